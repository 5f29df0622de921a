// SPDX-License-Identifier: GPL-2.0
/* Every event ends here: all parts advance until none can. */
#include "engine.h"

/* A later stage comes first where it frees what an earlier one waits for. */
static bool (*const stages[])(struct ecr_array *array) = {
	ecr_tasks_run,	    ecr_members_check_timeouts, ecr_fetches_advance,
	ecr_reads_advance,  ecr_writes_advance,		ecr_jobs_advance,
	ecr_epochs_advance, ecr_prepare_advance,	ecr_log_advance,
	ecr_home_advance,   ecr_checkpoint_advance,	ecr_maps_advance,
	ecr_update_advance, ecr_trim_advance,		ecr_lifecycle_advance,
};

static void advance(struct ecr_array *array)
{
	bool moved;
	size_t i;

	array->runtime.wake_at = U64_MAX;
	do {
		moved = false;
		for (i = 0; i < ARRAY_SIZE(stages) && !ecr_halted(array); i++)
			moved |= stages[i](array);
		/* Last of all, so that as many ops as possible merge. */
		if (!moved && !ecr_halted(array) &&
		    !ecr_list_empty(&array->members.sending))
			moved = ecr_members_send(array) ||
				ecr_members_check_timeouts(array) ||
				array->draining;
	} while (moved);

	if (ecr_halted(array)) {
		ecr_members_check_timeouts(array);
		ecr_epochs_abort(array);
		ecr_requests_abort(array);
		ecr_lifecycle_abort(array);
	}
	ecr_timer_arm(array);
}

void ecr_engine_enter(struct ecr_array *array)
{
	const struct ecr_platform *platform = array->config.platform;

	platform->lock(array->config.host);
	/* Never 0, which stands for "not yet". */
	array->runtime.now = platform->monotonic_ms(array->config.host) + 1;
}

void ecr_engine_leave(struct ecr_array *array)
{
	const struct ecr_platform *platform = array->config.platform;
	struct ecr_request *request, *after;
	void *host = array->config.host;
	struct ecr_list finished;
	struct ecr_io *ios;
	bool changed;
	u64 wake;

	advance(array);
	ios = ecr_members_take_outgoing(array);
	wake = ecr_workers_to_wake(array);
	changed = array->runtime.changed;
	array->runtime.changed = false;
	array->runtime.changes += changed;
	ecr_list_init(&finished);
	ecr_list_splice(&finished, &array->requests.finished);
	platform->unlock(host);

	for (; wake; wake &= wake - 1)
		platform->wake_worker(host, __builtin_ctzll(wake));
	if (ios)
		platform->submit(host, ios);
	if (changed)
		platform->changed(host);
	ecr_for_each_safe(request, after, &finished, engine.link)
		request->done(request);
}

void ecr_array_complete(struct ecr_array *array, struct ecr_io *list)
{
	ecr_engine_enter(array);
	while (list) {
		struct ecr_io *io = list;

		list = io->next;
		ecr_member_io_done(array, io);
	}
	ecr_engine_leave(array);
}

bool ecr_array_work(struct ecr_array *array, unsigned int index)
{
	const struct ecr_platform *platform = array->config.platform;
	struct ecr_worker *worker = &array->runtime.workers[index];
	struct ecr_task *task;
	bool more;

	platform->lock(array->config.host);
	task = ecr_worker_take(array, worker);
	platform->unlock(array->config.host);
	if (!task)
		return false;

	task->work(array, task, worker);

	ecr_engine_enter(array);
	more = ecr_worker_finish(array, worker, task);
	ecr_engine_leave(array);
	return more;
}

void ecr_array_tick(struct ecr_array *array)
{
	ecr_engine_enter(array);
	array->runtime.armed_for = U64_MAX;
	ecr_engine_leave(array);
}

static int check_request(const struct ecr_array *array,
			 const struct ecr_request *request)
{
	u64 bytes = ecr_array_bytes(&array->config.geometry);

	if (ecr_halted(array))
		return ecr_halt_error(array);
	if (array->phase == ECR_PHASE_STOPPED || array->lifecycle.stopper)
		return -EIO;
	/* As a disk that lost its cache must. */
	if (array->requests.writes_dropped && ecr_request_flushes(request))
		return -EIO;
	if (request->kind == ECR_FLUSH)
		return 0;
	if ((request->offset | request->length) % ECR_BLOCK ||
	    request->offset > bytes ||
	    request->length > bytes - request->offset)
		return -EINVAL;
	return request->kind != ECR_READ && array->config.read_only ? -EROFS :
								      0;
}

void ecr_array_submit(struct ecr_array *array, struct ecr_request *request)
{
	int error;

	ecr_engine_enter(array);
	error = check_request(array, request);
	ecr_request_begin(array, request);
	if (!error && request->kind == ECR_FLUSH)
		ecr_epoch_flush(array, request);
	else if (error || !request->length)
		ecr_request_finish(array, request, error);
	else if (request->kind == ECR_READ)
		ecr_list_append(&array->reads.queue, &request->engine.queue);
	else
		ecr_list_append(&array->writes.queue, &request->engine.queue);
	ecr_engine_leave(array);
}
