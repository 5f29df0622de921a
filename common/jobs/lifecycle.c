// SPDX-License-Identifier: GPL-2.0
#include "engine.h"
#include "jobs/assemble.h"
#include "jobs/chain.h"
#include "jobs/identify.h"
#include "jobs/join.h"
#include "store/ring_index.h"

static void set_phase(struct ecr_array *array, enum ecr_phase phase)
{
	array->phase = phase;
	array->runtime.changed = true;
}

static void answer(struct ecr_array *array, struct ecr_request **request,
		   int error)
{
	if (*request)
		ecr_request_finish(array, *request, error);
	*request = NULL;
}

static void serve(struct ecr_array *array, struct ecr_task *task)
{
	ecr_epochs_begin_after(array, array->lifecycle.end);
	ecr_log_reset(array);
	ecr_checkpoint_reset(array);
	array->serving = true;
	set_phase(array, ECR_PHASE_RUNNING);
	answer(array, &array->lifecycle.starter, 0);
}

/* A new log kills every old record, since epoch numbers will recur. */
static void begin_new_log(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_content *content = &array->membership.content;
	u32 i;

	array->config.platform->random(array->config.host, &content->log,
				       sizeof(content->log));
	content->tail = array->lifecycle.end + 1;
	ecr_join_members(array, array->lifecycle.flags & ECR_START_TAKE_BACK);
	for (i = 0; i < content->nr_entries; i++)
		content->entries[i].ring_tail = 0;
	ecr_update_wait(array, task);
	ecr_task_then(array, task, serve);
}

/* Joining moves the entries, which an update under way would still use. */
static void await_updates(struct ecr_array *array, struct ecr_task *task)
{
	if (!array->membership.running && !array->membership.wanted) {
		begin_new_log(array, task);
		return;
	}
	ecr_update_wait(array, task);
	ecr_task_then(array, task, await_updates);
}

static void store_maps(struct ecr_array *array, struct ecr_task *task)
{
	if (array->lifecycle.replayed < array->lifecycle.end) {
		ecr_halt(array, ECR_FAULT_TOO_FEW,
			 "every member failed while its journal was being read");
		return;
	}
	ecr_lost_recount(&array->maps.lost, array->ring_blocks);
	if (array->config.read_only) {
		serve(array, task);
		return;
	}
	ecr_maps_store(array, task);
	ecr_task_then(array, task, await_updates);
}

static void replay(struct ecr_array *array, struct ecr_task *task)
{
	if (task->error) {
		ecr_halt(array, ECR_FAULT_NO_MEMORY,
			 "not enough memory to index the journal");
		return;
	}
	ecr_chains_replay(array, task);
	ecr_task_then(array, task, store_maps);
}

static void make_indexes(struct ecr_array *array, struct ecr_task *task,
			 struct ecr_worker *worker)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		ecr_ring_index_destroy(member);
		if (member->chain.logged_blocks &&
		    ecr_ring_index_create(member, member->chain.logged_blocks))
			task->error = -ENOMEM;
	}
}

/* No later start may drop an epoch that this one begins to write home. */
static void seal_chains(struct ecr_array *array, struct ecr_task *task)
{
	if (array->config.read_only) {
		ecr_task_work(array, task, make_indexes, replay);
		return;
	}
	array->membership.content.sealed = array->lifecycle.end;
	array->membership.writable = true;
	ecr_update_wait(array, task);
	ecr_task_then(array, task, replay);
}

static void load_maps(struct ecr_array *array, struct ecr_task *task)
{
	ecr_chains_judge(array);
	if (!ecr_assemble_settle(array))
		return;
	ecr_maps_load(array, task);
	ecr_task_then(array, task, seal_chains);
}

static void follow_chains(struct ecr_array *array, struct ecr_task *task)
{
	if (!ecr_assemble_choose(array))
		return;
	ecr_chains_follow(array, task);
	ecr_task_then(array, task, load_maps);
}

