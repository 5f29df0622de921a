// SPDX-License-Identifier: GPL-2.0
#include "analysis/generators.h"
#include "codec/gf.h"
#include "codec/matrix.h"

/* All is inlined, so that a run that is timed does no counting. */
static __always_inline u8 counted(u64 *operations, u8 result)
{
	if (operations)
		++*operations;
	return result;
}

static __always_inline u8 multiply(u64 *operations, u8 a, u8 b)
{
	return counted(operations, ecr_gf_mul(a, b));
}

static __always_inline u8 multiply_add(u64 *operations, u8 a, u8 b, u8 c)
{
	return counted(operations, multiply(operations, a, b) ^ c);
}

/*
 * Row j of the inverse holds the polynomial that is 1 at point j and 0 at the
 * others: the product of all the (x + point), divided by its own, and scaled.
 */
static __always_inline void invert_vandermonde(u64 *operations,
					       const u8 *points, size_t k,
					       u8 inverse[][ECR_MAX_DATA])
{
	u8 all[ECR_MAX_DATA + 1] = { 1 };

	for (size_t j = 0; j < k; j++) {
		all[j + 1] = 1;
		for (size_t t = j; t > 0; t--)
			all[t] = multiply_add(operations, all[t], points[j],
					      all[t - 1]);
		all[0] = multiply(operations, all[0], points[j]);
	}
	for (size_t j = 0; j < k; j++) {
		u8 *row = inverse[j], value = 1;

		row[k - 1] = 1;
		for (size_t t = k - 1; t > 0; t--) {
			row[t - 1] = multiply_add(operations, row[t], points[j],
						  all[t]);
			value = multiply_add(operations, value, points[j],
					     row[t - 1]);
		}
		value = counted(operations, ecr_gf_inverse(value));
		for (size_t t = 0; t < k; t++)
			row[t] = multiply(operations, row[t], value);
	}
}

static __always_inline void
build_vandermonde(u64 *operations, const struct ecr_spec *spec, u8 *matrix)
{
	u8 points[ECR_MAX_SHARDS], powers[ECR_MAX_DATA];
	u8 inverse[ECR_MAX_DATA][ECR_MAX_DATA];
	size_t k = spec->k;

	ecr_matrix_points(spec, points);
	invert_vandermonde(operations, points, k, inverse);
	for (size_t i = 0; i < spec->m; i++) {
		powers[0] = 1;
		for (size_t t = 1; t < k; t++)
			powers[t] = multiply(operations, powers[t - 1],
					     points[k + i]);
		for (size_t j = 0; j < k; j++) {
			u8 sum = 0;

			for (size_t t = 0; t < k; t++)
				sum = multiply_add(operations, inverse[j][t],
						   powers[t], sum);
			*matrix++ = sum;
		}
	}
}

static __always_inline void
build_hankel(u64 *operations, const struct ecr_spec *spec, u8 *matrix)
{
	size_t border = spec->code == ECR_CODE_QUASI_HANKEL;
	u8 diagonal[ECR_MAX_SHARDS] = { 0 };

	for (size_t d = 0; d + 1 + 2 * border < spec->k + spec->m; d++) {
		u8 power = counted(operations, ecr_gf_exp_table[d + 1]);

		diagonal[d] =
			counted(operations,
				ecr_gf_inverse(counted(operations, 1 ^ power)));
	}
	for (size_t i = 0; i < spec->m; i++)
		for (size_t j = 0; j < spec->k; j++)
			*matrix++ =
				counted(operations,
					i < border || j < border ?
						1 :
						diagonal[i + j - 2 * border]);
}

static __always_inline void build(u64 *operations, const struct ecr_spec *spec,
				  u8 *matrix)
{
	if (spec->code == ECR_CODE_HANKEL ||
	    spec->code == ECR_CODE_QUASI_HANKEL)
		build_hankel(operations, spec, matrix);
	else
		build_vandermonde(operations, spec, matrix);
}

void ecr_textbook_matrix(const struct ecr_spec *spec, u8 *matrix,
			 u64 *operations)
{
	if (operations)
		build(operations, spec, matrix);
	else
		build(NULL, spec, matrix);
}
