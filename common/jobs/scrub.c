// SPDX-License-Identifier: GPL-2.0
/*
 * Checking rows at home against their spare parity. Only a block that the
 * parity names is ever rewritten, so wrong data is never made permanent.
 */
#include "engine.h"

static struct ecr_scrub_state *state_of(struct ecr_array *array)
{
	return &array->membership.content.scrub;
}

static void outdate_sweep(struct ecr_array *array)
{
	if (array->jobs.sweep == &ecr_scrub_sweep)
		array->jobs.outdated = true;
}

void ecr_scrub_ask(struct ecr_array *array, enum ecr_scrub_mode mode,
		   u64 first_stripe)
{
	struct ecr_scrub_state *state = state_of(array);
	bool running = state->mode != ECR_SCRUB_NONE &&
		       (!array->config.read_only || array->jobs.scrub_asked);

	array->jobs.scrub_asked = true;
	ecr_membership_announce(array);
	/* A stronger mode must see again what the weaker one left wrong. */
	if (running && first_stripe == U64_MAX &&
	    (mode <= state->mode ||
	     (state->damaged == state->repaired && !array->jobs.nr_active))) {
		state->mode = ecr_max(state->mode, mode);
		return;
	}
	*state = (struct ecr_scrub_state){
		.mode = mode,
		.cursor = first_stripe == U64_MAX ? 0 : first_stripe,
		.started = ecr_wall_clock(array),
	};
	array->jobs.nr_findings = 0;
	outdate_sweep(array);
}

void ecr_scrub_cancel(struct ecr_array *array)
{
	state_of(array)->mode = ECR_SCRUB_NONE;
	ecr_membership_announce(array);
	outdate_sweep(array);
}

static u64 begin_scrub(struct ecr_array *array, u64 *since)
{
	*since = 0;
	return state_of(array)->cursor;
}

static u64 next_written_stripe(struct ecr_array *array, u64 stripe)
{
	struct ecr_stripe_range rest = { stripe, array->stripes };

	return ecr_maps_next_changed(&array->maps, rest, 0);
}

static void note_mode(struct ecr_array *array, struct ecr_window *window)
{
	window->mode = state_of(array)->mode;
}

static void plan_window(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_cell *end = ecr_fetch_cells(fetch, fetch->nr_rows);
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < end; cell++)
		cell->wanted = cell->state == ECR_CELL_AT_HOME;
}

static enum ecr_verdict locate(struct ecr_array *array, struct ecr_cell *cells,
			       struct ecr_worker *worker)
{
	enum ecr_verdict verdict;
	u32 shard;

	for (shard = 0; shard < array->n; shard++)
		worker->shards[shard] = ecr_cell_good(&cells[shard]) ?
						cells[shard].block->data :
						NULL;
	if (ecr_locate(worker->plan, ECR_BLOCK,
		       (const u8 *const *)worker->shards, worker->wanted,
		       &verdict))
		return ECR_UNCHECKED;
	if (verdict != ECR_CONFIRMED && verdict != ECR_DETERMINED)
		return verdict;
	/* A block that is zero because it was lost cannot be the wrong one. */
	for (shard = 0; shard < array->n; shard++)
		if (worker->wanted[shard] &&
		    cells[shard].state != ECR_CELL_READ)
			return ECR_REFUSED;
	for (shard = 0; shard < array->n; shard++)
		cells[shard].convicted = worker->wanted[shard];
	return verdict;
}

/* With a disagreement left standing, no decoded block can be trusted. */
static bool may_mend(enum ecr_scrub_mode mode, enum ecr_verdict verdict)
{
	switch (verdict) {
	case ECR_CONFIRMED:
		return mode >= ECR_SCRUB_CONFIRMED;
	case ECR_DETERMINED:
		return mode == ECR_SCRUB_REPAIR;
	default:
		return verdict != ECR_REFUSED;
	}
}

static void check_window(struct ecr_array *array, struct ecr_fetch *fetch,
			 struct ecr_worker *worker)
{
	struct ecr_window *window = ecr_window_of(fetch);
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		window->verdicts[i] = locate(array, cells, worker);
		if (!may_mend(window->mode, window->verdicts[i]))
			continue;
		for (shard = 0; shard < array->n; shard++) {
			/* Else a member that just failed would be decoded. */
			cells[shard].wanted = false;
			if (cells[shard].convicted)
				cells[shard].state = ECR_CELL_BAD;
		}
		ecr_fetch_decode(array, cells, worker);
	}
}

