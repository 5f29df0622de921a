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
	       (status->settled &&
		((status->job.kind == ECR_JOB_NONE && !status->reshaping) ||
		 status->job.blocked));
}

static void rest(struct sim *sim)
{
	await(sim, is_at_rest, "the end of a rebuild or scrub");
	if (!sim->status->job.blocked)
		return;
	if (!sim->short_rows && !sim->corrupted)
		host_command(sim, "resume");
	else
		rows_accept_loss(sim);
	await(sim, is_at_rest, "the end of a rebuild that was blocked");
}

/* A member that has left cannot be taken back or away while it has an io. */
static bool troubles_are_over(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->troubled_ios ||
		    (disk->state > ECR_MEMBER_REBUILDING && disk->nr_ios))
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
	if (with_spare && sim->status->health != ECR_HEALTHY) {
		pools_complete(sim);
		rest(sim);
	}
	/* A flush finds the members whose end nobody has noticed yet. */
	workload_drain(sim);
	workload_do(sim, ECR_FLUSH, 0, 0);
	rest(sim);
}

static bool has_lost_a_disk(struct sim *sim)
{
	const struct ecr_member_status *member = sim->status->members;
	struct disk *disk;

	/* An old image of a mirror's half can look like the other side of a split. */
	for (; member < sim->status->members + sim->status->nr_members;
	     member++)
		if (member->unused == ECR_UNUSED_DIVERGED &&
		    sim->devices[member->device]->rolled_back)
			return true;
	for_each_disk(disk, sim)
		if (disk->ailment.dead)
			return true;
	return sim->members_changed;
}

/* Hurt sums are left to the last scrub. */
static bool all_are_sound(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->state == ECR_MEMBER_IN_SYNC && disk->blamed &&
		    !disk->sums_hurt)
			return false;
	return true;
}

