// SPDX-License-Identifier: GPL-2.0
#include "stripe/read.h"

#include "members/health.h"
#include "runtime/request.h"
#include "store/cache.h"
#include "store/journal.h"
#include "store/sums.h"
#include "stripe/spoiled.h"
#include "stripe/witness.h"

#define MAX_DIRECT 512
#define MAX_COPIED 64
#define MIN_PIECES 4

/* Blocks of one request, within one stripe. */
struct span {
	struct ecr_request *request;
	u64 first;
	u32 count;
	bool doubted; /* its member has just been slow to fail a read of it */
};

struct ecr_direct_read {
	struct ecr_list link;
	struct span span;
	struct ecr_task task;
	struct ecr_reader reader;
	enum ecr_checksums checksums;
	struct ecr_location home;
	bool summed;
	struct {
		u32 stored, found;
	} sums[ECR_IO_MAX_BLOCKS];
};

struct ecr_copied_read {
	struct ecr_list link;
	struct span span;
	u32 within; /* where in its stripe the span begins */
	struct ecr_fetch fetch;
	struct ecr_block **blocks; /* of the span; NULL where a cell has it */
	bool whole_stripe; /* it decodes all data, for the read that follows */
	struct ecr_copied_read *follower;
	int error;
};

int ecr_reads_create(struct ecr_array *array)
{
	struct ecr_reads *reads = array->reads;
	u32 scratch = array->buffers->scratch.limit;
	u32 i;

	reads->max_rows =
		ecr_min(ecr_fetch_max_rows(array, 4), array->chunk_rows);
	reads->nr_direct =
		ecr_max(ecr_min(scratch / 4, MAX_DIRECT), MIN_PIECES);
	reads->nr_copied =
		ecr_max(ecr_min(scratch / array->nr_shards / 4, MAX_COPIED),
			MIN_PIECES);
	reads->direct =
		ecr_allocate(array, reads->nr_direct, sizeof(*reads->direct));
	reads->copied =
		ecr_allocate(array, reads->nr_copied, sizeof(*reads->copied));
	if (!reads->direct || !reads->copied)
		return -ENOMEM;
	for (i = 0; i < reads->nr_copied; i++) {
		struct ecr_copied_read *read = &reads->copied[i];

		read->blocks = ecr_allocate(array, reads->max_rows,
					    array->k * sizeof(void *));
		if (!read->blocks ||
		    ecr_fetch_create(array, &read->fetch, reads->max_rows))
			return -ENOMEM;
	}
	return 0;
}

void ecr_reads_reset(struct ecr_array *array)
{
	struct ecr_reads *reads = array->reads;
	u32 i;

	ecr_list_init(&reads->queue);
	ecr_list_init(&reads->free_direct);
	ecr_list_init(&reads->failed_direct);
	ecr_list_init(&reads->free_copied);
	reads->copying = 0;
	reads->ahead = NULL;
	for (i = 0; i < reads->nr_direct; i++)
		ecr_list_append(&reads->free_direct, &reads->direct[i].link);
	for (i = 0; i < reads->nr_copied; i++)
		ecr_list_append(&reads->free_copied, &reads->copied[i].link);
}

void ecr_read_submit(struct ecr_array *array, struct ecr_request *request)
{
	ecr_list_append(&array->reads->queue, &request->engine.queue);
}

bool ecr_reads_idle(struct ecr_array *array)
{
	return !array->reads->copying && !ecr_readers_before(array, U64_MAX);
}

static void piece_done(struct ecr_array *array, struct ecr_request *request,
		       int error)
{
	if (ecr_request_piece_done(request, error))
		ecr_request_finish(array, request, request->error);
}

static void open_view(struct ecr_array *array, struct ecr_view *view, u64 block)
{
	ecr_view_open(array, view, block / array->stripe_blocks,
		      ECR_VIEW_NEWEST);
}

static struct ecr_block *view_block(struct ecr_array *array,
				    const struct ecr_view *view, u64 block)
{
	return ecr_view_block(array, view, ecr_block_row(array, block),
			      ecr_block_shard(array, block));
}

