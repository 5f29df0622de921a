/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Checking rows at home against their spare parity. Only a block that the
 * parity names is ever rewritten, so wrong data is never made permanent.
 */
#ifndef ECR_JOBS_SCRUB_H
#define ECR_JOBS_SCRUB_H

#include "jobs/job.h"

struct ecr_scrub_window {
	enum ecr_scrub_mode mode;
	u8 verdicts[ECR_FETCH_MAX_ROWS];
	struct ecr_scrub_state found;
};

#define ECR_SCRUB_BANDS 32

/* What it finds counts once the cursor reaches it, lest it be counted twice. */
struct ecr_scrub_band {
	struct ecr_run run;
	u32 band;
	u64 cursor;
	struct ecr_scrub_state found;
};

struct ecr_scrub {
	/* Those from first_band up to next_band are under way; this is a ring. */
	struct ecr_scrub_band bands[ECR_SCRUB_BANDS];
	u32 first_band, next_band;
	bool asked; /* a read-only array resumes none by itself */
	u64 began_at; /* 0 unless it has run here from the first stripe on */
	struct ecr_scrub_window windows[ECR_JOB_WINDOWS];

	/*
	 * Rows that the scrub before left wrong and this one has yet to meet,
	 * and by device how many wrong blocks it has met.
	 */
	u64 known_rows;
	u32 met[ECR_MAX_DEVICES];

	u64 lost_sum_blocks; /* of that counter, those that it knows of */

	u32 nr_findings;
	struct ecr_finding findings[ECR_STATUS_FINDINGS];
};

extern const struct ecr_sweep ecr_scrub_sweep;

/* U64_MAX for @first_stripe goes on with the scrub under way, if it can. */
void ecr_scrub_ask(struct ecr_array *array, enum ecr_scrub_mode mode,
		   u64 first_stripe);
void ecr_scrub_cancel(struct ecr_array *array);
/* A start has replaced its state with the stored one, which may be a repair. */
void ecr_scrub_disown(struct ecr_array *array);

/* Counts a row that another job had to leave damaged. */
void ecr_scrub_row_left_damaged(struct ecr_array *array);
/* Counts sums that were given up as damage, so that the status asks for it. */
void ecr_scrub_note_lost_sums(struct ecr_array *array);

#endif
