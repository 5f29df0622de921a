// SPDX-License-Identifier: GPL-2.0
#include "start/recovery.h"

#include "members/owed.h"
#include "members/update.h"
#include "start/assemble.h"
#include "start/chain.h"
#include "start/guards.h"
#include "start/mend.h"
#include "start/recall.h"
#include "start/replay.h"
#include "start/survey.h"
#include "store/maps.h"
#include "store/sums.h"
#include "stripe/forfeit.h"
#include "stripe/witness.h"

/* Rounds in which a replay may meet read errors that its survey did not. */
#define MAX_SURPRISES 3
/* A refusal must not take as long as reading the whole array. */
#define MAX_BLOCKS_TO_NAME 65536

static void begin_round(struct ecr_array *array);

static bool has_flag(const struct ecr_array *array, unsigned int flag)
{
	return array->recovery->flags & flag;
}

static bool below_k(const struct ecr_array *array)
{
	return array->membership->least_good < array->k;
}

/* Some start has settled where the log ends, and what it leaves lost. */
static bool losses_listed(const struct ecr_array *array)
{
	return array->membership->manifest.forfeits.listed;
}

static bool began_again(struct ecr_array *array)
{
	if (array->recovery->membership_version == array->membership->version)
		return false;
	begin_round(array);
	return true;
}

static void release_journal(struct ecr_array *array, struct ecr_task *task,
			    struct ecr_worker *worker)
{
	ecr_journal_release(array);
}

static void journal_released(struct ecr_array *array, struct ecr_task *task)
{
	if (!began_again(array))
		array->recovery->then(array, task);
}

static void maps_stored(struct ecr_array *array, struct ecr_task *task)
{
	if (began_again(array))
		return;
	ecr_journal_view(array, 0);
	if (ecr_journal_holds_memory(array))
		ecr_task_work(array, task, release_journal, journal_released);
	else
		journal_released(array, task);
}

/*
 * The rows that were given up count as an epoch of their own, or an absent member
 * would not catch up on them. Each start takes another: that member may be the
 * only one to have got the new log of the start before.
 */
static void store_maps(struct ecr_array *array, struct ecr_task *task)
{
	const struct ecr_manifest *manifest = &array->membership->manifest;

	if (began_again(array))
		return;
	if (losses_listed(array)) {
		array->recovery->end += manifest->forfeits.listed;
		ecr_maps_stamp_lost(array, array->recovery->end);
	}
	ecr_maps_store(array, task);
	ecr_task_then(array, task, maps_stored);
}

/* Those stamps must not disqualify, after a cut, the witnesses that are whole now. */
static void vouch_for_recalled(struct ecr_array *array, struct ecr_task *task)
{
	if (began_again(array))
		return;
	ecr_membership_recalled_are_whole(array);
	ecr_update_try(array, task);
	ecr_task_then(array, task, store_maps);
}

static void replayed(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_recovery *recovery = array->recovery;

	if (began_again(array))
		return;
	if (array->replay->incomplete) {
		if (++recovery->surprises < MAX_SURPRISES)
			begin_round(array);
		else
			ecr_halt(array, ECR_FAULT_TOO_FEW,
				 "blocks that the journal needs can be read at times, but not at others");
		return;
	}
	ecr_sums_store(array, task);
	if (below_k(array) && losses_listed(array))
		ecr_task_then(array, task, vouch_for_recalled);
	else
		store_maps(array, task);
}

static void replay(struct ecr_array *array, struct ecr_task *task)
{
	if (began_again(array))
		return;
	ecr_replay(array, array->recovery->end, task);
	ecr_task_then(array, task, replayed);
}

static void losses_stored(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_text text =
		ecr_text_start(array->recovery->line, ECR_MESSAGE_MAX);

	if (began_again(array))
		return;
	ecr_survey_describe(array, &text);
	if (array->survey->nr_lost)
		ecr_say(array, ECR_LOG_WARNING, "now listed as lost: %s",
			text.buffer);
	ecr_count_many(array, lost_blocks, array->survey->nr_lost);
	ecr_membership_losses_listed(array);
	ecr_update_try(array, task);
	ecr_task_then(array, task, replay);
}

/*
 * A block is listed as lost for good before its row is rewritten without it. The
 * list of a start that was cut short may be on few members.
 */
