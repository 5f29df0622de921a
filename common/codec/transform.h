/* SPDX-License-Identifier: GPL-2.0 */
/* Lacan and Fimes' transform form of the vandermonde code's encoder. */
#ifndef ECR_CODEC_TRANSFORM_H
#define ECR_CODEC_TRANSFORM_H

#include "codec/product.h"

struct ecr_transform;

static inline bool ecr_transform_exists(const struct ecr_spec *spec)
{
	return spec->code == ECR_CODE_VANDERMONDE && 255 % spec->k == 0;
}

/* Whether it does so much less than the matrix form as to be faster. */
bool ecr_transform_pays(const struct ecr_spec *spec);

/* NULL when out of memory. Free it with ecr_host_free(). */
struct ecr_transform *
ecr_transform_create(const struct ecr_spec *spec,
		     const struct ecr_multiplier *multiplier);

/*
 * Call inside a SIMD section. A few threads can run at once; for any more it
 * does nothing and returns false, and they must use the matrix.
 */
bool ecr_transform_encode(struct ecr_transform *transform,
			  const u8 *const *data, u8 *const *parity, size_t from,
			  size_t to);

/* The products that it runs, for counting operations; NULL past the last. */
const struct ecr_product *
ecr_transform_product(const struct ecr_transform *transform,
		      unsigned int index);

#endif
