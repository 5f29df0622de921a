/* SPDX-License-Identifier: GPL-2.0 */
/* The state of one run, and what the simulator's files offer each other. */
#ifndef SIM_WORLD_H
#define SIM_WORLD_H

#include <setjmp.h>

#include "format/space.h"
#include "sim/medium.h"
#include "sim/model.h"
#include "sim/sim.h"

/* Simulated time counts microseconds. */
#define MILLISECOND 1000ULL
#define SECOND (1000 * MILLISECOND)
#define FOREVER U64_MAX

#define MAX_REQUESTS 16
#define MAX_WORKERS 4

#define MOST_EXTRA_MEMBERS 5
#define EXTRA_DISKS 4
#define EXTRA_DISKS_IN_A_POOL 10

#define NO_ROW U64_MAX
#define NO_ADDRESS U64_MAX

/* The parts of a member, for a disk that loses the writes to some. */
enum part {
	PART_SUPERBLOCKS = 1 << 0,
	PART_RING = 1 << 1,
	PART_MAPS = 1 << 2,
	PART_SUMS = 1 << 3,
	PART_CHUNKS = 1 << 4,
};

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
	u32 loses; /* the parts whose writes it acknowledges and drops */
	u32 lose_odds;
	u64 loses_until;
	bool ignores_flushes; /* so a power cut sets it back to last_honest */
};

struct disk {
	bool exists;
	u32 id; /* for people; never reused */
	u64 bytes;
	u32 device; /* ECR_NONE unless attached */
	u32 position; /* the last one known, or ECR_NONE */
	enum ecr_member_state state; /* in the last status */
	bool replaces; /* offered as a replacement at its position */
	bool blamed; /* the engine has had a reason to fail it */
	bool rolled_back; /* to an old image, and not in sync since */
	bool lied; /* it has held wrong bytes, so it may be accused */
	bool sums_hurt, sums_ever_hurt;
	bool stale_sums; /* hurt, and yet valid */
	struct ailment ailment;
	/* When its metadata was last harmed, if no start has mended it since. */
	u64 scarred;
	bool stale_maps; /* as part of that */
	u64 latency;
	u64 slowness, slow_until; /* what each io may wait on top of that */
	u64 busy_until; /* with a bad sector, and nothing else */
	struct medium medium, last_honest;
	struct ecr_io **ios; /* in flight */
	u32 nr_ios, ios_room;
	u32 troubled_ios; /* of those, the hung and the failed */
};

enum flaw_kind {
	FLAW_UNREADABLE,
	FLAW_GARBLED, /* one byte reads wrong */
	FLAW_REPLACED, /* other bytes are read */
	FLAW_MISSING, /* as its sum says: a rebuild left it out */
};

/* Bad blocks, laid over the bytes that the disk should hold. */
struct flaw {
	struct disk *disk;
	enum flaw_kind kind;
	u64 address, blocks;
	u64 row, rows; /* to which it costs a block; the first may be NO_ROW */
	u64 until; /* FOREVER, until a write heals it */
	u64 delay; /* of each error */
	u32 byte;
	u8 *bytes; /* its own */
};

/* What the disks can still yield of one row. */
struct row {
	bool is_short; /* of good blocks, for now */
	u64 short_from; /* when it first was since power came on, or 0 */
	bool ever_doomed;
	bool at_stake, forfeit; /* in a lossy start so far; in an earlier one */
	bool tainted; /* by wrong bytes that the engine has no way to see */
};

/* The engine's io_host_bytes. */
struct io_state {
	struct disk *disk; /* NULL while the engine has the io */
	u64 sent, due;
	u64 sample; /* of a write's bytes when it was sent */
	bool executed, troubled, slowed;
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
	u64 first, end; /* pieces of the model */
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
	struct ecr_space space;
	u64 member_bytes;
	u32 shards, chunk_blocks, stripe_blocks;
	u64 first_stripe, stripes; /* the window that the load stays in */
	u64 power_cuts;
	u64 longest_life; /* events from a start to its power cut */
	u64 cache_bytes, timeout_ms;
	u32 workers, queue_depth;
	u32 preempt_odds, straggler_odds, pause_odds, fua_odds, fault_odds;
	u32 stream_odds; /* of a read going on where the last one ended */
	u32 request_weights[ECR_DISCARD + 1];
	u32 split; /* where requests may begin or end within a block */
	u64 think_time;
	u32 kinds, kinds_forced; /* of faults */
	bool reshapes; /* it is a pool, or may become one */
	/* Large disks have long tiles, which a slow job leaves half copied. */
	u32 extra_mibs; /* the most by which a pool's disk exceeds member_bytes */
	u64 job_rate; /* that each start of the storm sets; 0 for none */
	u32 extra; /* members beyond k+m, if the options give them */
	bool checksums; /* from its creation */
	bool unchecked;
	u64 faults_left_out; /* a bit for each row of the tables of faults */
	bool beyond_parity; /* bad sectors may make blocks unrecoverable */
};