static void sealed(struct ecr_array *array, struct ecr_task *task)
{
	if (!array->survey->nr_lost && !ecr_any_forfeit(array)) {
		replay(array, task);
	} else if (!began_again(array)) {
		ecr_maps_store(array, task);
		ecr_task_then(array, task, losses_stored);
	}
}

static void refuse_loss(struct ecr_array *array)
{
	struct ecr_text text =
		ecr_text_start(array->recovery->line, ECR_MESSAGE_MAX);
	bool fits = !array->survey->table_full;
	enum ecr_fault fault = ECR_FAULT_TOO_FEW;

	if (!below_k(array)) {
		fault = fits ? ECR_FAULT_LOSS : fault;
		ecr_text_add(
			&text,
			"the journal is damaged, and too few members are left to restore ");
	} else {
		ecr_guards_describe_too_few(array, &text);
		ecr_text_add(&text, fits ? "; --accept-loss would take back " :
					   "; taking back ");
		ecr_recall_describe(array, &text);
		ecr_text_add(&text, fits ? " and give up " : " would cost ");
	}
	ecr_survey_describe(array, &text);
	if (!fits)
		ecr_text_add(&text,
			     ", which is more than can be listed as lost");
	/* The status must not show them as lost already. */
	ecr_maps_reset(array);
	ecr_halt(array, fault, "%s", text.buffer);
}

static void surveyed(struct ecr_array *array, struct ecr_task *task)
{
	const struct ecr_survey *survey = array->survey;
	bool loses = survey->nr_lost || below_k(array);

	if (began_again(array))
		return;
	if (survey->table_full ||
	    (loses && !has_flag(array, ECR_START_ACCEPT_LOSS))) {
		refuse_loss(array);
	} else if (array->config.read_only) {
		ecr_membership_heed_forfeits(array);
		array->recovery->then(array, task);
	} else {
		/* No later start may drop an epoch that this one writes home. */
		ecr_membership_seal(array, array->recovery->end);
		ecr_update_try(array, task);
		ecr_task_then(array, task, sealed);
	}
}

/* A read error is no proof that a record was never written. */
static void note_dropped(struct ecr_array *array)
{
	u64 end = array->recovery->end;
	struct ecr_member *member;

	if (ecr_journal_newest(array) <= end)
		return;
	ecr_count(array, dropped_epochs);
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member) &&
		    ecr_journal_last(array, member) == end &&
		    !ecr_chain_unreadable(array, member))
			return;
	ecr_say(array, ECR_LOG_WARNING,
		"too many journals are unreadable from epoch %llu on: the last writes are dropped, even if they were flushed",
		end + 1);
}

static void end_found(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_recovery *recovery = array->recovery;
	struct ecr_member *member;

	ecr_journal_view(array, recovery->end);
	note_dropped(array);
	/* It cannot hold epochs that this history never had. */
	ecr_for_each_device(member, array)
		if (member->own.since > recovery->end + 1)
			ecr_assemble_distrust(member);
	if (!ecr_guards_apply(array, recovery->flags)) {
		recovery->then(array, task);
		return;
	}
	if (below_k(array)) {
		ecr_recall_choose(array);
		recovery->membership_version = array->membership->version;
	}
	ecr_survey_losses(array,
			  has_flag(array, ECR_START_ACCEPT_LOSS) ?
				  U64_MAX :
				  MAX_BLOCKS_TO_NAME,
			  task);
	ecr_task_then(array, task, surveyed);
}

static void apply_epoch(struct ecr_array *array, u64 epoch)
{
	struct ecr_record record;

	ecr_journal_record(array, epoch, &record);
	/* Its sectors are older than that list, and would undo it. */
	if (losses_listed(array))
		record.sections[ECR_SECTION_LOST].count = 0;
	ecr_maps_replay(array, &record);
	ecr_count(array, replayed_epochs);
}

static void index_journal(struct ecr_array *array, struct ecr_task *task,
			  struct ecr_worker *worker)
{
	if (ecr_journal_index(array))
		array->recovery->out_of_memory = true;
}

static void index_then(struct ecr_array *array, struct ecr_task *task,
		       ecr_step next)
{
	array->recovery->out_of_memory = task->error;
	if (ecr_journal_holds_memory(array))
		ecr_task_work(array, task, index_journal, next);
	else
		ecr_task_then(array, task, next);
}

