/* SPDX-License-Identifier: GPL-2.0 */
/* The state of one run, and what the simulator's files offer each other. */
#ifndef SIM_WORLD_H
#define SIM_WORLD_H

#include <setjmp.h>

#include "sim/medium.h"
#include "sim/model.h"
#include "sim/sim.h"

/* Simulated time counts microseconds. */
#define MILLISECOND 1000ULL
#define SECOND (1000 * MILLISECOND)
#define FOREVER U64_MAX

#define MAX_REQUESTS 16
#define MAX_WORKERS 4

#define EXTRA_DISKS 4

/* What is wrong with a whole disk. All zeros is a sound one. */
struct ailment {
	u32 read_odds, write_odds, flush_odds; /* of an error */
	bool only_chunks; /* so that the disk answers probes */
	u32 hang_odds; /* of an io waiting until hung_until */
	u64 hung_until;
	bool unplugged; /* every io fails */
	bool lost_cache; /* so it stays unplugged until it is opened anew */
	bool dead; /* never to return */
	bool absent; /* not offered to the engine */
	bool full;
};

struct disk {
	bool exists;
	u32 id; /* for people; never reused */
	u32 device; /* ECR_NONE unless attached */
	u32 position; /* the last one known, or ECR_NONE */
	enum ecr_member_state state; /* in the last status */
	bool replaces; /* offered as a replacement at its position */
	bool blamed; /* the engine has had a reason to fail it */
	bool rolled_back; /* to an old image, and not in sync since */
	bool gave_errors; /* from bad sectors, since power came on */
	struct ailment ailment;
	u64 latency;
	struct medium medium;
	struct ecr_io **ios; /* in flight */
	u32 nr_ios, ios_room;
	u32 troubled_ios; /* of those, the hung and the failed */
};

/* One bad block. A write heals it. */
struct flaw {
	struct disk *disk;
	u64 address;
	u32 byte; /* that reads wrong, unless the block is unreadable */
	bool unreadable, healed;
};

/* The engine's io_host_bytes. */
struct io_state {
	struct disk *disk; /* NULL while the engine has the io */
	u64 sent, due;
	u64 sample; /* of a write's bytes when it was sent */
	bool executed, troubled;
};

enum event_kind {
	EVENT_EXECUTE, /* an io takes effect */
	EVENT_COMPLETE, /* and the engine hears of it */
	EVENT_WORK,
	EVENT_CLIENT,
};

struct event {
	u64 time;
	enum event_kind kind;
	u32 worker;
	struct ecr_io *io;
};

enum request_state {
	REQUEST_FREE,
	REQUEST_OUT,
	REQUEST_FAILED, /* and not judged yet */
};

struct request {
	struct ecr_request ecr;
	struct sim *sim;
	enum request_state state;
	u64 began; /* the model's moment, and a write's tag */
	u64 sent;
	u64 first, end; /* blocks of the model */
	u64 *tags; /* what a read has delivered, in place of its bytes */
	u32 direct_ios;
};

/* A write to these blocks of any disk may bring the power cut forward. */
struct tripwire {
	u64 first, end;
	u32 odds;
};

/* What the seed decided for the whole run. */
struct plan {
	struct ecr_layout layout;
	u64 member_bytes;
	u32 positions, chunk_blocks, stripe_blocks;
	u64 first_stripe, stripes; /* the window that the load stays in */
	u64 power_cuts;
	u64 longest_life; /* events from a start to its power cut */
	u64 cache_bytes, timeout_ms;
	u32 workers, queue_depth;
	bool instant_devices; /* said to the engine, and never true */
	u32 preempt_odds, straggler_odds, pause_odds, fua_odds, fault_odds;
	u32 stream_odds; /* of a read going on where the last one ended */
	u32 request_weights[ECR_DISCARD + 1];
	u64 think_time;
	u64 faults_left_out; /* a bit for each row of the tables of faults */
	bool beyond_parity; /* bad sectors may make blocks unrecoverable */
};

struct sim {
	struct plan plan;
	struct dice dice;
	struct model model;
	struct sim_report *report;
	FILE *trace;

	/* scheduler.c */
	u64 now, timer;
	u64 steps, fuse; /* the power fails when they meet */
	struct tripwire tripwire;
	struct event *events; /* a heap */
	u32 nr_events, events_room;
	u32 depth; /* threads in the engine */
	bool ticking, client_due;
	bool worker_due[MAX_WORKERS], working[MAX_WORKERS];

