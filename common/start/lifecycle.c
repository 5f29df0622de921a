// SPDX-License-Identifier: GPL-2.0
#include "start/lifecycle.h"

#include "commit/checkpoint.h"
#include "commit/log.h"
#include "commit/trim.h"
#include "commit/write.h"
#include "jobs/job.h"
#include "jobs/scrub.h"
#include "members/owed.h"
#include "members/update.h"
#include "runtime/request.h"
#include "start/assemble.h"
#include "start/identify.h"
#include "start/join.h"
#include "start/recall.h"
#include "start/recovery.h"
#include "start/relabel.h"
#include "start/reshape.h"
#include "start/table.h"
#include "store/maps.h"
#include "store/sums.h"
#include "stripe/read.h"

static void answer(struct ecr_array *array, struct ecr_request **request,
		   int error)
{
	if (*request)
		ecr_request_finish(array, *request, error);
	*request = NULL;
}

static void serve(struct ecr_array *array, struct ecr_task *task)
{
	ecr_epochs_begin_after(array, array->recovery->end);
	ecr_log_reset(array);
	ecr_checkpoint_reset(array);
	ecr_scrub_disown(array);

	ecr_phase_begins(array, ECR_PHASE_RUNNING);
	answer(array, &array->lifecycle->starter, 0);
}

/* A label of format 2 has no layout, so it waits for the superblock's. */
static void relabel(struct ecr_array *array, struct ecr_task *task)
{
	ecr_relabel_members(array, task);
	ecr_task_then(array, task, serve);
}

static void record_new_log(struct ecr_array *array, struct ecr_task *task)
{
	ecr_update_allow(array);
	ecr_update_wait(array, task);
	ecr_task_then(array, task, relabel);
}

/* A new log kills every old record, since epoch numbers will recur. */
static void begin_new_log(struct ecr_array *array, struct ecr_task *task)
{
	/* No map is written, and no record, until this update is complete. */
	if (array->lifecycle->flags & ECR_START_UPGRADE &&
	    ecr_layout_upgraded(array))
		ecr_maps_reshape(array);
	ecr_membership_new_log(array, array->recovery->end + 1);
	if (array->lifecycle->switch_checksums)
		ecr_membership_switch_checksums(array,
						array->lifecycle->checksums_on);
	array->lifecycle->switch_checksums = false;
	ecr_recall_promote(array);
	ecr_join_members(array, array->lifecycle->flags & ECR_START_TAKE_BACK);
	ecr_reshape_plan(array, task);
	ecr_task_then(array, task, record_new_log);
}

static void recover(struct ecr_array *array, struct ecr_task *task)
{
	ecr_recover(array, array->lifecycle->flags,
		    array->config.read_only ? serve : begin_new_log);
}

static void assemble(struct ecr_array *array, struct ecr_task *task)
{
	if (!ecr_assemble_choose(array))
		return;
	ecr_table_find(array, task);
	ecr_task_then(array, task, recover);
}

static void begin_start(struct ecr_array *array, unsigned int flags)
{
	struct ecr_lifecycle *lifecycle = array->lifecycle;

	lifecycle->flags = flags;
	ecr_task_init(&lifecycle->task);
	ecr_membership_reset(array);
	ecr_update_reset(array);
	ecr_sums_forget(array);
	ecr_identify_devices(array, flags & ECR_START_TAKE_BACK,
			     &lifecycle->task);
	ecr_task_then(array, &lifecycle->task, assemble);
}

void ecr_lifecycle_start(struct ecr_array *array, unsigned int flags,
			 struct ecr_request *request)
{

	array->lifecycle->starter = request;
	ecr_reshape_reset(array);
	array->lifecycle->switch_checksums = false;
	array->lifecycle->restart_wanted = false;
	array->lifecycle->restart_forced = false;
	array->lifecycle->restart_flags = 0;
	ecr_admission_end(array, &array->lifecycle->admission);
	ecr_phase_begins(array, ECR_PHASE_STARTING);
	begin_start(array, flags);
}

void ecr_lifecycle_stop(struct ecr_array *array, struct ecr_request *request)
{
	if (array->lifecycle->stopper)
		ecr_request_finish(array, request, -EBUSY);
	else if (array->phase == ECR_PHASE_STOPPED)
		ecr_request_finish(array, request, 0);
	else
		array->lifecycle->stopper = request;
}

void ecr_lifecycle_restart(struct ecr_array *array, unsigned int flags)
{
	array->lifecycle->restart_wanted = true;
	array->lifecycle->restart_flags |= flags;
}

