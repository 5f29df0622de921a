/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The loops of the GF(2^8) codes, for any instruction set. Besides what
 * vector.h asks for, the includer defines:
 *
 *   GF_LOOPS            the name of the struct ecr_gf_loops to make
 *   GF_FORMAT, GF_TABLE_BYTES   the table of one coefficient
 *   GF_WIDTH(rows, tabled)   vectors to a step, given the registers there are
 *   vec_splat(byte)
 *   vec_double(v)       2 * v + ECR_GF_CARRY, which is cheaper than 2 * v
 *   vec_operand(v)      a struct operand: v made ready to be multiplied
 *   vec_factor(table)   a struct factor: a coefficient, loaded
 *   vec_add_product(sum, operand, factor)
 */
#include "codec/simd.h"

#define MAX_WIDTH 4
#define CACHE_LINE 64
#ifndef PREFETCH_BYTES
#define PREFETCH_BYTES 256
#endif

/* Constant in each instance, so every test of it is compiled away. */
struct form {
	enum ecr_pass_shape shape;
	int rows, width;
};

struct sums {
	VEC row[ECR_PASS_ROWS][MAX_WIDTH];
};

static __always_inline void load_input(struct form form, VEC *x, const u8 *at)
{
	UNROLLED
	for (int u = 0; u < form.width; u++) {
		if (PREFETCH_BYTES && u * VEC_BYTES % CACHE_LINE == 0)
			__builtin_prefetch(at + u * VEC_BYTES + PREFETCH_BYTES);
		x[u] = vec_pin(vec_load(at + u * VEC_BYTES));
	}
}

static __always_inline void add_plain(struct form form, VEC *sum, const VEC *x,
				      bool first)
{
	UNROLLED
	for (int u = 0; u < form.width; u++)
		sum[u] = x[u] ^ (first ? vec_splat(0) : sum[u]);
}

static __always_inline void add_horner(struct form form, VEC *sum, const VEC *x,
				       bool first)
{
	UNROLLED
	for (int u = 0; u < form.width; u++)
		sum[u] = x[u] ^ (first ? vec_splat(0) : vec_double(sum[u]));
}

static __always_inline void add_products(struct form form, struct sums *sums,
					 const VEC *x, const u8 *tables,
					 bool first)
{
	struct operand operand[MAX_WIDTH];

	UNROLLED
	for (int u = 0; u < form.width; u++)
		operand[u] = vec_operand(x[u]);
	UNROLLED
	for (int r = form.shape; r < form.rows; r++) {
		struct factor factor = vec_factor(tables);

		UNROLLED
		for (int u = 0; u < form.width; u++)
			sums->row[r][u] =
				vec_add_product(first ? vec_splat(0) :
							sums->row[r][u],
						operand[u], factor);
		tables += GF_TABLE_BYTES;
	}
}

static __always_inline void add_input(struct form form, struct sums *sums,
				      const u8 *at, const u8 *tables,
				      bool plain, bool first)
{
	VEC x[MAX_WIDTH];

	load_input(form, x, at);
	if (plain)
		add_plain(form, sums->row[0], x, first);
	if (form.shape == ECR_PASS_RAID)
		add_horner(form, sums->row[1], x, first);
	add_products(form, sums, x, tables, first);
}

static __always_inline size_t table_stride(struct form form)
{
	return (size_t)(form.rows - form.shape) * GF_TABLE_BYTES;
}

/* Horner's rule runs from the last input down. Needs two inputs or more. */
static __always_inline void sum_raid(struct form form, struct sums *sums,
				     const struct ecr_pass *pass,
				     const u8 *const *in, size_t at)
{
	size_t j = pass->inputs - 1;
	const u8 *tables = pass->tables + j * table_stride(form);
	VEC x[MAX_WIDTH];

	add_input(form, sums, in[j] + at, tables, true, true);
	while (--j) {
		tables -= table_stride(form);
		add_input(form, sums, in[j] + at, tables, true, false);
	}
	load_input(form, x, in[0] + at);
	UNROLLED
	for (int r = 0; r < form.rows; r++)
		if (r == 1)
			add_horner(form, sums->row[r], x, false);
		else
			add_plain(form, sums->row[r], x, false);
	UNROLLED
	for (int u = 0; u < form.width; u++)
		sums->row[1][u] ^= vec_splat(pass->horner_bias);
}

