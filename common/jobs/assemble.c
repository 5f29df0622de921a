// SPDX-License-Identifier: GPL-2.0
#include "jobs/assemble.h"

#include "engine.h"
#include "jobs/identify.h"

static struct ecr_content *parse_own(struct ecr_array *array,
				     const struct ecr_member *member)
{
	ecr_slot_parse(member->own_slot, &array->lifecycle.slot, NULL, 0);
	return &array->lifecycle.slot.content;
}

static bool shares_a_live_member(struct ecr_array *array,
				 const struct ecr_member *member)
{
	const struct ecr_content *own = parse_own(array, member);
	u32 i;

	for (i = 0; i < own->nr_entries; i++) {
		const struct ecr_entry *entry =
			ecr_content_find(&array->membership.content,
					 &own->entries[i].uuid);

		if (entry && ecr_entry_live(entry) &&
		    ecr_entry_live(&own->entries[i]))
			return true;
	}
	return false;
}

/* Generations cannot tell a stale member from one that went on alone. */
static bool ran_apart(struct ecr_array *array, const struct ecr_member *member)
{
	return array->m >= array->k && ecr_member_usable(member) &&
	       member->own.gen && !shares_a_live_member(array, member);
}

/* A restart knows the state, so what would refuse a start is just set aside. */
static void screen_newcomers(struct ecr_array *array)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		if (ecr_member_usable(member) &&
		    !ecr_member_was_serving(array, member) &&
		    (member->own.gen > array->membership.content.gen ||
		     ran_apart(array, member)))
			member->unused = ECR_UNUSED_DIVERGED;
}

static bool choose_between_copies(struct ecr_array *array, struct ecr_member *a,
				  struct ecr_member *b)
{
	bool a_wins = a->own.reserved > b->own.reserved;

	if (ecr_member_was_serving(array, a) ||
	    ecr_member_was_serving(array, b)) {
		a_wins = ecr_member_was_serving(array, a);
	} else if (a->own.reserved == b->own.reserved &&
		   array->phase == ECR_PHASE_STARTING) {
		ecr_halt(array, ECR_FAULT_CLONE,
			 "%s and %s are copies of one member, and neither is newer",
			 a->name, b->name);
		return false;
	}
	(a_wins ? b : a)->unused = ECR_UNUSED_OLD_COPY;
	ecr_say(array, ECR_LOG_WARNING,
		"%s is an old copy of %s, and is not used",
		(a_wins ? b : a)->name, (a_wins ? a : b)->name);
	return true;
}

static bool drop_old_copies(struct ecr_array *array)
{
	struct ecr_member *a, *b;

	ecr_for_each_member(a, array)
		for (b = array->members.all; b < a; b++)
			if (ecr_member_usable(a) && ecr_member_usable(b) &&
			    ecr_uuid_equal(&a->uuid, &b->uuid) &&
			    !choose_between_copies(array, b, a))
				return false;
	return true;
}

static struct ecr_member *newest_member(struct ecr_array *array)
{
	struct ecr_member *member, *newest = NULL;

	ecr_for_each_member(member, array) {
		if (!ecr_member_usable(member) || !member->own.gen)
			continue;
		if (!newest || member->own.gen > newest->own.gen ||
		    (member->own.gen == newest->own.gen &&
		     ecr_member_was_serving(array, member)))
			newest = member;
	}
	return newest;
}

static void adopt_content(struct ecr_array *array, const struct ecr_slot *slot)
{
	struct ecr_membership *membership = &array->membership;
	const struct ecr_content *content = &slot->content;
	struct ecr_member *member;
	u32 i;

	array->layout = slot->label.layout;
	/* What they keep in the spare bytes is about to be zeroed. */
	if (!array->config.read_only)
		array->layout.ignorable_features = 0;
	array->chunks_address =
		ecr_layout_area(&array->layout, ECR_AREA_CHUNKS)->offset /
		ECR_BLOCK;
	array->ring_address =
		ecr_layout_area(&array->layout, ECR_AREA_RING)->offset /
		ECR_BLOCK;
	array->ring_blocks =
		ecr_layout_area(&array->layout, ECR_AREA_RING)->length /
		ECR_BLOCK;

	memcpy(&membership->content, content,
	       offsetof(struct ecr_content, entries) +
		       content->nr_entries * sizeof(*content->entries));
	/* It may be half written, so the one before it may still count. */
	for (i = 0; i < content->nr_entries; i++)
		membership->was_live[i] = content->entries[i].recent ||
					  ecr_entry_live(&content->entries[i]);
	ecr_for_each_member(member, array) {
		member->entry = NULL;
		member->present = false;
		member->promoting = false;
		member->unconfirmed = false;
		member->leaving = false;
	}
	ecr_membership_refresh(array);
}

