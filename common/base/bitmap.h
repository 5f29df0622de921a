/* SPDX-License-Identifier: GPL-2.0 */
/* Bit n is bit n % 64 of word n / 64. Ranges are [first, end). */
#ifndef ECR_BASE_BITMAP_H
#define ECR_BASE_BITMAP_H

#include "base/types.h"

#define ECR_BITMAP_WORDS(bits) DIV_ROUND_UP(bits, 64)

static inline bool ecr_bit_test(const u64 *words, u64 bit)
{
	return words[bit / 64] >> (bit % 64) & 1;
}

static inline void ecr_bit_set(u64 *words, u64 bit)
{
	words[bit / 64] |= 1ULL << (bit % 64);
}

static inline void ecr_bit_clear(u64 *words, u64 bit)
{
	words[bit / 64] &= ~(1ULL << (bit % 64));
}

u32 ecr_word_weight(u64 word);

/* The first bit of the range that equals @value, or @end. */
u64 ecr_bitmap_find(const u64 *words, u64 first, u64 end, bool value);
u64 ecr_bitmap_weight(const u64 *words, u64 first, u64 end);
/* Returns how many bits changed. */
u64 ecr_bitmap_assign(u64 *words, u64 first, u64 end, bool value);

#endif
