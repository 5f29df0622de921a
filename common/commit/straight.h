/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_COMMIT_STRAIGHT_H
#define ECR_COMMIT_STRAIGHT_H

#include "commit/epoch.h"

/*
 * Writes the free stripes of a prepared epoch home and flushes them, so that
 * a valid record proves that a member has its whole share. The epoch is busy
 * until then.
 */
void ecr_straight_write(struct ecr_array *array, struct ecr_epoch *epoch);

#endif
