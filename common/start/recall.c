// SPDX-License-Identifier: GPL-2.0
#include "start/recall.h"

#include "base/bitmap.h"
#include "members/pool.h"
#include "stripe/witness.h"

u32 ecr_recall_count_possible(struct ecr_array *array)
{
	u64 positions[ECR_BITMAP_WORDS(ECR_MAX_MEMBERS)] = { 0 };
	struct ecr_member *member;

	ecr_for_each_device(member, array)
		if (ecr_witness_position(member) < array->nr_positions &&
		    ecr_position_fits(array, ecr_witness_position(member),
				      member->bytes))
			ecr_bit_set(positions, ecr_witness_position(member));
	ecr_for_each_device(member, array)
		if (member->present &&
		    member->entry->state == ECR_ENTRY_IN_SYNC)
			ecr_bit_set(positions, member->entry->position);
	return ecr_pool_least_columns(array, positions);
}

static bool is_chosen(const struct ecr_array *array,
		      const struct ecr_member *member)
{
	return ecr_passage_of(array, member) == ECR_PASSAGE_PROMOTING;
}

static bool will_be_in_sync(const struct ecr_array *array,
			    const struct ecr_member *member)
{
	return ecr_member_in_sync(array, member) || is_chosen(array, member);
}

static bool is_candidate(const struct ecr_array *array,
			 const struct ecr_member *member)
{
	const struct ecr_membership *membership = array->membership;
	u32 position = ecr_witness_position(member);

	if (position >= array->nr_positions || membership->source[position] ||
	    !array->pool->used[position] ||
	    !ecr_position_fits(array, position, member->bytes))
		return false;
	return !membership->target[position] ||
	       (membership->target[position] == member &&
		!is_chosen(array, member));
}

static struct ecr_member *best_candidate(struct ecr_array *array, u64 *least)
{
	struct ecr_member *member, *best = NULL;

	ecr_for_each_device(member, array) {
		u64 missed;

		if (!is_candidate(array, member))
			continue;
		missed = ecr_witness_count_missed(array, member);
		if (!best || missed < *least) {
			best = member;
			*least = missed;
		}
	}
	return best;
}

/* One that missed no more than those that are needed costs nothing. */
void ecr_recall_choose(struct ecr_array *array)
{
	const struct ecr_membership *membership = array->membership;

	struct ecr_member *member;
	u64 missed = 0, most = 0;

	while ((member = best_candidate(array, &missed)) &&
	       (ecr_membership_least_columns(array, will_be_in_sync) <
			array->k ||
		missed <= most)) {
		u32 position = ecr_witness_position(member);

		if (!membership->target[position] &&
		    !ecr_membership_recall(array, member, position))
			break;
		ecr_membership_promoting(array, member);
		most = missed;
	}
}

void ecr_recall_describe(struct ecr_array *array, struct ecr_text *text)
{
	struct ecr_member *member;
	const char *comma = "";

	ecr_for_each_device(member, array) {
		if (!is_chosen(array, member))
			continue;
		ecr_text_add(text, "%sslot %u", comma, member->entry->position);
		comma = ", ";
	}
}

void ecr_recall_promote(struct ecr_array *array)
{
	struct ecr_member *member;

	ecr_for_each_device(member, array) {
		if (!is_chosen(array, member))
			continue;
		ecr_membership_promote(array, member);
		ecr_count(array, recalled_witnesses);
	}
}
