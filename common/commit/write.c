// SPDX-License-Identifier: GPL-2.0
#include "commit/discard.h"
#include "engine.h"

#define MAX_PIECES 64
#define PIECE_BLOCKS 128
/* Bounds the part of the maps that one step scans. */
#define PIECE_STRIPES (1U << 20)

enum piece_kind {
	PIECE_DATA,
	PIECE_ZEROS,
	PIECE_DISCARD
};

struct ecr_write_piece {
	struct ecr_list link;
	struct ecr_task task;
	struct ecr_request *request;
	enum piece_kind kind;
	bool copying;
	u64 first, count; /* blocks; only a discard spans stripes */
	struct ecr_block *blocks[PIECE_BLOCKS];
};

int ecr_writes_create(struct ecr_array *array)
{
	struct ecr_writes *writes = &array->writes;

	writes->nr_pieces = ecr_min(array->pool.writes.limit / 4, MAX_PIECES);
	writes->pieces =
		ecr_allocate(array, writes->nr_pieces, sizeof(*writes->pieces));
	return writes->pieces ? 0 : -ENOMEM;
}

void ecr_writes_reset(struct ecr_array *array)
{
	struct ecr_writes *writes = &array->writes;
	u32 i;

	ecr_list_init(&writes->queue);
	ecr_list_init(&writes->free);
	ecr_list_init(&writes->staged);
	writes->staged_blocks = 0;
	for (i = 0; i < writes->nr_pieces; i++)
		ecr_list_append(&writes->free, &writes->pieces[i].link);
}

bool ecr_writes_idle(const struct ecr_array *array)
{
	return ecr_list_empty(&array->writes.staged) &&
	       (ecr_list_empty(&array->writes.queue) || !ecr_admitting(array));
}

/* The only read of the caller's memory, which may be changing. */
static void copy_in(struct ecr_array *array, struct ecr_task *task,
		    struct ecr_worker *worker)
{
	struct ecr_write_piece *piece =
		container_of(task, struct ecr_write_piece, task);
	size_t i, run;

	for (i = 0; i < piece->count; i += run) {
		for (run = 1; i + run < piece->count; run++)
			if (piece->blocks[i + run] != piece->blocks[i] + run)
				break;
		array->config.platform
			->copy_in(array->config.host, piece->request,
				  ecr_request_offset(piece->request,
						     piece->first + i),
				  piece->blocks[i]->data, run * ECR_BLOCK);
	}
}

static void copied_in(struct ecr_array *array, struct ecr_task *task)
{
	container_of(task, struct ecr_write_piece, task)->copying = false;
}

static void shape_piece(struct ecr_array *array, struct ecr_write_piece *piece,
			struct ecr_request *request)
{
	u64 left = request->engine.end - request->engine.next;
	u64 within = request->engine.next % array->stripe_blocks;

	piece->request = request;
	piece->first = request->engine.next;
	piece->kind = request->kind == ECR_WRITE ? PIECE_DATA : PIECE_ZEROS;
	if (piece->kind == PIECE_ZEROS && !within &&
	    left >= array->stripe_blocks) {
		piece->kind = PIECE_DISCARD;
		piece->count =
			ecr_min(left / array->stripe_blocks, PIECE_STRIPES) *
			array->stripe_blocks;
		return;
	}
	piece->count =
		ecr_min(ecr_min(left, array->stripe_blocks - within),
			ecr_min(array->pool.writes.limit / 8, PIECE_BLOCKS));
}

