/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The table of blocks whose data is gone. An entry covers 64 aligned blocks
 * with a mask, so healing a block never needs a free entry.
 */
#ifndef ECR_STORE_LOST_H
#define ECR_STORE_LOST_H

#include "format/map_sector.h"
#include "base/bitmap.h"

#define ECR_LOST_GROUP 64

struct ecr_lost {
	u64 *words; /* ECR_LOST_WORDS, laid out as on disk */
	u32 capacity, used;
	u32 top; /* no entry from here on is in use */
	u64 changed[ECR_BITMAP_WORDS(ECR_LOST_SECTORS)];
};

/* After its words were filled in from outside. */
void ecr_lost_recount(struct ecr_lost *lost, u32 ring_blocks);

bool ecr_lost_contains(const struct ecr_lost *lost, u64 block);
/* False if the table is full. */
bool ecr_lost_add(struct ecr_lost *lost, u64 block);
/* Takes the blocks [@first, @end) off it, and returns how many were there. */
u64 ecr_lost_remove(struct ecr_lost *lost, u64 first, u64 end);

/* The mask of the lowest group from block @from on, or 0; and its block. */
u64 ecr_lost_next(const struct ecr_lost *lost, u64 from, u64 *first);

#endif