static void regain_health(struct sim *sim)
{
	u32 round;

	/* Only a start mends metadata. */
	if (sim->overwhelmed || budget_is_strict(sim)) {
		host_stop(sim);
		faults_cure_all(sim);
		host_start(sim);
	}
	rows_cleanse(sim);
	host_command(sim, "resume");
	host_command(sim, "max_rate 0");
	for (round = 0; round < MAX_REPAIR_ROUNDS; round++) {
		mend(sim, round > 1 && has_lost_a_disk(sim));
		if (sim->status->health == ECR_HEALTHY && all_are_sound(sim))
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

	for (block = 0; block < blocks_in_use(sim); block++)
		if (model_may_be_lost(&sim->model, block,
				      model_now(&sim->model)) &&
		    workload_do(sim, ECR_READ, block, block + 1)->ecr.error)
			workload_do(sim, ECR_WRITE, block, block + 1);
}

/* With checksums, one scrub leaves no wrong block and no wrong sum. */
static void heal_everything(struct sim *sim)
{
	const struct flaw *flaw;

	/* A power cut may have left an enlarged member without a second label. */
	if (!sim->summed && !sim->plan.reshapes)
		return;
	if (host_command(sim, "scrub repair"))
		violation(sim, "a scrub was refused on a healthy array");
	rest(sim);
	for_each_flaw(flaw, sim)
		if (flaw->until > sim->now && flaw->kind == FLAW_REPLACED &&
		    memcmp(flaw->bytes,
			   medium_read(&flaw->disk->medium, flaw->address),
			   ECR_BLOCK) != 0 &&
		    /* Its tile may have moved away since. */
		    places_row(sim, flaw->disk, flaw->address) == flaw->row &&
		    !sim->rows[flaw->row].ever_doomed &&
		    rows_allocated(sim, flaw->row))
			violation(sim, "a scrub left row %llu wrong on disk%u",
				  flaw->row, flaw->disk->id);
}

static const u64 *read_everything(struct sim *sim)
{
	struct request *request =
		workload_do(sim, ECR_READ, 0, blocks_in_use(sim));

	if (request->ecr.error || sim->status->lost_bytes)
		violation(sim, "blocks are lost although all were rewritten");
	return request->tags;
}

static struct disk *shard_disk(struct sim *sim, u64 row, u32 shard)
{
	return members_in_sync(sim, places_position(sim, row, shard));
}

static const u8 *shard_bytes(struct sim *sim, u64 row, u32 shard)
{
	struct disk *disk = shard_disk(sim, row, shard);

	return medium_read(&disk->medium, places_address(sim, disk, row));
}

/* NULL @bytes are zeros. */
static bool holds_tags(const struct sim *sim, const u8 *bytes, const u64 *tags,
		       u64 block)
{
	const struct model *model = &sim->model;
	u64 piece = block * model->per_block;

	for (; piece < (block + 1) * model->per_block; piece++) {
		size_t at = piece_start(model, piece) % ECR_BLOCK;

		if (tags[piece] !=
		    (bytes ? tag_of(model, bytes + at, piece) : TAG_ZERO))
			return false;
	}
	return true;
}

/* Returns the first shard that is wrong on its member, or ECR_NONE. */
static u32 check_row(struct sim *sim, const struct ecr_codec *codec,
		     const u64 *tags, u64 row)
{
	static u8 expected[ECR_MAX_SHARDS][ECR_BLOCK];
	u32 k = geometry_of(sim)->k, shard;
	bool allocated = rows_allocated(sim, row);
	const u8 *data[ECR_MAX_SHARDS];
	u8 *parity[ECR_MAX_SHARDS];

	for (shard = 0; shard < k; shard++) {
		data[shard] = shard_bytes(sim, row, shard);
		if (!holds_tags(sim, allocated ? data[shard] : NULL, tags,
				row_block(sim, row, shard)))
			return shard;
	}
	if (!allocated)
		return ECR_NONE;
	for (shard = k; shard < sim->plan.shards; shard++)
		parity[shard - k] = expected[shard];
	ecr_encode(codec, ECR_BLOCK, data, parity);
	for (shard = k; shard < sim->plan.shards; shard++)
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
	for (row = 0; row < rows_in_use(sim) && shard == ECR_NONE; row++)
		shard = check_row(sim, codec, tags, row);
	ecr_codec_destroy(codec);
	if (shard != ECR_NONE)
		violation(sim, "shard %u of row %llu is wrong on its member",
			  shard, row - 1);
}

/* An involution: a second call with the same @place undoes the first. */
static void flip_bit(struct sim *sim, u64 row, u32 shard, u64 place)
{
	struct disk *disk = shard_disk(sim, row, shard);
	u8 bytes[ECR_BLOCK];

	disk->lied = true;
	memcpy(bytes, shard_bytes(sim, row, shard), ECR_BLOCK);
	bytes[ecr_chance_mix(place + shard) % ECR_BLOCK] ^= 1 << place % 8;
	medium_write_durably(&disk->medium, places_address(sim, disk, row),
			     bytes);
}

static bool was_named(struct sim *sim, u64 row, u32 shard, bool nameable)
{
	u32 position = nameable ? places_position(sim, row, shard) : ECR_NONE;
	u64 address = places_address(sim,
				     shard_disk(sim, row, nameable ? shard : 0),
				     row);
	const struct ecr_status *status = sim->status;
	u32 i;

	for (i = 0; i < status->nr_findings; i++)
		if (status->findings[i].position == position &&
		    status->findings[i].member_offset == address * ECR_BLOCK)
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
	u32 m = geometry_of(sim)->m, shards = sim->plan.shards, i;
	u32 liars = between(&sim->dice, 1, ecr_min(ecr_max(m / 2, 1), 2));
	u32 first = below(&sim->dice, shards);
	u64 row = below(&sim->dice, rows_in_use(sim));
	u64 place = roll(&sim->dice);
	bool nameable = m > 1 || sim->summed;

	if (!rows_allocated(sim, row))
		return;
	if (sim->summed)
		liars = between(&sim->dice, 1, m);
	sim->corrupted = true;
	for (i = 0; i < liars; i++) {
		flip_bit(sim, row, (first + i) % shards, place);
		tally(sim, SIM_corruptions);
	}
	run_scrub(sim, "check", false);
	for (i = 0; i < liars; i++)
		if (!was_named(sim, row, (first + i) % shards, nameable))
			violation(sim,
				  "a scrub named the wrong member in row %llu",
				  row);
	if (one_in(&sim->dice, 2))
		run_scrub(sim, "confirmed", sim->summed || 2 * liars < m);
	if (!sim->status->scrub.repaired)
		run_scrub(sim, "repair", nameable);
	if (!nameable)
		flip_bit(sim, row, first, place);

	/* A repair that was reported must outlast the power. */
	host_power_off(sim, false);
	host_power_on(sim, false);
	host_start(sim);
	check_members(sim);
}

static void replace_while_off(struct sim *sim, struct disk *disk)
{
	host_stop(sim);
	host_power_off(sim, false);
	blame(sim, disk);
	members_remove(sim, disk);
	members_new_spare(sim);
	host_power_on(sim, false);
	host_start(sim);
}

/*
 * A wrong block that a rebuild copied would outvote the right one. It must be
 * named, or else the rebuild must wait, so that the block can still be put right.
 */
static void test_rebuild_past_rot(struct sim *sim)
{
	u32 m = geometry_of(sim)->m, shards = sim->plan.shards;
	u64 row = below(&sim->dice, rows_in_use(sim));
	u32 rotten = below(&sim->dice, shards);
	u64 place = roll(&sim->dice);
	struct disk *disk;

	if (m < 2 || !rows_allocated(sim, row) || !one_in(&sim->dice, 2))
		return;
	/* Without checksums, a move takes a wrong block along as it is. */
	sim->anyone_may_be_accused |= sim->status->pool && !sim->summed;
	disk = shard_disk(sim, row,
			  (rotten + between(&sim->dice, 1, shards - 1)) %
				  shards);
	sim->corrupted = true;
	tally(sim, SIM_corruptions);
	flip_bit(sim, row, rotten, place);
	replace_while_off(sim, disk);
	await(sim, is_at_rest, "a rebuild to meet a wrong block");
	if (sim->status->job.blocked) {
		if (m > 2 || sim->summed)
			violation(sim,
				  "a rebuild waits for a block that it could name");
		flip_bit(sim, row, rotten, place);
		host_command(sim, "resume");
		await(sim, is_at_rest, "the end of the rebuild");
	}
	if (sim->status->health != ECR_HEALTHY)
		violation(sim, "a wrong block kept a rebuild from its end");
	/* It may have decoded the row without ever reading that block. */
	if (host_command(sim, "scrub repair"))
		violation(sim, "a scrub was refused on a healthy array");
	rest(sim);
	check_members(sim);
}

/* It must end, at the cost of that row at most. A storm seldom lasts so long. */
static void test_rebuild_past_bad_sectors(struct sim *sim)
{
	u64 row = below(&sim->dice, rows_in_use(sim));
	u32 shard;

	if (sim->plan.reshapes || !rows_allocated(sim, row) ||
	    !one_in(&sim->dice, 6))
		return;
	for (shard = 1; shard <= geometry_of(sim)->m; shard++)
		flaws_add(sim, flaw_at(sim, shard_disk(sim, row, shard),
				       plain_address(sim, row)));
	replace_while_off(sim, shard_disk(sim, row, 0));
	await(sim, is_at_rest, "a rebuild to meet bad sectors");
	if (sim->status->job.blocked)
		violation(sim, "bad sectors kept a rebuild from its end");
	flaws_forget_unreadable(sim);
	rewrite_lost_blocks(sim);
	heal_everything(sim);
	restart(sim);
	check_members(sim);
}

/* Damage to sums alone loses no data, and a scrub brings them back. */
static void test_loss_of_sums(struct sim *sim)
{
	if (!sim->summed || !one_in(&sim->dice, 4))
		return;
	restart(sim);
	sums_wipe_all(sim);
	host_power_off(sim, false);
	host_power_on(sim, false);
	host_start(sim);
	if (one_in(&sim->dice, 2))
		read_everything(sim);
	heal_everything(sim);
	restart(sim);
	sums_check(sim, true);
}

static void lose_m_members(struct sim *sim)
{
	struct disk *disk;

	host_power_off(sim, false);
	while (count_suspects(sim) < geometry_of(sim)->m) {
		disk = members_pick(sim);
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
	for_each_disk(disk, sim)
		disk->ailment.loses = 0;
	regain_health(sim);
	await(sim, troubles_are_over, "the last io of a former member");
	for_each_disk(disk, sim)
		if (disk->state != ECR_MEMBER_IN_SYNC ||
		    disk->device == ECR_NONE)
			members_remove(sim, disk);
	flaws_forget_unreadable(sim);
	restart(sim);
	sums_check(sim, false);
	heal_everything(sim);
	flaws_forget_all(sim);
	rewrite_lost_blocks(sim);
	if (sim->doomed_rows)
		heal_everything(sim);
	restart(sim);
	sums_check(sim, true);
	check_members(sim);
	test_scrub(sim);
	test_rebuild_past_rot(sim);
	test_rebuild_past_bad_sectors(sim);
	test_loss_of_sums(sim);
	lose_m_members(sim);
}
