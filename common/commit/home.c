// SPDX-License-Identifier: GPL-2.0
#include "commit/loss.h"
#include "engine.h"

#define GO_HOME_AFTER_MS 1000

void ecr_home_reset(struct ecr_array *array)
{
	ecr_list_init(&array->home.batch);
	ecr_task_init(&array->home.task);
	array->home.writing = false;
}

static void enter_maps(struct ecr_array *array, struct ecr_epoch *epoch)
{
	struct ecr_loss loss = ecr_loss_apply(array, epoch, &array->maps.lost);
	struct ecr_change *change, *after;
	struct ecr_discard *discard;

	if (loss.lost || loss.healed) {
		ecr_maps_note_lost(&array->maps);
		array->runtime.changed = true;
	}
	ecr_for_each(discard, &array->cache.discards, link) {
		if (discard->serial != epoch->serial)
			continue;
		ecr_maps_discard(&array->maps, discard->range);
		discard->state = ECR_DISCARD_MAPPED;
	}
	ecr_for_each_safe(change, after, &epoch->changes, link) {
		struct ecr_stripe_range range = { change->stripe,
						  change->stripe + 1 };

		ecr_maps_write(&array->maps, range, epoch->number);
		ecr_change_free(array, change);
	}
	array->epochs.retired_serial = epoch->serial;
}

static void retire(struct ecr_array *array, struct ecr_epoch *epoch)
{
	if (epoch->serial)
		enter_maps(array, epoch);
	array->epochs.retired_number = epoch->number;
	ecr_log_retire(array, epoch);
	ecr_epoch_free(array, epoch);
}

static void batch_written(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_epoch *epoch, *after;

	ecr_for_each_safe(epoch, after, &array->home.batch, link)
		retire(array, epoch);
	array->home.writing = false;
	array->fetches.homing_serial = 0;
}

static void write_share(struct ecr_array *array, struct ecr_change *change,
			const struct ecr_view *view, struct ecr_member *member)
{
	struct ecr_walk walk;

	ecr_walk_begin(array, &walk, change, member->entry->position);
	while (ecr_walk_next(array, &walk)) {
		if (view->nr_changes > 1 &&
		    ecr_view_row(array, view, walk.number, walk.shard) !=
			    walk.row) {
			ecr_count(array, superseded_blocks);
			continue;
		}
		ecr_op_add(array, member, &array->home.task, ECR_OP_BULK_WRITE,
			   array->chunks_address + walk.number,
			   walk.block->data);
	}
}

static u64 stripe_key(const struct ecr_list *node)
{
	return container_of(node, const struct ecr_change, home_link)->stripe;
}

/* In the order of addresses, and only the newest version of each block. */
static void write_batch(struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	struct ecr_view view = { .stripe = U64_MAX };
	struct ecr_change *change;
	struct ecr_epoch *epoch;
	struct ecr_list changes;
	u32 i;

	ecr_list_init(&changes);
	ecr_for_each(epoch, &array->home.batch, link)
		ecr_for_each(change, &epoch->changes, link)
			if (!change->straight)
				ecr_list_append(&changes, &change->home_link);
	ecr_list_sort(&changes, stripe_key);

	ecr_for_each(change, &changes, home_link) {
		if (view.stripe != change->stripe)
			ecr_view_open(array, &view, change->stripe,
				      array->fetches.homing_serial);
		/* Else a later epoch of the batch discards it. */
		if (change->serial >= view.oldest)
			for (i = 0; i < membership->nr_live; i++)
				write_share(array, change, &view,
					    membership->live[i]);
	}
	array->home.writing = true;
	ecr_count(array, home_batches);
	ecr_task_then(array, &array->home.task, batch_written);
}

static bool may_go_home(const struct ecr_array *array,
			const struct ecr_epoch *epoch)
{
	return !epoch->serial || epoch->number <= array->epochs.sealed_number;
}

/* Waiting makes larger batches, in which more blocks are superseded. */
static bool time_to_go_home(struct ecr_array *array, struct ecr_epoch *oldest)
{
	const struct ecr_budget *cache = &array->pool.writes;

	return ecr_epochs_hurried(array) || ecr_log_half_full(array) ||
	       !oldest->blocks || cache->used >= cache->limit / 2 ||
	       array->epochs.nr_used >= array->epochs.nr_all / 2 ||
	       ecr_due(array, oldest->committed_at + GO_HOME_AFTER_MS);
}

/* Up to half of the cache, so that writers can refill the other half. */
static void choose_batch(struct ecr_array *array)
{
	struct ecr_fetches *fetches = &array->fetches;
	struct ecr_epoch *epoch, *after;
	u32 blocks = 0;

	ecr_for_each_safe(epoch, after, &array->epochs.committed, link) {
		if (!may_go_home(array, epoch) ||
		    blocks > array->pool.writes.limit / 3)
			break;
		blocks += epoch->blocks;
		fetches->homing_serial =
			ecr_max(fetches->homing_serial, epoch->serial);
		ecr_list_remove(&epoch->link);
		ecr_list_append(&array->home.batch, &epoch->link);
	}
	fetches->homing_ticket = fetches->next_ticket++;
}

bool ecr_home_advance(struct ecr_array *array)
{
	struct ecr_epoch *oldest = ecr_list_first(&array->epochs.committed,
						  struct ecr_epoch, link);

	if (array->home.writing)
		return false;
	if (ecr_list_empty(&array->home.batch)) {
		if (!oldest || !may_go_home(array, oldest))
			return false;
		if (!oldest->serial) {
			retire(array, oldest);
			return true;
		}
		if (!time_to_go_home(array, oldest))
			return false;
		choose_batch(array);
	}
	if (ecr_readers_before(array, array->fetches.homing_ticket))
		return false;
	write_batch(array);
	return true;
}
