// SPDX-License-Identifier: GPL-2.0
#include "jobs/backlog.h"

#include "commit/log.h"
#include "commit/write.h"
#include "jobs/scrub.h"
#include "store/maps.h"
#include "store/sums.h"

/* With more to put off, the rebuild waits until some are settled. */
#define MAX_GROUPS 2048
#define FIRST_PAUSE_MS 100
#define REVIEW_EVERY_MS 1000
/* Entries of the lost table that are kept for writes, which cannot wait. */
#define LOST_ENTRIES_FOR_WRITES 120

#define for_each_group(group, backlog)    \
	for ((group) = (backlog)->groups; \
	     (group) < (backlog)->groups + (backlog)->nr_groups; (group)++)

enum trouble {
	NO_TROUBLE,
	UNREADABLE,
	UNREADABLE_SOURCE, /* on a member that is being replaced or relieved */
	DISPUTED,
};

int ecr_backlog_create(struct ecr_array *array, u32 window_rows)
{
	struct ecr_backlog *backlog = array->jobs->backlog;

	backlog->group_rows = window_rows;
	backlog->groups =
		ecr_allocate(array, MAX_GROUPS, sizeof(*backlog->groups));
	return backlog->groups ?
		       ecr_fetch_create(array, &backlog->fetch, window_rows) :
		       -ENOMEM;
}

void ecr_backlog_reset(struct ecr_array *array)
{
	struct ecr_backlog *backlog = array->jobs->backlog;

	backlog->nr_groups = 0;
	backlog->nr_held = 0;
	backlog->trying = false;
}

bool ecr_backlog_has_room(const struct ecr_array *array, u32 groups)
{
	return array->jobs->backlog->nr_groups + groups <= MAX_GROUPS;
}

static u64 first_of(const struct ecr_arrears *group, u64 rows)
{
	return group->first_row + __builtin_ctzll(rows);
}

/* The group of @row, or the one that would follow it. */
static struct ecr_arrears *find_group(const struct ecr_backlog *backlog,
				      enum ecr_fill fill, u64 row)
{
	u32 low = 0, high = backlog->nr_groups;

	while (low < high) {
		u32 middle = (low + high) / 2;
		const struct ecr_arrears *group = &backlog->groups[middle];

		if (group->fill < fill ||
		    (group->fill == fill &&
		     group->first_row + backlog->group_rows <= row))
			low = middle + 1;
		else
			high = middle;
	}
	return backlog->groups + low;
}

u64 ecr_backlog_first_stripe(const struct ecr_array *array, enum ecr_fill fill,
			     struct ecr_stripe_range range)
{
	const struct ecr_backlog *backlog = array->jobs->backlog;
	u64 row = ecr_stripe_row(array, range.first);
	const struct ecr_arrears *group;

	for (group = find_group(backlog, fill, row);
	     group < backlog->groups + backlog->nr_groups &&
	     group->fill == fill;
	     group++) {
		u64 rows = group->rows;

		if (group->first_row < row)
			rows &= U64_MAX << (row - group->first_row);
		if (rows)
			return ecr_min(ecr_row_stripe(array,
						      first_of(group, rows)),
				       range.end);
	}
	return range.end;
}

/* The group of @row, which is made if need be. */
static struct ecr_arrears *group_of(struct ecr_backlog *backlog,
				    enum ecr_fill fill, u64 row)
{
	struct ecr_arrears *end = backlog->groups + backlog->nr_groups;
	u64 first_row = row & ~(u64)(backlog->group_rows - 1);
	struct ecr_arrears *group = find_group(backlog, fill, row);

	if (group < end && group->fill == fill && group->first_row == first_row)
		return group;
	memmove(group + 1, group, (end - group) * sizeof(*group));
	*group = (struct ecr_arrears){ .fill = fill, .first_row = first_row };
	backlog->nr_groups++;
	return group;
}

static void schedule(struct ecr_array *array, struct ecr_arrears *group,
		     u64 due_at, enum ecr_blocked held)
{
	struct ecr_backlog *backlog = array->jobs->backlog;

	if (held != group->held)
		ecr_status_changed(array);
	backlog->nr_held += !!held - !!group->held;
	group->held = held;
	group->due_at = due_at;
	backlog->next_due_at = ecr_min(backlog->next_due_at, due_at);
}

static void remove_group(struct ecr_array *array, struct ecr_arrears *group)
{
	struct ecr_backlog *backlog = array->jobs->backlog;

	schedule(array, group, U64_MAX, ECR_BLOCKED_NO);
	backlog->nr_groups--;
	memmove(group, group + 1,
		(backlog->groups + backlog->nr_groups - group) *
			sizeof(*group));
}