static void begin_start(struct ecr_array *array, unsigned int flags)
{
	struct ecr_lifecycle *lifecycle = &array->lifecycle;

	lifecycle->flags = flags;
	ecr_task_init(&lifecycle->task);
	ecr_membership_reset(array);
	ecr_identify_devices(array, &lifecycle->task);
	ecr_task_then(array, &lifecycle->task, follow_chains);
}

void ecr_lifecycle_start(struct ecr_array *array, unsigned int flags,
			 struct ecr_request *request)
{
	array->fault = ECR_FAULT_NONE;
	array->fault_message[0] = '\0';
	array->lifecycle.starter = request;
	array->lifecycle.restart_wanted = false;
	array->lifecycle.restart_flags = 0;
	set_phase(array, ECR_PHASE_STARTING);
	begin_start(array, flags);
}

void ecr_lifecycle_stop(struct ecr_array *array, struct ecr_request *request)
{
	if (array->lifecycle.stopper)
		ecr_request_finish(array, request, -EBUSY);
	else if (array->phase == ECR_PHASE_STOPPED)
		ecr_request_finish(array, request, 0);
	else
		array->lifecycle.stopper = request;
}

void ecr_lifecycle_restart(struct ecr_array *array, unsigned int flags)
{
	array->lifecycle.restart_wanted = true;
	array->lifecycle.restart_flags |= flags;
}

static bool drained(struct ecr_array *array)
{
	if (array->phase == ECR_PHASE_STOPPING &&
	    !ecr_list_empty(&array->requests.active))
		return false;
	return ecr_reads_idle(array) && ecr_writes_idle(array) &&
	       !array->jobs.sweep && ecr_epochs_idle(array) &&
	       ecr_list_empty(&array->cache.discards) &&
	       !array->trim.range.end && ecr_checkpoint_idle(array) &&
	       array->members.ios_out == array->members.ios_abandoned &&
	       ecr_list_empty(&array->members.sending) &&
	       ecr_list_empty(&array->runtime.ready);
}

static void finish_draining(struct ecr_array *array)
{
	struct ecr_lifecycle *lifecycle = &array->lifecycle;
	/* Having held the members all along, it knows that none ran apart. */
	unsigned int flags = lifecycle->restart_flags | ECR_START_DEGRADED |
			     ECR_START_ACCEPT_STALE;

	array->serving = false;
	array->draining = false;
	if (array->phase == ECR_PHASE_STOPPING) {
		set_phase(array, ECR_PHASE_STOPPED);
		answer(array, &lifecycle->stopper, 0);
		return;
	}
	lifecycle->restart_wanted = false;
	lifecycle->restart_flags = 0;
	ecr_count(array, restarts);
	begin_start(array, flags);
}

static bool begin_draining(struct ecr_array *array)
{
	struct ecr_lifecycle *lifecycle = &array->lifecycle;

	if (array->membership.vacancy) {
		array->membership.vacancy = false;
		lifecycle->restart_wanted |= ecr_join_possible(array);
	}
	if (!lifecycle->stopper && !lifecycle->restart_wanted)
		return false;
	set_phase(array, lifecycle->stopper ? ECR_PHASE_STOPPING :
					      ECR_PHASE_RESTARTING);
	array->draining = true;
	array->draining_since = array->runtime.now;
	return true;
}

bool ecr_lifecycle_advance(struct ecr_array *array)
{
	if (array->phase == ECR_PHASE_RUNNING)
		return begin_draining(array);
	if (!array->draining || !drained(array))
		return false;
	finish_draining(array);
	return true;
}

void ecr_lifecycle_abort(struct ecr_array *array)
{
	if (array->runtime.working ||
	    array->members.ios_out > array->members.ios_abandoned)
		return;
	answer(array, &array->lifecycle.starter, ecr_halt_error(array));
	if (ecr_list_empty(&array->requests.active))
		answer(array, &array->lifecycle.stopper, ecr_halt_error(array));
}