/* How many blocks from the start of @span are at home, or are not. */
static u32 count_alike(struct ecr_array *array, const struct ecr_view *view,
		       const struct span *span, bool at_home)
{
	u32 count = 0;

	if (ecr_view_is_uniform(array, view))
		return at_home != view->zero ? span->count : 0;
	while (count < span->count &&
	       !view_block(array, view, span->first + count) == at_home)
		count++;
	return count;
}

static struct ecr_copied_read *read_of(struct ecr_fetch *fetch)
{
	return container_of(fetch, struct ecr_copied_read, fetch);
}

/* For the block that is @within its stripe. */
static struct ecr_cell *cell_of(struct ecr_array *array,
				const struct ecr_fetch *fetch, u32 within)
{
	u32 index = (within - fetch->rows[0]) & (array->chunk_rows - 1);

	return ecr_fetch_cells(fetch, index) +
	       (within >> __builtin_ctz(array->chunk_rows));
}

static void put_blocks(struct ecr_array *array, struct ecr_copied_read *read)
{
	u32 i;

	for (i = 0; i < read->span.count; i++) {
		ecr_block_put(array->buffers, read->blocks[i]);
		read->blocks[i] = NULL;
	}
}

static void take_cached(struct ecr_array *array, struct ecr_copied_read *read)
{
	struct ecr_view view;
	u32 i;

	put_blocks(array, read);
	open_view(array, &view, read->span.first);
	if (ecr_view_is_uniform(array, &view) && !view.zero)
		return;
	for (i = 0; i < read->span.count; i++)
		read->blocks[i] =
			ecr_block_get(view_block(array, &view,
						 read->span.first + i));
}

static void plan_read(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_copied_read *read = read_of(fetch);
	u32 i, shard;

	/* Without rows, its blocks were all taken before it began. */
	if (!fetch->nr_rows)
		return;
	take_cached(array, read);
	for (i = 0; i < read->span.count; i++) {
		struct ecr_cell *cell = cell_of(array, fetch, read->within + i);

		if (read->blocks[i])
			continue;
		cell->wanted = true;
		if (read->span.doubted && cell->state == ECR_CELL_AT_HOME)
			cell->state = ECR_CELL_DOUBTED;
	}
	for (i = 0; i < fetch->nr_rows && read->whole_stripe; i++)
		for (shard = 0; shard < array->k; shard++)
			ecr_fetch_cells(fetch, i)[shard].wanted = true;
}

/* The bytes of one block of the span, or NULL if they are gone. */
static const u8 *bytes_of(struct ecr_array *array, struct ecr_copied_read *read,
			  u32 index)
{
	struct ecr_block *block = read->blocks[index];

	if (!block) {
		const struct ecr_cell *cell =
			cell_of(array, &read->fetch, read->within + index);

		if (!ecr_cell_good(cell))
			return NULL;
		block = cell->block;
	}
	return block == &array->buffers->lost ? NULL : block->data;
}

static void copy_out(struct ecr_array *array, struct ecr_fetch *fetch,
		     struct ecr_worker *worker)
{
	struct ecr_copied_read *read = read_of(fetch);
	struct ecr_request *request = read->span.request;
	size_t run;
	u32 i;

	for (i = 0; i < read->span.count; i += run) {
		const u8 *from = bytes_of(array, read, i);

		if (!from) {
			read->error = -EIO;
			return;
		}
		for (run = 1; i + run < read->span.count; run++)
			if (bytes_of(array, read, i + run) !=
			    from + run * ECR_BLOCK)
				break;
		ecr_request_copy_out(array, request, read->span.first + i, from,
				     run * ECR_BLOCK);
	}
}

static void read_done(struct ecr_array *array, struct ecr_fetch *fetch);

static const struct ecr_fetch_client read_client = {
	.plan = plan_read,
	.use = copy_out,
	.done = read_done,
	.care = ECR_CARE_READ,
};

