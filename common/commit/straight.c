// SPDX-License-Identifier: GPL-2.0
#include "commit/straight.h"

#include "engine.h"

static void flushed(struct ecr_array *array, struct ecr_task *task)
{
	container_of(task, struct ecr_epoch, task)->busy = false;
}

/* Home now holds whole stripes, so reads can go there. */
static void written(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_epoch *epoch = container_of(task, struct ecr_epoch, task);
	struct ecr_change *change;

	ecr_for_each(change, &epoch->changes, link) {
		if (!change->straight)
			continue;
		ecr_change_drop_rows(array, change);
		change->at_home = true;
		epoch->blocks -= ecr_min(epoch->blocks,
					 (u64)array->n * array->chunk_rows);
	}
	ecr_flush_live(array, task);
	ecr_task_then(array, task, flushed);
}

static void write_share(struct ecr_array *array, struct ecr_epoch *epoch,
			struct ecr_change *change, struct ecr_member *member)
{
	struct ecr_walk walk;

	ecr_walk_begin(array, &walk, change, member->entry->position);
	while (ecr_walk_next(array, &walk))
		ecr_op_add(array, member, &epoch->task, ECR_OP_BULK_WRITE,
			   array->chunks_address + walk.number,
			   walk.block->data);
}

void ecr_straight_write(struct ecr_array *array, struct ecr_epoch *epoch)
{
	const struct ecr_membership *membership = &array->membership;
	struct ecr_change *change;
	u32 i;

	ecr_for_each(change, &epoch->changes, link) {
		if (!change->straight) {
			array->counters[ECR_COUNT_logged_whole_stripes] +=
				change->whole;
			continue;
		}
		for (i = 0; i < membership->nr_live; i++)
			write_share(array, epoch, change, membership->live[i]);
		ecr_count(array, straight_stripes);
		epoch->busy = true;
	}
	if (epoch->busy)
		ecr_task_then(array, &epoch->task, written);
}
