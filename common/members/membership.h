/* SPDX-License-Identifier: GPL-2.0 */
/* Which members count, and the manifest that says so. */
#ifndef ECR_MEMBERS_MEMBERSHIP_H
#define ECR_MEMBERS_MEMBERSHIP_H

#include "base/text.h"
#include "members/member.h"
#include "runtime/runtime.h"

/* A device whose state the superblocks are about to change. */
enum ecr_passage {
	ECR_PASSAGE_NONE,
	ECR_PASSAGE_PROMOTING, /* rebuilt, and being sent all the maps */
	ECR_PASSAGE_UNCONFIRMED, /* in sync, but no superblock says so yet */
	ECR_PASSAGE_LEAVING, /* replaced, and owed one last superblock */
};

struct ecr_membership {
	/* What the superblocks should say, which the next update will write. */
	struct ecr_manifest manifest;
	/* By entry: live in a manifest that some superblock may hold. */
	bool was_live[ECR_MAX_MEMBERS];
	u8 passages[ECR_MAX_DEVICES];
	/* The newest epoch that has been given participants. By entry: when it failed. */
	u64 last_epoch, owed_until[ECR_MAX_MEMBERS];
	/* As the superblocks have it: a start that raises m must record it first. */
	u32 recorded_m;
	/* The manifest's forfeits, as this round of a start found them. */
	u64 forfeited[ECR_FORFEIT_BITS / 64];

	/*
	 * A cursor vouches for sums, which only a checkpoint writes. So these
	 * are what one has noted, and by entry what an update may say.
	 */
	u64 noted_cursors[ECR_MAX_MEMBERS], noted_fill_cursor;
	u64 stored_cursors[ECR_MAX_MEMBERS];

	/* From the manifest, once a start has matched it with the devices. */
	bool settled_on;
	struct ecr_member *source[ECR_MAX_MEMBERS]; /* in sync, by position */
	struct ecr_member *target[ECR_MAX_MEMBERS]; /* rebuilding */
	struct ecr_member *live[ECR_MAX_MEMBERS];
	u32 nr_in_sync, nr_rebuilding, nr_live;
	u32 least_good; /* columns on members in sync, in the worst band */
	u32 version; /* changes whenever those do */

	/* A member has left and no superblock says so: nothing may commit. */
	bool unrecorded;
	bool vacancy; /* a spare may be of use */
	bool recently_failed; /* the superblocks flag a failed member recent */
	u64 touched_at; /* when the manifest first changed; 0 if it has not */

	/* The latest, oldest first. They outlast their entries and devices. */
	struct ecr_member_status failures[ECR_STATUS_FAILURES];
	u32 nr_failures;
};

static inline enum ecr_passage ecr_passage_of(const struct ecr_array *array,
					      const struct ecr_member *member)
{
	return array->membership->passages[member->device];
}

/* Whether it is live, or owed its last superblock. */
static inline bool ecr_membership_is_written(const struct ecr_array *array,
					     const struct ecr_member *member)
{
	return member->entry && !member->broken &&
	       (ecr_entry_live(member->entry) ||
		ecr_passage_of(array, member) == ECR_PASSAGE_LEAVING);
}

/* What a start does, in this order; membership_start.c has these. */
void ecr_membership_reset(struct ecr_array *array);
/* Takes @manifest for the truth. No device has an entry yet. */
void ecr_membership_adopt(struct ecr_array *array,
			  const struct ecr_manifest *manifest);
/* Each live entry now has a device that is present, or has been failed. */
void ecr_membership_settle(struct ecr_array *array);
/* No later start may drop an epoch up to @end. */
void ecr_membership_seal(struct ecr_array *array, u64 end);
/* This start gives up blocks of @row; and then, the maps list all of those. */
void ecr_membership_forfeit(struct ecr_array *array, u64 row);
void ecr_membership_losses_listed(struct ecr_array *array);
/* From now on the parity of the rows named so far does not count. */
void ecr_membership_heed_forfeits(struct ecr_array *array);
/* The replay has given the recalled members all that they lacked. */
void ecr_membership_recalled_are_whole(struct ecr_array *array);
/* Fails an absent member whose records no start needs any more. */
void ecr_entry_dismiss(struct ecr_array *array, struct ecr_entry *entry);
/* Joins a witness, which has nobody to be copied from. */
bool ecr_membership_recall(struct ecr_array *array, struct ecr_member *member,
			   u32 position);
/* The rebuild of @member must come to @stripe again. */
void ecr_membership_rewind(struct ecr_array *array, struct ecr_member *member,
			   u64 stripe);
/* A new log, in empty rings, whose first epoch is @tail. */
void ecr_membership_new_log(struct ecr_array *array, u64 tail);
/* Turned on, they are unknown until a scrub has filled them in. */
void ecr_membership_switch_checksums(struct ecr_array *array, bool on);
/* Makes @member rebuild @position. False if the manifest is full. */
bool ecr_membership_join(struct ecr_array *array, struct ecr_member *member,
			 u32 position);
