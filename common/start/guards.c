// SPDX-License-Identifier: GPL-2.0
#include "start/guards.h"

#include "base/bitmap.h"
#include "members/pool.h"
#include "start/assemble.h"
#include "start/recall.h"
#include "stripe/witness.h"

enum absence {
	ABSENT_IN_SYNC,
	ABSENT_MAY_HAVE_RUN,
	ABSENT_MAY_HAVE_HELPED, /* those, and any that they could take back */
	ABSENT_ANY
};

static bool is_absent(struct ecr_array *array, u32 index, enum absence kind)
{
	const struct ecr_membership *membership = array->membership;
	const struct ecr_entry *entry = &membership->manifest.entries[index];
	const struct ecr_member *member = ecr_entry_holder(array, entry);
	bool present = member && member->present;

	if (kind == ABSENT_ANY)
		return entry->failure != ECR_FAILURE_REPLACED &&
		       (!present ||
			ecr_passage_of(array, member) == ECR_PASSAGE_PROMOTING);
	if (kind == ABSENT_IN_SYNC)
		return !present && entry->state == ECR_ENTRY_IN_SYNC;
	/* Had it gone on alone, its own superblock would show us as failed. */
	if (!ecr_entry_live(entry) && member && ecr_member_usable(member) &&
	    ecr_assemble_knows_present(array, member))
		return false;
	return !present &&
	       (membership->was_live[index] || kind == ABSENT_MAY_HAVE_HELPED);
}

/* Names the entries of a kind that are not present, and counts their slots. */
static u32 list_absent(struct ecr_array *array, enum absence kind)
{
	const struct ecr_manifest *manifest = &array->membership->manifest;
	struct ecr_text text =
		ecr_text_start(array->runtime->line, ECR_MESSAGE_MAX);
	u64 positions[ECR_BITMAP_WORDS(ECR_MAX_MEMBERS)] = { 0 };
	u32 i;

	for (i = 0; i < manifest->nr_entries; i++) {
		if (!is_absent(array, i, kind))
			continue;
		ecr_entry_name(&text, &manifest->entries[i]);
		ecr_bit_set(positions, manifest->entries[i].position);
	}
	return ecr_bitmap_weight(positions, 0, array->nr_positions);
}

/* In the band that has fewest. */
static u32 count_in_sync(struct ecr_array *array)
{
	return ecr_membership_least_columns(array, ecr_member_in_sync);
}

/* No start goes on without more than m members that have tiles. */
static bool too_many_to_have_been_left(struct ecr_array *array)
{
	const struct ecr_member *member;
	u32 holders = 0;

	ecr_for_each_device(member, array)
		holders += member->present &&
			   ecr_member_in_sync(array, member) &&
			   array->pool->used[member->entry->position];
	return array->pool->stored && holders > array->m;
}

#define TOO_FEW \
	"only %u of %u members are here and in sync, and %u are needed; missing or failed: %s"

void ecr_guards_describe_too_few(struct ecr_array *array, struct ecr_text *text)
{
	list_absent(array, ABSENT_ANY);
	ecr_text_add(text, TOO_FEW, count_in_sync(array), array->nr_shards,
		     array->k, array->runtime->line);
}

void ecr_guards_refuse_owed(struct ecr_array *array)
{
	bool any = list_absent(array, ABSENT_ANY);

	ecr_halt(array, ECR_FAULT_TOO_FEW,
		 "more than %u members are missing or have a damaged journal, and the latest writes may be on them alone%s%s",
		 array->layout.geometry.m, any ? "; missing or failed: " : "",
		 array->runtime->line);
}

