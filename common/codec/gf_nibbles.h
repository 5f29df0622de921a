/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Multiplication by two 16-entry table look-ups, one for each nibble. The
 * includer defines vec_table(), vec_lookup() and vec_shift_nibble().
 */
#define GF_FORMAT ECR_TABLE_NIBBLES
#define GF_TABLE_BYTES 32
#define GF_DIGITS 2

static __always_inline VEC vec_digit(VEC v, int d)
{
	return (d ? (VEC)vec_shift_nibble(v) : (VEC)v) & vec_splat(0x0f);
}

static __always_inline VEC vec_factor(const u8 *table, int d)
{
	return vec_table(table + 16L * d);
}

static __always_inline VEC vec_add_product(VEC sum, VEC digit, VEC factor)
{
	return vec_pin(sum ^ vec_lookup(factor, digit));
}