struct sim {
	struct plan plan;
	u64 seed;
	struct dice dice;
	struct model model;
	struct sim_report *report;
	FILE *trace;

	/* scheduler.c */
	u64 now, timer;
	u64 steps, fuse; /* the power fails when they meet */
	struct tripwire tripwire;
	bool aims_at_loss; /* to cut a start that gives up blocks, if one comes */
	bool loss_was_cut;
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
	bool stopped_cleanly; /* and no writable start has got far since */
	bool start_may_lose, rescuing; /* by the flags of the last start */
	bool below_k; /* as a start that was cut short may have recorded */
	u64 start_began; /* the model's moment */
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
	bool suspect[ECR_MAX_SHARDS]; /* seats that count against m */
	u32 deficit; /* what a pool lacked of m, when it last settled */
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

	/* rows.c */
	struct row *rows;
	u64 short_rows, doomed_rows, tainted_rows;
	bool has_forfeits, was_ever_below_k;
	u64 last_short; /* the model's moment */
	bool loss_accepted; /* since power came on */

	/* pools.c */
	u64 stripes_in_use; /* of the window, which a pool grows into */
	u32 could_lose; /* when it last settled */
	bool adding_parity; /* until a start has done it */
	bool harmed; /* some disk, since then */

	/* sums.c */
	bool summed; /* every block has a checksum, and none may be believed */
	bool sums_ending, upgrading; /* the engine has been asked to */

	bool engine_objected; /* one of its own checks failed */

