// SPDX-License-Identifier: GPL-2.0
/*
 * A start that gives up blocks, cut at each of its steps in turn. Chance seldom
 * cuts one, and more seldom takes a further member away then.
 */

/* More than such a start has steps. The seed is the step at which it is cut. */
#define SCENARIO_SEEDS 1000
#include "sim/scenarios/scenario.h"

#define SHORT_ROW 1
#define OLDER_ROW 2
#define LOSSY_START \
	(ECR_START_DEGRADED | ECR_START_ACCEPT_STALE | ECR_START_ACCEPT_LOSS)

static void write_block(struct sim *sim, u64 row, u32 shard)
{
	u64 block = row_block(sim, row, shard);

	workload_do(sim, ECR_WRITE, block, block + 1);
	workload_do(sim, ECR_FLUSH, 0, 0);
}

static bool can_read(struct sim *sim, u64 row, u32 shard)
{
	u64 block = row_block(sim, row, shard);

	return !workload_do(sim, ECR_READ, block, block + 1)->ecr.error;
}

static void fill(struct sim *sim)
{
	start(sim, false);
	write_all(sim);
	shut_down(sim);
	start(sim, false);
}

/* The journal names the lost table, since this epoch gives up two blocks. */
static void lose_blocks_of_older_row(struct sim *sim)
{
	u32 shard;

	for (shard = 0; shard <= geometry_of(sim)->m; shard++)
		make_unreadable(sim, home_of(sim, OLDER_ROW, shard), OLDER_ROW);
	write_block(sim, OLDER_ROW, 0);
}

/*
 * In a 4+2 row, one parity block is wrong in the journal, and the other is right
 * there. The first two data blocks are bad sectors, which a write heals.
 */
static struct disk *leave_a_short_row(struct sim *sim)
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
static bool start_with(struct sim *sim, unsigned int flags)
{
	u32 shard;

	for (shard = 0; shard < geometry_of(sim)->k; shard++)
		model_may_lose(&sim->model, row_block(sim, SHORT_ROW, shard));
	return host_start_once(sim, flags);
}

static void cut_a_lossy_start(struct sim *sim)
{
	u64 seed = sim->seed;
	bool ended;

	power_on(sim, true);
	sim->fuse = sim->steps + seed;
	ended = start_with(sim, LOSSY_START);
	sim->fuse = FOREVER;
	expect(sim, ended ? !sim->control.error : seed < SCENARIO_SEEDS);
	host_power_off(sim, seed % 2);
}

static void check_rows(struct sim *sim)
{
	u32 shard;

	expect(sim, !sim->control.error);
	sim->serving = true;
	for (shard = 0; shard < geometry_of(sim)->k; shard++)
		model_may_lose(&sim->model, row_block(sim, SHORT_ROW, shard));
	expect(sim, !can_read(sim, SHORT_ROW, 0));
	expect(sim, !can_read(sim, SHORT_ROW, 1));
	can_read(sim, SHORT_ROW, 2);
	expect(sim, can_read(sim, SHORT_ROW, 3));
	expect(sim, can_read(sim, OLDER_ROW, 0));
	expect(sim, can_read(sim, OLDER_ROW, 3));
}

static void then_a_rescue(struct sim *sim)
{
	struct disk *bystander;

	fill(sim);
	bystander = leave_a_short_row(sim);
	cut_a_lossy_start(sim);
	withhold(sim, bystander);
	host_power_on(sim, true);
	start_with(sim, ECR_START_RESCUE);
	check_rows(sim);
}

static void then_a_start_without(struct sim *sim)
{
	struct disk *bystander;

	fill(sim);
	bystander = leave_a_short_row(sim);
	cut_a_lossy_start(sim);
	withhold(sim, bystander);
	power_on(sim, true);
	start_with(sim, LOSSY_START);
	check_rows(sim);
}

/* The older row must keep its parity: the absent member has a block of it. */
static void after_an_older_loss(struct sim *sim)
{
	struct disk *holder;

	fill(sim);
	holder = home_of(sim, OLDER_ROW, 3);
	lose_blocks_of_older_row(sim);
	leave_a_short_row(sim);
	cut_a_lossy_start(sim);
	withhold(sim, holder);
	power_on(sim, true);
	start_with(sim, LOSSY_START);
	check_rows(sim);
}

#define SHAPE(sums)                                               \
	{                                                         \
		.k = 4, .m = 2, .stripes = 8, .checksums = (sums) \
	}

static const struct scenario scenarios[] = {
	{ "rescue",
	  "after a cut start that gave up blocks, a rescue proves no wrong one",
	  then_a_rescue, SHAPE(SIM_ON) },
	{ "absent", "nor does the next start decode one from the old parity",
	  then_a_start_without, SHAPE(SIM_OFF) },
	{ "older",
	  "the journal does not undo that start's list, and older losses cost nothing more",
	  after_an_older_loss, SHAPE(SIM_OFF) },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