	/* host.c */
	struct ecr_array *array;
	struct ecr_status *status;
	struct ecr_request control; /* a start or a stop */
	bool control_out, read_only, serving, locked, changed;
	u64 start_steps; /* how long the last whole start took */

	/* workload.c */
	struct request requests[MAX_REQUESTS];
	u32 requests_out, requests_failed;
	u64 last_block, stream_next;
	bool loaded;
	bool flush_failed; /* since the last start */
	bool flush_may_fail; /* once, to tell of writes that a halt dropped */

	/* members.c */
	struct disk *disks;
	u32 nr_disks, next_id;
	struct disk *devices[ECR_MAX_DEVICES];
	bool suspect[ECR_MAX_SHARDS]; /* positions that count against m */
	bool overwhelmed; /* the engine may halt */
	bool long_shot; /* the next start may have too few members */
	bool members_changed; /* not all are the ones it was made with */

	/* faults.c and flaws.c */
	bool stormy;
	u64 quiet_since; /* when the last hang ends */
	struct flaw *flaws;
	u32 nr_flaws, flaws_room;
	struct medium image;
	struct disk *image_of;
	bool image_is_old;

	/* What the disks and the status are checked for. */
	bool chunks_frozen, corrupted, hostile_disks;

	jmp_buf escape; /* last, and left alone by sim_create() */
};

#define for_each_disk(disk, sim)                            \
	for ((disk) = next_disk(sim, (sim)->disks); (disk); \
	     (disk) = next_disk(sim, (disk) + 1))

static inline struct disk *next_disk(struct sim *sim, struct disk *disk)
{
	for (; disk < sim->disks + sim->nr_disks; disk++)
		if (disk->exists)
			return disk;
	return NULL;
}

static inline const struct ecr_geometry *geometry_of(const struct sim *sim)
{
	return &sim->plan.layout.geometry;
}

static inline u64 area_start(const struct sim *sim, enum ecr_area_type type)
{
	return ecr_layout_area(&sim->plan.layout, type)->offset / ECR_BLOCK;
}

static inline u64 area_blocks(const struct sim *sim, enum ecr_area_type type)
{
	return ecr_layout_area(&sim->plan.layout, type)->length / ECR_BLOCK;
}

/* Rows count from the start of the window. */
static inline u64 window_rows(const struct sim *sim)
{
	return sim->plan.stripes * sim->plan.chunk_blocks;
}

static inline u64 row_address(const struct sim *sim, u64 row)
{
	return area_start(sim, ECR_AREA_CHUNKS) +
	       sim->plan.first_stripe * sim->plan.chunk_blocks + row;
}

static inline u32 row_position(const struct sim *sim, u64 row, u32 shard)
{
	u64 stripe = sim->plan.first_stripe + row / sim->plan.chunk_blocks;

	return (shard + stripe) % sim->plan.positions;
}

/* The model's block for a data shard. */
static inline u64 row_block(const struct sim *sim, u64 row, u32 shard)
{
	u64 chunk = sim->plan.chunk_blocks;

	return row / chunk * sim->plan.stripe_blocks + shard * chunk +
	       row % chunk;
}

static inline u64 block_offset(const struct sim *sim, u64 block)
{
	return (sim->plan.first_stripe * sim->plan.stripe_blocks + block) *
	       ECR_BLOCK;
}

static inline void tally(struct sim *sim, enum sim_count count)
{
	sim->report->counts[count]++;
}

/* sim.c */
bool sim_create(struct sim *sim, const struct sim_options *options,
		struct sim_report *report);
void sim_destroy(struct sim *sim);
/* Ends the run by a jump to sim->escape. */
__printf(2, 3) _Noreturn void violation(struct sim *sim, const char *format,
					...);
__printf(2, 3) void trace_line(struct sim *sim, const char *format, ...);
#define trace(sim, ...) ((sim)->trace ? trace_line(sim, __VA_ARGS__) : (void)0)

/* plan.c: false, with a line in @why, if the options describe no array. */
bool plan_draw(struct plan *plan, const struct sim_options *options,
	       struct dice *dice, char *why, size_t why_size);

