/* SPDX-License-Identifier: GPL-2.0 */
/* Writing the state in view home, on every live member. */
#ifndef ECR_START_REPLAY_H
#define ECR_START_REPLAY_H

#include "members/member.h"
#include "runtime/runtime.h"

struct ecr_replay {
	struct ecr_task task, *waiter;
	u64 end;
	bool incomplete; /* a row that the survey passed has become short */
	/* Which rows of the batch get new parity, around blocks that are lost. */
	bool anew[ECR_WINDOW_BLOCKS];
};

/* The superblocks have sealed @end, and the maps list all that is lost. */
void ecr_replay(struct ecr_array *array, u64 end, struct ecr_task *waiter);

#endif
