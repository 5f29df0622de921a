// SPDX-License-Identifier: GPL-2.0
#include "jobs/join.h"

#include "engine.h"
#include "jobs/assemble.h"

bool ecr_member_is_spare(const struct ecr_member *member)
{
	return ecr_member_usable(member) && !member->entry && !member->own.gen;
}

static bool is_empty(const struct ecr_array *array, u32 position)
{
	return !array->membership.source[position] &&
	       !array->membership.target[position];
}

static struct ecr_member *find_spare(struct ecr_array *array)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array)
		if (ecr_member_is_spare(member))
			return member;
	return NULL;
}

bool ecr_join_possible(struct ecr_array *array)
{
	u32 position;

	if (array->config.read_only || !find_spare(array))
		return false;
	for (position = 0; position < array->n; position++)
		if (is_empty(array, position))
			return true;
	return false;
}

static bool left_by_mishap(const struct ecr_member *member)
{
	return member->entry && member->entry->failure != ECR_FAILURE_USER &&
	       member->entry->failure != ECR_FAILURE_REPLACED;
}

/* Of those that once held an empty position, the one that missed least. */
static struct ecr_member *find_returner(struct ecr_array *array, u32 position,
					bool take_back)
{
	struct ecr_member *member, *best = NULL;

	ecr_for_each_member(member, array) {
		bool held = ecr_member_usable(member) && member->entry &&
			    member->entry->position == position;
		bool former = member->attached && !member->broken &&
			      member->unused == ECR_UNUSED_FORMER &&
			      member->own.position == position;

		if (take_back ? !held && !former :
				!held || !left_by_mishap(member))
			continue;
		if (!best || member->own.since > best->own.since)
			best = member;
	}
	return best;
}

static void remove_entry(struct ecr_array *array, u32 index)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_entry *entries = membership->content.entries;
	u32 last = --membership->content.nr_entries;
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		if (member->entry == &entries[index]) {
			member->entry = NULL;
			member->unused = ECR_UNUSED_FORMER;
		} else if (member->entry == &entries[last]) {
			member->entry = &entries[index];
		}
	}
	entries[index] = entries[last];
	membership->was_live[index] = membership->was_live[last];
}

/* A failed entry has done its job once its position is taken. */
static void prune_entries(struct ecr_array *array, u32 position)
{
	struct ecr_membership *membership = &array->membership;
	u32 i;

	for (i = membership->content.nr_entries; i--;)
		if (membership->content.entries[i].position == position &&
		    !ecr_entry_live(&membership->content.entries[i]) &&
		    !membership->was_live[i])
			remove_entry(array, i);
}

static void join(struct ecr_array *array, struct ecr_member *member,
		 u32 position)
{
	struct ecr_membership *membership = &array->membership;
	struct ecr_content *content = &membership->content;
	struct ecr_entry *entry = member->entry;
	bool spare = ecr_member_is_spare(member);

	if (!entry) {
		prune_entries(array, position);
		if (content->nr_entries == ECR_MAX_MEMBERS) {
			ecr_say(array, ECR_LOG_WARNING,
				"%s must wait until other replacements are done",
				member->name);
			return;
		}
		membership->was_live[content->nr_entries] = false;
		entry = &content->entries[content->nr_entries++];
		*entry = (struct ecr_entry){ .uuid = member->uuid,
					     .position = position };
	}
	entry->state = ECR_ENTRY_REBUILDING;
	entry->failure = ECR_FAILURE_NONE;
	entry->failed_at = 0;
	entry->cursor = 0;
	entry->since = member->own.since <= content->tail ? member->own.since :
							    0;
	member->entry = entry;
	member->unused = ECR_UNUSED_NONE;
	member->present = true;
	ecr_membership_describe(member);
	ecr_membership_refresh(array);

	array->counters[spare ? ECR_COUNT_spare_joins : ECR_COUNT_returns]++;
	ecr_say(array, ECR_LOG_INFO, "%s %s slot %u", member->name,
		spare ? "is rebuilt into" : "catches up in", position);
}

enum round {
	RETURNERS,
	/* Someone who fails a member and offers a new one means the new one. */
	SPARES_WHERE_NOBODY_IS_BACK,
	SPARES,
	TAKEN_BACK,
	ROUNDS,
};

static struct ecr_member *candidate(struct ecr_array *array, u32 position,
				    enum round round, bool take_back)
{
	switch (round) {
	case RETURNERS:
		return find_returner(array, position, false);
	case SPARES_WHERE_NOBODY_IS_BACK:
		if (find_returner(array, position, true))
			return NULL;
		return find_spare(array);
	case SPARES:
		return find_spare(array);
	default:
		return take_back ? find_returner(array, position, true) : NULL;
	}
}

void ecr_join_members(struct ecr_array *array, bool take_back)
{
	struct ecr_member *member;
	u32 position, round;

	ecr_for_each_member(member, array)
		if (ecr_member_is_spare(member) &&
		    member->replaces < array->n &&
		    !array->membership.target[member->replaces])
			join(array, member, member->replaces);

	for (round = 0; round < ROUNDS; round++) {
		for (position = 0; position < array->n; position++) {
			member = is_empty(array, position) ?
					 candidate(array, position, round,
						   take_back) :
					 NULL;
			if (member)
				join(array, member, position);
		}
	}
	for (position = 0; position < array->n; position++)
		if (!is_empty(array, position))
			prune_entries(array, position);
	array->membership.vacancy = false;
}
