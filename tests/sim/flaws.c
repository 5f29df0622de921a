// SPDX-License-Identifier: GPL-2.0
/* Single bad blocks: latent bad sectors, and damage to metadata. */
#include "format/record.h"
#include "sim/memory.h"
#include "sim/world.h"

#define for_each_flaw(flaw, sim)    \
	for ((flaw) = (sim)->flaws; \
	     (flaw) && (flaw) < (sim)->flaws + (sim)->nr_flaws; (flaw)++)

#define MOST_FLAWS_IN_A_STORM 12
#define SLOT_BLOCKS (ECR_SLOT_BYTES / ECR_BLOCK)
/* Every header is at least this long, so its checksum covers these bytes. */
#define COVERED_BYTES ECR_RECORD_FIXED_BYTES

bool flaws_add(struct sim *sim, struct disk *disk, u64 address, bool unreadable)
{
	if ((sim->stormy && sim->nr_flaws == MOST_FLAWS_IN_A_STORM) ||
	    flaws_find(sim, disk, address))
		return false;
	trace(sim, "FAULT: block %llu of disk%u is %s", address, disk->id,
	      unreadable ? "unreadable" : "garbled");
	sim->flaws = make_room(sim->flaws, sizeof(*sim->flaws), sim->nr_flaws,
			       &sim->flaws_room);
	sim->flaws[sim->nr_flaws++] =
		(struct flaw){ .disk = disk,
			       .address = address,
			       .byte = below(&sim->dice, COVERED_BYTES),
			       .unreadable = unreadable };
	return true;
}

struct flaw *flaws_find(struct sim *sim, const struct disk *disk, u64 address)
{
	struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->address == address && flaw->disk == disk &&
		    !flaw->healed)
			return flaw;
	return NULL;
}

static bool in_chunks(const struct sim *sim, const struct flaw *flaw)
{
	return flaw->address >= area_start(sim, ECR_AREA_CHUNKS);
}

bool flaws_in_metadata(const struct sim *sim, const struct disk *disk)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->disk == disk && !in_chunks(sim, flaw))
			return true;
	return false;
}

/* A healed one counts until it is forgotten: its error may still be at work. */
bool flaws_in_chunks(const struct sim *sim)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (in_chunks(sim, flaw))
			return true;
	return false;
}

static void forget(struct sim *sim, u32 index)
{
	sim->flaws[index] = sim->flaws[--sim->nr_flaws];
}

void flaws_forget_disk(struct sim *sim, const struct disk *disk)
{
	u32 i = sim->nr_flaws;

	while (i--)
		if (sim->flaws[i].disk == disk)
			forget(sim, i);
}

void flaws_forget_metadata(struct sim *sim)
{
	u32 i = sim->nr_flaws;

	while (i--)
		if (!in_chunks(sim, &sim->flaws[i]))
			forget(sim, i);
}

void flaws_forget_some(struct sim *sim)
{
	u32 odds = sim->plan.beyond_parity ? 16 : 2, i = sim->nr_flaws;

	while (i--)
		if (in_chunks(sim, &sim->flaws[i]) &&
		    (sim->flaws[i].healed || one_in(&sim->dice, odds)))
			forget(sim, i);
}

static void assess_row(struct sim *sim, u64 row)
{
	u64 address = row_address(sim, row);
	bool unsure[ECR_MAX_SHARDS];
	const struct flaw *flaw;
	u32 count = 0, i;

	memcpy(unsure, sim->suspect, sizeof(unsure));
	for_each_flaw(flaw, sim)
		if (flaw->address == address)
			unsure[flaw->disk->position] = true;
	for (i = 0; i < sim->plan.positions; i++)
		count += unsure[i];
	if (count <= geometry_of(sim)->m)
		return;
	for (i = 0; i < geometry_of(sim)->k; i++)
		if (unsure[row_position(sim, row, i)])
			model_may_lose(&sim->model, row_block(sim, row, i));
}

