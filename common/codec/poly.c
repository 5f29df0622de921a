// SPDX-License-Identifier: GPL-2.0
#include "codec/poly.h"

/* A prime is never a multiple of 64, so the last word is never full. */
static unsigned int last_word(unsigned int p)
{
	return p / 64;
}

static u64 last_word_mask(unsigned int p)
{
	return (1ULL << p % 64) - 1;
}

static void complement(struct ecr_poly *a, unsigned int p)
{
	for (unsigned int i = 0; i < last_word(p); i++)
		a->word[i] = ~a->word[i];
	a->word[last_word(p)] ^= last_word_mask(p);
}

/* -1 for the zero polynomial. */
static int degree_of(const struct ecr_poly *a, unsigned int p)
{
	for (int i = last_word(p); i >= 0; i--)
		if (a->word[i])
			return i * 64 + 63 - __builtin_clzll(a->word[i]);
	return -1;
}

/* The 64 coefficients from x^first up; @first may be negative. */
static u64 window(const struct ecr_poly *a, int first)
{
	unsigned int index, shift;
	u64 bits;

	if (first <= -64 || first >= 64 * ECR_POLY_WORDS)
		return 0;
	if (first < 0)
		return a->word[0] << -first;
	index = first / 64;
	shift = first % 64;
	bits = a->word[index] >> shift;
	if (shift && index + 1 < ECR_POLY_WORDS)
		bits |= a->word[index + 1] << (64 - shift);
	return bits;
}

void ecr_poly_add_rotated(struct ecr_poly *sum, const struct ecr_poly *a,
			  unsigned int shift, unsigned int p)
{
	if (p < 64) {
		sum->word[0] ^= ecr_poly_rotate_word(a->word[0], shift, p);
		return;
	}
	for (unsigned int i = 0; i <= last_word(p); i++) {
		int first = (int)(64 * i) - (int)shift;

		sum->word[i] ^= window(a, first) | window(a, first + (int)p);
	}
	sum->word[last_word(p)] &= last_word_mask(p);
}

/* sum += a * b */
static void add_product(struct ecr_poly *sum, const struct ecr_poly *a,
			const struct ecr_poly *b, unsigned int p)
{
	for (unsigned int i = 0; i <= last_word(p); i++)
		for (u64 bits = b->word[i]; bits; bits &= bits - 1)
			ecr_poly_add_rotated(sum, a,
					     64 * i + __builtin_ctzll(bits), p);
}

void ecr_poly_lighten(struct ecr_poly *a, unsigned int p)
{
	unsigned int terms = 0;

	for (unsigned int power = 0; power < p; power++)
		terms += ecr_poly_has(a, power);
	if (terms > p / 2)
		complement(a, p);
}

/* The binary gcd: x does not divide M, so factors of x can be dropped. */
bool ecr_poly_word_is_unit(u64 a, unsigned int p)
{
	u64 b = (1ULL << p) - 1;

	while (a) {
		u64 odd = a >> __builtin_ctzll(a);

		a = odd ^ b;
		b = ecr_min(odd, b);
	}
	return b == 1;
}

/* Euclid, keeping rest[i] = factor[i] * a modulo M. */
bool ecr_poly_invert(struct ecr_poly *inverse, const struct ecr_poly *a,
		     unsigned int p)
{
	struct ecr_poly rest[2] = { *a };
	struct ecr_poly factor[2] = { { { 1 } } };

	complement(&rest[1], p);
	for (;;) {
		int degree[2] = { degree_of(&rest[0], p),
				  degree_of(&rest[1], p) };
		int low = degree[1] < degree[0];
		int shift = degree[!low] - degree[low];

		if (degree[low] < 0)
			return false;
		if (degree[low] == 0) {
			if (inverse)
				*inverse = factor[low];
			return true;
		}
		ecr_poly_add_rotated(&rest[!low], &rest[low], shift, p);
		if (inverse)
			ecr_poly_add_rotated(&factor[!low], &factor[low], shift,
					     p);
	}
}

int ecr_poly_invert_matrix(struct ecr_poly *matrix, size_t n, unsigned int p)
{
	static const struct ecr_poly zero;

	for (size_t c = 0; c < n; c++) {
		struct ecr_poly *pivot_row = matrix + c * n;
		struct ecr_poly scale;

		if (!ecr_poly_invert(&scale, &pivot_row[c], p))
			return -EDOM;
		pivot_row[c] = ecr_poly_monomial(0);
		for (size_t j = 0; j < n; j++) {
			struct ecr_poly entry = pivot_row[j];

			pivot_row[j] = zero;
			add_product(&pivot_row[j], &scale, &entry, p);
		}
		for (size_t r = 0; r < n; r++) {
			struct ecr_poly *row = matrix + r * n;
			struct ecr_poly factor = row[c];

			if (r == c)
				continue;
			row[c] = zero;
			for (size_t j = 0; j < n; j++)
				add_product(&row[j], &pivot_row[j], &factor, p);
		}
	}
	return 0;
}
