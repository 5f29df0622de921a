// SPDX-License-Identifier: GPL-2.0
#include "engine.h"

void ecr_request_begin(struct ecr_array *array, struct ecr_request *request)
{
	request->error = 0;
	request->engine.next = request->offset / ECR_BLOCK;
	request->engine.end =
		request->engine.next + request->length / ECR_BLOCK;
	request->engine.pieces = 0;
	request->engine.direct_ios = 0;
	ecr_list_append(&array->requests.active, &request->engine.link);
}

void ecr_request_finish(struct ecr_array *array, struct ecr_request *request,
			int error)
{
	if (!ecr_list_empty(&request->engine.link)) {
		array->requests.last_finished_at = array->runtime.now;
		if ((error == -EIO || error == -ENOSPC) &&
		    ecr_request_flushes(request))
			array->requests.writes_dropped = false;
	}
	request->error = error;
	ecr_list_remove(&request->engine.link);
	ecr_list_append(&array->requests.finished, &request->engine.link);
}

void ecr_request_cut(struct ecr_request *request, u64 blocks)
{
	request->engine.pieces++;
	request->engine.next += blocks;
	if (request->engine.next == request->engine.end)
		ecr_list_remove(&request->engine.queue);
}

bool ecr_request_piece_done(struct ecr_request *request, int error)
{
	if (error)
		request->error = error;
	return !--request->engine.pieces &&
	       request->engine.next == request->engine.end;
}

int ecr_halt_error(const struct ecr_array *array)
{
	return array->fault == ECR_FAULT_NO_SPACE ? -ENOSPC : -EIO;
}

void ecr_requests_abort(struct ecr_array *array)
{
	struct ecr_request *request, *after;

	if (array->runtime.working)
		return;
	ecr_for_each_safe(request, after, &array->requests.active, engine.link)
		if (!request->engine.direct_ios)
			ecr_request_finish(array, request,
					   ecr_halt_error(array));
}
