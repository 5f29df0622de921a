// SPDX-License-Identifier: GPL-2.0
/* Starting and stopping the array, as an operator who heeds its refusals. */
#include <stdlib.h>

#include "sim/world.h"

#define MAX_START_ATTEMPTS 12

static void control_done(struct ecr_request *request)
{
	struct sim *sim = container_of(request, struct sim, control);

	if (!sim->control_out || sim->locked)
		violation(sim,
			  "a start or stop completed twice, or under the lock");
	sim->control_out = false;
	sim->changed = true;
}

static bool control_is_back(struct sim *sim)
{
	return !sim->control_out;
}

static struct ecr_request *send_control(struct sim *sim)
{
	sim->control = (struct ecr_request){ .done = control_done };
	sim->control_out = true;
	return &sim->control;
}

static bool disks_are_idle(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->nr_ios)
			return false;
	return true;
}

bool host_is_idle(struct sim *sim)
{
	u32 i;

	for (i = 0; i < sim->plan.workers; i++)
		if (sim->worker_due[i])
			return false;
	return disks_are_idle(sim);
}

static bool wind_down(struct sim *sim)
{
	sim->serving = false;
	return workload_drain(sim) &&
	       await(sim, disks_are_idle, "the last ios");
}

static bool start_is_over(struct sim *sim)
{
	return !sim->control_out && sim->status->phase != ECR_PHASE_STARTING;
}

/* The user outlives a halt, and must hear of any write that did not. */
static void account_for_halt(struct sim *sim)
{
	observe(sim);
	sim->flush_may_fail = sim->status->writes_dropped;
	if (sim->status->phase == ECR_PHASE_HALTED && !sim->read_only &&
	    !sim->flush_may_fail && !sim->flush_failed)
		model_flush_ended(&sim->model, model_now(&sim->model));
	sim->flush_failed = false;
}

static void begin_start(struct sim *sim, unsigned int flags)
{
	if (sim->status->phase != ECR_PHASE_HALTED || sim->read_only ||
	    flags != (ECR_START_TAKE_BACK | ECR_START_DEGRADED)) {
		ecr_array_start(sim->array, flags, send_control(sim));
		return;
	}
	sim->control.error = 0;
	if (host_command(sim, "take_back"))
		violation(sim,
			  "take_back was refused on an idle, halted array");
}

bool host_start_once(struct sim *sim, unsigned int flags)
{
	u64 first_step = sim->steps;

	if (sim->adding_parity)
		flags |= ECR_START_ADD_PARITY;
	trace(sim, "start with flags %#x", flags);
	account_for_halt(sim);
	model_start(&sim->model, !sim->read_only);
	sim->start_began = model_now(&sim->model);
	rows_note_forfeits(sim, false);
	sim->start_may_lose = flags & ECR_START_ACCEPT_LOSS;
	if (sim->start_may_lose && sim->aims_at_loss)
		sim->tripwire =
			(struct tripwire){ area_start(sim, ECR_AREA_RING),
					   U64_MAX, 2 * sim->plan.shards };
	sim->rescuing = flags & ECR_START_RESCUE;
	sim->below_k |= sim->start_may_lose && sim->overwhelmed;
	sim->was_ever_below_k |= sim->below_k;
	/* If it is cut short, the members differ in ways that no record explains. */
	sim->anyone_may_be_accused |= sim->start_may_lose;
	if (sim->start_may_lose && sim->below_k)
		rows_expect_loss_below_k(sim);
	sim->stopped_cleanly &= sim->read_only || sim->overwhelmed;
	rows_assess(sim);
	begin_start(sim, flags);
	if (sim->stormy && sim->control_out && one_in(&sim->dice, 8)) {
		sim->loaded = true;
		wake_client(sim);
	}
	if (!await(sim, start_is_over, "the end of a start"))
		return false;
	observe(sim);
	if (sim->start_may_lose && !sim->control.error)
		tally(sim, SIM_lossy_starts);
	sim->start_may_lose = false;
	if (sim->status->phase == ECR_PHASE_HALTED && !sim->control.error)
		sim->control.error = -EIO;
	trace(sim, "start: %d %s", sim->control.error, sim->status->message);
	if (!sim->control.error)
		sim->start_steps = sim->steps - first_step;
	return true;
}

/*
 * The array never splits here, but a very stale member can look like the other
 * half of a split. The remedy is to wipe those that the message names last.
 */
static bool remove_strays(struct sim *sim)
{
	const char *name = strstr(sim->status->message, "one side");
	bool removed = false;
	struct disk *disk;

	while (name && (name = strstr(name + 1, "disk"))) {
		u64 id = strtoull(name + strlen("disk"), NULL, 10);

		for_each_disk(disk, sim)
			if (disk->id == id &&
			    (disk->blamed || disk->state != ECR_MEMBER_IN_SYNC))
				removed |= members_remove(sim, disk);
	}
	return removed;
}

static bool anyone_blamed(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->blamed)
			return true;
	return count_suspects(sim) || sim->members_changed;
}

