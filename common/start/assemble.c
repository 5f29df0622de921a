// SPDX-License-Identifier: GPL-2.0
#include "start/assemble.h"

#include "members/membership.h"
#include "members/pool.h"
#include "start/guards.h"
#include "start/identify.h"
#include "start/lifecycle.h"

static struct ecr_manifest *parse_own(struct ecr_array *array,
				      const struct ecr_member *member)
{
	ecr_superblock_parse(member->own_super, &array->identify->super, NULL,
			     0);
	return &array->identify->super.manifest;
}

static bool shares_a_live_member(struct ecr_array *array,
				 const struct ecr_member *member)
{
	const struct ecr_manifest *own = parse_own(array, member);
	u32 i;

	for (i = 0; i < own->nr_entries; i++) {
		const struct ecr_entry *entry =
			ecr_manifest_find(&array->membership->manifest,
					  &own->entries[i].uuid);

		if (entry && ecr_entry_live(entry) &&
		    ecr_entry_live(&own->entries[i]))
			return true;
	}
	return false;
}

bool ecr_assemble_knows_present(struct ecr_array *array,
				const struct ecr_member *member)
{
	struct ecr_manifest *own = parse_own(array, member);
	struct ecr_member *other;

	ecr_for_each_device(other, array) {
		const struct ecr_entry *entry =
			other->present ? ecr_manifest_find(own, &other->uuid) :
					 NULL;

		if (entry && ecr_entry_live(entry))
			return true;
	}
	return false;
}

void ecr_assemble_distrust(struct ecr_member *member)
{
	struct ecr_own own = member->own;

	own.since = 0;
	if (member->identified)
		ecr_member_identified(member, &member->uuid, own, member->copy);
}

/* It was replaced, and told so: it cannot have gone on alone. */
static bool is_retired(struct ecr_array *array, const struct ecr_member *member)
{
	const struct ecr_entry *entry =
		ecr_manifest_find(parse_own(array, member), &member->uuid);

	return entry && !ecr_entry_live(entry);
}

static bool is_estranged(struct ecr_array *array,
			 const struct ecr_member *member)
{
	return ecr_member_usable(member) && member->own.gen &&
	       !shares_a_live_member(array, member);
}

/* Generations cannot tell a stale member from one that went on alone. */
static bool ran_apart(struct ecr_array *array, const struct ecr_member *member)
{
	/* A parity that this start is about to add has let no half run alone. */
	return array->layout.geometry.m >= array->k &&
	       is_estranged(array, member) && !is_retired(array, member);
}

/* The scrub that healed the array's did not see it, and the sums may go. */
static bool has_unseen_gaps(const struct ecr_array *array,
			    const struct ecr_member *member)
{
	return member->own.gaps && !array->membership->manifest.gaps;
}

/* A restart knows the state, so what would refuse a start is just set aside. */
static void screen_newcomers(struct ecr_array *array)
{
	struct ecr_member *member;

	ecr_for_each_device(member, array)
		if (ecr_member_usable(member) &&
		    !ecr_member_was_serving(array, member) &&
		    (member->own.gen > array->membership->manifest.gen ||
		     ran_apart(array, member)))
			ecr_member_set_aside(member, ECR_UNUSED_DIVERGED);
}

static bool choose_between_copies(struct ecr_array *array, struct ecr_member *a,
				  struct ecr_member *b)
{
	bool a_wins = a->own.reserved_gen > b->own.reserved_gen;

	if (ecr_member_was_serving(array, a) ||
	    ecr_member_was_serving(array, b)) {
		a_wins = ecr_member_was_serving(array, a);
	} else if (a->own.reserved_gen == b->own.reserved_gen &&
		   array->phase == ECR_PHASE_STARTING) {
		ecr_halt(array, ECR_FAULT_CLONE,
			 "%s and %s are copies of one member, and neither is newer",
			 a->name, b->name);
		return false;
	}
	ecr_member_set_aside(a_wins ? b : a, ECR_UNUSED_OLD_COPY);
	ecr_say(array, ECR_LOG_WARNING,
		"%s is an old copy of %s, and is not used",
		(a_wins ? b : a)->name, (a_wins ? a : b)->name);
	return true;
}

static bool drop_old_copies(struct ecr_array *array)
{
	struct ecr_member *a, *b;

	ecr_for_each_device(a, array)
		for (b = array->members->all; b < a; b++)
			if (ecr_member_usable(a) && ecr_member_usable(b) &&
			    ecr_uuid_equal(&a->uuid, &b->uuid) &&
			    !choose_between_copies(array, b, a))
				return false;
	return true;
}

static struct ecr_member *newest_member(struct ecr_array *array)
{
	struct ecr_member *member, *newest = NULL;

	ecr_for_each_device(member, array) {
		if (!ecr_member_usable(member) || !member->own.gen)
			continue;
		if (!newest || member->own.gen > newest->own.gen ||
		    (member->own.gen == newest->own.gen &&
		     ecr_member_was_serving(array, member)))
			newest = member;
	}
	return newest;
}