/* Staged pieces hold a quarter of the cache at most, so the first can join. */
static bool stage_piece(struct ecr_array *array, struct ecr_request *request)
{
	struct ecr_writes *writes = &array->writes;
	struct ecr_budget *budget = &array->pool.writes;
	struct ecr_write_piece *piece =
		ecr_list_first(&writes->free, struct ecr_write_piece, link);
	u32 i;

	if (!piece)
		return false;
	shape_piece(array, piece, request);
	piece->copying = piece->kind == PIECE_DATA;
	if (piece->copying) {
		if (writes->staged_blocks + piece->count > budget->limit / 4)
			return false;
		/* Blocks taken far ahead of their copy go cold in the CPU. */
		if (writes->staged_blocks >=
		    PIECE_BLOCKS * array->config.nr_workers)
			return false;
		/* Hung members may hold much of the rest. */
		if (array->members.ios_abandoned && writes->staged_blocks)
			return false;
		if (!ecr_budget_take(budget, piece->count)) {
			array->epochs.short_of_cache = true;
			return false;
		}
		writes->staged_blocks += piece->count;
		for (i = 0; i < piece->count; i++)
			piece->blocks[i] = ecr_block_new(&array->pool, budget);
		ecr_task_init(&piece->task);
		ecr_task_work(array, &piece->task, copy_in, copied_in);
	}
	ecr_list_remove(&piece->link);
	ecr_list_append(&writes->staged, &piece->link);
	ecr_request_cut(request, piece->count);
	return true;
}

static struct ecr_change *open_change(struct ecr_array *array, u64 stripe)
{
	struct ecr_change *change =
		ecr_cache_newest_change(&array->cache, stripe);
	const struct ecr_epoch *open = array->epochs.open;

	return change && open && change->serial == open->serial ? change : NULL;
}

/* A whole stripe is paid for at once: it bounds the I/O of an epoch too. */
static u32 room_for(const struct ecr_array *array,
		    const struct ecr_change *change, bool whole, u32 rows)
{
	if (!whole)
		return rows * array->m;
	return change ? 0 : array->n * array->chunk_rows;
}

static struct ecr_change *add_change(struct ecr_array *array, u64 stripe,
				     bool whole)
{
	struct ecr_epoch *epoch = array->epochs.open;
	struct ecr_change *change =
		ecr_change_new(&array->cache, stripe, epoch->serial);

	change->whole = whole;
	/* Replaying an older record would overwrite what went straight home. */
	change->straight = whole &&
			   !ecr_cache_recently_discarded(&array->cache, stripe);
	if (whole && !change->straight)
		epoch->logged_rows += array->chunk_rows;
	ecr_list_append(&epoch->changes, &change->link);
	epoch->nr_changes++;
	return change;
}

/*
 * The open epoch's change of a stripe, with room for @rows more rows and for
 * @zeros blocks that bring none of their own. NULL if the caller must wait.
 */
static struct ecr_change *claim_change(struct ecr_array *array,
				       const struct ecr_view *view, u32 rows,
				       u32 zeros)
{
	struct ecr_cache *cache = &array->cache;
	struct ecr_change *change = open_change(array, view->stripe);
	bool whole;
	u32 room;

	if (!view->written && ecr_trim_holds(array, view->stripe))
		return NULL;
	if (!change || !change->whole)
		ecr_epoch_make_room(array, (struct ecr_addition){
						   .ranges = !change,
						   .logged_rows = rows,
						   .new_stripe = !change,
					   });
	change = open_change(array, view->stripe);
	whole = change ? change->whole : !view->written;
	room = room_for(array, change, whole, rows) + (whole ? 0 : zeros);

	if (cache->nr_rows + rows > cache->capacity ||
	    (!change && cache->nr_changes == cache->capacity) ||
	    room > array->pool.writes.limit - array->pool.writes.used ||
	    !ecr_epoch_open(array)) {
		array->epochs.short_of_cache = true;
		return NULL;
	}
	if (!change)
		change = add_change(array, view->stripe, whole);
	ecr_budget_take(&array->pool.writes, room);
	change->room += room;
	array->epochs.open->blocks += room;
	return change;
}

static void return_room(struct ecr_array *array, struct ecr_change *change,
			u32 blocks)
{
	change->room -= blocks;
	array->epochs.open->blocks -= blocks;
	ecr_budget_return(&array->pool.writes, blocks);
}

static struct ecr_row *claim_row(struct ecr_array *array,
				 struct ecr_change *change, u64 number,
				 u32 *new_rows)
{
	struct ecr_row *row =
		ecr_change_find_row(&array->cache, change, number);

	if (row)
		return row;
	++*new_rows;
	array->epochs.open->logged_rows += !change->whole;
	return ecr_change_add_row(&array->cache, change, number);
}

