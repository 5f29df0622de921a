/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Passing discards on to the members. That waits until no start can drop the
 * discard, since one that is dropped must have destroyed nothing.
 */
#ifndef ECR_COMMIT_TRIM_H
#define ECR_COMMIT_TRIM_H

#include "store/cache.h"

struct ecr_trim {
	struct ecr_task task;
	struct ecr_stripe_range range; /* in flight; else empty */
	bool awaited;
};

void ecr_trim_reset(struct ecr_array *array);
bool ecr_trim_advance(struct ecr_array *array);
/* Whether a write to an unwritten stripe must wait. */
bool ecr_trim_holds(struct ecr_array *array, u64 stripe);

#endif
