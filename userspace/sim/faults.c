// SPDX-License-Identifier: GPL-2.0
/* What fate and the operator do to the array, as far as the budget allows. */
#include "sim/world.h"

enum need {
	BUDGET = 1 << 0, /* for one more fault on the disk */
	ATTACHED = 1 << 1,
	RUNNING = 1 << 2, /* and writable */
	SERVING = 1 << 3, /* the same, or restarting */
	SCAR = 1 << 4, /* the budget for harm to its metadata */
	OPTIONAL = 1 << 5, /* some runs go without, so that others go deeper */
	AIL = ATTACHED | OPTIONAL,
	HARM = AIL | BUDGET,
};

struct action {
	void (*act)(struct sim *sim, struct disk *disk);
	u32 weight;
	u32 needs;
	u32 kind; /* of fault; 0 for what the operator does */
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
	rows_assess(sim);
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

/* The last k members must not be ones that have lost something. */
static bool may_overwhelm(struct sim *sim)
{
	return !budget_is_strict(sim) && !sim->below_k &&
	       (sim->plan.beyond_parity || !flaws_in_chunks(sim));
}

static void fill_up(struct sim *sim, struct disk *disk)
{
	if (!may_overwhelm(sim))
		return;
	tally(sim, SIM_full_disks);
	harm(sim, disk, "is out of space");
	disk->ailment.full = true;
	sim->overwhelmed = true;
}

/* A controller fails. Its disks may drop off one by one. */
static void black_out(struct sim *sim, struct disk *disk)
{
	u32 m = geometry_of(sim)->m;
	u64 victims = between(&sim->dice, m + 1, sim->plan.shards);
	struct disk *other;

	for_each_disk(other, sim)
		if (other->ailment.read_odds || other->troubled_ios)
			return;
	if (!may_overwhelm(sim))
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
	/* A rescue does not halt below k, so its failures stand. */
	bool reopen = disk->ailment.lost_cache || sim->rescuing ||
		      one_in(&sim->dice, 2);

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

static void restart(struct sim *sim, struct disk *disk)
{
	host_command(sim, "restart");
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

static void unblock_job(struct sim *sim, struct disk *disk)
{
	if (one_in(&sim->dice, sim->status->job.blocked ? 2 : 8))
		rows_accept_loss(sim);
	else if (sim->status->job.blocked)
		host_command(sim, "resume");
}

static const struct action while_on[] = {
	{ bring_back, 24, RUNNING, 0 },
	{ take_back, 2, RUNNING, 0 },
	{ restart, 1, RUNNING | OPTIONAL, 0 },
	{ add_spare, 2, RUNNING | OPTIONAL, 0 },
	{ replace, 3, RUNNING | ATTACHED | OPTIONAL, 0 },
	{ begin_scrub, 8, OPTIONAL, 0 },
	{ steer_job, 4, RUNNING | OPTIONAL, 0 },
	{ sums_switch, 2, RUNNING | OPTIONAL, SIM_KIND(SWITCH) },
	{ sums_damage, 2, AIL | SCAR, SIM_KIND(SUM_ROT) },
	{ lies_lose_sums, 2, AIL | SCAR, SIM_KIND(LOST_SUMS) },
	{ pools_add, 4, RUNNING, SIM_KIND(RESHAPE) },
	{ pools_enlarge, 1, RUNNING | ATTACHED, SIM_KIND(RESHAPE) },
	{ pools_remove, 4, RUNNING, SIM_KIND(RESHAPE) },
	{ pools_heal, 6, RUNNING, SIM_KIND(RESHAPE) },
	{ unblock_job, 6, RUNNING | OPTIONAL, 0 },
	{ fail_by_command, 3, RUNNING | ATTACHED | BUDGET | OPTIONAL, 0 },
	{ black_out, 3, SERVING | OPTIONAL, SIM_KIND(BLACKOUT) },
	{ fill_up, 1, RUNNING | HARM, SIM_KIND(FULL) },
	{ unplug, 5, HARM, SIM_KIND(UNPLUG) },
	{ destroy, 1, HARM, SIM_KIND(DEATH) },
	{ sicken, 6, HARM, SIM_KIND(IO_ERRORS) },
	{ wear_out, 3, HARM, SIM_KIND(IO_ERRORS) },
	{ hang, 5, HARM, SIM_KIND(HANG) },
	{ sickness_bad_sector, 16, AIL, SIM_KIND(BAD_SECTORS) },
	{ sickness_slow_sector, 5, AIL, SIM_KIND(SLOW_ERRORS) },
	{ sickness_passing_errors, 6, AIL, SIM_KIND(PASSING_ERRORS) },
	{ sickness_slow_down, 2, AIL, SIM_KIND(SLOW) },
	{ sickness_freeze_host, 2, OPTIONAL, SIM_KIND(FREEZE) },
	{ lies_lose_superblocks, 1, AIL | SCAR, SIM_KIND(LOST_SUPERBLOCKS) },
	{ lies_lose_records, 3, AIL | SCAR, SIM_KIND(LOST_RECORDS) },
	{ lies_lose_maps, 3, AIL | SCAR, SIM_KIND(LOST_MAPS) },
	{ lies_ignore_flushes, 3, AIL | SCAR, SIM_KIND(LOST_FLUSHES) },
	{ damage_anywhere, 2, AIL | SCAR, SIM_KIND(METADATA_ROT) },
	{ lies_lose_data, 3, AIL, SIM_KIND(LOST_DATA) },
	{ lies_rot_data, 6, AIL, SIM_KIND(DATA_ROT) },
};

static void withhold(struct sim *sim, struct disk *disk)
{
	tally(sim, SIM_absences);
	harm(sim, disk, "is absent");
	disk->ailment.absent = true;
}

/* In a pool, chance seldom takes all of the few that have the last epoch. */
static struct disk *pick_victim(struct sim *sim)
{
	struct disk *disk, *victim = members_pick(sim);
	u64 newest = 0;

	if (!sim->plan.reshapes || one_in(&sim->dice, 4))
		return victim;
	for_each_disk(disk, sim) {
		u64 epoch = disk->ailment.absent ?
				    0 :
				    damage_newest_epoch(sim, disk);

		if (epoch > newest) {
			newest = epoch;
			victim = disk;
		}
	}
	return victim;
}

/* The worst moment to lose members is the one that the power chose. */
static void withhold_all_possible(struct sim *sim, struct disk *disk)
{
	u32 tries;

	for (tries = 2 * geometry_of(sim)->m; tries; tries--) {
		disk = pick_victim(sim);
		if (budget_allows(sim, disk))
			withhold(sim, disk);
	}
}

/* Those that a start below k has left out cannot tell, alone, that it went on. */
static struct disk *find_current(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->state == ECR_MEMBER_IN_SYNC && !disk->blamed)
			return disk;
	return NULL;
}

/* Unless it is forced, such a start must be refused or have the right data. */
static void withhold_any_number(struct sim *sim, struct disk *disk)
{
	u32 odds = between(&sim->dice, 2, 4);
	bool just_too_many = one_in(&sim->dice, 2);
	struct disk *kept = sim->was_ever_below_k ? find_current(sim) : NULL;

	for_each_disk(disk, sim)
		if (disk->rolled_back)
			return;
	if (!may_overwhelm(sim) || (sim->was_ever_below_k && !kept))
		return;
	tally(sim, SIM_mass_absences);
	faults_cure_all(sim);
	for_each_disk(disk, sim)
		if (!just_too_many && !one_in(&sim->dice, odds))
			withhold(sim, disk);
	while (just_too_many && count_suspects(sim) <= geometry_of(sim)->m)
		withhold(sim, pick_victim(sim));
	if (kept)
		kept->ailment.absent = false;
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
	disk->sums_hurt = disk->sums_ever_hurt;
	sim->image_of = NULL;
}

static const struct action while_off[] = {
	{ withhold, 8, BUDGET, SIM_KIND(ABSENCE) },
	{ withhold_all_possible, 8, BUDGET, SIM_KIND(ABSENCE) },
	{ destroy, 1, BUDGET | OPTIONAL, SIM_KIND(DEATH) },
	{ withhold_any_number, 2, OPTIONAL, SIM_KIND(BLACKOUT) },
	{ restore_image, 4, OPTIONAL, SIM_KIND(OLD_IMAGE) },
	{ damage_record, 8, SCAR | OPTIONAL, SIM_KIND(BAD_METADATA) },
	{ damage_map, 3, SCAR | OPTIONAL, SIM_KIND(BAD_METADATA) },
	{ damage_superblock, 2, SCAR | OPTIONAL, SIM_KIND(BAD_METADATA) },
	{ sums_damage, 2, SCAR | OPTIONAL, SIM_KIND(SUM_ROT) },
	{ pools_add_parity, 1, 0, SIM_KIND(RESHAPE) },
	{ damage_logged_blocks, 8, OPTIONAL, SIM_KIND(JOURNAL_ROT) },
	{ damage_anywhere, 3, SCAR | OPTIONAL, SIM_KIND(METADATA_ROT) },
};

static bool is_serving(const struct sim *sim)
{
	return sim->serving && !sim->read_only && !sim->overwhelmed;
}

static bool is_running(const struct sim *sim)
{
	return is_serving(sim) && sim->status->phase == ECR_PHASE_RUNNING;
}

static u32 weight_of(const struct sim *sim, const struct action *action)
{
	return !action->kind || has_kind(sim, action->kind) ? action->weight :
							      0;
}

static void act(struct sim *sim, const struct action *actions, u32 count,
		u64 left_out)
{
	struct disk *disk = members_pick(sim);
	u64 total = 0, pick;
	u32 i, needs;

	for (i = 0; i < count; i++)
		total += weight_of(sim, &actions[i]);
	if (!total)
		return;
	pick = below(&sim->dice, total);
	for (i = 0; pick >= weight_of(sim, &actions[i]); i++)
		pick -= weight_of(sim, &actions[i]);
	needs = actions[i].needs;
	if (actions[i].kind & sim->plan.kinds_forced)
		needs &= ~OPTIONAL;
	if ((needs & OPTIONAL && left_out >> i & 1) ||
	    (needs & ATTACHED && disk->device == ECR_NONE))
		return;
	if (actions[i].kind && needs & ATTACHED && lies_about_sums(sim, disk))
		return;
	if (sim->array)
		observe(sim);
	if ((needs & RUNNING && !is_running(sim)) ||
	    (needs & SERVING && !is_serving(sim)) ||
	    (needs & SCAR && !budget_allows_scar(sim, disk)) ||
	    (needs & BUDGET && !budget_allows(sim, disk)))
		return;
	actions[i].act(sim, disk);
}

void faults_while_on(struct sim *sim)
{
	flaws_forget_past(sim);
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
		if (budget_allows_scar(sim, disk) &&
		    damage_replayed_record(sim, disk))
			return;
	disk = members_pick(sim);
	if (one_in(&sim->dice, 4) && budget_allows_scar(sim, disk))
		damage_record(sim, disk);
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
	if (sim->status->phase == ECR_PHASE_STARTING &&
	    has_kind(sim, SIM_KIND(BAD_METADATA)))
		damage_after_recovery(sim);
	/* Its rows are half rewritten, which shows only if more is missing. */
	if (sim->loss_was_cut && has_kind(sim, SIM_KIND(BLACKOUT)) &&
	    one_in(&sim->dice, 2))
		withhold_any_number(sim, NULL);
	while (one_in(&sim->dice, 2))
		act(sim, while_off, ARRAY_SIZE(while_off),
		    sim->plan.faults_left_out >> ARRAY_SIZE(while_on));

	/* Nobody leaves an array degraded for good. */
	if (count_suspects(sim) && sim->members_changed &&
	    one_in(&sim->dice, 8) && members_new_spare(sim))
		tally(sim, SIM_spares);
}