static enum trouble trouble_of(struct ecr_array *array, enum ecr_fill fill,
			       const struct ecr_fetch *fetch, u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	enum trouble trouble = NO_TROUBLE;
	u64 row = fetch->rows[index];
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		if (!cells[shard].wanted || ecr_cell_good(&cells[shard]))
			continue;
		if (!ecr_rebuild_target(array, fill, row, shard).member)
			continue;
		if (cells[shard].disputed &&
		    fetch->checksums != ECR_CHECKSUMS_ON)
			return DISPUTED;
		if (trouble != UNREADABLE_SOURCE)
			trouble = ecr_source_of(array, row, shard).member ?
					  UNREADABLE_SOURCE :
					  UNREADABLE;
	}
	return trouble;
}

void ecr_backlog_take(struct ecr_array *array, enum ecr_fill fill,
		      const struct ecr_fetch *fetch)
{
	struct ecr_backlog *backlog = array->jobs->backlog;
	u64 now = array->runtime->now;
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_arrears *group;

		if (trouble_of(array, fill, fetch, i) == NO_TROUBLE) {
			ecr_count(array, rebuilt_rows);
			continue;
		}
		if (!backlog->nr_groups)
			ecr_say(array, ECR_LOG_WARNING,
				"the rebuild puts off rows that it cannot decode now");
		group = group_of(backlog, fill, fetch->rows[i]);
		group->rows |= 1ULL << (fetch->rows[i] - group->first_row);
		group->since = now;
		schedule(array, group, now + FIRST_PAUSE_MS, ECR_BLOCKED_NO);
		ecr_count(array, put_off_rows);
	}
}

/* Each row may need an entry for every data block. */
static u32 rows_that_can_be_lost(const struct ecr_array *array)
{
	const struct ecr_lost *lost = &array->log->lost;
	u32 taken = lost->used + LOST_ENTRIES_FOR_WRITES;

	return taken < lost->capacity ? (lost->capacity - taken) / array->k : 0;
}

static bool loss_is_accepted(const struct ecr_array *array)
{
	return array->jobs->backlog->loss_accepted &&
	       array->jobs->backlog->failures_when_accepted ==
		       array->counters[ECR_COUNT_member_failures];
}

/* What one try has made of a group. */
struct outcome {
	bool overdue; /* the try began when the timeout had passed */
	bool pending, given_up;
	enum ecr_blocked held;
	u32 may_lose; /* rows */
};

/* The try still keeps home as it read it, so its verdict is not out of date. */
static void settle_row(struct ecr_array *array, u64 row, enum trouble trouble,
		       struct outcome *outcome)
{
	if (trouble != DISPUTED && !outcome->overdue) {
		outcome->pending = true;
		return;
	}
	if (trouble != UNREADABLE && !loss_is_accepted(array)) {
		outcome->held = trouble == DISPUTED ? ECR_BLOCKED_DISAGREEMENT :
						      ECR_BLOCKED_UNREADABLE;
	} else if (trouble != DISPUTED && ecr_sums_kept(array)) {
		/* It became due during this try; the next marks it missing. */
		outcome->pending = true;
	} else if (!outcome->may_lose) {
		outcome->held = ECR_BLOCKED_LOST_FULL;
	} else {
		/* If the cache has no room now, the next try finds some. */
		ecr_write_salvage(array, row, trouble == DISPUTED);
		outcome->may_lose--;
		outcome->given_up = true;
	}
}

static void plan_next_try(struct ecr_array *array, struct ecr_arrears *group,
			  const struct outcome *outcome)
{
	u64 now = array->runtime->now, timeout = array->queues->timeout_ms;

	if (outcome->given_up) {
		ecr_job_await_home(array);
		schedule(array, group, now, ECR_BLOCKED_NO);
	} else if (outcome->pending || !outcome->held) {
		schedule(array, group,
			 ecr_min(now + FIRST_PAUSE_MS +
					 (now - group->since) / 2,
				 group->since + timeout),
			 ECR_BLOCKED_NO);
	} else {
		/* A bad sector may read again at any time; wrong bytes stay. */
		schedule(array, group,
			 outcome->held == ECR_BLOCKED_UNREADABLE ?
				 now + timeout :
				 U64_MAX,
			 outcome->held);
	}
}

static void note_stakes(const struct ecr_array *array,
			struct ecr_arrears *group, const struct ecr_cell *cells,
			enum trouble trouble)
{
	u32 shard;

