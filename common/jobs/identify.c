// SPDX-License-Identifier: GPL-2.0
#include "jobs/identify.h"

#include "engine.h"

#define SLOTS_BLOCKS (ECR_SLOTS * ECR_SLOT_BYTES / ECR_BLOCK)

static struct ecr_member *member_of(struct ecr_task *task)
{
	return container_of(task, struct ecr_member, task);
}

static void note_own_content(struct ecr_array *array, struct ecr_member *member,
			     struct ecr_slot *slot)
{
	const struct ecr_entry *entry =
		ecr_content_find(&slot->content, &member->uuid);

	member->own = (struct ecr_own){
		.reserved = slot->reserved,
		.gen = slot->content.gen,
		.position = entry ? entry->position : ECR_NONE,
	};
	if (entry)
		member->own.since = entry->state == ECR_ENTRY_IN_SYNC ?
					    slot->content.tail :
					    entry->since;
	array->membership.reserved =
		ecr_max(array->membership.reserved, slot->reserved);
}

bool ecr_member_was_serving(const struct ecr_array *array,
			    const struct ecr_member *member)
{
	return array->phase == ECR_PHASE_RESTARTING && member->entry &&
	       ecr_entry_live(member->entry);
}

static enum ecr_unused too_new(struct ecr_array *array,
			       struct ecr_member *member, const char *why)
{
	/* A newcomer is no reason to stop an array that is running. */
	if (array->phase == ECR_PHASE_STARTING)
		ecr_halt(array, ECR_FAULT_NEWER, "%s: %s", member->name, why);
	return ECR_UNUSED_FOREIGN;
}

static enum ecr_unused examine(struct ecr_array *array,
			       struct ecr_member *member)
{
	struct ecr_label *label = &array->lifecycle.label;
	struct ecr_slot *slot = &array->lifecycle.slot;
	char why[160];
	int result;

	if (member->broken)
		return ECR_UNUSED_UNREADABLE;
	result = ecr_label_parse(member->window, label, why, sizeof(why));
	/* One bad sector must not cost a running array a second member. */
	if (result && ecr_member_was_serving(array, member)) {
		label->layout = array->layout;
		label->member = member->uuid;
		result = 0;
	}
	if (result && result != -EOPNOTSUPP)
		return ECR_UNUSED_NO_LABEL;
	if (!ecr_uuid_equal(&label->layout.geometry.uuid,
			    &array->config.geometry.uuid))
		return ECR_UNUSED_FOREIGN;
	if (!result)
		result = ecr_slots_parse(member->header, label, slot, why,
					 sizeof(why));
	if (result == -EOPNOTSUPP)
		return too_new(array, member, why);

	member->identified = true;
	member->uuid = label->member;
	member->slot = result < 0 ? 1 : result;
	if (result < 0)
		ecr_slot_encode(member->own_slot, label, 0, NULL);
	else
		memcpy(member->own_slot,
		       member->header + (size_t)result * ECR_SLOT_BYTES,
		       ECR_SLOT_BYTES);
	note_own_content(array, member, slot);
	return member->bytes < ecr_layout_end(&label->layout) ?
		       ECR_UNUSED_TRUNCATED :
		       ECR_UNUSED_NONE;
}

static void superblock_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);

	/* What it was stays known, to show beside its failure. */
	if (!member->broken || !member->identified) {
		member->identified = false;
		member->unused = examine(array, member);
	}
	ecr_task_put(array, &array->lifecycle.task, 0);
}

static void read_superblock(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);

	/* What fails to be read must not be mistaken for a slot. */
	if (!member->broken) {
		memset(member->window, 0, ECR_BLOCK);
		memset(member->header, 0, (size_t)SLOTS_BLOCKS * ECR_BLOCK);
	}
	ecr_op_add(array, member, task, ECR_OP_READ, 0, member->window);
	ecr_op_add_run(array, member, task, ECR_OP_READ,
		       ECR_SLOT_OFFSET / ECR_BLOCK, member->header,
		       SLOTS_BLOCKS);
	ecr_task_then(array, task, superblock_read);
}

void ecr_identify_devices(struct ecr_array *array, struct ecr_task *waiter)
{
	bool take_back = array->lifecycle.flags & ECR_START_TAKE_BACK;
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		member->chain = (struct ecr_chain){ .used = 0 };
		if (take_back && !member->ios_out && !member->probing) {
			member->broken = false;
			member->strikes = 0;
		}
		if (!member->attached || member->broken)
			continue;
		if (member->bytes < 2 * ECR_SLOT_OFFSET) {
			member->unused = ECR_UNUSED_NO_LABEL;
			continue;
		}
		waiter->pending++;
		ecr_task_init(&member->task);
		/* After a crash of the host alone, it may not be durable yet. */
		if (!array->config.read_only)
			ecr_op_add(array, member, &member->task, ECR_OP_FLUSH,
				   0, NULL);
		ecr_task_then(array, &member->task, read_superblock);
	}
}
