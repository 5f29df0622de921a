// SPDX-License-Identifier: GPL-2.0
/* Starts that give up blocks, cut at the worst moment and then repeated. */
#include "members/update.h"
#include "sim/scenarios/forfeit.h"

#define MEMBERS 6
#define MOST_SAVED (2 * ECR_SUPERBLOCK_BYTES / ECR_BLOCK)
#define COLLIDING_ROW (ECR_FORFEIT_BITS + 1)

static u8 saved[MEMBERS][MOST_SAVED][ECR_BLOCK];
static u64 old_tail;
static struct disk *watched;

static void begin_lossy_start(struct sim *sim)
{
	power_on(sim, true);
	doom_short_row(sim);
	begin_start(sim, ECR_START_ACCEPT_LOSS);
}

static void crash_lossy_start(struct sim *sim, bool (*when)(struct sim *sim))
{
	begin_lossy_start(sim);
	await(sim, when, "the moment to crash");
	host_power_off(sim, true);
}

/* Crashes with the next write to these blocks on @first, and on no other disk. */
static void reach_only(struct sim *sim, struct disk *first, u64 address,
		       u32 blocks, bool (*reached)(struct sim *sim))
{
	struct disk *disk;
	u32 i;

	for_each_disk(disk, sim)
		for (i = 0; i < blocks; i++)
			memcpy(saved[disk - sim->disks][i],
			       medium_read(&disk->medium, address + i),
			       ECR_BLOCK);
	await(sim, reached, "the write");
	host_power_off(sim, true);
	for_each_disk(disk, sim)
		for (i = 0; i < blocks && disk != first; i++)
			medium_write_durably(&disk->medium, address + i,
					     saved[disk - sim->disks][i]);
}

static bool has_begun_to_list(struct sim *sim)
{
	return sim->array->membership->manifest.forfeits.listed;
}

static bool row_is_rewritten(struct sim *sim)
{
	return !flaws_find(sim, watched,
			   places_address(sim, watched, SHORT_ROW));
}

static void list_on_one_member(struct sim *sim)
{
	struct disk *bystander;

	fill(sim);
	lose_two_blocks(sim, OLDER_ROW);
	shut_down(sim);
	start(sim, false);
	watched = home_of(sim, SHORT_ROW, 0);
	bystander = leave_a_short_row(sim);
	begin_lossy_start(sim);
	reach_only(sim, bystander, area_start(sim, ECR_AREA_LOST), 1,
		   has_begun_to_list);
	crash_lossy_start(sim, row_is_rewritten);
	withhold(sim, bystander);
	start_lossy(sim, true);
	expect(sim, !can_read(sim, SHORT_ROW, 0));
}

static u64 tail_of(struct disk *disk)
{
	static struct ecr_superblock super;

	members_read_superblock(disk, &super);
	return super.manifest.tail;
}

static bool begins_new_log(struct sim *sim)
{
	return sim->array->membership->manifest.tail > old_tail;
}

/* An update has two rounds, and the first tells all of its generation. */
static bool new_log_is_reserved(struct sim *sim)
{
	static struct ecr_superblock super;
	struct disk *disk;

	for_each_disk(disk, sim) {
		members_read_superblock(disk, &super);
		if (super.reserved_gen != sim->array->update->reserved_gen)
			return false;
	}
	return begins_new_log(sim);
}

static bool watched_has_new_log(struct sim *sim)
{
	return tail_of(watched) > old_tail;
}

/* The second start gives up one more block, while a parity holder is away. */
static void new_log_on_one_member(struct sim *sim)
{
	struct disk *bystander, *parity, *survivor;

	fill(sim);
	parity = home_of(sim, SHORT_ROW, 4);
	survivor = home_of(sim, SHORT_ROW, 3);
	bystander = leave_a_short_row(sim);
	old_tail = tail_of(parity);
	watched = parity;
	begin_lossy_start(sim);
	await(sim, new_log_is_reserved, "the last update");
	reach_only(sim, parity, ECR_SUPERBLOCK_OFFSET / ECR_BLOCK, MOST_SAVED,
		   watched_has_new_log);
	withhold(sim, parity);
	withhold(sim, bystander);
	start_lossy(sim, true);
	shut_down(sim);
	parity->ailment.absent = false;
	power_on(sim, false);
	start_with(sim, LOSSY_START | ECR_START_TAKE_BACK);
	expect_started(sim);
	rest(sim);
	expect(sim, parity->state == ECR_MEMBER_IN_SYNC);
	shut_down(sim);
	withhold(sim, survivor);
	start_lossy(sim, true);
	expect(sim, can_read(sim, SHORT_ROW, 3));
}

