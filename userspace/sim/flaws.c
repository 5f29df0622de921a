// SPDX-License-Identifier: GPL-2.0
/* The list of bad blocks, and what a read of one gives. */
#include "sim/memory.h"
#include "sim/world.h"

#define MOST_FLAWS_IN_A_STORM 32

static bool in_chunks(const struct sim *sim, const struct flaw *flaw)
{
	return flaw->address >= area_start(sim, ECR_AREA_CHUNKS);
}

struct flaw flaw_at(const struct sim *sim, struct disk *disk, u64 address)
{
	return (struct flaw){ .disk = disk,
			      .kind = FLAW_UNREADABLE,
			      .address = address,
			      .blocks = 1,
			      .row = address == NO_ADDRESS ?
					     NO_ROW :
					     places_row(sim, disk, address),
			      .rows = 1,
			      .until = FOREVER };
}

static bool is_affordable(const struct sim *sim, const struct flaw *flaw)
{
	u32 seat = seat_of(sim, flaw->disk);

	if (flaw->kind == FLAW_MISSING)
		return true;
	/* A block that is wrong, under a sum that is, needs parity to spare. */
	if (sim->nr_flaws >= MOST_FLAWS_IN_A_STORM ||
	    lies_about_sums(sim, flaw->disk))
		return false;
	if (flaw->row == NO_ROW)
		return !in_chunks(sim, flaw);
	if (seat == ECR_NONE || sim->overwhelmed)
		return false;
	if (sim->plan.beyond_parity && !budget_is_strict(sim))
		return true;
	return rows_can_spare(sim, seat, flaw->row, flaw->row + flaw->rows);
}

bool flaws_add(struct sim *sim, struct flaw flaw)
{
	static const char *const words[] = { "unreadable", "garbled", "wrong",
					     "missing" };

	if (sim->stormy && !is_affordable(sim, &flaw))
		return false;
	trace(sim, "FAULT: blocks %llu+%llu of disk%u are %s%s%s (row %lld)",
	      flaw.address, flaw.blocks, flaw.disk->id, words[flaw.kind],
	      flaw.delay ? ", slowly" : "",
	      flaw.until == FOREVER ? "" : ", for a while", (s64)flaw.row);
	if (flaw.bytes)
		flaw.bytes =
			memcpy(must(malloc(ECR_BLOCK)), flaw.bytes, ECR_BLOCK);
	sim->flaws = make_room(sim->flaws, sizeof(*sim->flaws), sim->nr_flaws,
			       &sim->flaws_room);
	sim->flaws[sim->nr_flaws++] = flaw;
	flaw.disk->lied |= !in_chunks(sim, &flaw);
	if (sim->stormy || flaw.kind == FLAW_MISSING)
		rows_assess(sim);
	return true;
}

static bool is_chunk(const struct sim *sim, const struct disk *disk,
		     u64 address)
{
	return places_part(sim, address) == PART_CHUNKS &&
	       address != ecr_second_label_offset(disk->bytes) / ECR_BLOCK;
}

static bool covers(const struct sim *sim, const struct flaw *flaw,
		   const struct disk *disk, u64 address)
{
	return flaw->disk == disk && address - flaw->address < flaw->blocks &&
	       sim->now < flaw->until &&
	       (flaw->blocks == 1 || is_chunk(sim, disk, address));
}

/* An error hides wrong bytes. */
struct flaw *flaws_find(struct sim *sim, const struct disk *disk, u64 address)
{
	struct flaw *flaw, *found = NULL;

	for_each_flaw(flaw, sim) {
		if (!covers(sim, flaw, disk, address) ||
		    flaw->kind == FLAW_MISSING)
			continue;
		if (flaw->kind == FLAW_UNREADABLE)
			return flaw;
		found = flaw;
	}
	return found;
}

const u8 *flaws_read(struct sim *sim, const struct disk *disk, u64 address,
		     u8 *spare)
{
	const struct flaw *flaw = flaws_find(sim, disk, address);

	if (!flaw)
		return medium_read(&disk->medium, address);
	if (flaw->kind != FLAW_GARBLED)
		return flaw->bytes;
	memcpy(spare, medium_read(&disk->medium, address), ECR_BLOCK);
	spare[flaw->byte] ^= 0x10;
	return spare;
}

bool flaws_has(const struct sim *sim, const struct disk *disk, u64 address,
	       enum flaw_kind kind)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->kind == kind && covers(sim, flaw, disk, address))
			return true;
	return false;
}

bool flaws_on_disk(const struct sim *sim, const struct disk *disk)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->disk == disk)
			return true;
	return false;
}

void flaws_heal(struct sim *sim, const struct disk *disk, u64 address)
{
	struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->until == FOREVER && covers(sim, flaw, disk, address))
			flaw->until = sim->now;
}

bool flaws_in_metadata(const struct sim *sim, const struct disk *disk)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->disk == disk && !in_chunks(sim, flaw))
			return true;
	return false;
}

bool flaws_in_chunks(const struct sim *sim)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (in_chunks(sim, flaw))
			return true;
	return false;
}

typedef bool (*flaw_test)(struct sim *sim, const struct flaw *flaw,
			  const struct disk *disk);

static void forget_if(struct sim *sim, flaw_test test, const struct disk *disk)
{
	u32 before = sim->nr_flaws, i = before;

	while (i--) {
		if (!test(sim, &sim->flaws[i], disk))
			continue;
		free(sim->flaws[i].bytes);
		sim->flaws[i] = sim->flaws[--sim->nr_flaws];
	}
	if (sim->nr_flaws < before && sim->short_rows)
		rows_assess(sim);
}

static bool is_on(struct sim *sim, const struct flaw *flaw,
		  const struct disk *disk)
{
	return !disk || flaw->disk == disk;
}

void flaws_forget_all(struct sim *sim)
{
	forget_if(sim, is_on, NULL);
}

void flaws_forget_disk(struct sim *sim, const struct disk *disk)
{
	forget_if(sim, is_on, disk);
}

static bool is_unreadable(struct sim *sim, const struct flaw *flaw,
			  const struct disk *disk)
{
	return flaw->kind == FLAW_UNREADABLE;
}

void flaws_forget_unreadable(struct sim *sim)
{
	forget_if(sim, is_unreadable, NULL);
}

static bool is_mended(struct sim *sim, const struct flaw *flaw,
		      const struct disk *disk)
{
	return !in_chunks(sim, flaw) && !flaw->disk->scarred;
}

void flaws_forget_metadata(struct sim *sim)
{
	forget_if(sim, is_mended, NULL);
}

static bool is_past(struct sim *sim, const struct flaw *flaw,
		    const struct disk *disk)
{
	return in_chunks(sim, flaw) && flaw->until <= sim->now;
}

/* A read-only start cannot mend a block of the journal that it could not read. */
void flaws_forget_past(struct sim *sim)
{
	if (sim->nr_flaws && !sim->read_only && host_is_idle(sim))
		forget_if(sim, is_past, NULL);
}

static bool fades(struct sim *sim, const struct flaw *flaw,
		  const struct disk *disk)
{
	return is_past(sim, flaw, disk) ||
	       (in_chunks(sim, flaw) &&
		one_in(&sim->dice,
		       sim->plan.beyond_parity ||
				       flaw->kind != FLAW_UNREADABLE ?
			       16 :
			       2));
}

void flaws_forget_some(struct sim *sim)
{
	forget_if(sim, fades, NULL);
}
