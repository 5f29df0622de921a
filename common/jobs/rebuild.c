// SPDX-License-Identifier: GPL-2.0
/*
 * Rebuilding works from home alone. That is a consistent sealed state, and
 * later epochs reach a rebuilding member through its own records.
 */
#include "engine.h"

/* Entries of the lost table that are kept for writes, which cannot wait. */
#define LOST_ENTRIES_FOR_WRITES 120

static struct ecr_member *target_at(struct ecr_array *array, u32 position)
{
	return array->membership.target[position];
}

static u64 begin_rebuild(struct ecr_array *array, u64 *since)
{
	u64 first = array->stripes;
	u32 position;

	*since = U64_MAX;
	for (position = 0; position < array->n; position++) {
		struct ecr_member *member = target_at(array, position);

		if (!member)
			continue;
		member->next_due = U64_MAX;
		first = ecr_min(first, member->entry->cursor);
		*since = ecr_min(*since, member->entry->since);
	}
	if (first)
		ecr_count(array, rebuilds_resumed);
	return first;
}

static u64 next_due_stripe(struct ecr_array *array, u64 stripe)
{
	u64 next = array->stripes;
	u32 position;

	for (position = 0; position < array->n; position++) {
		struct ecr_member *member = target_at(array, position);
		struct ecr_stripe_range rest = { stripe, array->stripes };

		if (!member)
			continue;
		/* What is written after this search, it gets by itself. */
		if (member->next_due == U64_MAX || member->next_due < stripe) {
			rest.first = ecr_max(stripe, member->entry->cursor);
			member->next_due =
				ecr_maps_next_changed(&array->maps, rest,
						      member->entry->since);
		}
		next = ecr_min(next, member->next_due);
	}
	return next;
}

static void plan_window(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 position, i;

	for (position = 0; position < array->n; position++) {
		const struct ecr_member *member = target_at(array, position);

		for (i = 0; member && i < fetch->nr_rows; i++) {
			u64 stripe = ecr_row_stripe(array, fetch->rows[i]);
			u32 shard = ecr_shard_at(array, stripe, position);

			ecr_fetch_cells(fetch, i)[shard].wanted =
				stripe >= member->entry->cursor &&
				ecr_maps_changed(&array->maps, stripe,
						 member->entry->since);
		}
	}
}

static bool row_is_stuck(struct ecr_array *array, struct ecr_fetch *fetch,
			 u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	u64 stripe = ecr_row_stripe(array, fetch->rows[index]);
	u32 shard;

	for (shard = 0; shard < array->n; shard++)
		if (cells[shard].wanted && !ecr_cell_good(&cells[shard]) &&
		    target_at(array, ecr_position_of(array, stripe, shard)))
			return true;
	return false;
}

static void window_written(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = container_of(task, struct ecr_fetch, task);
	struct ecr_window *window = ecr_window_of(fetch);
	u32 i, stuck = 0;

	for (i = 0; i < fetch->nr_rows; i++)
		if (row_is_stuck(array, fetch, i))
			fetch->rows[stuck++] = fetch->rows[i];
	array->counters[ECR_COUNT_rebuilt_rows] += fetch->nr_rows - stuck;
	ecr_fetch_release(array, fetch);
	fetch->nr_rows = stuck;
	window->salvaged = 0;
	window->state = stuck ? ECR_WINDOW_STUCK : ECR_WINDOW_DONE;
}

static void write_window(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 position, i;

	for (position = 0; position < array->n; position++) {
		struct ecr_member *member = target_at(array, position);

		for (i = 0; member && i < fetch->nr_rows; i++) {
			u64 row = fetch->rows[i];
			const struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) +
				ecr_shard_at(array, ecr_row_stripe(array, row),
					     position);

			if (!cell->wanted || !ecr_cell_good(cell))
				continue;
			ecr_op_add(array, member, &fetch->task,
				   ECR_OP_BULK_WRITE,
				   array->chunks_address + row,
				   cell->block->data);
			array->jobs.bytes_rebuilt += ECR_BLOCK;
		}
	}
	ecr_task_then(array, &fetch->task, window_written);
}

static const struct ecr_fetch_client rebuild_client = {
	.plan = plan_window,
	.done = write_window,
	.home_only = true,
};

/* Each row may need an entry for every data block. */
static u32 rows_that_can_be_lost(const struct ecr_array *array)
{
	const struct ecr_lost *lost = &array->log.lost;
	u32 taken = lost->used + LOST_ENTRIES_FOR_WRITES;

	return taken < lost->capacity ? (lost->capacity - taken) / array->k : 0;
}

static void set_blocked(struct ecr_array *array, bool blocked)
{
	if (array->jobs.blocked == blocked)
		return;
	array->jobs.blocked = blocked;
	array->runtime.changed = true;
	if (blocked)
		ecr_say(array, ECR_LOG_ERROR,
			"the rebuild waits: no more blocks can be listed as lost until some are rewritten or discarded");
}

/*
 * One bad sector must neither end a rebuild nor turn into zeros. An epoch
 * rewrites such rows and lists what is gone; once it is home, they decode.
 */
static bool salvage_window(struct ecr_array *array, struct ecr_window *window)
{
	struct ecr_epochs *epochs = &array->epochs;
	struct ecr_fetch *fetch = &window->fetch;
	u32 rows = ecr_min(fetch->nr_rows, rows_that_can_be_lost(array));
	bool was_awaited = epochs->awaited_at_home;

	if (window->salvaged) {
		if (epochs->retired_serial < window->awaited_serial)
			return false;
		epochs->awaited_at_home = false;
		window->state = ECR_WINDOW_BUSY;
		ecr_fetch_start(array, fetch, &rebuild_client);
		return true;
	}

	set_blocked(array, !rows);
	while (window->salvaged < rows &&
	       ecr_write_salvage(array, fetch->rows[window->salvaged]))
		window->salvaged++;
	window->awaited_serial = epochs->last_serial;
	epochs->awaited_at_home = rows;
	if (rows)
		epochs->needed_serial = epochs->last_serial;
	return window->salvaged || epochs->awaited_at_home != was_awaited;
}

/* Any update flushes first, so the entries can follow every completed write. */
static void move_cursors(struct ecr_array *array, struct ecr_window *window,
			 u64 stripe)
{
	u32 position;

	for (position = 0; position < array->n; position++) {
		struct ecr_member *member = target_at(array, position);

		if (member)
			member->entry->cursor =
				ecr_max(member->entry->cursor, stripe);
	}
}

const struct ecr_sweep ecr_rebuild_sweep = {
	.kind = ECR_JOB_REBUILD,
	.client = &rebuild_client,
	.begin = begin_rebuild,
	.next_stripe = next_due_stripe,
	.unstick = salvage_window,
	.reached = move_cursors,
};
