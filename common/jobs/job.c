// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

/* The array counts as idle this long after its last request. */
#define IDLE_AFTER_MS 50
/* Time that a late timer may make up for. */
#define PACE_CREDIT_US 100000
/* Such a window of a usual width fits the second cache of a CPU. */
#define INSTANT_WINDOW_ROWS 16

int ecr_jobs_create(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	u32 i;

	/* A quarter of the scratch blocks is left for the foreground. */
	jobs->window_rows = ecr_fetch_max_rows(array, 4);
	if (array->config.instant_devices)
		jobs->window_rows =
			ecr_min(jobs->window_rows, INSTANT_WINDOW_ROWS);
	jobs->max_windows = ecr_min(array->pool.scratch.limit / 4 * 3 /
					    (jobs->window_rows * array->n),
				    ECR_JOB_WINDOWS);
	jobs->min_rate = ECR_DEFAULT_MIN_RATE;
	jobs->paused = array->config.jobs_paused;
	for (i = 0; i < jobs->max_windows; i++)
		if (ecr_fetch_create(array, &jobs->windows[i].fetch,
				     jobs->window_rows))
			return -ENOMEM;
	return 0;
}

void ecr_jobs_reset(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	u32 i;

	if (jobs->sweep && !jobs->swept)
		jobs->ended_at = array->runtime.now;
	jobs->sweep = NULL;
	jobs->outdated = false;
	jobs->blocked = false;
	jobs->nr_active = 0;
	array->epochs.awaited_at_home = false;
	ecr_list_init(&jobs->free);
	ecr_list_init(&jobs->active);
	for (i = 0; i < jobs->max_windows; i++)
		ecr_list_append(&jobs->free, &jobs->windows[i].link);
}

enum ecr_job ecr_job_due(const struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;
	bool scrub = membership->content.scrub.mode != ECR_SCRUB_NONE;

	if (array->config.read_only && array->jobs.scrub_asked)
		return scrub ? ECR_JOB_SCRUB : ECR_JOB_NONE;
	if (membership->nr_rebuilding)
		return ECR_JOB_REBUILD;
	return scrub ? ECR_JOB_SCRUB : ECR_JOB_NONE;
}

static u64 count_bytes(struct ecr_array *array, u64 first, u64 end, u64 since)
{
	struct ecr_stripe_range range = { first, end };

	return ecr_maps_count_changed(&array->maps, range, since) *
	       array->layout.geometry.chunk;
}

static void begin_sweep(struct ecr_array *array, enum ecr_job kind)
{
	struct ecr_jobs *jobs = &array->jobs;
	u64 first, since;

	jobs->sweep = kind == ECR_JOB_REBUILD ? &ecr_rebuild_sweep :
						&ecr_scrub_sweep;
	first = jobs->sweep->begin(array, &since);
	jobs->swept = false;
	jobs->next_row = first * array->chunk_rows;
	jobs->done = count_bytes(array, 0, first, since);
	jobs->total =
		jobs->done + count_bytes(array, first, array->stripes, since);
	jobs->moved = 0;
	jobs->began_at = array->runtime.now;
	jobs->ended_at = 0;
	array->runtime.changed = true;
}

static bool foreground_busy(struct ecr_array *array)
{
	const struct ecr_requests *requests = &array->requests;

	return !ecr_list_empty(&requests->active) ||
	       (requests->last_finished_at &&
		!ecr_due(array, requests->last_finished_at + IDLE_AFTER_MS));
}

static bool pace_allows(struct ecr_array *array)
{
	const struct ecr_jobs *jobs = &array->jobs;

	if (jobs->max_rate && !ecr_due(array, jobs->max_pace_us / 1000))
		return false;
	return !foreground_busy(array) ||
	       (jobs->min_rate && ecr_due(array, jobs->min_pace_us / 1000));
}

/* Running ahead of a rate, as an idle array does, builds up no debt. */
static void charge(struct ecr_array *array, u64 *pace_us, u64 rate, u64 bytes)
{
	u64 now_us = array->runtime.now * 1000;
	u64 earliest = now_us - ecr_min(now_us, PACE_CREDIT_US);

	*pace_us = ecr_min(ecr_max(*pace_us, earliest), now_us + 1000);
	if (rate)
		*pace_us += bytes * 1000000 / rate;
}

