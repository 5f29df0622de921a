// SPDX-License-Identifier: GPL-2.0
/*
 * A start that gives up blocks, cut at each of its steps in turn. Chance seldom
 * cuts one, and more seldom takes a further member away then.
 */

/* More than such a start has steps. The seed is the step at which it is cut. */
#define SCENARIO_SEEDS 1000
#include "sim/scenarios/forfeit.h"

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
	expect_started(sim);
	check_rows(sim);
}

static void then_a_start_without(struct sim *sim)
{
	struct disk *bystander;

	fill(sim);
	bystander = leave_a_short_row(sim);
	cut_a_lossy_start(sim);
	withhold(sim, bystander);
	start_lossy(sim, true);
	check_rows(sim);
}

/* The older row must keep its parity: the absent member has a block of it. */
static void after_an_older_loss(struct sim *sim)
{
	struct disk *holder;

	fill(sim);
	holder = home_of(sim, OLDER_ROW, 3);
	lose_two_blocks(sim, OLDER_ROW);
	leave_a_short_row(sim);
	cut_a_lossy_start(sim);
	withhold(sim, holder);
	start_lossy(sim, true);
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
