// SPDX-License-Identifier: GPL-2.0
#include "base/host.h"
#include "engine.h"

#define MAX_DEPTH 64
#define MIN_DEPTH 4
#define IOS_IN_ALL 1024
/* Bounds how long a read or a record can queue behind bulk transfers. */
#define MAX_BULK_BLOCKS 512
#define HEADER_BYTES ((size_t)ECR_HEADER_MAX_BLOCKS * ECR_BLOCK)
#define WINDOW_BYTES ((size_t)ECR_WINDOW_BLOCKS * ECR_BLOCK)
#define BUFFER_BYTES (ECR_SLOT_BYTES + HEADER_BYTES + WINDOW_BYTES + ECR_BLOCK)
/* Ops that hold no block of the pool: direct reads, flushes, superblocks. */
#define OTHER_OPS 1024
#define OTHER_OPS_PER_DEVICE 256

struct ecr_sent_io {
	struct ecr_io io;
	struct ecr_list link;
	struct ecr_list ops;
	u64 sent_at;
	bool bulk, abandoned;
};

static void assign_buffers(struct ecr_member *member, u8 *buffer)
{
	member->own_slot = buffer;
	member->header = member->own_slot + ECR_SLOT_BYTES;
	member->window = member->header + HEADER_BYTES;
	member->probe_block = member->window + WINDOW_BYTES;
}

int ecr_members_create(struct ecr_array *array)
{
	struct ecr_members *members = &array->members;
	size_t devices = array->config.nr_devices;
	size_t i, nr_ios;

	members->depth = ecr_min(IOS_IN_ALL / array->n, MAX_DEPTH);
	members->depth = ecr_min(members->depth, array->pool.scratch.limit / 4);
	members->depth = ecr_max(members->depth, MIN_DEPTH);
	nr_ios = devices * members->depth;
	members->io_host_bytes =
		DIV_ROUND_UP(array->config.io_host_bytes, 64) * 64;
	/* During a replacement, one block goes to two members. */
	members->nr_ops = 2 * array->pool.nr_blocks + OTHER_OPS +
			  devices * OTHER_OPS_PER_DEVICE;

	members->all = ecr_allocate(array, devices, sizeof(*members->all));
	members->ios = ecr_allocate(array, nr_ios, sizeof(*members->ios));
	members->ops =
		ecr_allocate(array, members->nr_ops, sizeof(*members->ops));
	members->io_hosts = ecr_allocate(array, nr_ios, members->io_host_bytes);
	members->buffers = ecr_host_alloc(devices * BUFFER_BYTES);
	if (!members->all || !members->ios || !members->ops ||
	    !members->io_hosts || !members->buffers)
		return -ENOMEM;

	for (i = 0; i < devices; i++) {
		members->all[i].device = i;
		assign_buffers(&members->all[i],
			       members->buffers + i * BUFFER_BYTES);
	}
	return 0;
}

static void reset_member(struct ecr_member *member)
{
	ecr_task_init(&member->task);
	ecr_task_init(&member->probe);
	member->probing = false;
	ecr_list_init(&member->link);
	ecr_list_init(&member->urgent);
	ecr_list_init(&member->bulk);
	ecr_list_init(&member->flushes);
	ecr_list_init(&member->retries);
	ecr_list_init(&member->free_ios);
	ecr_list_init(&member->sent_ios);
}

void ecr_members_reset(struct ecr_array *array)
{
	struct ecr_members *members = &array->members;
	struct ecr_member *member;

	members->ops_ever_used = 0;
	ecr_list_init(&members->free_ops);
	ecr_list_init(&members->sending);
	members->outgoing = NULL;
	members->outgoing_end = &members->outgoing;
	ecr_for_each_member(member, array)
		reset_member(member);
}

void ecr_members_destroy(struct ecr_array *array)
{
	if (array->members.buffers)
		ecr_host_free(array->members.buffers);
}

void ecr_member_kick(struct ecr_array *array, struct ecr_member *member)
{
	if (ecr_list_empty(&member->link))
		ecr_list_append(&array->members.sending, &member->link);
}

static struct ecr_list *queue_for(struct ecr_member *member,
				  enum ecr_op_kind kind)
{
	switch (kind) {
	case ECR_OP_FLUSH:
		return &member->flushes;
	case ECR_OP_BULK_READ:
	case ECR_OP_BULK_WRITE:
	case ECR_OP_DISCARD:
		return &member->bulk;
	default:
		return &member->urgent;
	}
}

struct ecr_op *ecr_op_add(struct ecr_array *array, struct ecr_member *member,
			  struct ecr_task *task, enum ecr_op_kind kind,
			  u64 address, void *data)
{
	struct ecr_members *members = &array->members;
	struct ecr_op *op =
		ecr_list_pop(&members->free_ops, struct ecr_op, link);

	if (!op && members->ops_ever_used < members->nr_ops)
		op = &members->ops[members->ops_ever_used++];
	if (!op) {
		ecr_halt(array, ECR_FAULT_INTERNAL,
			 "too many member requests at once");
		return &members->overflow;
	}
	*op = (struct ecr_op){
		.task = task,
		.address = address,
		.data = data,
		.blocks = 1,
		.kind = kind,
	};
	task->pending++;
	ecr_list_append(queue_for(member, kind), &op->link);
	ecr_member_kick(array, member);
	return op;
}

