/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of the twin share. Nothing outside twin/ includes this. */
#ifndef ECR_TWIN_CORE_H
#define ECR_TWIN_CORE_H

#include <pthread.h>
#include <stdatomic.h>

#include "twin/clock.h"
#include "twin/faults.h"
#include "twin/linux.h"

#define ECR_POOL_THREADS 256

/* One request to a medium: an ecr_io, or an ecr_twin_raw. */
struct ecr_transfer {
	struct ecr_list link;
	struct ecr_io *io;
	struct ecr_twin_raw *raw;
	struct ecr_medium *medium;
	enum ecr_io_kind kind;
	unsigned int device;
	bool fua;
	int error;
	u64 offset, length;
	u64 moved; /* bytes so far, of a transfer that came back short */
	u64 due_ns; /* a slow device completes it no earlier; or 0 */
	u64 undo_mark; /* its place among unflushed writes; or 0 */
	unsigned int first, count; /* the part of the vector still to move */
	struct iovec vector[];
};

/* Work for whichever loop comes first. */
enum ecr_queue {
	ECR_QUEUE_STARTS, /* transfers from threads that are not loops */
	ECR_QUEUE_COPIES, /* to media in memory, beyond a loop's turn */
	ECR_QUEUE_RETURNS, /* transfers that the pool has made */
	ECR_QUEUES,
};

struct ecr_loop {
	struct ecr_twin *twin;
	unsigned int worker;
	pthread_t thread;
	int wake_fd;
	bool running, has_ring;
	atomic_bool sleeping, work_wanted, delays_lifted;

	/* Only its own thread touches the rest. */
	struct io_uring ring;
	unsigned int on_ring;
	struct ecr_list backlog; /* waits for room on the ring */
	struct ecr_list copies; /* to media in memory, for its next turn */
	u64 copy_bytes;
	struct ecr_list delayed; /* by due_ns */
	struct ecr_list finished;
} __aligned(64);

struct ecr_threads {
	pthread_mutex_t lock;
	pthread_cond_t wanted;
	struct ecr_list queue;
	unsigned int queued, idle, nr_threads;
	bool closing;
	pthread_t threads[ECR_POOL_THREADS];

	struct {
		unsigned int taken; /* queued or being made */
		struct ecr_list held; /* beyond the device's share */
	} devices[ECR_MAX_DEVICES];
};

struct ecr_bay {
	struct ecr_medium *_Atomic medium;
	bool borrowed;

	/* Under the lock of the faults. */
	struct ecr_list faults;
	u64 busy_until_ns;
	bool volatile_cache;
};

enum ecr_power {
	ECR_POWER_ON,
	ECR_POWER_FAILING, /* transfers are still on the media */
	ECR_POWER_ROLLING_BACK,
	ECR_POWER_OFF,
};

struct ecr_faults {
	pthread_mutex_t lock;
	atomic_bool any; /* until then the I/O path takes no lock for them */
	struct ecr_list waiting; /* for their write */
	bool cut_waits; /* so every device has a volatile cache */

	atomic_int power; /* enum ecr_power */
	atomic_uint on_media;
	u64 cut_seed;
	struct ecr_list unflushed;
	u64 unflushed_bytes, last_mark;
};

struct ecr_twin {
	struct ecr_twin_config config;
	struct ecr_array *array;
	pthread_mutex_t engine_lock;
	atomic_ullong tick_ns; /* U64_MAX for none */
	atomic_bool closing;

	pthread_mutex_t queue_lock __aligned(64);
	struct ecr_list queues[ECR_QUEUES];
	struct ecr_twin_request *requests, **requests_end;
	atomic_uint queued; /* in all of these */

	pthread_mutex_t change_lock __aligned(64);
	pthread_cond_t change;
	u64 changes;

	pthread_mutex_t claim_lock;
	pthread_cond_t claim_released;
	struct ecr_list claims; /* blocking writes, oldest first */

	pthread_mutex_t bay_lock;
	struct ecr_bay bays[ECR_MAX_DEVICES];

	struct ecr_faults faults;
	struct ecr_threads pool;
	struct ecr_loop loops[ECR_MAX_WORKERS];
};

/* twin.c */
int ecr_twin_offer_medium(struct ecr_twin *twin, unsigned int device,
			  const struct ecr_twin_offer *offer);

/* platform.c */
extern const struct ecr_platform ecr_twin_platform;

/* request.c */
void ecr_twin_begin(struct ecr_twin *twin, struct ecr_twin_request *request);

/* loop.c */
int ecr_loops_start(struct ecr_twin *twin);
void ecr_loops_stop(struct ecr_twin *twin);
/* False if it was awake. */
bool ecr_loop_wake(struct ecr_loop *loop);
/* These take the transfers off @list, and any thread may call them. */
void ecr_loops_submit(struct ecr_twin *twin, struct ecr_list *list);
void ecr_loops_queue(struct ecr_twin *twin, enum ecr_queue queue,
		     struct ecr_list *list);
/* Ends every delay under way, on whichever device. */
void ecr_loops_lift_delays(struct ecr_twin *twin);
/* The medium is done with it. */
void ecr_loop_finish(struct ecr_loop *loop, struct ecr_transfer *transfer);

/* uring.c */
int ecr_ring_open(struct ecr_loop *loop);
void ecr_ring_close(struct ecr_loop *loop);
/* Submits the backlog and reaps. True if something is left to submit. */
bool ecr_ring_turn(struct ecr_loop *loop);

/* threads.c */
void ecr_threads_init(struct ecr_threads *pool);
void ecr_threads_add(struct ecr_twin *twin, struct ecr_transfer *transfer);
void ecr_threads_stop(struct ecr_threads *pool);
void ecr_transfer_blocking(struct ecr_transfer *transfer);

/* faults.c */
void ecr_faults_init(struct ecr_twin *twin);
/* Counts a caller's request, before it is split into the engine's. */
void ecr_faults_request(struct ecr_twin *twin, enum ecr_request_kind kind);
/* False if it is not to reach the medium. It may set error and due_ns. */
bool ecr_faults_admit(struct ecr_twin *twin, struct ecr_transfer *transfer);

/* power.c: with the lock of the faults held */
void ecr_power_fail(struct ecr_twin *twin, u64 seed);
void ecr_power_remember(struct ecr_twin *twin, struct ecr_transfer *transfer);
void ecr_power_forget(struct ecr_twin *twin, unsigned int device, u64 mark);
/* Without it. A cut completes when the last user has left the media. */
void ecr_power_enter(struct ecr_twin *twin);
void ecr_power_leave(struct ecr_twin *twin, struct ecr_transfer *transfer);

#endif
