/* SPDX-License-Identifier: GPL-2.0 */
/* Recovery: a member's chain is its valid records in a row from the tail. */
#ifndef ECR_JOBS_CHAIN_H
#define ECR_JOBS_CHAIN_H

#include "store/member.h"

/* Finds where each present member's chain ends, while @waiter waits. */
void ecr_chains_follow(struct ecr_array *array, struct ecr_task *waiter);
/* Takes members with a damaged chain for absent, and decides the last epoch. */
void ecr_chains_judge(struct ecr_array *array);
/* Applies the epochs to the maps, and writes them home or indexes them. */
void ecr_chains_replay(struct ecr_array *array, struct ecr_task *waiter);

#endif