static void fill_window(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_jobs *jobs = &array->jobs;
	u64 end = array->stripes * array->chunk_rows;

	for (fetch->nr_rows = 0; fetch->nr_rows < jobs->window_rows;) {
		if (!(jobs->next_row & (array->chunk_rows - 1)))
			jobs->next_row =
				array->chunk_rows *
				jobs->sweep->next_stripe(
					array,
					ecr_row_stripe(array, jobs->next_row));
		if (jobs->next_row == end)
			break;
		fetch->rows[fetch->nr_rows++] = jobs->next_row++;
	}
}

static bool start_windows(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	u64 end = array->stripes * array->chunk_rows;
	bool moved = false;

	while (jobs->next_row < end && jobs->nr_active < jobs->max_windows &&
	       pace_allows(array)) {
		struct ecr_window *window =
			ecr_list_first(&jobs->free, struct ecr_window, link);
		u64 bytes;

		moved = true;
		fill_window(array, &window->fetch);
		if (!window->fetch.nr_rows)
			break;
		window->state = ECR_WINDOW_BUSY;
		window->nr_rows = window->fetch.nr_rows;
		window->end_row = jobs->next_row;
		bytes = (u64)window->nr_rows * ECR_BLOCK;
		charge(array, &jobs->min_pace_us, jobs->min_rate, bytes);
		charge(array, &jobs->max_pace_us, jobs->max_rate, bytes);
		ecr_list_remove(&window->link);
		ecr_list_append(&jobs->active, &window->link);
		jobs->nr_active++;
		if (jobs->sweep->window_starts)
			jobs->sweep->window_starts(array, window);
		ecr_fetch_start(array, &window->fetch, jobs->sweep->client);
	}
	return moved;
}

/* In order, since a cursor speaks for everything below it. */
static bool retire_windows(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	struct ecr_window *window, *after;
	bool moved = false;

	ecr_for_each_safe(window, after, &jobs->active, link) {
		u64 bytes = (u64)window->nr_rows * ECR_BLOCK;

		if (window->state != ECR_WINDOW_DONE)
			break;
		jobs->sweep->reached(array, window,
				     ecr_row_stripe(array, window->end_row));
		jobs->done += bytes;
		jobs->moved += bytes;
		jobs->total = ecr_max(jobs->total, jobs->done);
		ecr_membership_touch(array);
		ecr_list_remove(&window->link);
		ecr_list_prepend(&jobs->free, &window->link);
		jobs->nr_active--;
		moved = true;
	}
	return moved;
}

static bool any_window_busy(struct ecr_jobs *jobs)
{
	struct ecr_window *window;

	ecr_for_each(window, &jobs->active, link)
		if (window->state == ECR_WINDOW_BUSY)
			return true;
	return false;
}

static bool run_sweep(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	struct ecr_window *oldest =
		ecr_list_first(&jobs->active, struct ecr_window, link);

	if (jobs->swept || jobs->paused ||
	    (array->config.read_only && !jobs->scrub_asked))
		return false;
	if (oldest && oldest->state == ECR_WINDOW_STUCK)
		return jobs->sweep->unstick(array, oldest);
	if (oldest || jobs->next_row < array->stripes * array->chunk_rows)
		return start_windows(array);

	jobs->swept = true;
	jobs->total = jobs->done;
	jobs->ended_at = array->runtime.now;
	jobs->sweep->reached(array, NULL, array->stripes);
	return true;
}

bool ecr_jobs_advance(struct ecr_array *array)
{
	struct ecr_jobs *jobs = &array->jobs;
	enum ecr_job due = ECR_JOB_NONE;

	if (array->serving && !array->draining)
		due = ecr_job_due(array);
	if (!jobs->sweep) {
		if (due != ECR_JOB_NONE)
			begin_sweep(array, due);
		jobs->outdated = false;
		return jobs->sweep;
	}
	if (!jobs->outdated && retire_windows(array))
		return true;
	if (!jobs->outdated && jobs->sweep->kind == due)
		return run_sweep(array);
	if (any_window_busy(jobs))
		return false;
	ecr_jobs_reset(array);
	array->runtime.changed = true;
	return true;
}
