// SPDX-License-Identifier: GPL-2.0
#include "store/maps.h"

void ecr_maps_reset(struct ecr_array *array)
{
	struct ecr_maps *maps = array->maps;
	u32 block;

	for (block = 0; block < maps->shape.blocks; block++)
		if (ecr_maps_block_in(maps, maps->mapped, block))
			memset(maps->words + block * ECR_MAP_BLOCK_WORDS, 0,
			       ECR_MAP_BLOCK_WORDS * sizeof(u64));
	memset(maps->mapped, 0, sizeof(maps->mapped));
	ecr_bitmap_assign(maps->dirty, 0, maps->shape.blocks, false);
	maps->written_stripes = 0;
	ecr_lost_recount(&maps->lost, array->ring_blocks, maps->shape.version);
	maps->needs_room = false;
	ecr_bitmap_assign(maps->writing, 0, maps->shape.blocks, false);
	maps->repairs_due = false;
	maps->writing_repairs = false;
	maps->guessed = false;
	maps->batch = NULL;
	ecr_task_init(&maps->task);
}

static void dirty_block(struct ecr_maps *maps, u32 block)
{
	ecr_bit_set(maps->dirty, block);
	ecr_bitmap_assign(maps->steady, block, block + 1, false);
}

void ecr_maps_dirty(struct ecr_maps *maps, u32 first_block, u32 end_block)
{
	u32 block, nth, other;

	for (block = first_block; block < end_block; block++) {
		u32 segment = ecr_map_segment_of(&maps->shape, block);

		dirty_block(maps, block);
		if (ecr_bit_test(maps->mapped, segment))
			continue;
		/* The members hold garbage there, so all of it must go out. */
		ecr_bit_set(maps->mapped, segment);
		for (nth = 0;
		     (other = ecr_map_segment_block(&maps->shape, segment,
						    nth)) != U32_MAX;
		     nth++)
			dirty_block(maps, other);
	}
}

/* Returns how many stripes changed. */
static u64 assign_written(struct ecr_maps *maps, struct ecr_stripe_range range,
			  bool written)
{
	u64 changed =
		ecr_bitmap_assign(maps->words, range.first, range.end, written);

	if (changed || maps->replaying)
		ecr_maps_dirty(maps, range.first / ECR_MAP_BLOCK_STRIPES,
			       DIV_ROUND_UP(range.end, ECR_MAP_BLOCK_STRIPES));
	return changed;
}

void ecr_maps_write(struct ecr_maps *maps, struct ecr_stripe_range range,
		    u64 epoch)
{
	u64 first = range.first / maps->shape.region_stripes;
	u64 end = DIV_ROUND_UP(range.end, maps->shape.region_stripes);
	u64 region;

	maps->written_stripes += assign_written(maps, range, true);
	for (region = first; region < end; region++) {
		u32 stamp = region % maps->shape.nr_stamps;
		u32 block =
			maps->shape.stamp_block + stamp / ECR_MAP_BLOCK_WORDS;

		maps->stamps[stamp] = ecr_max(maps->stamps[stamp], epoch);
		ecr_maps_dirty(maps, block, block + 1);
	}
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
	ecr_lost_forget_changes(&maps->lost);
}

void ecr_maps_replay(struct ecr_array *array, const struct ecr_record *record)
{
	struct ecr_maps *maps = array->maps;
	u64 words[ECR_SECTOR_WORDS];
	u32 i;

	maps->replaying = true;
	for (i = 0; i < record->sections[ECR_SECTION_DISCARDED].count; i++)
		ecr_maps_discard(maps,
				 ecr_record_range(record, ECR_SECTION_DISCARDED,
						  i));
	for (i = 0; i < record->sections[ECR_SECTION_WRITTEN].count; i++)
		ecr_maps_write(maps,
			       ecr_record_range(record, ECR_SECTION_WRITTEN, i),
			       record->epoch);
	for (i = 0; i < record->sections[ECR_SECTION_LOST].count; i++) {
		size_t sector = ecr_record_lost_sector(record,
						       &array->layout.geometry,
						       i, words);

		ecr_lost_replace_sector(&maps->lost, sector, words);
	}
	if (i) {
		ecr_maps_note_lost(maps);
		ecr_lost_recount(&maps->lost, array->ring_blocks,
				 maps->shape.version);
	}
	maps->replaying = false;
}

bool ecr_maps_lose(struct ecr_array *array, u64 block, u32 pinned)
{
	bool added = ecr_lost_add_pinned(&array->maps->lost, block, pinned);

	ecr_maps_note_lost(array->maps);
	return added;
}

u64 ecr_maps_next_lost(const struct ecr_array *array, u64 stripe)
{
	u64 block = ecr_lost_find(&array->maps->lost,
				  stripe * array->stripe_blocks);

	return block == U64_MAX ? block : block / array->stripe_blocks;
}

void ecr_maps_stamp_lost(struct ecr_array *array, u64 epoch)
{
	struct ecr_stripe_range range = { 0, 0 };

	while ((range.first = ecr_maps_next_lost(array, range.end)) <
	       array->stripes) {
		range.end = range.first + 1;
		if (ecr_maps_written(array->maps, range.first))
			ecr_maps_write(array->maps, range, epoch);
	}
}

u64 ecr_maps_find(const struct ecr_maps *maps, struct ecr_stripe_range range,
		  bool written)
{
	return ecr_bitmap_find(maps->words, range.first, range.end, written);
}

bool ecr_maps_changed(const struct ecr_maps *maps, u64 stripe, u64 since)
{
	return ecr_maps_written(maps, stripe) &&
	       maps->stamps[ecr_map_stamp_of(&maps->shape, stripe)] >= since;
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
		if (maps->stamps[region % maps->shape.nr_stamps] >=
		    ecr_max(since, 1))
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
