// SPDX-License-Identifier: GPL-2.0
#include "jobs/scrub.h"

#include "jobs/audit.h"
#include "jobs/pace.h"
#include "jobs/job_spread.h"
#include "members/health.h"
#include "members/locate.h"
#include "members/pool.h"
#include "members/update.h"
#include "store/maps.h"
#include "stripe/verify.h"

static const struct ecr_scrub_state *state_of(struct ecr_array *array)
{
	return &array->membership->manifest.scrub;
}

static struct ecr_scrub_window *own_part(struct ecr_array *array,
					 const struct ecr_window *window)
{
	return &array->jobs->scrub->windows[window->index];
}

static struct ecr_scrub_band *open_band(const struct ecr_array *array, u32 band)
{
	return &array->jobs->scrub->bands[band % ECR_SCRUB_BANDS];
}

/* Whether all that it has looked at is in the state's counts. */
static bool is_counted(const struct ecr_array *array)
{
	const struct ecr_scrub *scrub = array->jobs->scrub;

	return !array->jobs->nr_active &&
	       (array->jobs->sweep != &ecr_scrub_sweep ||
		scrub->next_band - scrub->first_band <= 1);
}

/* It must pass over no row whose sums are still to be filled in. */
static u64 last_start(const struct ecr_array *array)
{
	const struct ecr_manifest *manifest = &array->membership->manifest;

	return manifest->checksums == ECR_CHECKSUMS_FILLING &&
			       !array->config.read_only ?
		       manifest->fill_cursor :
		       array->stripes;
}

void ecr_scrub_ask(struct ecr_array *array, enum ecr_scrub_mode mode,
		   u64 first_stripe)
{
	struct ecr_scrub *scrub = array->jobs->scrub;
	struct ecr_scrub_state state = *state_of(array);
	bool running = state.mode != ECR_SCRUB_NONE &&
		       (!array->config.read_only || scrub->asked);

	scrub->asked = true;
	ecr_update_announce(array);
	/* A stronger mode must see again what the weaker one left wrong. */
	if (running && first_stripe == U64_MAX &&
	    (mode <= state.mode ||
	     (state.damaged == state.repaired && is_counted(array)))) {
		state.mode = ecr_max(state.mode, mode);
		ecr_membership_scrubbed(array, &state);
		return;
	}
	scrub->known_rows = ecr_max(state.damaged - state.repaired,
				    state.finished ? 0 : scrub->known_rows);
	memset(scrub->met, 0, sizeof(scrub->met));
	state = (struct ecr_scrub_state){
		.mode = mode,
		.cursor = first_stripe == U64_MAX ?
				  0 :
				  ecr_min(first_stripe, last_start(array)),
		.started = ecr_wall_clock(array),
	};
	ecr_membership_scrubbed(array, &state);
	ecr_membership_scrub_began(array);
	scrub->nr_findings = 0;
	ecr_sweep_outdated(array, &ecr_scrub_sweep);
}

void ecr_scrub_cancel(struct ecr_array *array)
{
	struct ecr_scrub_state state = *state_of(array);

	if (state.mode)
		ecr_say(array, ECR_LOG_INFO, "the scrub is cancelled");
	state.mode = ECR_SCRUB_NONE;
	ecr_membership_scrubbed(array, &state);
	ecr_update_announce(array);
	ecr_sweep_outdated(array, &ecr_scrub_sweep);
}

void ecr_scrub_disown(struct ecr_array *array)
{
	array->jobs->scrub->asked = false;
}

void ecr_scrub_row_left_damaged(struct ecr_array *array)
{
	struct ecr_scrub_state state = *state_of(array);

	state.damaged++;
	ecr_membership_scrubbed(array, &state);
	ecr_membership_gap_left(array);
}

void ecr_scrub_note_lost_sums(struct ecr_array *array)
{
	u64 lost = array->counters[ECR_COUNT_lost_sum_blocks];
	struct ecr_scrub *scrub = array->jobs->scrub;
	struct ecr_scrub_state state;

	if (scrub->lost_sum_blocks == lost)
		return;
	state = *state_of(array);
	/* One that repairs is the usual cause, and goes on to make them. */
	if (state.mode < ECR_SCRUB_REPAIR) {
		state.damaged += lost - scrub->lost_sum_blocks;
		ecr_membership_scrubbed(array, &state);
		ecr_update_announce(array);
	}
	scrub->lost_sum_blocks = lost;
}

