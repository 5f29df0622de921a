/* SPDX-License-Identifier: GPL-2.0 */
/* Deciding which state of the array counts, and who holds it. */
#ifndef ECR_JOBS_ASSEMBLE_H
#define ECR_JOBS_ASSEMBLE_H

#include "store/member.h"

/* Both return false if they refuse, and have halted the array with a reason. */

/* Takes the newest content offered, and marks the members present in it. */
bool ecr_assemble_choose(struct ecr_array *array);
/* Checks that those still present may start, and fails the others. */
bool ecr_assemble_settle(struct ecr_array *array);

/* Whether a start may read and write this device. */
static inline bool ecr_member_usable(const struct ecr_member *member)
{
	return member->attached && member->identified && !member->unused &&
	       !member->broken;
}

#endif
