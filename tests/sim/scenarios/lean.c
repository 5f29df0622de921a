// SPDX-License-Identifier: GPL-2.0
/*
 * Lean commits, where chance is of little help: members that have the last
 * records nearly always have a band in common too, and a start without them is
 * refused for that. Here the last epoch is a discard, recorded by members that
 * have no tile. A start that misses it brings the data back.
 */
#include "members/pool.h"
#include "sim/scenarios/scenario.h"

#define MOST_TRIES 64

/* The members that have a record of the newest epoch. */
struct holders {
	struct disk *disks[ECR_MAX_SHARDS];
	u32 count;
	u64 epoch;
};

static struct holders holders_of(struct sim *sim, u64 epoch)
{
	struct holders holders = { .epoch = epoch };
	struct disk *disk;

	for_each_disk(disk, sim)
		if (find_record(sim, disk, epoch) != NO_ADDRESS)
			holders.disks[holders.count++] = disk;
	return holders;
}

static bool has_tiles(struct sim *sim, const struct disk *disk)
{
	return sim->array->pool->used[disk->position];
}

static bool tail_is_last(struct sim *sim)
{
	return sim->array->membership->manifest.tail > newest_epoch(sim) &&
	       host_is_idle(sim);
}

/* Participants take turns, so it tries until they are right. @first is one. */
static struct holders discard_among_bystanders(struct sim *sim,
					       struct disk *first)
{
	u32 tries, i;

	for (tries = 0; tries < MOST_TRIES; tries++) {
		struct holders holders;
		bool suit = true;

		for (i = between(&sim->dice, 1, 3); i; i--)
			write_all(sim);
		await(sim, tail_is_last, "a checkpoint");
		workload_do(sim, ECR_DISCARD, 0, blocks_in_use(sim));
		workload_do(sim, ECR_FLUSH, 0, 0);
		holders = holders_of(sim, newest_epoch(sim));
		for (i = 0; i < holders.count; i++) {
			suit &= !has_tiles(sim, holders.disks[i]);
			if (holders.disks[i] != first)
				continue;
			holders.disks[i] = holders.disks[0];
			holders.disks[0] = first;
		}
		if (suit && (!first || holders.disks[0] == first))
			return holders;
	}
	violation(sim, "no discard was recorded by bystanders alone");
}

/* Too many are gone. With all of them back, nothing may be missing. */
static void expect_refusal(struct sim *sim)
{
	sim->overwhelmed = true;
	power_on(sim, true);
	host_start_once(sim, ECR_START_DEGRADED | ECR_START_ACCEPT_STALE);
	if (!sim->control.error)
		read_all(sim);
	expect(sim, sim->control.error);
	host_power_off(sim, false);
}

static void start_with_all(struct sim *sim)
{
	faults_cure_all(sim);
	start(sim, false);
	expect(sim, read_all(sim));
}

static void withhold_all_holders(struct sim *sim)
{
	struct holders holders;

	start(sim, true);
	holders = discard_among_bystanders(sim, NULL);
	host_power_off(sim, false);
	while (holders.count)
		withhold(sim, holders.disks[--holders.count]);
}

static void all_absent(struct sim *sim)
{
	withhold_all_holders(sim);
	expect_refusal(sim);
	start_with_all(sim);
}

static bool failure_is_recorded(struct sim *sim)
{
	return !sim->array->membership->unrecorded;
}

static void fail_then_absent(struct sim *sim, struct disk *first)
{
	struct holders holders = discard_among_bystanders(sim, first);
	u32 can_lose;

	blame(sim, holders.disks[0]);
	expect(sim,
	       !host_command(sim, "fail_device %u", holders.disks[0]->device));
	await(sim, failure_is_recorded, "the superblocks");
	observe(sim);
	can_lose = sim->status->can_lose;
	host_power_off(sim, false);
	withhold(sim, holders.disks[1]);
	expect_refusal(sim);
	expect(sim, !can_lose);
	start_with_all(sim);
}

static void owed(struct sim *sim)
{
	start(sim, true);
	fail_then_absent(sim, NULL);
}

static void owed_rebuilding(struct sim *sim)
{
	start(sim, true);
	fail_then_absent(sim, add_newcomer(sim));
}

static bool has_no_debt(struct sim *sim)
{
	observe(sim);
	return sim->status->can_lose;
}

/* One that has failed no longer makes up the m+1. */
static void failed_not_counted(struct sim *sim)
{
	struct holders holders;
	u32 tries;

	start(sim, true);
	holders = discard_among_bystanders(sim, NULL);
	blame(sim, holders.disks[0]);
	host_command(sim, "fail_device %u", holders.disks[0]->device);
	await(sim, has_no_debt, "the debt to be settled");
	for (tries = 0; tries < 16; tries++) {
		holders = discard_among_bystanders(sim, NULL);
		if (holders.count == 1)
			break;
	}
	host_power_off(sim, false);
	withhold(sim, holders.disks[0]);
	start(sim, true);
	expect(sim, read_all(sim));
}

