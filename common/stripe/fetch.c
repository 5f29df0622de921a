// SPDX-License-Identifier: GPL-2.0
#include "stripe/fetch.h"

#include "members/health.h"
#include "store/cache.h"
#include "store/journal.h"
#include "store/sums.h"
#include "stripe/fetch_repair.h"
#include "stripe/fetch_sources.h"
#include "stripe/forfeit.h"
#include "stripe/spoiled.h"
#include "stripe/verify.h"
#include "stripe/witness.h"

static void gather(struct ecr_array *array, struct ecr_fetch *fetch);

static struct ecr_fetch *fetch_of(struct ecr_task *task)
{
	return container_of(task, struct ecr_fetch, task);
}

void ecr_fetches_reset(struct ecr_array *array)
{
	struct ecr_fetches *fetches = array->fetches;

	*fetches = (struct ecr_fetches){ .repairing = NULL };
	ecr_list_init(&fetches->readers);
	ecr_list_init(&fetches->need_room);
	ecr_list_init(&fetches->need_home);
	ecr_list_init(&fetches->need_time);
	ecr_list_init(&fetches->need_repair);
}

void ecr_fetches_prepared(struct ecr_array *array, u64 serial)
{
	array->fetches->prepared_serial = serial;
}

void ecr_fetches_homing(struct ecr_array *array, u64 serial)
{
	array->fetches->homing_serial = serial;
	array->fetches->homing_ticket = array->fetches->next_ticket++;
}

void ecr_reader_begin(struct ecr_array *array, struct ecr_reader *reader,
		      struct ecr_member *member)
{
	reader->ticket = array->fetches->next_ticket++;
	reader->member = member;
	ecr_list_append(&array->fetches->readers, &reader->link);
}

void ecr_reader_end(struct ecr_array *array, struct ecr_reader *reader)
{
	ecr_list_remove(&reader->link);
	/* That batch may have been waiting for this reader. */
	if (array->fetches->homing_serial)
		ecr_wake(array, ECR_WAKE_WRITES);
}

bool ecr_readers_before(struct ecr_array *array, u64 ticket)
{
	struct ecr_reader *reader;

	ecr_for_each(reader, &array->fetches->readers, link)
		if (!reader->member || !reader->member->broken)
			return reader->ticket < ticket;
	return false;
}

u32 ecr_fetch_max_rows(const struct ecr_array *array, u32 share)
{
	u32 fit = array->buffers->scratch.limit / array->nr_shards / share;
	u32 rows = ECR_FETCH_MAX_ROWS;

	/* A power of two, to stay aligned with the chunks. */
	while (rows > 1 && rows > fit)
		rows /= 2;
	return rows;
}

int ecr_fetch_create(struct ecr_array *array, struct ecr_fetch *fetch,
		     u32 max_rows)
{
	fetch->rows =
		ecr_allocate(array, max_rows,
			     sizeof(*fetch->rows) +
				     array->nr_shards * sizeof(*fetch->cells));
	if (!fetch->rows)
		return -ENOMEM;
	fetch->cells = (void *)(fetch->rows + max_rows);
	fetch->width = array->nr_shards;
	return 0;
}

void ecr_fetch_share(struct ecr_fetch *part, const struct ecr_fetch *whole,
		     u32 index)
{
	part->rows = whole->rows + index;
	part->cells = ecr_fetch_cells(whole, index);
	part->width = whole->width;
}

static void return_lead(struct ecr_array *array, struct ecr_fetch *fetch)
{
	ecr_lead_return(&array->fetches->lead, fetch->lead);
	fetch->lead = 0;
}

void ecr_fetch_release(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < ecr_fetch_cells_end(fetch); cell++)
		ecr_block_put(array->buffers, cell->block);
	ecr_budget_return(&array->buffers->scratch, fetch->room);
	return_lead(array, fetch);
	ecr_reader_end(array, &fetch->reader);
}

u32 ecr_fetch_shed(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_cell *cell;
	u32 kept = 0;

	for (cell = fetch->cells; cell < ecr_fetch_cells_end(fetch); cell++) {
		kept += cell->wanted;
		if (cell->wanted)
			continue;
		ecr_block_put(array->buffers, cell->block);
		cell->block = NULL;
	}
	ecr_budget_return(&array->buffers->scratch, fetch->room);
	fetch->room = 0;
	return kept;
}

