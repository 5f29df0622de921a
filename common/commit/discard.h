/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_COMMIT_DISCARD_H
#define ECR_COMMIT_DISCARD_H

#include "store/cache.h"

/* Adds a discard of whole stripes to the open epoch; false if it must wait. */
bool ecr_discard_join(struct ecr_array *array, struct ecr_stripe_range range);

#endif
