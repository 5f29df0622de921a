/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Decoding the code raid from its first two parities, P and Q. Their syndromes
 * need no table, so two products for each byte replace k of them.
 */
#ifndef ECR_CODEC_PAIR_H
#define ECR_CODEC_PAIR_H

#include "codec/family.h"
#include "codec/product.h"

/* Whether @plan reads and makes only data, P and Q. */
bool ecr_pair_covers(const struct ecr_plan *plan);
void ecr_pair_prepare(struct ecr_pair *pair, const struct ecr_plan *plan,
		      const struct ecr_multiplier *multiplier);
void ecr_pair_bind(struct ecr_pair *pair, const struct ecr_plan *plan,
		   u8 *const *shards);

#endif