void flaws_assess(struct sim *sim)
{
	const struct flaw *flaw;
	struct disk *disk;
	u64 row;

	for_each_flaw(flaw, sim)
		if (in_chunks(sim, flaw))
			assess_row(sim, flaw->address - row_address(sim, 0));

	/* A disk that fails reads at random is a bad sector in every row. */
	for_each_disk(disk, sim)
		if (disk->ailment.read_odds &&
		    count_suspects(sim) > geometry_of(sim)->m)
			for (row = 0; row < window_rows(sim); row++)
				assess_row(sim, row);
}

static bool row_is_flawed(const struct sim *sim, u64 address)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->address == address)
			return true;
	return false;
}

void flaws_add_bad_sector(struct sim *sim, struct disk *disk)
{
	u64 address = row_address(sim, below(&sim->dice, window_rows(sim)));

	if (disk->position == ECR_NONE || sim->overwhelmed)
		return;
	if (!sim->plan.beyond_parity) {
		if (count_suspects(sim) >= geometry_of(sim)->m ||
		    row_is_flawed(sim, address))
			return;
	} else if (sim->nr_flaws && in_chunks(sim, sim->flaws) &&
		   one_in(&sim->dice, 2)) {
		address = sim->flaws->address;
	}
	if (flaws_add(sim, disk, address, true))
		tally(sim, SIM_bad_sectors);
	flaws_assess(sim);
}

static void damage(struct sim *sim, struct disk *disk, u64 address,
		   bool unreadable, enum sim_count count)
{
	if (!flaws_add(sim, disk, address, unreadable))
		return;
	tally(sim, count);
	blame(sim, disk);
}

/* Returns the slot that counts, or a negative errno. */
static int read_superblock(const struct disk *disk, struct ecr_slot *slot)
{
	static u8 bytes[ECR_SLOTS * ECR_SLOT_BYTES];
	size_t at;

	for (at = 0; at < sizeof(bytes); at += ECR_BLOCK)
		memcpy(bytes + at,
		       medium_read(&disk->medium,
				   (ECR_SLOT_OFFSET + at) / ECR_BLOCK),
		       ECR_BLOCK);
	return ecr_slots_parse(bytes, NULL, slot, NULL, 0);
}

static u64 ring_address(const struct sim *sim, u64 at)
{
	return area_start(sim, ECR_AREA_RING) +
	       at % area_blocks(sim, ECR_AREA_RING);
}

/* Finds only headers of one block, which are nearly all. */
static bool header_at(struct sim *sim, const struct disk *disk, u64 at,
		      const struct ecr_content *content,
		      struct ecr_record *record)
{
	return ecr_header_parse(medium_read(&disk->medium,
					    ring_address(sim, at)),
				ECR_BLOCK, geometry_of(sim), record) &&
	       ecr_uuid_equal(&record->log, &content->log);
}

/* The highest `committed` in the headers of epochs up to @last. */
static u64 committed_by(struct sim *sim, const struct disk *disk,
			const struct ecr_content *content, u64 last)
{
	struct ecr_record record;
	u64 committed = 0, at;

	for (at = 0; at < area_blocks(sim, ECR_AREA_RING); at++)
		if (header_at(sim, disk, at, content, &record) &&
		    record.epoch <= last)
			committed = ecr_max(committed, record.committed);
	return committed;
}

/* Whether the user's data in a record has been copied to its home. */
static bool went_home(struct sim *sim, const struct disk *disk, u64 at,
		      const struct ecr_record *record)
{
	u64 first_row = row_address(sim, 0) - area_start(sim, ECR_AREA_CHUNKS);
	u32 i;

	/* Saving a row with lost blocks logs bytes that home already has. */
	if (sim->plan.beyond_parity)
		return false;
	for (i = 0; i < record->sections[ECR_SECTION_BLOCKS].count; i++) {
		u64 row = ecr_record_block(record, i).row - first_row;
		const u8 *home =
			medium_read(&disk->medium, row_address(sim, row));
		u32 shard = 0;
		u64 tag;

		while (row_position(sim, row, shard) != record->position)
			shard++;
		tag = tag_of(home, row_block(sim, row, shard));
		if (shard < geometry_of(sim)->k && tag != TAG_ZERO &&
		    tag != TAG_GARBAGE &&
		    !memcmp(home,
			    medium_read(&disk->medium,
					ring_address(sim, at + 1 + i)),
			    ECR_BLOCK))
			return true;
	}
	return false;
}