/* Its members become former ones, and the last position takes its number. */
void ecr_membership_remove_position(struct ecr_array *array, u32 position,
				    u32 last);
/* Drops the failed entries of the positions that are taken. */
void ecr_membership_prune(struct ecr_array *array);
/* Derives source, target and live from the entries of the manifest. */
void ecr_membership_refresh(struct ecr_array *array);

/* The fewest columns that any band has on present members that @count. */
u32 ecr_membership_least_columns(const struct ecr_array *array,
				 bool (*counts)(const struct ecr_array *array,
						const struct ecr_member
							*member));
bool ecr_member_in_sync(const struct ecr_array *array,
			const struct ecr_member *member);

/* The one place where a member fails. Halts if fewer than k would be left. */
void ecr_membership_fail(struct ecr_array *array, struct ecr_member *member,
			 enum ecr_failure failure);
void ecr_entry_fail(struct ecr_array *array, struct ecr_entry *entry,
		    enum ecr_failure failure);
/* A member has become suspect. */
void ecr_membership_wants_spare(struct ecr_array *array);
/* Whether one has failed, or that, since the last call. */
bool ecr_membership_take_vacancy(struct ecr_array *array);
/* Whether each band would still have k good columns without this one. */
bool ecr_membership_can_spare(const struct ecr_array *array,
			      const struct ecr_member *member);
/* How many more may go. A member counts once the superblocks say in sync. */
u32 ecr_membership_can_lose(struct ecr_array *array);

enum ecr_blame {
	ECR_BLAME_READ,
	ECR_BLAME_WRITE,
	ECR_BLAME_CORRUPT,
};

/* Counts one error against @member. */
void ecr_membership_blame(struct ecr_array *array, struct ecr_member *member,
			  enum ecr_blame blame);

/* A rebuild has given @member every stripe below @stripe. */
void ecr_membership_rebuilt(struct ecr_member *member, u64 stripe);
/* A checkpoint will write all the maps to @member, which is rebuilt. */
void ecr_membership_promoting(struct ecr_array *array,
			      struct ecr_member *member);
/* Marks it in sync after that, in place of the one that it replaces. */
void ecr_membership_promote(struct ecr_array *array, struct ecr_member *member);
/* A checkpoint is about to write the sums of what the jobs have done so far. */
void ecr_membership_note_progress(struct ecr_array *array);
void ecr_membership_maps_stored(struct ecr_array *array, const u64 *mapped);
/* Epoch @tail begins at @ring_tails[position], and all before it is home. */
void ecr_membership_tail_moved(struct ecr_array *array, u64 tail,
			       const u32 *ring_tails);
void ecr_membership_scrubbed(struct ecr_array *array,
			     const struct ecr_scrub_state *scrub);
void ecr_membership_settings_changed(struct ecr_array *array,
				     const struct ecr_settings *settings);
/* Members that fail from now on are owed until the tail has passed @epoch. */
void ecr_membership_epoch_logged(struct ecr_array *array, u64 epoch);
/* A stop has left the rings empty. */
void ecr_membership_close(struct ecr_array *array);
/* The manifest changed in a way that can wait for the next checkpoint. */
void ecr_membership_touch(struct ecr_array *array);

/* Blocks that a rebuild leaves out; membership_gaps.c has these. */
void ecr_membership_gap_left(struct ecr_array *array);
/* The scrub under way will not see them all. */
void ecr_membership_gaps_missed(struct ecr_array *array);
/* Each follows the ecr_membership_scrubbed() that says so. */
void ecr_membership_scrub_began(struct ecr_array *array);
void ecr_membership_scrub_finished(struct ecr_array *array);

/* An update copies the manifest, writes it to the first members, and ends. */
void ecr_membership_stage(struct ecr_array *array, struct ecr_manifest *staged,
			  u64 gen);
void ecr_membership_writing(struct ecr_array *array,
			    const struct ecr_manifest *staged);
void ecr_membership_recorded(struct ecr_array *array,
			     const struct ecr_manifest *staged);

/* Makes @task wait for a flush of the live members at a bitmap of @positions. */
void ecr_flush_positions(struct ecr_array *array, const u64 *positions,
			 struct ecr_task *task);
/* Copies what the host says of a device into its entry. */
void ecr_membership_describe(struct ecr_member *member);
/* The device that is this member, or NULL if none is attached. */
struct ecr_member *ecr_entry_holder(struct ecr_array *array,
				    const struct ecr_entry *entry);
/* Adds "slot 3 (/dev/sdd, serial X)", after a comma unless it is the first. */
void ecr_entry_name(struct ecr_text *text, const struct ecr_entry *entry);

#endif