	/* What the disks and the status are checked for. */
	bool anyone_may_be_accused;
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

static inline u64 rows_in_use(const struct sim *sim)
{
	return sim->stripes_in_use * sim->plan.chunk_blocks;
}

static inline u64 blocks_in_use(const struct sim *sim)
{
	return sim->stripes_in_use * sim->plan.stripe_blocks;
}

/* On every member of an array that is no pool. */
static inline u64 plain_address(const struct sim *sim, u64 row)
{
	return area_start(sim, ECR_AREA_CHUNKS) +
	       sim->plan.first_stripe * sim->plan.chunk_blocks + row;
}

/* What the budget counts: positions, or in a pool, where those change, disks. */
static inline u32 nr_seats(const struct sim *sim)
{
	return sim->plan.reshapes ? sim->nr_disks : sim->plan.shards;
}

static inline u32 seat_of(const struct sim *sim, const struct disk *disk)
{
	return sim->plan.reshapes ? disk - sim->disks : disk->position;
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

static inline u64 block_row(const struct sim *sim, u64 block)
{
	u64 chunk = sim->plan.chunk_blocks;

	return block / sim->plan.stripe_blocks * chunk + block % chunk;
}

static inline bool has_kind(const struct sim *sim, u32 kind)
{
	return sim->plan.kinds & kind;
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
/* Nothing happens for that long, and no clock stops. */
void freeze(struct sim *sim, u64 time);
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
/* Words are separated by single spaces. */
__printf(2, 3) int host_command(struct sim *sim, const char *format, ...);

/* starts.c */
/* No io is out, and no worker has anything to do. */
bool host_is_idle(struct sim *sim);
/* These return false if the power failed first. */
bool host_start_once(struct sim *sim, unsigned int flags);
bool host_start(struct sim *sim);
bool host_stop(struct sim *sim);

/* workload.c */
void workload_init(struct sim *sim);
void workload_free(struct sim *sim);
void workload_issue(struct sim *sim);
void workload_copy_in(struct ecr_request *ecr, u64 offset, void *to,
		      size_t len);
u32 workload_block_crc(struct ecr_request *ecr, u64 offset, u32 seed);
/* A NULL @from is garbage. */
void workload_copy_out(struct ecr_request *ecr, u64 offset, const void *from,
		       size_t len);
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
struct disk *members_new_disk(struct sim *sim, u64 bytes);
/* One that is large enough for any position. */
struct disk *members_new_spare(struct sim *sim);
void members_attach(struct sim *sim, struct disk *disk);
bool members_detach(struct sim *sim, struct disk *disk);
/* Throws the disk away, if the engine lets go of it. */
bool members_remove(struct sim *sim, struct disk *disk);
/* Returns the copy that counts, or a negative errno. */
int members_read_superblock(const struct disk *disk,
			    struct ecr_superblock *super);
struct disk *members_pick(struct sim *sim);
struct disk *members_in_sync(struct sim *sim, u32 position);

/* places.c */
enum part places_part(const struct sim *sim, u64 address);
/* In a pool these need a running array, and else find nothing. */
u32 places_position(const struct sim *sim, u64 row, u32 shard);
u64 places_address(const struct sim *sim, const struct disk *disk, u64 row);
u64 places_row(const struct sim *sim, const struct disk *disk, u64 address);
/* The address of some row, or NO_ADDRESS. */
u64 places_draw(struct sim *sim, const struct disk *disk);

/* pools.c */
/* Plans the layout anew, for disks of these sizes. NULL for a plain array. */
struct ecr_tiles *pools_found(struct sim *sim, u64 *bytes);
u64 pools_largest_disk(const struct sim *sim);
u64 pools_draw_disk(struct sim *sim, u64 least);
void pools_add(struct sim *sim, struct disk *disk);
void pools_enlarge(struct sim *sim, struct disk *disk);
void pools_remove(struct sim *sim, struct disk *disk);
void pools_add_parity(struct sim *sim, struct disk *disk);
void pools_note_start(struct sim *sim);
/* Gives it the members that its columns need. */
void pools_complete(struct sim *sim);
void pools_heal(struct sim *sim, struct disk *disk);
/* Of a running, writable array that has settled. */
void pools_note_status(struct sim *sim);

/* budget.c */
/* Takes a fresh status, checks it, and notes which positions are suspect. */
void observe(struct sim *sim);
u32 count_suspects(const struct sim *sim);
bool budget_allows(const struct sim *sim, const struct disk *disk);
/* The same for harm to metadata, which no row may be too short to mend. */
bool budget_allows_scar(const struct sim *sim, const struct disk *disk);
/* Whether some metadata awaits mending, so that the budget is strict. */
bool budget_is_strict(const struct sim *sim);
void blame(struct sim *sim, struct disk *disk);
/* Its position is suspect until a start has had the chance to mend it. */
void scar(struct sim *sim, struct disk *disk);
void budget_note_removal(struct sim *sim, const struct disk *disk);
void budget_note_start(struct sim *sim);

/* rows.c */
void rows_init(struct sim *sim);
/* Whether those rows keep k good blocks if @seat, too, has none. */
bool rows_can_spare(const struct sim *sim, u32 seat, u64 first, u64 end);
/* Tells the model which blocks may fail to read, and which may be given up. */
void rows_assess(struct sim *sim);
bool rows_allocated(struct sim *sim, u64 row);
bool rows_is_dirty(const struct sim *sim, u64 row);
void rows_note_write(struct sim *sim, u64 first_block, u64 end_block);
void rows_note_forfeits(struct sim *sim, bool finished);
void rows_note_power_off(struct sim *sim);
/* Whether its own member, sound and in sync, has it from a clean stop. */
bool rows_has_at_hand(const struct sim *sim, u64 block);
void rows_expect_loss_below_k(struct sim *sim);
/* Does nothing unless a rebuild is under way. */
void rows_accept_loss(struct sim *sim);
void rows_taint(struct sim *sim, u64 row);
/* False if too many are tainted already. */
bool rows_try_to_taint(struct sim *sim, u64 row);
/* Rewrites their stripes, in an idle array. */
void rows_cleanse(struct sim *sim);
bool rows_are_unmended(struct sim *sim);
void rows_check_status(struct sim *sim);

/* faults.c */
void faults_while_on(struct sim *sim);
void faults_while_off(struct sim *sim);
/* Cures all that can be cured, which is more if the array is not running. */
void faults_cure_all(struct sim *sim);

/* flaws.c */
#define for_each_flaw(flaw, sim)    \
	for ((flaw) = (sim)->flaws; \
	     (flaw) && (flaw) < (sim)->flaws + (sim)->nr_flaws; (flaw)++)

/* One unreadable block, for the caller to vary. */
struct flaw flaw_at(const struct sim *sim, struct disk *disk, u64 address);
/* False if there is no room, or no budget in its rows. Copies its bytes. */
bool flaws_add(struct sim *sim, struct flaw flaw);
struct flaw *flaws_find(struct sim *sim, const struct disk *disk, u64 address);
/* What a read of that block gives, in @spare or elsewhere; NULL for an error. */
const u8 *flaws_read(struct sim *sim, const struct disk *disk, u64 address,
		     u8 *spare);
bool flaws_has(const struct sim *sim, const struct disk *disk, u64 address,
	       enum flaw_kind kind);
bool flaws_on_disk(const struct sim *sim, const struct disk *disk);
void flaws_heal(struct sim *sim, const struct disk *disk, u64 address);
bool flaws_in_metadata(const struct sim *sim, const struct disk *disk);
bool flaws_in_chunks(const struct sim *sim);
void flaws_forget_all(struct sim *sim);
void flaws_forget_unreadable(struct sim *sim);
void flaws_forget_disk(struct sim *sim, const struct disk *disk);
void flaws_forget_metadata(struct sim *sim);
/* Those that are over, once none of their errors can still be at work. */
void flaws_forget_past(struct sim *sim);
void flaws_forget_some(struct sim *sim);

/* sickness.c: disks that are slow or fail reads, but tell no lies */
void sickness_bad_sector(struct sim *sim, struct disk *disk);
void sickness_slow_sector(struct sim *sim, struct disk *disk);
void sickness_passing_errors(struct sim *sim, struct disk *disk);
void sickness_slow_down(struct sim *sim, struct disk *disk);
void sickness_freeze_host(struct sim *sim, struct disk *disk);

/* lies.c: disks that lose writes or hold wrong bytes, and report no error */
void lies_lose_superblocks(struct sim *sim, struct disk *disk);
void lies_lose_records(struct sim *sim, struct disk *disk);
void lies_lose_maps(struct sim *sim, struct disk *disk);
void lies_lose_sums(struct sim *sim, struct disk *disk);
void lies_lose_data(struct sim *sim, struct disk *disk);
void lies_ignore_flushes(struct sim *sim, struct disk *disk);
void lies_rot_data(struct sim *sim, struct disk *disk);
bool lies_about_sums(const struct sim *sim, const struct disk *disk);
/* Whether the disk still loses metadata. */
bool lies_go_on(const struct sim *sim, const struct disk *disk);
/* Stores the blocks of a write, but for those that the disk loses. */
void lies_write(struct sim *sim, struct disk *disk, const struct ecr_io *io,
		u64 acknowledged);
void lies_lose_cache(struct sim *sim, struct disk *disk);

/* damage.c: bad bytes and bad sectors in metadata */
/* Of the records that it has; 0 for none. */
u64 damage_newest_epoch(struct sim *sim, const struct disk *disk);
void damage_record(struct sim *sim, struct disk *disk);
/* False unless it has one that went home although no later record seals it. */
bool damage_replayed_record(struct sim *sim, struct disk *disk);
void damage_logged_blocks(struct sim *sim, struct disk *disk);
void damage_map(struct sim *sim, struct disk *disk);
void damage_superblock(struct sim *sim, struct disk *disk);
void damage_anywhere(struct sim *sim, struct disk *disk);

/* sums.c */
/* Of a running, writable array that has settled. */
void sums_note_status(struct sim *sim);
void sums_note_block(struct sim *sim, struct disk *disk, u64 address,
		     const u8 *bytes);
void sums_note_power_on(struct sim *sim);
void sums_note_start(struct sim *sim);
void sums_hurt(struct sim *sim, struct disk *disk);
void sums_damage(struct sim *sim, struct disk *disk);
void sums_wipe_all(struct sim *sim);
/* Upgrades the format, or turns checksums on or off. */
void sums_switch(struct sim *sim, struct disk *disk);
/* After a clean stop and a start. */
void sums_check(struct sim *sim, bool after_scrub);

/* finale.c */
void finale(struct sim *sim);

#endif