static bool refused_for_memory(struct ecr_array *array)
{
	if (array->recovery->out_of_memory)
		ecr_halt(array, ECR_FAULT_NO_MEMORY,
			 "not enough memory to index the journal");
	return array->recovery->out_of_memory;
}

static void mend_next(struct ecr_array *array, struct ecr_task *task);

static void check_mended(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_recovery *recovery = array->recovery;
	const struct ecr_chain_walk walk = { .first_epoch = recovery->end + 1,
					     .committed = recovery->end };

	if (refused_for_memory(array))
		return;
	ecr_chain_walk(array, recovery->mending++, &walk, task);
	ecr_task_then(array, task, mend_next);
}

static void index_mended(struct ecr_array *array, struct ecr_task *task)
{
	index_then(array, task, check_mended);
}

/* A member that lost the record once may do so again, so it is read back. */
static void follow_mended(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = array->recovery->mending;

	if (began_again(array))
		return;
	if (array->mend->found_short &&
	    member->entry->state == ECR_ENTRY_IN_SYNC) {
		end_found(array, task);
		return;
	}
	ecr_chain_follow(array, member, task);
	ecr_task_then(array, task, index_mended);
}

static void extend(struct ecr_array *array, struct ecr_task *task);

static void mend_next(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *end = array->members->all + array->config.nr_devices;
	struct ecr_recovery *recovery = array->recovery;

	if (began_again(array))
		return;
	for (; recovery->mending < end && !array->config.read_only;
	     recovery->mending++) {
		if (!ecr_has_chain(recovery->mending) ||
		    ecr_journal_last(array, recovery->mending) != recovery->end)
			continue;
		ecr_mend(array, recovery->mending, recovery->end + 1, task);
		ecr_task_then(array, task, follow_mended);
		return;
	}
	apply_epoch(array, ++recovery->end);
	ecr_count(array, extended_epochs);
	ecr_task_then(array, task, extend);
}

static void epoch_surveyed(struct ecr_array *array, struct ecr_task *task)
{
	if (began_again(array))
		return;
	if (array->survey->found_short) {
		end_found(array, task);
		return;
	}
	array->recovery->mending = array->members->all;
	mend_next(array, task);
}

static bool is_held(struct ecr_array *array, u64 epoch)
{
	struct ecr_member *member;

	if (losses_listed(array) && epoch > array->membership->manifest.sealed)
		return false;
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member) &&
		    ecr_journal_has_record(array, member, epoch))
			return true;
	return false;
}

/* An epoch that some lack may still have been acknowledged, if they lied. */
static void extend(struct ecr_array *array, struct ecr_task *task)
{
	u64 next = array->recovery->end + 1;

	if (began_again(array))
		return;
	if (!is_held(array, next)) {
		end_found(array, task);
		return;
	}
	ecr_journal_view(array, next);
	ecr_survey_epoch(array, next, task);
	ecr_task_then(array, task, epoch_surveyed);
}

static void maps_loaded(struct ecr_array *array, struct ecr_task *task)
{
	u64 epoch;

	if (array->maps->guessed)
		ecr_witnesses_doubt(array, ECR_PROOF_NONE);
	for (epoch = ecr_journal_tail(array); epoch <= array->recovery->end;
	     epoch++)
		apply_epoch(array, epoch);
	extend(array, task);
}

static bool is_damaged(struct ecr_array *array, const struct ecr_member *member)
{
	return ecr_has_chain(member) &&
	       ecr_journal_last(array, member) <
		       ecr_min(array->recovery->committed,
			       ecr_journal_newest(array));
}

/* A hole in a committed epoch is that member's, and not the end of the log. */
static void note_damage(struct ecr_array *array, struct ecr_member *member)
{
	u64 last = ecr_journal_last(array, member);

	if (!is_damaged(array, member))
		return;
	ecr_count(array, damaged_chains);
	ecr_say(array, ECR_LOG_WARNING,
		"the journal of slot %u (%s) is damaged at epoch %llu",
		member->entry->position, member->name, last + 1);
	/* A start that could not read it may have sealed an epoch torn there. */
	if (!ecr_chain_unreadable(array, member) &&
	    last < ecr_journal_committed(array))
		ecr_membership_blame(array, member, ECR_BLAME_CORRUPT);
}

