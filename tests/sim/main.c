// SPDX-License-Identifier: GPL-2.0
/* ecraid-sim: runs seeds one after another, and prints TAP. */
#include <err.h>
#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"
#include "sim/sim.h"

#define SEED_CPU_SECONDS 120
#define HEAP_KEPT (1 << 30)

static const char usage[] =
	"Usage: ecraid-sim [OPTION...]\n"
	"  --seed N         the first seed (default 1)\n"
	"  --seeds N        how many to run (default 1)\n"
	"  --until-cuts N   or as many as it takes to cut the power N times\n"
	"  --failures N     stop after N failed seeds (default 1)\n"
	"  --coverage       print how often each path ran, and fail if one never did\n"
	"  --twice          run each seed twice, and fail if the runs differ\n"
	"  --trace          print everything that happens\n"
	"  --faults LIST    these kinds in every seed, and no others unless all is named\n"
	"  --without LIST   none of these kinds\n"
	"  --beyond-parity  rows may have more faults than parity in every seed; no pools\n"
	"  --unchecked      only the engine's own checks can fail a seed\n"
	"Each of these is otherwise drawn from the seed:\n"
	"  --code NAME  --data K  --parity M  --chunk BYTES  --stripes N\n"
	"  --format N  --checksums on|off\n"
	"  --cuts N         power cuts for each seed; no kind of fault is then left out\n"
	"  --life N         the most events between a start and its power cut\n";

struct campaign {
	struct sim_options options;
	u64 seeds, until_cuts, most_failures;
	bool coverage, twice;
};

static char last_words[96];
static atomic_bool interrupted;

static void finish_early(int number)
{
	interrupted = true;
}

/* For a crash, a sanitizer's report or an endless loop. */
static void die_with_seed(int number)
{
	if (write(STDOUT_FILENO, last_words, strlen(last_words)) < 0)
		_exit(2);
	_exit(1);
}

static void watch(u64 seed)
{
	struct itimerval limit = { .it_value.tv_sec = SEED_CPU_SECONDS };

	snprintf(last_words, sizeof(last_words),
		 "not ok - seed %llu: crashed, or ran without end\n", seed);
	setitimer(ITIMER_VIRTUAL, &limit, NULL);
}

static void catch_signals(void)
{
	static const int numbers[] = { SIGVTALRM, SIGABRT, SIGSEGV,
				       SIGBUS,	  SIGFPE,  SIGILL };
	struct sigaction old;
	size_t i;

	/* A sanitizer's handler says more, and can be told to end in abort(). */
	for (i = 0; i < ARRAY_SIZE(numbers); i++)
		if (!sigaction(numbers[i], NULL, &old) &&
		    old.sa_handler == SIG_DFL)
			signal(numbers[i], die_with_seed);
	signal(SIGINT, finish_early);
	signal(SIGTERM, finish_early);
}

static u64 parse_number(const char *text)
{
	u64 value;

	if (!ecr_number_parse(text, strlen(text), &value))
		errx(2, "'%s' is not a number; see --help", text);
	return value;
}

static void print_kinds(FILE *to)
{
	u32 kind;

	fputs("Kinds of fault:", to);
	for (kind = 0; kind < SIM_NR_KINDS; kind++)
		fprintf(to, "%s%s", kind % 6 ? " " : "\n  ",
			sim_kind_name(kind));
	fputc('\n', to);
}

static u32 parse_kind(const char *word)
{
	u32 kind;

	for (kind = 0; kind < SIM_NR_KINDS; kind++)
		if (!strcmp(word, sim_kind_name(kind)))
			return 1U << kind;
	errx(2, "'%s' is no kind of fault; see --help", word);
}

static void choose_kinds(struct sim_options *options, char *list)
{
	u32 wanted = 0;

	while (list) {
		const char *word = strsep(&list, ",");

		if (!strcmp(word, "all") || !strcmp(word, "default"))
			wanted = SIM_ALL_KINDS;
		else
			options->with |= parse_kind(word);
	}
	options->without |= ~(wanted | options->with);
}

static void take_option(struct campaign *campaign, int letter)
{
	struct sim_options *options = &campaign->options;

	switch (letter) {
	case 's':
		options->seed = parse_number(optarg);
		break;
	case 'n':
		campaign->seeds = parse_number(optarg);
		break;
	case 'u':
		campaign->until_cuts = parse_number(optarg);
		break;
	case 'f':
		campaign->most_failures = parse_number(optarg);
		break;
	case 'v':
		campaign->coverage = true;
		break;
	case '2':
		campaign->twice = true;
		break;
	case 't':
		options->trace = stdout;
		break;
	case 'F':
		choose_kinds(options, optarg);
		break;
	case 'W':
		while (optarg)
			options->without |= parse_kind(strsep(&optarg, ","));
		break;
	case 'B':
		options->beyond_parity = true;
		break;
	case 'U':
		options->unchecked = true;
		break;
	case 'V':
		options->format = ecr_min(parse_number(optarg), U32_MAX);
		break;
	case 'K':
		if (strcmp(optarg, "on") != 0 && strcmp(optarg, "off") != 0)
			errx(2, "--checksums takes on or off");
		options->checksums = strcmp(optarg, "on") ? SIM_OFF : SIM_ON;
		break;
	case 'C':
		options->code = optarg;
		break;
	case 'k':
		options->k = ecr_min(parse_number(optarg), ECR_MAX_SHARDS);
		break;
	case 'm':
		options->m = ecr_min(parse_number(optarg), ECR_MAX_SHARDS);
		break;
	case 'c':
		options->chunk = parse_number(optarg);
		break;
	case 'S':
		options->stripes = parse_number(optarg);
		break;
	case 'l':
		options->longest_life = parse_number(optarg);
		break;
	case 'p':
		options->power_cuts = parse_number(optarg);
		break;
	default:
		fputs(usage, letter == 'h' ? stdout : stderr);
		print_kinds(letter == 'h' ? stdout : stderr);
		exit(letter == 'h' ? 0 : 2);
	}
}

