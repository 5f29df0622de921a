// SPDX-License-Identifier: GPL-2.0
/*
 * After the storm. The array must become healthy, its members must hold the
 * data and its parity, a scrub must name what is planted there, and any m
 * members must be dispensable.
 */
#include "sim/memory.h"
#include "sim/world.h"

#define MAX_REPAIR_ROUNDS 8

static bool is_at_rest(struct sim *sim)
{
	const struct ecr_status *status = sim->status;

	observe(sim);
	return status->phase == ECR_PHASE_HALTED ||
	       (status->settled && status->job.kind == ECR_JOB_NONE);
}

static void rest(struct sim *sim)
{
	await(sim, is_at_rest, "the end of a rebuild or scrub");
}

static bool troubles_are_over(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->troubled_ios)
			return false;
	return true;
}

/* The first round may only take members back; later ones bring new disks. */
static void mend(struct sim *sim, bool with_spare)
{
	struct disk *disk;

	faults_cure_all(sim);
	await(sim, troubles_are_over, "the last hung io");
	rest(sim);
	if (with_spare) {
		for_each_disk(disk, sim)
			if (disk->state > ECR_MEMBER_REBUILDING ||
			    disk->ailment.dead)
				members_remove(sim, disk);
		while ((disk = members_new_spare(sim)))
			members_attach(sim, disk);
	}
	if (host_command(sim, "take_back"))
		violation(sim, "take_back was refused on a running array");
	rest(sim);
	/* A flush finds the members whose end nobody has noticed yet. */
	workload_drain(sim);
	workload_do(sim, ECR_FLUSH, 0, 0);
	rest(sim);
}

static bool has_lost_a_disk(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->ailment.dead)
			return true;
	return sim->members_changed;
}

static void regain_health(struct sim *sim)
{
	u32 round;

	if (sim->overwhelmed) {
		host_stop(sim);
		host_start(sim);
	}
	host_command(sim, "resume");
	host_command(sim, "max_rate 0");
	for (round = 0; round < MAX_REPAIR_ROUNDS; round++) {
		mend(sim, round > 1 && has_lost_a_disk(sim));
		if (sim->status->health == ECR_HEALTHY && !count_suspects(sim))
			return;
	}
	violation(sim, "the array stayed %s after the faults had ended",
		  ecr_health_name(sim->status->health));
}

static void restart(struct sim *sim)
{
	host_stop(sim);
	host_power_off(sim, false);
	host_power_on(sim, false);
	host_start(sim);
	if (sim->status->health != ECR_HEALTHY ||
	    sim->status->counters[ECR_COUNT_replayed_epochs])
		violation(sim,
			  "a clean stop left the array %s, or work to replay",
			  ecr_health_name(sim->status->health));
	rest(sim);
}

/* Blocks that fail to read must be ones that may, and a write heals them. */
static void rewrite_lost_blocks(struct sim *sim)
{
	u64 block;

	for (block = 0; block < sim->model.nr_blocks; block++)
		if (model_may_be_lost(&sim->model, block,
				      model_now(&sim->model)) &&
		    workload_do(sim, ECR_READ, block, block + 1)->ecr.error)
			workload_do(sim, ECR_WRITE, block, block + 1);
}

static const u64 *read_everything(struct sim *sim)
{
	struct request *request =
		workload_do(sim, ECR_READ, 0, sim->model.nr_blocks);

	if (request->ecr.error || sim->status->lost_bytes)
		violation(sim, "blocks are lost although all were rewritten");
	return request->tags;
}

static bool row_is_allocated(struct sim *sim, u64 row)
{
	u64 length = ECR_BLOCK;

	return ecr_array_allocated(sim->array,
				   block_offset(sim, row_block(sim, row, 0)),
				   &length);
}

static const u8 *shard_bytes(struct sim *sim, u64 row, u32 shard)
{
	struct disk *disk = members_in_sync(sim, row_position(sim, row, shard));

	return medium_read(&disk->medium, row_address(sim, row));
}

/* Returns the first shard that is wrong on its member, or ECR_NONE. */
static u32 check_row(struct sim *sim, const struct ecr_codec *codec,
		     const u64 *tags, u64 row)
{
	static u8 expected[ECR_MAX_SHARDS][ECR_BLOCK];
	u32 k = geometry_of(sim)->k, shard;
	bool allocated = row_is_allocated(sim, row);
	const u8 *data[ECR_MAX_SHARDS];
	u8 *parity[ECR_MAX_SHARDS];

	for (shard = 0; shard < k; shard++) {
		u64 block = row_block(sim, row, shard);

		data[shard] = shard_bytes(sim, row, shard);
		if (tags[block] !=
		    (allocated ? tag_of(data[shard], block) : TAG_ZERO))
			return shard;
	}
	if (!allocated)
		return ECR_NONE;
	for (shard = k; shard < sim->plan.positions; shard++)
		parity[shard - k] = expected[shard];
	ecr_encode(codec, ECR_BLOCK, data, parity);
	for (shard = k; shard < sim->plan.positions; shard++)
		if (memcmp(expected[shard], shard_bytes(sim, row, shard),
			   ECR_BLOCK) != 0)
			return shard;
	tally(sim, SIM_checked_rows);
	return ECR_NONE;
}

