/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding out, before anything is written, whether the rows can be had. A row is
 * *short* if a member that will be in sync lacks its block, and too few others
 * can be read to decode it.
 */
#ifndef ECR_START_SURVEY_H
#define ECR_START_SURVEY_H

#include "base/text.h"
#include "runtime/runtime.h"

#define ECR_SURVEY_RANGES 8

struct ecr_survey {
	struct ecr_task *waiter;
	u32 pinned; /* entries of the lost table from before */
	u64 most; /* it lists no more blocks than about this, or none */
	bool found_short;
	/* What it has listed as lost, and the first ranges of that. */
	u64 nr_lost;
	bool table_full;
	u32 nr_ranges;
	struct ecr_range ranges[ECR_SURVEY_RANGES];
};

/* Looks for a short row in the stripes that @epoch, which is in view, writes. */
void ecr_survey_epoch(struct ecr_array *array, u64 epoch,
		      struct ecr_task *waiter);
/* Lists the unknown data of every short row as lost, in memory only. */
void ecr_survey_losses(struct ecr_array *array, u64 most,
		       struct ecr_task *waiter);
/* Adds "3 blocks (offset 4096 length 8192, ...)". */
void ecr_survey_describe(const struct ecr_array *array, struct ecr_text *text);

#endif
