/* SPDX-License-Identifier: GPL-2.0 */
/* Who fills an empty position: a member that is back, or a spare. */
#ifndef ECR_JOBS_JOIN_H
#define ECR_JOBS_JOIN_H

#include "store/member.h"

/* Labelled for this array, and never yet part of it. */
bool ecr_member_is_spare(const struct ecr_member *member);

/* Whether a restart would find a position for a spare. */
bool ecr_join_possible(struct ecr_array *array);

/* Gives entries to those who may join, as rebuilding. Only for a new log. */
void ecr_join_members(struct ecr_array *array, bool take_back);

#endif
