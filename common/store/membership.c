// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

void ecr_membership_reset(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;

	membership->settled_on = false;
	membership->unrecorded = false;
	membership->vacancy = false;
	membership->recently_failed = false;
	membership->touched_at = 0;
	membership->writable = false;
	membership->wanted = false;
	membership->running = false;
	membership->news = false;
	membership->writing_news = false;
	membership->waiter = NULL;
	membership->next_waiter = NULL;
	ecr_task_init(&membership->task);
}

void ecr_membership_refresh(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_member *member;
	u32 position;

	for (position = 0; position < array->n; position++) {
		membership->source[position] = NULL;
		membership->target[position] = NULL;
	}
	membership->nr_in_sync = 0;
	membership->nr_rebuilding = 0;
	membership->nr_live = 0;
	membership->version++;

	ecr_for_each_member(member, array) {
		const struct ecr_entry *entry = member->entry;

		if (!entry || !ecr_entry_live(entry))
			continue;
		membership->live[membership->nr_live++] = member;
		if (entry->state == ECR_ENTRY_IN_SYNC) {
			membership->source[entry->position] = member;
			membership->nr_in_sync++;
		} else {
			membership->target[entry->position] = member;
			membership->nr_rebuilding++;
		}
	}
}

void ecr_flush_live(struct ecr_array *array, struct ecr_task *task)
{
	u32 i;

	for (i = 0; i < array->membership.nr_live; i++)
		ecr_op_add(array, array->membership.live[i], task, ECR_OP_FLUSH,
			   0, NULL);
}

void ecr_membership_touch(struct ecr_array *array)
{
	if (!array->membership.touched_at)
		array->membership.touched_at = array->runtime.now;
}

void ecr_membership_announce(struct ecr_array *array)
{
	array->runtime.changed = true;
	if (array->config.read_only)
		return;
	array->membership.wanted = true;
	array->membership.news = true;
}

struct ecr_member *ecr_entry_holder(struct ecr_array *array,
				    const struct ecr_entry *entry)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		if (member->entry == entry)
			return member;
	return NULL;
}

void ecr_entry_name(struct ecr_text *text, const struct ecr_entry *entry)
{
	const struct ecr_description *description = &entry->description;

	ecr_text_add(text, "%sslot %u", text->len ? ", " : "", entry->position);
	if (description->path[0] && description->serial[0])
		ecr_text_add(text, " (%s, serial %s)", description->path,
			     description->serial);
	else if (description->path[0])
		ecr_text_add(text, " (%s)", description->path);
}

void ecr_entry_fail(struct ecr_array *array, struct ecr_entry *entry,
		    enum ecr_failure failure)
{
	entry->state = ECR_ENTRY_FAILED;
	entry->failure = failure;
	entry->failed_at = ecr_wall_clock(array);
}

/*
 * A member that left while a superblock shows it live could return without
 * the next record, and so veto an epoch that was flushed.
 */
static void member_left(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;

	ecr_membership_refresh(array);
	ecr_membership_announce(array);
	membership->unrecorded = !array->config.read_only;
	membership->disturbed = true;
}

static void halt_for_too_few(struct ecr_array *array)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_text gone =
		ecr_text_start(array->runtime.line, ECR_MESSAGE_MAX);
	u32 i;

	for (i = 0; i < membership->content.nr_entries; i++) {
		const struct ecr_entry *entry = &membership->content.entries[i];

		if (!membership->source[entry->position])
			ecr_entry_name(&gone, entry);
	}
	ecr_halt(array, ECR_FAULT_TOO_FEW,
		 "only %u members are left in sync and %u are needed; gone: %s",
		 membership->nr_in_sync, array->k, gone.buffer);
}

void ecr_membership_fail(struct ecr_array *array, struct ecr_member *member,
			 enum ecr_failure failure)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_entry *entry = member->entry;

	if (member->broken)
		return;
	ecr_member_break(array, member);
	if (!membership->settled_on || ecr_halted(array) || !entry ||
	    !ecr_entry_live(entry))
		return;

	ecr_entry_fail(array, entry, failure);
	member->promoting = false;
	member->unconfirmed = false;
	member_left(array);
	membership->vacancy = true;
	ecr_count(array, member_failures);
	ecr_say(array,
		failure == ECR_FAILURE_USER ? ECR_LOG_INFO : ECR_LOG_WARNING,
		"slot %u (%s) has failed: %s", entry->position, member->name,
		ecr_failure_name(failure));

	/* Nothing records this, so that a pulled cable equals a power cut. */
	if (membership->nr_in_sync < array->k && !array->config.read_only)
		halt_for_too_few(array);
}

bool ecr_membership_can_spare(const struct ecr_array *array,
			      const struct ecr_member *member)
{
	return !member->entry || member->entry->state != ECR_ENTRY_IN_SYNC ||
	       array->membership.nr_in_sync > array->k;
}

u32 ecr_membership_can_lose(struct ecr_array *array)
{
	struct ecr_member *member;
	u32 in_sync = 0;

	ecr_for_each_member(member, array)
		in_sync += member->present && !member->unconfirmed &&
			   member->entry &&
			   member->entry->state == ECR_ENTRY_IN_SYNC;
	return in_sync > array->k ? in_sync - array->k : 0;
}

void ecr_membership_promote(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_entry *entry = member->entry;
	struct ecr_member *old = array->membership.source[entry->position];

	entry->state = ECR_ENTRY_IN_SYNC;
	member->promoting = false;
	ecr_count(array, rebuilds_finished);
	ecr_say(array, ECR_LOG_INFO, "slot %u (%s) is in sync", entry->position,
		member->name);
	if (old) {
		ecr_entry_fail(array, old->entry, ECR_FAILURE_REPLACED);
		old->leaving = true;
		member_left(array);
		ecr_count(array, replacements);
	} else {
		member->unconfirmed = true;
		ecr_membership_refresh(array);
		ecr_membership_announce(array);
	}
}

void ecr_membership_describe(struct ecr_member *member)
{
	const struct ecr_description *offered = &member->description;
	struct ecr_description *stored = &member->entry->description;

	if (offered->serial[0])
		memcpy(stored->serial, offered->serial, sizeof(stored->serial));
	if (offered->path[0])
		memcpy(stored->path, offered->path, sizeof(stored->path));
}
