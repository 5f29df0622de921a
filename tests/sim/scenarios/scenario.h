/* SPDX-License-Identifier: GPL-2.0 */
/* What scripted runs share. Each case is played with a few seeds. */
#ifndef SIM_SCENARIO_H
#define SIM_SCENARIO_H

#include <stdlib.h>

#include "format/record.h"
#include "members/membership.h"
#include "sim/world.h"

#ifndef SCENARIO_SEEDS
#define SCENARIO_SEEDS 4
#endif

struct scenario {
	const char *name, *shows;
	void (*play)(struct sim *sim);
	struct sim_options options;
};

#define expect(sim, holds)                                              \
	do {                                                            \
		if (!(holds))                                           \
			violation(sim, "line %d expected %s", __LINE__, \
				  #holds);                              \
	} while (0)

static inline bool has_settled(struct sim *sim)
{
	observe(sim);
	return sim->status->settled;
}

static inline bool is_at_rest(struct sim *sim)
{
	const struct ecr_status *status = sim->status;

	return has_settled(sim) &&
	       (status->job.blocked ||
		(status->job.kind == ECR_JOB_NONE && !status->reshaping));
}

static inline void settle(struct sim *sim)
{
	await(sim, has_settled, "the superblocks");
}

static inline void rest(struct sim *sim)
{
	await(sim, is_at_rest, "the end of the job");
}

static inline void power_on(struct sim *sim, bool paused)
{
	host_power_on(sim, false);
	if (paused)
		host_command(sim, "pause");
}

static inline void start(struct sim *sim, bool paused)
{
	power_on(sim, paused);
	host_start(sim);
}

static inline void shut_down(struct sim *sim)
{
	host_stop(sim);
	host_power_off(sim, false);
}

/* Runs one step of it, and leaves the rest to the caller. */
static inline void begin_start(struct sim *sim, unsigned int more_flags)
{
	sim->fuse = sim->steps + 1;
	host_start_once(sim, ECR_START_DEGRADED | ECR_START_ACCEPT_STALE |
				     more_flags);
	sim->fuse = FOREVER;
}

static inline bool has_updated(struct sim *sim)
{
	return sim->array->counters[ECR_COUNT_updates];
}

/* That is a start's first update. */
static inline void cut_after_the_seal(struct sim *sim)
{
	power_on(sim, true);
	begin_start(sim, 0);
	await(sim, has_updated, "the seal");
	host_power_off(sim, false);
}

/* The model judges what is read. Returns whether all of it could be. */
static inline bool read_all(struct sim *sim)
{
	return !workload_do(sim, ECR_READ, 0, blocks_in_use(sim))->ecr.error;
}

static inline bool can_read_block(struct sim *sim, u64 block)
{
	return !workload_do(sim, ECR_READ, block, block + 1)->ecr.error;
}

static inline bool can_read(struct sim *sim, u64 row, u32 shard)
{
	return can_read_block(sim, row_block(sim, row, shard));
}

static inline void write_all(struct sim *sim)
{
	workload_do(sim, ECR_WRITE, 0, blocks_in_use(sim));
	workload_do(sim, ECR_FLUSH, 0, 0);
}

static inline struct disk *home_of(struct sim *sim, u64 row, u32 shard)
{
	return members_in_sync(sim, places_position(sim, row, shard));
}

static inline void withhold(struct sim *sim, struct disk *disk)
{
	blame(sim, disk);
	disk->ailment.absent = true;
}

static inline void make_unreadable(struct sim *sim, struct disk *disk, u64 row)
{
	flaws_add(sim, flaw_at(sim, disk, places_address(sim, disk, row)));
	rows_assess(sim);
}

static inline u64 newest_epoch(struct sim *sim)
{
	return sim->array->membership->last_epoch;
}

/* The address of the disk's header of @epoch, or NO_ADDRESS. */
static inline u64 find_record(struct sim *sim, const struct disk *disk,
			      u64 epoch)
{
	u64 at = area_start(sim, ECR_AREA_RING);
	u64 end = at + area_blocks(sim, ECR_AREA_RING);
	struct ecr_record record;

	for (; at < end; at++)
		if (ecr_header_parse(medium_read(&disk->medium, at), ECR_BLOCK,
				     geometry_of(sim), &record) &&
		    record.epoch == epoch)
			return at;
	return NO_ADDRESS;
}

static inline void erase_record(struct sim *sim, struct disk *disk, u64 epoch)
{
	medium_write_durably(&disk->medium, find_record(sim, disk, epoch),
			     NULL);
	scar(sim, disk);
}

/* With the jobs paused, it stays a member that is being rebuilt. */
static inline struct disk *add_newcomer(struct sim *sim)
{
	struct disk *disk = members_new_spare(sim);

	members_attach(sim, disk);
	expect(sim, !host_command(sim, "add %u", disk->device));
	expect(sim, !host_command(sim, "grow keep 0"));
	settle(sim);
	expect(sim, disk->state == ECR_MEMBER_REBUILDING);
	return disk;
}

/* A spare that is to succeed @old, from the next restart on. */
static inline struct disk *offer_successor(struct sim *sim,
					   const struct disk *old)
{
	struct disk *disk = members_new_spare(sim);

	disk->replaces = true;
	disk->position = old->position;
	members_attach(sim, disk);
	expect(sim, !host_command(sim, "rejoin"));
	return disk;
}

static inline bool play_once(const struct scenario *scenario, u64 seed,
			     struct sim_report *report)
{
	static struct sim_options options;
	static struct sim sim;

	options = scenario->options;
	options.seed = seed;
	options.code = "raid";
	options.format = 2;
	options.chunk = ECR_BLOCK;
	if (!options.window)
		options.window = options.stripes;
	options.with = options.extra ? SIM_KIND(RESHAPE) : 0;
	options.trace = getenv("TRACE") ? stdout : NULL;
	if (!sim_create(&sim, &options, report))
		return false;
	if (setjmp(sim.escape))
		return false;
	/* No io may take so long that a timer changes the plot. */
	sim.plan.straggler_odds = 0;
	members_create(&sim);
	scenario->play(&sim);
	sim_destroy(&sim);
	return true;
}

/* Plays all, or the one that the command line names. TRACE=1 shows the runs. */
static inline int play_scenarios(const struct scenario *scenario, size_t count,
				 const char *only)
{
	static struct sim_report report;
	u32 played = 0, failed = 0;
	u64 seed;

	for (; count--; scenario++) {
		if (only && strcmp(only, scenario->name) != 0)
			continue;
		for (seed = 1; seed <= SCENARIO_SEEDS; seed++)
			if (!play_once(scenario, seed, &report))
				break;
		played++;
		if (seed > SCENARIO_SEEDS) {
			printf("ok - %s\n", scenario->shows);
			continue;
		}
		printf("not ok - seed %llu (%s): %s\n", seed, scenario->name,
		       report.message);
		failed++;
	}
	return failed || !played;
}

#endif
