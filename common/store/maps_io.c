// SPDX-License-Identifier: GPL-2.0
/* Moving the maps between memory and the members. */
#include "engine.h"

static u64 block_address(const struct ecr_array *array, u32 block)
{
	return ecr_map_block_address(&array->layout, &array->maps.shape, block);
}

static bool block_in(const struct ecr_maps *maps, const u64 *segments,
		     u32 block)
{
	return ecr_bit_test(segments, block / maps->shape.segment_blocks);
}

static u64 *sector_words(const struct ecr_maps *maps, size_t sector)
{
	return maps->words + sector * ECR_SECTOR_WORDS;
}

static void load_window(struct ecr_array *array);
static void window_read(struct ecr_array *array, struct ecr_task *task);

static void read_next_copy(struct ecr_array *array)
{
	struct ecr_maps *maps = &array->maps;
	size_t i;

	maps->reading = NULL;
	while (!maps->reading && maps->next_position < array->n)
		maps->reading = array->membership.source[maps->next_position++];
	if (!maps->reading) {
		ecr_halt(array, ECR_FAULT_METADATA,
			 "no member in sync has a good copy of the maps at byte %llu",
			 block_address(array, maps->next_block) * ECR_BLOCK);
		return;
	}
	/* What fails to be read must not be mistaken for a sector. */
	memset(maps->reading->window, 0,
	       (size_t)maps->window_blocks * ECR_BLOCK);
	for (i = 0; i < maps->window_blocks; i++)
		ecr_op_add(array, maps->reading, &maps->task, ECR_OP_READ,
			   block_address(array, maps->next_block + i),
			   maps->reading->window + i * ECR_BLOCK);
	ecr_task_then(array, &maps->task, window_read);
}

static void window_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_maps *maps = &array->maps;
	u32 first = maps->next_block * ECR_BLOCK_SECTORS;
	u32 sectors = maps->window_blocks * ECR_BLOCK_SECTORS;
	size_t i;

	for (i = 0; i < sectors && !maps->reading->broken; i++) {
		u32 block = (first + i) / ECR_BLOCK_SECTORS;

		if (ecr_bit_test(maps->valid, i))
			continue;
		if (ecr_map_sector_parse(maps->reading->window + i * ECR_SECTOR,
					 array->crc_seed, first + i,
					 sector_words(maps, first + i)))
			ecr_bit_set(maps->valid, i);
		else /* The start will write a good copy over it. */
			ecr_maps_dirty(maps, block, block + 1);
	}
	if (ecr_bitmap_find(maps->valid, 0, sectors, false) < sectors) {
		ecr_count(array, map_fallbacks);
		read_next_copy(array);
		return;
	}
	maps->next_block += maps->window_blocks;
	load_window(array);
}

static void load_window(struct ecr_array *array)
{
	struct ecr_maps *maps = &array->maps;
	u32 end = maps->shape.blocks;

	while (maps->next_block < end &&
	       !block_in(maps, maps->mapped, maps->next_block))
		maps->next_block++;
	if (maps->next_block == end) {
		maps->written_stripes =
			ecr_maps_count_changed(maps,
					       (struct ecr_stripe_range){
						       0, array->stripes },
					       0);
		ecr_task_put(array, maps->waiter, 0);
		return;
	}

	end = ecr_min(end, maps->next_block + ECR_WINDOW_BLOCKS);
	maps->window_blocks = 1;
	while (maps->next_block + maps->window_blocks < end &&
	       block_in(maps, maps->mapped,
			maps->next_block + maps->window_blocks))
		maps->window_blocks++;
	memset(maps->valid, 0, sizeof(maps->valid));
	maps->next_position = 0;
	read_next_copy(array);
}

void ecr_maps_load(struct ecr_array *array, struct ecr_task *waiter)
{
	struct ecr_maps *maps = &array->maps;

	ecr_maps_reset(array);
	memcpy(maps->mapped, array->membership.content.mapped,
	       sizeof(maps->mapped));
	maps->waiter = waiter;
	waiter->pending++;
	maps->next_block = 0;
	load_window(array);
}

void ecr_maps_store(struct ecr_array *array, struct ecr_task *waiter)
{
	struct ecr_maps *maps = &array->maps;
	size_t bytes = ECR_BITMAP_WORDS(maps->shape.blocks) * sizeof(u64);

	memcpy(maps->writing, maps->dirty, bytes);
	memset(maps->dirty, 0, bytes);
	memcpy(maps->writing_mapped, maps->mapped, sizeof(maps->mapped));
	maps->waiter = waiter;
	waiter->pending++;
	maps->next_block = 0;
	maps->needs_room = true;
}

static bool any_promoting(const struct ecr_membership *membership)
{
	u32 i;

	for (i = 0; i < membership->nr_live; i++)
		if (membership->live[i]->promoting)
			return true;
	return false;
}

static void store_block(struct ecr_array *array, u32 index)
{
	const struct ecr_membership *membership = &array->membership;
	struct ecr_maps *maps = &array->maps;
	struct ecr_block *block =
		ecr_block_new(&array->pool, &array->pool.metadata);
	u32 first = index * ECR_BLOCK_SECTORS;
	size_t i;

	block->next = maps->batch;
	maps->batch = block;
	for (i = 0; i < ECR_BLOCK_SECTORS; i++)
		ecr_map_sector_encode(block->data + i * ECR_SECTOR,
				      array->crc_seed, first + i,
				      sector_words(maps, first + i));
	for (i = 0; i < membership->nr_live; i++)
		if (membership->live[i]->promoting ||
		    ecr_bit_test(maps->writing, index))
			ecr_op_add(array, membership->live[i], &maps->task,
				   ECR_OP_WRITE, block_address(array, index),
				   block->data);
}

static void batch_stored(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_maps *maps = &array->maps;

	ecr_block_put_chain(&array->pool, &maps->batch);
	if (maps->next_block < maps->shape.blocks) {
		maps->needs_room = true;
		return;
	}
	memcpy(array->membership.content.mapped, maps->writing_mapped,
	       sizeof(maps->writing_mapped));
	ecr_task_put(array, maps->waiter, 0);
}

bool ecr_maps_advance(struct ecr_array *array)
{
	struct ecr_maps *maps = &array->maps;
	u32 room = ECR_MAP_BATCH_BLOCKS;
	bool whole;

	if (!maps->needs_room || !ecr_budget_take(&array->pool.metadata, room))
		return false;
	maps->needs_room = false;
	whole = any_promoting(&array->membership);
	for (; room && maps->next_block < maps->shape.blocks;
	     maps->next_block++) {
		u32 index = maps->next_block;

		if (ecr_bit_test(maps->writing, index) ||
		    (whole && block_in(maps, maps->writing_mapped, index))) {
			store_block(array, index);
			room--;
		}
	}
	ecr_budget_return(&array->pool.metadata, room);
	ecr_task_then(array, &maps->task, batch_stored);
	return true;
}