static void check_members(struct sim *sim)
{
	const struct ecr_geometry *geometry = geometry_of(sim);
	const u64 *tags = read_everything(sim);
	struct ecr_codec *codec;
	u32 shard = ECR_NONE;
	u64 row;

	if (ecr_codec_create(geometry->code, geometry->k, geometry->m, &codec))
		must(NULL);
	for (row = 0; row < window_rows(sim) && shard == ECR_NONE; row++)
		shard = check_row(sim, codec, tags, row);
	ecr_codec_destroy(codec);
	if (shard != ECR_NONE)
		violation(sim, "shard %u of row %llu is wrong on its member",
			  shard, row - 1);
}

/* An involution: a second call with the same @place undoes the first. */
static void flip_bit(struct sim *sim, u64 row, u32 shard, u64 place)
{
	struct disk *disk = members_in_sync(sim, row_position(sim, row, shard));
	u8 bytes[ECR_BLOCK];

	memcpy(bytes, shard_bytes(sim, row, shard), ECR_BLOCK);
	bytes[ecr_chance_mix(place + shard) % ECR_BLOCK] ^= 1 << place % 8;
	medium_write_durably(&disk->medium, row_address(sim, row), bytes);
}

static bool was_named(struct sim *sim, u64 row, u32 position)
{
	const struct ecr_status *status = sim->status;
	u32 i;

	for (i = 0; i < status->nr_findings; i++)
		if (status->findings[i].position == position &&
		    status->findings[i].member_offset ==
			    row_address(sim, row) * ECR_BLOCK)
			return true;
	return false;
}

static void run_scrub(struct sim *sim, const char *mode, bool repairs)
{
	const struct ecr_scrub_state *found = &sim->status->scrub;

	sim->chunks_frozen = !repairs;
	if (host_command(sim, "scrub %s", mode))
		violation(sim, "a scrub was refused on a healthy array");
	rest(sim);
	sim->chunks_frozen = false;
	if (found->damaged != 1 || found->repaired != repairs)
		violation(sim,
			  "scrub %s found %llu rows and repaired %llu, in place of 1 and %d",
			  mode, found->damaged, found->repaired, repairs);
}

/* Wrong bytes in as many members of a row as its parity can name. */
static void test_scrub(struct sim *sim)
{
	u32 m = geometry_of(sim)->m, positions = sim->plan.positions, i;
	u32 liars = between(&sim->dice, 1, ecr_min(ecr_max(m / 2, 1), 2));
	u32 first = below(&sim->dice, positions);
	u64 row = below(&sim->dice, window_rows(sim));
	u64 place = roll(&sim->dice);

	if (!row_is_allocated(sim, row))
		return;
	sim->corrupted = true;
	for (i = 0; i < liars; i++) {
		flip_bit(sim, row, (first + i) % positions, place);
		tally(sim, SIM_corruptions);
	}
	run_scrub(sim, "check", false);
	for (i = 0; i < liars; i++)
		if (!was_named(sim, row,
			       m > 1 ? row_position(sim, row, first + i) :
				       ECR_NONE))
			violation(sim,
				  "a scrub named the wrong member in row %llu",
				  row);
	if (one_in(&sim->dice, 2))
		run_scrub(sim, "confirmed", 2 * liars < m);
	if (!sim->status->scrub.repaired)
		run_scrub(sim, "repair", m > 1);
	if (m == 1)
		flip_bit(sim, row, first, place);

	/* A repair that was reported must outlast the power. */
	host_power_off(sim, false);
	host_power_on(sim, false);
	host_start(sim);
	check_members(sim);
}

static void lose_m_members(struct sim *sim)
{
	struct disk *disk;

	host_power_off(sim, false);
	while (count_suspects(sim) < geometry_of(sim)->m) {
		disk = members_in_sync(sim,
				       below(&sim->dice, sim->plan.positions));
		tally(sim, SIM_absences);
		blame(sim, disk);
		disk->ailment.absent = true;
	}
	host_power_on(sim, one_in(&sim->dice, 2));
	host_start(sim);
	read_everything(sim);
	host_stop(sim);
	host_power_off(sim, false);
}

void finale(struct sim *sim)
{
	struct disk *disk;

	trace(sim, "FINALE");
	regain_health(sim);
	for_each_disk(disk, sim)
		if (disk->state != ECR_MEMBER_IN_SYNC ||
		    disk->device == ECR_NONE)
			members_remove(sim, disk);
	sim->nr_flaws = 0;
	restart(sim);
	rewrite_lost_blocks(sim);
	restart(sim);
	check_members(sim);
	test_scrub(sim);
	lose_m_members(sim);
}
