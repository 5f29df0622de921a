// SPDX-License-Identifier: GPL-2.0
#include "engine.h"
#include "store/ring_index.h"

static void gather(struct ecr_array *array, struct ecr_fetch *fetch);

static struct ecr_fetch *fetch_of(struct ecr_task *task)
{
	return container_of(task, struct ecr_fetch, task);
}

void ecr_fetches_reset(struct ecr_array *array)
{
	struct ecr_fetches *fetches = &array->fetches;

	*fetches = (struct ecr_fetches){ .repairing = NULL };
	ecr_list_init(&fetches->readers);
	ecr_list_init(&fetches->need_room);
	ecr_list_init(&fetches->need_home);
	ecr_list_init(&fetches->need_repair);
}

void ecr_reader_begin(struct ecr_array *array, struct ecr_reader *reader,
		      struct ecr_member *member)
{
	reader->ticket = array->fetches.next_ticket++;
	reader->member = member;
	ecr_list_append(&array->fetches.readers, &reader->link);
}

void ecr_reader_end(struct ecr_reader *reader)
{
	ecr_list_remove(&reader->link);
}

bool ecr_readers_before(struct ecr_array *array, u64 ticket)
{
	struct ecr_reader *reader;

	ecr_for_each(reader, &array->fetches.readers, link)
		if (!reader->member || !reader->member->broken)
			return reader->ticket < ticket;
	return false;
}

u32 ecr_fetch_max_rows(const struct ecr_array *array, u32 share)
{
	u32 fit = array->pool.scratch.limit / array->n / share;
	u32 rows = ECR_FETCH_MAX_ROWS;

	/* A power of two, to stay aligned with the chunks. */
	while (rows > 1 && rows > fit)
		rows /= 2;
	return rows;
}

int ecr_fetch_create(struct ecr_array *array, struct ecr_fetch *fetch,
		     u32 max_rows)
{
	fetch->rows = ecr_allocate(array, max_rows,
				   sizeof(*fetch->rows) +
					   array->n * sizeof(*fetch->cells));
	if (!fetch->rows)
		return -ENOMEM;
	fetch->cells = (void *)(fetch->rows + max_rows);
	fetch->width = array->n;
	return 0;
}

static struct ecr_cell *cells_end(const struct ecr_fetch *fetch)
{
	return ecr_fetch_cells(fetch, fetch->nr_rows);
}

static struct ecr_member *source_of(struct ecr_array *array, u64 row, u32 shard)
{
	u64 stripe = ecr_row_stripe(array, row);

	return array->membership.source[ecr_position_of(array, stripe, shard)];
}

void ecr_fetch_release(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < cells_end(fetch); cell++)
		ecr_block_put(&array->pool, cell->block);
	ecr_budget_return(&array->pool.scratch, fetch->room);
	array->fetches.nr_with_rows -= !!fetch->nr_rows;
	ecr_reader_end(&fetch->reader);
}

static void start_over(struct ecr_array *array, struct ecr_fetch *fetch)
{
	ecr_count(array, fetch_restarts);
	ecr_fetch_release(array, fetch);
	ecr_list_prepend(&array->fetches.need_room, &fetch->link);
}

static void give_block(struct ecr_array *array, struct ecr_fetch *fetch,
		       struct ecr_cell *cell)
{
	fetch->room--;
	cell->block = ecr_block_new(&array->pool, &array->pool.scratch);
}

static bool needs_decoding(const struct ecr_cell *cell)
{
	return cell->state == ECR_CELL_BAD ||
	       (cell->state == ECR_CELL_ABSENT && cell->wanted);
}

void ecr_fetch_decode(struct ecr_array *array, struct ecr_cell *cells,
		      struct ecr_worker *worker)
{
	bool any = false;
	u32 shard;

	for (shard = 0; shard < array->n; shard++) {
		struct ecr_cell *cell = &cells[shard];

		worker->present[shard] = ecr_cell_good(cell);
		worker->wanted[shard] = needs_decoding(cell);
		worker->shards[shard] = cell->block ? cell->block->data : NULL;
		any |= worker->wanted[shard];
	}
	if (!any ||
	    ecr_plan_prepare(worker->plan, worker->present, worker->wanted) ||
	    ecr_decode(worker->plan, ECR_BLOCK, worker->shards))
		return;
	for (shard = 0; shard < array->n; shard++)
		if (worker->wanted[shard])
			cells[shard].state = cells[shard].state ==
							     ECR_CELL_BAD ?
						     ECR_CELL_MENDED :
						     ECR_CELL_DECODED;
}

static void repaired(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = fetch_of(task);
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < cells_end(fetch); cell++)
		if (cell->state == ECR_CELL_MENDED && cell->result == ECR_OP_OK)
			ecr_count(array, repaired_blocks);
	array->fetches.repairing = NULL;
	fetch->client->done(array, fetch);
}