static bool has_listed(struct sim *sim)
{
	return sim->array->counters[ECR_COUNT_updates] >= 2;
}

static bool start_has_ended(struct sim *sim)
{
	return !sim->control_out;
}

static void survivor_fails_in_replay(struct sim *sim)
{
	struct disk *bystander, *parity, *survivor;

	fill(sim);
	parity = home_of(sim, SHORT_ROW, 4);
	survivor = home_of(sim, SHORT_ROW, 3);
	bystander = leave_a_short_row(sim);
	crash_lossy_start(sim, has_listed);
	withhold(sim, parity);
	begin_lossy_start(sim);
	await(sim, has_updated, "the seal");
	make_unreadable(sim, bystander, SHORT_ROW);
	await(sim, start_has_ended, "the start");
	expect_started(sim);
	shut_down(sim);
	flaws_forget_disk(sim, bystander);
	withhold(sim, survivor);
	start_lossy(sim, true);
	expect(sim, can_read(sim, SHORT_ROW, 3));
}

/* Leaves three members in sync, and a witness that missed the first @rows. */
static void fall_below_k(struct sim *sim, u64 row, u64 rows)
{
	struct disk *witness = home_of(sim, row, 0);
	struct disk *gone[2] = { home_of(sim, row, 3), home_of(sim, row, 5) };

	shut_down(sim);
	withhold(sim, witness);
	start(sim, false);
	workload_do(sim, ECR_WRITE, 0, row_block(sim, rows, 0));
	shut_down(sim);
	old_tail = tail_of(gone[0]);
	witness->ailment.absent = false;
	withhold(sim, gone[0]);
	withhold(sim, gone[1]);
	sim->overwhelmed = true;
}

static void stamped_and_cut(struct sim *sim)
{
	fill(sim);
	fall_below_k(sim, 0, SHORT_ROW + 1);
	crash_lossy_start(sim, begins_new_log);
	start_lossy(sim, true);
	expect(sim,
	       !workload_do(sim, ECR_READ, row_block(sim, SHORT_ROW + 1, 0),
			    blocks_in_use(sim))
			->ecr.error);
}

static void rows_share_a_bit(struct sim *sim)
{
	start(sim, false);
	workload_do(sim, ECR_WRITE, row_block(sim, COLLIDING_ROW, 0),
		    row_block(sim, COLLIDING_ROW + 1, 0));
	shut_down(sim);
	start(sim, false);
	lose_two_blocks(sim, COLLIDING_ROW);
	fall_below_k(sim, COLLIDING_ROW, SHORT_ROW + 1);
	start_lossy(sim, true);
	expect(sim, can_read(sim, COLLIDING_ROW, 3));
}

#define SHAPE(sums, count)                                              \
	{                                                               \
		.k = 4, .m = 2, .stripes = (count), .checksums = (sums) \
	}

static const struct scenario scenarios[] = {
	{ "list",
	  "a list of losses that reached one member is stored on all before it is used",
	  list_on_one_member, SHAPE(SIM_OFF, 8) },
	{ "log",
	  "a member that alone got a cut start's new log catches up on the next one's losses",
	  new_log_on_one_member, SHAPE(SIM_ON, 8) },
	{ "replay",
	  "no start ends with a row that it could not give new parity",
	  survivor_fails_in_replay, SHAPE(SIM_ON, 8) },
	{ "stamps", "a cut start below k costs its witnesses nothing",
	  stamped_and_cut, SHAPE(SIM_ON, 8) },
	{ "bit",
	  "a start that is not cut takes no other row for one that it gives up",
	  rows_share_a_bit, SHAPE(SIM_OFF, COLLIDING_ROW + 1) },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
