// SPDX-License-Identifier: GPL-2.0
/* ecraid bench codec --study: the published results, measured here. */
#include "analysis/forms.h"
#include "analysis/generators.h"
#include "analysis/ring_reference.h"
#include "bench/codec.h"
#include "codec/family.h"
#include "codec/matrix.h"

#define BLOCK_BYTES 4096

static int open_workload(const struct ecr_codec_bench *bench,
			 struct ecr_workload *work, const char *code,
			 const unsigned int *shape, size_t len)
{
	struct ecr_workload_config config = {
		.code = code,
		.simd = bench->simd->name,
		.k = shape[0],
		.m = shape[1],
		.len = len,
	};

	return ecr_workload_open(work, &config);
}

struct form_run {
	struct ecr_workload *work;
	struct ecr_forms *forms;
	enum ecr_form form;
	bool decoding;
};

static void run_form(void *context)
{
	struct form_run *run = context;

	if (run->decoding)
		ecr_forms_decode(run->forms, run->form, run->work->shards);
	else
		ecr_forms_encode(run->forms, run->form, run->work->shards);
}

static bool gives_the_same_bytes(struct form_run *run)
{
	u8 *shard = run->work->shards[run->decoding ? 0 : run->work->config.k];
	u8 expected[BLOCK_BYTES];

	memcpy(expected, shard, BLOCK_BYTES);
	memset(shard, 0, BLOCK_BYTES);
	run_form(run);
	return !memcmp(expected, shard, BLOCK_BYTES);
}

static int compare_forms(struct ecr_codec_bench *bench,
			 struct ecr_workload *work, struct ecr_forms *forms,
			 bool decoding)
{
	struct ecr_spec spec = { .code = ECR_CODE_CAUCHY,
				 .k = work->config.k,
				 .m = work->config.m };
	struct form_run runs[] = {
		{ work, forms, ECR_FORM_MATRIX, decoding },
		{ work, forms, ECR_FORM_TRANSFORM, decoding },
	};
	struct ecr_runner runners[] = {
		{ .run = run_form, .context = &runs[0] },
		{ .run = run_form, .context = &runs[1] }
	};
	struct ecr_operations matrix =
		ecr_forms_cost(forms, ECR_FORM_MATRIX, decoding);
	struct ecr_operations transform =
		ecr_forms_cost(forms, ECR_FORM_TRANSFORM, decoding);
	struct ecr_operations cauchy;
	int err = ecr_matrix_cost(&spec, decoding, &cauchy);

	if (err)
		return err;
	if (!gives_the_same_bytes(&runs[0]) || !gives_the_same_bytes(&runs[1]))
		return -EIO;
	ecr_race(runners, ARRAY_SIZE(runners), bench->rounds);
	ecr_codec_table_row(bench,
			    (const struct ecr_codec_cell[]){
				    { .text = decoding ? "decode" : "encode" },
				    { .number = spec.k },
				    { .number = spec.m },
				    { .number = (double)transform
							.multiplications },
				    { .number = (double)transform.additions },
				    { .number = (double)matrix.multiplications },
				    { .number = (double)matrix.additions },
				    { .number = (double)cauchy.multiplications },
				    { .number = (double)cauchy.additions },
				    { .number = runners[1].speedup },
				    { .text = !decoding && work->codec->transform ?
						      "transform" :
						      "matrix" },
			    });
	return 0;
}

int ecr_study_transform(struct ecr_codec_bench *bench)
{
	static const unsigned int shapes[][2] = {
		{ 3, 2 },   { 5, 3 },	{ 15, 4 },  { 15, 15 },	 { 15, 120 },
		{ 17, 4 },  { 51, 8 },	{ 51, 51 }, { 51, 102 }, { 85, 8 },
		{ 85, 32 }, { 85, 44 }, { 85, 85 }, { 85, 170 },
	};
	static const struct ecr_codec_column columns[] = {
		{ "work", "WORK", -6, 0 },
		{ "data", "K", 3, 0 },
		{ "parity", "M", 3, 0 },
		{ "transform_multiplications", "T-MUL", 6, 0 },
		{ "transform_additions", "T-ADD", 6, 0 },
		{ "matrix_multiplications", "M-MUL", 6, 0 },
		{ "matrix_additions", "M-ADD", 6, 0 },
		{ "cauchy_multiplications", "C-MUL", 6, 0 },
		{ "cauchy_additions", "C-ADD", 6, 0 },
		{ "transform_speedup", "T/M SPEED", 10, 2 },
		{ "form_in_use", "IN USE", -1, 0 },
		{ NULL },
	};
	int err = 0;

	ecr_codec_table_begin(
		bench,
		"Operations a byte offset: vandermonde by transform (T) and matrix (M), cauchy (C)",
		columns);
	for (size_t n = 0; !err && n < 2 * ARRAY_SIZE(shapes); n++) {
		struct ecr_workload work;
		struct ecr_forms *forms;

		err = open_workload(bench, &work, "vandermonde",
				    shapes[n % ARRAY_SIZE(shapes)],
				    BLOCK_BYTES);
		if (err)
			break;
		forms = ecr_forms_create(&work.codec->spec, bench->simd,
					 BLOCK_BYTES);
		err = forms ? compare_forms(bench, &work, forms,
					    n >= ARRAY_SIZE(shapes)) :
			      -ENOMEM;
		if (forms)
			ecr_forms_destroy(forms);
		ecr_workload_close(&work);
	}
	return err;
}

