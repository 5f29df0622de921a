// SPDX-License-Identifier: GPL-2.0
/* The array's user: overlapping requests, each judged by the model. */
#include "sim/memory.h"
#include "sim/world.h"

#define LONGEST_WAIT (600 * SECOND)

static const char *const kind_names[] = { "read", "write", "flush", "discard" };

void workload_init(struct sim *sim)
{
	u32 i;

	for (i = 0; i < MAX_REQUESTS; i++) {
		sim->requests[i].sim = sim;
		sim->requests[i].tags =
			must(calloc(sim->model.nr_blocks, sizeof(u64)));
	}
}

void workload_free(struct sim *sim)
{
	u32 i;

	for (i = 0; i < MAX_REQUESTS; i++)
		free(sim->requests[i].tags);
}

void workload_forget(struct sim *sim)
{
	u32 i;

	for (i = 0; i < MAX_REQUESTS; i++)
		sim->requests[i].state = REQUEST_FREE;
	sim->requests_out = 0;
	sim->requests_failed = 0;
	sim->loaded = false;
}

static struct request *check_copy(struct ecr_request *ecr,
				  enum ecr_request_kind kind, u64 offset,
				  size_t len)
{
	struct request *request = container_of(ecr, struct request, ecr);

	if (request->state != REQUEST_OUT || ecr->kind != kind ||
	    (offset | len) % ECR_BLOCK || offset + len > ecr->length)
		violation(request->sim,
			  "the engine touched memory outside a request in flight");
	return request;
}

void workload_copy_in(struct ecr_request *ecr, u64 offset, void *to, size_t len)
{
	struct request *request = check_copy(ecr, ECR_WRITE, offset, len);
	size_t at;

	for (at = 0; at < len; at += ECR_BLOCK)
		tag_fill((u8 *)to + at,
			 request->first + (offset + at) / ECR_BLOCK,
			 request->began);
}

void workload_copy_out(struct ecr_request *ecr, u64 offset, const void *from,
		       size_t len)
{
	struct request *request = check_copy(ecr, ECR_READ, offset, len);
	size_t at;

	for (at = 0; at < len; at += ECR_BLOCK) {
		u64 index = (offset + at) / ECR_BLOCK;

		request->tags[index] = from ? tag_of((const u8 *)from + at,
						     request->first + index) :
					      TAG_GARBAGE;
	}
}

static _Noreturn void wrong_read(struct request *request, u64 block, u64 tag)
{
	struct sim *sim = request->sim;
	char line[512];
	struct ecr_text text = ecr_text_start(line, sizeof(line));

	if (tag == TAG_GARBAGE)
		ecr_text_add(&text, "bytes that were never written there");
	else if (tag == TAG_ZERO)
		ecr_text_add(&text, "zeros");
	else
		ecr_text_add(&text, "write %llu", tag);
	ecr_text_add(&text, ", but may hold only");
	model_describe(&sim->model, block, request->began, &text);
	violation(sim, "block %llu read as %s", block, line);
}

static void check_read(struct request *request)
{
	struct sim *sim = request->sim;
	u64 block;

	for (block = request->first; block < request->end; block++) {
		u64 tag = request->tags[block - request->first];

		if (!model_read_ended(&sim->model, block, tag, request->began))
			wrong_read(request, block, tag);
		tally(sim, SIM_checked_blocks);
	}
}

static void learn(struct request *request)
{
	struct sim *sim = request->sim;
	u64 block;

	if (request->ecr.kind == ECR_READ) {
		check_read(request);
	} else if (request->ecr.kind == ECR_FLUSH) {
		if (!sim->read_only)
			model_flush_ended(&sim->model, request->began);
	} else if (sim->read_only) {
		violation(sim, "a read-only array accepted a write");
	} else {
		for (block = request->first; block < request->end; block++)
			model_write_ended(&sim->model, block, request->began,
					  request->ecr.fua);
	}
}