void ecr_op_add_run(struct ecr_array *array, struct ecr_member *member,
		    struct ecr_task *task, enum ecr_op_kind kind, u64 address,
		    u8 *data, u32 blocks)
{
	size_t i;

	for (i = 0; i < blocks; i++)
		ecr_op_add(array, member, task, kind, address + i,
			   data + i * ECR_BLOCK);
}

void ecr_ops_finish(struct ecr_array *array, struct ecr_list *ops, int error)
{
	struct ecr_op *op;

	if (ecr_halted(array))
		return;
	ecr_for_each(op, ops, link) {
		if (op->kind != ECR_OP_DIRECT_READ && op->result)
			*op->result = error ? ECR_OP_FAILED : ECR_OP_OK;
		ecr_task_put(array, op->task, error);
	}
	ecr_list_splice(array->members.free_ops.next, ops);
}

static enum ecr_io_kind io_kind(enum ecr_op_kind kind)
{
	switch (kind) {
	case ECR_OP_READ:
	case ECR_OP_BULK_READ:
	case ECR_OP_DIRECT_READ:
	case ECR_OP_PROBE:
		return ECR_IO_READ;
	case ECR_OP_FLUSH:
		return ECR_IO_FLUSH;
	case ECR_OP_DISCARD:
		return ECR_IO_DISCARD;
	default:
		return ECR_IO_WRITE;
	}
}

static void take_op(struct ecr_sent_io *sent, struct ecr_op *op)
{
	ecr_list_remove(&op->link);
	ecr_list_append(&sent->ops, &op->link);
}

static void take_adjacent_ops(struct ecr_sent_io *sent, struct ecr_list *queue)
{
	struct ecr_op *first = ecr_list_first(queue, struct ecr_op, link);
	struct ecr_io *io = &sent->io;
	struct ecr_op *op = first;

	do {
		take_op(sent, op);
		io->blocks[io->nr_blocks++] = op->data;
		op = ecr_list_first(queue, struct ecr_op, link);
	} while (op && !first->retry && !op->retry && op->kind == first->kind &&
		 op->address == first->address + io->nr_blocks &&
		 io->nr_blocks < ECR_IO_MAX_BLOCKS);
	io->length = (u64)io->nr_blocks * ECR_BLOCK;
}

static void fill_io(struct ecr_sent_io *sent, struct ecr_list *queue)
{
	struct ecr_op *op = ecr_list_first(queue, struct ecr_op, link);
	struct ecr_io *io = &sent->io;

	io->kind = io_kind(op->kind);
	io->fua = op->kind == ECR_OP_DURABLE_WRITE;
	io->offset = op->address * ECR_BLOCK;
	io->length = (u64)op->blocks * ECR_BLOCK;
	io->request = NULL;
	io->nr_blocks = 0;
	io->error = 0;
	ecr_list_init(&sent->ops);

	if (op->kind == ECR_OP_FLUSH) {
		io->length = 0;
		ecr_list_splice(&sent->ops, queue);
	} else if (op->kind == ECR_OP_DIRECT_READ) {
		io->request = op->request;
		io->request_offset = op->request_offset;
		io->request->engine.direct_ios++;
		take_op(sent, op);
	} else if (op->kind == ECR_OP_DISCARD) {
		take_op(sent, op);
	} else {
		take_adjacent_ops(sent, queue);
	}
}

/* Flushes that queue behind one in flight go out together. */
static struct ecr_list *next_queue(const struct ecr_members *members,
				   struct ecr_member *member)
{
	if (!ecr_list_empty(&member->flushes) && !member->flushing)
		return &member->flushes;
	if (!ecr_list_empty(&member->bulk) &&
	    member->bulk_ios < members->depth / 2 &&
	    member->bulk_blocks < MAX_BULK_BLOCKS &&
	    (!member->bulk_ios || ecr_list_empty(&member->urgent)))
		return &member->bulk;
	return ecr_list_empty(&member->urgent) ? NULL : &member->urgent;
}

/* Ios are first touched when needed, as most devices never have many out. */
static struct ecr_sent_io *take_io(struct ecr_members *members,
				   struct ecr_member *member)
{
	size_t index =
		(size_t)member->device * members->depth + member->ios_out;
	struct ecr_sent_io *sent =
		ecr_list_pop(&member->free_ios, struct ecr_sent_io, link);

	if (sent)
		return sent;
	sent = &members->ios[index];
	sent->io.host = members->io_hosts + index * members->io_host_bytes;
	return sent;
}

