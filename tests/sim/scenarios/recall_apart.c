// SPDX-License-Identifier: GPL-2.0
/* With witnesses, fewer than k members in sync can go on alone. */
#include "sim/scenarios/forfeit.h"

#define UNASKED (ECR_START_DEGRADED | ECR_START_ACCEPT_LOSS)

/* From then on it is neither owed nor recent. */
static void fail_long_ago(struct sim *sim, struct disk *disk)
{
	u32 i;

	withhold(sim, disk);
	for (i = 0; i < 2; i++) {
		start(sim, true);
		shut_down(sim);
	}
}

static bool start_only(struct sim *sim, struct disk *a, struct disk *b,
		       unsigned int flags)
{
	struct disk *disk;

	for_each_disk(disk, sim) {
		blame(sim, disk);
		disk->ailment.absent = disk != a && disk != b;
	}
	sim->overwhelmed = true;
	power_on(sim, true);
	host_start_once(sim, flags);
	sim->serving = !sim->control.error;
	return sim->serving;
}

static void read_each(struct sim *sim)
{
	u64 block;

	for (block = 0; block < blocks_in_use(sim); block++)
		workload_do(sim, ECR_READ, block, block + 1);
}

static void fill_and_stop(struct sim *sim, struct disk **disks)
{
	u32 shard;

	fill(sim);
	for (shard = 0; shard < sim->plan.shards; shard++)
		disks[shard] = home_of(sim, 0, shard);
	shut_down(sim);
}

static void each_half_has_a_witness(struct sim *sim)
{
	struct disk *disks[4];

	fill_and_stop(sim, disks);
	withhold(sim, disks[2]);
	fail_long_ago(sim, disks[3]);
	expect(sim, !start_only(sim, disks[0], disks[3], UNASKED));
	expect(sim, sim->status->fault == ECR_FAULT_MAYBE_STALE);
	host_power_off(sim, false);
	expect(sim, start_only(sim, disks[0], disks[3], LOSSY_START));
	expect(sim, read_all(sim));
}

/* m < k, but a replaced disk makes a fourth. The user starts both halves. */
static void witness_of_another_history(struct sim *sim)
{
	struct disk *disks[3], *successor;

	fill_and_stop(sim, disks);
	start(sim, false);
	successor = offer_successor(sim, disks[0]);
	rest(sim);
	write_all(sim);
	shut_down(sim);
	disks[0]->ailment.absent = true;
	fail_long_ago(sim, disks[2]);

	/* This one gives up blocks, and leaves zeros in their place. */
	expect(sim, start_only(sim, disks[1], disks[0], LOSSY_START));
	shut_down(sim);
	expect(sim, start_only(sim, successor, disks[2], LOSSY_START));
	write_block(sim, 0, 0);
	shut_down(sim);
	start_only(sim, successor, disks[2], LOSSY_START);
	write_block(sim, 0, 0);
	shut_down(sim);
	expect(sim, start_only(sim, successor, disks[1], LOSSY_START));
	read_each(sim);
}

#define SHAPE(parity)                                                    \
	{                                                                \
		.k = 2, .m = (parity), .stripes = 8, .checksums = SIM_ON \
	}

static const struct scenario scenarios[] = {
	{ "both",
	  "a half that takes a witness back needs consent if the other could too",
	  each_half_has_a_witness, SHAPE(2) },
	{ "history", "a witness that went on alone proves nothing",
	  witness_of_another_history, SHAPE(1) },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