/* The last epoch of the unbroken run that all undamaged participants have. */
static u64 last_whole(struct ecr_array *array)
{
	u64 end = ecr_journal_tail(array) - 1, most = ecr_journal_newest(array);
	struct ecr_member *member;

	/* Below k, too few are left to tell a torn epoch from a whole one. */
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member) && !is_damaged(array, member) &&
		    !below_k(array))
			most = ecr_min(most, ecr_journal_last(array, member));
	while (end < most && is_held(array, end + 1))
		end++;
	return end;
}

/* Whether some member must have a record of each epoch that committed. */
static bool sees_every_epoch(struct ecr_array *array)
{
	const struct ecr_manifest *manifest = &array->membership->manifest;
	u64 damaged[ECR_BITMAP_WORDS(ECR_MAX_DEVICES)] = { 0 };
	struct ecr_member *member;

	if (manifest->closed &&
	    !ecr_guards_apply(array, array->recovery->flags))
		return true;
	/* A start that has sealed this log has found its end already. */
	ecr_for_each_device(member, array)
		if (is_damaged(array, member) &&
		    manifest->sealed < manifest->tail)
			ecr_bit_set(damaged, member->device);
	return ecr_owed_margin(array, damaged) >= 0;
}

static bool find_end(struct ecr_array *array)
{
	struct ecr_recovery *recovery = array->recovery;
	bool has_hole;

	recovery->end = last_whole(array);
	has_hole = recovery->end < recovery->committed;
	if (!has_hole && sees_every_epoch(array))
		return true;
	if (has_flag(array, has_hole ? ECR_START_GUESS : ECR_START_RESCUE) &&
	    !ecr_guards_apply(array, recovery->flags)) {
		ecr_witnesses_doubt(array, ECR_PROOF_NONE);
		return true;
	}
	if (has_hole)
		ecr_halt(array, ECR_FAULT_TOO_FEW,
			 "no member that is here has the record of epoch %llu, so any block may be wrong",
			 recovery->end + 1);
	else
		ecr_guards_refuse_owed(array);
	return false;
}

static void judge(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_recovery *recovery = array->recovery;
	struct ecr_member *member;

	if (recovery->rounds == 1) {
		if (!ecr_guards_settle(array, recovery->flags))
			return;
		ecr_for_each_device(member, array)
			note_damage(array, member);
	}
	recovery->membership_version = array->membership->version;
	if (!find_end(array))
		return;
	ecr_maps_load(array, has_flag(array, ECR_START_GUESS), task);
	ecr_task_then(array, task, maps_loaded);
}

static void check_blocks(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_recovery *recovery = array->recovery;
	struct ecr_chain_walk walk = { .first_epoch = 0 };
	struct ecr_member *member;

	if (refused_for_memory(array))
		return;
	walk.committed = ecr_max(array->membership->manifest.sealed,
				 ecr_journal_committed(array));
	walk.committed = ecr_max(walk.committed, recovery->committed);
	if (losses_listed(array))
		walk.committed = array->membership->manifest.sealed;
	recovery->committed = walk.committed;
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member))
			ecr_chain_walk(array, member, &walk, task);
	ecr_task_then(array, task, judge);
}

static void followed(struct ecr_array *array, struct ecr_task *task)
{
	index_then(array, task, check_blocks);
}

static void begin_round(struct ecr_array *array)
{
	struct ecr_task *task = &array->recovery->task;
	struct ecr_member *member;

	if (array->recovery->rounds++)
		ecr_count(array, recovery_retries);
	ecr_task_init(task);
	ecr_journal_begin(array);
	ecr_membership_heed_forfeits(array);
	ecr_for_each_device(member, array)
		if (ecr_has_chain(member))
			ecr_chain_follow(array, member, task);
	ecr_task_then(array, task, followed);
}

void ecr_recover(struct ecr_array *array, unsigned int flags, ecr_step then)
{
	struct ecr_recovery *recovery = array->recovery;

	recovery->flags = flags;
	recovery->then = then;
	recovery->rounds = 0;
	recovery->surprises = 0;
	recovery->committed = 0;
	ecr_witnesses_reset(array);
	begin_round(array);
}