/* One fetch at a time, lest two write the same block at once. */
static void repair(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard;

	array->fetches.repairing = fetch;
	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		for (shard = 0; shard < array->n; shard++) {
			struct ecr_member *member =
				source_of(array, fetch->rows[i], shard);
			struct ecr_op *op;

			if (cells[shard].state != ECR_CELL_MENDED || !member)
				continue;
			op = ecr_op_add(array, member, &fetch->task,
					ECR_OP_REPAIR,
					array->chunks_address + fetch->rows[i],
					cells[shard].block->data);
			op->result = &cells[shard].result;
		}
	}
	ecr_task_then(array, &fetch->task, repaired);
}

static void used(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = fetch_of(task);
	struct ecr_cell *cell;
	bool mended = false;

	for (cell = fetch->cells; cell < cells_end(fetch); cell++) {
		if (cell->state == ECR_CELL_MENDED) {
			cell->result = ECR_OP_UNFINISHED;
			mended = true;
		}
	}
	if (mended && !array->config.read_only)
		ecr_list_append(&array->fetches.need_repair, &fetch->link);
	else
		fetch->client->done(array, fetch);
}

static void decode_and_use(struct ecr_array *array, struct ecr_task *task,
			   struct ecr_worker *worker)
{
	struct ecr_fetch *fetch = fetch_of(task);
	u32 i;

	for (i = 0; i < fetch->nr_rows && !fetch->client->decodes_itself; i++)
		ecr_fetch_decode(array, ecr_fetch_cells(fetch, i), worker);
	if (fetch->client->use)
		fetch->client->use(array, fetch, worker);
}

struct tally {
	u32 good, reading, bad, to_decode;
};

static struct tally tally_row(const struct ecr_array *array,
			      const struct ecr_cell *cells)
{
	struct tally tally = { 0 };
	u32 shard;

	for (shard = 0; shard < array->n; shard++) {
		tally.good += ecr_cell_good(&cells[shard]);
		tally.reading += cells[shard].state == ECR_CELL_READING;
		tally.bad += cells[shard].state == ECR_CELL_BAD;
		tally.to_decode += needs_decoding(&cells[shard]);
	}
	return tally;
}

static bool members_changed(const struct ecr_array *array,
			    const struct ecr_fetch *fetch)
{
	return fetch->membership_version != array->membership.version;
}

/* Giving a row up may list its data as lost. */
static bool worth_another_look(const struct ecr_array *array,
			       struct ecr_fetch *fetch, struct tally tally)
{
	/* A position that was absent may have come into sync since. */
	if (members_changed(array, fetch))
		return true;
	if (!tally.bad || fetch->second_try)
		return false;
	fetch->second_try = true;
	return true;
}

static void all_gathered(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard, decodable = 0;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct tally tally =
			tally_row(array, ecr_fetch_cells(fetch, i));

		decodable += tally.to_decode && tally.good >= array->k;
		if (tally.to_decode && tally.good < array->k &&
		    worth_another_look(array, fetch, tally)) {
			start_over(array, fetch);
			return;
		}
	}
	array->counters[ECR_COUNT_decoded_rows] += decodable;

	/* Shard by shard, so that each member's blocks are adjacent. */
	for (shard = 0; shard < array->n && decodable; shard++) {
		for (i = 0; i < fetch->nr_rows; i++) {
			struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) + shard;

			if (!cell->block && needs_decoding(cell))
				give_block(array, fetch, cell);
		}
	}
	ecr_task_work(array, &fetch->task, decode_and_use, used);
}

static void blocks_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = fetch_of(task);
	bool as_planned = !members_changed(array, fetch);
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < cells_end(fetch); cell++) {
		if (cell->state != ECR_CELL_READING)
			continue;
		/* A hung device may yet write into it. */
		if (cell->block->refs > 1) {
			start_over(array, fetch);
			return;
		}
		cell->state = cell->result == ECR_OP_OK ? ECR_CELL_READ :
							  ECR_CELL_BAD;
		as_planned &= cell->state == ECR_CELL_READ;
	}
	if (as_planned)
		all_gathered(array, fetch);
	else
		gather(array, fetch);
}

static void mark_absent(struct ecr_array *array, u64 row,
			struct ecr_cell *cells)
{
	u32 shard;

	if (array->membership.nr_in_sync == array->n)
		return;
	for (shard = 0; shard < array->n; shard++)
		if (!ecr_cell_good(&cells[shard]) &&
		    !source_of(array, row, shard))
			cells[shard].state = ECR_CELL_ABSENT;
}

/* Marks what to read next: the wanted cells, and k in all if any is missing. */
static bool choose_reads(struct ecr_array *array, struct ecr_cell *cells)
{
	struct tally tally;
	u32 shard;

	for (shard = 0; shard < array->n; shard++)
		if (cells[shard].state == ECR_CELL_AT_HOME &&
		    cells[shard].wanted)
			cells[shard].state = ECR_CELL_READING;
	tally = tally_row(array, cells);
	for (shard = 0; shard < array->n && tally.to_decode &&
			tally.good + tally.reading < array->k;
	     shard++) {
		if (cells[shard].state == ECR_CELL_AT_HOME) {
			cells[shard].state = ECR_CELL_READING;
			tally.reading++;
		}
	}
	return tally.reading;
}

