// SPDX-License-Identifier: GPL-2.0
/* Pools in straits that the budget of random faults keeps them out of. */
#include "format/tiles_disk.h"
#include "members/pool.h"
#include "sim/scenarios/scenario.h"

#define BAD_ROW 5

/* Two data blocks of a row with one parity. Returns the member of the first. */
static struct disk *spoil_a_row(struct sim *sim)
{
	start(sim, false);
	write_all(sim);
	shut_down(sim);
	start(sim, false);
	make_unreadable(sim, home_of(sim, BAD_ROW, 0), BAD_ROW);
	make_unreadable(sim, home_of(sim, BAD_ROW, 1), BAD_ROW);
	return home_of(sim, BAD_ROW, 0);
}

static void expect_held(struct sim *sim, struct disk *source)
{
	rest(sim);
	expect(sim, sim->status->job.blocked == ECR_BLOCKED_UNREADABLE);
	expect(sim, sim->status->at_stake_bytes && !sim->status->lost_bytes);
	expect(sim, source->state == ECR_MEMBER_IN_SYNC &&
			    home_of(sim, BAD_ROW, 0) == source);
}

/* A start forgets which rows were put off, so the table must not pass them. */
static void expect_held_for_good(struct sim *sim, struct disk *source)
{
	expect_held(sim, source);
	shut_down(sim);
	start(sim, false);
	expect_held(sim, source);
}

static struct disk *hold_a_removal(struct sim *sim)
{
	struct disk *source = spoil_a_row(sim);

	expect(sim, !host_command(sim, "remove %u", source->position));
	expect_held_for_good(sim, source);
	return source;
}

static struct disk *hold_a_replacement(struct sim *sim)
{
	struct disk *source = spoil_a_row(sim);

	offer_successor(sim, source);
	expect_held_for_good(sim, source);
	return source;
}

static bool is_done(struct sim *sim)
{
	return is_at_rest(sim) && !sim->status->job.blocked;
}

static void expect_gone(struct sim *sim, struct disk *source)
{
	await(sim, is_done, "the end of the moves");
	expect(sim, source->state > ECR_MEMBER_REBUILDING);
	expect(sim, sim->status->can_lose == 1);
}

static void sectors_recover(struct sim *sim)
{
	struct disk *source = hold_a_removal(sim);

	flaws_forget_all(sim);
	expect_gone(sim, source);
	expect(sim, read_all(sim));
	finale(sim);
}

/* The copy has passed the row, so only a replay can bring it to the target. */
static void cut_with_a_tile_half_copied(struct sim *sim, bool damaged)
{
	struct disk *source = hold_a_removal(sim), *target;
	u64 row = BAD_ROW - sim->plan.shards, block = row_block(sim, row, 0);
	const struct ecr_column *column =
		ecr_column_of(&sim->array->placement, row, 0);
	u64 epoch;

	expect(sim, column->stored == BAD_ROW);
	target = members_in_sync(sim, column->other.position);
	workload_do(sim, ECR_WRITE, block, block + 1);
	workload_do(sim, ECR_FLUSH, 0, 0);
	epoch = newest_epoch(sim);
	workload_do(sim, ECR_WRITE, 0, 1);
	workload_do(sim, ECR_FLUSH, 0, 0);
	flaws_forget_all(sim);
	host_power_off(sim, false);
	if (damaged)
		erase_record(sim, target, epoch);
	start(sim, false);
	expect_gone(sim, source);
	expect(sim, read_all(sim));
}

static void target_is_replayed(struct sim *sim)
{
	cut_with_a_tile_half_copied(sim, false);
}

static void target_is_restored(struct sim *sim)
{
	cut_with_a_tile_half_copied(sim, true);
}

