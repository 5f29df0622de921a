// SPDX-License-Identifier: GPL-2.0
#include "cli/options.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "base/text.h"
#include "cli/output.h"

#define MAX_OPTIONS 48
#define WORD_MAX 32

static const char *skip_spaces(const char *text)
{
	while (isspace((u8)*text))
		text++;
	return text;
}

/* Returns what follows the digits, or NULL. */
static const char *parse_digits(const char *text, u64 *number)
{
	char *end;

	text = skip_spaces(text);
	if (!isdigit((u8)*text))
		return NULL;
	*number = strtoull(text, &end, strncasecmp(text, "0x", 2) ? 10 : 16);
	return *number == U64_MAX ? NULL : end;
}

static bool parse_number(const char *text, u64 *number)
{
	text = parse_digits(text, number);
	return text && !*skip_spaces(text);
}

static bool parse_unit(const char *text, u64 *unit)
{
	static const char prefixes[] = "kmgtp";
	const char *prefix;

	text = skip_spaces(text);
	prefix = *text ? strchr(prefixes, tolower((u8)*text)) : NULL;
	*unit = prefix ? 1ULL << (10 * (prefix - prefixes + 1)) : 1;
	if (prefix)
		text++;
	if (prefix && tolower((u8)*text) == 'i')
		text++;
	if (tolower((u8)*text) == 'b')
		text++;
	return !*skip_spaces(text);
}

bool ecr_parse_size(const char *text, u64 *bytes)
{
	double fraction = 0, place = 0.1;
	u64 whole, unit;

	text = parse_digits(text, &whole);
	if (text && *text == '.' && isdigit((u8)text[1]))
		for (text++; isdigit((u8)*text); place /= 10)
			fraction += (*text++ - '0') * place;
	if (!text || !parse_unit(text, &unit) || whole >= U64_MAX / unit ||
	    (unit == 1 && fraction))
		return false;
	*bytes = whole * unit + (u64)(fraction * unit + 0.5);
	return true;
}

static bool parse_real(const char *text, double *number)
{
	char *end;

	*number = strtod(text, &end);
	return end != text && !*skip_spaces(end) && isfinite(*number);
}

/* Swapping two neighbours counts as one edit. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t rows = strnlen(a, WORD_MAX), columns = strnlen(b, WORD_MAX);
	u8 cost[WORD_MAX + 1][WORD_MAX + 1];
	size_t i, j;

	for (i = 0; i <= rows; i++) {
		for (j = 0; j <= columns; j++) {
			u64 best = i + j;

			if (i && j) {
				best = cost[i - 1][j - 1] +
				       (tolower((u8)a[i - 1]) != b[j - 1]);
				best = ecr_min(best, cost[i - 1][j] + 1);
				best = ecr_min(best, cost[i][j - 1] + 1);
			}
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] &&
			    a[i - 2] == b[j - 1])
				best = ecr_min(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[rows][columns];
}

const char *ecr_suggest(const char *word, const char *const *choices,
			size_t count)
{
	size_t len = strlen(word), least = len > 4 ? 3 : 2, i;
	const char *best = NULL;

	for (i = 0; i < count; i++) {
		size_t distance = edit_distance(word, choices[i]);

		if (len > 2 && !strncasecmp(word, choices[i], len))
			distance = 1;
		if (distance < least) {
			least = distance;
			best = choices[i];
		}
	}
	return best;
}

int ecr_choose(const char *what, const char *word, const char *const *choices,
	       size_t count)
{
	char list[512];
	struct ecr_text text = ecr_text_start(list, sizeof(list));
	const char *guess;
	size_t i;

	for (i = 0; i < count; i++) {
		if (word && !strcasecmp(word, choices[i]))
			return i;
		ecr_text_add(&text, "%s%s", i ? ", " : "", choices[i]);
	}
	guess = word ? ecr_suggest(word, choices, count) : NULL;
	if (!word)
		ecr_usage_error("no %s given; use one of %s", what, list);
	else if (guess)
		ecr_usage_error("unknown %s '%s'; did you mean '%s'?", what,
				word, guess);
	else
		ecr_usage_error("unknown %s '%s'; use one of %s", what, word,
				list);
	return -1;
}

int ecr_choose_form(const struct ecr_usage *usage, const char *what,
		    const char *const *forms, size_t count, int argc,
		    char **argv)
{
	const char *word = argc > 1 ? argv[1] : NULL;
	static char verb[32];
	int form;

	if (word && (!strcmp(word, "--help") || !strcmp(word, "-h")))
		ecr_parse_options(usage, 2, argv);
	form = ecr_choose(what, word && word[0] != '-' ? word : NULL, forms,
			  count);
	if (form >= 0) {
		snprintf(verb, sizeof(verb), "%s %s", argv[0], forms[form]);
		ecr_output_set_verb(verb);
	}
	return form;
}

/* Holds the operands and every list of texts, which are used until the exit. */
static const char **lists;