static void add_readers(const struct ecr_array *array, u32 band,
			struct ecr_crew *crew)
{
	const struct ecr_column *columns =
		ecr_band_columns(array->pool->tiles, band);
	u32 i;

	for (i = 0; i < array->nr_shards; i++)
		if (ecr_column_is_good(array, &columns[i]))
			ecr_crew_reads(crew, columns[i].home.position);
}

static void find_crew(struct ecr_array *array, const struct ecr_run *run,
		      struct ecr_crew *crew)
{
	add_readers(array,
		    container_of(run, const struct ecr_scrub_band, run)->band,
		    crew);
}

static struct ecr_stripe_range rest_of_band(struct ecr_array *array, u32 band)
{
	const struct ecr_band *whole = &array->pool->tiles->bands[band];

	return (struct ecr_stripe_range){
		ecr_max(whole->first, state_of(array)->cursor), whole->end
	};
}

static void begin_scrub(struct ecr_array *array, struct ecr_progress *progress)
{
	const struct ecr_tiles *tiles = array->pool->tiles;
	struct ecr_stripe_range all = { 0, array->stripes };
	struct ecr_scrub *scrub = array->jobs->scrub;
	u64 cursor = state_of(array)->cursor;
	u32 band;

	/* Else it would report damage that the user has just written over. */
	ecr_job_await_home(array);
	ecr_audit_forget(array);
	ecr_progress_add(array, progress, all, cursor, 0);
	scrub->began_at = cursor ? 0 : array->runtime->now;
	scrub->first_band = cursor < all.end ? ecr_band_of(tiles, cursor) :
					       tiles->nr_bands;
	scrub->next_band = scrub->first_band;
	for (band = scrub->first_band; band < tiles->nr_bands; band++) {
		struct ecr_crew crew = { 0 };

		add_readers(array, band, &crew);
		ecr_spread_expect(array, &crew,
				  ecr_band_stripes(tiles, band) *
					  array->chunk_rows);
	}
}

static u64 next_written_stripe(struct ecr_array *array,
			       const struct ecr_run *run,
			       struct ecr_stripe_range rest)
{
	return ecr_maps_next_changed(array->maps, rest, 0);
}

static u32 note_mode(struct ecr_array *array, struct ecr_window *window)
{
	own_part(array, window)->mode = state_of(array)->mode;
	return 1;
}

static void plan_window(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_cell *end = ecr_fetch_cells(fetch, fetch->nr_rows);
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < end; cell++)
		cell->wanted = cell->state == ECR_CELL_AT_HOME;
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
	struct ecr_scrub_window *window = own_part(array, ecr_window_of(fetch));
	bool summed = fetch->checksums != ECR_CHECKSUMS_OFF, unproved;
	bool filling = fetch->checksums == ECR_CHECKSUMS_FILLING;
	struct ecr_cell *cell;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		window->verdicts[i] =
			summed ? ecr_row_verify(array, cells, filling, worker,
						&unproved) :
				 ecr_row_judge(array, cells, worker);
		if (!may_mend(window->mode, window->verdicts[i])) {
			ecr_for_each_cell(cell, cells, array) {
				/* Reported as wrong, or else left unknown. */
				cell->convicted |=
					ecr_fetch_sum_was_wrong(fetch, cell);
				cell->stale_sum = false;
			}
			continue;
		}
		/* Else a member that just failed would be decoded. */
		ecr_for_each_cell(cell, cells, array)
			cell->wanted = false;
		ecr_row_mend(array, cells, worker);
		if (summed)
			ecr_row_sum_decoded(array, cells, false);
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
	struct ecr_scrub *scrub = array->jobs->scrub;
	struct ecr_block_place place = ecr_place(&array->placement, row,
						 shard == ECR_NONE ? 0 : shard);
	struct ecr_finding finding = {
		.position = shard == ECR_NONE ? ECR_NONE : place.position,
		.shard = shard,
		.offset = ecr_row_block(array, row,
					shard < array->k ? shard : 0) *
			  ECR_BLOCK,
		.member_offset = place.address * ECR_BLOCK,
		.length = ECR_BLOCK,
		.verdict = verdict,
		.repaired = repaired,
	};
	u32 i;

	for (i = scrub->nr_findings; i--;) {
		if (extends(&scrub->findings[i], &finding)) {
			scrub->findings[i].length += ECR_BLOCK;
			return;
		}
	}
	if (scrub->nr_findings < ECR_STATUS_FINDINGS)
		scrub->findings[scrub->nr_findings++] = finding;
}

