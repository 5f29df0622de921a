// SPDX-License-Identifier: GPL-2.0
#include "start/rows.h"

#include "store/journal.h"
#include "store/maps.h"
#include "stripe/forfeit.h"
#include "stripe/witness.h"

int ecr_rows_create(struct ecr_array *array)
{
	struct ecr_rows *rows = array->rows;

	rows->max_rows =
		ecr_min(ecr_fetch_max_rows(array, 2), ECR_WINDOW_BLOCKS);
	return ecr_fetch_create(array, &rows->fetch, rows->max_rows);
}

void ecr_rows_begin_replay(struct ecr_array *array)
{
	array->rows->next_row = 0;
	array->rows->of_one_epoch = false;
}

void ecr_rows_begin_epoch(struct ecr_array *array, u64 epoch)
{
	struct ecr_rows *rows = array->rows;

	rows->next_row = 0;
	rows->of_one_epoch = true;
	rows->next_range = 0;
	ecr_journal_record(array, epoch, &rows->record);
}

/* A witness that the start takes back in sync. */
static bool is_recalled(const struct ecr_array *array,
			const struct ecr_member *member)
{
	return ecr_passage_of(array, member) == ECR_PASSAGE_PROMOTING;
}

static u64 next_of_epoch(struct ecr_array *array, u64 stripe)
{
	struct ecr_rows *rows = array->rows;

	for (; rows->next_range <
	       rows->record.sections[ECR_SECTION_WRITTEN].count;
	     rows->next_range++) {
		struct ecr_stripe_range range =
			ecr_record_range(&rows->record, ECR_SECTION_WRITTEN,
					 rows->next_range);

		if (stripe < range.end)
			return ecr_max(stripe, range.first);
	}
	return U64_MAX;
}

static u64 next_of_replay(struct ecr_array *array, u64 stripe)
{
	const struct ecr_membership *membership = array->membership;
	u64 next = ecr_journal_next_written(array, stripe);
	u32 i;

	if (membership->least_good >= array->k)
		return next;
	for (i = 0; i < membership->nr_live && next > stripe; i++)
		if (is_recalled(array, membership->live[i]))
			next = ecr_min(next,
				       ecr_witness_next_missed(array,
							       membership
								       ->live[i],
							       stripe));
	/* An earlier such start may have been cut while it gave rows up. */
	return ecr_min(next, ecr_maps_next_lost(array, stripe));
}

static u64 next_stripe(struct ecr_array *array, u64 stripe)
{
	if (array->rows->of_one_epoch)
		return next_of_epoch(array, stripe);
	for (; stripe < array->stripes; stripe++) {
		stripe = next_of_replay(array, stripe);
		if (stripe >= array->stripes ||
		    ecr_maps_written(array->maps, stripe))
			break;
	}
	return stripe;
}

bool ecr_rows_next(struct ecr_array *array,
		   bool (*taken)(struct ecr_array *array, u64 row))
{
	u64 end = ecr_stripe_row(array, array->stripes);
	struct ecr_rows *rows = array->rows;

	ecr_fetch_clear(&rows->fetch);
	for (; rows->fetch.nr_rows < rows->max_rows; rows->next_row++) {
		u64 stripe = ecr_row_stripe(array, rows->next_row);

		if (rows->next_row == ecr_stripe_row(array, stripe))
			rows->next_row =
				ecr_stripe_row(array,
					       ecr_min(next_stripe(array,
								   stripe),
						       array->stripes));
		if (rows->next_row == end)
			break;
		if (taken(array, rows->next_row))
			ecr_fetch_add_row(&rows->fetch, rows->next_row);
	}
	return rows->fetch.nr_rows;
}

bool ecr_rows_owed(struct ecr_array *array, const struct ecr_member *member,
		   u64 row)
{
	if (!member || !ecr_has_row(array, member, row))
		return false;
	if (is_recalled(array, member))
		return !ecr_witness_holds(array, member,
					  ecr_row_stripe(array, row));
	return ecr_journal_lacks(array, member, row);
}

bool ecr_rows_relied_on(const struct ecr_array *array,
			const struct ecr_member *member)
{
	return member && (member->entry->state == ECR_ENTRY_IN_SYNC ||
			  is_recalled(array, member));
}

bool ecr_rows_must_give(struct ecr_array *array, u64 row, u32 shard)
{
	struct ecr_locations at = ecr_locations_of(array, row, shard);
	const struct ecr_member *member = at.source.member ? at.source.member :
							     at.target.member;

	return ecr_rows_relied_on(array, member) &&
	       ecr_rows_owed(array, member, row);
}

bool ecr_rows_short(struct ecr_array *array, struct ecr_fetch *fetch, u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	u64 row = fetch->rows[index];
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		if (ecr_cell_good(&cells[shard]))
			continue;
		if (ecr_rows_must_give(array, row, shard))
			return true;
		/* Its new parity is made of all the data that is left. */
		if (shard < array->k && ecr_is_forfeit(array, row) &&
		    !ecr_listed_lost(array, row, shard))
			return true;
	}
	return false;
}

bool ecr_rows_any_owed(const struct ecr_array *array)
{
	const struct ecr_membership *membership = array->membership;
	u32 i;

	for (i = 0; i < membership->nr_live; i++)
		if (is_recalled(array, membership->live[i]) ||
		    ecr_journal_may_lack(array, membership->live[i]))
			return true;
	return false;
}

void ecr_rows_want_owed(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows; i++) {
		u64 row = fetch->rows[i];

		for (shard = 0; shard < array->nr_shards; shard++) {
			struct ecr_locations at =
				ecr_locations_of(array, row, shard);

			if (shard < array->k ||
			    ecr_rows_owed(array, at.source.member, row) ||
			    ecr_rows_owed(array, at.target.member, row) ||
			    ecr_rows_owed(array, at.other.member, row))
				ecr_fetch_cells(fetch, i)[shard].wanted = true;
		}
	}
}
