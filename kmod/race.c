// SPDX-License-Identifier: GPL-2.0
/*
 * Times the SIMD kernels. A CPU's flags do not tell which is fastest: an
 * emulator runs vector shuffles several times slower than plain C.
 */

#include <linux/random.h>
#include <linux/sched.h>
#include <linux/timekeeping.h>

#include "base/host.h"
#include "target.h"

#define DATA 6
#define SHARDS (DATA + 2)
#define ROW_BYTES ((size_t)SHARDS * ECR_BLOCK)
#define MOST_RUNNERS 8
#define ROUNDS 16
/* Every write encodes, but only an array that lost a member decodes. */
#define ENCODES_A_LAP 8
#define DECODES_A_LAP 2

struct runner {
	struct ecr_codec *codec;
	struct ecr_plan *plan;
	u64 best_ns;
};

static int enter(struct runner *runner, const char *simd)
{
	static const bool present[SHARDS] = { [2 ... SHARDS - 1] = true };
	int err = ecr_codec_create_simd("raid", DATA, SHARDS - DATA, simd,
					&runner->codec);

	runner->best_ns = U64_MAX;
	if (!err)
		err = ecr_plan_create(runner->codec, &runner->plan);
	return err ?: ecr_plan_prepare(runner->plan, present, NULL);
}

static void run_lap(struct runner *runner, u8 *row)
{
	u64 began = ktime_get_ns();
	u8 *shards[SHARDS];
	size_t i;

	for (i = 0; i < SHARDS; i++)
		shards[i] = row + i * ECR_BLOCK;
	for (i = 0; i < ENCODES_A_LAP; i++)
		ecr_encode(runner->codec, ECR_BLOCK, (const u8 *const *)shards,
			   shards + DATA);
	for (i = 0; i < DECODES_A_LAP; i++)
		ecr_decode(runner->plan, ECR_BLOCK, shards);
	runner->best_ns = min(runner->best_ns, ktime_get_ns() - began);
	cond_resched();
}

static unsigned int race(struct runner *runners, unsigned int count, u8 *row)
{
	unsigned int winner = 0, round, i;

	get_random_bytes(row, ROW_BYTES);
	/* In turns, so that a slow moment costs every kernel one lap at most. */
	for (round = 0; round < ROUNDS; round++)
		for (i = 0; i < count; i++)
			run_lap(&runners[i], row);

	/* They come best first. Noise or a coarse clock must not upset that. */
	for (i = 1; i < count; i++)
		if (runners[i].best_ns &&
		    runners[i].best_ns < runners[winner].best_ns / 4 * 3)
			winner = i;
	return winner;
}

const char *ecr_dm_fastest_simd(void)
{
	struct runner runners[MOST_RUNNERS] = {};
	u8 *row = ecr_host_alloc(ROW_BYTES);
	unsigned int count = 0, winner = 0;
	int err = row ? 0 : -ENOMEM;

	for (; !err && count < MOST_RUNNERS && ecr_simd_name(count); count++)
		err = enter(&runners[count], ecr_simd_name(count));
	if (!err)
		winner = race(runners, count, row);
	while (count--) {
		ecr_plan_destroy(runners[count].plan);
		ecr_codec_destroy(runners[count].codec);
	}
	ecr_host_free(row);
	return ecr_simd_name(winner);
}
