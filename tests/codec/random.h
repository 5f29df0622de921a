/* SPDX-License-Identifier: GPL-2.0 */
/* Repeatable randomness. SEED in the environment picks another sequence. */
#ifndef ECR_TESTS_CODEC_RANDOM_H
#define ECR_TESTS_CODEC_RANDOM_H

#include <stdlib.h>

#include "base/types.h"

static inline u64 random_seed(void)
{
	const char *text = getenv("SEED");

	return text ? strtoull(text, NULL, 0) : 1;
}

static inline u32 random_next(void)
{
	static _Thread_local u64 state;

	if (!state)
		state = 2 * random_seed() + 1;
	state = state * 6364136223846793005ULL + 1442695040888963407ULL;
	return state >> 32;
}

static inline u32 random_below(u64 limit)
{
	return random_next() * limit >> 32;
}

static inline void random_fill(u8 *bytes, size_t len)
{
	for (size_t at = 0; at < len; at++)
		bytes[at] = random_next() >> 24;
}

static inline void random_loss(bool *present, unsigned int count,
			       unsigned int lost)
{
	for (unsigned int n = 0; n < count; n++) {
		present[n] = random_below(count - n) >= lost;
		lost -= !present[n];
	}
}

static inline bool full_run(void)
{
	const char *text = getenv("FULL");

	return text && *text && *text != '0';
}

#endif
