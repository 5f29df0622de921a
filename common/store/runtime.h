/* SPDX-License-Identifier: GPL-2.0 */
/* How code that may not block waits: for I/O, for a worker, for the clock. */
#ifndef ECR_STORE_RUNTIME_H
#define ECR_STORE_RUNTIME_H

#include "ecraid.h"

struct ecr_task;

/* What one thread needs for coding. The arrays have k+m entries. */
struct ecr_worker {
	struct ecr_plan *plan;
	u8 **shards;
	bool *present, *wanted;
	bool awake;
};

typedef void (*ecr_step)(struct ecr_array *array, struct ecr_task *task);
typedef void (*ecr_work)(struct ecr_array *array, struct ecr_task *task,
			 struct ecr_worker *worker);

/*
 * One line of activity. Once the array halts no step runs any more, so steps
 * need no unwinding: the next start resets everything.
 */
struct ecr_task {
	struct ecr_list link;
	ecr_step next;
	ecr_work work;
	unsigned int pending; /* what it still waits for */
	int error; /* of any of those; the owner clears it */
};

struct ecr_allocation;

struct ecr_runtime {
	struct ecr_list ready;
	struct ecr_list work;
	unsigned int queued, awake, working;
	struct ecr_worker *workers;

	u64 now; /* milliseconds, read on entering the engine */
	u64 wake_at, armed_for; /* U64_MAX for never */

	bool changed;
	u64 changes;
	char line[ECR_MESSAGE_MAX];
	struct ecr_allocation *allocations;
};

int ecr_runtime_create(struct ecr_array *array);
void ecr_runtime_reset(struct ecr_array *array);
void ecr_runtime_destroy(struct ecr_array *array);

/* Zeroed memory that lasts as long as the array. Only while creating it. */
void *ecr_allocate(struct ecr_array *array, size_t count, size_t size);

void ecr_task_init(struct ecr_task *task);
/* Runs @next, under the lock, once nothing is pending. Never at once. */
void ecr_task_then(struct ecr_array *array, struct ecr_task *task,
		   ecr_step next);
/* Runs @work without the lock, and then @next. Nothing may be pending. */
void ecr_task_work(struct ecr_array *array, struct ecr_task *task,
		   ecr_work work, ecr_step next);
/* One pending thing has ended. */
void ecr_task_put(struct ecr_array *array, struct ecr_task *task, int error);
/* Returns whether any step ran. */
bool ecr_tasks_run(struct ecr_array *array);

/* The next task for @worker, or NULL, after which that worker is asleep. */
struct ecr_task *ecr_worker_take(struct ecr_array *array,
				 struct ecr_worker *worker);
/* Returns whether @worker stays awake. */
bool ecr_worker_finish(struct ecr_array *array, struct ecr_worker *worker,
		       struct ecr_task *task);
/* A bit for each worker that the host must now wake. */
u64 ecr_workers_to_wake(struct ecr_array *array);

/* Whether it is @when yet. If not, the engine will be entered again then. */
bool ecr_due(struct ecr_array *array, u64 when);
void ecr_timer_arm(struct ecr_array *array);
u64 ecr_wall_clock(struct ecr_array *array);

__printf(3, 4) void ecr_say(struct ecr_array *array, enum ecr_log_level level,
			    const char *format, ...);

/* The one way into ECR_PHASE_HALTED. The first fault is the one kept. */
__printf(3, 4) void ecr_halt(struct ecr_array *array, enum ecr_fault fault,
			     const char *format, ...);

#endif
