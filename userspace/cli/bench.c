// SPDX-License-Identifier: GPL-2.0
#include "bench/codec.h"
#include "bench/verbs.h"
#include "cli/options.h"
#include "cli/output.h"
#include "cli/verbs.h"

static const char *const names[] = { "rebuild", "io", "codec" };
static int (*const actions[])(int argc, char **argv) = {
	ecr_bench_rebuild,
	ecr_bench_io,
	ecr_bench_codec,
};

int ecr_cli_bench(int argc, char **argv)
{
	static const struct ecr_usage usage = {
		.synopsis = "bench rebuild [--json | --csv] [OPTION]...\n"
			    "bench io [--json | --csv] [OPTION]...\n"
			    "bench codec [--json | --csv] [OPTION]...",
		.about =
			"Measures rebuilds, reads and writes, or the codes alone, on scratch data. Each form has its own --help.",
		.examples = "ecraid bench rebuild\n"
			    "ecraid bench io --pattern randwrite --fsync 1\n"
			    "ecraid bench codec\n",
	};
	static char verb[32];
	int action;

	if (argc < 2 || argv[1][0] == '-') {
		if (argc > 1 &&
		    (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h")))
			ecr_parse_options(&usage, 2, argv);
		return ecr_usage_error(
			"say first what to measure: rebuild, io or codec");
	}
	action = ecr_choose("benchmark", argv[1], names, ARRAY_SIZE(names));
	if (action < 0)
		return ECR_EXIT_USAGE;
	snprintf(verb, sizeof(verb), "bench %s", names[action]);
	ecr_output_set_verb(verb);
	return actions[action](argc - 1, argv + 1);
}