static bool extends(const struct ecr_finding *last,
		    const struct ecr_finding *next)
{
	return last->position == next->position &&
	       last->verdict == next->verdict &&
	       last->repaired == next->repaired &&
	       last->offset + last->length == next->offset &&
	       last->member_offset + last->length == next->member_offset;
}

static void add_finding(struct ecr_array *array, u64 row, u32 shard,
			enum ecr_verdict verdict, bool repaired)
{
	struct ecr_jobs *jobs = &array->jobs;
	u64 stripe = ecr_row_stripe(array, row);
	struct ecr_finding finding = {
		.position = shard == ECR_NONE ?
				    ECR_NONE :
				    ecr_position_of(array, stripe, shard),
		.shard = shard,
		.offset = ecr_row_block(array, row,
					shard < array->k ? shard : 0) *
			  ECR_BLOCK,
		.member_offset = (array->chunks_address + row) * ECR_BLOCK,
		.length = ECR_BLOCK,
		.verdict = verdict,
		.repaired = repaired,
	};
	u32 i;

	for (i = jobs->nr_findings; i--;) {
		if (extends(&jobs->findings[i], &finding)) {
			jobs->findings[i].length += ECR_BLOCK;
			return;
		}
	}
	if (jobs->nr_findings < ECR_STATUS_FINDINGS)
		jobs->findings[jobs->nr_findings++] = finding;
}

static void count_corruption(struct ecr_array *array, u64 row, u32 shard)
{
	u32 position =
		ecr_position_of(array, ecr_row_stripe(array, row), shard);
	struct ecr_member *member = array->membership.source[position];

	if (member && member->entry->errors.corrupt < U32_MAX)
		member->entry->errors.corrupt++;
}

static void report_row(struct ecr_array *array, struct ecr_window *window,
		       u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(&window->fetch, index);
	enum ecr_verdict verdict = window->verdicts[index];
	bool damaged = verdict == ECR_REFUSED, remains = damaged;
	u64 row = window->fetch.rows[index];
	u32 shard;

	if (damaged)
		add_finding(array, row, ECR_NONE, verdict, false);
	for (shard = 0; shard < array->n; shard++) {
		const struct ecr_cell *cell = &cells[shard];
		bool mended = cell->state == ECR_CELL_MENDED;
		bool repaired = mended && cell->result == ECR_OP_OK;

		if (!cell->convicted && !mended && cell->state != ECR_CELL_BAD)
			continue;
		add_finding(array, row, shard,
			    cell->convicted ? verdict : ECR_UNCHECKED,
			    repaired);
		if (cell->convicted)
			count_corruption(array, row, shard);
		if (cell->convicted && repaired)
			ecr_count(array, scrub_repairs);
		damaged = true;
		remains |= !repaired;
	}
	window->found.damaged += damaged;
	window->found.repaired += damaged && !remains;
	window->found.unchecked += verdict == ECR_UNCHECKED;
}

static void window_checked(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_window *window = ecr_window_of(fetch);
	u32 i;

	window->found = (struct ecr_scrub_state){ .mode = window->mode };
	for (i = 0; i < fetch->nr_rows && !array->jobs.outdated; i++)
		report_row(array, window, i);
	array->counters[ECR_COUNT_scrubbed_rows] += fetch->nr_rows;
	ecr_fetch_release(array, fetch);
	window->state = ECR_WINDOW_DONE;
}

static const struct ecr_fetch_client scrub_client = {
	.plan = plan_window,
	.use = check_window,
	.done = window_checked,
	.home_only = true,
	.decodes_itself = true,
};

static void move_cursor(struct ecr_array *array, struct ecr_window *window,
			u64 stripe)
{
	struct ecr_scrub_state *state = state_of(array);

	state->cursor = stripe;
	if (window) {
		state->damaged += window->found.damaged;
		state->repaired += window->found.repaired;
		state->unchecked += window->found.unchecked;
		return;
	}
	state->mode = ECR_SCRUB_NONE;
	state->finished = ecr_wall_clock(array);
	array->jobs.outdated = true;
	ecr_membership_announce(array);
	ecr_say(array, state->damaged ? ECR_LOG_WARNING : ECR_LOG_INFO,
		"scrub finished: %llu damaged rows, %llu repaired",
		state->damaged, state->repaired);
}

const struct ecr_sweep ecr_scrub_sweep = {
	.kind = ECR_JOB_SCRUB,
	.client = &scrub_client,
	.begin = begin_scrub,
	.next_stripe = next_written_stripe,
	.window_starts = note_mode,
	.reached = move_cursor,
};
