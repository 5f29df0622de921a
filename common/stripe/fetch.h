/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Getting blocks of some rows, from the cache, from home or by decoding, and
 * rewriting those found unreadable. Reads, parity updates, rebuild and scrub
 * are all clients of this.
 *
 * No stripe is locked. The cached blocks of prepared epochs, laid over home,
 * are a consistent row even while they are being written there; and a home
 * batch waits for every reader that began before it.
 */
#ifndef ECR_STRIPE_FETCH_H
#define ECR_STRIPE_FETCH_H

#include "format/sum_block.h"
#include "members/patience.h"
#include "members/queue.h"
#include "stripe/lead.h"
#include "stripe/row.h"

#define ECR_FETCH_MAX_ROWS 64U

/* Something that relies on home staying as it is. */
struct ecr_reader {
	struct ecr_list link;
	u64 ticket;
	/* If set: it stops relying once this member breaks. */
	struct ecr_member *member;
};

struct ecr_fetch;

struct ecr_fetch_client {
	/* Sets wanted in the cells. It runs again if the fetch starts over. */
	void (*plan)(struct ecr_array *array, struct ecr_fetch *fetch);
	/* Without the lock. Wanted cells are good unless too few were. */
	void (*use)(struct ecr_array *array, struct ecr_fetch *fetch,
		    struct ecr_worker *worker);
	/* The task is the client's now, and it must release the fetch. */
	void (*done)(struct ecr_array *array, struct ecr_fetch *fetch);
	/*
	 * If set: whether a row that cannot be decoded would cost data. The fetch
	 * then tries again for a while, since read errors often pass.
	 */
	bool (*costs_data)(struct ecr_array *array, struct ecr_fetch *fetch,
			   u32 index);
	enum ecr_care care;
	bool home_only; /* ignore the cache, and yield to foreground I/O */
	bool decodes_itself;
	bool recovers; /* for a start: ignore the maps, and rewrite nothing */
	bool stores_decoded; /* so it needs the checksums of those blocks */
};

struct ecr_fetch {
	const struct ecr_fetch_client *client;
	u32 nr_rows, width;
	u64 *rows;
	struct ecr_cell *cells; /* width, which is k+m, for each row, by shard */

	struct ecr_task task;
	struct ecr_list link;
	struct ecr_reader reader;
	u32 room, lead;
	u32 membership_version; /* at its snapshot */
	enum ecr_care care; /* the client's, until a row disagrees */
	enum ecr_checksums checksums; /* at its snapshot */
	bool look_closer;
	bool has_witnesses;

	u64 began_at, short_since, resume_at;
};

struct ecr_fetches {
	struct ecr_list readers; /* oldest first */
	u64 next_ticket;
	struct ecr_list need_room, need_home, need_time, need_repair;
	struct ecr_lead lead;
	struct ecr_patience patience;
	struct ecr_fetch *repairing;

	/* Epochs up to this one have their parity. */
	u64 prepared_serial;
	/* The last epoch of the home batch under way, or 0; and its ticket. */
	u64 homing_serial, homing_ticket;
};

void ecr_fetches_reset(struct ecr_array *array);
bool ecr_fetches_advance(struct ecr_array *array);

/* The epochs up to @serial have their parity. */
void ecr_fetches_prepared(struct ecr_array *array, u64 serial);
/* A batch will write those up to @serial home; 0 once it has. */
void ecr_fetches_homing(struct ecr_array *array, u64 serial);

void ecr_reader_begin(struct ecr_array *array, struct ecr_reader *reader,
		      struct ecr_member *member);
void ecr_reader_end(struct ecr_array *array, struct ecr_reader *reader);
/* Whether a reader with an earlier ticket than @ticket is still at work. */
bool ecr_readers_before(struct ecr_array *array, u64 ticket);

/* The most rows for a fetch, if @share of them are to fit at once. */
u32 ecr_fetch_max_rows(const struct ecr_array *array, u32 share);
int ecr_fetch_create(struct ecr_array *array, struct ecr_fetch *fetch,
		     u32 max_rows);

/* Gives @part the room of @whole, which is never started, from that row on. */
void ecr_fetch_share(struct ecr_fetch *part, const struct ecr_fetch *whole,
		     u32 index);

static inline void ecr_fetch_clear(struct ecr_fetch *fetch)
{
	fetch->nr_rows = 0;
}

static inline void ecr_fetch_add_row(struct ecr_fetch *fetch, u64 row)
{
	fetch->rows[fetch->nr_rows++] = row;
}

/* The caller has added the rows. With none, plan runs before this returns. */
void ecr_fetch_start(struct ecr_array *array, struct ecr_fetch *fetch,
		     const struct ecr_fetch_client *client);
/* For done(): gives every cell of a row a block, whatever that holds. */
void ecr_fetch_fill_row(struct ecr_array *array, struct ecr_fetch *fetch,
			u32 index);
void ecr_fetch_release(struct ecr_array *array, struct ecr_fetch *fetch);
/* From done(): frees the blocks not wanted. Returns how many it keeps. */
u32 ecr_fetch_shed(struct ecr_array *array, struct ecr_fetch *fetch);

/* A successor may have taken the position since, and is not to blame. */
static inline bool ecr_cell_is_from(const struct ecr_cell *cell,
				    const struct ecr_member *member)
{
	return member && member->device == cell->device;
}

/* It is wrong, or its sum is, though its row cannot say what is right. */
static inline bool ecr_cell_defies_its_sum(const struct ecr_cell *cell)
{
	return cell->suspected && cell->sum >= ECR_SUM_LEAST;
}

/* It or its sum could not be read, as far as can be told; that may pass. */
static inline bool ecr_cell_may_recover(const struct ecr_cell *cell)
{
	return cell->result == ECR_OP_FAILED ||
	       (cell->suspected && cell->sum == ECR_SUM_UNKNOWN);
}

/* Other than for not having been filled in yet. */
static inline bool ecr_fetch_sum_was_wrong(const struct ecr_fetch *fetch,
					   const struct ecr_cell *cell)
{
	return cell->stale_sum && (fetch->checksums == ECR_CHECKSUMS_ON ||
				   cell->sum != ECR_SUM_UNKNOWN);
}

static inline struct ecr_cell *ecr_fetch_cells(const struct ecr_fetch *fetch,
					       u32 index)
{
	return fetch->cells + (size_t)index * fetch->width;
}

static inline struct ecr_cell *
ecr_fetch_cells_end(const struct ecr_fetch *fetch)
{
	return ecr_fetch_cells(fetch, fetch->nr_rows);
}

#endif