/* Does what the refusal asks of a user, if the engine was right to refuse. */
static bool answer_refusal(struct sim *sim, unsigned int *flags, bool was_short)
{
	const struct ecr_geometry *geometry = geometry_of(sim);
	bool can_split = geometry->m >= geometry->k;
	unsigned int before = *flags;

	switch (sim->status->fault) {
	case ECR_FAULT_DEGRADED:
		*flags |= ECR_START_DEGRADED;
		return *flags != before && anyone_blamed(sim);
	case ECR_FAULT_MAYBE_STALE:
		*flags |= ECR_START_ACCEPT_STALE;
		/* A slot's former member can make up the k that might have run. */
		return *flags != before && anyone_blamed(sim) &&
		       (can_split || sim->members_changed);
	case ECR_FAULT_SPLIT:
		return can_split && remove_strays(sim);
	case ECR_FAULT_LOSS:
		*flags |= ECR_START_ACCEPT_LOSS;
		return *flags != before && was_short;
	case ECR_FAULT_TOO_FEW:
		if (sim->below_k)
			*flags |= ECR_START_ACCEPT_LOSS;
		return *flags != before || sim->overwhelmed ||
		       (was_short && strstr(sim->status->message, "at times"));
	case ECR_FAULT_NO_SPACE:
		return sim->overwhelmed;
	default:
		return false;
	}
}

static void note_start(struct sim *sim)
{
	tally(sim, sim->read_only ? SIM_read_only_starts : SIM_starts);
	sim->serving = true;
	if (sim->read_only)
		return;
	sim->stopped_cleanly = false;
	sim->below_k = false;
	rows_note_forfeits(sim, true);
	pools_note_start(sim);
	sim->image_is_old = true;
	budget_note_start(sim);
	observe(sim);
	sums_note_start(sim);
	if (sim->stormy && sim->plan.job_rate)
		host_command(sim, "max_rate %llu", sim->plan.job_rate);
}

static unsigned int first_flags(struct sim *sim)
{
	unsigned int flags = 0;

	if (!sim->stormy || sim->read_only)
		return 0;
	if (sim->overwhelmed && one_in(&sim->dice, 2))
		return ECR_START_TAKE_BACK | ECR_START_DEGRADED;
	if (!one_in(&sim->dice, 8))
		flags |= ECR_START_DEGRADED | ECR_START_ACCEPT_STALE;
	if (one_in(&sim->dice, 4))
		flags |= ECR_START_TAKE_BACK;
	return flags;
}

/* With any number of members absent. These may all be refused. */
static bool take_long_shot(struct sim *sim)
{
	unsigned int flags = ECR_START_DEGRADED | ECR_START_REHEARSE;

	sim->long_shot = false;
	if (!host_start_once(sim, flags))
		return false;
	if (!sim->control.error || sim->status->fault != ECR_FAULT_TOO_FEW ||
	    !(sim->read_only || sim->plan.beyond_parity))
		return true;
	flags = sim->read_only ? ECR_START_RESCUE :
				 ECR_START_DEGRADED | ECR_START_ACCEPT_LOSS;
	if (!wind_down(sim) || !host_start_once(sim, flags))
		return false;
	if (sim->read_only && !sim->control.error)
		tally(sim, SIM_rescues);
	return true;
}

bool host_start(struct sim *sim)
{
	unsigned int flags = first_flags(sim), attempt;

	if (sim->long_shot) {
		if (!take_long_shot(sim))
			return false;
		if (!sim->control.error) {
			note_start(sim);
			return true;
		}
	}
	for (attempt = 0; attempt < MAX_START_ATTEMPTS; attempt++) {
		if (!wind_down(sim))
			return false;
		if (sim->overwhelmed)
			faults_cure_all(sim);
		sim->overwhelmed = false;
		if (!host_start_once(sim, flags))
			return false;
		if (!sim->control.error) {
			note_start(sim);
			return true;
		}
		if (!wind_down(sim))
			return false;
		if (!answer_refusal(sim, &flags,
				    sim->last_short > sim->start_began))
			break;
	}
	violation(sim,
		  "a start that had enough members failed (%s, error %d): %s",
		  ecr_fault_name(sim->status->fault), sim->control.error,
		  sim->status->message);
}

bool host_stop(struct sim *sim)
{
	trace(sim, "stop");
	sim->loaded = false;
	ecr_array_stop(sim->array, send_control(sim));
	if (!await(sim, control_is_back, "the end of a stop"))
		return false;
	observe(sim);
	trace(sim, "stop: %d", sim->control.error);
	sim->serving = false;
	if (sim->control.error && !sim->overwhelmed && !sim->hostile_disks)
		violation(sim, "a stop failed with error %d: %s",
			  sim->control.error, sim->status->message);
	if (sim->control.error)
		return true;
	if (sim->requests_out)
		violation(sim, "a stop ended with %u requests unfinished",
			  sim->requests_out);
	tally(sim, SIM_clean_stops);
	if (sim->read_only)
		return true;
	model_flush_ended(&sim->model, model_now(&sim->model));
	sim->stopped_cleanly = true;
	return true;
}
