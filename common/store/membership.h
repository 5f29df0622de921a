/* SPDX-License-Identifier: GPL-2.0 */
/* Which members count, and the updates that write that to the superblocks. */
#ifndef ECR_STORE_MEMBERSHIP_H
#define ECR_STORE_MEMBERSHIP_H

#include "base/text.h"
#include "store/member.h"

struct ecr_membership {
	/* What the superblocks should say, which the next update will write. */
	struct ecr_content content;
	/* By entry: live in a content that some superblock may hold. */
	bool was_live[ECR_MAX_MEMBERS];

	/* From the content, once a start has matched it with the devices. */
	bool settled_on;
	struct ecr_member *source[ECR_MAX_SHARDS]; /* in sync, by position */
	struct ecr_member *target[ECR_MAX_SHARDS]; /* rebuilding */
	struct ecr_member *live[ECR_MAX_MEMBERS];
	u32 nr_in_sync, nr_rebuilding, nr_live;
	u32 version; /* changes whenever those do */

	/* A member has left and no superblock says so: nothing may commit. */
	bool unrecorded;
	bool vacancy; /* a member has failed, so a spare may be of use */
	bool recently_failed; /* the superblocks flag a failed member recent */
	u64 touched_at; /* when the content first changed; 0 if it has not */

	/* Updates. */
	bool writable;
	bool wanted, running;
	bool disturbed; /* a member left during this one */
	bool news, writing_news; /* a change that users wait for */
	u64 reserved;
	struct ecr_content staged;
	struct ecr_label label;
	struct ecr_task task;
	struct ecr_task *waiter, *next_waiter;
};

void ecr_membership_reset(struct ecr_array *array);

/* Derives the tables above from the entries of the content. */
void ecr_membership_refresh(struct ecr_array *array);

/* The one place where a member fails. Halts if fewer than k would be left. */
void ecr_membership_fail(struct ecr_array *array, struct ecr_member *member,
			 enum ecr_failure failure);
void ecr_entry_fail(struct ecr_array *array, struct ecr_entry *entry,
		    enum ecr_failure failure);
/* Whether k members would still be in sync without this one. */
bool ecr_membership_can_spare(const struct ecr_array *array,
			      const struct ecr_member *member);
/* How many more may go. A member counts once the superblocks say in sync. */
u32 ecr_membership_can_lose(struct ecr_array *array);
/* Marks a rebuilt member in sync, in place of the one that it replaces. */
void ecr_membership_promote(struct ecr_array *array, struct ecr_member *member);

/* Makes @task wait for a flush of every live member. */
void ecr_flush_live(struct ecr_array *array, struct ecr_task *task);

/* Copies what the host says of a device into its entry. */
void ecr_membership_describe(struct ecr_member *member);
/* The device that is this member, or NULL if none is attached. */
struct ecr_member *ecr_entry_holder(struct ecr_array *array,
				    const struct ecr_entry *entry);
/* Adds "slot 3 (/dev/sdd, serial X)", after a comma unless it is the first. */
void ecr_entry_name(struct ecr_text *text, const struct ecr_entry *entry);

/* The content changed in a way that can wait for the next checkpoint. */
void ecr_membership_touch(struct ecr_array *array);
/* The same for a change to write now; the status is unsettled until then. */
void ecr_membership_announce(struct ecr_array *array);

/*
 * Makes @task wait for an update that begins from now on. Its first flush
 * makes all completed writes durable before any superblock says more.
 */
void ecr_update_wait(struct ecr_array *array, struct ecr_task *task);
bool ecr_update_advance(struct ecr_array *array);

#endif
