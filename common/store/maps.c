// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

#define STRIPES_PER_BLOCK (ECR_MAP_BLOCK_WORDS * 64)

int ecr_maps_create(struct ecr_array *array)
{
	struct ecr_maps *maps = &array->maps;
	size_t bitmap_words;

	maps->shape = ecr_map_shape(array->stripes);
	bitmap_words = ECR_BITMAP_WORDS(maps->shape.blocks);
	maps->words = ecr_allocate(array, maps->shape.blocks,
				   ECR_MAP_BLOCK_WORDS * sizeof(u64));
	maps->dirty = ecr_allocate(array, bitmap_words, sizeof(u64));
	maps->writing = ecr_allocate(array, bitmap_words, sizeof(u64));
	if (!maps->words || !maps->dirty || !maps->writing)
		return -ENOMEM;
	maps->stamps =
		maps->words + maps->shape.stamp_block * ECR_MAP_BLOCK_WORDS;
	maps->lost.words =
		maps->words + maps->shape.lost_block * ECR_MAP_BLOCK_WORDS;
	return 0;
}

void ecr_maps_reset(struct ecr_array *array)
{
	struct ecr_maps *maps = &array->maps;
	u32 block;

	for (block = 0; block < maps->shape.blocks; block++)
		if (ecr_bit_test(maps->mapped,
				 block / maps->shape.segment_blocks))
			memset(maps->words + block * ECR_MAP_BLOCK_WORDS, 0,
			       ECR_MAP_BLOCK_WORDS * sizeof(u64));
	memset(maps->mapped, 0, sizeof(maps->mapped));
	ecr_bitmap_assign(maps->dirty, 0, maps->shape.blocks, false);
	maps->written_stripes = 0;
	maps->lost.used = 0;
	maps->lost.top = 0;
	maps->needs_room = false;
	maps->batch = NULL;
	ecr_task_init(&maps->task);
}

void ecr_maps_dirty(struct ecr_maps *maps, u32 first_block, u32 end_block)
{
	u64 size = maps->shape.segment_blocks;
	u64 segment;

	ecr_bitmap_assign(maps->dirty, first_block, end_block, true);
	for (segment = first_block / size; segment * size < end_block;
	     segment++) {
		if (ecr_bit_test(maps->mapped, segment))
			continue;
		/* The members hold garbage there, so all of it must go out. */
		ecr_bit_set(maps->mapped, segment);
		ecr_bitmap_assign(maps->dirty, segment * size,
				  ecr_min((segment + 1) * size,
					  maps->shape.blocks),
				  true);
	}
}

/* Returns how many stripes changed. */
static u64 assign_written(struct ecr_maps *maps, struct ecr_stripe_range range,
			  bool written)
{
	u64 changed =
		ecr_bitmap_assign(maps->words, range.first, range.end, written);

	if (changed || maps->replaying)
		ecr_maps_dirty(maps, range.first / STRIPES_PER_BLOCK,
			       DIV_ROUND_UP(range.end, STRIPES_PER_BLOCK));
	return changed;
}

void ecr_maps_write(struct ecr_maps *maps, struct ecr_stripe_range range,
		    u64 epoch)
{
	u64 first = range.first / maps->shape.region_stripes;
	u64 end = DIV_ROUND_UP(range.end, maps->shape.region_stripes);
	u64 region;

	maps->written_stripes += assign_written(maps, range, true);
	for (region = first; region < end; region++)
		maps->stamps[region] = ecr_max(maps->stamps[region], epoch);
	ecr_maps_dirty(maps,
		       maps->shape.stamp_block + first / ECR_MAP_BLOCK_WORDS,
		       maps->shape.stamp_block +
			       DIV_ROUND_UP(end, ECR_MAP_BLOCK_WORDS));
}

/* Needs no stamp: a member that missed it has nothing to catch up on. */
void ecr_maps_discard(struct ecr_maps *maps, struct ecr_stripe_range range)
{
	maps->written_stripes -= assign_written(maps, range, false);
}

void ecr_maps_note_lost(struct ecr_maps *maps)
{
	u32 sector;

	for (sector = 0; sector < ECR_LOST_SECTORS; sector++) {
		u32 block = maps->shape.lost_block + sector / ECR_BLOCK_SECTORS;

		if (ecr_bit_test(maps->lost.changed, sector))
			ecr_maps_dirty(maps, block, block + 1);
	}
	memset(maps->lost.changed, 0, sizeof(maps->lost.changed));
}

u64 ecr_maps_find(const struct ecr_maps *maps, struct ecr_stripe_range range,
		  bool written)
{
	return ecr_bitmap_find(maps->words, range.first, range.end, written);
}

bool ecr_maps_changed(const struct ecr_maps *maps, u64 stripe, u64 since)
{
	return ecr_maps_written(maps, stripe) &&
	       maps->stamps[stripe / maps->shape.region_stripes] >= since;
}

/* Cuts from @range its next part within one region stamped @since or later. */
static bool next_region(const struct ecr_maps *maps,
			struct ecr_stripe_range *range, u64 since,
			struct ecr_stripe_range *part)
{
	u64 size = maps->shape.region_stripes;

	while (range->first < range->end) {
		u64 region = range->first / size;

		part->first = range->first;
		part->end = ecr_min((region + 1) * size, range->end);
		range->first = part->end;
		/* Epochs count from 1, so a stamp of 0 means never written. */
		if (maps->stamps[region] >= ecr_max(since, 1))
			return true;
	}
	return false;
}

u64 ecr_maps_next_changed(const struct ecr_maps *maps,
			  struct ecr_stripe_range range, u64 since)
{
	struct ecr_stripe_range part;

	while (next_region(maps, &range, since, &part)) {
		u64 stripe = ecr_maps_find(maps, part, true);

		if (stripe < part.end)
			return stripe;
	}
	return range.end;
}

u64 ecr_maps_count_changed(const struct ecr_maps *maps,
			   struct ecr_stripe_range range, u64 since)
{
	struct ecr_stripe_range part;
	u64 count = 0;

	while (next_region(maps, &range, since, &part))
		count += ecr_bitmap_weight(maps->words, part.first, part.end);
	return count;
}
