/* SPDX-License-Identifier: GPL-2.0 */
/* CPU time, memory and latency. */
#ifndef ECR_BENCH_METER_H
#define ECR_BENCH_METER_H

#include <stdatomic.h>

#include "base/types.h"

/* With @kernel these are the whole machine's, else this process's. */
double ecr_meter_cpu_seconds(bool kernel);
/* Returns the mark for ecr_meter_peak(), which counts what was taken since. */
u64 ecr_meter_mark_memory(bool kernel);
u64 ecr_meter_peak(bool kernel, u64 mark);
u64 ecr_meter_available(void);

#define ECR_HISTOGRAM_STEP_BITS 6

/* Nanoseconds, to within 1%. Any thread may add to it. */
struct ecr_histogram {
	_Atomic u64 counts[64 << ECR_HISTOGRAM_STEP_BITS];
};

void ecr_histogram_add(struct ecr_histogram *histogram, u64 ns);
/* In seconds; NAN if it is empty. */
double ecr_histogram_quantile(const struct ecr_histogram *histogram,
			      double share);

#endif
