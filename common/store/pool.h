/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All block buffers. A user first takes room from a budget, which can fail,
 * and then turns that room into blocks, which cannot. Separate budgets keep a
 * full cache from starving the work that empties it.
 */
#ifndef ECR_STORE_POOL_H
#define ECR_STORE_POOL_H

#include "store/runtime.h"

struct ecr_budget {
	u32 limit, used; /* blocks */
};

struct ecr_block {
	u8 *data;
	struct ecr_budget *budget; /* NULL for the two constant blocks */
	struct ecr_block *next; /* for its owner */
	u32 refs;
	u32 crc; /* set when its epoch is prepared for the journal */
};

struct ecr_pool {
	struct ecr_budget writes; /* the cache proper */
	struct ecr_budget scratch; /* blocks being read and decoded */
	struct ecr_budget metadata; /* record headers and map blocks */

	/* Both hold zeros. The second stands in for data that was lost. */
	struct ecr_block zero, lost;

	u8 *memory;
	struct ecr_block *blocks;
	u32 nr_blocks;
	u64 *busy;
	u32 lowest_free;
};

int ecr_pool_create(struct ecr_array *array, u32 metadata_blocks);
void ecr_pool_reset(struct ecr_pool *pool);
void ecr_pool_destroy(struct ecr_pool *pool);

static inline bool ecr_budget_take(struct ecr_budget *budget, u32 blocks)
{
	if (blocks > budget->limit - budget->used)
		return false;
	budget->used += blocks;
	return true;
}

static inline void ecr_budget_return(struct ecr_budget *budget, u32 blocks)
{
	budget->used -= blocks;
}

/* Uses up one block of room already taken; freeing the block returns it. */
struct ecr_block *ecr_block_new(struct ecr_pool *pool,
				struct ecr_budget *budget);

static inline struct ecr_block *ecr_block_get(struct ecr_block *block)
{
	if (block && block->budget)
		block->refs++;
	return block;
}

void ecr_block_free(struct ecr_pool *pool, struct ecr_block *block);

/* Takes NULL too. */
static inline void ecr_block_put(struct ecr_pool *pool, struct ecr_block *block)
{
	if (block && block->budget && !--block->refs)
		ecr_block_free(pool, block);
}

/* Puts every block of a chain linked by next. */
void ecr_block_put_chain(struct ecr_pool *pool, struct ecr_block **chain);

/* The block that owns @data, or NULL if that is not the pool's. */
struct ecr_block *ecr_block_of(struct ecr_pool *pool, const void *data);

#endif