	for (shard = 0; shard < array->k; shard++)
		if (trouble == DISPUTED || !ecr_cell_good(&cells[shard]))
			ecr_bit_set(group->at_stake, shard);
}

/* Whether the try under way began when the timeout had passed. */
static bool is_overdue(const struct ecr_array *array)
{
	struct ecr_backlog *backlog = array->jobs->backlog;

	return backlog->tried_at >=
	       group_of(backlog, backlog->fill, backlog->fetch.rows[0])->since +
		       array->queues->timeout_ms;
}

static void try_written(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_backlog *backlog = array->jobs->backlog;
	struct ecr_fetch *fetch = &backlog->fetch;
	struct ecr_arrears *group =
		group_of(backlog, backlog->fill, fetch->rows[0]);
	struct outcome outcome = {
		.overdue = is_overdue(array),
		.may_lose = rows_that_can_be_lost(array),
	};
	u32 i;

	memset(group->at_stake, 0, sizeof(group->at_stake));
	for (i = 0; i < fetch->nr_rows; i++) {
		enum trouble trouble =
			trouble_of(array, backlog->fill, fetch, i);

		if (trouble == NO_TROUBLE) {
			group->rows &=
				~(1ULL << (fetch->rows[i] - group->first_row));
			ecr_count(array, rebuilt_rows);
			continue;
		}
		note_stakes(array, group, ecr_fetch_cells(fetch, i), trouble);
		settle_row(array, fetch->rows[i], trouble, &outcome);
	}
	/* The sweep may have put off more of the group meanwhile. */
	outcome.pending |= group->since >= backlog->tried_at;
	outcome.pending |= backlog->outdated;
	if (group->rows)
		plan_next_try(array, group, &outcome);
	else
		remove_group(array, group);
	ecr_fetch_release(array, fetch);
	backlog->trying = false;
}

/*
 * With checksums nothing need be given up: the target's sum says that it lacks
 * the block, and a later read or scrub heals the row if it then can.
 */
static void mark_missing(struct ecr_array *array, struct ecr_fetch *fetch,
			 u32 index)
{
	struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		struct ecr_location target =
			ecr_rebuild_target(array, array->jobs->backlog->fill,
					   fetch->rows[index], shard);

		if (!cells[shard].wanted || ecr_cell_good(&cells[shard]) ||
		    !target.member)
			continue;
		ecr_sums_set(array, target, ECR_SUM_MISSING, &fetch->task);
		cells[shard].wanted = false;
		ecr_count(array, missing_blocks);
	}
	ecr_scrub_row_left_damaged(array);
}

static bool may_be_missing(struct ecr_array *array,
			   const struct ecr_fetch *fetch, u32 index)
{
	const struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	enum trouble trouble =
		trouble_of(array, array->jobs->backlog->fill, fetch, index);
	const struct ecr_cell *cell;
	bool errors = false;

	if (fetch->checksums == ECR_CHECKSUMS_OFF || trouble == NO_TROUBLE ||
	    trouble == DISPUTED)
		return false;
	/* Read errors may pass; wrong bytes are not worth waiting for. */
	ecr_for_each_cell(cell, cells, array)
		errors |= ecr_cell_may_recover(cell);
	return (!errors || is_overdue(array)) &&
	       (trouble == UNREADABLE || loss_is_accepted(array));
}

static void try_fetched(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i;

	for (i = 0; i < fetch->nr_rows; i++)
		if (may_be_missing(array, fetch, i))
			mark_missing(array, fetch, i);
	ecr_rebuild_write(array, array->jobs->backlog->fill, fetch,
			  try_written);
}

static void plan_try(struct ecr_array *array, struct ecr_fetch *fetch)
{
	ecr_rebuild_plan(array, array->jobs->backlog->fill, fetch);
}

static const struct ecr_fetch_client try_client = {
	.plan = plan_try,
	.done = try_fetched,
	.care = ECR_CARE_REBUILD,
	.home_only = true,
	.stores_decoded = true,
};

static void begin_try(struct ecr_array *array, struct ecr_arrears *group)
{
	struct ecr_backlog *backlog = array->jobs->backlog;
	struct ecr_fetch *fetch = &backlog->fetch;
	u64 rows;

	ecr_fetch_clear(fetch);
	for (rows = group->rows; rows; rows &= rows - 1)
		ecr_fetch_add_row(fetch, first_of(group, rows));
	group->epoch = array->epochs->retired_number + 1;
	backlog->fill = group->fill;
	backlog->trying = true;
	backlog->outdated = false;
	backlog->tried_at = array->runtime->now;
	ecr_fetch_start(array, fetch, &try_client);
}

