// SPDX-License-Identifier: GPL-2.0
/* How a start sets up the membership. */
#include "base/bitmap.h"
#include "members/membership.h"
#include "members/pool.h"

void ecr_membership_reset(struct ecr_array *array)
{
	struct ecr_membership *membership = array->membership;

	membership->settled_on = false;
	membership->unrecorded = false;
	membership->vacancy = false;
	membership->recently_failed = false;
	membership->touched_at = 0;
}

/* The scrub may have been further than the sums that were written. */
static void resume_filling(struct ecr_manifest *manifest)
{
	manifest->scrub.mode = ecr_max(manifest->scrub.mode, ECR_SCRUB_CHECK);
	manifest->scrub.cursor =
		ecr_min(manifest->scrub.cursor, manifest->fill_cursor);
	manifest->scrub.finished = 0;
}

void ecr_membership_adopt(struct ecr_array *array,
			  const struct ecr_manifest *manifest)
{
	struct ecr_membership *membership = array->membership;
	struct ecr_member *member;
	u32 i;

	memcpy(&membership->manifest, manifest,
	       offsetof(struct ecr_manifest, entries) +
		       manifest->nr_entries * sizeof(*manifest->entries));
	/* It may be half written, so the one before it may still count. */
	for (i = 0; i < manifest->nr_entries; i++)
		membership->was_live[i] = manifest->entries[i].recent ||
					  ecr_entry_live(&manifest->entries[i]);
	for (i = 0; i < manifest->nr_entries; i++)
		membership->stored_cursors[i] = manifest->entries[i].cursor;
	if (manifest->checksums == ECR_CHECKSUMS_FILLING)
		resume_filling(&membership->manifest);
	/* Only the new log settles what an earlier run has left owed. */
	membership->last_epoch = U64_MAX;
	membership->recorded_m = array->layout.geometry.m;
	memset(membership->owed_until, 0xff, sizeof(membership->owed_until));
	memset(membership->passages, ECR_PASSAGE_NONE,
	       sizeof(membership->passages));
	ecr_for_each_device(member, array)
		ecr_member_matched(member, NULL, false);
	ecr_membership_refresh(array);
}

void ecr_membership_settle(struct ecr_array *array)
{
	ecr_membership_refresh(array);
	ecr_pool_members_changed(array);
	array->membership->settled_on = true;
}

void ecr_membership_seal(struct ecr_array *array, u64 end)
{
	array->membership->manifest.sealed = end;
}

void ecr_membership_forfeit(struct ecr_array *array, u64 row)
{
	ecr_bit_set(array->membership->manifest.forfeits.rows,
		    row % ECR_FORFEIT_BITS);
}

void ecr_membership_losses_listed(struct ecr_array *array)
{
	struct ecr_forfeits *forfeits = &array->membership->manifest.forfeits;

	forfeits->listed += forfeits->listed < U32_MAX;
}

void ecr_membership_heed_forfeits(struct ecr_array *array)
{
	struct ecr_membership *membership = array->membership;

	memcpy(membership->forfeited, membership->manifest.forfeits.rows,
	       sizeof(membership->forfeited));
}

void ecr_membership_recalled_are_whole(struct ecr_array *array)
{
	struct ecr_membership *membership = array->membership;
	struct ecr_member *member;

	ecr_for_each_device(member, array) {
		if (ecr_passage_of(array, member) != ECR_PASSAGE_PROMOTING)
			continue;
		member->entry->cursor = array->stripes;
		membership->stored_cursors[member->entry -
					   membership->manifest.entries] =
			array->stripes;
	}
}

void ecr_entry_dismiss(struct ecr_array *array, struct ecr_entry *entry)
{
	bool owed = entry->owed;

	ecr_entry_fail(array, entry, ECR_FAILURE_ABSENT);
	entry->owed = owed;
}

void ecr_membership_rewind(struct ecr_array *array, struct ecr_member *member,
			   u64 stripe)
{
	struct ecr_membership *membership = array->membership;
	u64 *stored = &membership->stored_cursors[member->entry -
						  membership->manifest.entries];

	member->entry->cursor = ecr_min(member->entry->cursor, stripe);
	*stored = ecr_min(*stored, stripe);
}

void ecr_membership_new_log(struct ecr_array *array, u64 tail)
{
	struct ecr_manifest *manifest = &array->membership->manifest;
	u32 i;

	array->config.platform->random(array->config.host, &manifest->log,
				       sizeof(manifest->log));
	manifest->tail = tail;
	manifest->closed = false;
	memset(&manifest->forfeits, 0, sizeof(manifest->forfeits));
	ecr_membership_heed_forfeits(array);
	array->membership->last_epoch = tail - 1;
	for (i = 0; i < manifest->nr_entries; i++)
		manifest->entries[i].owed = false;
	for (i = 0; i < manifest->nr_entries; i++)
		manifest->entries[i].ring_tail = 0;
}

