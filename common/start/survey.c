// SPDX-License-Identifier: GPL-2.0
#include "start/survey.h"

#include "members/membership.h"
#include "start/rows.h"
#include "store/maps.h"
#include "stripe/forfeit.h"

static bool may_be_short(struct ecr_array *array, u64 row)
{
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++)
		if (ecr_rows_must_give(array, row, shard))
			return true;
	return ecr_is_forfeit(array, row);
}

static void note_range(struct ecr_survey *survey, u64 offset)
{
	struct ecr_range *ranges = survey->ranges;
	u32 i;

	for (i = 0; i < survey->nr_ranges; i++) {
		if (ranges[i].offset + ranges[i].length == offset) {
			ranges[i].length += ECR_BLOCK;
			return;
		}
	}
	if (i == ECR_SURVEY_RANGES)
		return;
	for (survey->nr_ranges++; i && ranges[i - 1].offset > offset; i--)
		ranges[i] = ranges[i - 1];
	ranges[i] = (struct ecr_range){ offset, ECR_BLOCK };
}

static void list_unknown(struct ecr_array *array, u64 row,
			 const struct ecr_cell *cells)
{
	struct ecr_survey *survey = array->survey;
	u32 shard;

	for (shard = 0; shard < array->k; shard++) {
		u64 block = ecr_row_block(array, row, shard);

		if (ecr_cell_good(&cells[shard]) ||
		    ecr_listed_lost(array, row, shard))
			continue;
		ecr_membership_forfeit(array, row);
		survey->table_full |=
			!ecr_maps_lose(array, block, survey->pinned);
		survey->nr_lost++;
		note_range(survey, block * ECR_BLOCK);
	}
}

static void next_batch(struct ecr_array *array);

static void batch_fetched(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_survey *survey = array->survey;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		const struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		if (!ecr_rows_short(array, fetch, i))
			continue;
		survey->found_short = true;
		if (survey->most)
			list_unknown(array, fetch->rows[i], cells);
	}
	ecr_fetch_release(array, fetch);
	next_batch(array);
}

static const struct ecr_fetch_client survey_client = {
	.plan = ecr_rows_want_owed,
	.done = batch_fetched,
	.costs_data = ecr_rows_short,
	.home_only = true,
	.recovers = true,
};

static bool has_enough(const struct ecr_survey *survey)
{
	return survey->found_short &&
	       (survey->table_full || survey->nr_lost >= survey->most);
}

static void next_batch(struct ecr_array *array)
{
	struct ecr_survey *survey = array->survey;

	if (!has_enough(survey) &&
	    (ecr_rows_any_owed(array) || ecr_any_forfeit(array)) &&
	    ecr_rows_next(array, may_be_short))
		ecr_fetch_start(array, &array->rows->fetch, &survey_client);
	else
		ecr_task_put(array, survey->waiter, 0);
}

static void begin(struct ecr_array *array, u64 most, struct ecr_task *waiter)
{
	*array->survey = (struct ecr_survey){ .waiter = waiter,
					      .most = most,
					      .pinned = array->maps->lost.top };
	ecr_task_get(waiter);
	next_batch(array);
}

void ecr_survey_epoch(struct ecr_array *array, u64 epoch,
		      struct ecr_task *waiter)
{
	ecr_rows_begin_epoch(array, epoch);
	begin(array, 0, waiter);
}

void ecr_survey_losses(struct ecr_array *array, u64 most,
		       struct ecr_task *waiter)
{
	ecr_rows_begin_replay(array);
	begin(array, most, waiter);
}

void ecr_survey_describe(const struct ecr_array *array, struct ecr_text *text)
{
	const struct ecr_survey *survey = array->survey;
	u64 named = 0;
	u32 i;

	ecr_text_add(text, "%s%llu block%s",
		     has_enough(survey) ? "at least " : "", survey->nr_lost,
		     survey->nr_lost == 1 ? "" : "s");
	for (i = 0; i < survey->nr_ranges; i++) {
		ecr_text_add(text, "%soffset %llu length %llu", i ? ", " : " (",
			     survey->ranges[i].offset,
			     survey->ranges[i].length);
		named += survey->ranges[i].length / ECR_BLOCK;
	}
	if (i)
		ecr_text_add(text, "%s)",
			     named < survey->nr_lost ? ", and more" : "");
}
