// SPDX-License-Identifier: GPL-2.0
#include "codec/product.h"
#include "codec/gf.h"

size_t ecr_table_bytes(const struct ecr_gf_loops *loops)
{
	return loops->format == ECR_TABLE_NIBBLES ? 32 : 8;
}

static void fill_table(u8 *table, enum ecr_table_format format, u8 c)
{
	switch (format) {
	case ECR_TABLE_POWERS:
		for (int bit = 0; bit < 8; bit++)
			table[bit] = ecr_gf_mul(c, 1 << bit);
		break;
	case ECR_TABLE_NIBBLES:
		for (int nibble = 0; nibble < 16; nibble++) {
			table[nibble] = ecr_gf_mul(c, nibble);
			table[16 + nibble] = ecr_gf_mul(c, nibble << 4);
		}
		break;
	case ECR_TABLE_AFFINE:
		/* Byte 7 - n selects the input bits that add up to bit n. */
		memset(table, 0, 8);
		for (int bit = 0; bit < 8; bit++)
			for (int n = 0; n < 8; n++)
				table[7 - n] |=
					(ecr_gf_mul(c, 1 << bit) >> n & 1)
					<< bit;
		break;
	}
}

void ecr_multiplier_init(struct ecr_multiplier *multiplier,
			 const struct ecr_gf_loops *loops)
{
	size_t bytes = ecr_table_bytes(loops);

	multiplier->loops = loops;
	multiplier->table_bytes = bytes;
	/* A table is linear in its coefficient. */
	memset(multiplier->tables, 0, bytes);
	for (size_t bit = 1; bit < 256; bit *= 2) {
		u8 *upper = multiplier->tables + bit * bytes;

		fill_table(upper, loops->format, bit);
		for (size_t at = bytes; at < bit * bytes; at += bytes)
			for (size_t i = 0; i < bytes; i++)
				upper[at + i] = multiplier->tables[at + i] ^
						upper[i];
	}
}

u8 *ecr_multiplier_expand(const struct ecr_multiplier *multiplier, u8 *tables,
			  const u8 *coefficients, size_t stride, size_t count)
{
	size_t bytes = multiplier->table_bytes;

	for (size_t i = 0; i < count; i++, tables += bytes) {
		const u8 *table =
			multiplier->tables + coefficients[i * stride] * bytes;

		/* Constant sizes, so that the copies are inlined. */
		if (bytes == 32)
			memcpy(tables, table, 32);
		else
			memcpy(tables, table, 8);
	}
	return tables;
}

static bool is_all_ones(const u8 *row, unsigned int len)
{
	for (unsigned int j = 0; j < len; j++)
		if (row[j] != 1)
			return false;
	return true;
}

void ecr_product_choose_shape(struct ecr_product *product)
{
	product->shape = is_all_ones(product->matrix, product->columns) ?
				 ECR_PASS_XOR :
				 ECR_PASS_GENERAL;
	product->xor_inputs = product->columns;
	product->xor_rows = 0;
}

u8 ecr_horner_bias(unsigned int inputs)
{
	u8 bias = 0;

	while (--inputs)
		bias = ecr_gf_mul(bias, 2) ^ ECR_GF_CARRY;
	return bias;
}

void ecr_product_compile(struct ecr_product *product,
			 const struct ecr_multiplier *multiplier)
{
	enum ecr_pass_shape shape = product->shape;
	size_t columns = product->columns;
	u8 *tables = product->tables;
	unsigned int row = 0;

	product->pass_count = DIV_ROUND_UP(product->rows, ECR_PASS_ROWS);
	for (unsigned int n = 0; n < product->pass_count; n++) {
		unsigned int rows = DIV_ROUND_UP(product->rows - row,
						 product->pass_count - n);

		if (!n)
			rows = ecr_max(rows, product->xor_rows + 1);
		product->passes[n] = (struct ecr_pass){
			.loop = &multiplier->loops->pass[shape][rows - 1],
			.tables = tables,
			.inputs = columns,
			.rows = rows,
			.xor_inputs = product->xor_inputs,
			.xor_rows = product->xor_rows,
			.horner_bias = shape == ECR_PASS_RAID ?
					       ecr_horner_bias(columns) :
					       0,
		};
		for (size_t j = 0; j < columns; j++)
			tables = ecr_multiplier_expand(multiplier, tables,
						       product->matrix +
							       (row + shape) *
								       columns +
							       j,
						       columns, rows - shape);
		row += rows;
		shape = ECR_PASS_GENERAL;
	}
}

/* For shards shorter than one step of a loop. */
static void run_bytewise(const struct ecr_pass *pass, const u8 *coefficients,
			 const u8 *const *in, u8 *const *out, size_t len)
{
	for (unsigned int r = 0; r < pass->rows; r++) {
		for (size_t at = 0; at < len; at++) {
			u8 sum = 0;

			for (unsigned int j = 0; j < pass->inputs; j++)
				sum ^= ecr_gf_mul(coefficients[j], in[j][at]);
			out[r][at] = sum;
		}
		coefficients += pass->inputs;
	}
}

void ecr_product_run(const struct ecr_product *product, const u8 *const *in,
		     u8 *const *out, size_t from, size_t to)
{
	size_t row = 0;

	for (unsigned int n = 0; n < product->pass_count; n++) {
		const struct ecr_pass *pass = &product->passes[n];

		if (to >= pass->loop->step)
			pass->loop->run(pass, in, out + row, from, to);
		else
			run_bytewise(pass,
				     product->matrix + row * product->columns,
				     in, out + row, to);
		row += pass->rows;
	}
}