static bool enough_present(struct ecr_array *array, unsigned int flags)
{
	bool rescue = !ecr_guards_apply(array, flags) &&
		      flags & ECR_START_RESCUE;
	u32 in_sync = count_in_sync(array);

	if (in_sync >= array->k ||
	    (rescue && (in_sync || flags & ECR_START_GUESS)))
		return true;
	/* Witnesses prove nothing without a member in sync. */
	if (in_sync && array->phase == ECR_PHASE_STARTING &&
	    ecr_recall_count_possible(array) >= array->k)
		return true;
	list_absent(array, ABSENT_ANY);
	ecr_halt(array, ECR_FAULT_TOO_FEW, TOO_FEW, in_sync, array->nr_shards,
		 array->k, array->runtime->line);
	return false;
}

/* One member in sync is enough, if it too takes witnesses back. */
static bool absent_could_have_run(struct ecr_array *array, bool recalls)
{
	u32 live = list_absent(array, ABSENT_MAY_HAVE_RUN);

	return live >= array->k ||
	       (live && recalls &&
		list_absent(array, ABSENT_MAY_HAVE_HELPED) >= array->k);
}

static bool guards_allow(struct ecr_array *array, unsigned int flags)
{
	bool apply = ecr_guards_apply(array, flags);
	bool below_k = count_in_sync(array) < array->k;

	/* It will be refused anyway, once it can say what would be lost. */
	if (apply && below_k && !(flags & ECR_START_ACCEPT_LOSS))
		return true;
	if (apply && !(flags & ECR_START_DEGRADED) &&
	    list_absent(array, ABSENT_IN_SYNC)) {
		ecr_halt(array, ECR_FAULT_DEGRADED,
			 "missing, though last known to be in sync: %s",
			 array->runtime->line);
		return false;
	}
	/* That many could have started by themselves. */
	if (flags & ECR_START_ACCEPT_STALE ||
	    too_many_to_have_been_left(array) ||
	    !absent_could_have_run(array, apply && below_k))
		return true;
	if (!apply && (!below_k || flags & ECR_START_RESCUE)) {
		ecr_say(array, ECR_LOG_WARNING,
			"the absent members could have run alone, so this data may be stale");
		ecr_witnesses_doubt(array, below_k ? ECR_PROOF_NONE :
						     ECR_PROOF_IN_SYNC_ONLY);
		return true;
	}
	ecr_halt(array, ECR_FAULT_MAYBE_STALE,
		 "these members may be stale, since the absent ones could have run alone: %s",
		 array->runtime->line);
	return false;
}

/* Only a start that takes witnesses back records that, with the log's end. */
static bool is_stored_below_k(const struct ecr_array *array)
{
	const struct ecr_manifest *manifest = &array->membership->manifest;
	u64 positions[ECR_BITMAP_WORDS(ECR_MAX_MEMBERS)] = { 0 };
	u32 i;

	for (i = 0; i < manifest->nr_entries; i++)
		if (manifest->entries[i].state == ECR_ENTRY_IN_SYNC)
			ecr_bit_set(positions, manifest->entries[i].position);
	return ecr_pool_least_columns(array, positions) < array->k;
}

bool ecr_guards_settle(struct ecr_array *array, unsigned int flags)
{
	bool recalling = is_stored_below_k(array);
	struct ecr_manifest *manifest = &array->membership->manifest;
	struct ecr_member *member;
	u32 i;

	ecr_for_each_device(member, array)
		if (member->broken)
			ecr_member_matched(member, member->entry, false);
	if (!enough_present(array, flags) || !guards_allow(array, flags))
		return false;
	if (!count_in_sync(array))
		ecr_witnesses_doubt(array, ECR_PROOF_NONE);
	for (i = 0; i < manifest->nr_entries; i++) {
		struct ecr_entry *entry = &manifest->entries[i];

		member = ecr_entry_holder(array, entry);
		if (member && member->present)
			ecr_membership_describe(member);
		else if (recalling && entry->state == ECR_ENTRY_REBUILDING)
			ecr_entry_dismiss(array, entry);
		else if (ecr_entry_live(entry))
			ecr_entry_fail(array, entry, ECR_FAILURE_ABSENT);
	}
	ecr_membership_settle(array);
	return true;
}