static void choose_rows(struct ecr_array *array, struct ecr_copied_read *read)
{
	u64 row = ecr_block_row(array, read->span.first);
	u64 mask = array->chunk_rows - 1;
	struct ecr_fetch *fetch = &read->fetch;
	u32 i, rows = read->span.count;

	if (read->whole_stripe || rows >= array->chunk_rows) {
		rows = array->chunk_rows;
		row &= ~mask;
	}
	ecr_fetch_clear(fetch);
	for (i = 0; i < rows; i++)
		ecr_fetch_add_row(fetch, (row & ~mask) | ((row + i) & mask));
}

/*
 * What was written since @fetch began is still in the cache, because home
 * batches wait for it, so its cells are right for all the rest. Only an
 * unwritten stripe can change without a batch.
 */
static void start_follower(struct ecr_array *array, struct ecr_fetch *fetch,
			   struct ecr_copied_read *read)
{
	u32 i;

	take_cached(array, read);
	for (i = 0; i < read->span.count; i++) {
		const struct ecr_cell *cell =
			cell_of(array, fetch, read->within + i);

		if (read->blocks[i])
			continue;
		if (!ecr_cell_good(cell) ||
		    cell->block == &array->buffers->zero) {
			put_blocks(array, read);
			choose_rows(array, read);
			break;
		}
		read->blocks[i] = ecr_block_get(cell->block);
	}
	ecr_fetch_start(array, &read->fetch, &read_client);
}

static void read_done(struct ecr_array *array, struct ecr_fetch *fetch)
{
	struct ecr_copied_read *read = read_of(fetch);
	struct ecr_reads *reads = array->reads;

	if (read->follower)
		start_follower(array, fetch, read->follower);
	if (reads->ahead == read)
		reads->ahead = NULL;
	put_blocks(array, read);
	ecr_fetch_release(array, fetch);
	reads->copying--;
	ecr_list_prepend(&reads->free_copied, &read->link);
	piece_done(array, read->span.request, read->error);
}

static bool chunk_fits(const struct ecr_array *array)
{
	return array->reads->max_rows == array->chunk_rows;
}

static u32 rest_of_chunk(const struct ecr_array *array, u64 block)
{
	return array->chunk_rows - (block & (array->chunk_rows - 1));
}

/* Starts on as much of @span as one piece takes, and returns how much. */
static u32 start_copied(struct ecr_array *array, const struct ecr_view *view,
			struct span span, bool whole_stripe)
{
	struct ecr_reads *reads = array->reads;
	struct ecr_copied_read *read =
		ecr_list_pop(&reads->free_copied, struct ecr_copied_read, link);
	struct ecr_copied_read *ahead = reads->ahead;

	if (!read)
		return 0;
	if (!chunk_fits(array))
		span.count = ecr_min(ecr_min(span.count, reads->max_rows),
				     rest_of_chunk(array, span.first));
	reads->copying++;
	ecr_wake(array, ECR_WAKE_ALL);
	read->span = span;
	read->within = span.first % array->stripe_blocks;
	read->whole_stripe = whole_stripe;
	read->follower = NULL;
	read->error = 0;
	ecr_fetch_clear(&read->fetch);
	memset(read->blocks, 0, span.count * sizeof(void *));

	if (count_alike(array, view, &span, false) == span.count) {
		take_cached(array, read);
		if (view->nr_changes)
			ecr_count_many(array, cache_hits, span.count);
		ecr_fetch_start(array, &read->fetch, &read_client);
	} else if (ahead &&
		   ahead->span.first / array->stripe_blocks == view->stripe) {
		ahead->follower = read;
		reads->ahead = NULL;
	} else {
		choose_rows(array, read);
		if (whole_stripe)
			reads->ahead = read;
		ecr_fetch_start(array, &read->fetch, &read_client);
	}
	return span.count;
}

/* The caller may be changing its memory, so a mismatch blames nobody. */
static bool fits_sums(const struct ecr_direct_read *read)
{
	u32 i;

	for (i = 0; i < read->span.count; i++)
		if (read->sums[i].stored == ECR_SUM_UNKNOWN ?
			    read->checksums != ECR_CHECKSUMS_FILLING :
			    read->sums[i].stored != read->sums[i].found)
			return false;
	return true;
}