/* A device that can be used takes the entry before one that has broken. */
static void match_entries(struct ecr_array *array, bool usable)
{
	struct ecr_content *content = &array->membership.content;
	struct ecr_member *member, *other;

	ecr_for_each_member(member, array) {
		if (!member->attached || !member->identified ||
		    member->unused || ecr_member_usable(member) != usable)
			continue;
		if (member->bytes < ecr_layout_end(&array->layout)) {
			member->unused = ECR_UNUSED_TRUNCATED;
			continue;
		}
		member->entry = ecr_content_find(content, &member->uuid);
		ecr_for_each_member(other, array)
			if (other != member && other->entry == member->entry)
				member->entry = NULL;
		if (!member->entry && member->own.gen)
			member->unused = ECR_UNUSED_FORMER;
		/* With less reserved, it is an image from before that content. */
		member->present = usable && member->entry &&
				  ecr_entry_live(member->entry) &&
				  member->own.reserved >= content->gen;
	}
}

static void name_members(struct ecr_array *array, struct ecr_text *text,
			 bool apart)
{
	struct ecr_member *member;
	const char *comma = "";

	ecr_for_each_member(member, array) {
		if (!ecr_member_usable(member) || !member->own.gen ||
		    ran_apart(array, member) != apart)
			continue;
		ecr_text_add(text, "%s%s", comma, member->name);
		comma = ", ";
	}
}

static bool refuse_split(struct ecr_array *array)
{
	struct ecr_text text =
		ecr_text_start(array->runtime.line, ECR_MESSAGE_MAX);

	name_members(array, &text, false);
	ecr_text_add(&text, " on one side, and ");
	name_members(array, &text, true);
	ecr_halt(array, ECR_FAULT_SPLIT,
		 "two halves of the array have run apart: %s on the other",
		 text.buffer);
	return false;
}

static bool histories_agree(struct ecr_array *array,
			    const struct ecr_member *newest)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		if (ran_apart(array, member))
			return refuse_split(array);
	ecr_for_each_member(member, array) {
		if (!ecr_member_usable(member) ||
		    member->own.gen != newest->own.gen ||
		    ecr_slot_same_content(member->own_slot, newest->own_slot))
			continue;
		if (array->phase == ECR_PHASE_RESTARTING) {
			member->unused = ECR_UNUSED_DIVERGED;
			continue;
		}
		ecr_halt(array, ECR_FAULT_CLONE,
			 "%s and %s come from copies of the array that were each started",
			 newest->name, member->name);
		return false;
	}
	return true;
}

static bool guards_apply(const struct ecr_array *array)
{
	return !array->config.read_only ||
	       array->lifecycle.flags & ECR_START_REHEARSE;
}

bool ecr_assemble_choose(struct ecr_array *array)
{
	const struct ecr_slot *slot = &array->lifecycle.slot;
	struct ecr_member *newest;
	u64 features;

	if (array->phase == ECR_PHASE_RESTARTING)
		screen_newcomers(array);
	if (!drop_old_copies(array))
		return false;
	newest = newest_member(array);
	/* Else a member that was away would go on from where it left. */
	if (array->phase == ECR_PHASE_RESTARTING &&
	    (!newest || !ecr_member_was_serving(array, newest) ||
	     newest->own.gen != array->membership.content.gen)) {
		ecr_halt(array, ECR_FAULT_TOO_FEW,
			 "none of the members that were in use answers any more");
		return false;
	}
	if (!newest) {
		ecr_halt(array, ECR_FAULT_MISMATCH,
			 "none of the devices holds a superblock of this array");
		return false;
	}
	parse_own(array, newest);
	if (!ecr_geometry_equal(&slot->label.layout.geometry,
				&array->config.geometry)) {
		ecr_halt(array, ECR_FAULT_MISMATCH,
			 "%s has another geometry, code or size than was given",
			 newest->name);
		return false;
	}
	adopt_content(array, slot);
	if (!histories_agree(array, newest))
		return false;
	match_entries(array, true);
	match_entries(array, false);

	features = array->layout.read_only_features;
	if (features && guards_apply(array)) {
		ecr_halt(array, ECR_FAULT_NEWER,
			 "writing requires feature %d (flags 0x%llx), which is unknown to this ecraid; the array can still be read",
			 __builtin_ctzll(features), features);
		return false;
	}
	return true;
}

