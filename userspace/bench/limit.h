/* SPDX-License-Identifier: GPL-2.0 */
/* How fast a trial's work could be: on bare members, and in the codec. */
#ifndef ECR_BENCH_LIMIT_H
#define ECR_BENCH_LIMIT_H

#include "bench/rig.h"

/* The work that was timed. */
struct ecr_work_done {
	u64 swept; /* bytes of one member, by a rebuild or a scrub */
	u64 read, written; /* bytes of the array */
};

/*
 * Times the least member I/O that the work needs with no journal, and so
 * destroys the array, which must be stopped. Returns an exit status.
 */
int ecr_limit_raw(struct ecr_rig *rig, const struct ecr_work_done *work,
		  double *seconds, double *cpu_seconds);

/* The CPU time to code it all, on a stripe that is in the CPU's cache. */
double ecr_limit_codec(const struct ecr_rig *rig,
		       const struct ecr_work_done *work);
/* The CPU time to copy @bytes once. */
double ecr_limit_copy(u64 bytes);

#endif
