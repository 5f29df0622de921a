/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The devices, and their queues. Callers queue one op for each block; adjacent
 * ops merge into ios when they are sent, whoever queued them.
 */
#ifndef ECR_STORE_MEMBER_H
#define ECR_STORE_MEMBER_H

#include "format/record.h"
#include "store/pool.h"

/* What a member reads or replays at once during a start. */
#define ECR_WINDOW_BLOCKS 32U

enum ecr_op_kind {
	/* A failed read is retried alone, if the device answers a probe. */
	ECR_OP_READ,
	ECR_OP_BULK_READ,
	ECR_OP_DIRECT_READ, /* into the caller's memory; not retried */
	ECR_OP_PROBE,
	/* A failed write or flush fails the member. */
	ECR_OP_WRITE,
	ECR_OP_DURABLE_WRITE,
	ECR_OP_BULK_WRITE,
	ECR_OP_FLUSH,
	/* The old and the new bytes are the same, so failing harms nothing. */
	ECR_OP_REPAIR,
	ECR_OP_DISCARD,
};

enum ecr_op_result {
	ECR_OP_UNFINISHED,
	ECR_OP_OK,
	ECR_OP_FAILED
};

struct ecr_op {
	struct ecr_list link;
	struct ecr_task *task;
	u64 address;
	union {
		void *data;
		struct ecr_request *request; /* of a direct read */
	};
	union {
		u8 *result; /* if set, receives an enum ecr_op_result */
		u64 request_offset;
	};
	u32 blocks; /* above 1 only for direct reads and discards */
	u8 kind;
	bool retry;
};

/* Where the journal holds a row, after a read-only start. */
struct ecr_logged_row {
	u64 row_plus_one;
	u32 ring_block;
};

/* How far a start has followed a member's ring. */
struct ecr_chain {
	struct ecr_record record;
	u64 next_epoch;
	u64 committed; /* the highest that its records carry */
	u32 start, used; /* the tail, and the ring blocks since */
	u32 header_blocks, verified;
	u32 logged_blocks;
	bool unreadable; /* the chain ended at a read error */
	bool damaged; /* it lacks an epoch that is known to have committed */
};

/* What a member's own superblock says of it. */
struct ecr_own {
	u64 reserved, gen;
	u32 position; /* ECR_NONE if its content is empty */
	u64 since;
};

struct ecr_member {
	u32 device;
	bool attached;
	char name[ECR_DEVICE_NAME_MAX + 1];
	struct ecr_description description;
	u64 bytes;
	u32 replaces; /* a position, or ECR_NONE */

	/* Learnt by a start. */
	bool identified;
	enum ecr_unused unused;
	struct ecr_uuid uuid;
	struct ecr_own own;
	bool present; /* it holds all that its entry says */
	struct ecr_chain chain;
	struct ecr_logged_row *index;
	u32 index_mask, index_room;

	struct ecr_entry *entry; /* in the membership's content, if it has one */
	bool broken; /* it failed since it was attached, and is sent nothing */
	bool promoting; /* rebuilt, and being sent all the maps */
	bool unconfirmed; /* in sync, but no superblock says so yet */
	bool leaving; /* replaced, and owed one last superblock */
	u32 slot; /* the one that counts */
	u64 next_due; /* the next stripe that a rebuild owes it */

	/* Its own, so that a hung device can hold them for ever. */
	u8 *own_slot, *header, *window, *probe_block;
	struct ecr_task task;

	struct ecr_list link; /* among those with something to send */
	struct ecr_list urgent, bulk, flushes, retries;
	struct ecr_list free_ios, sent_ios;
	u32 ios_out, bulk_ios, bulk_blocks;
	bool flushing;
	struct ecr_task probe;
	u32 probes_failed;
	bool probing;
	u32 strikes;
	u64 struck_at;
	u64 bytes_read, bytes_written, nr_flushes;
};

struct ecr_sent_io;

struct ecr_members {
	struct ecr_member *all; /* by device number */
	u8 *buffers;
	struct ecr_sent_io *ios;
	u8 *io_hosts;
	size_t io_host_bytes;
	u32 depth; /* ios of each member */
	u32 ios_out, ios_abandoned;
	u64 check_timeouts_at;
	bool checked_late;

	struct ecr_op *ops;
	u32 nr_ops, ops_ever_used;
	struct ecr_list free_ops;
	struct ecr_op overflow;

	struct ecr_list sending;
	struct ecr_io *outgoing, **outgoing_end;
};

#define ecr_for_each_member(member, array)                                 \
	for ((member) = (array)->members.all;                              \
	     (member) < (array)->members.all + (array)->config.nr_devices; \
	     (member)++)

int ecr_members_create(struct ecr_array *array);
void ecr_members_reset(struct ecr_array *array);
void ecr_members_destroy(struct ecr_array *array);

/*
 * Makes @task wait for one more op, which the caller may still adjust. @data
 * must stay valid until then; a broken member fails its ops at once.
 */
struct ecr_op *ecr_op_add(struct ecr_array *array, struct ecr_member *member,
			  struct ecr_task *task, enum ecr_op_kind kind,
			  u64 address, void *data);
/* The same for @blocks that are adjacent on the device and in memory. */
void ecr_op_add_run(struct ecr_array *array, struct ecr_member *member,
		    struct ecr_task *task, enum ecr_op_kind kind, u64 address,
		    u8 *data, u32 blocks);

/*
 * Fails all of a member's ops, now and later. Blocks that its device still
 * holds get a reference until it answers; only direct reads wait for that.
 */
void ecr_member_break(struct ecr_array *array, struct ecr_member *member);

/* Turns ops into outgoing ios. Returns whether any op ended instead. */
bool ecr_members_send(struct ecr_array *array);
struct ecr_io *ecr_members_take_outgoing(struct ecr_array *array);
void ecr_member_io_done(struct ecr_array *array, struct ecr_io *io);
/* Returns whether a member timed out. */
bool ecr_members_check_timeouts(struct ecr_array *array);

/* For member_error.c: ends or resends the ops of a failed io. */
void ecr_ops_finish(struct ecr_array *array, struct ecr_list *ops, int error);
void ecr_member_kick(struct ecr_array *array, struct ecr_member *member);
/* Decides what a failed io means for its member, and disposes of @ops. */
void ecr_member_io_failed(struct ecr_array *array, struct ecr_member *member,
			  struct ecr_list *ops, int error);

#endif