static void direct_done(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_direct_read *read =
		container_of(task, struct ecr_direct_read, task);

	ecr_reader_end(array, &read->reader);
	if (task->error ||
	    (read->checksums != ECR_CHECKSUMS_OFF && !fits_sums(read))) {
		ecr_count(array, direct_read_retries);
		read->span.doubted =
			task->error &&
			ecr_vitals_of(array, read->reader.member)->fails_slowly;
		ecr_list_append(&array->reads->failed_direct, &read->link);
		return;
	}
	ecr_spoiled_forget(array, read->span.first,
			   read->span.first + read->span.count);
	ecr_list_prepend(&array->reads->free_direct, &read->link);
	piece_done(array, read->span.request, 0);
}

void ecr_read_sum(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_direct_read *read =
		container_of(task, struct ecr_direct_read, task);
	const struct ecr_config *config = &array->config;
	struct ecr_request *request = read->span.request;
	u32 i;

	for (i = 0; i < read->span.count && !read->summed; i++) {
		u64 offset = ecr_request_offset(request, read->span.first + i);
		u32 crc = config->platform->block_crc(config->host, request,
						      offset, array->crc_seed);

		read->sums[i].found = ecr_sum_of(crc);
	}
	read->summed = true;
}

static void sum_on_worker(struct ecr_array *array, struct ecr_task *task,
			  struct ecr_worker *worker)
{
	ecr_read_sum(array, task);
}

static void direct_arrived(struct ecr_array *array, struct ecr_task *task)
{
	if (task->error ||
	    container_of(task, struct ecr_direct_read, task)->summed)
		direct_done(array, task);
	else
		ecr_task_work(array, task, sum_on_worker, direct_done);
}

/* A step after the prefetch, so that the misses of a batch of reads overlap. */
static void send_direct(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_direct_read *read =
		container_of(task, struct ecr_direct_read, task);
	struct ecr_location home = read->home;
	struct ecr_op *op = ecr_op_add(array, home.member, task,
				       ECR_OP_DIRECT_READ, home.address,
				       read->span.request);
	u32 i;

	op->blocks = read->span.count;
	op->request_offset =
		ecr_request_offset(read->span.request, read->span.first);
	for (i = 0; i < read->span.count && !read->summed; i++, home.address++)
		ecr_sums_get(array, home, &read->sums[i].stored, task);
	ecr_task_then(array, task, direct_arrived);
}

static u32 start_direct(struct ecr_array *array, struct ecr_location home,
			struct span span)
{
	struct ecr_direct_read *read = ecr_list_pop(&array->reads->free_direct,
						    struct ecr_direct_read,
						    link);

	if (!read)
		return 0;
	read->span = span;
	read->checksums = array->membership->manifest.checksums;
	read->summed = read->checksums == ECR_CHECKSUMS_OFF;
	ecr_task_init_waking(&read->task, ECR_WAKE_READS);
	ecr_reader_begin(array, &read->reader, home.member);
	read->home = home;
	if (!read->summed)
		ecr_sums_prefetch(array, home);
	ecr_task_then(array, &read->task, send_direct);
	ecr_count(array, direct_reads);
	return span.count;
}

static bool is_read_gladly(struct ecr_array *array,
			   const struct ecr_member *member)
{
	return member && ecr_standing_of(array, member) == ECR_STANDING_GOOD;
}

static bool lacks_a_shard(struct ecr_array *array, u64 stripe, u32 first,
			  u32 last)
{
	u64 row = ecr_stripe_row(array, stripe);

	if (array->membership->least_good == array->nr_shards &&
	    !ecr_any_ailing(array))
		return false;
	while (first <= last &&
	       is_read_gladly(array, ecr_source_of(array, row, first).member))
		first++;
	return first <= last;
}

/*
 * A stream that stops within a degraded stripe will go on there. Decoding the
 * stripe once for both requests saves reading it twice.
 */
