/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Polynomials over GF(2) modulo 1 + x^p, as masks of p bits. The ring codes
 * work modulo its factor M = 1 + x + ... + x^(p-1), where a mask and its
 * complement are the same element.
 */
#ifndef ECR_CODEC_POLY_H
#define ECR_CODEC_POLY_H

#include "codec/spec.h"

#define ECR_POLY_WORDS DIV_ROUND_UP(ECR_MAX_PRIME, 64)

struct ecr_poly {
	u64 word[ECR_POLY_WORDS];
};

static inline bool ecr_poly_has(const struct ecr_poly *a, unsigned int power)
{
	return a->word[power / 64] >> power % 64 & 1;
}

static inline struct ecr_poly ecr_poly_monomial(unsigned int power)
{
	struct ecr_poly a = { { 0 } };

	a.word[power / 64] = 1ULL << power % 64;
	return a;
}

/* x^shift * a, for a prime below 64. */
static inline u64 ecr_poly_rotate_word(u64 a, unsigned int shift,
				       unsigned int p)
{
	return (a << shift | a >> (p - shift)) & ((1ULL << p) - 1);
}

/* Whether a is coprime to M, for a prime below 64. */
bool ecr_poly_word_is_unit(u64 a, unsigned int p);

/* sum += x^shift * a, for shift < p. */
void ecr_poly_add_rotated(struct ecr_poly *sum, const struct ecr_poly *a,
			  unsigned int shift, unsigned int p);
/* Complements @a if that leaves fewer terms. */
void ecr_poly_lighten(struct ecr_poly *a, unsigned int p);
/* False if @a has no inverse modulo M. @inverse may be NULL. */
bool ecr_poly_invert(struct ecr_poly *inverse, const struct ecr_poly *a,
		     unsigned int p);
/* As ecr_gf_invert(). */
int ecr_poly_invert_matrix(struct ecr_poly *matrix, size_t n, unsigned int p);

#endif
