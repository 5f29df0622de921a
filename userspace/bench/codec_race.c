// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <time.h>

#include "base/host.h"
#include "bench/codec_race.h"

#define SAMPLE_SECONDS 1e-3
#define PAGE_BYTES 4096

double ecr_thread_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static double time_runs(const struct ecr_runner *runner, unsigned int runs)
{
	double start = ecr_thread_seconds();

	for (unsigned int n = 0; n < runs; n++)
		runner->run(runner->context);
	return ecr_thread_seconds() - start;
}

static unsigned int runs_to_a_sample(const struct ecr_runner *runner)
{
	unsigned int runs = 1;

	time_runs(runner, 1);
	while (time_runs(runner, runs) < SAMPLE_SECONDS * 0.75)
		runs += DIV_ROUND_UP(runs, 2);
	return runs;
}

static int compare_doubles(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

double ecr_median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare_doubles);
	return values[count / 2];
}

void ecr_race(struct ecr_runner *runners, size_t count, unsigned int rounds)
{
	double seconds[ECR_RACE_MAX_RUNNERS][ECR_RACE_MAX_ROUNDS];
	double speedups[ECR_RACE_MAX_RUNNERS][ECR_RACE_MAX_ROUNDS];
	unsigned int runs[ECR_RACE_MAX_RUNNERS];

	for (size_t n = 0; n < count; n++)
		runs[n] = runs_to_a_sample(&runners[n]);
	for (unsigned int round = 0; round < rounds; round++) {
		for (size_t n = 0; n < count; n++) {
			seconds[n][round] =
				time_runs(&runners[n], runs[n]) / runs[n];
			speedups[n][round] =
				seconds[0][round] / seconds[n][round];
		}
	}
	for (size_t n = 0; n < count; n++) {
		runners[n].seconds = ecr_median(seconds[n], rounds);
		runners[n].speedup = ecr_median(speedups[n], rounds);
	}
}

const char *ecr_cpu_name(void)
{
	FILE *file = fopen("/proc/cpuinfo", "re");
	static char name[128] = "unknown CPU";
	char line[256];

	if (!file)
		return name;
	while (fgets(line, sizeof(line), file))
		if (sscanf(line, "model name : %127[^\n]", name) == 1)
			break;
	fclose(file);
	return name;
}

static void place_shards(struct ecr_workload *workload, u8 *start)
{
	for (size_t n = 0; n < workload->config.k + workload->config.m; n++)
		workload->shards[n] = start + n * workload->stride;
}

/* A figure for wrong answers would be worthless. */
static int check_round_trip(struct ecr_workload *workload)
{
	size_t len = workload->config.len, k = workload->config.k;
	u8 *last_lost = NULL,
	   *saved = workload->memory +
		    (k + workload->config.m) * workload->stride;
	u32 sequence = 1;

	for (size_t at = 0; at < k * workload->stride; at++) {
		sequence = sequence * 1664525 + 1013904223;
		workload->memory[at] = sequence >> 24;
	}
	ecr_run_encode(workload);
	for (size_t j = 0; j < k; j++) {
		if (workload->present[j])
			continue;
		last_lost = workload->shards[j];
		memcpy(saved, last_lost, len);
		memset(last_lost, 0, len);
	}
	ecr_run_decode(workload);
	return last_lost && !memcmp(saved, last_lost, len) ? 0 : -EIO;
}

static int prepare_loss(struct ecr_workload *workload)
{
	unsigned int k = workload->config.k,
		     lost = ecr_min(k, workload->config.m);
	int err = ecr_plan_create(workload->codec, &workload->plan);

	memset(workload->present, true, sizeof(workload->present));
	for (unsigned int n = 0; n < lost; n++)
		workload->present[(2 * n + 1) * k / (2 * lost)] = false;
	return err ? err :
		     ecr_plan_prepare(workload->plan, workload->present, NULL);
}

int ecr_workload_open(struct ecr_workload *workload,
		      const struct ecr_workload_config *config)
{
	const char *simd = config->simd ? config->simd : ecr_host_simd_choice();
	size_t stride = DIV_ROUND_UP(config->len, PAGE_BYTES) * PAGE_BYTES;
	struct ecr_workload_config in_cache = *config;
	int err;

	/* An odd number of pages keeps shards out of one another's L2 sets. */
	stride = config->gap ? config->len + config->gap : stride | PAGE_BYTES;
	in_cache.pool = NULL;
	*workload =
		(struct ecr_workload){ .config = in_cache, .stride = stride };
	err = ecr_codec_create_simd(config->code, config->k, config->m, simd,
				    &workload->codec);
	if (!err && config->len % ecr_codec_unit(workload->codec))
		err = -EINVAL;
	if (!err)
		err = prepare_loss(workload);
	if (!err)
		err = -posix_memalign((void **)&workload->memory, PAGE_BYTES,
				      (config->k + config->m + 1) * stride);
	if (!err) {
		place_shards(workload, workload->memory);
		err = check_round_trip(workload);
	}
	if (err)
		ecr_workload_close(workload);
	workload->config = *config;
	return err;
}

void ecr_workload_close(struct ecr_workload *workload)
{
	free(workload->memory);
	ecr_plan_destroy(workload->plan);
	ecr_codec_destroy(workload->codec);
}

void ecr_workload_advance(struct ecr_workload *workload)
{
	const struct ecr_workload_config *config = &workload->config;
	size_t bytes = (config->k + config->m) * workload->stride;

	if (!config->pool)
		return;
	if (workload->next + bytes > config->pool_bytes)
		workload->next = 0;
	place_shards(workload, config->pool + workload->next);
	workload->next += bytes;
}

double ecr_workload_rate(const struct ecr_workload *workload, double seconds)
{
	return (double)(workload->config.k * workload->config.len) / seconds /
	       1e9;
}

void ecr_run_encode(void *context)
{
	struct ecr_workload *workload = context;

	ecr_workload_advance(workload);
	ecr_encode(workload->codec, workload->config.len,
		   (const u8 *const *)workload->shards,
		   workload->shards + workload->config.k);
}

void ecr_run_decode(void *context)
{
	struct ecr_workload *workload = context;

	ecr_workload_advance(workload);
	ecr_decode(workload->plan, workload->config.len, workload->shards);
}

void ecr_run_update(void *context)
{
	struct ecr_workload *workload = context;
	unsigned int k = workload->config.k;

	ecr_workload_advance(workload);
	ecr_update(workload->codec, workload->config.len, k - 1,
		   workload->shards[k - 1], workload->shards[0],
		   workload->shards + k);
}
