// SPDX-License-Identifier: GPL-2.0
#include "base/bitmap.h"
#include "base/crc32c.h"
#include "base/host.h"
#include "engine.h"

#define MIN_CACHED_STRIPES 4
#define MIN_SCRATCH_ROWS 8

int ecr_pool_create(struct ecr_array *array, u32 metadata_blocks)
{
	struct ecr_pool *pool = &array->pool;
	u64 blocks = array->config.cache_bytes / ECR_BLOCK;
	u64 scratch = blocks * 3 / 8;

	pool->scratch.limit =
		ecr_max(scratch, (u64)MIN_SCRATCH_ROWS * array->n);
	if (!array->config.read_only) {
		pool->writes.limit =
			ecr_max(blocks - scratch, (u64)MIN_CACHED_STRIPES *
							  array->n *
							  array->chunk_rows);
		pool->metadata.limit = metadata_blocks;
	}
	pool->nr_blocks =
		pool->writes.limit + pool->scratch.limit + pool->metadata.limit;

	pool->memory =
		ecr_host_alloc(((size_t)pool->nr_blocks + 1) * ECR_BLOCK);
	pool->blocks =
		ecr_allocate(array, pool->nr_blocks, sizeof(*pool->blocks));
	pool->busy = ecr_allocate(array, ECR_BITMAP_WORDS(pool->nr_blocks),
				  sizeof(u64));
	if (!pool->memory || !pool->blocks || !pool->busy)
		return -ENOMEM;

	pool->zero.data = pool->memory + (size_t)pool->nr_blocks * ECR_BLOCK;
	pool->zero.crc =
		ecr_crc32c(array->crc_seed, pool->zero.data, ECR_BLOCK);
	pool->lost = pool->zero;
	return 0;
}

void ecr_pool_reset(struct ecr_pool *pool)
{
	ecr_bitmap_assign(pool->busy, 0, pool->nr_blocks, false);
	pool->lowest_free = 0;
	pool->writes.used = 0;
	pool->scratch.used = 0;
	pool->metadata.used = 0;
}

void ecr_pool_destroy(struct ecr_pool *pool)
{
	if (pool->memory)
		ecr_host_free(pool->memory);
}

/* Lowest first: the blocks come out adjacent, and often still in CPU cache. */
struct ecr_block *ecr_block_new(struct ecr_pool *pool,
				struct ecr_budget *budget)
{
	size_t index = pool->lowest_free;
	struct ecr_block *block;

	if (ecr_bit_test(pool->busy, index))
		index = ecr_bitmap_find(pool->busy, index, pool->nr_blocks,
					false);
	block = &pool->blocks[index];
	ecr_bit_set(pool->busy, index);
	pool->lowest_free = index + 1;
	*block = (struct ecr_block){
		.data = pool->memory + index * ECR_BLOCK,
		.budget = budget,
		.refs = 1,
	};
	return block;
}

void ecr_block_free(struct ecr_pool *pool, struct ecr_block *block)
{
	u32 index = block - pool->blocks;

	ecr_bit_clear(pool->busy, index);
	pool->lowest_free = ecr_min(pool->lowest_free, index);
	ecr_budget_return(block->budget, 1);
}

void ecr_block_put_chain(struct ecr_pool *pool, struct ecr_block **chain)
{
	while (*chain) {
		struct ecr_block *block = *chain;

		*chain = block->next;
		ecr_block_put(pool, block);
	}
}

struct ecr_block *ecr_block_of(struct ecr_pool *pool, const void *data)
{
	size_t index = ((uintptr_t)data - (uintptr_t)pool->memory) / ECR_BLOCK;

	return index < pool->nr_blocks ? &pool->blocks[index] : NULL;
}
