// SPDX-License-Identifier: GPL-2.0
#include "base/bitmap.h"

/* The compiler's builtin would call a library that a module lacks. */
u32 ecr_word_weight(u64 word)
{
	word -= word >> 1 & 0x5555555555555555ULL;
	word = (word & 0x3333333333333333ULL) +
	       (word >> 2 & 0x3333333333333333ULL);
	word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fULL;
	return word * 0x0101010101010101ULL >> 56;
}

static u64 next_word_start(u64 bit)
{
	return (bit | 63) + 1;
}

/* The bits of the range that lie in the word holding @first. */
static u64 word_mask(u64 first, u64 end)
{
	u64 mask = U64_MAX << (first % 64);

	if (end < next_word_start(first))
		mask &= (1ULL << (end % 64)) - 1;
	return mask;
}

u64 ecr_bitmap_find(const u64 *words, u64 first, u64 end, bool value)
{
	u64 flip = value ? 0 : U64_MAX;

	for (; first < end; first = next_word_start(first)) {
		u64 found = (words[first / 64] ^ flip) & word_mask(first, end);

		if (found)
			return first / 64 * 64 + __builtin_ctzll(found);
	}
	return end;
}

u64 ecr_bitmap_weight(const u64 *words, u64 first, u64 end)
{
	u64 weight = 0;

	for (; first < end; first = next_word_start(first))
		weight += ecr_word_weight(words[first / 64] &
					  word_mask(first, end));
	return weight;
}

u64 ecr_bitmap_assign(u64 *words, u64 first, u64 end, bool value)
{
	u64 flip = value ? U64_MAX : 0;
	u64 changed = 0;

	for (; first < end; first = next_word_start(first)) {
		u64 wrong = (words[first / 64] ^ flip) & word_mask(first, end);

		/* A store would make the host back an untouched page. */
		if (!wrong)
			continue;
		words[first / 64] ^= wrong;
		changed += ecr_word_weight(wrong);
	}
	return changed;
}