/* Returns how many of the piece's cells were empty before. */
static u32 place_blocks(struct ecr_array *array, struct ecr_change *change,
			struct ecr_write_piece *piece, u32 *new_rows)
{
	u32 within = piece->first % array->stripe_blocks;
	u32 shift = __builtin_ctz(array->chunk_rows);
	u32 i, filled = 0;

	for (i = 0; i < piece->count; i++, within++) {
		u64 number = (change->stripe << shift) +
			     (within & (array->chunk_rows - 1));
		struct ecr_row *row =
			claim_row(array, change, number, new_rows);
		struct ecr_block **cell = &row->blocks[within >> shift];

		filled += !*cell;
		row->nr_data += !*cell;
		ecr_block_put(&array->pool, *cell);
		*cell = piece->kind == PIECE_DATA ? piece->blocks[i] :
						    &array->pool.zero;
	}
	return filled;
}

static bool join_epoch(struct ecr_array *array, struct ecr_write_piece *piece)
{
	u32 rows = ecr_min(piece->count, array->chunk_rows);
	u32 zeros = piece->kind == PIECE_ZEROS ? piece->count : 0;
	struct ecr_change *change;
	struct ecr_view view;
	u32 filled, new_rows = 0;

	ecr_view_open(array, &view, piece->first / array->stripe_blocks,
		      ECR_VIEW_NEWEST);
	if (zeros && !view.written)
		return true;
	change = claim_change(array, &view, rows, zeros);
	if (!change)
		return false;

	filled = place_blocks(array, change, piece, &new_rows);
	if (!zeros) {
		array->writes.staged_blocks -= piece->count;
		array->epochs.open->blocks += filled;
	}
	if (!change->whole)
		return_room(array, change,
			    (rows - new_rows) * array->m +
				    (zeros ? zeros - filled : 0));
	else if (!zeros)
		return_room(array, change, filled);
	return true;
}

bool ecr_write_salvage(struct ecr_array *array, u64 row)
{
	struct ecr_change *change;
	struct ecr_view view;
	u32 new_rows = 0;

	ecr_view_open(array, &view, ecr_row_stripe(array, row),
		      ECR_VIEW_NEWEST);
	/* The stripe is already on its way to being wiped. */
	if (view.zero)
		return true;
	change = claim_change(array, &view, 1, 0);
	if (!change)
		return false;
	claim_row(array, change, row, &new_rows);
	ecr_count(array, salvaged_rows);
	return true;
}

static bool join_piece(struct ecr_array *array, struct ecr_write_piece *piece)
{
	struct ecr_request *request = piece->request;
	struct ecr_stripe_range stripes = {
		piece->first / array->stripe_blocks,
		(piece->first + piece->count) / array->stripe_blocks,
	};

	if (piece->kind == PIECE_DISCARD ? !ecr_discard_join(array, stripes) :
					   !join_epoch(array, piece))
		return false;
	ecr_list_remove(&piece->link);
	ecr_list_prepend(&array->writes.free, &piece->link);

	if (!ecr_request_piece_done(request, 0))
		return true;
	if (request->fua)
		ecr_epoch_flush(array, request);
	else
		ecr_request_finish(array, request, 0);
	return true;
}

bool ecr_writes_advance(struct ecr_array *array)
{
	struct ecr_writes *writes = &array->writes;
	bool was_short = array->epochs.short_of_cache;
	struct ecr_write_piece *piece, *after;
	struct ecr_request *request;
	bool moved = false;

	array->epochs.short_of_cache = false;
	ecr_for_each_safe(piece, after, &writes->staged, link) {
		if (piece->copying || !join_piece(array, piece))
			break;
		moved = true;
	}
	while (ecr_admitting(array) && !array->epochs.short_of_cache) {
		request = ecr_list_first(&writes->queue, struct ecr_request,
					 engine.queue);
		if (!request || !stage_piece(array, request))
			break;
		moved = true;
	}
	if (array->epochs.short_of_cache && !was_short)
		ecr_count(array, cache_full_waits);
	return moved;
}
