// SPDX-License-Identifier: GPL-2.0
/* What fate and the operator do to the array, as far as the budget allows. */
#include "sim/world.h"

enum need {
	BUDGET = 1 << 0, /* for one more fault on the disk */
	ATTACHED = 1 << 1,
	RUNNING = 1 << 2, /* and writable */
	SERVING = 1 << 3, /* the same, or restarting */
	OPTIONAL = 1 << 4, /* some runs go without, so that others go deeper */
};

struct action {
	void (*act)(struct sim *sim, struct disk *disk);
	u32 weight;
	u32 needs;
};

static void harm(struct sim *sim, struct disk *disk, const char *how)
{
	trace(sim, "FAULT: disk%u %s", disk->id, how);
	blame(sim, disk);
}

static void pull(struct sim *sim, struct disk *disk)
{
	harm(sim, disk, "is unplugged");
	disk->ailment.unplugged = true;
	if (one_in(&sim->dice, 3))
		return;
	disk_lose_cache(sim, disk);
	disk->ailment.lost_cache = true;
}

static void unplug(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_unplugs);
	pull(sim, disk);
}

static void destroy(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_deaths);
	harm(sim, disk, "dies");
	disk->ailment.unplugged = true;
	disk->ailment.dead = true;
}

static void sicken(struct sim *sim, struct disk *disk)
{
	u32 *odds[] = { &disk->ailment.read_odds, &disk->ailment.write_odds,
			&disk->ailment.flush_odds };
	u32 *which = odds[below(&sim->dice, ARRAY_SIZE(odds))];

	harm(sim, disk, "fails some ios");
	*which = spread(&sim->dice, 1, 12);
}

/* Repairs fail too, or do not last. */
static void wear_out(struct sim *sim, struct disk *disk)
{
	harm(sim, disk, "has a failing surface");
	disk->ailment.only_chunks = true;
	disk->ailment.read_odds = between(&sim->dice, 1, 2);
	disk->ailment.write_odds = spread(&sim->dice, 0, 4);
}

static void hang(struct sim *sim, struct disk *disk)
{
	u64 until =
		sim->now +
		between(&sim->dice, 1, 3 * sim->plan.timeout_ms) * MILLISECOND;

	tally(sim, SIM_hangs);
	harm(sim, disk, "hangs");
	disk->ailment.hang_odds = spread(&sim->dice, 1, 8);
	disk->ailment.hung_until = until;
	sim->quiet_since = ecr_max(sim->quiet_since, until);
}

static void fill_up(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_full_disks);
	harm(sim, disk, "is out of space");
	disk->ailment.full = true;
	sim->overwhelmed = true;
}

/* A controller fails. Its disks may drop off one by one. */
static void black_out(struct sim *sim, struct disk *disk)
{
	u32 m = geometry_of(sim)->m;
	u64 victims = between(&sim->dice, m + 1, sim->plan.positions);
	struct disk *other;

	for_each_disk(other, sim)
		if (other->ailment.read_odds || other->troubled_ios)
			return;
	if (flaws_in_chunks(sim) && !sim->plan.beyond_parity)
		return;
	tally(sim, SIM_blackouts);
	sim->overwhelmed = true;
	pull(sim, disk);
	if (one_in(&sim->dice, 2))
		while (--victims)
			pull(sim, members_pick(sim));
}

/* False if the disk stays as it is. */
static bool cure(struct sim *sim, struct disk *disk)
{
	bool reopen = disk->ailment.lost_cache || one_in(&sim->dice, 2);

	if (disk->ailment.dead)
		return false;
	if (reopen && !members_detach(sim, disk) && disk->ailment.lost_cache &&
	    sim->array && sim->status->phase != ECR_PHASE_HALTED &&
	    sim->status->phase != ECR_PHASE_STOPPED)
		return false;
	trace(sim, "disk%u is cured", disk->id);
	memset(&disk->ailment, 0, sizeof(disk->ailment));
	if (sim->array && disk->device == ECR_NONE)
		members_attach(sim, disk);
	return true;
}

void faults_cure_all(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->blamed)
			cure(sim, disk);
}

static struct disk *pick_blamed(struct sim *sim, struct disk *disk)
{
	u32 tries;

	for (tries = sim->nr_disks; tries && !disk->blamed; tries--)
		disk = members_pick(sim);
	return disk->blamed ? disk : NULL;
}

static void take_back(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_take_backs);
	host_command(sim, "take_back");
}