/* What a member of a pool needs beyond that, only the table can tell. */
static u64 least_bytes(const struct ecr_array *array,
		       const struct ecr_member *member)
{
	if (array->layout.version == 1 ||
	    (member->own.gen && !array->membership->manifest.table_crc))
		return ecr_layout_end(&array->layout);
	return ecr_chunks_device_bytes(&array->layout, 0);
}

/* A device that can be used takes the entry before one that has broken. */
static void match_entries(struct ecr_array *array, bool usable)
{
	struct ecr_manifest *manifest = &array->membership->manifest;
	struct ecr_member *member;
	struct ecr_entry *entry;

	ecr_for_each_device(member, array) {
		if (!member->attached || !member->identified ||
		    member->unused || ecr_member_usable(member) != usable)
			continue;
		if (member->bytes < least_bytes(array, member)) {
			ecr_member_set_aside(member, ECR_UNUSED_TRUNCATED);
			continue;
		}
		entry = ecr_manifest_find(manifest, &member->uuid);
		if (entry && ecr_entry_holder(array, entry))
			entry = NULL;
		if (!entry && member->own.gen)
			ecr_member_set_aside(member, ECR_UNUSED_FORMER);
		/* With less reserved, it is an image from before that manifest. */
		ecr_member_matched(member, entry,
				   usable && entry && ecr_entry_live(entry) &&
					   member->own.reserved_gen >=
						   manifest->gen);
	}
}

static void name_members(struct ecr_array *array, struct ecr_text *text,
			 bool apart)
{
	struct ecr_member *member;
	const char *comma = "";

	ecr_for_each_device(member, array) {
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
		ecr_text_start(array->runtime->line, ECR_MESSAGE_MAX);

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

	ecr_for_each_device(member, array)
		if (ran_apart(array, member))
			return refuse_split(array);
	ecr_for_each_device(member, array) {
		if (!ecr_member_usable(member) ||
		    member->own.gen != newest->own.gen ||
		    ecr_superblock_same_manifest(member->own_super,
						 newest->own_super))
			continue;
		if (array->phase == ECR_PHASE_RESTARTING) {
			ecr_member_set_aside(member, ECR_UNUSED_DIVERGED);
			continue;
		}
		ecr_halt(array, ECR_FAULT_CLONE,
			 "%s and %s come from copies of the array that were each started",
			 newest->name, member->name);
		return false;
	}
	return true;
}

/* A pool may have grown since the host learnt its size, and may gain parity. */
static bool geometry_agrees(struct ecr_array *array,
			    const struct ecr_superblock *super,
			    const struct ecr_member *newest)
{
	const struct ecr_layout *layout = &super->label.layout;
	struct ecr_geometry given = array->config.geometry;
	const struct ecr_geometry *found = &layout->geometry;

	if (super->manifest.table_crc && given.stripes < found->stripes)
		given.stripes = found->stripes;
	if (layout->version > 1 && given.m > found->m &&
	    !array->config.read_only &&
	    array->lifecycle->flags & ECR_START_ADD_PARITY)
		given.m = found->m;
	if (ecr_geometry_equal(found, &given))
		return true;
	if (layout->version > 1 && given.k == found->k && given.m < found->m)
		ecr_halt(array, ECR_FAULT_MISMATCH,
			 "the array has %u parities now, not %u; start it with 'ecraid assemble'",
			 found->m, given.m);
	else
		ecr_halt(array, ECR_FAULT_MISMATCH,
			 "%s has another geometry, code or size than was given",
			 newest->name);
	return false;
}

bool ecr_assemble_choose(struct ecr_array *array)
{
	const struct ecr_superblock *super = &array->identify->super;
	struct ecr_member *newest, *member;
	u64 features;

	if (array->phase == ECR_PHASE_RESTARTING)
		screen_newcomers(array);
	if (!drop_old_copies(array))
		return false;
	newest = newest_member(array);
	/* Else a member that was away would go on from where it left. */
	if (array->phase == ECR_PHASE_RESTARTING &&
	    (!newest || !ecr_member_was_serving(array, newest) ||
	     newest->own.gen != array->membership->manifest.gen)) {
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
	if (!geometry_agrees(array, super, newest))
		return false;
	ecr_layout_found(array, &super->label.layout);
	ecr_pool_is_plain(array);
	ecr_membership_adopt(array, &super->manifest);
	if (!histories_agree(array, newest))
		return false;
	/* It may have been retired from the other half of a split. */
	ecr_for_each_device(member, array)
		if (is_estranged(array, member) ||
		    has_unseen_gaps(array, member))
			ecr_assemble_distrust(member);
	match_entries(array, true);
	match_entries(array, false);

	features = array->layout.read_only_features;
	if (features && ecr_guards_apply(array, array->lifecycle->flags)) {
		ecr_halt(array, ECR_FAULT_NEWER,
			 "writing requires feature %d (flags 0x%llx), which is unknown to this ecraid; the array can still be read",
			 __builtin_ctzll(features), features);
		return false;
	}
	return true;
}
