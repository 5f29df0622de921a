/* SPDX-License-Identifier: GPL-2.0 */
/* One table gives a verb both its options and its --help. */
#ifndef ECR_CLI_OPTIONS_H
#define ECR_CLI_OPTIONS_H

#include "base/types.h"

/* What ecr_option.value points to. A number of U64_MAX is never accepted. */
enum ecr_option_type {
	ECR_OPTION_FLAG, /* bool */
	ECR_OPTION_TEXT, /* const char * */
	ECR_OPTION_TEXTS, /* struct ecr_words; the option may be repeated */
	ECR_OPTION_NUMBER, /* u64, decimal or 0x */
	ECR_OPTION_SIZE, /* u64, with K, M, G, T or P */
	ECR_OPTION_REAL, /* double */
};

/* For a number that has no default. */
#define ECR_UNSET U64_MAX

struct ecr_words {
	const char **words;
	unsigned int count;
};

struct ecr_option {
	const char *name; /* without the dashes; NULL ends the table */
	enum ecr_option_type type;
	void *value; /* left alone unless the option is given */
	const char *placeholder; /* "SIZE"; NULL for a flag */
	const char *help; /* wrapped to fit; states the default */
};

struct ecr_usage {
	const char *synopsis; /* a line for each form, without "ecraid " */
	const char *about; /* wrapped to fit; "\n" ends a line */
	const struct ecr_option *options; /* may be NULL */
	const struct ecr_option *more_options; /* may be NULL */
	const char *examples; /* whole command lines, each ending in "\n" */
};

/*
 * Returns the operands, which may stand anywhere. Ends the program after
 * --help, and with ECR_EXIT_USAGE after a wrong option.
 */
struct ecr_words ecr_parse_options(const struct ecr_usage *usage, int argc,
				   char **argv);
void ecr_print_help(const struct ecr_usage *usage);

/* "4096", "64k", "64 KiB", "1.5G". */
bool ecr_parse_size(const char *text, u64 *bytes);

/* The one of @choices that @word may be a typo for, or NULL. */
const char *ecr_suggest(const char *word, const char *const *choices,
			size_t count);
/* The index of @word in any case, or -1 after a usage error about @what. */
int ecr_choose(const char *what, const char *word, const char *const *choices,
	       size_t count);
/* The same for a verb's second word, which has a --help of its own. */
int ecr_choose_form(const struct ecr_usage *usage, const char *what,
		    const char *const *forms, size_t count, int argc,
		    char **argv);

#endif
