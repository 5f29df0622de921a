// SPDX-License-Identifier: GPL-2.0
/*
 * The only way a superblock changes. First every member rewrites what it
 * already holds with a new reserved number G; then all get the new content as
 * generation G. So a half-written decision can never outrank or tie with a
 * later one that completes: whoever decides later has seen G reserved.
 */
#include "engine.h"

static void begin(struct ecr_array *array);

static bool takes_part(const struct ecr_member *member)
{
	return member->entry && !member->broken &&
	       (ecr_entry_live(member->entry) || member->leaving);
}

static void write_slot(struct ecr_array *array, struct ecr_member *member,
		       u32 blocks)
{
	u64 offset;

	member->slot = !member->slot;
	offset = ECR_SLOT_OFFSET + (u64)member->slot * ECR_SLOT_BYTES;
	ecr_op_add_run(array, member, &array->membership.task, ECR_OP_WRITE,
		       offset / ECR_BLOCK, member->own_slot, blocks);
}

static void flush_all(struct ecr_array *array, ecr_step next)
{
	struct ecr_task *task = &array->membership.task;
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		if (takes_part(member))
			ecr_op_add(array, member, task, ECR_OP_FLUSH, 0, NULL);
	ecr_task_then(array, task, next);
}

static bool begin_again_if_disturbed(struct ecr_array *array)
{
	if (!array->membership.disturbed)
		return false;
	ecr_count(array, update_retries);
	begin(array);
	return true;
}

static void confirm_members(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		size_t index;

		if (!member->entry)
			continue;
		index = member->entry - membership->content.entries;
		if (membership->staged.entries[index].state ==
		    ECR_ENTRY_IN_SYNC)
			member->unconfirmed = false;
		if (member->leaving) {
			member->leaving = false;
			ecr_member_break(array, member);
		}
	}
}

static void content_flushed(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_membership *membership = &array->membership;
	const struct ecr_content *staged = &membership->staged;
	u32 i;

	if (begin_again_if_disturbed(array))
		return;
	membership->content.gen = staged->gen;
	membership->recently_failed = false;
	for (i = 0; i < staged->nr_entries; i++) {
		membership->was_live[i] = ecr_entry_live(&staged->entries[i]);
		if (staged->entries[i].recent && !membership->was_live[i])
			membership->recently_failed = true;
	}
	confirm_members(array);
	array->runtime.changed |= membership->writing_news;
	membership->writing_news = false;
	membership->unrecorded = false;
	membership->running = false;
	ecr_count(array, updates);
	if (membership->waiter)
		ecr_task_put(array, membership->waiter, 0);
	membership->waiter = NULL;
}

static void content_written(struct ecr_array *array, struct ecr_task *task)
{
	flush_all(array, content_flushed);
}

static void reservation_flushed(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_membership *membership = &array->membership;
	const struct ecr_content *staged = &membership->staged;
	struct ecr_member *member;
	u32 i;

	if (begin_again_if_disturbed(array))
		return;
	for (i = 0; i < staged->nr_entries; i++)
		membership->was_live[i] |= ecr_entry_live(&staged->entries[i]);
	membership->label.layout = array->layout;
	ecr_for_each_member(member, array) {
		if (!takes_part(member))
			continue;
		membership->label.member = member->uuid;
		write_slot(array, member,
			   ecr_slot_encode(member->own_slot, &membership->label,
					   staged->gen, staged));
	}
	ecr_task_then(array, task, content_written);
}

static void reservation_written(struct ecr_array *array, struct ecr_task *task)
{
	flush_all(array, reservation_flushed);
}

/* The content is fixed first, so that the flush covers all that it claims. */
static void stage_content(struct ecr_membership *membership)
{
	struct ecr_content *content = &membership->content;
	u32 i;

	for (i = 0; i < content->nr_entries; i++)
		content->entries[i].recent = membership->was_live[i];
	memcpy(&membership->staged, content,
	       offsetof(struct ecr_content, entries) +
		       content->nr_entries * sizeof(*content->entries));
	membership->staged.gen = ++membership->reserved;
	membership->touched_at = 0;
	membership->wanted = false;
	membership->disturbed = false;
	membership->writing_news |= membership->news;
	membership->news = false;
	if (membership->next_waiter)
		membership->waiter = membership->next_waiter;
	membership->next_waiter = NULL;
}

static void begin(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_member *member;

	membership->running = true;
	stage_content(membership);
	ecr_for_each_member(member, array)
		if (takes_part(member))
			write_slot(array, member,
				   ecr_slot_set_reserved(member->own_slot,
							 membership->reserved));
	ecr_task_then(array, &membership->task, reservation_written);
}

/* A start and a checkpoint never overlap, so there is one waiter at a time. */
void ecr_update_wait(struct ecr_array *array, struct ecr_task *task)
{
	task->pending++;
	array->membership.next_waiter = task;
	array->membership.wanted = true;
}

bool ecr_update_advance(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;

	if (!membership->wanted || membership->running || !membership->writable)
		return false;
	begin(array);
	return true;
}