static void start_over(struct ecr_array *array, struct ecr_fetch *fetch)
{
	ecr_count(array, fetch_restarts);
	ecr_fetch_release(array, fetch);
	ecr_list_prepend(&array->fetches->need_room, &fetch->link);
}

static void give_block(struct ecr_array *array, struct ecr_fetch *fetch,
		       struct ecr_cell *cell)
{
	if (cell->block)
		return;
	fetch->room--;
	cell->block = ecr_block_new(array->buffers, &array->buffers->scratch);
}

void ecr_fetch_fill_row(struct ecr_array *array, struct ecr_fetch *fetch,
			u32 index)
{
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++)
		give_block(array, fetch, ecr_fetch_cells(fetch, index) + shard);
}

/* Lets go of the rows and comes back to them, unless its patience is spent. */
static bool try_later(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_fetches *fetches = array->fetches;

	fetch->resume_at = ecr_patience_next_try(array, &fetches->patience,
						 &fetch->short_since);
	if (!fetch->resume_at)
		return false;
	ecr_count(array, fetch_restarts);
	ecr_fetch_release(array, fetch);
	ecr_list_append(&fetches->need_time, &fetch->link);
	return true;
}

/* Only the sums can show that a row which seemed to have enough is short. */
static bool is_worth_waiting(struct ecr_array *array, struct ecr_fetch *fetch)
{
	const struct ecr_cell *cell;
	u32 i;

	if (fetch->care != ECR_CARE_ALL || !fetch->client->costs_data)
		return false;
	for (i = 0; i < fetch->nr_rows; i++) {
		bool disputed = false, may_recover = false;

		ecr_for_each_cell(cell, ecr_fetch_cells(fetch, i), array) {
			disputed |= cell->disputed;
			may_recover |= ecr_cell_may_recover(cell);
		}
		if (disputed && may_recover &&
		    fetch->client->costs_data(array, fetch, i))
			return true;
	}
	return false;
}

static void used(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = fetch_of(task);

	return_lead(array, fetch);
	if (fetch->look_closer) {
		ecr_count(array, closer_looks);
		fetch->care = ECR_CARE_ALL;
		start_over(array, fetch);
		return;
	}
	if (is_worth_waiting(array, fetch) && try_later(array, fetch))
		return;

	ecr_spoiled_note(array, fetch);
	if (ecr_fetch_has_repairs(array, fetch))
		ecr_list_append(&array->fetches->need_repair, &fetch->link);
	else
		fetch->client->done(array, fetch);
}

/* Returns whether a closer look would change nothing. */
static bool solve_row(struct ecr_array *array, const struct ecr_fetch *fetch,
		      struct ecr_cell *cells, struct ecr_worker *worker)
{
	bool filling = fetch->checksums == ECR_CHECKSUMS_FILLING;
	bool all = fetch->client->stores_decoded;

	if (fetch->checksums == ECR_CHECKSUMS_OFF)
		return ecr_row_solve(array, cells, fetch->care, worker);
	if (fetch->care == ECR_CARE_ALL) {
		ecr_row_solve_by_sums(array, cells, filling, worker);
		ecr_row_sum_decoded(array, cells, all);
		return true;
	}
	return ecr_row_fits_sums(array, cells, filling) &&
	       ecr_row_solve(array, cells, fetch->care, worker) &&
	       ecr_row_sum_decoded(array, cells, all);
}

static void decode_and_use(struct ecr_array *array, struct ecr_task *task,
			   struct ecr_worker *worker)
{
	struct ecr_fetch *fetch = fetch_of(task);
	bool agreed = true;
	u32 i;

	for (i = 0; i < fetch->nr_rows && !fetch->client->decodes_itself; i++)
		agreed &= solve_row(array, fetch, ecr_fetch_cells(fetch, i),
				    worker);
	fetch->look_closer = !agreed && fetch->care != ECR_CARE_ALL;
	if (fetch->client->use && !fetch->look_closer)
		fetch->client->use(array, fetch, worker);
}

