// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

#define MAX_EPOCHS 128
#define MIN_EPOCHS 4
#define MIN_HEADER_BLOCKS 8
#define CLOSE_AFTER_MS 1000
#define INSTANT_EPOCH_BLOCKS 512
/* Beyond this many on their way, later flushes share one epoch. */
#define EPOCHS_BEFORE_GROUPING 2

static u32 header_blocks_for(u32 ranges, u32 logged_rows)
{
	const u32 counts[ECR_SECTION_TYPES] = {
		[ECR_SECTION_DISCARDED] = 1,
		[ECR_SECTION_WRITTEN] = ranges,
		[ECR_SECTION_BLOCKS] = logged_rows,
	};

	return DIV_ROUND_UP(ecr_header_bytes(counts), ECR_BLOCK);
}

u32 ecr_epoch_header_blocks(const struct ecr_array *array)
{
	return ecr_max(header_blocks_for(1, array->chunk_rows),
		       MIN_HEADER_BLOCKS);
}

int ecr_epochs_create(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;
	u32 *record_blocks;
	size_t i;

	epochs->header_blocks = ecr_epoch_header_blocks(array);
	epochs->nr_all = ecr_max(ecr_min(array->cache.capacity / 4, MAX_EPOCHS),
				 MIN_EPOCHS);
	epochs->all = ecr_allocate(array, epochs->nr_all, sizeof(*epochs->all));
	record_blocks =
		ecr_allocate(array, epochs->nr_all, array->n * sizeof(u32));
	if (!epochs->all || !record_blocks)
		return -ENOMEM;
	for (i = 0; i < epochs->nr_all; i++)
		epochs->all[i].record_blocks = record_blocks + i * array->n;
	return 0;
}

void ecr_epochs_reset(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;
	u32 i;

	*epochs = (struct ecr_epochs){
		.all = epochs->all,
		.nr_all = epochs->nr_all,
		.header_blocks = epochs->header_blocks,
	};
	ecr_list_init(&epochs->free);
	ecr_list_init(&epochs->closed);
	ecr_list_init(&epochs->prepared);
	ecr_list_init(&epochs->logging);
	ecr_list_init(&epochs->committed);
	ecr_list_init(&epochs->flushes);
	for (i = 0; i < epochs->nr_all; i++)
		ecr_list_append(&epochs->free, &epochs->all[i].link);
}

void ecr_epochs_begin_after(struct ecr_array *array, u64 end)
{
	struct ecr_epochs *epochs = &array->epochs;

	epochs->last_number = end;
	epochs->committed_number = end;
	epochs->sealed_number = end;
	epochs->retired_number = end;
}

struct ecr_epoch *ecr_epoch_new_empty(struct ecr_array *array)
{
	struct ecr_epoch *epoch =
		ecr_list_pop(&array->epochs.free, struct ecr_epoch, link);

	if (!epoch)
		return NULL;
	*epoch = (struct ecr_epoch){
		.opened_at = array->runtime.now,
		.record_blocks = epoch->record_blocks,
	};
	ecr_list_init(&epoch->link);
	ecr_list_init(&epoch->changes);
	ecr_task_init(&epoch->task);
	array->epochs.nr_used++;
	return epoch;
}

void ecr_epoch_free(struct ecr_array *array, struct ecr_epoch *epoch)
{
	ecr_list_remove(&epoch->link);
	ecr_list_prepend(&array->epochs.free, &epoch->link);
	array->epochs.nr_used--;
}

struct ecr_epoch *ecr_epoch_open(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;

	/* The last one is kept for sealing the others. */
	if (!epochs->open && epochs->nr_used + 1 < epochs->nr_all) {
		epochs->open = ecr_epoch_new_empty(array);
		epochs->open->serial = ++epochs->last_serial;
	}
	return epochs->open;
}

void ecr_epoch_close(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;

	ecr_list_append(&epochs->closed, &epochs->open->link);
	epochs->nr_uncommitted++;
	epochs->open = NULL;
}

static bool record_fits(const struct ecr_array *array,
			const struct ecr_epoch *epoch,
			struct ecr_addition addition)
{
	u32 rows = epoch->logged_rows + addition.logged_rows;
	u32 header = header_blocks_for(epoch->nr_changes + epoch->nr_discards +
					       addition.ranges,
				       rows);