/* Sealed without that record, the epoch would not outlive one more loss. */
static void torn_on_rebuilding(struct sim *sim)
{
	struct holders holders;

	start(sim, true);
	holders = discard_among_bystanders(sim, add_newcomer(sim));
	host_power_off(sim, false);
	erase_record(sim, holders.disks[0], holders.epoch);
	cut_after_the_seal(sim);
	withhold(sim, holders.disks[1]);
	start(sim, true);
	expect(sim, read_all(sim));
}

/* Returns the holders of a discard whose seal, a later record, is durable. */
static struct holders seal_a_discard(struct sim *sim)
{
	struct holders holders;

	start(sim, true);
	holders = discard_among_bystanders(sim, NULL);
	write_all(sim);
	expect(sim, sim->array->membership->manifest.tail <= holders.epoch);
	host_power_off(sim, false);
	return holders;
}

static void hole(struct sim *sim)
{
	struct holders holders = seal_a_discard(sim);

	while (holders.count)
		erase_record(sim, holders.disks[--holders.count],
			     holders.epoch);
	expect_refusal(sim);
}

/* A later epoch could have had its records on those two alone. */
static void damaged_and_absent(struct sim *sim)
{
	struct holders holders = seal_a_discard(sim);
	struct disk *disk, *other = NULL;

	for_each_disk(disk, sim)
		if (disk != holders.disks[0] && disk != holders.disks[1])
			other = disk;
	erase_record(sim, holders.disks[0], holders.epoch);
	withhold(sim, other);
	expect_refusal(sim);
	start_with_all(sim);
}

static void parity_with_holders_absent(struct sim *sim)
{
	withhold_all_holders(sim);
	sim->adding_parity = true;
	expect_refusal(sim);
	start_with_all(sim);
}

static bool parity_is_raised(struct sim *sim)
{
	return has_updated(sim) &&
	       sim->array->layout.geometry.m > geometry_of(sim)->m;
}

static bool start_has_ended(struct sim *sim)
{
	observe(sim);
	return sim->status->phase != ECR_PHASE_STARTING;
}

/* By their own superblocks, those two would be too many to have been left. */
static void parity_leaves_too_many(struct sim *sim)
{
	struct holders holders;

	start(sim, true);
	holders = discard_among_bystanders(sim, NULL);
	shut_down(sim);
	sim->adding_parity = true;
	power_on(sim, true);
	begin_start(sim, 0);
	await(sim, parity_is_raised, "the plan");
	sim->overwhelmed = true;
	while (holders.count) {
		blame(sim, holders.disks[--holders.count]);
		holders.disks[holders.count]->ailment.unplugged = true;
	}
	await(sim, start_has_ended, "the end of the start");
	expect(sim, sim->status->phase == ECR_PHASE_HALTED);
}

static void parity_adds_a_record(struct sim *sim)
{
	struct holders holders;
	u32 i;

	sim->adding_parity = true;
	start(sim, false);
	rest(sim);
	expect(sim, sim->status->can_lose == 2);
	holders = discard_among_bystanders(sim, NULL);
	host_power_off(sim, false);
	for (i = 0; i < 2; i++)
		withhold(sim, holders.disks[i]);
	start(sim, true);
	expect(sim, read_all(sim));
}

#define ONE_BAND                                                          \
	{                                                                 \
		.k = 1, .m = 1, .extra = 5, .stripes = 1, .ring = 1 << 18 \
	}

static const struct scenario scenarios[] = {
	{ "all-absent", "a start is refused without all who have an epoch",
	  all_absent, ONE_BAND },
	{ "owed", "a failed member counts as absent until the tail has moved",
	  owed, ONE_BAND },
	{ "owed-rebuilding", "so does one that was being rebuilt",
	  owed_rebuilding, ONE_BAND },
	{ "failed-not-counted", "an epoch has m+1 records on live members",
	  failed_not_counted, ONE_BAND },
	{ "torn-on-rebuilding",
	  "a member that is being rebuilt is given a torn record",
	  torn_on_rebuilding, ONE_BAND },
	{ "hole", "a start is refused without a committed epoch", hole,
	  ONE_BAND },
	{ "damaged-and-absent", "a damaged journal counts as an absent member",
	  damaged_and_absent, ONE_BAND },
	{ "parity-absent", "a start that adds parity may miss only the old m",
	  parity_with_holders_absent, ONE_BAND },
	{ "parity-failures", "and may lose only those until it is recorded",
	  parity_leaves_too_many, ONE_BAND },
	{ "parity-records", "epochs then have a record more",
	  parity_adds_a_record, ONE_BAND },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