static void release(struct request *request)
{
	request->state = REQUEST_FREE;
	request->sim->requests_out--;
	wake_client(request->sim);
}

static bool flushes(const struct request *request)
{
	return request->ecr.kind == ECR_FLUSH || request->ecr.fua;
}

static void request_done(struct ecr_request *ecr)
{
	struct request *request = container_of(ecr, struct request, ecr);
	struct sim *sim = request->sim;

	trace(sim, "%s %llu done %d", kind_names[ecr->kind], request->began,
	      ecr->error);
	if (request->state != REQUEST_OUT || request->direct_ios || sim->locked)
		violation(sim,
			  "a %s completed twice, under the lock, or while a disk could still fill its memory",
			  kind_names[ecr->kind]);
	if (ecr->error) {
		/* Judging it takes a status, which a callback cannot ask for. */
		request->state = REQUEST_FAILED;
		sim->requests_failed++;
		sim->flush_failed |= flushes(request);
		return;
	}
	if (!sim->hostile_disks)
		learn(request);
	release(request);
}

static bool failure_is_right(struct sim *sim, const struct request *request)
{
	u64 block;

	if (sim->status->phase == ECR_PHASE_HALTED || sim->hostile_disks)
		return true;
	if (flushes(request) && sim->flush_may_fail) {
		sim->flush_may_fail = false;
		return true;
	}
	if (request->ecr.kind != ECR_READ)
		return sim->read_only && request->ecr.error == -EROFS;
	for (block = request->first; block < request->end; block++) {
		if (model_may_be_lost(&sim->model, block, request->began)) {
			tally(sim, SIM_refused_reads);
			return true;
		}
	}
	return sim->overwhelmed;
}

void workload_judge_failures(struct sim *sim)
{
	struct request *request;

	for (request = sim->requests; sim->requests_failed; request++) {
		if (request->state != REQUEST_FAILED)
			continue;
		if (!failure_is_right(sim, request))
			violation(sim,
				  "a %s of blocks %llu+%llu failed with error %d, although parity covered every fault",
				  kind_names[request->ecr.kind], request->first,
				  request->end - request->first,
				  request->ecr.error);
		sim->requests_failed--;
		release(request);
	}
}

void workload_check_progress(struct sim *sim)
{
	const struct request *request =
		&sim->requests[sim->steps % MAX_REQUESTS];

	if (request->state == REQUEST_OUT &&
	    sim->now > ecr_max(request->sent, sim->quiet_since) + LONGEST_WAIT)
		violation(sim, "%s %llu never completed",
			  kind_names[request->ecr.kind], request->began);
}

static struct request *take_request(struct sim *sim, enum ecr_request_kind kind)
{
	struct request *request, *found = NULL;
	u64 began = model_now(&sim->model), oldest = began;

	for (request = sim->requests; request < sim->requests + MAX_REQUESTS;
	     request++) {
		if (request->state == REQUEST_FREE)
			found = request;
		else if (request->ecr.kind == ECR_READ)
			oldest = ecr_min(oldest, request->began);
	}
	if (!found)
		violation(sim, "the simulator ran out of requests");
	sim->model.oldest_read = oldest;

	/* The engine must not count on what it finds in its own fields. */
	memset(&found->ecr.engine, 0xa5, sizeof(found->ecr.engine));
	found->ecr.kind = kind;
	found->ecr.fua = false;
	found->ecr.bounce = false;
	found->ecr.done = request_done;
	found->began = began;
	found->sent = sim->now;
	found->direct_ios = 0;
	return found;
}

static void aim(struct request *request, u64 first, u64 end)
{
	request->first = first;
	request->end = end;
	request->ecr.offset = end ? block_offset(request->sim, first) : 0;
	request->ecr.length = (end - first) * ECR_BLOCK;
}