/* Just those two blocks fail. With checksums, they do only while they must. */
static void accept_loss(struct sim *sim, struct disk *source)
{
	bool summed = sim->summed;
	u64 block;

	rows_accept_loss(sim);
	expect_gone(sim, source);
	expect(sim, sim->status->lost_bytes == (summed ? 0 : 2 * ECR_BLOCK));
	shut_down(sim);
	start(sim, false);
	for (block = 0; block < blocks_in_use(sim); block++)
		expect(sim, can_read_block(sim, block) ==
				    (block_row(sim, block) != BAD_ROW));
	flaws_forget_all(sim);
	expect(sim, read_all(sim) == summed);
	finale(sim);
}

static void removal_accepts_loss(struct sim *sim)
{
	accept_loss(sim, hold_a_removal(sim));
}

static void replacement_accepts_loss(struct sim *sim)
{
	accept_loss(sim, hold_a_replacement(sim));
}

static struct disk *some_target(struct sim *sim)
{
	const struct ecr_column *column;

	ecr_for_each_column(column, sim->array->pool->tiles)
		if (ecr_column_is_moving(column))
			return members_in_sync(sim, column->other.position);
	violation(sim, "nothing is moving");
}

/* The absent target makes that start write the table before it has planned. */
static void parity_start_is_cut(struct sim *sim)
{
	struct disk *target;

	start(sim, true);
	write_all(sim);
	host_command(sim, "remove %u", home_of(sim, 0, 0)->position);
	settle(sim);
	target = some_target(sim);
	shut_down(sim);
	withhold(sim, target);
	sim->adding_parity = true;
	cut_after_the_seal(sim);
	sim->adding_parity = false;
	start(sim, false);
	expect(sim, read_all(sim));
	finale(sim);
}

/* Two columns change places, which leaves a table that would make sense. */
static void rot_tables(struct sim *sim, struct disk *disk, size_t at)
{
	u8 bytes[ECR_BLOCK], home[sizeof(u64)];
	u32 copy;

	for (copy = 0; copy < 2; copy++) {
		u64 address = ecr_tiles_address(&sim->plan.layout, copy);

		memcpy(bytes, medium_read(&disk->medium, address), ECR_BLOCK);
		memcpy(home, bytes + at, sizeof(home));
		memcpy(bytes + at, bytes + at + 2 * sizeof(home), sizeof(home));
		memcpy(bytes + at + 2 * sizeof(home), home, sizeof(home));
		medium_write_durably(&disk->medium, address, bytes);
	}
}

static void one_good_table(struct sim *sim)
{
	const struct ecr_tiles *tiles;
	struct disk *disk, *good;
	size_t columns_at;

	start(sim, true);
	write_all(sim);
	good = add_newcomer(sim);
	tiles = sim->array->pool->tiles;
	columns_at =
		ecr_tiles_bytes(tiles->nr_positions, 0, tiles->nr_bands, 0);
	shut_down(sim);
	for_each_disk(disk, sim)
		if (disk != good)
			rot_tables(sim, disk, columns_at);
	start(sim, false);
	expect(sim, read_all(sim));
	shut_down(sim);
	withhold(sim, good);
	start(sim, false);
	expect(sim, read_all(sim));
}

/* The others go on if they may. Unasked, those two must then not serve old data. */
static void run_apart(struct sim *sim, struct disk *a, struct disk *b)
{
	struct disk *disk;

	shut_down(sim);
	withhold(sim, a);
	withhold(sim, b);
	sim->overwhelmed = true;
	power_on(sim, true);
	host_start_once(sim, ECR_START_DEGRADED | ECR_START_ACCEPT_STALE);
	if (!sim->control.error)
		write_all(sim);
	host_power_off(sim, false);

	for_each_disk(disk, sim)
		disk->ailment.absent = !disk->ailment.absent;
	power_on(sim, true);
	host_start_once(sim, ECR_START_DEGRADED);
	if (!sim->control.error)
		read_all(sim);
}

/*
 * Both bands are on one member, and each on one of the other two. Those two have
 * all the data and are more than m, so they would start with no question asked.
 */
