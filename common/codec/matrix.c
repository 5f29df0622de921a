// SPDX-License-Identifier: GPL-2.0
/*
 * Parity i is the sum over j of A[i][j] * data j. Any m shards can be
 * recovered exactly when every square submatrix of A is invertible. That is
 * true of a Cauchy matrix, 1 / (x[i] + y[j]) with all points distinct, and
 * stays true when rows and columns are scaled; every matrix here but naive is
 * of that kind. Documentation/codes.md has the definitions.
 */
#include "codec/matrix.h"
#include "codec/gf.h"

static u8 hankel_entry(unsigned int diagonal)
{
	return ecr_gf_inverse(1 ^ ecr_gf_exp_table[diagonal + 1]);
}

/* Each row is the one above, moved left by one. */
static void fill_hankel(u8 *corner, size_t stride, unsigned int k,
			unsigned int m)
{
	if (!k || !m)
		return;
	for (unsigned int j = 0; j < k; j++)
		corner[j] = hankel_entry(j);
	for (unsigned int i = 1; i < m; i++) {
		u8 *row = corner + i * stride;

		memcpy(row, row - stride + 1, k - 1);
		row[k - 1] = hankel_entry(i + k - 1);
	}
}

static void fill_quasi_hankel(u8 *matrix, unsigned int k, unsigned int m)
{
	memset(matrix, 1, k);
	for (size_t i = 1; i < m; i++)
		matrix[i * k] = 1;
	if (m > 1)
		fill_hankel(matrix + k + 1, k, k - 1, m - 1);
}

void ecr_matrix_points(const struct ecr_spec *spec, u8 *points)
{
	unsigned int k = spec->k, shards = k + spec->m;
	unsigned int step = ECR_GF_ORDER % k ? 1 : ECR_GF_ORDER / k;

	if (spec->code == ECR_CODE_ZFEC) {
		points[0] = 0;
		memcpy(points + 1, ecr_gf_exp_table, shards - 1);
		return;
	}
	for (unsigned int j = 0; j < k; j++)
		points[j] = ecr_gf_exp(step * j);
	for (unsigned int power = 0, n = k; n < shards; power++)
		if (power % step || power / step >= k)
			points[n++] = ecr_gf_exp(power);
}

/* The product of (x + point) over the data points other than x. */
static u8 distance_product(const u8 *points, unsigned int k, u8 x)
{
	unsigned int logarithm = 0;

	for (unsigned int j = 0; j < k; j++)
		if (points[j] != x)
			logarithm += ecr_gf_log_table[points[j] ^ x];
	return ecr_gf_exp(logarithm);
}

/* Lagrange's formula, from the data points to each parity point. */
static void fill_interpolation(const struct ecr_spec *spec, u8 *matrix)
{
	u8 points[ECR_MAX_SHARDS] = { 0 }, weight[ECR_MAX_DATA];
	unsigned int k = spec->k;

	ecr_matrix_points(spec, points);
	for (unsigned int j = 0; j < k; j++)
		weight[j] = distance_product(points, k, points[j]);
	for (unsigned int i = 0; i < spec->m; i++) {
		u8 x = points[k + i];
		u8 all = distance_product(points, k, x);

		for (unsigned int j = 0; j < k; j++)
			*matrix++ =
				ecr_gf_mul(all,
					   ecr_gf_inverse(ecr_gf_mul(x ^ points[j],
								     weight[j])));
	}
}

static u8 closed_form_entry(const struct ecr_spec *spec, unsigned int i,
			    unsigned int j)
{
	u8 x;

	if (spec->code == ECR_CODE_CAUCHY)
		return ecr_gf_inverse((spec->k + i) ^ j);
	if (spec->code == ECR_CODE_NAIVE || i < 2)
		return ecr_gf_exp(i * j);
	x = ecr_gf_exp(i - 1);
	return ecr_gf_mul(1 ^ x,
			  ecr_gf_inverse(x ^ ecr_gf_exp(ECR_GF_ORDER - j)));
}

void ecr_matrix_build(const struct ecr_spec *spec, u8 *matrix)
{
	switch (spec->code) {
	case ECR_CODE_VANDERMONDE:
	case ECR_CODE_ZFEC:
		fill_interpolation(spec, matrix);
		break;
	case ECR_CODE_HANKEL:
		fill_hankel(matrix, spec->k, spec->k, spec->m);
		break;
	case ECR_CODE_QUASI_HANKEL:
		fill_quasi_hankel(matrix, spec->k, spec->m);
		break;
	default:
		for (unsigned int i = 0; i < spec->m; i++)
			for (unsigned int j = 0; j < spec->k; j++)
				*matrix++ = closed_form_entry(spec, i, j);
	}
}
