// SPDX-License-Identifier: GPL-2.0
#include "cli/output.h"

#include <ctype.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define MESSAGE_MAX 8192
#define ERASE_LINE "\r\033[K"

static char running_verb[32]; /* each word ends in a space */
static bool transient_shown; /* under the lock of stderr */

void ecr_output_add_verb(const char *word)
{
	size_t len = strlen(running_verb);

	snprintf(running_verb + len, sizeof(running_verb) - len, "%s ", word);
}

size_t ecr_utf8_length(const char *bytes)
{
	static const u32 least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const u8 *at = (const u8 *)bytes;
	size_t len, i;
	u32 point;

	if (*at < 0x80)
		return 1;
	if (*at < 0xc0 || *at >= 0xf8)
		return 0;
	len = *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
	point = *at & (0x7f >> len);
	for (i = 1; i < len; i++) {
		if ((at[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (at[i] & 0x3f);
	}
	if (point < least[len] || point > 0x10ffff ||
	    (point >= 0xd800 && point <= 0xdfff))
		return 0;
	return len;
}

/* The length of the character at @bytes, or 0 if it could steer a terminal. */
static size_t printable_length(const char *bytes)
{
	const u8 *at = (const u8 *)bytes;

	if (*at < ' ' || *at == 0x7f || (*at == 0xc2 && at[1] < 0xa0))
		return 0;
	return ecr_utf8_length(bytes);
}

static bool is_printable(const char *bytes)
{
	while (printable_length(bytes))
		bytes += printable_length(bytes);
	return !*bytes;
}

static bool is_bare(const char *bytes)
{
	const char *at = bytes;

	while (*at && (isalnum((u8)*at) || strchr("/._-+:,@%=", *at)))
		at++;
	return at > bytes && !*at;
}

/* Escapes what is not printable, and the characters in @also. */
static void add_escaped(struct ecr_text *text, const char *bytes,
			const char *also)
{
	while (*bytes) {
		int len = strchr(also, *bytes) ? 0 : printable_length(bytes);

		if (len)
			ecr_text_add(text, "%.*s", len, bytes);
		else
			ecr_text_add(text, "\\x%02x", (u8)*bytes);
		bytes += len ? len : 1;
	}
}

struct ecr_quoted ecr_quote(const char *bytes)
{
	struct ecr_quoted quoted;
	struct ecr_text text = ecr_text_start(quoted.text, sizeof(quoted.text));

	if (is_bare(bytes)) {
		ecr_text_add(&text, "%s", bytes);
	} else if (is_printable(bytes) && !strchr(bytes, '\'')) {
		ecr_text_add(&text, "'%s'", bytes);
	} else {
		ecr_text_add(&text, "$'");
		add_escaped(&text, bytes, "'\\");
		ecr_text_add(&text, "'");
	}
	return quoted;
}

void ecr_add_operand(struct ecr_text *text, const char *path)
{
	ecr_text_add(text, "%s%s%s", text->len ? " " : "",
		     *path == '-' ? "./" : "", ecr_quote(path).text);
}

struct ecr_quoted ecr_printable(const char *bytes)
{
	struct ecr_quoted quoted;
	struct ecr_text text = ecr_text_start(quoted.text, sizeof(quoted.text));

	add_escaped(&text, bytes, "");
	return quoted;
}

void ecr_output_transient(const char *line)
{
	flockfile(stderr);
	if (*line || transient_shown)
		fprintf(stderr, ERASE_LINE "%s", line);
	transient_shown = *line;
	funlockfile(stderr);
}

static __printf(3, 0) void say(const char *before, const char *after,
			       const char *format, va_list arguments)
{
	char raw[MESSAGE_MAX], line[MESSAGE_MAX];
	struct ecr_text text = ecr_text_start(line, sizeof(line));

	vsnprintf(raw, sizeof(raw), format, arguments);
	add_escaped(&text, raw, "");
	flockfile(stderr);
	ecr_output_transient("");
	fprintf(stderr, "ecraid: %s%s%s\n", before, line, after);
	funlockfile(stderr);
}

int ecr_error(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say("", "", format, arguments);
	va_end(arguments);
	return ECR_EXIT_FAILED;
}

int ecr_usage_error(const char *format, ...)
{
	va_list arguments;
	char pointer[64];

	snprintf(pointer, sizeof(pointer), " (see 'ecraid %s--help')",
		 running_verb);
	va_start(arguments, format);
	say("", pointer, format, arguments);
	va_end(arguments);
	return ECR_EXIT_USAGE;
}

void ecr_warning(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say("warning: ", "", format, arguments);
	va_end(arguments);
}

void ecr_note(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say("", "", format, arguments);
	va_end(arguments);
}

void *ecr_cli_alloc(size_t bytes)
{
	void *memory = calloc(1, bytes ? bytes : 1);

	if (!memory)
		exit(ecr_error("out of memory"));
	return memory;
}

struct ecr_phrase ecr_size(u64 bytes)
{
	struct ecr_phrase phrase;
	double value = bytes / 1024.0;
	const char *unit = "KMGTPE";

	if (bytes < 1024) {
		snprintf(phrase.text, sizeof(phrase.text), "%llu B", bytes);
		return phrase;
	}
	for (; value >= 1024; unit++)
		value /= 1024;
	snprintf(phrase.text, sizeof(phrase.text), "%.*f %ciB",
		 value != (u64)value, value, *unit);
	return phrase;
}

struct ecr_phrase ecr_duration(u64 seconds)
{
	u64 minutes = seconds / 60, hours = minutes / 60;
	struct ecr_phrase phrase;
	struct ecr_text text = ecr_text_start(phrase.text, sizeof(phrase.text));

	if (hours >= 48)
		ecr_text_add(&text, "%llu days", hours / 24);
	else if (hours)
		ecr_text_add(&text, "%llu h %llu min", hours, minutes % 60);
	else if (minutes)
		ecr_text_add(&text, "%llu min %llu s", minutes, seconds % 60);
	else
		ecr_text_add(&text, "%llu s", seconds);
	return phrase;
}

struct ecr_phrase ecr_date(u64 seconds)
{
	struct ecr_phrase phrase = { "an unknown time" };
	time_t time = seconds;
	struct tm parts;

	if (localtime_r(&time, &parts))
		strftime(phrase.text, sizeof(phrase.text), "%Y-%m-%d %H:%M",
			 &parts);
	return phrase;
}

const char *ecr_colour(enum ecr_colour colour)
{
	static const char *const codes[] = {
		[ECR_PLAIN] = "\033[0m",     [ECR_GREEN] = "\033[32m",
		[ECR_YELLOW] = "\033[1;33m", [ECR_RED] = "\033[1;31m",
		[ECR_BOLD] = "\033[1m",
	};
	const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");

	if (!isatty(STDOUT_FILENO) || (refusal && *refusal) ||
	    (terminal && !strcmp(terminal, "dumb")))
		return "";
	return codes[colour];
}
