// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

#define CHECKPOINT_AFTER_MS 5000
/* Discarded stripes are not free before one, and cost double to write. */
#define FREE_DISCARDS_AFTER_MS 500

void ecr_checkpoint_reset(struct ecr_array *array)
{
	array->checkpoint.running = false;
	array->checkpoint.behind_since = 0;
	ecr_task_init(&array->checkpoint.task);
}

static bool is_rebuilt(const struct ecr_array *array,
		       const struct ecr_member *member)
{
	return member->entry->state == ECR_ENTRY_REBUILDING &&
	       member->entry->cursor == array->stripes;
}

static bool any_rebuilt(const struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	u32 i;

	for (i = 0; i < membership->nr_live && membership->nr_rebuilding; i++)
		if (is_rebuilt(array, membership->live[i]))
			return true;
	return false;
}

static void updated(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_discard *discard;

	ecr_log_reclaim(array);
	ecr_for_each(discard, &array->cache.discards, link)
		if (discard->serial <= array->checkpoint.last_serial)
			discard->state = ECR_DISCARD_FREE;
	array->checkpoint.running = false;
	ecr_count(array, checkpoints);
}

static void maps_stored(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_content *content = &array->membership.content;
	struct ecr_member *member;
	u32 i;

	content->tail = array->checkpoint.last_number + 1;
	for (i = 0; i < content->nr_entries; i++)
		content->entries[i].ring_tail =
			array->log.rings[content->entries[i].position].noted %
			array->ring_blocks;
	ecr_for_each_member(member, array)
		if (member->promoting)
			ecr_membership_promote(array, member);
	ecr_update_wait(array, task);
	ecr_task_then(array, task, updated);
}

static void begin(struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	struct ecr_checkpoint *checkpoint = &array->checkpoint;
	u32 i;

	checkpoint->running = true;
	checkpoint->last_number = array->epochs.retired_number;
	checkpoint->last_serial = array->epochs.retired_serial;
	checkpoint->behind_since = 0;
	ecr_log_note(array);
	for (i = 0; i < membership->nr_live; i++)
		membership->live[i]->promoting =
			is_rebuilt(array, membership->live[i]);
	ecr_maps_store(array, &checkpoint->task);
	ecr_task_then(array, &checkpoint->task, maps_stored);
}

static bool tail_can_move(const struct ecr_array *array)
{
	return array->epochs.retired_number >= array->membership.content.tail;
}

static bool discards_wait(const struct ecr_array *array)
{
	const struct ecr_discard *discard;

	ecr_for_each(discard, &array->cache.discards, link)
		if (discard->state != ECR_DISCARD_FREE)
			return discard->state == ECR_DISCARD_MAPPED;
	return false;
}

static bool tail_must_move(struct ecr_array *array)
{
	struct ecr_checkpoint *checkpoint = &array->checkpoint;
	const struct ecr_epochs *epochs = &array->epochs;

	if (!checkpoint->behind_since)
		checkpoint->behind_since = array->runtime.now;
	if (epochs->short_of_ring || ecr_log_half_full(array))
		return true;
	if (discards_wait(array) &&
	    (ecr_list_empty(&array->cache.free_discards) ||
	     ecr_due(array, checkpoint->behind_since + FREE_DISCARDS_AFTER_MS)))
		return true;
	return ecr_due(array, checkpoint->behind_since + CHECKPOINT_AFTER_MS);
}

static bool is_due(struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	bool drained = array->draining && ecr_epochs_idle(array);

	if (any_rebuilt(array))
		return true;
	/* While a failed member is recent, a start may have to be forced. */
	if (membership->recently_failed && !membership->running)
		return true;
	if (tail_can_move(array) && (drained || tail_must_move(array)))
		return true;
	return membership->touched_at &&
	       (drained ||
		ecr_due(array, membership->touched_at + CHECKPOINT_AFTER_MS));
}

bool ecr_checkpoint_advance(struct ecr_array *array)
{
	if (array->checkpoint.running || !array->serving ||
	    array->config.read_only || !is_due(array))
		return false;
	begin(array);
	return true;
}

bool ecr_checkpoint_idle(struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;

	return array->config.read_only ||
	       (!array->checkpoint.running && !membership->running &&
		!membership->wanted && !is_due(array));
}
