/* SPDX-License-Identifier: GPL-2.0 */
/* The callers' requests, from arrival to completion. */
#ifndef ECR_STORE_REQUEST_H
#define ECR_STORE_REQUEST_H

#include "store/runtime.h"

struct ecr_requests {
	struct ecr_list active;
	struct ecr_list finished; /* to be told, once the lock is dropped */
	u64 last_finished_at;
	/* A halt lost completed writes, and no flush has reported that. */
	bool writes_dropped;
};

void ecr_request_begin(struct ecr_array *array, struct ecr_request *request);
/* Also for one that never began, once its link is initialized. */
void ecr_request_finish(struct ecr_array *array, struct ecr_request *request,
			int error);

static inline bool ecr_request_flushes(const struct ecr_request *request)
{
	return request->kind == ECR_FLUSH ||
	       (request->kind != ECR_READ && request->fua);
}

/* Hands the next @blocks of a queued request to a piece. */
void ecr_request_cut(struct ecr_request *request, u64 blocks);
/* A piece has ended. Returns whether it was the last. */
bool ecr_request_piece_done(struct ecr_request *request, int error);

static inline u64 ecr_request_offset(const struct ecr_request *request,
				     u64 block)
{
	return block * ECR_BLOCK - request->offset;
}

/* What requests fail with after a halt. */
int ecr_halt_error(const struct ecr_array *array);
/* After a halt: fails those whose memory no worker or device is using. */
void ecr_requests_abort(struct ecr_array *array);

#endif