/* The paper's (n, k) of (30, 10), (250, 50), (250, 100) and (250, 125). */
static const unsigned int paper_shapes[][2] = {
	{ 10, 20 }, { 50, 200 }, { 100, 150 }, { 125, 125 }
};
static const enum ecr_code paper_codes[] = { ECR_CODE_VANDERMONDE,
					     ECR_CODE_HANKEL,
					     ECR_CODE_QUASI_HANKEL };

#define PAPER_CODES ARRAY_SIZE(paper_codes)

struct generator_run {
	struct ecr_spec spec;
	struct ecr_workload work;
	u8 matrix[ECR_MATRIX_MAX];
};

static void run_textbook(void *context)
{
	struct generator_run *run = context;

	ecr_textbook_matrix(&run->spec, run->matrix, NULL);
}

static void run_library(void *context)
{
	struct generator_run *run = context;

	ecr_matrix_build(&run->spec, run->matrix);
}

static void compare_generators(struct ecr_codec_bench *bench,
			       const unsigned int *shape)
{
	struct ecr_runner runners[2 * PAPER_CODES];
	struct generator_run runs[PAPER_CODES];
	u64 operations[PAPER_CODES] = { 0 };

	for (size_t c = 0; c < PAPER_CODES; c++) {
		runs[c].spec = (struct ecr_spec){ .code = paper_codes[c],
						  .k = shape[0],
						  .m = shape[1] };
		ecr_textbook_matrix(&runs[c].spec, runs[c].matrix,
				    &operations[c]);
		runners[2 * c] = (struct ecr_runner){ .run = run_textbook,
						      .context = &runs[c] };
		runners[2 * c + 1] = (struct ecr_runner){ .run = run_library,
							  .context = &runs[c] };
	}
	ecr_race(runners, ARRAY_SIZE(runners), bench->rounds);
	for (size_t c = 0; c < PAPER_CODES; c++)
		ecr_codec_table_row(bench,
				    (const struct ecr_codec_cell[]){
					    { .text = ecr_codes[paper_codes[c]]
							      .name },
					    { .number = shape[0] },
					    { .number = shape[1] },
					    { .number = (double)operations[c] },
					    { .number = (double)operations[0] /
							(double)operations[c] },
					    { .number = runners[2 * c].seconds *
							1e6 },
					    { .number = runners[2 * c].speedup },
					    { .number = runners[2 * c + 1]
								.seconds *
							1e6 },
				    });
}

int ecr_study_generators(struct ecr_codec_bench *bench)
{
	static const struct ecr_codec_column columns[] = {
		{ "code", "CODE", -12, 0 },
		{ "data", "K", 3, 0 },
		{ "parity", "M", 3, 0 },
		{ "operations", "OPERATIONS", 11, 0 },
		{ "operation_ratio", "GAIN", 6, 1 },
		{ "microseconds", "TIME (us)", 10, 2 },
		{ "time_ratio", "GAIN", 6, 1 },
		{ "library_microseconds", "LIBRARY (us)", 13, 2 },
		{ NULL },
	};

	ecr_codec_table_begin(
		bench,
		"Building a generator as the textbook does, and as the library does",
		columns);
	for (size_t n = 0; n < ARRAY_SIZE(paper_shapes); n++)
		compare_generators(bench, paper_shapes[n]);
	return 0;
}

static void run_whole_encode(void *context)
{
	run_textbook(context);
	ecr_run_encode(&((struct generator_run *)context)->work);
}

static void run_whole_decode(void *context)
{
	struct ecr_workload *work = &((struct generator_run *)context)->work;

	run_textbook(context);
	work->plan->prepared = false;
	ecr_plan_prepare(work->plan, work->present, NULL);
	ecr_run_decode(work);
}

