/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The table of blocks whose data is gone. An entry covers 64 aligned blocks
 * with a mask, so healing a block needs no free entry. In format 2, entries
 * that are full and adjacent join into a run; healing within one splits it.
 */
#ifndef ECR_STORE_LOST_H
#define ECR_STORE_LOST_H

#include "format/map_sector.h"
#include "base/bitmap.h"

#define ECR_LOST_GROUP 64

struct ecr_lost {
	u64 *words; /* ECR_LOST_WORDS, laid out as on disk */
	bool has_runs;
	u32 capacity, used;
	u32 top; /* no entry from here on is in use */
	u64 changed[ECR_BITMAP_WORDS(ECR_LOST_SECTORS)];
};

void ecr_lost_init(struct ecr_lost *lost, u64 *words);
void ecr_lost_forget_changes(struct ecr_lost *lost);
/* After its words were filled in from outside. */
void ecr_lost_recount(struct ecr_lost *lost, u32 ring_blocks, u32 version);

void ecr_lost_replace_sector(struct ecr_lost *lost, size_t sector,
			     const u64 *words);
bool ecr_lost_contains(const struct ecr_lost *lost, u64 block);
/* The first block from @from on whose group has any lost, or U64_MAX. */
u64 ecr_lost_find(const struct ecr_lost *lost, u64 from);
/* False if the table is full. */
bool ecr_lost_add(struct ecr_lost *lost, u64 block);
/*
 * The same, but the first @pinned entries only grow. So whichever of the changed
 * sectors reach the disk, they list no less than before.
 */
bool ecr_lost_add_pinned(struct ecr_lost *lost, u64 block, u32 pinned);
/* Takes the blocks [@first, @end) off it, and counts them. False likewise. */
bool ecr_lost_remove(struct ecr_lost *lost, u64 first, u64 end, u64 *removed);

/* The mask of the lowest entry from block @from on, or 0; and what it covers. */
u64 ecr_lost_next(const struct ecr_lost *lost, u64 from, u64 *first,
		  u64 *groups);

#endif