enum absence {
	ABSENT_IN_SYNC,
	ABSENT_LIVE_OR_RECENT,
	ABSENT_ANY
};

/* Names the entries of a kind that are not present, and counts their slots. */
static u32 list_absent(struct ecr_array *array, enum absence kind)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_text text =
		ecr_text_start(array->runtime.line, ECR_MESSAGE_MAX);
	u64 positions[ECR_BITMAP_WORDS(ECR_MAX_SHARDS)] = { 0 };
	u32 i;

	for (i = 0; i < membership->content.nr_entries; i++) {
		const struct ecr_entry *entry = &membership->content.entries[i];
		const struct ecr_member *member =
			ecr_entry_holder(array, entry);
		bool counts = entry->failure != ECR_FAILURE_REPLACED;

		if (kind == ABSENT_IN_SYNC)
			counts = entry->state == ECR_ENTRY_IN_SYNC;
		else if (kind == ABSENT_LIVE_OR_RECENT)
			counts = membership->was_live[i];
		if (counts && !(member && member->present)) {
			ecr_entry_name(&text, entry);
			ecr_bit_set(positions, entry->position);
		}
	}
	return ecr_bitmap_weight(positions, 0, array->n);
}

static bool enough_present(struct ecr_array *array)
{
	u32 needed = array->k, in_sync = 0;
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		in_sync += member->present &&
			   member->entry->state == ECR_ENTRY_IN_SYNC;
	if (!guards_apply(array) && array->lifecycle.flags & ECR_START_RESCUE)
		needed = 1;
	if (in_sync >= needed)
		return true;
	list_absent(array, ABSENT_ANY);
	ecr_halt(array, ECR_FAULT_TOO_FEW,
		 "only %u of %u members are here and in sync, and %u are needed; missing or failed: %s",
		 in_sync, array->n, array->k, array->runtime.line);
	return false;
}

static bool guards_allow(struct ecr_array *array)
{
	unsigned int flags = array->lifecycle.flags;

	if (guards_apply(array) && !(flags & ECR_START_DEGRADED) &&
	    list_absent(array, ABSENT_IN_SYNC)) {
		ecr_halt(array, ECR_FAULT_DEGRADED,
			 "missing, though last known to be in sync: %s",
			 array->runtime.line);
		return false;
	}
	/* That many could have started by themselves. */
	if (flags & ECR_START_ACCEPT_STALE ||
	    list_absent(array, ABSENT_LIVE_OR_RECENT) < array->k)
		return true;
	if (!guards_apply(array)) {
		ecr_say(array, ECR_LOG_WARNING,
			"the absent members could have run alone, so this data may be stale");
		return true;
	}
	ecr_halt(array, ECR_FAULT_MAYBE_STALE,
		 "these members may be stale, since the absent ones could have run alone: %s",
		 array->runtime.line);
	return false;
}

bool ecr_assemble_settle(struct ecr_array *array)
{
	struct ecr_content *content = &array->membership.content;
	u32 i;

	if (!enough_present(array) || !guards_allow(array))
		return false;
	for (i = 0; i < content->nr_entries; i++) {
		struct ecr_entry *entry = &content->entries[i];
		struct ecr_member *member = ecr_entry_holder(array, entry);

		if (member && member->present)
			ecr_membership_describe(member);
		else if (ecr_entry_live(entry))
			ecr_entry_fail(array, entry,
				       member && member->chain.damaged ?
					       ECR_FAILURE_JOURNAL :
					       ECR_FAILURE_ABSENT);
	}
	ecr_membership_refresh(array);
	array->membership.settled_on = true;
	return true;
}
