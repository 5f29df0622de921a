// SPDX-License-Identifier: GPL-2.0
#include "bench/csv.h"

static void print_field(const char *text, bool first)
{
	if (!first)
		putchar(',');
	if (!strpbrk(text, ",\"\r\n")) {
		fputs(text, stdout);
		return;
	}
	putchar('"');
	for (; *text; text++) {
		if (*text == '"')
			putchar('"');
		putchar(*text);
	}
	putchar('"');
}

static void print_line(json_object *row, bool header)
{
	struct json_object_iterator at = json_object_iter_begin(row);
	struct json_object_iterator end = json_object_iter_end(row);

	for (bool first = true; !json_object_iter_equal(&at, &end);
	     first = false) {
		json_object *value = json_object_iter_peek_value(&at);

		if (header)
			print_field(json_object_iter_peek_name(&at), first);
		else
			print_field(value ? json_object_get_string(value) : "",
				    first);
		json_object_iter_next(&at);
	}
	putchar('\n');
}

void ecr_csv_print_header(json_object *row)
{
	print_line(row, true);
}

void ecr_csv_print_row(json_object *row)
{
	print_line(row, false);
}
