/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Multiplication by two 16-entry table look-ups, one for each nibble. The
 * includer defines vec_table(), vec_lookup() and vec_shift_nibble().
 */
#define GF_FORMAT ECR_TABLE_NIBBLES
#define GF_TABLE_BYTES 32

struct operand {
	VEC low, high;
};

struct factor {
	VEC low, high;
};

static __always_inline struct operand vec_operand(VEC v)
{
	return (struct operand){ v & vec_splat(0x0f),
				 vec_shift_nibble(v) & vec_splat(0x0f) };
}

static __always_inline struct factor vec_factor(const u8 *table)
{
	return (struct factor){ vec_table(table), vec_table(table + 16) };
}

static __always_inline VEC vec_add_product(VEC sum, struct operand x,
					   struct factor c)
{
	return vec_pin(sum ^ vec_lookup(c.low, x.low) ^
		       vec_lookup(c.high, x.high));
}
