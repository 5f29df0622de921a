// SPDX-License-Identifier: GPL-2.0
/* Requests to the array, and any range of bytes on top of its blocks. */
#include <semaphore.h>

#include "twin/core.h"

struct waiter {
	struct ecr_twin_request request;
	sem_t finished;
};

/* The blocks of a write under way. A partial one reads before it writes. */
struct claim {
	struct ecr_list link;
	u64 first, end;
	bool partial;
};

static void request_done(struct ecr_request *inner)
{
	struct ecr_twin_request *request =
		container_of(inner, struct ecr_twin_request, request);

	request->done(request);
}

void ecr_twin_begin(struct ecr_twin *twin, struct ecr_twin_request *request)
{
	struct ecr_request *inner = &request->request;

	inner->done = request_done;
	inner->error = 0;
	inner->bounce = inner->kind == ECR_READ &&
			(uintptr_t)request->buffer % ECR_BLOCK;
	if (twin->faults.power == ECR_POWER_ON) {
		ecr_array_submit(twin->array, inner);
		return;
	}
	inner->error = -EIO;
	request->done(request);
}

static void wake_waiter(struct ecr_twin_request *request)
{
	sem_post(&container_of(request, struct waiter, request)->finished);
}

static struct ecr_request *begin_wait(struct waiter *waiter)
{
	waiter->request = (struct ecr_twin_request){
		.request.done = request_done,
		.done = wake_waiter,
	};
	sem_init(&waiter->finished, 0, 0);
	return &waiter->request.request;
}

static int end_wait(struct waiter *waiter)
{
	while (sem_wait(&waiter->finished))
		continue;
	sem_destroy(&waiter->finished);
	return waiter->request.request.error;
}

int ecr_twin_start(struct ecr_twin *twin, unsigned int flags)
{
	struct waiter waiter;

	ecr_array_start(twin->array, flags, begin_wait(&waiter));
	return end_wait(&waiter);
}

int ecr_twin_stop(struct ecr_twin *twin)
{
	struct waiter waiter;

	ecr_array_stop(twin->array, begin_wait(&waiter));
	return end_wait(&waiter);
}

static int run(struct ecr_twin *twin, enum ecr_request_kind kind, bool fua,
	       void *buffer, u64 length, u64 offset)
{
	struct waiter waiter;
	struct ecr_request *request = begin_wait(&waiter);

	request->kind = kind;
	request->fua = fua;
	request->offset = offset;
	request->length = length;
	waiter.request.buffer = buffer;
	ecr_twin_begin(twin, &waiter.request);
	return end_wait(&waiter);
}

int ecr_twin_flush(struct ecr_twin *twin)
{
	ecr_faults_request(twin, ECR_FLUSH);
	return run(twin, ECR_FLUSH, false, NULL, 0, 0);
}

static bool in_array(const struct ecr_twin *twin, u64 length, u64 offset)
{
	u64 bytes = ecr_array_bytes(&twin->config.geometry);

	return offset <= bytes && length <= bytes - offset;
}

/* The next piece of a range: part of one block, or whole blocks. */
static u64 piece_of(u64 length, u64 offset)
{
	if (offset % ECR_BLOCK || length < ECR_BLOCK)
		return ecr_min(length, ECR_BLOCK - offset % ECR_BLOCK);
	return length - length % ECR_BLOCK;
}

static int read_part(struct ecr_twin *twin, u8 *to, size_t len, u64 offset)
{
	u8 block[ECR_BLOCK] __aligned(ECR_BLOCK);
	size_t skip = offset % ECR_BLOCK;
	int error = run(twin, ECR_READ, false, block, ECR_BLOCK, offset - skip);

	if (!error)
		memcpy(to, block + skip, len);
	return error;
}

