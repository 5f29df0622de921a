/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_JOBS_IDENTIFY_H
#define ECR_JOBS_IDENTIFY_H

#include "store/member.h"

/*
 * Reads each attached device's label and superblock, while @waiter waits. A
 * member of this array ends up identified, with its own slot in own_slot.
 */
void ecr_identify_devices(struct ecr_array *array, struct ecr_task *waiter);

/* During a restart: whether it was live before. */
bool ecr_member_was_serving(const struct ecr_array *array,
			    const struct ecr_member *member);

#endif