static bool was_rewritten(struct ecr_array *array,
			  const struct ecr_arrears *group)
{
	u64 rows;

	for (rows = group->rows; rows; rows &= rows - 1) {
		u64 stripe = ecr_row_stripe(array, first_of(group, rows));

		if (!ecr_maps_written(array->maps, stripe) ||
		    ecr_maps_changed(array->maps, stripe, group->epoch))
			return true;
	}
	return false;
}

/* A write, a discard or a change of members may have cleared the way. */
static void review_held(struct ecr_array *array)
{
	struct ecr_backlog *backlog = array->jobs->backlog;
	bool members_changed = backlog->membership_version !=
			       array->membership->version;
	struct ecr_arrears *group;

	if ((backlog->reviewed_serial == array->epochs->retired_serial &&
	     !members_changed) ||
	    !ecr_time_reached(array, backlog->reviewed_at + REVIEW_EVERY_MS))
		return;
	backlog->reviewed_at = array->runtime->now;
	backlog->reviewed_serial = array->epochs->retired_serial;
	backlog->membership_version = array->membership->version;
	for_each_group(group, backlog)
		if (group->held && (members_changed ||
				    (group->held == ECR_BLOCKED_LOST_FULL &&
				     rows_that_can_be_lost(array)) ||
				    was_rewritten(array, group)))
			schedule(array, group, 0, group->held);
}

bool ecr_backlog_advance(struct ecr_array *array)
{
	struct ecr_backlog *backlog = array->jobs->backlog;
	struct ecr_arrears *group, *next = backlog->groups;

	if (backlog->trying || ecr_job_awaits_home(array))
		return false;
	if (backlog->nr_held)
		review_held(array);
	if (!backlog->nr_groups ||
	    !ecr_time_reached(array, backlog->next_due_at))
		return false;
	for_each_group(group, backlog)
		if (group->due_at < next->due_at)
			next = group;
	backlog->next_due_at = next->due_at;
	if (!ecr_time_reached(array, next->due_at))
		return false;
	begin_try(array, next);
	return true;
}

void ecr_backlog_look_again(struct ecr_array *array)
{
	struct ecr_arrears *group;

	array->jobs->backlog->outdated = true;
	if (!array->jobs->backlog->nr_held)
		return;
	ecr_job_await_home(array);
	for_each_group(group, array->jobs->backlog)
		if (group->held)
			schedule(array, group, 0, ECR_BLOCKED_NO);
}

void ecr_backlog_accept_loss(struct ecr_array *array, bool accepted)
{
	array->jobs->backlog->loss_accepted = accepted;
	array->jobs->backlog->failures_when_accepted =
		array->counters[ECR_COUNT_member_failures];
	if (accepted)
		ecr_backlog_look_again(array);
}

enum ecr_blocked ecr_backlog_blocked(const struct ecr_array *array)
{
	const struct ecr_backlog *backlog = array->jobs->backlog;

	if (!backlog->nr_groups || backlog->nr_held < backlog->nr_groups)
		return ECR_BLOCKED_NO;
	return backlog->groups->held;
}

static void add_block(struct ecr_status *status, u64 block)
{
	struct ecr_range *next = &status->at_stake[status->nr_at_stake];

	status->at_stake_bytes += ECR_BLOCK;
	if (status->nr_at_stake &&
	    next[-1].offset + next[-1].length == block * ECR_BLOCK) {
		next[-1].length += ECR_BLOCK;
	} else if (status->nr_at_stake < ARRAY_SIZE(status->at_stake)) {
		*next = (struct ecr_range){ block * ECR_BLOCK, ECR_BLOCK };
		status->nr_at_stake++;
	}
}

static void add_group(const struct ecr_array *array, struct ecr_status *status,
		      const struct ecr_arrears *group)
{
	u32 shard;
	u64 rows;

	for (shard = 0; shard < array->k; shard++)
		for (rows = group->rows;
		     rows && ecr_bit_test(group->at_stake, shard);
		     rows &= rows - 1)
			add_block(status,
				  ecr_row_block(array, first_of(group, rows),
						shard));
}

void ecr_backlog_describe(const struct ecr_array *array,
			  struct ecr_status *status)
{
	const struct ecr_arrears *group;

	status->nr_at_stake = 0;
	status->at_stake_bytes = 0;
	status->job.put_off = 0;
	for_each_group(group, array->jobs->backlog) {
		status->job.put_off +=
			ECR_BLOCK * ecr_bitmap_weight(&group->rows, 0, 64);
		if (group->held)
			add_group(array, status, group);
	}
}
