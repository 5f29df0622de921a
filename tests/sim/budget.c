// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the faults within what the promises cover. A position is suspect from
 * the moment one of its disks is harmed until the engine, with nothing pending,
 * calls a sound disk there in sync. The engine is taken at its word: any m
 * others may then be destroyed. With at most m suspects it must start and run.
 */
#include "sim/world.h"

u32 count_suspects(const struct sim *sim)
{
	u32 count = 0, i;

	for (i = 0; i < sim->plan.positions; i++)
		count += sim->suspect[i];
	return count;
}

bool budget_allows(const struct sim *sim, const struct disk *disk)
{
	u32 spent = count_suspects(sim);

	if (disk->position != ECR_NONE && !sim->suspect[disk->position])
		spent++;
	if (!sim->plan.beyond_parity && flaws_in_chunks(sim))
		spent++;
	return !sim->overwhelmed && spent <= geometry_of(sim)->m;
}

void blame(struct sim *sim, struct disk *disk)
{
	disk->blamed = true;
	if (disk->position != ECR_NONE)
		sim->suspect[disk->position] = true;
	flaws_assess(sim);
}

static bool is_sound(const struct sim *sim, const struct disk *disk)
{
	const struct ailment *ailment = &disk->ailment;

	return !ailment->read_odds && !ailment->write_odds &&
	       !ailment->flush_odds && !ailment->unplugged && !ailment->full &&
	       !ailment->absent && ailment->hung_until <= sim->now &&
	       !disk->troubled_ios && !flaws_in_metadata(sim, disk);
}

static void note_failure(struct sim *sim, struct disk *disk,
			 const struct ecr_member_status *member)
{
	if (disk->blamed || member->failure == ECR_FAILURE_REPLACED)
		return;
	if (member->failure != ECR_FAILURE_READ || !disk->gave_errors)
		violation(sim, "the engine failed disk%u (%s), which is sound",
			  disk->id, ecr_failure_name(member->failure));
	blame(sim, disk);
	if (count_suspects(sim) > geometry_of(sim)->m)
		sim->overwhelmed = true;
}

static void note_member(struct sim *sim, const struct ecr_member_status *member)
{
	struct disk *disk = sim->devices[member->device];

	if (!disk)
		violation(sim, "the status lists device %u, which is detached",
			  member->device);
	if (member->errors.corrupt && !sim->corrupted)
		violation(sim, "a scrub accused disk%u, which is sound",
			  disk->id);
	if (disk->state != member->state)
		trace(sim, "disk%u is %s at position %d", disk->id,
		      ecr_member_state_name(member->state),
		      (int)member->position);
	disk->state = member->state;
	if (member->position != ECR_NONE) {
		disk->position = member->position;
		disk->replaces &= member->state != ECR_MEMBER_IN_SYNC;
	}
	if (member->state == ECR_MEMBER_FAILED)
		note_failure(sim, disk, member);
}

static void clear_suspects(struct sim *sim)
{
	struct disk *disk;
	u32 i;

	for (i = 0; i < sim->plan.positions; i++)
		sim->suspect[i] = true;
	for_each_disk(disk, sim) {
		if (disk->device == ECR_NONE ||
		    disk->state != ECR_MEMBER_IN_SYNC)
			continue;
		if (is_sound(sim, disk)) {
			disk->blamed = false;
			disk->rolled_back = false;
		}
		sim->suspect[disk->position] = disk->blamed;
	}
	/* A replacement can take its position over at any moment. */
	for_each_disk(disk, sim)
		if (disk->blamed &&
		    (disk->replaces || disk->state == ECR_MEMBER_REBUILDING))
			sim->suspect[disk->position] = true;
	flaws_assess(sim);
}

void observe(struct sim *sim)
{
	struct ecr_status *status = sim->status;
	u32 i;

	sim->changed = false;
	ecr_array_status(sim->array, status);
	if (sim->hostile_disks)
		return;
	/* While it assembles, the engine does not know its members yet. */
	if (sim->serving && status->phase != ECR_PHASE_RESTARTING)
		for (i = 0; i < status->nr_members; i++)
			if (status->members[i].device != ECR_NONE)
				note_member(sim, &status->members[i]);
	if (status->phase == ECR_PHASE_HALTED) {
		sim->loaded = false;
		if (status->fault == ECR_FAULT_INTERNAL ||
		    (sim->serving && !sim->overwhelmed))
			violation(sim, "the array halted (%s): %s",
				  ecr_fault_name(status->fault),
				  status->message);
	}
	for (i = 0; i < status->nr_findings && !sim->corrupted; i++)
		if (status->findings[i].verdict != ECR_UNCHECKED)
			violation(sim,
				  "a scrub found wrong parity in block %llu of the members",
				  status->findings[i].member_offset /
					  ECR_BLOCK);
	if (sim->serving && !sim->read_only && !sim->overwhelmed &&
	    status->phase == ECR_PHASE_RUNNING && status->settled)
		clear_suspects(sim);
}