static bool members_changed(const struct ecr_array *array,
			    const struct ecr_fetch *fetch)
{
	return fetch->membership_version != array->membership->version;
}

/* For a row with too few blocks. Returns whether the fetch begins anew. */
static bool look_again(struct ecr_array *array, struct ecr_fetch *fetch,
		       u32 index, struct ecr_tally tally)
{
	/* A position that was absent may have come into sync since. */
	if (members_changed(array, fetch)) {
		start_over(array, fetch);
		return true;
	}
	return tally.bad && fetch->client->costs_data &&
	       fetch->client->costs_data(array, fetch, index) &&
	       try_later(array, fetch);
}

static void all_gathered(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard, decodable = 0;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_tally tally =
			ecr_row_tally(array, ecr_fetch_cells(fetch, i));

		decodable += tally.to_decode && tally.good >= array->k;
		if (tally.to_decode && tally.good < array->k &&
		    look_again(array, fetch, i, tally))
			return;
	}
	ecr_count_many(array, decoded_rows, decodable);

	/* Shard by shard, so that each member's blocks are adjacent. */
	for (shard = 0; shard < array->nr_shards && decodable; shard++) {
		for (i = 0; i < fetch->nr_rows; i++) {
			struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) + shard;

			if (ecr_cell_needs_decoding(cell))
				give_block(array, fetch, cell);
		}
	}
	if (fetch->lead)
		ecr_lead_arrived(array, &array->fetches->lead, fetch->lead,
				 array->runtime->now - fetch->began_at);
	ecr_task_work(array, &fetch->task, decode_and_use, used);
}

static bool any_needs_witnesses(struct ecr_array *array,
				struct ecr_fetch *fetch)
{
	u32 i;

	if (array->membership->least_good >= array->k &&
	    !ecr_journal_in_view(array) && fetch->care != ECR_CARE_ALL)
		return false;
	for (i = 0; i < fetch->nr_rows; i++)
		if (ecr_fetch_needs_witnesses(array, fetch, i))
			return true;
	return false;
}

static void blocks_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = fetch_of(task);
	bool as_planned = !members_changed(array, fetch);
	struct ecr_cell *cell;

	ecr_fetch_verify_logged(array, fetch);
	for (cell = fetch->cells; cell < ecr_fetch_cells_end(fetch); cell++) {
		as_planned &= cell->state != ECR_CELL_DOUBTED;
		if (cell->state != ECR_CELL_READING)
			continue;
		/* A hung device may yet write into it. */
		if (cell->block->refs > 1) {
			start_over(array, fetch);
			return;
		}
		if (cell->witness)
			ecr_fetch_witness_read(cell);
		else if (cell->result == ECR_OP_OK)
			cell->state = ECR_CELL_READ;
		else
			cell->state = cell->retried ? ECR_CELL_BAD :
						      ECR_CELL_DOUBTED;
		as_planned &= cell->state == ECR_CELL_READ;
	}
	/* Witnesses are called only once the others have answered. */
	if (as_planned && !any_needs_witnesses(array, fetch))
		all_gathered(array, fetch);
	else
		gather(array, fetch);
}

static void note_members(struct ecr_array *array, u64 row,
			 struct ecr_cell *cells)
{
	u32 shard;

	if (array->membership->least_good == array->nr_shards &&
	    !ecr_any_ailing(array) && !ecr_journal_in_view(array))
		return;
	for (shard = 0; shard < array->nr_shards; shard++) {
		const struct ecr_member *member =
			ecr_source_of(array, row, shard).member;

		if (ecr_cell_good(&cells[shard]) || cells[shard].witness)
			continue;
		if (member && !ecr_journal_lacks(array, member, row))
			cells[shard].standing = ecr_standing_of(array, member);
		else
			cells[shard].state = ECR_CELL_ABSENT;
	}
}

