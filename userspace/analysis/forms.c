// SPDX-License-Identifier: GPL-2.0
/*
 * To decode, the transform form encodes with zeros in place of the lost data.
 * Adding the true parity leaves what the lost data put there, and the inverse
 * of their corner of the matrix gives them back.
 */
#include "analysis/forms.h"
#include "codec/gf.h"
#include "codec/matrix.h"

#define TABLE_MAX 32

struct owned_product {
	struct ecr_product product;
	u8 matrix[ECR_MATRIX_MAX];
	u8 tables[ECR_MATRIX_MAX * TABLE_MAX] __aligned(64);
};

struct ecr_forms {
	struct ecr_multiplier multiplier;
	struct owned_product encoder, decoder, solver, adder;
	struct ecr_transform *all_rows, *rows_read;
	size_t k, lost, len;
	u8 *zeros, *partial[ECR_MAX_DATA], *syndromes[ECR_MAX_DATA];
};

static void set_size(struct owned_product *owned, unsigned int rows,
		     unsigned int columns)
{
	owned->product.matrix = owned->matrix;
	owned->product.tables = owned->tables;
	owned->product.rows = rows;
	owned->product.columns = columns;
}

static void build_matrices(struct ecr_forms *forms, const struct ecr_spec *spec)
{
	size_t k = spec->k, lost = ecr_min(spec->k, spec->m);
	const u8 *matrix = forms->encoder.matrix;
	u8 *inverse = forms->solver.matrix;

	forms->k = k;
	forms->lost = lost;
	set_size(&forms->encoder, spec->m, k);
	ecr_matrix_build(spec, forms->encoder.matrix);
	set_size(&forms->solver, lost, lost);
	for (size_t r = 0; r < lost; r++)
		memcpy(inverse + r * lost, matrix + r * k, lost);
	ecr_gf_invert(inverse, lost);

	/* Its inputs are the k shards that follow the lost ones. */
	set_size(&forms->decoder, lost, k);
	for (size_t n = 0; n < lost; n++) {
		u8 *row = forms->decoder.matrix + n * k;

		for (size_t r = 0; r < lost; r++)
			ecr_gf_add_scaled(row, matrix + r * k + lost,
					  inverse[n * lost + r], k - lost);
		memcpy(row + k - lost, inverse + n * lost, lost);
	}
	set_size(&forms->adder, 1, 2);
	memset(forms->adder.matrix, 1, 2);
}

static void compile(struct ecr_forms *forms, struct owned_product *owned)
{
	ecr_product_choose_shape(&owned->product);
	ecr_product_compile(&owned->product, &forms->multiplier);
}

struct ecr_forms *ecr_forms_create(const struct ecr_spec *spec,
				   const struct ecr_simd *simd, size_t len)
{
	struct ecr_forms *forms = ecr_host_alloc(sizeof(*forms));
	size_t stride = ecr_whole_lines(len + 1);
	struct ecr_spec rows_read = *spec;

	if (!forms)
		return NULL;
	ecr_multiplier_init(&forms->multiplier, simd->gf);
	build_matrices(forms, spec);
	compile(forms, &forms->encoder);
	compile(forms, &forms->decoder);
	compile(forms, &forms->solver);
	compile(forms, &forms->adder);
	rows_read.m = forms->lost;
	forms->len = len;
	forms->all_rows = ecr_transform_create(spec, &forms->multiplier);
	forms->rows_read = ecr_transform_create(&rows_read, &forms->multiplier);
	forms->zeros = ecr_host_alloc((1 + 2 * forms->lost) * stride);
	if (!forms->all_rows || !forms->rows_read || !forms->zeros) {
		ecr_forms_destroy(forms);
		return NULL;
	}
	for (size_t r = 0; r < forms->lost; r++) {
		forms->partial[r] = forms->zeros + (1 + 2 * r) * stride;
		forms->syndromes[r] = forms->partial[r] + stride;
	}
	return forms;
}

void ecr_forms_destroy(struct ecr_forms *forms)
{
	ecr_host_free(forms->zeros);
	ecr_host_free(forms->rows_read);
	ecr_host_free(forms->all_rows);
	ecr_host_free(forms);
}

static void run(const struct ecr_forms *forms,
		const struct owned_product *owned, u8 *const *in,
		u8 *const *out)
{
	ecr_product_run(&owned->product, (const u8 *const *)in, out, 0,
			forms->len);
}

void ecr_forms_encode(struct ecr_forms *forms, enum ecr_form form,
		      u8 *const *shards)
{
	if (form == ECR_FORM_MATRIX)
		run(forms, &forms->encoder, shards, shards + forms->k);
	else
		ecr_transform_encode(forms->all_rows, (const u8 *const *)shards,
				     shards + forms->k, 0, forms->len);
}

void ecr_forms_decode(struct ecr_forms *forms, enum ecr_form form,
		      u8 *const *shards)
{
	const u8 *known[ECR_MAX_DATA];

	if (form == ECR_FORM_MATRIX) {
		run(forms, &forms->decoder, shards + forms->lost, shards);
		return;
	}
	for (size_t j = 0; j < forms->k; j++)
		known[j] = j < forms->lost ? forms->zeros : shards[j];
	ecr_transform_encode(forms->rows_read, known, forms->partial, 0,
			     forms->len);
	for (size_t r = 0; r < forms->lost; r++) {
		u8 *pair[] = { forms->partial[r], shards[forms->k + r] };

		run(forms, &forms->adder, pair, &forms->syndromes[r]);
	}
	run(forms, &forms->solver, forms->syndromes, shards);
}

static void add_cost(struct ecr_operations *cost,
		     const struct ecr_product *product)
{
	for (size_t i = 0; i < product->rows; i++) {
		unsigned int terms = 0;

		for (size_t j = 0; j < product->columns; j++) {
			u8 coefficient =
				product->matrix[i * product->columns + j];

			terms += coefficient != 0;
			cost->multiplications += coefficient > 1;
		}
		cost->additions += terms ? terms - 1 : 0;
	}
}

struct ecr_operations ecr_forms_cost(const struct ecr_forms *forms,
				     enum ecr_form form, bool decoding)
{
	const struct ecr_transform *transform = decoding ? forms->rows_read :
							   forms->all_rows;
	struct ecr_operations cost = { 0, 0 };

	if (form == ECR_FORM_MATRIX) {
		add_cost(&cost, decoding ? &forms->decoder.product :
					   &forms->encoder.product);
		return cost;
	}
	for (unsigned int n = 0; ecr_transform_product(transform, n); n++)
		add_cost(&cost, ecr_transform_product(transform, n));
	if (decoding) {
		cost.additions += forms->lost;
		add_cost(&cost, &forms->solver.product);
	}
	return cost;
}

int ecr_matrix_cost(const struct ecr_spec *spec, bool decoding,
		    struct ecr_operations *cost)
{
	struct ecr_forms *forms = ecr_host_alloc(sizeof(*forms));

	if (!forms)
		return -ENOMEM;
	build_matrices(forms, spec);
	*cost = ecr_forms_cost(forms, ECR_FORM_MATRIX, decoding);
	ecr_host_free(forms);
	return 0;
}
