/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A rebuild or a scrub: a sweep over the written stripes, some windows of rows
 * at a time, at a pace that yields to foreground I/O.
 */
#ifndef ECR_JOBS_JOB_H
#define ECR_JOBS_JOB_H

#include "stripe/fetch.h"

#define ECR_JOB_WINDOWS 8

enum ecr_window_state {
	ECR_WINDOW_BUSY,
	ECR_WINDOW_STUCK, /* only rows that cannot be decoded are left */
	ECR_WINDOW_DONE,
};

struct ecr_window {
	struct ecr_list link;
	enum ecr_window_state state;
	struct ecr_fetch fetch;
	u32 nr_rows;
	u64 end_row; /* the sweep is complete below this, once it is done */

	/* Rebuild: salvaging the rows of a stuck window. */
	u32 salvaged;
	u64 awaited_serial;
	/* Scrub. */
	enum ecr_scrub_mode mode;
	u8 verdicts[ECR_FETCH_MAX_ROWS];
	struct ecr_scrub_state found;
};

/* What differs between the two. */
struct ecr_sweep {
	enum ecr_job kind;
	const struct ecr_fetch_client *client;
	/* Returns the stripe to begin at, and the least stamp that counts. */
	u64 (*begin)(struct ecr_array *array, u64 *since);
	/* The first stripe from @stripe on with work, or the array's end. */
	u64 (*next_stripe)(struct ecr_array *array, u64 stripe);
	void (*window_starts)(struct ecr_array *array,
			      struct ecr_window *window);
	/* For the oldest window. Returns whether it moved. */
	bool (*unstick)(struct ecr_array *array, struct ecr_window *window);
	/* All below @stripe is done. @window is NULL at the very end. */
	void (*reached)(struct ecr_array *array, struct ecr_window *window,
			u64 stripe);
};

extern const struct ecr_sweep ecr_rebuild_sweep, ecr_scrub_sweep;

struct ecr_jobs {
	const struct ecr_sweep *sweep; /* NULL between jobs */
	bool swept; /* it has reached the end */
	bool outdated; /* its windows no longer count */
	bool paused, blocked;
	bool scrub_asked; /* a read-only array resumes none by itself */

	struct ecr_window windows[ECR_JOB_WINDOWS];
	struct ecr_list free, active;
	u32 window_rows, max_windows, nr_active;
	u64 next_row;

	u64 min_rate, max_rate;
	u64 min_pace_us, max_pace_us; /* when each rate allows a window */
	u64 done, total, moved, bytes_rebuilt;
	u64 began_at, ended_at;

	u32 nr_findings;
	struct ecr_finding findings[ECR_STATUS_FINDINGS];
};

int ecr_jobs_create(struct ecr_array *array);
void ecr_jobs_reset(struct ecr_array *array);
bool ecr_jobs_advance(struct ecr_array *array);

/* The job that the members' states or the user call for. */
enum ecr_job ecr_job_due(const struct ecr_array *array);

static inline struct ecr_window *ecr_window_of(struct ecr_fetch *fetch)
{
	return container_of(fetch, struct ecr_window, fetch);
}

/* U64_MAX for @first_stripe goes on with the scrub under way, if it can. */
void ecr_scrub_ask(struct ecr_array *array, enum ecr_scrub_mode mode,
		   u64 first_stripe);
void ecr_scrub_cancel(struct ecr_array *array);

#endif
