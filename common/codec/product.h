/* SPDX-License-Identifier: GPL-2.0 */
/* A matrix over GF(2^8), compiled into passes that multiply shards by it. */
#ifndef ECR_CODEC_PRODUCT_H
#define ECR_CODEC_PRODUCT_H

#include "codec/simd.h"
#include "codec/spec.h"

/* The table of every coefficient, in the format that @loops wants. */
struct ecr_multiplier {
	u8 tables[256 * 32];
	size_t table_bytes;
	const struct ecr_gf_loops *loops;
};

struct ecr_product {
	u8 *matrix, *tables;
	unsigned int rows, columns;
	/* These describe the first pass, as in struct ecr_pass. */
	enum ecr_pass_shape shape;
	unsigned int xor_inputs, xor_rows;

	unsigned int pass_count;
	struct ecr_pass passes[DIV_ROUND_UP(ECR_MAX_SHARDS, ECR_PASS_ROWS)];
};

void ecr_multiplier_init(struct ecr_multiplier *multiplier,
			 const struct ecr_gf_loops *loops);
size_t ecr_table_bytes(const struct ecr_gf_loops *loops);

/* Writes the tables of @count coefficients, @stride apart; returns their end. */
u8 *ecr_multiplier_expand(const struct ecr_multiplier *multiplier, u8 *tables,
			  const u8 *coefficients, size_t stride, size_t count);

/* What the constants that doubling adds come to, over @inputs shards. */
u8 ecr_horner_bias(unsigned int inputs);

/* ECR_PASS_XOR if row 0 of the matrix allows, else ECR_PASS_GENERAL. */
void ecr_product_choose_shape(struct ecr_product *product);
/* Makes the passes from the fields above them. */
void ecr_product_compile(struct ecr_product *product,
			 const struct ecr_multiplier *multiplier);
/* Bytes 0..from must be done already: a few may be done again. */
void ecr_product_run(const struct ecr_product *product, const u8 *const *in,
		     u8 *const *out, size_t from, size_t to);

#endif
