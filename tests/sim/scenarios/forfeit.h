/* SPDX-License-Identifier: GPL-2.0 */
/* A 4+2 array whose next start has to give up blocks. */
#ifndef SIM_FORFEIT_H
#define SIM_FORFEIT_H

#include "sim/scenarios/scenario.h"

#define SHORT_ROW 1
#define OLDER_ROW 2
#define LOSSY_START \
	(ECR_START_DEGRADED | ECR_START_ACCEPT_STALE | ECR_START_ACCEPT_LOSS)

static inline void write_block(struct sim *sim, u64 row, u32 shard)
{
	u64 block = row_block(sim, row, shard);

	workload_do(sim, ECR_WRITE, block, block + 1);
	workload_do(sim, ECR_FLUSH, 0, 0);
}

static inline void fill(struct sim *sim)
{
	start(sim, false);
	write_all(sim);
	shut_down(sim);
	start(sim, false);
}

/* The journal names the lost table, since this epoch gives up two blocks. */
static inline void lose_two_blocks(struct sim *sim, u64 row)
{
	u32 shard;

	for (shard = 0; shard <= geometry_of(sim)->m; shard++)
		make_unreadable(sim, home_of(sim, row, shard), row);
	write_block(sim, row, 0);
}

/*
 * In a 4+2 row, one parity block is wrong in the journal, and the other is right
 * there. The first two data blocks are bad sectors, which a write heals.
 */
static inline struct disk *leave_a_short_row(struct sim *sim)
{
	struct disk *bad[2] = { home_of(sim, SHORT_ROW, 0),
				home_of(sim, SHORT_ROW, 1) };
	struct disk *parity = home_of(sim, SHORT_ROW, 4);
	struct disk *bystander = home_of(sim, SHORT_ROW, 2);
	struct flaw flaw;
	u64 epoch;

	write_block(sim, SHORT_ROW, 3);
	epoch = newest_epoch(sim);
	write_block(sim, 0, 0);
	host_power_off(sim, false);
	flaw = flaw_at(sim, parity, find_record(sim, parity, epoch) + 1);
	flaw.kind = FLAW_GARBLED;
	flaw.row = SHORT_ROW;
	flaws_add(sim, flaw);
	make_unreadable(sim, bad[0], SHORT_ROW);
	make_unreadable(sim, bad[1], SHORT_ROW);
	return bystander;
}

/* The row may fail to read from now on, but never give other bytes. */
static inline void doom_short_row(struct sim *sim)
{
	u32 shard;

	for (shard = 0; shard < geometry_of(sim)->k; shard++)
		model_may_lose(&sim->model, row_block(sim, SHORT_ROW, shard));
	sim->rows[SHORT_ROW].ever_doomed = true;
}

static inline bool start_with(struct sim *sim, unsigned int flags)
{
	doom_short_row(sim);
	return host_start_once(sim, flags);
}

static inline void expect_started(struct sim *sim)
{
	expect(sim, !sim->control.error);
	sim->serving = true;
	doom_short_row(sim);
}

static inline void start_lossy(struct sim *sim, bool paused)
{
	power_on(sim, paused);
	start_with(sim, LOSSY_START);
	expect_started(sim);
}

#endif
