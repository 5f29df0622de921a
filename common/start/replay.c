// SPDX-License-Identifier: GPL-2.0
/* Each member copies what its own ring holds; then it is given what it lacks. */
#include "start/replay.h"

#include "members/pool.h"
#include "members/update.h"
#include "start/chain.h"
#include "start/rows.h"
#include "store/maps.h"
#include "store/sums.h"
#include "stripe/forfeit.h"

/* Every block of a replay goes through here. With no @data, it is there. */
static void write_home(struct ecr_array *array, struct ecr_member *member,
		       struct ecr_task *task, struct ecr_logged_block block,
		       u8 *data)
{
	struct ecr_location home = { member,
				     ecr_address_at(array, block.row,
						    member->entry->position) };

	if (!ecr_require(array, array->update->sealed >= array->replay->end))
		return;
	if (data)
		ecr_op_add(array, member, task, ECR_OP_WRITE, home.address,
			   data);
	ecr_sums_set(array, home, ecr_sum_of(block.crc), task);
}

static void copy_home(struct ecr_array *array, struct ecr_member *member,
		      struct ecr_task *task, const struct ecr_logged *logged,
		      u8 *data)
{
	struct ecr_logged_block block = { logged->row, logged->crc };

	write_home(array, member, task, block, data);
}

/*
 * A lost block counts as zeros in its row's parity. The journal need not have it
 * so, if this start or one that was cut short has given the block up.
 */
static bool gets_new_parity(struct ecr_array *array, struct ecr_fetch *fetch,
			    u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	u64 row = fetch->rows[index];
	u32 shard;

	for (shard = 0; shard < array->k; shard++)
		if (!ecr_cell_good(&cells[shard]) &&
		    !ecr_listed_lost(array, row, shard))
			return false;
	return ecr_has_lost_blocks(array, row) ||
	       ecr_rows_short(array, fetch, index);
}

static void give(struct ecr_array *array, struct ecr_member *member, u32 index,
		 const struct ecr_cell *cell)
{
	struct ecr_fetch *fetch = &array->rows->fetch;
	bool anew = array->replay->anew[index];
	u64 row = fetch->rows[index];

	if (!member || (!anew && !ecr_rows_owed(array, member, row)))
		return;
	if (anew || ecr_cell_good(cell)) {
		ecr_block_sum(array, cell->block);
		write_home(array, member, &fetch->task,
			   (struct ecr_logged_block){ row, cell->block->crc },
			   cell->block->data);
		ecr_count(array, restored_blocks);
	} else if (ecr_rows_relied_on(array, member)) {
		array->replay->incomplete = true;
	} else {
		/* Its rebuild knows what to do with such a row. */
		ecr_membership_rewind(array, member,
				      ecr_row_stripe(array, row));
	}
}

static void next_batch(struct ecr_array *array, struct ecr_task *task);

/* Nobody relies on a move's target yet: the job can come back to the row. */
static void give_to_move(struct ecr_array *array, struct ecr_member *member,
			 u32 index, u32 shard)
{
	struct ecr_fetch *fetch = &array->rows->fetch;
	const struct ecr_cell *cell = ecr_fetch_cells(fetch, index) + shard;
	u64 stripe = ecr_row_stripe(array, fetch->rows[index]);
	const struct ecr_tiles *tiles = array->placement.tiles;

	if (array->replay->anew[index] || ecr_cell_good(cell))
		give(array, member, index, cell);
	else if (ecr_rows_owed(array, member, fetch->rows[index]))
		ecr_pool_rewind(array,
				ecr_column_of(&array->placement, stripe, shard),
				stripe -
					tiles->bands[ecr_band_of(tiles, stripe)]
						.first);
}

static void batch_written(struct ecr_array *array, struct ecr_task *task)
{
	ecr_fetch_release(array, &array->rows->fetch);
	next_batch(array, &array->replay->task);
}

static void write_batch(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = &array->rows->fetch;
	u32 i, shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		for (i = 0; i < fetch->nr_rows; i++) {
			struct ecr_locations at =
				ecr_locations_of(array, fetch->rows[i], shard);
			const struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) + shard;

			give(array, at.source.member, i, cell);
			give(array, at.target.member, i, cell);
			give_to_move(array, at.other.member, i, shard);
		}
	}
	ecr_task_then(array, task, batch_written);
}

static void encode_anew(struct ecr_array *array, struct ecr_task *task,
			struct ecr_worker *worker)
{
	struct ecr_fetch *fetch = &array->rows->fetch;
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows; i++) {
		const struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		if (!array->replay->anew[i])
			continue;
		for (shard = 0; shard < array->nr_shards; shard++) {
			worker->shards[shard] = cells[shard].block->data;
			if (ecr_listed_lost(array, fetch->rows[i], shard))
				memset(worker->shards[shard], 0, ECR_BLOCK);
		}
		ecr_encode(array->codec, ECR_BLOCK,
			   (const u8 *const *)worker->shards,
			   worker->shards + array->k);
	}
}

static void batch_fetched(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_replay *replay = array->replay;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		replay->anew[i] = gets_new_parity(array, fetch, i);
		if (replay->anew[i])
			ecr_fetch_fill_row(array, fetch, i);
		else if (ecr_is_forfeit(array, fetch->rows[i]))
			replay->incomplete = true;
	}
	ecr_task_work(array, &fetch->task, encode_anew, write_batch);
}

static const struct ecr_fetch_client replay_client = {
	.plan = ecr_rows_want_owed,
	.done = batch_fetched,
	.costs_data = ecr_rows_short,
	.home_only = true,
	.recovers = true,
};

static bool needs_more(struct ecr_array *array, u64 row)
{
	const struct ecr_membership *membership = array->membership;
	u32 i;

	for (i = 0; i < membership->nr_live; i++)
		if (ecr_rows_owed(array, membership->live[i], row))
			return true;
	return ecr_has_lost_blocks(array, row);
}

static void next_batch(struct ecr_array *array, struct ecr_task *task)
{
	if ((ecr_rows_any_owed(array) || array->maps->lost.used) &&
	    !array->replay->incomplete && ecr_rows_next(array, needs_more))
		ecr_fetch_start(array, &array->rows->fetch, &replay_client);
	else
		ecr_task_put(array, array->replay->waiter, 0);
}

static bool is_current(struct ecr_array *array, const struct ecr_member *member,
		       const struct ecr_logged *logged)
{
	/* The tile may have been given up since, and be another band's by now. */
	return ecr_has_row(array, member, logged->row) &&
	       ecr_journal_find(array, member, logged->row) == logged &&
	       ecr_maps_written(array->maps,
				ecr_row_stripe(array, logged->row)) &&
	       !ecr_journal_lacks(array, member, logged->row);
}

void ecr_replay(struct ecr_array *array, u64 end, struct ecr_task *waiter)
{
	const struct ecr_chain_walk walk = {
		.committed = end,
		.takes = is_current,
		.use = copy_home,
	};
	struct ecr_replay *replay = array->replay;
	struct ecr_member *member;

	*replay = (struct ecr_replay){ .waiter = waiter, .end = end };
	ecr_task_get(waiter);
	ecr_task_init(&replay->task);
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member))
			ecr_chain_walk(array, member, &walk, &replay->task);
	ecr_rows_begin_replay(array);
	ecr_task_then(array, &replay->task, next_batch);
}
