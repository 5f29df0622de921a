// SPDX-License-Identifier: GPL-2.0
/* Rows are printed as they come, except in JSON. */
#include "bench/codec.h"

static void end_cell(const struct ecr_codec_bench *bench,
		     const struct ecr_codec_column *column)
{
	putchar(!column[1].key		       ? '\n' :
		bench->format == ECR_CODEC_CSV ? ',' :
						 ' ');
}

void ecr_codec_table_begin(struct ecr_codec_bench *bench, const char *title,
			   const struct ecr_codec_column *columns)
{
	bench->columns = columns;
	if (bench->format == ECR_CODEC_JSON) {
		bench->root = ecr_json_object(NULL, NULL);
		ecr_json_text(bench->root, "benchmark", "codec");
		ecr_json_text(bench->root, "cpu", ecr_cpu_name());
		ecr_json_text(bench->root, "simd", bench->simd->name);
		bench->rows = ecr_json_array(bench->root, "results");
		return;
	}
	if (bench->format == ECR_CODEC_TEXT)
		printf("%s\nOne core of %s, SIMD kernel %s, medians of %u round%s\n\n",
		       title, ecr_cpu_name(), bench->simd->name, bench->rounds,
		       bench->rounds == 1 ? "" : "s");
	for (const struct ecr_codec_column *column = columns; column->key;
	     column++) {
		if (bench->format == ECR_CODEC_CSV)
			fputs(column->key, stdout);
		else
			printf("%*s", column->width, column->heading);
		end_cell(bench, column);
	}
}

static void add_json_row(struct ecr_codec_bench *bench,
			 const struct ecr_codec_cell *cell)
{
	json_object *row = ecr_json_object(bench->rows, NULL);

	for (const struct ecr_codec_column *column = bench->columns;
	     column->key; column++, cell++) {
		if (cell->text)
			ecr_json_text(row, column->key, cell->text);
		else if (column->decimals)
			ecr_json_real(row, column->key, cell->number);
		else
			ecr_json_number(row, column->key, (u64)cell->number);
	}
}

void ecr_codec_table_row(struct ecr_codec_bench *bench,
			 const struct ecr_codec_cell *cell)
{
	bool csv = bench->format == ECR_CODEC_CSV;

	if (bench->format == ECR_CODEC_JSON) {
		add_json_row(bench, cell);
		return;
	}
	for (const struct ecr_codec_column *column = bench->columns;
	     column->key; column++, cell++) {
		int width = csv ? 0 : column->width;

		/* Texts are names of codes and kernels, which hold no quote. */
		if (!cell->text)
			printf("%*.*f", width, column->decimals, cell->number);
		else if (csv && strchr(cell->text, ','))
			printf("\"%s\"", cell->text);
		else
			printf("%*s", width, cell->text);
		end_cell(bench, column);
	}
	fflush(stdout);
}

void ecr_codec_table_end(struct ecr_codec_bench *bench)
{
	if (bench->root)
		ecr_json_print(bench->root);
	bench->root = NULL;
}
