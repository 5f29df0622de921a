// SPDX-License-Identifier: GPL-2.0
/*
 * Times the SIMD kernels. A CPU's flags do not tell which is fastest: an
 * emulator runs vector shuffles several times slower than plain C.
 */

#include <linux/sched.h>
#include <linux/timekeeping.h>

#include "base/host.h"
#include "target.h"

#define DATA 6
#define SHARDS (DATA + 2)
#define ROUNDS 8
#define ROWS_A_ROUND 8

/* The best of some rounds, in nanoseconds. 0 if the clock is too coarse. */
static u64 time_rows(struct ecr_codec *codec, struct ecr_plan *plan, u8 *row)
{
	u64 best = U64_MAX;
	u8 *shards[SHARDS];
	size_t i, round;

	for (i = 0; i < SHARDS; i++)
		shards[i] = row + i * ECR_BLOCK;
	for (round = 0; round < ROUNDS; round++) {
		u64 began = ktime_get_ns();

		for (i = 0; i < ROWS_A_ROUND; i++) {
			ecr_encode(codec, ECR_BLOCK, (const u8 *const *)shards,
				   shards + DATA);
			ecr_decode(plan, ECR_BLOCK, shards);
		}
		best = min(best, ktime_get_ns() - began);
		cond_resched();
	}
	return best;
}

/* 0 if it cannot be timed. */
static u64 time_kernel(const char *simd, u8 *row)
{
	static const bool present[SHARDS] = { [2 ... SHARDS - 1] = true };
	struct ecr_plan *plan = NULL;
	struct ecr_codec *codec;
	u64 ns = 0;

	if (ecr_codec_create_simd("raid", DATA, SHARDS - DATA, simd, &codec))
		return 0;
	if (!ecr_plan_create(codec, &plan) &&
	    !ecr_plan_prepare(plan, present, NULL))
		ns = time_rows(codec, plan, row);
	ecr_plan_destroy(plan);
	ecr_codec_destroy(codec);
	return ns;
}

const char *ecr_dm_fastest_simd(void)
{
	u8 *row = ecr_host_alloc((size_t)SHARDS * ECR_BLOCK);
	const char *fastest = ecr_simd_name(0);
	u64 best = row ? time_kernel(fastest, row) : 0;
	unsigned int i;

	for (i = 1; best && ecr_simd_name(i); i++) {
		u64 ns = time_kernel(ecr_simd_name(i), row);

		/* They come best first, and noise must not upset that. */
		if (ns && ns < best / 4 * 3) {
			fastest = ecr_simd_name(i);
			best = ns;
		}
	}
	ecr_host_free(row);
	return fastest;
}