static void send_ios(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_members *members = &array->members;

	while (member->ios_out < members->depth) {
		struct ecr_list *queue = next_queue(members, member);
		struct ecr_sent_io *sent;

		if (!queue)
			return;
		sent = take_io(members, member);
		fill_io(sent, queue);
		sent->io.device = member->device;
		sent->sent_at = array->runtime.now;
		sent->abandoned = false;
		sent->bulk = queue == &member->bulk;
		if (sent->bulk) {
			member->bulk_ios++;
			member->bulk_blocks += sent->io.nr_blocks;
		}
		member->flushing |= queue == &member->flushes;
		member->ios_out++;
		members->ios_out++;
		ecr_list_append(&member->sent_ios, &sent->link);

		sent->io.next = NULL;
		*members->outgoing_end = &sent->io;
		members->outgoing_end = &sent->io.next;
	}
}

bool ecr_members_send(struct ecr_array *array)
{
	struct ecr_list *sending = &array->members.sending;
	bool ended = false;

	while (!ecr_list_empty(sending)) {
		struct ecr_member *member =
			ecr_list_pop(sending, struct ecr_member, link);

		if (!member->broken) {
			send_ios(array, member);
			continue;
		}
		ecr_ops_finish(array, &member->urgent, -EIO);
		ecr_ops_finish(array, &member->bulk, -EIO);
		ecr_ops_finish(array, &member->flushes, -EIO);
		ecr_ops_finish(array, &member->retries, -EIO);
		ended = true;
	}
	return ended;
}

struct ecr_io *ecr_members_take_outgoing(struct ecr_array *array)
{
	struct ecr_members *members = &array->members;
	struct ecr_io *list = members->outgoing;

	members->outgoing = NULL;
	members->outgoing_end = &members->outgoing;
	return list;
}

void ecr_member_break(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_sent_io *sent;
	u32 i;

	member->broken = true;
	ecr_member_kick(array, member);
	ecr_for_each(sent, &member->sent_ios, link) {
		if (sent->abandoned)
			continue;
		sent->abandoned = true;
		array->members.ios_abandoned++;
		for (i = 0; i < sent->io.nr_blocks; i++)
			ecr_block_get(ecr_block_of(&array->pool,
						   sent->io.blocks[i]));
		if (!sent->io.request)
			ecr_ops_finish(array, &sent->ops, -EIO);
	}
}

static void count_io(struct ecr_member *member, const struct ecr_io *io)
{
	if (io->kind == ECR_IO_READ)
		member->bytes_read += io->length;
	else if (io->kind == ECR_IO_WRITE)
		member->bytes_written += io->length;
	else if (io->kind == ECR_IO_FLUSH)
		member->nr_flushes++;
}

void ecr_member_io_done(struct ecr_array *array, struct ecr_io *io)
{
	struct ecr_sent_io *sent = container_of(io, struct ecr_sent_io, io);
	struct ecr_member *member = &array->members.all[io->device];
	u32 i;

	ecr_list_remove(&sent->link);
	ecr_list_prepend(&member->free_ios, &sent->link);
	member->ios_out--;
	array->members.ios_out--;
	if (sent->bulk) {
		member->bulk_ios--;
		member->bulk_blocks -= io->nr_blocks;
	}
	if (io->kind == ECR_IO_FLUSH)
		member->flushing = false;
	if (io->request)
		io->request->engine.direct_ios--;
	ecr_member_kick(array, member);

	if (sent->abandoned) {
		array->members.ios_abandoned--;
		for (i = 0; i < io->nr_blocks; i++)
			ecr_block_put(&array->pool,
				      ecr_block_of(&array->pool,
						   io->blocks[i]));
		/* Home writes have not waited for it, so it may be torn. */
		ecr_ops_finish(array, &sent->ops, -EIO);
	} else if (!io->error) {
		count_io(member, io);
		ecr_ops_finish(array, &sent->ops, 0);
	} else if (!ecr_halted(array)) {
		ecr_member_io_failed(array, member, &sent->ops, io->error);
	}
}

bool ecr_members_check_timeouts(struct ecr_array *array)
{
	struct ecr_members *members = &array->members;
	u64 timeout = array->config.timeout_ms, now = array->runtime.now;
	struct ecr_member *member;
	bool found = false;

	if (members->ios_out == members->ios_abandoned ||
	    !ecr_due(array, members->check_timeouts_at))
		return false;
	/* A host that was paused may have completions still to deliver. */
	members->checked_late = !members->checked_late &&
				now - members->check_timeouts_at > timeout / 2;
	members->check_timeouts_at = now + ecr_min(timeout / 4, 1000) + 1;
	ecr_due(array, members->check_timeouts_at);
	if (members->checked_late)
		return false;

	ecr_for_each_member(member, array) {
		struct ecr_sent_io *oldest = ecr_list_first(&member->sent_ios,
							    struct ecr_sent_io,
							    link);

		if (member->broken || !oldest ||
		    now - oldest->sent_at < timeout)
			continue;
		ecr_count(array, timeouts);
		ecr_membership_fail(array, member, ECR_FAILURE_TIMEOUT);
		found = true;
	}
	return found;
}