static bool worth_reading_ahead(struct ecr_array *array,
				const struct span *span)
{
	const struct ecr_request *request = span->request;

	return chunk_fits(array) && span->first % array->stripe_blocks == 0 &&
	       span->count < array->stripe_blocks &&
	       request->offset / ECR_BLOCK == array->reads->stream_next &&
	       request->length / ECR_BLOCK >= array->stripe_blocks / 2 &&
	       array->reads->copying &&
	       lacks_a_shard(array, span->first / array->stripe_blocks, 0,
			     array->k - 1);
}

static u32 start_piece(struct ecr_array *array, struct span span)
{
	const struct ecr_copied_read *ahead = array->reads->ahead;
	u32 shard = ecr_block_shard(array, span.first);
	u32 last = ecr_block_shard(array, span.first + span.count - 1);
	struct ecr_location home;
	struct ecr_view view;
	u32 cached;

	open_view(array, &view, span.first);
	if (view.zero || span.request->bounce ||
	    (ahead && ahead->span.first / array->stripe_blocks == view.stripe))
		return start_copied(array, &view, span, false);
	if (worth_reading_ahead(array, &span))
		return start_copied(array, &view, span, true);

	/* Decoding reads the other shards anyway. */
	home = ecr_source_of(array, ecr_block_row(array, span.first), shard);
	if (!is_read_gladly(array, home.member) ||
	    ecr_journal_writes(array, view.stripe) ||
	    (chunk_fits(array) &&
	     lacks_a_shard(array, view.stripe, shard, last)))
		return start_copied(array, &view, span, false);

	cached = count_alike(array, &view, &span, false);
	if (cached) {
		span.count = cached;
		return start_copied(array, &view, span, false);
	}
	span.count = ecr_min(ecr_min(span.count, ECR_IO_MAX_BLOCKS),
			     rest_of_chunk(array, span.first));
	span.count = count_alike(array, &view, &span, true);
	/* Hung members may hold every piece for direct reads. */
	if (array->queues->ios_abandoned &&
	    ecr_list_empty(&array->reads->free_direct))
		return start_copied(array, &view, span, false);
	return start_direct(array, home, span);
}

/* The caller's memory can change, so bytes read into it are never reused. */
static bool retry_direct(struct ecr_array *array, struct ecr_direct_read *read)
{
	struct span *span = &read->span;
	struct ecr_view view;
	u32 count;

	open_view(array, &view, span->first);
	count = start_copied(array, &view, *span, false);
	span->first += count;
	span->count -= count;
	if (count && span->count) {
		span->request->engine.pieces++;
	} else if (count) {
		ecr_list_remove(&read->link);
		ecr_list_prepend(&array->reads->free_direct, &read->link);
	}
	return count;
}

static bool cut_request(struct ecr_array *array, struct ecr_request *request)
{
	u64 first = request->engine.next;
	struct span span = {
		.request = request,
		.first = first,
		.count = ecr_min(request->engine.end - first,
				 array->stripe_blocks -
					 first % array->stripe_blocks),
	};
	u32 count;

	if (ecr_witnesses_bar_reads(array)) {
		ecr_request_cut(request, request->engine.end - first);
		piece_done(array, request, -EIO);
		return true;
	}
	count = start_piece(array, span);
	if (!count)
		return false;
	ecr_request_cut(request, count);
	if (request->engine.next == request->engine.end)
		array->reads->stream_next = request->engine.end;
	return true;
}

bool ecr_reads_advance(struct ecr_array *array)
{
	struct ecr_reads *reads = array->reads;
	bool moved = false;

	if (!ecr_admitting(array))
		return false;
	for (;; moved = true) {
		struct ecr_direct_read *failed =
			ecr_list_first(&reads->failed_direct,
				       struct ecr_direct_read, link);
		struct ecr_request *request = ecr_list_first(&reads->queue,
							     struct ecr_request,
							     engine.queue);

		if (failed ? !retry_direct(array, failed) :
			     !request || !cut_request(array, request))
			return moved;
	}
}
