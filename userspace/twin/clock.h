/* SPDX-License-Identifier: GPL-2.0 */
/* The monotonic clock, in nanoseconds. */
#ifndef ECR_TWIN_CLOCK_H
#define ECR_TWIN_CLOCK_H

#include <time.h>

#include "base/types.h"

#define ECR_NS_PER_MS 1000000ULL
#define ECR_NS_PER_SECOND 1000000000ULL

static inline u64 ecr_clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * ECR_NS_PER_SECOND + now.tv_nsec;
}

static inline struct timespec ecr_clock_timespec(u64 ns)
{
	return (struct timespec){ .tv_sec = ns / ECR_NS_PER_SECOND,
				  .tv_nsec = ns % ECR_NS_PER_SECOND };
}

#endif