	return header <= array->epochs.header_blocks &&
	       header + rows <= array->ring_blocks / 4;
}

/* Disks want few flushes; memory, to be written while the CPU has the bytes. */
static u32 full_blocks(const struct ecr_array *array)
{
	u32 share = array->pool.writes.limit / 5;

	if (array->config.instant_devices)
		return ecr_min(share, INSTANT_EPOCH_BLOCKS);
	return share;
}

void ecr_epoch_make_room(struct ecr_array *array, struct ecr_addition addition)
{
	const struct ecr_epoch *epoch = array->epochs.open;

	if (!epoch)
		return;
	/* Ending within a stripe would cost reads, or a second write of it. */
	if (addition.new_stripe)
		addition.logged_rows = array->chunk_rows;
	if (!record_fits(array, epoch, addition) ||
	    (addition.new_stripe && epoch->blocks >= full_blocks(array)))
		ecr_epoch_close(array);
}

void ecr_epoch_flush(struct ecr_array *array, struct ecr_request *request)
{
	struct ecr_epochs *epochs = &array->epochs;

	if (epochs->committed_serial == epochs->last_serial) {
		ecr_request_finish(array, request, 0);
		return;
	}
	request->engine.epoch = epochs->last_serial;
	epochs->needed_serial = epochs->last_serial;
	ecr_list_append(&epochs->flushes, &request->engine.queue);
}

bool ecr_epochs_hurried(const struct ecr_array *array)
{
	const struct ecr_epochs *epochs = &array->epochs;

	return array->draining || epochs->short_of_cache ||
	       epochs->short_of_ring || epochs->awaited_at_home;
}

bool ecr_epochs_idle(const struct ecr_array *array)
{
	return !array->epochs.nr_used;
}

static bool time_to_close(struct ecr_array *array)
{
	const struct ecr_epochs *epochs = &array->epochs;
	const struct ecr_epoch *open = epochs->open;

	if (epochs->needed_serial == open->serial)
		return epochs->nr_uncommitted < EPOCHS_BEFORE_GROUPING;
	/* While earlier epochs can make room, this one may finish its stripe. */
	if (epochs->short_of_cache)
		return epochs->retired_serial + 1 == open->serial;
	if (array->draining)
		return ecr_writes_idle(array);
	return !epochs->nr_uncommitted &&
	       ecr_due(array, open->opened_at + CLOSE_AFTER_MS);
}

static void finish_flushes(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;
	struct ecr_request *request, *after;

	ecr_for_each_safe(request, after, &epochs->flushes, engine.queue) {
		if (request->engine.epoch > epochs->committed_serial)
			break;
		ecr_list_remove(&request->engine.queue);
		ecr_request_finish(array, request, 0);
	}
}

static void commit(struct ecr_array *array, struct ecr_epoch *epoch)
{
	struct ecr_epochs *epochs = &array->epochs;

	ecr_list_remove(&epoch->link);
	ecr_list_append(&epochs->committed, &epoch->link);
	epoch->committed_at = array->runtime.now;
	epochs->committed_number = epoch->number;
	epochs->sealed_number = epoch->seals;
	if (!epoch->serial) {
		ecr_count(array, empty_epochs);
		return;
	}
	ecr_count(array, epochs);
	epochs->nr_uncommitted--;
	epochs->committed_serial = epoch->serial;
	finish_flushes(array);
}

bool ecr_epochs_advance(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;
	struct ecr_epoch *epoch, *after;
	bool moved = false;

	ecr_for_each_safe(epoch, after, &epochs->logging, link) {
		if (epoch->busy || array->membership.unrecorded)
			break;
		commit(array, epoch);
		moved = true;
	}
	if (epochs->open && time_to_close(array)) {
		ecr_epoch_close(array);
		moved = true;
	}
	return moved;
}

void ecr_epochs_abort(struct ecr_array *array)
{
	struct ecr_epochs *epochs = &array->epochs;

	if (!epochs->aborted && epochs->last_serial > epochs->committed_serial)
		array->requests.writes_dropped = true;
	epochs->aborted = true;
}