static int compare_whole(struct ecr_codec_bench *bench,
			 const unsigned int *shape, size_t len)
{
	struct ecr_runner encodes[PAPER_CODES], decodes[PAPER_CODES];
	struct generator_run runs[PAPER_CODES];
	size_t opened = 0;
	int err = 0;

	for (; opened < PAPER_CODES; opened++) {
		struct generator_run *run = &runs[opened];

		err = open_workload(bench, &run->work,
				    ecr_codes[paper_codes[opened]].name, shape,
				    len);
		if (err)
			goto close;
		run->spec = run->work.codec->spec;
		encodes[opened] = (struct ecr_runner){ .run = run_whole_encode,
						       .context = run };
		decodes[opened] = (struct ecr_runner){ .run = run_whole_decode,
						       .context = run };
	}
	ecr_race(encodes, PAPER_CODES, bench->rounds);
	ecr_race(decodes, PAPER_CODES, bench->rounds);
	for (size_t c = 0; c < PAPER_CODES; c++)
		ecr_codec_table_row(bench,
				    (const struct ecr_codec_cell[]){
					    { .text = ecr_codes[paper_codes[c]]
							      .name },
					    { .number = shape[0] },
					    { .number = shape[1] },
					    { .number = (double)len },
					    { .number = encodes[c].seconds *
							1e6 },
					    { .number = encodes[c].speedup },
					    { .number = decodes[c].seconds *
							1e6 },
					    { .number = decodes[c].speedup },
				    });
close:
	while (opened)
		ecr_workload_close(&runs[--opened].work);
	return err;
}

int ecr_study_whole(struct ecr_codec_bench *bench)
{
	static const struct ecr_codec_column columns[] = {
		{ "code", "CODE", -12, 0 },
		{ "data", "K", 3, 0 },
		{ "parity", "M", 3, 0 },
		{ "symbol_bytes", "SYMBOL", 7, 0 },
		{ "encode_microseconds", "ENCODE (us)", 12, 1 },
		{ "encode_ratio", "GAIN", 6, 2 },
		{ "decode_microseconds", "DECODE (us)", 12, 1 },
		{ "decode_ratio", "GAIN", 6, 2 },
		{ NULL },
	};
	int err = 0;

	ecr_codec_table_begin(
		bench,
		"Building a generator as the textbook does, then using it on one stripe",
		columns);
	for (size_t n = 0; !err && n < 2 * ARRAY_SIZE(paper_shapes); n++)
		err = compare_whole(bench,
				    paper_shapes[n % ARRAY_SIZE(paper_shapes)],
				    n < ARRAY_SIZE(paper_shapes) ? 4 :
								   BLOCK_BYTES);
	return err;
}

static void print_ring_row(struct ecr_codec_bench *bench,
			   struct ecr_workload *work,
			   const struct ecr_runner *encode,
			   const struct ecr_runner *decode)
{
	const struct ecr_spec *spec = &work->codec->spec;
	u64 xors = ecr_ring_reference(spec, (const u8 *const *)work->shards,
				      work->shards + spec->k);

	ecr_codec_table_row(
		bench,
		(const struct ecr_codec_cell[]){
			{ .text = ecr_codes[spec->code].name },
			{ .number = spec->k },
			{ .number = spec->m },
			{ .number = (double)xors / spec->k / BLOCK_BYTES },
			{ .number = ecr_workload_rate(work, encode->seconds) },
			{ .number = ecr_workload_rate(work, decode->seconds) },
		});
}

static int compare_rings(struct ecr_codec_bench *bench,
			 const unsigned int *shape)
{
	struct ecr_workload bbv, basic;
	struct ecr_runner runners[] = {
		{ .run = ecr_run_encode, .context = &bbv },
		{ .run = ecr_run_decode, .context = &bbv },
		{ .run = ecr_run_encode, .context = &basic },
		{ .run = ecr_run_decode, .context = &basic },
	};
	int err = open_workload(bench, &bbv, "bbv", shape, BLOCK_BYTES);

	if (err)
		return err;
	err = open_workload(bench, &basic, "basic", shape, BLOCK_BYTES);
	if (!err) {
		ecr_race(runners, ARRAY_SIZE(runners), bench->rounds);
		print_ring_row(bench, &bbv, &runners[0], &runners[1]);
		print_ring_row(bench, &basic, &runners[2], &runners[3]);
		ecr_workload_close(&basic);
	}
	ecr_workload_close(&bbv);
	return err;
}

int ecr_study_ring(struct ecr_codec_bench *bench)
{
	static const unsigned int shapes[][2] = {
		{ 6, 2 }, { 8, 3 }, { 10, 4 }, { 16, 4 }, { 32, 8 }
	};
	static const struct ecr_codec_column columns[] = {
		{ "code", "CODE", -6, 0 },
		{ "data", "K", 3, 0 },
		{ "parity", "M", 3, 0 },
		{ "xors_per_byte", "XORS/BYTE", 10, 3 },
		{ "encode_gb_per_second", "ENCODE", 8, 2 },
		{ "decode_gb_per_second", "DECODE", 8, 2 },
		{ NULL },
	};
	int err = 0;

	ecr_codec_table_begin(
		bench,
		"XORs to encode a byte of data by the definitions, and GB/s on 4 KiB shards",
		columns);
	for (size_t n = 0; !err && n < ARRAY_SIZE(shapes); n++)
		err = compare_rings(bench, shapes[n]);
	return err;
}