void ecr_lifecycle_force_restart(struct ecr_array *array)
{
	array->lifecycle->restart_forced = true;
	ecr_lifecycle_restart(array, 0);
}

void ecr_lifecycle_switch_checksums(struct ecr_array *array, bool on)
{
	array->lifecycle->switch_checksums = true;
	array->lifecycle->checksums_on = on;
	ecr_lifecycle_restart(array, 0);
}

static bool drained(struct ecr_array *array)
{
	if (array->phase == ECR_PHASE_STOPPING &&
	    !ecr_list_empty(&array->requests->active))
		return false;
	return ecr_reads_idle(array) && ecr_writes_idle(array) &&
	       !array->jobs->sweep && ecr_epochs_idle(array) &&
	       ecr_list_empty(&array->cache->discards) &&
	       !array->trim->range.end && ecr_checkpoint_idle(array) &&
	       array->queues->ios_out == array->queues->ios_abandoned &&
	       ecr_list_empty(&array->queues->sending) &&
	       ecr_list_empty(&array->runtime->ready);
}

static void finish_draining(struct ecr_array *array)
{
	struct ecr_lifecycle *lifecycle = array->lifecycle;
	/* Having held the members all along, it knows that none ran apart. */
	unsigned int flags = ECR_START_DEGRADED | ECR_START_ACCEPT_STALE;

	ecr_drained(array);
	if (array->phase == ECR_PHASE_STOPPING) {
		ecr_phase_begins(array, ECR_PHASE_STOPPED);
		answer(array, &lifecycle->stopper, 0);
		return;
	}
	flags |= lifecycle->admitted_flags;
	lifecycle->admitted_flags = 0;
	if (lifecycle->admission.take_back)
		flags |= ECR_START_TAKE_BACK;
	ecr_count(array, restarts);
	begin_start(array, flags);
}

bool ecr_lifecycle_restart_pending(const struct ecr_array *array)
{
	return array->lifecycle->restart_wanted ||
	       array->lifecycle->admission.step != ECR_ADMISSION_IDLE;
}

static bool begin_draining(struct ecr_array *array)
{
	struct ecr_lifecycle *lifecycle = array->lifecycle;
	struct ecr_admission *admission = &lifecycle->admission;

	if (ecr_membership_take_vacancy(array)) {
		lifecycle->restart_wanted |= ecr_join_possible(array);
		ecr_reshape_look_again(array);
	}
	lifecycle->restart_wanted |= ecr_reshape_falls_due(array);
	if (lifecycle->stopper || admission->step == ECR_ADMISSION_READY) {
		ecr_admission_end(array, admission);
		ecr_phase_begins(array, lifecycle->stopper ?
						ECR_PHASE_STOPPING :
						ECR_PHASE_RESTARTING);
		return true;
	}
	if (!lifecycle->restart_wanted || admission->step != ECR_ADMISSION_IDLE)
		return ecr_admission_advance(array, admission);
	ecr_admission_begin(array, admission,
			    lifecycle->restart_flags & ECR_START_TAKE_BACK,
			    lifecycle->restart_forced ||
				    lifecycle->switch_checksums ||
				    ecr_reshape_due(array) ||
				    lifecycle->restart_flags &
					    ECR_START_UPGRADE);
	lifecycle->admitted_flags = lifecycle->restart_flags &
				    ECR_START_UPGRADE;
	lifecycle->restart_wanted = false;
	lifecycle->restart_forced = false;
	lifecycle->restart_flags = 0;
	return true;
}

bool ecr_lifecycle_advance(struct ecr_array *array)
{
	if (array->phase == ECR_PHASE_RUNNING)
		return begin_draining(array);
	if (!array->draining || !drained(array))
		return false;
	/* Whoever finds too few members later then knows that it misses no epoch. */
	if (array->phase == ECR_PHASE_STOPPING && ecr_commits_are_lean(array) &&
	    !array->config.read_only && !array->membership->manifest.closed)
		ecr_membership_close(array);
	else
		finish_draining(array);
	return true;
}

void ecr_lifecycle_abort(struct ecr_array *array)
{
	if (ecr_any_working(array) ||
	    array->queues->ios_out > array->queues->ios_abandoned)
		return;
	answer(array, &array->lifecycle->starter, ecr_halt_error(array));
	if (ecr_list_empty(&array->requests->active))
		answer(array, &array->lifecycle->stopper,
		       ecr_halt_error(array));
}