/* scheduler.c */
void schedule(struct sim *sim, struct event event);
void wake_worker(struct sim *sim, u32 worker);
void wake_client(struct sim *sim);
/* Perhaps runs other threads, where a real one could lose the CPU. */
void preempt(struct sim *sim);
void forget_events(struct sim *sim);
void note_write(struct sim *sim, u64 address);
/* These return false once the fuse has burnt down. */
bool run_step(struct sim *sim, const char *awaited);
bool await(struct sim *sim, bool (*reached)(struct sim *sim),
	   const char *awaited);

/* disk.c */
void disk_submit(struct sim *sim, struct ecr_io *io);
void disk_execute(struct sim *sim, struct ecr_io *io);
/* A hung read may fill its buffers at any moment, so it does at every one. */
void disk_scribble(struct sim *sim);
void disk_hand_back(struct sim *sim, struct ecr_io *io);
/* The host is gone, and its ios land in part or not at all. */
void disk_abandon_ios(struct sim *sim, struct disk *disk);
void disk_lose_cache(struct sim *sim, struct disk *disk);

/* host.c */
void host_power_on(struct sim *sim, bool read_only);
void host_power_off(struct sim *sim, bool caches_survive);
/* These return false if the power failed first. */
bool host_start_once(struct sim *sim, unsigned int flags);
bool host_start(struct sim *sim);
bool host_stop(struct sim *sim);
/* Words are separated by single spaces. */
__printf(2, 3) int host_command(struct sim *sim, const char *format, ...);

/* workload.c */
void workload_init(struct sim *sim);
void workload_free(struct sim *sim);
void workload_issue(struct sim *sim);
void workload_copy_in(struct ecr_request *request, u64 offset, void *to,
		      size_t len);
/* A NULL @from is garbage. */
void workload_copy_out(struct ecr_request *request, u64 offset,
		       const void *from, size_t len);
void workload_judge_failures(struct sim *sim);
void workload_check_progress(struct sim *sim);
void workload_forget(struct sim *sim);
bool workload_drain(struct sim *sim);
/* One request, waited for. A read's tags stay in the request returned. */
struct request *workload_do(struct sim *sim, enum ecr_request_kind kind,
			    u64 first, u64 end);

/* members.c */
void members_create(struct sim *sim);
/* NULL if there is no room for another disk. */
struct disk *members_new_spare(struct sim *sim);
void members_attach(struct sim *sim, struct disk *disk);
bool members_detach(struct sim *sim, struct disk *disk);
/* Throws the disk away, if the engine lets go of it. */
bool members_remove(struct sim *sim, struct disk *disk);
struct disk *members_pick(struct sim *sim);
struct disk *members_in_sync(struct sim *sim, u32 position);

/* budget.c */
/* Takes a fresh status, checks it, and notes which positions are suspect. */
void observe(struct sim *sim);
u32 count_suspects(const struct sim *sim);
bool budget_allows(const struct sim *sim, const struct disk *disk);
void blame(struct sim *sim, struct disk *disk);

/* faults.c */
void faults_while_on(struct sim *sim);
void faults_while_off(struct sim *sim);
/* Cures all that can be cured, which is more if the array is not running. */
void faults_cure_all(struct sim *sim);

/* flaws.c */
bool flaws_add(struct sim *sim, struct disk *disk, u64 address,
	       bool unreadable);
struct flaw *flaws_find(struct sim *sim, const struct disk *disk, u64 address);
bool flaws_in_metadata(const struct sim *sim, const struct disk *disk);
bool flaws_in_chunks(const struct sim *sim);
void flaws_forget_disk(struct sim *sim, const struct disk *disk);
void flaws_forget_metadata(struct sim *sim);
void flaws_forget_some(struct sim *sim);
/* Tells the model of the blocks that have more faults than parity. */
void flaws_assess(struct sim *sim);
void flaws_add_bad_sector(struct sim *sim, struct disk *disk);
void flaws_damage_record(struct sim *sim, struct disk *disk);
/* False unless it has one that went home although no later record seals it. */
bool flaws_damage_replayed_record(struct sim *sim, struct disk *disk);
void flaws_damage_map(struct sim *sim, struct disk *disk);
void flaws_damage_superblock(struct sim *sim, struct disk *disk);

/* finale.c */
void finale(struct sim *sim);

#endif