static void bring_back(struct sim *sim, struct disk *disk)
{
	disk = pick_blamed(sim, disk);
	if (!disk || !cure(sim, disk) || disk->state == ECR_MEMBER_IN_SYNC)
		return;
	if (one_in(&sim->dice, 2))
		take_back(sim, disk);
	else if (one_in(&sim->dice, 2))
		host_command(sim, "rejoin");
}

static void fail_by_command(struct sim *sim, struct disk *disk)
{
	int error;

	if (disk->state > ECR_MEMBER_REBUILDING)
		return;
	blame(sim, disk);
	if (disk->state == ECR_MEMBER_IN_SYNC && one_in(&sim->dice, 2))
		error = host_command(sim, "fail %u", disk->position);
	else
		error = host_command(sim, "fail_device %u", disk->device);
	if (error)
		violation(sim,
			  "disk%u could not be failed with parity to spare",
			  disk->id);
	tally(sim, SIM_user_fails);
}

/* Makes room on the shelf, where the array has no more use for a disk. */
static void tidy(struct sim *sim)
{
	struct disk *disk;

	if (!sim->status->settled)
		return;
	for_each_disk(disk, sim)
		if (disk->ailment.dead ||
		    (disk->state == ECR_MEMBER_UNUSED && !disk->blamed))
			members_remove(sim, disk);
}

static void add_spare(struct sim *sim, struct disk *disk)
{
	tidy(sim);
	disk = members_new_spare(sim);
	if (!disk)
		return;
	tally(sim, SIM_spares);
	members_attach(sim, disk);
	host_command(sim, "rejoin");
}

static void replace(struct sim *sim, struct disk *old)
{
	u32 position = old->position;
	struct disk *disk;

	if (old->state != ECR_MEMBER_IN_SYNC)
		return;
	tidy(sim);
	disk = members_new_spare(sim);
	if (!disk)
		return;
	tally(sim, SIM_replaces);
	disk->replaces = true;
	disk->position = position;
	members_attach(sim, disk);
	host_command(sim, "rejoin");
}

static void begin_scrub(struct sim *sim, struct disk *disk)
{
	static const char *const words[] = { "check", "confirmed", "repair",
					     "cancel" };

	if (!host_command(sim, "scrub %s",
			  words[below(&sim->dice, ARRAY_SIZE(words))]))
		tally(sim, SIM_scrubs);
}

/* A slow job is still under way when the next fault comes. */
static void steer_job(struct sim *sim, struct disk *disk)
{
	u64 rate = spread(&sim->dice, 1, 1000) * geometry_of(sim)->chunk;

	if (one_in(&sim->dice, 2))
		host_command(sim, "%s",
			     sim->status->job.paused ? "resume" : "pause");
	else
		host_command(sim, "%s %llu",
			     one_in(&sim->dice, 4) ? "min_rate" : "max_rate",
			     rate);
}

static const struct action while_on[] = {
	{ bring_back, 24, RUNNING },
	{ take_back, 2, RUNNING },
	{ add_spare, 2, RUNNING | OPTIONAL },
	{ replace, 3, RUNNING | ATTACHED | OPTIONAL },
	{ begin_scrub, 8, OPTIONAL },
	{ steer_job, 4, RUNNING | OPTIONAL },
	{ fail_by_command, 3, RUNNING | ATTACHED | BUDGET | OPTIONAL },
	{ black_out, 3, SERVING | OPTIONAL },
	{ fill_up, 1, RUNNING | ATTACHED | BUDGET | OPTIONAL },
	{ unplug, 5, ATTACHED | BUDGET | OPTIONAL },
	{ destroy, 1, ATTACHED | BUDGET | OPTIONAL },
	{ sicken, 6, ATTACHED | BUDGET | OPTIONAL },
	{ wear_out, 3, ATTACHED | BUDGET | OPTIONAL },
	{ hang, 5, ATTACHED | BUDGET | OPTIONAL },
	{ flaws_add_bad_sector, 16, ATTACHED | OPTIONAL },
};

static void withhold(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_absences);
	harm(sim, disk, "is absent");
	disk->ailment.absent = true;
}

/* The worst moment to lose members is the one that the power chose. */
static void withhold_all_possible(struct sim *sim, struct disk *disk)
{
	u32 tries;

	for (tries = 2 * geometry_of(sim)->m; tries; tries--) {
		if (budget_allows(sim, disk))
			withhold(sim, disk);
		disk = members_pick(sim);
	}
}

