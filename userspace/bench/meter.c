// SPDX-License-Identifier: GPL-2.0
#include "bench/meter.h"

#include <malloc.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define STEPS (1U << ECR_HISTOGRAM_STEP_BITS)

/* The number at @index on the line of a file in /proc that begins with @key. */
static u64 proc_number(const char *path, const char *key, unsigned int index)
{
	FILE *file = fopen(path, "re");
	u64 number = 0;
	char line[256];

	while (file && fgets(line, sizeof(line), file)) {
		char *at = line + strlen(key);

		if (strncmp(line, key, strlen(key)) != 0)
			continue;
		for (unsigned int i = 0; i <= index; i++)
			number = strtoull(at, &at, 10);
		break;
	}
	if (file)
		fclose(file);
	return number;
}

double ecr_meter_cpu_seconds(bool kernel)
{
	/* user, nice, system, irq and softirq */
	static const unsigned int busy[] = { 0, 1, 2, 5, 6 };
	struct timespec used;
	u64 ticks = 0;

	if (!kernel) {
		clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
		return (double)used.tv_sec + (double)used.tv_nsec * 1e-9;
	}
	for (size_t i = 0; i < ARRAY_SIZE(busy); i++)
		ticks += proc_number("/proc/stat", "cpu ", busy[i]);
	return (double)ticks / (double)sysconf(_SC_CLK_TCK);
}

u64 ecr_meter_available(void)
{
	return proc_number("/proc/meminfo", "MemAvailable:", 0) << 10;
}

u64 ecr_meter_mark_memory(bool kernel)
{
	FILE *control;

	if (kernel)
		return ecr_meter_available();
	malloc_trim(0);
	control = fopen("/proc/self/clear_refs", "we");
	if (control) {
		/* Resets the peak to the present. */
		fputs("5", control);
		fclose(control);
	}
	return proc_number("/proc/self/status", "VmRSS:", 0) << 10;
}

u64 ecr_meter_peak(bool kernel, u64 mark)
{
	/* The module takes all its memory when an array starts. */
	if (kernel)
		return mark - ecr_min(mark, ecr_meter_available());
	return ecr_max(proc_number("/proc/self/status", "VmHWM:", 0) << 10,
		       mark) -
	       mark;
}

void ecr_histogram_add(struct ecr_histogram *histogram, u64 ns)
{
	u64 value = ecr_max(ns, STEPS);
	unsigned int shift =
		63 - __builtin_clzll(value) - ECR_HISTOGRAM_STEP_BITS;

	atomic_fetch_add_explicit(&histogram->counts[shift * STEPS +
						     (value >> shift) - STEPS],
				  1, memory_order_relaxed);
}

double ecr_histogram_quantile(const struct ecr_histogram *histogram,
			      double share)
{
	u64 total = 0, seen = 0;

	for (size_t i = 0; i < ARRAY_SIZE(histogram->counts); i++)
		total += histogram->counts[i];
	for (size_t i = 0; total && i < ARRAY_SIZE(histogram->counts); i++) {
		seen += histogram->counts[i];
		if ((double)seen >= share * (double)total)
			return ldexp(STEPS + i % STEPS + 0.5,
				     (int)(i / STEPS)) *
			       1e-9;
	}
	return NAN;
}
