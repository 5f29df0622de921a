/* SPDX-License-Identifier: GPL-2.0 */
/* The maps in memory. They describe home: the epochs that left the cache. */
#ifndef ECR_STORE_MAPS_H
#define ECR_STORE_MAPS_H

#include "store/lost.h"
#include "members/member.h"
#include "runtime/buffers.h"

#define ECR_MAP_BATCH_BLOCKS 16U

/* Memory for maps of that many blocks, and for three bits of each block. */
struct ecr_maps_memory { /* plain value */
	u64 *words;
	u32 blocks;
};

struct ecr_maps {
	struct ecr_map_shape shape;
	struct ecr_maps_memory memory, prepared;
	u64 *words; /* all three maps; written comes first */
	u64 *stamps;
	struct ecr_lost lost;
	u64 written_stripes;

	u64 mapped[ECR_MAPPED_WORDS];
	u64 *dirty; /* a bit for each block */
	/* After a power cut, the members may differ where nothing changes. */
	bool replaying;

	/* Reading and writing them; see maps_io.c. */
	struct ecr_task task, *waiter;
	u32 next_block;
	u64 *writing;
	u64 writing_mapped[ECR_MAPPED_WORDS];
	bool needs_room;
	struct ecr_block *batch;
	bool repairs_due, writing_repairs;

	struct ecr_maps_vote *vote;
	bool guessed; /* a rescue found no good copy of some sector */
	u64 *steady; /* a bit for each block: unchanged since it was watched */
};

int ecr_maps_create(struct ecr_array *array);
/* Empties them. */
void ecr_maps_reset(struct ecr_array *array);

/*
 * To grow them: a worker makes room for @layout (0 or -ENOMEM). Then, with no
 * store under way, they take the shape of the array's layout, which is that one.
 * They keep their contents, and nothing need be written.
 */
int ecr_maps_prepare(struct ecr_array *array, const struct ecr_layout *layout);
void ecr_maps_reshape(struct ecr_array *array);
bool ecr_maps_have_room(const struct ecr_array *array,
			const struct ecr_layout *layout);

static inline bool ecr_maps_written(const struct ecr_maps *maps, u64 stripe)
{
	return ecr_bit_test(maps->words, stripe);
}

static inline bool ecr_maps_block_in(const struct ecr_maps *maps,
				     const u64 *segments, u32 block)
{
	return ecr_bit_test(segments, ecr_map_segment_of(&maps->shape, block));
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
/* Applies a record that a start has found. */
void ecr_maps_replay(struct ecr_array *array, const struct ecr_record *record);
/* Marks dirty what the table of lost blocks says has changed. */
void ecr_maps_note_lost(struct ecr_maps *maps);

/* For a start that gives blocks up. The first is as ecr_lost_add_pinned(). */
bool ecr_maps_lose(struct ecr_array *array, u64 block, u32 pinned);
/* The first stripe from @stripe on that may have lost blocks, or U64_MAX. */
u64 ecr_maps_next_lost(const struct ecr_array *array, u64 stripe);
void ecr_maps_stamp_lost(struct ecr_array *array, u64 epoch);

int ecr_maps_create_vote(struct ecr_array *array);
/*
 * Elects each sector of the manifest's mapped segments from the members in
 * sync. With no good copy it halts, or if @lenient guesses.
 */
void ecr_maps_load(struct ecr_array *array, bool lenient,
		   struct ecr_task *waiter);

u64 ecr_maps_address(const struct ecr_array *array, u32 block);
/* How many blocks from @first on are mapped, up to a window. */
u32 ecr_maps_mapped_run(const struct ecr_maps *maps, u32 first);
/* Into @member's window. @results receives each block's. */
void ecr_maps_read(struct ecr_array *array, struct ecr_member *member,
		   struct ecr_task *task, u32 first, u32 blocks, u8 *results);
bool ecr_maps_parse_copy(const struct ecr_array *array, const u8 *bytes,
			 u32 sector, u64 *words, u64 *gen);

/* A copy read after the watch must agree with memory, if that was steady. */
void ecr_maps_watch(struct ecr_maps *maps, u32 first, u32 blocks);
bool ecr_maps_were_steady(const struct ecr_maps *maps, u32 block);
bool ecr_maps_copy_agrees(const struct ecr_array *array, const u8 *bytes,
			  u32 block);
void ecr_maps_repair(struct ecr_maps *maps, u32 block);

static inline bool ecr_maps_repairing(const struct ecr_maps *maps)
{
	return maps->repairs_due || maps->writing_repairs;
}

/*
 * Writes the dirty blocks to all live members, and all mapped ones to those
 * being promoted; then notes the mapped segments in the manifest.
 */
void ecr_maps_store(struct ecr_array *array, struct ecr_task *waiter);
bool ecr_maps_advance(struct ecr_array *array);

#endif