static void read_position(struct ecr_array *array, struct ecr_fetch *fetch,
			  u32 position)
{
	struct ecr_member *member = array->membership.source[position];
	enum ecr_op_kind kind = fetch->client->home_only ? ECR_OP_BULK_READ :
							   ECR_OP_READ;
	u64 stripe = U64_MAX;
	u32 i, shard = 0;

	for (i = 0; i < fetch->nr_rows && member; i++) {
		u64 row = fetch->rows[i];
		struct ecr_cell *cell;
		struct ecr_op *op;

		if (ecr_row_stripe(array, row) != stripe) {
			stripe = ecr_row_stripe(array, row);
			shard = ecr_shard_at(array, stripe, position);
		}
		cell = ecr_fetch_cells(fetch, i) + shard;
		if (cell->state != ECR_CELL_READING)
			continue;
		give_block(array, fetch, cell);
		op = ecr_op_add(array, member, &fetch->task, kind,
				ecr_row_address(array, member, row),
				cell->block->data);
		op->result = &cell->result;
	}
}

static void gather(struct ecr_array *array, struct ecr_fetch *fetch)
{
	bool reads = false;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		if (members_changed(array, fetch))
			mark_absent(array, fetch->rows[i], cells);
		reads |= choose_reads(array, cells);
	}
	if (!reads) {
		all_gathered(array, fetch);
		return;
	}
	for (i = 0; i < array->n; i++)
		read_position(array, fetch, i);
	ecr_task_then(array, &fetch->task, blocks_read);
}

/* All cells at once, since a row that is decoded later must be of one age. */
static void take_snapshot(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u64 serial = fetch->client->home_only ? ECR_VIEW_HOME :
						array->fetches.prepared_serial;
	struct ecr_view view = { .stripe = U64_MAX };
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);
		u64 row = fetch->rows[i];

		if (view.stripe != ecr_row_stripe(array, row)) {
			ecr_view_open(array, &view, ecr_row_stripe(array, row),
				      serial);
		} else if (ecr_view_is_uniform(array, &view)) {
			memcpy(cells, cells - array->n,
			       array->n * sizeof(*cells));
			continue;
		}
		memset(cells, 0, array->n * sizeof(*cells));
		for (shard = 0; shard < array->n; shard++) {
			cells[shard].block =
				ecr_block_get(ecr_view_block(array, &view, row,
							     shard));
			if (cells[shard].block)
				cells[shard].state = ECR_CELL_CACHED;
		}
		mark_absent(array, row, cells);
	}
	fetch->membership_version = array->membership.version;
	fetch->client->plan(array, fetch);
	gather(array, fetch);
}

/* Home alone is not consistent where an earlier batch is still writing. */
static bool home_in_flux(struct ecr_array *array, struct ecr_fetch *fetch)
{
	const struct ecr_fetches *fetches = &array->fetches;
	u64 stripe = U64_MAX;
	u32 i;

	if (!fetch->client->home_only || !fetches->homing_serial ||
	    fetches->homing_ticket > fetch->reader.ticket)
		return false;
	for (i = 0; i < fetch->nr_rows; i++) {
		if (stripe == ecr_row_stripe(array, fetch->rows[i]))
			continue;
		stripe = ecr_row_stripe(array, fetch->rows[i]);
		if (ecr_cache_names(&array->cache, stripe,
				    fetches->homing_serial))
			return true;
	}
	return false;
}

static bool begin_if_room(struct ecr_array *array, struct ecr_fetch *fetch)
{
	if (fetch->nr_rows && array->config.instant_devices &&
	    array->fetches.nr_with_rows == array->config.nr_workers)
		return false;
	fetch->room = fetch->nr_rows * array->n;
	if (!ecr_budget_take(&array->pool.scratch, fetch->room))
		return false;
	array->fetches.nr_with_rows += !!fetch->nr_rows;
	ecr_list_remove(&fetch->link);
	ecr_reader_begin(array, &fetch->reader, NULL);
	if (home_in_flux(array, fetch)) {
		ecr_count(array, job_home_waits);
		ecr_list_append(&array->fetches.need_home, &fetch->link);
	} else {
		take_snapshot(array, fetch);
	}
	return true;
}

void ecr_fetch_start(struct ecr_array *array, struct ecr_fetch *fetch,
		     const struct ecr_fetch_client *client)
{
	struct ecr_list *waiting = &array->fetches.need_room;
	bool first = ecr_list_empty(waiting);

	fetch->client = client;
	fetch->second_try = false;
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
	struct ecr_fetches *fetches = &array->fetches;
	struct ecr_fetch *fetch;
	bool moved = false;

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
		repair(array, fetch);
		moved = true;
	}
	return moved;
}