static void free_lists(void)
{
	free(lists);
	lists = NULL;
}

struct parser {
	const struct ecr_option *options[MAX_OPTIONS];
	const char *names[MAX_OPTIONS];
	bool given[MAX_OPTIONS];
	size_t count;
	const char **lists; /* the part of them that is still unused */
	size_t list_max;
};

static void add_options(struct parser *parser, const struct ecr_option *option)
{
	for (; option && option->name && parser->count < MAX_OPTIONS;
	     option++) {
		parser->options[parser->count] = option;
		parser->names[parser->count++] = option->name;
	}
}

/* No abbreviations: they would break as soon as an option is added. */
static size_t find_option(const struct parser *parser, const char *word)
{
	char name[WORD_MAX + 1];
	const char *guess;
	size_t i;

	ecr_string_copy(name, sizeof(name), word + (word[1] == '-' ? 2 : 1));
	*strchrnul(name, '=') = '\0';
	for (i = 0; i < parser->count && word[1] == '-'; i++)
		if (!strcmp(name, parser->names[i]))
			return i;
	guess = ecr_suggest(name, parser->names, parser->count);
	if (guess)
		exit(ecr_usage_error("unknown option %s; did you mean --%s?",
				     word, guess));
	exit(ecr_usage_error("unknown option %s", word));
}

static void append(struct parser *parser, struct ecr_words *list,
		   const char *word)
{
	if (!list->count) {
		list->words = parser->lists;
		parser->lists += parser->list_max;
	}
	list->words[list->count++] = word;
}

/* Returns NULL, or what @text should have been. */
static const char *store(struct parser *parser, const struct ecr_option *option,
			 const char *text)
{
	switch (option->type) {
	case ECR_OPTION_FLAG:
		*(bool *)option->value = true;
		return text ? "no value" : NULL;
	case ECR_OPTION_TEXT:
		*(const char **)option->value = text;
		return NULL;
	case ECR_OPTION_TEXTS:
		append(parser, option->value, text);
		return NULL;
	case ECR_OPTION_NUMBER:
		return parse_number(text, option->value) ? NULL :
							   "a whole number";
	case ECR_OPTION_SIZE:
		return ecr_parse_size(text, option->value) ?
			       NULL :
			       "a size such as 4096, 64K or 2GiB";
	default:
		return parse_real(text, option->value) ? NULL : "a number";
	}
}

/* Returns how many of @words it took; they end in a NULL. */
static int take_option(struct parser *parser, char **words)
{
	size_t index = find_option(parser, words[0]);
	const struct ecr_option *option = parser->options[index];
	const char *text = strchr(words[0], '='), *wanted;
	bool separate = !text && option->type != ECR_OPTION_FLAG;

	if (separate && (!words[1] || !strncmp(words[1], "--", 2)))
		exit(ecr_usage_error("--%s needs a value", option->name));
	if (separate)
		text = words[1];
	else if (text)
		text++;
	if (parser->given[index] && option->type != ECR_OPTION_TEXTS &&
	    option->type != ECR_OPTION_FLAG)
		exit(ecr_usage_error("--%s is given twice", option->name));
	parser->given[index] = true;
	wanted = store(parser, option, text);
	if (wanted)
		exit(ecr_usage_error("--%s takes %s, not '%s'", option->name,
				     wanted, text));
	return 1 + separate;
}

static void answer_help(const struct ecr_usage *usage, const char *word)
{
	if (strcmp(word, "--help") != 0 && strcmp(word, "-h") != 0)
		return;
	ecr_print_help(usage);
	exit(fflush(stdout) ? ECR_EXIT_FAILED : ECR_EXIT_DONE);
}

struct ecr_words ecr_parse_options(const struct ecr_usage *usage, int argc,
				   char **argv)
{

	struct parser parser = { .list_max = argc };
	struct ecr_words operands = { 0 };
	bool options_ended = false;
	int i = 1;

	add_options(&parser, usage->options);
	add_options(&parser, usage->more_options);
	lists = ecr_cli_alloc((parser.count + 1) * argc * sizeof(*lists));
	atexit(free_lists);
	operands.words = lists;
	parser.lists = lists + argc;
	while (i < argc) {
		const char *word = argv[i];

		if (options_ended || word[0] != '-' || !word[1]) {
			operands.words[operands.count++] = argv[i++];
		} else if (!strcmp(word, "--")) {
			options_ended = true;
			i++;
		} else {
			answer_help(usage, word);
			i += take_option(&parser, argv + i);
		}
	}
	return operands;
}