/*
 * Wrong bytes in the newest records pass for the end of the log. So this garbles
 * only one that is sealed, or that the engine has treated as sealed.
 */
void flaws_damage_record(struct sim *sim, struct disk *disk)
{
	bool unreadable = one_in(&sim->dice, 3);
	u64 sealed, at, newest = 0, victim = 0;
	static struct ecr_slot slot;
	struct ecr_record record;

	if (read_superblock(disk, &slot) < 0 || !slot.content.gen)
		return;
	sealed = committed_by(sim, disk, &slot.content,
			      committed_by(sim, disk, &slot.content, U64_MAX));
	for (at = 0; at < area_blocks(sim, ECR_AREA_RING); at++) {
		if (!header_at(sim, disk, at, &slot.content, &record) ||
		    record.epoch < ecr_max(slot.content.tail, newest) ||
		    (!unreadable && record.epoch > sealed &&
		     !went_home(sim, disk, at, &record)) ||
		    (newest && one_in(&sim->dice, 4)))
			continue;
		newest = record.epoch;
		victim =
			at + between(&sim->dice, 0,
				     record.sections[ECR_SECTION_BLOCKS].count);
	}
	if (newest)
		damage(sim, disk, ring_address(sim, victim), unreadable,
		       SIM_damaged_records);
}

bool flaws_damage_replayed_record(struct sim *sim, struct disk *disk)
{
	static struct ecr_slot slot;
	struct ecr_record record;
	u64 committed, at;

	if (read_superblock(disk, &slot) < 0 || !slot.content.gen)
		return false;
	committed = committed_by(sim, disk, &slot.content, U64_MAX);
	for (at = 0; at < area_blocks(sim, ECR_AREA_RING); at++) {
		if (!header_at(sim, disk, at, &slot.content, &record) ||
		    record.epoch <= committed ||
		    !went_home(sim, disk, at, &record))
			continue;
		damage(sim, disk, ring_address(sim, at), false,
		       SIM_damaged_records);
		return true;
	}
	return false;
}

void flaws_damage_map(struct sim *sim, struct disk *disk)
{
	struct ecr_map_shape shape = ecr_map_shape(geometry_of(sim)->stripes);
	u64 stripe = sim->plan.first_stripe;
	u64 words[] = { stripe / 64,
			shape.stamp_block * ECR_MAP_BLOCK_WORDS +
				stripe / shape.region_stripes,
			shape.lost_block * ECR_MAP_BLOCK_WORDS };
	u64 word = words[below(&sim->dice, ARRAY_SIZE(words))];
	u64 address = ecr_map_block_address(&sim->plan.layout, &shape,
					    word / ECR_MAP_BLOCK_WORDS);
	struct flaw *flaw;

	damage(sim, disk, address, one_in(&sim->dice, 2), SIM_damaged_maps);
	flaw = flaws_find(sim, disk, address);
	if (flaw)
		flaw->byte = word % ECR_MAP_BLOCK_WORDS / ECR_SECTOR_WORDS *
				     ECR_SECTOR +
			     below(&sim->dice, ECR_SECTOR);
}

/* One slot only: with neither, a member is a stranger until it is reclaimed. */
void flaws_damage_superblock(struct sim *sim, struct disk *disk)
{
	u64 address = ECR_SLOT_OFFSET / ECR_BLOCK +
		      below(&sim->dice, ECR_SLOTS) * SLOT_BLOCKS;

	if (!flaws_in_metadata(sim, disk))
		damage(sim, disk, address, one_in(&sim->dice, 2),
		       SIM_damaged_superblocks);
}