/* Unless it is forced, such a start must be refused or have the right data. */
static void withhold_any_number(struct sim *sim, struct disk *disk)
{
	u32 odds = between(&sim->dice, 2, 4);

	for_each_disk(disk, sim)
		if (disk->rolled_back || flaws_in_metadata(sim, disk))
			return;
	if (flaws_in_chunks(sim) && !sim->plan.beyond_parity)
		return;
	tally(sim, SIM_mass_absences);
	faults_cure_all(sim);
	for_each_disk(disk, sim)
		if (!one_in(&sim->dice, odds))
			withhold(sim, disk);
	sim->overwhelmed = true;
	sim->long_shot = true;
}

static void take_image(struct sim *sim, struct disk *disk)
{
	if (disk->state != ECR_MEMBER_IN_SYNC || disk->blamed)
		return;
	medium_copy(&sim->image, &disk->medium);
	sim->image_of = disk;
	sim->image_is_old = false;
}

/* An image from before the last start has a superblock that gives it away. */
static void restore_image(struct sim *sim, struct disk *disk)
{
	if (!sim->image_of || !sim->image_is_old) {
		take_image(sim, disk);
		return;
	}
	disk = sim->image_of;
	if (!budget_allows(sim, disk))
		return;
	tally(sim, SIM_old_images);
	harm(sim, disk, "is set back to an old image");
	medium_copy(&disk->medium, &sim->image);
	disk->rolled_back = true;
	sim->image_of = NULL;
}

static const struct action while_off[] = {
	{ withhold, 8, BUDGET },
	{ withhold_all_possible, 8, BUDGET },
	{ destroy, 1, BUDGET | OPTIONAL },
	{ withhold_any_number, 1, OPTIONAL },
	{ restore_image, 4, OPTIONAL },
	{ flaws_damage_record, 8, BUDGET | OPTIONAL },
	{ flaws_damage_map, 3, BUDGET | OPTIONAL },
	{ flaws_damage_superblock, 2, BUDGET | OPTIONAL },
};

static bool is_serving(const struct sim *sim)
{
	return sim->serving && !sim->read_only && !sim->overwhelmed;
}

static bool is_running(const struct sim *sim)
{
	return is_serving(sim) && sim->status->phase == ECR_PHASE_RUNNING;
}

static void act(struct sim *sim, const struct action *actions, u32 count,
		u64 left_out)
{
	struct disk *disk = members_pick(sim);
	u64 total = 0, pick;
	u32 i, needs;

	for (i = 0; i < count; i++)
		total += actions[i].weight;
	pick = below(&sim->dice, total);
	for (i = 0; pick >= actions[i].weight; i++)
		pick -= actions[i].weight;
	needs = actions[i].needs;
	if ((needs & OPTIONAL && left_out >> i & 1) ||
	    (needs & ATTACHED && disk->device == ECR_NONE))
		return;
	if (sim->array)
		observe(sim);
	if ((needs & RUNNING && !is_running(sim)) ||
	    (needs & SERVING && !is_serving(sim)) ||
	    (needs & BUDGET && !budget_allows(sim, disk)))
		return;
	actions[i].act(sim, disk);
}

void faults_while_on(struct sim *sim)
{
	if (!sim->overwhelmed)
		act(sim, while_on, ARRAY_SIZE(while_on),
		    sim->plan.faults_left_out);
	else if (sim->serving && sim->status->phase != ECR_PHASE_HALTED)
		pull(sim, members_pick(sim));
}

/* A replay that was cut short has begun to rely on its records. */
static void damage_after_recovery(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (budget_allows(sim, disk) &&
		    flaws_damage_replayed_record(sim, disk))
			return;
	disk = members_pick(sim);
	if (one_in(&sim->dice, 4) && budget_allows(sim, disk))
		flaws_damage_record(sim, disk);
}

void faults_while_off(struct sim *sim)
{
	struct disk *disk;

	flaws_forget_some(sim);
	for_each_disk(disk, sim) {
		if (disk->ailment.dead) {
			members_remove(sim, disk);
			continue;
		}
		if (disk->blamed &&
		    (sim->overwhelmed || !one_in(&sim->dice, 4)))
			cure(sim, disk);
	}
	if (sim->status->phase == ECR_PHASE_STARTING)
		damage_after_recovery(sim);
	while (one_in(&sim->dice, 2))
		act(sim, while_off, ARRAY_SIZE(while_off),
		    sim->plan.faults_left_out >> ARRAY_SIZE(while_on));

	/* Nobody leaves an array degraded for good. */
	if (count_suspects(sim) && sim->members_changed &&
	    one_in(&sim->dice, 8) && members_new_spare(sim))
		tally(sim, SIM_spares);
}