/* Column by column, so that each member's blocks are adjacent. */
static void read_column(struct ecr_array *array, struct ecr_fetch *fetch,
			u32 column)
{
	enum ecr_op_kind kind = fetch->client->home_only ? ECR_OP_JOB_READ :
							   ECR_OP_TRY_READ;
	struct ecr_location chunk = { NULL, 0 };
	u64 stripe = U64_MAX;
	u32 i, shard = 0;

	for (i = 0; i < fetch->nr_rows; i++) {
		u64 row = fetch->rows[i];
		u32 within = row & (array->chunk_rows - 1);
		struct ecr_location home;
		struct ecr_cell *cell;

		if (ecr_row_stripe(array, row) != stripe) {
			stripe = ecr_row_stripe(array, row);
			shard = ecr_shard_of_column(&array->placement, stripe,
						    column);
			chunk = ecr_source_of(array, row - within, shard);
		}
		home = (struct ecr_location){ chunk.member,
					      chunk.address + within };
		cell = ecr_fetch_cells(fetch, i) + shard;
		if (!home.member || cell->witness)
			continue;
		if (cell->state == ECR_CELL_AT_HOME && cell->wanted)
			ecr_health_passed_over(array, home.member, home.address,
					       ecr_min(fetch->nr_rows - i,
						       array->chunk_rows -
							       within));
		if (cell->state != ECR_CELL_READING)
			continue;
		give_block(array, fetch, cell);
		ecr_fetch_read_cell(array, fetch, cell,
				    cell->retried ? ECR_OP_RETRY : kind, home,
				    row);
	}
}

static void read_witnesses(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		for (i = 0; i < fetch->nr_rows; i++) {
			struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) + shard;

			if (cell->state != ECR_CELL_READING || !cell->witness)
				continue;
			give_block(array, fetch, cell);
			ecr_fetch_read_witness(array, fetch, i, shard);
		}
	}
}

/* In a closer look some blocks will prove wrong, so no retry is too dear. */
static void spare_nobody(const struct ecr_array *array, struct ecr_cell *cells)
{
	struct ecr_cell *cell;

	ecr_for_each_cell(cell, cells, array)
		cell->standing = ECR_STANDING_GOOD;
}

static bool choose_reads(struct ecr_array *array, struct ecr_fetch *fetch,
			 u32 index)
{
	struct ecr_cell *cells = ecr_fetch_cells(fetch, index);

	if (fetch->care == ECR_CARE_ALL && fetch->client->care != ECR_CARE_ALL)
		spare_nobody(array, cells);
	while (!ecr_row_choose_reads(array, cells, fetch->care)) {
		if (!ecr_fetch_call_witnesses(array, fetch, index))
			return false;
		fetch->has_witnesses = true;
	}
	return true;
}

static void gather(struct ecr_array *array, struct ecr_fetch *fetch)
{
	bool reads = false;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		if (members_changed(array, fetch))
			note_members(array, fetch->rows[i], cells);
		reads |= choose_reads(array, fetch, i);
	}
	if (!reads) {
		all_gathered(array, fetch);
		return;
	}
	for (i = 0; i < array->nr_shards; i++)
		read_column(array, fetch, i);
	if (fetch->has_witnesses)
		read_witnesses(array, fetch);
	ecr_task_then(array, &fetch->task, blocks_read);
}

/* All cells at once, since a row that is decoded later must be of one age. */
static void take_snapshot(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u64 serial = fetch->client->home_only ? ECR_VIEW_HOME :
						array->fetches->prepared_serial;
	struct ecr_view view = { .stripe = U64_MAX };
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);
		u64 row = fetch->rows[i];

		if (view.stripe != ecr_row_stripe(array, row)) {
			ecr_view_open(array, &view, ecr_row_stripe(array, row),
				      serial);
		} else if (ecr_view_is_uniform(array, &view) &&
			   !ecr_journal_in_view(array)) {
			memcpy(cells, cells - array->nr_shards,
			       array->nr_shards * sizeof(*cells));
			continue;
		}
		memset(cells, 0, array->nr_shards * sizeof(*cells));
		for (shard = 0;
		     shard < array->nr_shards && !fetch->client->recovers;
		     shard++) {
			cells[shard].block =
				ecr_block_get(ecr_view_block(array, &view, row,
							     shard));
			if (cells[shard].block)
				cells[shard].state = ECR_CELL_CACHED;
		}
		note_members(array, row, cells);
		ecr_forfeit_shun_parity(array, row, cells);
	}
	fetch->membership_version = array->membership->version;
	fetch->has_witnesses = false;
	fetch->checksums = array->membership->manifest.checksums;
	if (array->witnesses->guess == ECR_GUESS_ANYTHING)
		fetch->checksums = ECR_CHECKSUMS_OFF;
	if (fetch->checksums == ECR_CHECKSUMS_ON && fetch->care != ECR_CARE_ALL)
		fetch->care = ECR_CARE_NONE;

	fetch->client->plan(array, fetch);
	gather(array, fetch);
}

