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

#include "store/member.h"

#define ECR_FETCH_MAX_ROWS 64U

/* Something that relies on home staying as it is. */
struct ecr_reader {
	struct ecr_list link;
	u64 ticket;
	/* If set: it stops relying once this member breaks. */
	struct ecr_member *member;
};

enum ecr_cell_state {
	ECR_CELL_AT_HOME, /* not read */
	ECR_CELL_READING,
	ECR_CELL_ABSENT, /* no member in sync holds it */
	ECR_CELL_BAD, /* unreadable, or convicted by a scrub */
	/* From here on its block is good. */
	ECR_CELL_CACHED,
	ECR_CELL_READ,
	ECR_CELL_DECODED,
	ECR_CELL_MENDED, /* was bad; result says whether home is right again */
};

struct ecr_cell {
	struct ecr_block *block;
	u8 state;
	u8 result;
	bool wanted;
	bool convicted;
};

static inline bool ecr_cell_good(const struct ecr_cell *cell)
{
	return cell->state >= ECR_CELL_CACHED;
}

struct ecr_fetch;

struct ecr_fetch_client {
	/* Sets wanted in the cells. It runs again if the fetch starts over. */
	void (*plan)(struct ecr_array *array, struct ecr_fetch *fetch);
	/* Without the lock. Wanted cells are good unless too few were. */
	void (*use)(struct ecr_array *array, struct ecr_fetch *fetch,
		    struct ecr_worker *worker);
	/* The task is the client's now, and it must release the fetch. */
	void (*done)(struct ecr_array *array, struct ecr_fetch *fetch);
	bool home_only; /* ignore the cache, and yield to foreground I/O */
	bool decodes_itself;
};

struct ecr_fetch {
	const struct ecr_fetch_client *client;
	u32 nr_rows, width;
	u64 *rows;
	struct ecr_cell *cells; /* width, which is k+m, for each row, by shard */

	struct ecr_task task;
	struct ecr_list link;
	struct ecr_reader reader;
	u32 room;
	u32 membership_version; /* at its snapshot */
	bool second_try;
};

struct ecr_fetches {
	struct ecr_list readers; /* oldest first */
	u64 next_ticket;
	struct ecr_list need_room, need_home, need_repair;
	struct ecr_fetch *repairing;
	u32 nr_with_rows; /* begun, and not yet released */

	/* Epochs up to this one have their parity. */
	u64 prepared_serial;
	/* The last epoch of the home batch under way, or 0; and its ticket. */
	u64 homing_serial, homing_ticket;
};

void ecr_fetches_reset(struct ecr_array *array);
bool ecr_fetches_advance(struct ecr_array *array);

void ecr_reader_begin(struct ecr_array *array, struct ecr_reader *reader,
		      struct ecr_member *member);
void ecr_reader_end(struct ecr_reader *reader);
/* Whether a reader with an earlier ticket than @ticket is still at work. */
bool ecr_readers_before(struct ecr_array *array, u64 ticket);

/* The most rows for a fetch, if @share of them are to fit at once. */
u32 ecr_fetch_max_rows(const struct ecr_array *array, u32 share);
int ecr_fetch_create(struct ecr_array *array, struct ecr_fetch *fetch,
		     u32 max_rows);

/* The caller has set the rows. With none, plan runs before this returns. */
void ecr_fetch_start(struct ecr_array *array, struct ecr_fetch *fetch,
		     const struct ecr_fetch_client *client);
void ecr_fetch_release(struct ecr_array *array, struct ecr_fetch *fetch);

static inline struct ecr_cell *ecr_fetch_cells(const struct ecr_fetch *fetch,
					       u32 index)
{
	return fetch->cells + (size_t)index * fetch->width;
}

/* For use(): decodes a row's bad cells, and the absent ones wanted. */
void ecr_fetch_decode(struct ecr_array *array, struct ecr_cell *cells,
		      struct ecr_worker *worker);

#endif
