/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of one array, private to common/. Each part keeps its own in a
 * struct of its own. All of it is guarded by the host's lock, except inside
 * the work functions of tasks, which touch only what their task owns.
 *
 * A "row" is numbered by its block within a member's chunks, a "block" by its
 * place in the array, and an "address" counts a device's blocks from its start.
 */
#ifndef ECR_ENGINE_H
#define ECR_ENGINE_H

#include "commit/checkpoint.h"
#include "commit/epoch.h"
#include "commit/home.h"
#include "commit/log.h"
#include "commit/prepare.h"
#include "commit/trim.h"
#include "commit/write.h"
#include "ecraid.h"
#include "jobs/job.h"
#include "jobs/lifecycle.h"
#include "store/cache.h"
#include "store/maps.h"
#include "store/membership.h"
#include "store/request.h"
#include "stripe/read.h"

struct ecr_array {
	struct ecr_config config;
	struct ecr_codec *codec;
	struct ecr_layout layout;

	/* Shorthands for the layout. */
	u32 k, m, n;
	u32 chunk_rows;
	u32 stripe_blocks;
	u64 stripes;
	u64 chunks_address, ring_address;
	u32 ring_blocks;
	u32 crc_seed;

	enum ecr_phase phase;
	enum ecr_fault fault;
	char fault_message[ECR_MESSAGE_MAX];
	bool serving; /* a start has finished, and no stop has */
	/* A stop or restart waits for everything to reach home. */
	bool draining;
	u64 draining_since;
	u64 counters[ECR_NR_COUNTERS];

	struct ecr_runtime runtime;
	struct ecr_pool pool;
	struct ecr_members members;
	struct ecr_membership membership;
	struct ecr_maps maps;
	struct ecr_cache cache;
	struct ecr_requests requests;
	struct ecr_fetches fetches;
	struct ecr_reads reads;
	struct ecr_epochs epochs;
	struct ecr_writes writes;
	struct ecr_prepare prepare;
	struct ecr_log log;
	struct ecr_home home;
	struct ecr_checkpoint checkpoint;
	struct ecr_trim trim;
	struct ecr_jobs jobs;
	struct ecr_lifecycle lifecycle;
};

#define ecr_count(array, name) ((array)->counters[ECR_COUNT_##name]++)

static inline bool ecr_halted(const struct ecr_array *array)
{
	return array->phase == ECR_PHASE_HALTED;
}

/* Whether queued requests may begin. */
static inline bool ecr_admitting(const struct ecr_array *array)
{
	return array->phase == ECR_PHASE_RUNNING ||
	       array->phase == ECR_PHASE_STOPPING;
}

static inline u32 ecr_position_of(const struct ecr_array *array, u64 stripe,
				  u32 shard)
{
	return ecr_shard_position(&array->layout, stripe, shard);
}

static inline u32 ecr_shard_at(const struct ecr_array *array, u64 stripe,
			       u32 position)
{
	return ecr_position_shard(&array->layout, stripe, position);
}

/* The row and the shard of an array block, and back. */
static inline u64 ecr_block_row(const struct ecr_array *array, u64 block)
{
	return block / array->stripe_blocks * array->chunk_rows +
	       (block & (array->chunk_rows - 1));
}

static inline u32 ecr_block_shard(const struct ecr_array *array, u64 block)
{
	return block % array->stripe_blocks / array->chunk_rows;
}

static inline u64 ecr_row_stripe(const struct ecr_array *array, u64 row)
{
	return row >> __builtin_ctz(array->chunk_rows);
}

static inline u64 ecr_row_block(const struct ecr_array *array, u64 row,
				u32 shard)
{
	return ecr_row_stripe(array, row) * array->stripe_blocks +
	       (u64)shard * array->chunk_rows + (row & (array->chunk_rows - 1));
}

/* Take the lock; then let every part advance, and tell the host the results. */
void ecr_engine_enter(struct ecr_array *array);
void ecr_engine_leave(struct ecr_array *array);

/* ecr_array_start() with the lock held. @request may be NULL. */
int ecr_engine_start(struct ecr_array *array, unsigned int flags,
		     struct ecr_request *request);

#endif