static __always_inline void sum_matrix(struct form form, struct sums *sums,
				       const struct ecr_pass *pass,
				       const u8 *const *in, size_t at)
{
	bool plain = form.shape == ECR_PASS_XOR;
	const u8 *tables = pass->tables;
	size_t j = 1;

	add_input(form, sums, in[0] + at, tables, plain, true);
	for (; plain && j < pass->xor_inputs; j++) {
		tables += table_stride(form);
		add_input(form, sums, in[j] + at, tables, true, false);
	}
	for (; table_stride(form) && j < pass->inputs; j++) {
		tables += table_stride(form);
		add_input(form, sums, in[j] + at, tables, false, false);
	}
	UNROLLED
	for (int r = 1; r < form.rows; r++)
		if (plain && r <= (int)pass->xor_rows)
			add_plain(form, sums->row[0], sums->row[r], false);
}

static __always_inline void run_pass(struct form form,
				     const struct ecr_pass *shared,
				     const u8 *const *in, u8 *const *out,
				     size_t from, size_t to)
{
	/* A copy, which the stores cannot be suspected of changing. */
	const struct ecr_pass pass = *shared;
	size_t step = form.width * VEC_BYTES;

	for (size_t at = from; at < to; at += step) {
		struct sums sums;

		at = ecr_min(at, to - step);
		if (form.shape == ECR_PASS_RAID)
			sum_raid(form, &sums, &pass, in, at);
		else
			sum_matrix(form, &sums, &pass, in, at);
		UNROLLED
		for (int r = 0; r < form.rows; r++) {
			u8 *target = out[r] + at;

			UNROLLED
			for (int u = 0; u < form.width; u++) {
#ifdef PFOUT
				if (u * VEC_BYTES % CACHE_LINE == 0)
					__builtin_prefetch(target +
								   u * VEC_BYTES +
								   PFOUT,
							   1);
#endif
				vec_store(target + u * VEC_BYTES,
					  sums.row[r][u]);
			}
		}
	}
}

static size_t run_update(const struct ecr_delta *shared, size_t at, size_t to)
{
	const struct ecr_delta delta = *shared;

	for (; at + 2 * VEC_BYTES <= to; at += 2 * VEC_BYTES) {
		const u8 *tables = delta.tables;
		struct operand change[2];

		UNROLLED
		for (size_t u = 0; u < 2; u++)
			change[u] = vec_operand(vec_load(delta.old_data + at +
							 u * VEC_BYTES) ^
						vec_load(delta.new_data + at +
							 u * VEC_BYTES));
		for (size_t r = 0; r < delta.rows; r++) {
			struct factor factor = vec_factor(tables);
			u8 *parity = delta.parity[r] + at;

			UNROLLED
			for (size_t u = 0; u < 2; u++, parity += VEC_BYTES)
				vec_store(parity,
					  vec_add_product(vec_load(parity),
							  change[u], factor));
			tables += GF_TABLE_BYTES;
		}
	}
	return at;
}

#define PASS_WIDTH(shape, rows) GF_WIDTH(rows, (rows)-ECR_PASS_##shape)

#define DEFINE_PASS(shape, rows)                                               \
	static void pass_##shape##_##rows(const struct ecr_pass *pass,         \
					  const u8 *const *in, u8 *const *out, \
					  size_t from, size_t to)              \
	{                                                                      \
		struct form form = { ECR_PASS_##shape, rows,                   \
				     PASS_WIDTH(shape, rows) };                \
                                                                               \
		run_pass(form, pass, in, out, from, to);                       \
	}

#define LIST_PASS(shape, rows)                              \
	[ECR_PASS_##                                        \
		shape][(rows)-1] = { pass_##shape##_##rows, \
				     PASS_WIDTH(shape, rows) * VEC_BYTES },

/* clang-format off */
#define EVERY_PASS(each) \
	each(GENERAL, 1) each(GENERAL, 2) each(GENERAL, 3) \
	each(GENERAL, 4) each(GENERAL, 5) each(GENERAL, 6) \
	each(XOR, 1) each(XOR, 2) each(XOR, 3) \
	each(XOR, 4) each(XOR, 5) each(XOR, 6) \
	each(RAID, 2) each(RAID, 3) each(RAID, 4) each(RAID, 5) each(RAID, 6)

EVERY_PASS(DEFINE_PASS)

const struct ecr_gf_loops GF_LOOPS = {
	.format = GF_FORMAT,
	.pass = { EVERY_PASS(LIST_PASS) },
	.update = run_update,
};

/* clang-format on */