/*
 * The superblocks do not say where the scrub before left damage, only how much.
 * So that much is taken for the same, on members that have been blamed for it.
 * Returns whether this block is.
 */
static bool count_corruption(struct ecr_array *array, u64 row, u32 shard)
{
	struct ecr_member *member = ecr_source_of(array, row, shard).member;
	struct ecr_scrub *scrub = array->jobs->scrub;

	if (!member)
		return false;
	if (scrub->met[member->device]++ < member->entry->errors.corrupt &&
	    scrub->known_rows)
		return true;
	ecr_membership_blame(array, member, ECR_BLAME_CORRUPT);
	return false;
}

static bool any_defies_its_sum(const struct ecr_array *array,
			       const struct ecr_cell *cells)
{
	const struct ecr_cell *cell;

	ecr_for_each_cell(cell, cells, array)
		if (ecr_cell_defies_its_sum(cell))
			return true;
	return false;
}

/* A member that fails while it is read may yield a block, and not its sum. */
static bool left_before_its_sum(struct ecr_array *array,
				const struct ecr_fetch *fetch,
				const struct ecr_cell *cell, u64 row, u32 shard)
{
	return fetch->checksums != ECR_CHECKSUMS_OFF &&
	       cell->sum == ECR_SUM_UNKNOWN &&
	       !ecr_cell_is_from(cell, ecr_source_of(array, row, shard).member);
}

static void report_row(struct ecr_array *array, struct ecr_fetch *fetch,
		       u32 index)
{
	struct ecr_scrub_window *window = own_part(array, ecr_window_of(fetch));
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	enum ecr_verdict verdict = window->verdicts[index];
	bool damaged = verdict == ECR_REFUSED, remains = damaged;
	bool known = damaged && array->jobs->scrub->known_rows;
	u64 row = fetch->rows[index];
	u32 shard;

	if (damaged && !any_defies_its_sum(array, cells))
		add_finding(array, row, ECR_NONE, verdict, false);
	for (shard = 0; shard < array->nr_shards; shard++) {
		const struct ecr_cell *cell = &cells[shard];
		bool mended = cell->state == ECR_CELL_MENDED;
		bool resummed = ecr_fetch_sum_was_wrong(fetch, cell);
		bool corrupt = cell->convicted || resummed ||
			       ecr_cell_defies_its_sum(cell);
		bool repaired = resummed ||
				(mended && cell->result == ECR_OP_OK);

		if (!corrupt && !mended && cell->state != ECR_CELL_BAD)
			continue;
		if (left_before_its_sum(array, fetch, cell, row, shard))
			continue;
		add_finding(array, row, shard,
			    corrupt ? verdict : ECR_UNCHECKED, repaired);
		if (corrupt)
			known |= count_corruption(array, row, shard);
		if (corrupt && repaired)
			ecr_count(array, scrub_repairs);
		damaged = true;
		remains |= !repaired;
	}
	array->jobs->scrub->known_rows -= known;
	window->found.damaged += damaged;
	window->found.repaired += damaged && !remains;
	/* Sums check a row even when it has no parity to spare. */
	window->found.unchecked += verdict == ECR_UNCHECKED &&
				   fetch->checksums != ECR_CHECKSUMS_ON;
}

static void window_checked(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_scrub_window *window = own_part(array, ecr_window_of(fetch));
	u32 i;

	window->found = (struct ecr_scrub_state){ .mode = window->mode };
	for (i = 0; i < fetch->nr_rows && !array->jobs->outdated; i++)
		report_row(array, fetch, i);
	ecr_count_many(array, scrubbed_rows, fetch->nr_rows);
	ecr_window_done(array, ecr_window_of(fetch));
}