int ecr_twin_read(struct ecr_twin *twin, void *buffer, u64 length, u64 offset)
{
	int error = in_array(twin, length, offset) ? 0 : -EINVAL;

	ecr_faults_request(twin, ECR_READ);
	for (u64 done = 0, len; done < length && !error; done += len) {
		u8 *to = (u8 *)buffer + done;

		len = piece_of(length - done, offset + done);
		if (len < ECR_BLOCK)
			error = read_part(twin, to, len, offset + done);
		else
			error = run(twin, ECR_READ, false, to, len,
				    offset + done);
	}
	return error;
}

static bool must_wait(struct ecr_twin *twin, const struct claim *claim)
{
	struct claim *earlier;

	ecr_for_each(earlier, &twin->claims, link) {
		if (earlier == claim)
			break;
		if ((earlier->partial || claim->partial) &&
		    earlier->first < claim->end && claim->first < earlier->end)
			return true;
	}
	return false;
}

static void take_claim(struct ecr_twin *twin, struct claim *claim)
{
	pthread_mutex_lock(&twin->claim_lock);
	ecr_list_append(&twin->claims, &claim->link);
	while (must_wait(twin, claim))
		pthread_cond_wait(&twin->claim_released, &twin->claim_lock);
	pthread_mutex_unlock(&twin->claim_lock);
}

static void release_claim(struct ecr_twin *twin, struct claim *claim)
{
	pthread_mutex_lock(&twin->claim_lock);
	ecr_list_remove(&claim->link);
	pthread_cond_broadcast(&twin->claim_released);
	pthread_mutex_unlock(&twin->claim_lock);
}

/* Here and below, a NULL @from stands for zeros. */
static int write_part(struct ecr_twin *twin, const u8 *from, size_t len,
		      u64 offset)
{
	u8 block[ECR_BLOCK] __aligned(ECR_BLOCK);
	size_t skip = offset % ECR_BLOCK;
	int error = run(twin, ECR_READ, false, block, ECR_BLOCK, offset - skip);

	if (error)
		return error;
	if (from)
		memcpy(block + skip, from, len);
	else
		memset(block + skip, 0, len);
	/* Zeroing must not make an unwritten stripe a written one. */
	if (!from && !block[0] && !memcmp(block, block + 1, ECR_BLOCK - 1))
		return run(twin, ECR_DISCARD, false, NULL, ECR_BLOCK,
			   offset - skip);
	return run(twin, ECR_WRITE, false, block, ECR_BLOCK, offset - skip);
}

static int write_piece(struct ecr_twin *twin, const u8 *from, u64 len,
		       u64 offset, bool fua)
{
	struct claim claim = {
		.first = offset / ECR_BLOCK,
		.end = DIV_ROUND_UP(offset + len, ECR_BLOCK),
		.partial = len < ECR_BLOCK,
	};
	int error;

	take_claim(twin, &claim);
	if (claim.partial)
		error = write_part(twin, from, len, offset);
	else
		error = run(twin, from ? ECR_WRITE : ECR_DISCARD, fua,
			    (u8 *)from, len, offset);
	release_claim(twin, &claim);
	return error;
}

static int write_range(struct ecr_twin *twin, const u8 *from, u64 length,
		       u64 offset, bool fua)
{
	bool aligned = length && !((length | offset) % ECR_BLOCK);
	int error = 0;

	if (twin->config.read_only)
		return -EROFS;
	if (!in_array(twin, length, offset))
		return -EINVAL;
	ecr_faults_request(twin, from ? ECR_WRITE : ECR_DISCARD);
	for (u64 done = 0, len; done < length && !error; done += len) {
		len = piece_of(length - done, offset + done);
		error = write_piece(twin, from ? from + done : NULL, len,
				    offset + done, fua && aligned);
	}
	if (!error && fua && !aligned)
		error = run(twin, ECR_FLUSH, false, NULL, 0, 0);
	return error;
}

int ecr_twin_write(struct ecr_twin *twin, const void *from, u64 length,
		   u64 offset, bool fua)
{
	return write_range(twin, from, length, offset, fua);
}

int ecr_twin_zero(struct ecr_twin *twin, u64 length, u64 offset, bool fua)
{
	return write_range(twin, NULL, length, offset, fua);
}
