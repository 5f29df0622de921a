/* SPDX-License-Identifier: GPL-2.0 */
/* The maps in memory. They describe home: the epochs that left the cache. */
#ifndef ECR_STORE_MAPS_H
#define ECR_STORE_MAPS_H

#include "store/lost.h"
#include "store/member.h"

#define ECR_MAP_BATCH_BLOCKS 16U

struct ecr_maps {
	struct ecr_map_shape shape;
	u64 *words; /* all three maps; written comes first */
	u64 *stamps;
	struct ecr_lost lost;
	u64 written_stripes;

	u64 mapped[ECR_MAX_SEGMENTS / 64];
	u64 *dirty; /* a bit for each block */
	/* After a power cut, the members may differ where nothing changes. */
	bool replaying;

	/* Reading and writing them; see maps_io.c. */
	struct ecr_task task, *waiter;
	u32 next_block;
	u64 *writing;
	u64 writing_mapped[ECR_MAX_SEGMENTS / 64];
	bool needs_room;
	struct ecr_block *batch;
	u32 window_blocks, next_position;
	struct ecr_member *reading;
	u64 valid[ECR_BITMAP_WORDS(ECR_WINDOW_BLOCKS * ECR_BLOCK_SECTORS)];
};

int ecr_maps_create(struct ecr_array *array);
/* Empties them. */
void ecr_maps_reset(struct ecr_array *array);

static inline bool ecr_maps_written(const struct ecr_maps *maps, u64 stripe)
{
	return ecr_bit_test(maps->words, stripe);
}

/* The first stripe of @range that is written, or that is not; else its end. */
u64 ecr_maps_find(const struct ecr_maps *maps, struct ecr_stripe_range range,
		  bool written);

/* Stripes that are written, in a region last written by @since or later. */
bool ecr_maps_changed(const struct ecr_maps *maps, u64 stripe, u64 since);
u64 ecr_maps_next_changed(const struct ecr_maps *maps,
			  struct ecr_stripe_range range, u64 since);
u64 ecr_maps_count_changed(const struct ecr_maps *maps,
			   struct ecr_stripe_range range, u64 since);

void ecr_maps_write(struct ecr_maps *maps, struct ecr_stripe_range range,
		    u64 epoch);
void ecr_maps_discard(struct ecr_maps *maps, struct ecr_stripe_range range);
void ecr_maps_dirty(struct ecr_maps *maps, u32 first_block, u32 end_block);
/* Marks dirty what the table of lost blocks says has changed. */
void ecr_maps_note_lost(struct ecr_maps *maps);

/* Reads the content's mapped segments from members in sync, or halts. */
void ecr_maps_load(struct ecr_array *array, struct ecr_task *waiter);

/*
 * Writes the dirty blocks to all live members, and all mapped ones to those
 * being promoted; then notes the mapped segments in the content.
 */
void ecr_maps_store(struct ecr_array *array, struct ecr_task *waiter);
bool ecr_maps_advance(struct ecr_array *array);

#endif
