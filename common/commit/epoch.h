/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An epoch is a batch of writes that becomes durable as one. It passes through
 * the queues below in order:
 *
 *   open       takes writes                               write.c
 *   closed     gets its parity                            prepare.c
 *   prepared   sends free stripes straight home           straight.c
 *   logging    has a record on its way to every member    log.c
 *   committed  is sealed by a later record, goes home     home.c
 *
 * Its serial orders it in memory. Its number, which the disks know it by, is
 * given only with its record, since an empty epoch may have to go first.
 */
#ifndef ECR_COMMIT_EPOCH_H
#define ECR_COMMIT_EPOCH_H

#include "store/cache.h"

struct ecr_epoch {
	struct ecr_list link;
	u64 serial; /* 0 for an empty epoch */
	u64 number;
	u64 seals; /* the newest epoch committed when its record was made */
	u64 opened_at, committed_at;

	struct ecr_list changes;
	u32 nr_changes, nr_discards;
	u32 logged_rows; /* no member's record has more blocks than this */
	u32 blocks; /* of the cache, that it holds */

	struct ecr_task task;
	bool busy; /* with the I/O of its present queue */
	u32 *record_blocks; /* by position */
	struct ecr_block *headers;
};

struct ecr_epochs {
	struct ecr_epoch *all;
	u32 nr_all, nr_used;
	struct ecr_list free;

	struct ecr_epoch *open;
	struct ecr_list closed, prepared, logging, committed;
	u32 nr_uncommitted; /* with content, and not open */

	u64 last_serial; /* given to the newest epoch with content */
	u64 needed_serial; /* someone waits for this one to commit */
	u64 committed_serial, retired_serial;
	u64 last_number, committed_number, sealed_number, retired_number;

	u32 header_blocks; /* most for a header, less its lost sectors */
	struct ecr_list flushes; /* requests, in order of their epochs */

	/* Someone waits for what only going home sets free. */
	bool short_of_cache, short_of_ring, awaited_at_home;
	bool aborted;
};

/* Blocks of one record header, without any sectors of the lost map. */
u32 ecr_epoch_header_blocks(const struct ecr_array *array);

int ecr_epochs_create(struct ecr_array *array);
void ecr_epochs_reset(struct ecr_array *array);
/* A start has left the rings empty, and epoch @end at home. */
void ecr_epochs_begin_after(struct ecr_array *array, u64 end);

/* What a write or discard is about to add to an epoch. */
struct ecr_addition {
	u32 ranges; /* changes and discards */
	u32 logged_rows;
	bool new_stripe;
};

/* Closes the open epoch unless @addition fits it. */
void ecr_epoch_make_room(struct ecr_array *array, struct ecr_addition addition);
/* The open epoch, which the caller must add to; NULL if none is free. */
struct ecr_epoch *ecr_epoch_open(struct ecr_array *array);
void ecr_epoch_close(struct ecr_array *array);
struct ecr_epoch *ecr_epoch_new_empty(struct ecr_array *array);
void ecr_epoch_free(struct ecr_array *array, struct ecr_epoch *epoch);

/* Finishes @request once every write completed so far has committed. */
void ecr_epoch_flush(struct ecr_array *array, struct ecr_request *request);

/* Whether to seal, go home and checkpoint without waiting to batch more. */
bool ecr_epochs_hurried(const struct ecr_array *array);
bool ecr_epochs_idle(const struct ecr_array *array);
/* Closes the open epoch when it is time, and commits what is durable. */
bool ecr_epochs_advance(struct ecr_array *array);
/* After a halt: if completed writes are lost, one flush must fail to say so. */
void ecr_epochs_abort(struct ecr_array *array);

#endif