void ecr_membership_switch_checksums(struct ecr_array *array, bool on)
{
	struct ecr_manifest *manifest = &array->membership->manifest;
	struct ecr_column *column;
	u32 i;

	if (on == (manifest->checksums != ECR_CHECKSUMS_OFF))
		return;
	/* A rebuild may have left one since the command was accepted. */
	if (!on && manifest->gaps) {
		ecr_say(array, ECR_LOG_WARNING,
			"checksums stay on, since a rebuild has left blocks out");
		return;
	}
	manifest->checksums = on ? ECR_CHECKSUMS_FILLING : ECR_CHECKSUMS_OFF;
	manifest->fill_cursor = 0;
	ecr_say(array, ECR_LOG_INFO, "checksums are turned %s",
		on ? "on" : "off");
	if (!on)
		return;
	/* Sums from an earlier time must not pass for right ones. */
	array->config.platform->random(array->config.host, &manifest->salt,
				       sizeof(manifest->salt));
	manifest->scrub = (struct ecr_scrub_state){
		.mode = ECR_SCRUB_CHECK,
		.started = ecr_wall_clock(array),
	};
	/* No scrub reads what a job is filling, so that is copied anew. */
	ecr_for_each_column(column, array->pool->tiles)
		ecr_pool_rewind(array, column, 0);
	for (i = 0; i < manifest->nr_entries; i++) {
		manifest->entries[i].since = 0;
		manifest->entries[i].cursor = 0;
		array->membership->stored_cursors[i] = 0;
	}
}

static void remove_entry(struct ecr_array *array, u32 index)
{
	struct ecr_membership *membership = array->membership;
	struct ecr_entry *entries = membership->manifest.entries;
	u32 last = --membership->manifest.nr_entries;
	struct ecr_member *member;

	ecr_for_each_device(member, array) {
		if (member->entry == &entries[index]) {
			ecr_member_matched(member, NULL, false);
			ecr_member_set_aside(member, ECR_UNUSED_FORMER);
		} else if (member->entry == &entries[last]) {
			ecr_member_matched(member, &entries[index],
					   member->present);
		}
	}
	entries[index] = entries[last];
	membership->was_live[index] = membership->was_live[last];
	membership->owed_until[index] = membership->owed_until[last];
	membership->stored_cursors[index] = membership->stored_cursors[last];
}

/* A failed entry has done its job once its position is taken. */
static void prune_entries(struct ecr_array *array, u32 position)
{
	struct ecr_membership *membership = array->membership;
	u32 i;

	for (i = membership->manifest.nr_entries; i--;)
		if (membership->manifest.entries[i].position == position &&
		    !ecr_entry_live(&membership->manifest.entries[i]) &&
		    !membership->was_live[i])
			remove_entry(array, i);
}

void ecr_membership_remove_position(struct ecr_array *array, u32 position,
				    u32 last)
{
	struct ecr_manifest *manifest = &array->membership->manifest;
	u32 i;

	for (i = manifest->nr_entries; i--;)
		if (manifest->entries[i].position == position)
			remove_entry(array, i);
	for (i = 0; i < manifest->nr_entries; i++)
		if (manifest->entries[i].position == last)
			manifest->entries[i].position = position;
}

void ecr_membership_prune(struct ecr_array *array)
{
	struct ecr_membership *membership = array->membership;
	u32 position;

	for (position = 0; position < array->nr_positions; position++)
		if (membership->source[position] ||
		    membership->target[position])
			prune_entries(array, position);
	membership->vacancy = false;
}

/* One that missed any of the filling in of sums is copied whole. */
static bool can_catch_up(const struct ecr_manifest *manifest,
			 const struct ecr_member *member)
{
	return member->own.since <= manifest->tail &&
	       (manifest->checksums == ECR_CHECKSUMS_OFF ||
		(member->own.summed && member->own.salt == manifest->salt));
}

bool ecr_membership_join(struct ecr_array *array, struct ecr_member *member,
			 u32 position)
{
	struct ecr_membership *membership = array->membership;
	struct ecr_manifest *manifest = &membership->manifest;
	struct ecr_entry *entry = member->entry;

	if (!entry) {
		prune_entries(array, position);
		if (manifest->nr_entries == ECR_MAX_MEMBERS)
			return false;
		membership->was_live[manifest->nr_entries] = false;
		entry = &manifest->entries[manifest->nr_entries++];
		*entry = (struct ecr_entry){ .uuid = member->uuid,
					     .position = position };
	}
	entry->state = ECR_ENTRY_REBUILDING;
	entry->failure = ECR_FAILURE_NONE;
	entry->failed_at = 0;
	entry->cursor = 0;
	membership->stored_cursors[entry - manifest->entries] = 0;
	entry->since = can_catch_up(manifest, member) ? member->own.since : 0;
	ecr_member_matched(member, entry, true);
	ecr_membership_describe(member);
	ecr_membership_refresh(array);
	return true;
}

/* Its blocks are believed while sums are filled in, so the filling begins anew. */
bool ecr_membership_recall(struct ecr_array *array, struct ecr_member *member,
			   u32 position)
{
	struct ecr_manifest *manifest = &array->membership->manifest;

	if (!ecr_membership_join(array, member, position))
		return false;
	if (manifest->checksums == ECR_CHECKSUMS_FILLING &&
	    member->own.since <= manifest->tail) {
		member->entry->since = member->own.since;
		manifest->fill_cursor = 0;
		manifest->scrub.cursor = 0;
	}
	return true;
}