/* Home alone is not consistent where an earlier batch is still writing. */
static bool home_in_flux(struct ecr_array *array, struct ecr_fetch *fetch)
{
	const struct ecr_fetches *fetches = array->fetches;
	u64 stripe = U64_MAX;
	u32 i;

	if (!fetch->client->home_only || !fetches->homing_serial ||
	    fetches->homing_ticket > fetch->reader.ticket)
		return false;
	for (i = 0; i < fetch->nr_rows; i++) {
		if (stripe == ecr_row_stripe(array, fetch->rows[i]))
			continue;
		stripe = ecr_row_stripe(array, fetch->rows[i]);
		if (ecr_cache_names(array->cache, stripe,
				    fetches->homing_serial))
			return true;
	}
	return false;
}

static bool begin_if_room(struct ecr_array *array, struct ecr_fetch *fetch)
{
	fetch->room = fetch->nr_rows * array->nr_shards;
	if (fetch->room) {
		if (!ecr_lead_allows(array, &array->fetches->lead))
			return false;
		ecr_sums_yield(array, fetch->room);
		if (!ecr_budget_demand(&array->buffers->scratch, fetch->room))
			return false;
	}

	fetch->lead = fetch->room;
	fetch->began_at = array->runtime->now;
	ecr_lead_take(&array->fetches->lead, fetch->lead);
	ecr_list_remove(&fetch->link);
	ecr_reader_begin(array, &fetch->reader, NULL);
	if (home_in_flux(array, fetch)) {
		ecr_count(array, job_home_waits);
		ecr_list_append(&array->fetches->need_home, &fetch->link);
	} else {
		take_snapshot(array, fetch);
	}
	return true;
}

void ecr_fetch_start(struct ecr_array *array, struct ecr_fetch *fetch,
		     const struct ecr_fetch_client *client)
{
	struct ecr_list *waiting = &array->fetches->need_room;
	bool first = ecr_list_empty(waiting);

	fetch->client = client;
	fetch->care = client->care;
	fetch->short_since = 0;
	ecr_task_init(&fetch->task);
	ecr_list_append(waiting, &fetch->link);
	if (first || !fetch->nr_rows)
		begin_if_room(array, fetch);
}

static struct ecr_fetch *first_in(struct ecr_list *list)
{
	return ecr_list_first(list, struct ecr_fetch, link);
}

bool ecr_fetches_advance(struct ecr_array *array)
{
	struct ecr_fetches *fetches = array->fetches;
	struct ecr_fetch *fetch, *after;
	bool moved = false;

	ecr_for_each_safe(fetch, after, &fetches->need_time, link) {
		if (!ecr_time_reached(array, fetch->resume_at))
			continue;
		ecr_list_remove(&fetch->link);
		ecr_list_append(&fetches->need_room, &fetch->link);
	}

	while ((fetch = first_in(&fetches->need_room)) &&
	       begin_if_room(array, fetch))
		moved = true;

	while ((fetch = first_in(&fetches->need_home)) &&
	       (!fetches->homing_serial ||
		fetches->homing_ticket > fetch->reader.ticket)) {
		ecr_list_remove(&fetch->link);
		take_snapshot(array, fetch);
		moved = true;
	}

	fetch = first_in(&fetches->need_repair);
	if (fetch && !fetches->repairing) {
		ecr_list_remove(&fetch->link);
		ecr_fetch_repair(array, fetch);
		moved = true;
	}
	return moved;
}
