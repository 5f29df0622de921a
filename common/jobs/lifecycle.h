/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting and stopping. Every start recovers; a clean stop merely leaves it
 * nothing to do. Members join only in a start, so a running array takes one in
 * by holding its requests, stopping and starting again.
 */
#ifndef ECR_JOBS_LIFECYCLE_H
#define ECR_JOBS_LIFECYCLE_H

#include "store/member.h"

struct ecr_lifecycle {
	struct ecr_task task;
	unsigned int flags; /* of the start under way */
	struct ecr_request *starter, *stopper;
	bool restart_wanted;
	unsigned int restart_flags;

	u64 end; /* the last epoch that this start keeps */
	u64 replayed; /* the last one that it has applied to the maps */
	bool replaying; /* the second pass over the chains */
	struct ecr_slot slot; /* working space */
	struct ecr_label label;
};

void ecr_lifecycle_start(struct ecr_array *array, unsigned int flags,
			 struct ecr_request *request);
void ecr_lifecycle_stop(struct ecr_array *array, struct ecr_request *request);
void ecr_lifecycle_restart(struct ecr_array *array, unsigned int flags);
bool ecr_lifecycle_advance(struct ecr_array *array);
/* After a halt: answers the start or stop, once the devices are quiet. */
void ecr_lifecycle_abort(struct ecr_array *array);

#endif