static void send(struct sim *sim, struct request *request)
{
	static const enum sim_count counts[] = { SIM_reads, SIM_writes,
						 SIM_flushes, SIM_discards };
	enum ecr_request_kind kind = request->ecr.kind;
	u64 block;

	for (block = request->first; block < request->end; block++) {
		if (kind == ECR_READ)
			request->tags[block - request->first] = TAG_GARBAGE;
		else if (!sim->read_only)
			model_write_began(&sim->model, block,
					  kind == ECR_WRITE ? request->began :
							      TAG_ZERO,
					  request->began);
	}
	trace(sim, "%s %llu%s blocks %llu+%llu", kind_names[kind],
	      request->began, request->ecr.fua ? " fua" : "", request->first,
	      request->end - request->first);
	tally(sim, counts[kind]);
	request->state = REQUEST_OUT;
	sim->requests_out++;
	ecr_array_submit(sim->array, &request->ecr);
}

static enum ecr_request_kind draw_kind(struct sim *sim)
{
	const u32 *weights = sim->plan.request_weights;
	u64 total = 0, kind, pick;

	if (sim->read_only && !one_in(&sim->dice, 16))
		return ECR_READ;
	for (kind = 0; kind <= ECR_DISCARD; kind++)
		total += weights[kind];
	pick = below(&sim->dice, total);
	for (kind = 0; pick >= weights[kind]; kind++)
		pick -= weights[kind];
	return kind;
}

static void draw_range(struct sim *sim, struct request *request)
{
	u64 blocks = sim->model.nr_blocks, stripe = sim->plan.stripe_blocks;
	u64 whole_odds = request->ecr.kind == ECR_DISCARD ? 2 : 6;
	u64 first = below(&sim->dice, blocks), count;

	/* Races need requests that meet. */
	if (one_in(&sim->dice, 2))
		first = (sim->last_block + spread(&sim->dice, 0, stripe)) %
			blocks;
	if (one_in(&sim->dice, whole_odds)) {
		first -= first % stripe;
		count = spread(&sim->dice, 1, 3) * stripe;
	} else {
		count = spread(&sim->dice, 1, 2 * stripe + 2);
	}
	if (one_in(&sim->dice, 100))
		count = blocks;
	if (request->ecr.kind == ECR_READ &&
	    one_in(&sim->dice, sim->plan.stream_odds))
		first = sim->stream_next % blocks;
	sim->last_block = first;
	aim(request, first, ecr_min(first + count, blocks));
	if (request->ecr.kind == ECR_READ)
		sim->stream_next = request->end;
}

void workload_issue(struct sim *sim)
{
	struct request *request;

	if (!sim->loaded || sim->requests_out >= sim->plan.queue_depth)
		return;
	request = take_request(sim, draw_kind(sim));
	if (request->ecr.kind == ECR_FLUSH)
		aim(request, 0, 0);
	else
		draw_range(sim, request);
	if (request->ecr.kind == ECR_READ)
		request->ecr.bounce = one_in(&sim->dice, 4);
	else if (request->ecr.kind != ECR_FLUSH)
		request->ecr.fua = one_in(&sim->dice, sim->plan.fua_odds);
	if (request->ecr.kind == ECR_DISCARD && one_in(&sim->dice, 32)) {
		aim(request, 0, sim->model.nr_blocks);
		request->ecr.offset = 0;
		request->ecr.length = ecr_array_bytes(geometry_of(sim));
	}
	wake_client(sim);
	send(sim, request);
}

static bool drained(struct sim *sim)
{
	if (sim->requests_failed) {
		observe(sim);
		workload_judge_failures(sim);
	}
	return !sim->requests_out;
}

bool workload_drain(struct sim *sim)
{
	sim->loaded = false;
	return await(sim, drained, "the end of all requests");
}

struct request *workload_do(struct sim *sim, enum ecr_request_kind kind,
			    u64 first, u64 end)
{
	struct request *request = take_request(sim, kind);

	aim(request, first, end);
	send(sim, request);
	workload_drain(sim);
	return request;
}
