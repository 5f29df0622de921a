// SPDX-License-Identifier: GPL-2.0
/* Single bad blocks: latent bad sectors, and damage to metadata. */
#include "format/record.h"
#include "sim/world.h"

#define for_each_flaw(flaw, sim)                                             \
	for ((flaw) = (sim)->flaws; (flaw) < (sim)->flaws + (sim)->nr_flaws; \
	     (flaw)++)

#define SLOT_BLOCKS (ECR_SLOT_BYTES / ECR_BLOCK)
/* Every header is at least this long, so its checksum covers these bytes. */
#define COVERED_BYTES ECR_RECORD_FIXED_BYTES

bool flaws_add(struct sim *sim, struct disk *disk, u64 address, bool unreadable)
{
	if (sim->nr_flaws == MAX_FLAWS || flaws_find(sim, disk, address))
		return false;
	trace(sim, "FAULT: block %llu of disk%u is %s", address, disk->id,
	      unreadable ? "unreadable" : "garbled");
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
		   enum sim_count count)
{
	if (!flaws_add(sim, disk, address, one_in(&sim->dice, 2)))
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

/* Finds only headers of one block, which are nearly all. */
static bool header_at(struct sim *sim, const struct disk *disk, u64 at,
		      const struct ecr_content *content,
		      struct ecr_record *record)
{
	return ecr_header_parse(medium_read(&disk->medium,
					    area_start(sim, ECR_AREA_RING) +
						    at),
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

/* Only a sealed epoch's: damage to a later one passes for the end of the log. */
void flaws_damage_record(struct sim *sim, struct disk *disk)
{
	u64 ring = area_blocks(sim, ECR_AREA_RING), sealed, epoch, at;
	static struct ecr_slot slot;
	struct ecr_record record;

	if (read_superblock(disk, &slot) < 0 || !slot.content.gen)
		return;
	sealed = committed_by(sim, disk, &slot.content,
			      committed_by(sim, disk, &slot.content, U64_MAX));
	if (sealed < slot.content.tail)
		return;
	epoch = between(&sim->dice, slot.content.tail, sealed);
	for (at = 0; at < ring; at++) {
		if (!header_at(sim, disk, at, &slot.content, &record) ||
		    record.epoch != epoch)
			continue;
		at += between(&sim->dice, 0,
			      record.sections[ECR_SECTION_BLOCKS].count);
		damage(sim, disk, area_start(sim, ECR_AREA_RING) + at % ring,
		       SIM_damaged_records);
		return;
	}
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

	damage(sim, disk, address, SIM_damaged_maps);
	flaw = flaws_find(sim, disk, address);
	if (flaw)
		flaw->byte = word % ECR_MAP_BLOCK_WORDS / ECR_SECTOR_WORDS *
				     ECR_SECTOR +
			     below(&sim->dice, ECR_SECTOR);
}

/* One slot only: with neither, a member is a stranger until it is reclaimed. */
void flaws_damage_superblock(struct sim *sim, struct disk *disk)
{
	if (!flaws_in_metadata(sim, disk))
		damage(sim, disk,
		       ECR_SLOT_OFFSET / ECR_BLOCK +
			       below(&sim->dice, ECR_SLOTS) * SLOT_BLOCKS,
		       SIM_damaged_superblocks);
}
