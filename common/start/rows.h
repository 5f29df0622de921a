/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rows in which a start owes some member a block, a batch at a time. The
 * survey, the mending and the replay take turns with this one fetch.
 */
#ifndef ECR_START_ROWS_H
#define ECR_START_ROWS_H

#include "stripe/fetch.h"

struct ecr_rows {
	struct ecr_fetch fetch;
	u32 max_rows;
	u64 next_row;
	/* The written ranges of one epoch; else, all that a replay concerns. */
	bool of_one_epoch;
	struct ecr_record record;
	u32 next_range;
};

int ecr_rows_create(struct ecr_array *array);

void ecr_rows_begin_epoch(struct ecr_array *array, u64 epoch);
void ecr_rows_begin_replay(struct ecr_array *array);
/* Puts the next rows that are @taken into the fetch. False if none is left. */
bool ecr_rows_next(struct ecr_array *array,
		   bool (*taken)(struct ecr_array *array, u64 row));

/* Whether @member, which may be NULL, lacks its block of the state in view. */
bool ecr_rows_owed(struct ecr_array *array, const struct ecr_member *member,
		   u64 row);
/* Whether the start will leave @member in sync, so that it may lack nothing. */
bool ecr_rows_relied_on(const struct ecr_array *array,
			const struct ecr_member *member);
/* Whether such a member is owed this block. */
bool ecr_rows_must_give(struct ecr_array *array, u64 row, u32 shard);
/* Whether a row of @fetch has not yielded a block that the start needs. */
bool ecr_rows_short(struct ecr_array *array, struct ecr_fetch *fetch,
		    u32 index);
/* Whether any live member is owed a block of any row. */
bool ecr_rows_any_owed(const struct ecr_array *array);

/* A fetch's plan: the data, and every block that a live member is owed. */
void ecr_rows_want_owed(struct ecr_array *array, struct ecr_fetch *fetch);

#endif