static const struct ecr_fetch_client scrub_client = {
	.plan = plan_window,
	.use = check_window,
	.done = window_checked,
	.care = ECR_CARE_ALL,
	.home_only = true,
	.decodes_itself = true,
};

static void add_counts(struct ecr_scrub_state *to,
		       const struct ecr_scrub_state *found)
{
	to->damaged += found->damaged;
	to->repaired += found->repaired;
	to->unchecked += found->unchecked;
}

static void move_cursor(struct ecr_array *array)
{
	struct ecr_scrub_band *first =
		open_band(array, array->jobs->scrub->first_band);
	struct ecr_scrub_state state = *state_of(array);

	state.cursor = first->cursor;
	add_counts(&state, &first->found);
	memset(&first->found, 0, sizeof(first->found));
	ecr_membership_scrubbed(array, &state);
}

static void finish(struct ecr_array *array)
{
	struct ecr_scrub_state state = *state_of(array);

	state.cursor = array->stripes;
	state.mode = ECR_SCRUB_NONE;
	state.finished = ecr_wall_clock(array);
	ecr_membership_scrubbed(array, &state);
	ecr_membership_scrub_finished(array);
	ecr_sweep_outdated(array, &ecr_scrub_sweep);
	ecr_update_announce(array);
	ecr_pool_rewrite(array);
	ecr_health_scrubbed(array, array->jobs->scrub->began_at);
	ecr_say(array, state.damaged ? ECR_LOG_WARNING : ECR_LOG_INFO,
		"scrub finished: %llu damaged rows, %llu repaired",
		state.damaged, state.repaired);
}

static void window_reached(struct ecr_array *array, struct ecr_window *window,
			   u64 stripe)
{
	struct ecr_scrub_band *own;

	if (!window) {
		finish(array);
		return;
	}
	own = container_of(window->run, struct ecr_scrub_band, run);
	own->cursor = stripe;
	add_counts(&own->found, &own_part(array, window)->found);
	move_cursor(array);
}

/* Few, since a stop loses what lies beyond the first. */
static bool open_next_band(struct ecr_array *array)
{
	struct ecr_scrub *scrub = array->jobs->scrub;
	struct ecr_scrub_band *next = open_band(array, scrub->next_band);
	struct ecr_stripe_range rest;

	if (scrub->next_band == array->pool->tiles->nr_bands ||
	    scrub->next_band - scrub->first_band == ECR_SCRUB_BANDS ||
	    array->jobs->nr_runs >= 2 * array->jobs->pacer->lanes - 1)
		return false;
	rest = rest_of_band(array, scrub->next_band);
	*next = (struct ecr_scrub_band){ .band = scrub->next_band++,
					 .cursor = rest.first };
	ecr_run_begin(array, &next->run, rest, 0);
	return true;
}

static bool close_first_band(struct ecr_array *array)
{
	struct ecr_scrub *scrub = array->jobs->scrub;
	struct ecr_scrub_band *first = open_band(array, scrub->first_band);

	if (scrub->first_band == scrub->next_band ||
	    !ecr_run_is_over(&first->run))
		return false;
	first->cursor = ecr_row_stripe(array, first->run.end_row);
	move_cursor(array);
	scrub->first_band++;
	return true;
}

static bool audit_metadata(struct ecr_array *array, bool *over)
{
	struct ecr_scrub_state state = *state_of(array);

	*over = ecr_audit_collect(array, &state);
	if (!*over)
		return ecr_audit_begin(array, state.mode != ECR_SCRUB_CHECK);
	ecr_membership_scrubbed(array, &state);
	return true;
}

static bool tend_bands(struct ecr_array *array, bool *over)
{
	bool moved = false;

	*over = false;
	if (ecr_job_awaits_home(array))
		return false;
	if (array->jobs->scrub->first_band == array->pool->tiles->nr_bands)
		return audit_metadata(array, over);
	while (close_first_band(array) || open_next_band(array))
		moved = true;
	return moved;
}

const struct ecr_sweep ecr_scrub_sweep = {
	.kind = ECR_JOB_SCRUB,
	.client = &scrub_client,
	.begin = begin_scrub,
	.next_stripe = next_written_stripe,
	.window_starts = note_mode,
	.tend = tend_bands,
	.find_crew = find_crew,
	.reached = window_reached,
};