static void successor_hides_no_failure(struct sim *sim)
{
	struct disk *disk, *pair[2], *hub = NULL;
	u32 count = 0;

	start(sim, true);
	write_all(sim);
	for_each_disk(disk, sim)
		if (sim->array->pool->used[disk->position] == 1 && count < 2)
			pair[count++] = disk;
		else
			hub = disk;
	expect(sim, hub && sim->array->pool->used[hub->position] == 2);
	offer_successor(sim, pair[0]);
	settle(sim);
	run_apart(sim, pair[0], pair[1]);
}

static void m_holders_may_be_stale(struct sim *sim)
{
	start(sim, true);
	write_all(sim);
	run_apart(sim, home_of(sim, 0, 0), home_of(sim, 0, 1));
}

/* The band came to it later, but was last written before its image was taken. */
static void old_image_is_no_witness(struct sim *sim)
{
	struct disk *disk, *target;

	start(sim, true);
	write_all(sim);
	host_command(sim, "remove %u", home_of(sim, 0, 0)->position);
	settle(sim);
	target = some_target(sim);
	shut_down(sim);
	medium_copy(&sim->image, &target->medium);
	start(sim, false);
	rest(sim);
	expect(sim, home_of(sim, 0, 0) == target);
	disk = home_of(sim, 0, 1);
	shut_down(sim);

	medium_copy(&target->medium, &sim->image);
	blame(sim, target);
	withhold(sim, disk);
	sim->overwhelmed = true;
	host_power_on(sim, true);
	host_start_once(sim, ECR_START_RESCUE);
	expect(sim, !sim->control.error && !can_read_block(sim, 0));
}

#define POOL(sums)                                                             \
	{                                                                      \
		.k = 2, .m = 1, .extra = 3, .stripes = 16, .checksums = (sums) \
	}

/* Enough stripes for tiles of eight, of which only the first few are used. */
#define LONG_TILES                                                        \
	{                                                                 \
		.k = 2, .m = 1, .extra = 3, .stripes = 1400, .window = 8, \
		.ring = 1 << 18                                           \
	}

static const struct scenario scenarios[] = {
	{ "replayed", "a replay writes to a tile that is half copied",
	  target_is_replayed, LONG_TILES },
	{ "restored", "it does so even if that member's journal is damaged",
	  target_is_restored, LONG_TILES },
	{ "held", "a removal waits for an unreadable row, and loses nothing",
	  sectors_recover, POOL(SIM_DRAWN) },
	{ "remove", "told to, a removal gives up just that row",
	  removal_accepts_loss, POOL(SIM_OFF) },
	{ "remove-summed", "with checksums it leaves the row to be healed",
	  removal_accepts_loss, POOL(SIM_ON) },
	{ "replace", "told to, a replacement in a pool gives up just that row",
	  replacement_accepts_loss, POOL(SIM_OFF) },
	{ "replace-summed", "with checksums it too leaves the row to be healed",
	  replacement_accepts_loss, POOL(SIM_ON) },
	{ "parity-cut", "a start that adds parity and is cut leaves a table",
	  parity_start_is_cut, POOL(SIM_DRAWN) },
	{ "one-table", "one good copy of the table will do, and mends the rest",
	  one_good_table, POOL(SIM_DRAWN) },
	{ "old-witness",
	  "an image from before a tile came to it proves nothing there",
	  old_image_is_no_witness,
	  { .k = 3, .m = 1, .extra = 1, .stripes = 1, .checksums = SIM_OFF } },
	{ "stale-half",
	  "as few as m members with tiles may be stale",
	  m_holders_may_be_stale,
	  { .k = 1, .m = 2, .extra = 1, .stripes = 1 } },
	{ "left-behind",
	  "more than m members are not left behind for a successor",
	  successor_hides_no_failure,
	  { .k = 1, .m = 1, .extra = 1, .stripes = 2 } },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
