/* SPDX-License-Identifier: GPL-2.0 */
/* Timing short pieces of work against one another on a machine that is not quiet. */
#ifndef ECR_BENCH_CODEC_RACE_H
#define ECR_BENCH_CODEC_RACE_H

#include <ecraid/codec.h>

#include "base/types.h"

#define ECR_RACE_MAX_RUNNERS 8
#define ECR_RACE_MAX_ROUNDS 101

struct ecr_runner {
	void (*run)(void *context);
	void *context;
	/* Medians over the rounds: one run, and the first runner's time over it. */
	double seconds, speedup;
};

/* Each round gives every runner a millisecond of this thread's CPU time. */
void ecr_race(struct ecr_runner *runners, size_t count, unsigned int rounds);
double ecr_thread_seconds(void);
/* Sorts @values. */
double ecr_median(double *values, size_t count);

/* The model name, or "unknown CPU". */
const char *ecr_cpu_name(void);

struct ecr_workload_config {
	const char *code, *simd; /* a NULL @simd is the library's choice */
	unsigned int k, m;
	size_t len;
	/* Between shards; with 0 each starts on a page, as an array's do. */
	size_t gap;
	/* If not NULL, every run takes the next stripe of this memory. */
	u8 *pool;
	size_t pool_bytes;
};

/* A stripe of random data, with a plan for the loss of min(k, m) data shards. */
struct ecr_workload {
	struct ecr_workload_config config;
	struct ecr_codec *codec;
	struct ecr_plan *plan;
	bool present[ECR_MAX_SHARDS];
	u8 *shards[ECR_MAX_SHARDS];
	u8 *memory;
	size_t stride, next;
};

/* 0 or a negative errno. Checks that the stripe decodes. */
int ecr_workload_open(struct ecr_workload *workload,
		      const struct ecr_workload_config *config);
void ecr_workload_close(struct ecr_workload *workload);
/* Moves to the next stripe of the pool, if there is one. */
void ecr_workload_advance(struct ecr_workload *workload);
/* GB/s of data shards. */
double ecr_workload_rate(const struct ecr_workload *workload, double seconds);

/* For ecr_runner.run, with a workload as the context. */
void ecr_run_encode(void *context);
void ecr_run_decode(void *context);
void ecr_run_update(void *context);

#endif
