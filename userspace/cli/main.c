// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <strings.h>
#include <unistd.h>

#include "cli/options.h"
#include "cli/output.h"
#include "cli/verbs.h"

static const struct verb {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary; /* NULL for one that only udev and systemd use */
	const char *heading; /* of the group that it begins */
} verbs[] = {
	{ "create", ecr_cli_create, "format disks or image files as an array",
	  "Set up" },
	{ "assemble", ecr_cli_assemble, "start it as /dev/mapper/NAME", NULL },
	{ "stop", ecr_cli_stop, "remove /dev/mapper/NAME", NULL },
	{ "serve", ecr_cli_serve, "export it over NBD, with no kernel module",
	  NULL },
	{ "wipe", ecr_cli_wipe, "remove ecraid's labels from a disk", NULL },
	{ "status", ecr_cli_status, "is the data safe, and what to do next",
	  "Look" },
	{ "examine", ecr_cli_examine, "what a member's superblock says", NULL },
	{ "map", ecr_cli_map, "where a range and its parity lie", NULL },
	{ "monitor", ecr_cli_monitor, "report changes of state", NULL },
	{ "write", ecr_cli_write, "store bytes", "Move data" },
	{ "read", ecr_cli_read, "copy bytes out, or rescue what is left",
	  NULL },
	{ "discard", ecr_cli_discard, "free a range, which then reads as zeros",
	  NULL },
	{ "rebuild", ecr_cli_rebuild, "restore redundancy after a failure",
	  "Repair" },
	{ "replace", ecr_cli_replace, "move a live member to a new disk",
	  NULL },
	{ "fail", ecr_cli_fail, "take a member out of service", NULL },
	{ "spare", ecr_cli_spare, "add or remove a hot spare", NULL },
	{ "scrub", ecr_cli_scrub, "check parity and name the member at fault",
	  NULL },
	{ "job", ecr_cli_job, "wait for, pause or slow a rebuild or scrub",
	  NULL },
	{ "reclaim", ecr_cli_reclaim,
	  "take back members whose label was overwritten", NULL },
	{ "inject", ecr_cli_inject, "break a member, or the power, on purpose",
	  "Experiment" },
	{ "drill", ecr_cli_drill, "a failure drill on a scratch array", NULL },
	{ "bench", ecr_cli_bench, "benchmarks on scratch data", NULL },
	{ "codec", ecr_cli_codec, "the erasure codes by themselves", NULL },
	{ "boot", ecr_cli_boot, NULL, NULL },
};

static int print_overview(void)
{
	size_t i;

	puts("Usage: ecraid VERB [OPTION]... [ARRAY]\n"
	     "       ecraid VERB --help\n"
	     "       ecraid --version\n\n"
	     "Erasure-coded RAID: any M of K+M disks may fail.");
	for (i = 0; i < ARRAY_SIZE(verbs); i++) {
		if (verbs[i].heading)
			printf("\n%s:\n", verbs[i].heading);
		if (verbs[i].summary)
			printf("  %-10s%s\n", verbs[i].name, verbs[i].summary);
	}
	puts("\nARRAY is a list of members in any order, /dev/mapper/NAME, or the socket of a\n"
	     "served array. Sizes are bytes, or carry K, M, G, T or P (powers of 1024).\n"
	     "Exit status: 0 done, 1 failed, 2 wrong usage. See also ecraid(8).\n\n"
	     "Examples:\n"
	     "  ecraid create --parity 2 --size 1G disk{0..5}.img\n"
	     "  ecraid write --input backup.tar disk*.img\n"
	     "  ecraid status disk*.img");
	return ECR_EXIT_DONE;
}

static int run_verb(int argc, char **argv)
{
	const char *names[ARRAY_SIZE(verbs)], *guess;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(verbs); i++) {
		names[i] = verbs[i].name;
		if (strcasecmp(argv[0], names[i]) != 0)
			continue;
		ecr_output_set_verb(names[i]);
		return verbs[i].run(argc, argv);
	}
	guess = ecr_suggest(argv[0] + strspn(argv[0], "-"), names,
			    ARRAY_SIZE(names));
	if (guess)
		return ecr_usage_error("unknown verb '%s'; did you mean '%s'?",
				       argv[0], guess);
	return ecr_usage_error("unknown verb '%s'", argv[0]);
}

static int run(int argc, char **argv)
{
	char help[] = "--help";

	if (argc < 2)
		return ecr_usage_error("no verb given");
	if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V") ||
	    !strcmp(argv[1], "version")) {
		puts("ecraid " ECR_VERSION);
		return ECR_EXIT_DONE;
	}
	if (strcmp(argv[1], help) != 0 && strcmp(argv[1], "-h") != 0 &&
	    strcmp(argv[1], "help") != 0)
		return run_verb(argc - 1, argv + 1);
	if (argc == 2)
		return print_overview();
	return run_verb(2, (char *[]){ argv[2], help, NULL });
}

/* Otherwise a member could be opened as standard output, and be printed on. */
static bool occupy_standard_files(void)
{
	int fd;

	for (fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 &&
		    open("/dev/null", fd ? O_RDONLY : O_WRONLY) != fd)
			return false;
	return true;
}

int main(int argc, char **argv)
{
	int exit_status;

	if (!occupy_standard_files())
		return ECR_EXIT_FAILED;
	/* Both become errors, so that the array is still stopped cleanly. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);

	exit_status = run(argc, argv);
	if (!fflush(stdout) && !ferror(stdout))
		return exit_status;
	if (exit_status == ECR_EXIT_FAILED)
		return exit_status;
	return ecr_error("cannot write to standard output: %s",
			 strerror(errno));
}
