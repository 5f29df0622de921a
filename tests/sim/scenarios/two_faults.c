// SPDX-License-Identifier: GPL-2.0
/* Rows with two faults of different kinds, which must cost no data. */
#include "format/sum_block.h"
#include "members/health.h"
#include "sim/scenarios/scenario.h"

#define ROW 0

/* Half of what a write would wait for. */
static void hide_briefly(struct sim *sim, struct disk *disk, u64 address)
{
	struct flaw flaw = flaw_at(sim, disk, address);

	flaw.until = sim->now +
		     ecr_min(sim->plan.timeout_ms, 10000) * MILLISECOND / 2;
	flaws_add(sim, flaw);
	rows_assess(sim);
}

static void hide_sums_briefly(struct sim *sim, struct disk *disk)
{
	sums_hurt(sim, disk);
	hide_briefly(sim, disk, ecr_sum_block_address(&sim->plan.space, 0));
}

/* Nothing is cached afterwards. */
static void fill(struct sim *sim)
{
	start(sim, false);
	write_all(sim);
	shut_down(sim);
	start(sim, true);
}

static void lose(struct sim *sim, struct disk *disk)
{
	shut_down(sim);
	blame(sim, disk);
	members_remove(sim, disk);
}

static void expect_harmless_write(struct sim *sim, u32 shard)
{
	u64 block = row_block(sim, ROW, shard);

	workload_do(sim, ECR_WRITE, block, block + 1);
	workload_do(sim, ECR_FLUSH, 0, 0);
	shut_down(sim);
	flaws_forget_unreadable(sim);
	start(sim, true);
	expect(sim, !sim->status->lost_bytes);
	expect(sim, read_all(sim));
}

static void write_meets_unread_sums(struct sim *sim)
{
	fill(sim);
	lose(sim, home_of(sim, ROW, 0));
	start(sim, true);
	hide_sums_briefly(sim, home_of(sim, ROW, 1));
	expect_harmless_write(sim, 0);
}

static void garble(struct sim *sim, struct disk *disk)
{
	struct flaw rot = flaw_at(sim, disk, places_address(sim, disk, ROW));

	rot.kind = FLAW_GARBLED;
	disk->lied = true;
	sim->corrupted = true;
	flaws_add(sim, rot);
}

static void write_meets_rot(struct sim *sim)
{
	struct disk *disk;

	fill(sim);
	garble(sim, home_of(sim, ROW, 0));
	disk = home_of(sim, ROW, 1);
	hide_briefly(sim, disk, places_address(sim, disk, ROW));
	expect_harmless_write(sim, 2);
}

static void rebuild_meets_unread_sums(struct sim *sim)
{
	fill(sim);
	lose(sim, home_of(sim, ROW, 0));
	members_new_spare(sim);
	start(sim, true);
	hide_sums_briefly(sim, home_of(sim, ROW, 1));
	host_command(sim, "resume");
	rest(sim);
	expect(sim, !sim->status->counters[ECR_COUNT_missing_blocks]);
}

/* Two parities show that the row is wrong, and three show where. */
static void read_meets_rot(struct sim *sim)
{
	fill(sim);
	make_unreadable(sim, home_of(sim, ROW, 0), ROW);
	garble(sim, home_of(sim, ROW, 1));
	sim->overwhelmed = true;
	expect(sim, can_read(sim, ROW, 0) == (geometry_of(sim)->m > 2));
	flaws_forget_all(sim);
	expect(sim, read_all(sim));
}

/* Its successor was left without the block, and nothing was written since. */
static void witness_fills_a_gap(struct sim *sim)
{
	struct disk *old;

	fill(sim);
	old = home_of(sim, ROW, 0);
	make_unreadable(sim, home_of(sim, ROW, 1), ROW);
	shut_down(sim);
	withhold(sim, old);
	members_new_spare(sim);
	start(sim, false);
	rest(sim);
	expect(sim, sim->status->counters[ECR_COUNT_missing_blocks] == 1);
	shut_down(sim);
	old->ailment.absent = false;
	start(sim, true);
	expect(sim, old->device != ECR_NONE);
	expect(sim, can_read(sim, ROW, 0) && can_read(sim, ROW, 1));
	/* This heals the gap, for which nobody is to blame. */
	expect(sim, read_all(sim));
	observe(sim);
}

static void spoil_slowly(struct sim *sim, struct disk *disk, u64 row)
{
	struct flaw flaw = flaw_at(sim, disk, places_address(sim, disk, row));

	flaw.delay = 150 * MILLISECOND;
	flaws_add(sim, flaw);
	rows_assess(sim);
}

/* A suspect member has a bad sector in the row after one that has rot. */
static void rot_beside_a_bad_sector(struct sim *sim)
{
	struct disk *sick;
	u32 shard;
	u64 row;

	fill(sim);
	host_command(sim, "timeout 30000");
	sick = home_of(sim, ROW, 1);
	for (row = 8; row < 64; row++) {
		for (shard = 0; shard < geometry_of(sim)->k; shard++) {
			u64 block = row_block(sim, row, shard);

			if (home_of(sim, row, shard) != sick ||
			    sim->array->healths->nr_suspect)
				continue;
			spoil_slowly(sim, sick, row);
			workload_do(sim, ECR_READ, block, block + 1);
		}
	}
	expect(sim, sim->array->healths->nr_suspect == 1);
	garble(sim, home_of(sim, ROW, 0));
	spoil_slowly(sim, sick, ROW + 1);
}

static void write_beside_a_bad_sector(struct sim *sim)
{
	u64 block = row_block(sim, ROW, 2);

	rot_beside_a_bad_sector(sim);
	workload_do(sim, ECR_WRITE, block, block + 2);
	workload_do(sim, ECR_FLUSH, 0, 0);
	expect(sim, !sim->array->counters[ECR_COUNT_lost_blocks]);
	expect(sim, read_all(sim));
}

#define ARRAY(data, parity, sums)                                             \
	{                                                                     \
		.k = (data), .m = (parity), .stripes = 8, .checksums = (sums) \
	}

static const struct scenario scenarios[] = {
	{ "sums", "a write waits for the sums of the blocks beside it",
	  write_meets_unread_sums, ARRAY(2, 1, SIM_ON) },
	{ "rot", "and for a bad sector in a row that has a wrong block too",
	  write_meets_rot, ARRAY(3, 1, SIM_ON) },
	{ "rebuild", "a rebuild waits for sums as it does for blocks",
	  rebuild_meets_unread_sums, ARRAY(2, 1, SIM_ON) },
	{ "read", "without checksums, a read decodes no rot into a bad sector",
	  read_meets_rot, ARRAY(2, 2, SIM_OFF) },
	{ "read-mends", "and mends both if the parity names the culprit",
	  read_meets_rot, ARRAY(2, 3, SIM_OFF) },
	{ "witness", "a witness is asked for a block that is marked missing",
	  witness_fills_a_gap, ARRAY(2, 1, SIM_ON) },
	{ "beside",
	  "a write retries a suspect member for a row that has rot",
	  write_beside_a_bad_sector,
	  { .k = 3, .m = 1, .stripes = 64, .checksums = SIM_ON } },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
