// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

/* Of one member at once: a write may have to wait for it. */
#define MAX_TRIM_BLOCKS (1U << 18)
#define MAX_STOP_DELAY_MS 5000

void ecr_trim_reset(struct ecr_array *array)
{
	array->trim = (struct ecr_trim){ .awaited = false };
	ecr_task_init(&array->trim.task);
}

bool ecr_trim_holds(struct ecr_array *array, u64 stripe)
{
	struct ecr_trim *trim = &array->trim;

	if (stripe < trim->range.first || stripe >= trim->range.end)
		return false;
	if (!trim->awaited)
		ecr_count(array, discard_waits);
	trim->awaited = true;
	return true;
}

/* Cuts from @rest its first run of stripes that nobody has written again. */
static struct ecr_stripe_range next_free_run(struct ecr_array *array,
					     struct ecr_stripe_range *rest)
{
	struct ecr_stripe_range run = *rest;

	run.first = ecr_maps_find(&array->maps, run, false);
	while (run.first < run.end &&
	       ecr_cache_newest_change(&array->cache, run.first))
		run.first++;
	run.end = ecr_min(run.end,
			  run.first + MAX_TRIM_BLOCKS / array->chunk_rows);
	run.end = ecr_maps_find(&array->maps, run, true);
	run.end = ecr_cache_span(&array->cache, run, 0).first;
	rest->first = run.end;
	return run;
}

static void trimmed(struct ecr_array *array, struct ecr_task *task)
{
	ecr_trim_reset(array);
}

/* Member discards are only advice, and a large one takes minutes. */
static bool holds_up_too_long(const struct ecr_array *array)
{
	return array->phase == ECR_PHASE_RESTARTING ||
	       (array->draining &&
		array->runtime.now - array->draining_since > MAX_STOP_DELAY_MS);
}

bool ecr_trim_advance(struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	struct ecr_discard *discard = ecr_list_first(&array->cache.discards,
						     struct ecr_discard, link);
	struct ecr_trim *trim = &array->trim;
	struct ecr_stripe_range run;
	u32 i;

	if (trim->range.end || !discard || discard->state != ECR_DISCARD_FREE)
		return false;
	if (holds_up_too_long(array))
		discard->range.first = discard->range.end;
	run = next_free_run(array, &discard->range);
	if (discard->range.first == discard->range.end) {
		ecr_list_remove(&discard->link);
		ecr_list_append(&array->cache.free_discards, &discard->link);
	}
	if (run.first == run.end)
		return true;

	trim->range = run;
	for (i = 0; i < membership->nr_live; i++) {
		struct ecr_op *op =
			ecr_op_add(array, membership->live[i], &trim->task,
				   ECR_OP_DISCARD,
				   array->chunks_address +
					   run.first * array->chunk_rows,
				   NULL);

		op->blocks = (run.end - run.first) * array->chunk_rows;
	}
	ecr_count(array, member_discards);
	ecr_task_then(array, &trim->task, trimmed);
	return true;
}
