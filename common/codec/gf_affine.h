/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Multiplication by GFNI. Its own product is fixed to another polynomial, but
 * a coefficient is also a linear map on bits. The includer defines
 * VEC_AFFINE(v, matrix, constant) and vec_splat64().
 */
#include "codec/gf.h"

#define GF_FORMAT ECR_TABLE_AFFINE
#define GF_TABLE_BYTES 8
#define GF_DIGITS 1
#define DOUBLING_MATRIX 0x8001828488102040ULL

static __always_inline VEC vec_splat(u8 byte)
{
	return vec_splat64(byte * 0x0101010101010101ULL);
}

static __always_inline VEC vec_double(VEC v)
{
	return VEC_AFFINE(v, vec_splat64(DOUBLING_MATRIX), ECR_GF_CARRY);
}

static __always_inline VEC vec_digit(VEC v, int d)
{
	return v;
}

static __always_inline VEC vec_factor(const u8 *table, int d)
{
	u64 matrix;

	__builtin_memcpy(&matrix, table, sizeof(matrix));
	return vec_pin(vec_splat64(matrix));
}

static __always_inline VEC vec_add_product(VEC sum, VEC digit, VEC factor)
{
	return sum ^ VEC_AFFINE(digit, factor, 0);
}
