// SPDX-License-Identifier: GPL-2.0
/* What an error from a device means: a bad block, or a bad member. */
#include "engine.h"

/* A member whose errors reach this within some minutes keeps failing. */
#define STRIKES_TO_FAIL 128
#define STRIKES_PER_READ 1
#define STRIKES_PER_REPAIR 16
#define STRIKE_HALF_LIFE_MS 600000

/* Three places, so that one more bad sector does not pass for a dead disk. */
static const u64 probe_offsets[] = {
	0,
	ECR_SLOT_OFFSET,
	ECR_SLOT_OFFSET + ECR_SLOT_BYTES,
};

static void strike(struct ecr_array *array, struct ecr_member *member,
		   u32 strikes, enum ecr_failure failure)
{
	u64 half_lives =
		(array->runtime.now - member->struck_at) / STRIKE_HALF_LIFE_MS;

	member->strikes = half_lives < 32 ? member->strikes >> half_lives : 0;
	member->struck_at += half_lives * STRIKE_HALF_LIFE_MS;
	member->strikes += strikes;
	/* Most of a disk is better than none, if nothing can stand in for it. */
	if (member->strikes >= STRIKES_TO_FAIL && !array->config.read_only &&
	    ecr_membership_can_spare(array, member))
		ecr_membership_fail(array, member, failure);
}

static void count_error(struct ecr_array *array, struct ecr_member *member,
			bool write)
{
	u32 *count;

	if (!member->entry)
		return;
	count = write ? &member->entry->errors.write :
			&member->entry->errors.read;
	if (*count < U32_MAX)
		++*count;
	ecr_membership_touch(array);
}

static void probe_done(struct ecr_array *array, struct ecr_task *task);

static void send_probe(struct ecr_array *array, struct ecr_member *member)
{
	member->probing = true;
	member->probe.error = 0;
	ecr_op_add(array, member, &member->probe, ECR_OP_PROBE,
		   probe_offsets[member->probes_failed] / ECR_BLOCK,
		   member->probe_block);
	ecr_task_then(array, &member->probe, probe_done);
}

static void probe_done(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member =
		container_of(task, struct ecr_member, probe);

	member->probing = false;
	if (member->broken)
		return;
	if (!task->error) {
		ecr_list_splice(member->urgent.next, &member->retries);
		ecr_member_kick(array, member);
	} else if (++member->probes_failed < ARRAY_SIZE(probe_offsets)) {
		send_probe(array, member);
	} else {
		count_error(array, member, false);
		ecr_membership_fail(array, member, ECR_FAILURE_READ);
	}
}

/*
 * A pulled cable fails reads too, and must not make blocks look unreadable:
 * they would be declared lost. So a block counts as bad only if it fails alone
 * after its device has shown that it answers.
 */
static void read_failed(struct ecr_array *array, struct ecr_member *member,
			struct ecr_list *ops)
{
	struct ecr_op *op = ecr_list_first(ops, struct ecr_op, link);

	if (op->retry) {
		ecr_count(array, read_errors);
		count_error(array, member, false);
		ecr_ops_finish(array, ops, -EIO);
		return;
	}
	ecr_for_each(op, ops, link)
		op->retry = true;
	ecr_list_splice(&member->retries, ops);
	if (!member->probing) {
		member->probes_failed = 0;
		send_probe(array, member);
	}
	strike(array, member, STRIKES_PER_READ, ECR_FAILURE_READ);
}

static void write_failed(struct ecr_array *array, struct ecr_member *member,
			 enum ecr_failure failure, int error)
{
	bool rebuilding = member->entry &&
			  member->entry->state == ECR_ENTRY_REBUILDING;

	/* A full filesystem is no fault of the members that it holds. */
	if (error == -ENOSPC && !rebuilding) {
		ecr_halt(array, ECR_FAULT_NO_SPACE, "no space left for %s",
			 member->name);
		return;
	}
	count_error(array, member, true);
	ecr_membership_fail(array, member,
			    error == -ENOSPC ? ECR_FAILURE_NO_SPACE : failure);
}

void ecr_member_io_failed(struct ecr_array *array, struct ecr_member *member,
			  struct ecr_list *ops, int error)
{
	enum ecr_op_kind kind = ecr_list_first(ops, struct ecr_op, link)->kind;

	switch (kind) {
	case ECR_OP_READ:
	case ECR_OP_BULK_READ:
		if (error != -ENODEV) {
			read_failed(array, member, ops);
			return;
		}
		count_error(array, member, false);
		ecr_membership_fail(array, member, ECR_FAILURE_READ);
		break;
	case ECR_OP_WRITE:
	case ECR_OP_DURABLE_WRITE:
	case ECR_OP_BULK_WRITE:
		write_failed(array, member, ECR_FAILURE_WRITE, error);
		break;
	case ECR_OP_FLUSH:
		write_failed(array, member, ECR_FAILURE_FLUSH, error);
		break;
	case ECR_OP_REPAIR:
		count_error(array, member, true);
		strike(array, member, STRIKES_PER_REPAIR, ECR_FAILURE_WRITE);
		break;
	default:
		break;
	}
	ecr_ops_finish(array, ops, error);
}