static void parse_arguments(struct campaign *campaign, int argc, char **argv)
{
	static const struct option options[] = {
		{ "seed", required_argument, NULL, 's' },
		{ "seeds", required_argument, NULL, 'n' },
		{ "until-cuts", required_argument, NULL, 'u' },
		{ "failures", required_argument, NULL, 'f' },
		{ "coverage", no_argument, NULL, 'v' },
		{ "twice", no_argument, NULL, '2' },
		{ "trace", no_argument, NULL, 't' },
		{ "faults", required_argument, NULL, 'F' },
		{ "without", required_argument, NULL, 'W' },
		{ "beyond-parity", no_argument, NULL, 'B' },
		{ "unchecked", no_argument, NULL, 'U' },
		{ "format", required_argument, NULL, 'V' },
		{ "checksums", required_argument, NULL, 'K' },
		{ "code", required_argument, NULL, 'C' },
		{ "data", required_argument, NULL, 'k' },
		{ "parity", required_argument, NULL, 'm' },
		{ "chunk", required_argument, NULL, 'c' },
		{ "stripes", required_argument, NULL, 'S' },
		{ "cuts", required_argument, NULL, 'p' },
		{ "life", required_argument, NULL, 'l' },
		{ "help", no_argument, NULL, 'h' },
		{ NULL, 0, NULL, 0 },
	};
	int letter;

	while ((letter = getopt_long(argc, argv, "", options, NULL)) != -1)
		take_option(campaign, letter);
	if (optind < argc)
		errx(2, "unexpected '%s'; see --help", argv[optind]);
}

static bool run_seed(const struct campaign *campaign, struct sim_report *report)
{
	const struct sim_options *options = &campaign->options;
	const struct ecr_geometry *geometry = &report->geometry;
	enum sim_result result;

	watch(options->seed);
	result = sim_run(options, report);
	if (result == SIM_BAD_OPTIONS)
		errx(2, "%s", report->message);
	if (result == SIM_PASSED && campaign->twice) {
		struct sim_report again = { 0 };

		sim_run(options, &again);
		if (again.fingerprint != report->fingerprint)
			result = ecr_explain(SIM_VIOLATION, report->message,
					     sizeof(report->message),
					     "a second run differed");
	}
	if (result != SIM_PASSED)
		printf("not ok - seed %llu (%s %u+%u): %s\n", options->seed,
		       geometry->code, geometry->k, geometry->m,
		       report->message);
	return result == SIM_PASSED;
}

static bool print_count(const char *owner, const char *name, u64 count)
{
	printf("# %12llu %s %s%s\n", count, owner, name,
	       count ? "" : " NEVER RAN");
	return count;
}

static bool check_coverage(const struct sim_report *report)
{
	bool all = true;
	u32 i;

	for (i = 0; i < SIM_NR_COUNTS; i++)
		all &= print_count("sim", sim_count_name(i), report->counts[i]);
	for (i = 0; i < ECR_NR_COUNTERS; i++)
		all &= print_count("engine", ecr_counter_name(i),
				   report->engine[i]);
	printf("%s - every fault and every counted path of the engine ran\n",
	       all ? "ok" : "not ok");
	return all;
}

int main(int argc, char **argv)
{
	struct campaign campaign = { .options.seed = 1,
				     .seeds = 1,
				     .most_failures = 1 };
	struct sim_report report = { 0 };
	const u64 *cuts = &report.counts[SIM_power_cuts];
	u64 seeds = 0, failures = 0;

	parse_arguments(&campaign, argc, argv);
	setvbuf(stdout, NULL, _IOLBF, 0);
	catch_signals();
	/* Each power cut frees an engine; faulting it in again is slow. */
	mallopt(M_MMAP_THRESHOLD, 32 << 20);
	mallopt(M_TRIM_THRESHOLD, HEAP_KEPT);

	while ((seeds < campaign.seeds || *cuts < campaign.until_cuts) &&
	       failures < campaign.most_failures && !interrupted) {
		failures += !run_seed(&campaign, &report);
		campaign.options.seed++;
		seeds++;
	}
	printf("%s - %llu seeds from %llu: %llu power cuts, %llu violations, %.0f CPU seconds\n",
	       failures ? "not ok" : "ok", seeds, campaign.options.seed - seeds,
	       *cuts, failures, (double)clock() / CLOCKS_PER_SEC);
	if (campaign.coverage && !check_coverage(&report))
		failures++;
	if (interrupted)
		puts("not ok - interrupted");
	return failures || interrupted;
}
