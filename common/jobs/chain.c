// SPDX-License-Identifier: GPL-2.0
#include "jobs/chain.h"

#include "base/crc32c.h"
#include "engine.h"
#include "store/ring_index.h"

static void read_record(struct ecr_array *array, struct ecr_member *member);

static struct ecr_member *member_of(struct ecr_task *task)
{
	return container_of(task, struct ecr_member, task);
}

static u32 logged_blocks(const struct ecr_chain *chain)
{
	return chain->record.sections[ECR_SECTION_BLOCKS].count;
}

/* Of the block at @offset within the record that the chain has reached. */
static u32 ring_block(const struct ecr_array *array,
		      const struct ecr_member *member, u32 offset)
{
	return (member->chain.start + member->chain.used + offset) %
	       array->ring_blocks;
}

static void read_ring(struct ecr_array *array, struct ecr_member *member,
		      u32 offset, u32 blocks, u8 *to, ecr_step next)
{
	size_t i;

	for (i = 0; i < blocks; i++)
		ecr_op_add(array, member, &member->task, ECR_OP_READ,
			   array->ring_address +
				   ring_block(array, member, offset + i),
			   to + i * ECR_BLOCK);
	ecr_task_then(array, &member->task, next);
}

/* The first pass has seen every record that the second one needs. */
static void chain_ends(struct ecr_array *array, struct ecr_member *member)
{
	member->chain.unreadable = member->task.error;
	if (array->lifecycle.replaying)
		ecr_membership_fail(array, member, ECR_FAILURE_JOURNAL);
	ecr_task_put(array, &array->lifecycle.task, 0);
}

static void apply_to_maps(struct ecr_array *array,
			  const struct ecr_record *record)
{
	struct ecr_maps *maps = &array->maps;
	u64 words[ECR_SECTOR_WORDS];
	u32 i;

	maps->replaying = true;
	for (i = 0; i < record->sections[ECR_SECTION_DISCARDED].count; i++)
		ecr_maps_discard(maps,
				 ecr_record_range(record, ECR_SECTION_DISCARDED,
						  i));
	for (i = 0; i < record->sections[ECR_SECTION_WRITTEN].count; i++)
		ecr_maps_write(maps,
			       ecr_record_range(record, ECR_SECTION_WRITTEN, i),
			       record->epoch);
	for (i = 0; i < record->sections[ECR_SECTION_LOST].count; i++) {
		size_t sector = ecr_record_lost_sector(record,
						       &array->layout.geometry,
						       i, words);

		memcpy(maps->lost.words + sector * ECR_SECTOR_WORDS, words,
		       sizeof(words));
		ecr_bit_set(maps->lost.changed, sector);
	}
	if (i)
		ecr_maps_note_lost(maps);
	maps->replaying = false;
}

static void record_done(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_lifecycle *lifecycle = &array->lifecycle;
	struct ecr_chain *chain = &member->chain;

	/* Every member's header lists the same; whoever is first applies it. */
	if (lifecycle->replaying && chain->next_epoch > lifecycle->replayed) {
		apply_to_maps(array, &chain->record);
		lifecycle->replayed = chain->next_epoch;
		ecr_count(array, replayed_epochs);
	}
	chain->committed = ecr_max(chain->committed, chain->record.committed);
	chain->logged_blocks += logged_blocks(chain);
	chain->used += chain->header_blocks + logged_blocks(chain);
	chain->next_epoch++;
	read_record(array, member);
}

static u32 window_blocks(const struct ecr_chain *chain)
{
	return ecr_min(logged_blocks(chain) - chain->verified,
		       ECR_WINDOW_BLOCKS);
}

static void window_read(struct ecr_array *array, struct ecr_task *task);

static void read_window(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);
	const struct ecr_chain *chain = &member->chain;

	if (task->error)
		chain_ends(array, member);
	else if (!window_blocks(chain))
		record_done(array, member);
	else
		read_ring(array, member, chain->header_blocks + chain->verified,
			  window_blocks(chain), member->window, window_read);
}

static bool window_valid(struct ecr_array *array, struct ecr_member *member)
{
	const struct ecr_chain *chain = &member->chain;
	size_t i;

	for (i = 0; i < window_blocks(chain); i++)
		if (ecr_record_block(&chain->record, chain->verified + i).crc !=
		    ecr_crc32c(array->crc_seed, member->window + i * ECR_BLOCK,
			       ECR_BLOCK))
			return false;
	return true;
}

static void window_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);
	struct ecr_chain *chain = &member->chain;
	size_t i, blocks = window_blocks(chain);

	if (task->error || !window_valid(array, member)) {
		chain_ends(array, member);
		return;
	}
	for (i = 0; i < blocks && array->lifecycle.replaying; i++) {
		u64 row = ecr_record_block(&chain->record, chain->verified + i)
				  .row;

		ecr_op_add(array, member, task, ECR_OP_WRITE,
			   array->chunks_address + row,
			   member->window + i * ECR_BLOCK);
	}
	chain->verified += blocks;
	ecr_task_then(array, task, read_window);
}

static bool index_record(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_chain *chain = &member->chain;

	for (; chain->verified < logged_blocks(chain); chain->verified++)
		if (!ecr_ring_index_add(member,
					ecr_record_block(&chain->record,
							 chain->verified)
						.row,
					ring_block(array, member,
						   chain->header_blocks +
							   chain->verified)))
			return false;
	return true;
}

static void header_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);
	struct ecr_chain *chain = &member->chain;
	bool indexing = array->lifecycle.replaying && array->config.read_only;

	chain->verified = 0;
	if (task->error ||
	    !ecr_header_parse(member->header,
			      (size_t)chain->header_blocks * ECR_BLOCK,
			      &array->layout.geometry, &chain->record) ||
	    chain->used + chain->header_blocks + logged_blocks(chain) >
		    array->ring_blocks ||
	    (indexing && !index_record(array, member)))
		chain_ends(array, member);
	else
		read_window(array, task);
}

static void first_block_read(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_member *member = member_of(task);
	struct ecr_chain *chain = &member->chain;
	const struct ecr_record expected = {
		.log = array->membership.content.log,
		.epoch = chain->next_epoch,
		.position = member->entry->position,
	};

	chain->header_blocks =
		task->error ? 0 : ecr_header_blocks(member->header, &expected);
	if (!chain->header_blocks ||
	    chain->used + chain->header_blocks > array->ring_blocks)
		chain_ends(array, member);
	else
		read_ring(array, member, 1, chain->header_blocks - 1,
			  member->header + ECR_BLOCK, header_read);
}

static void read_record(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_lifecycle *lifecycle = &array->lifecycle;

	if (lifecycle->replaying && member->chain.next_epoch > lifecycle->end)
		ecr_task_put(array, &lifecycle->task, 0);
	else
		read_ring(array, member, 0, 1, member->header,
			  first_block_read);
}

static void follow_all(struct ecr_array *array, struct ecr_task *waiter)
{
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		if (!member->present || member->broken)
			continue;
		member->chain = (struct ecr_chain){
			.next_epoch = array->membership.content.tail,
			.start = member->entry->ring_tail,
		};
		ecr_task_init(&member->task);
		waiter->pending++;
		read_record(array, member);
	}
}

void ecr_chains_follow(struct ecr_array *array, struct ecr_task *waiter)
{
	array->lifecycle.replaying = false;
	follow_all(array, waiter);
}

void ecr_chains_replay(struct ecr_array *array, struct ecr_task *waiter)
{
	array->lifecycle.replaying = true;
	array->lifecycle.replayed = array->membership.content.tail - 1;
	follow_all(array, waiter);
}

static void condemn(struct ecr_array *array, struct ecr_member *member)
{
	member->present = false;
	member->chain.damaged = true;
	ecr_count(array, damaged_chains);
	ecr_say(array, ECR_LOG_WARNING,
		"the journal of slot %u (%s) is damaged at epoch %llu",
		member->entry->position, member->name,
		member->chain.next_epoch);
}

/* A committed epoch is in every chain, so the shortest one decides. */
static u64 shortest_chain(struct ecr_array *array, bool with_unreadable)
{
	struct ecr_member *member;
	u64 next = U64_MAX;

	ecr_for_each_member(member, array)
		if (member->present &&
		    (with_unreadable || !member->chain.unreadable))
			next = ecr_min(next, member->chain.next_epoch);
	return next;
}

/* A read error is no proof that the record was never written. */
static void condemn_unreadable(struct ecr_array *array)
{
	u64 next = shortest_chain(array, false);
	struct ecr_member *member;
	u32 in_sync = 0;

	ecr_for_each_member(member, array)
		in_sync += member->present &&
			   member->chain.next_epoch >= next &&
			   member->entry->state == ECR_ENTRY_IN_SYNC;
	ecr_for_each_member(member, array)
		if (member->present && member->chain.next_epoch < next &&
		    (in_sync >= array->k ||
		     member->entry->state != ECR_ENTRY_IN_SYNC) &&
		    next != U64_MAX)
			condemn(array, member);
}

void ecr_chains_judge(struct ecr_array *array)
{
	const struct ecr_content *content = &array->membership.content;
	u64 committed = content->sealed, longest = content->tail, next;
	struct ecr_member *member;

	ecr_for_each_member(member, array) {
		if (!member->present)
			continue;
		committed = ecr_max(committed, member->chain.committed);
		longest = ecr_max(longest, member->chain.next_epoch);
		member->present = !member->broken;
	}
	/* A hole in a committed epoch is that member's, not the log's end. */
	ecr_for_each_member(member, array)
		if (member->present && member->chain.next_epoch <= committed)
			condemn(array, member);
	condemn_unreadable(array);

	next = shortest_chain(array, true);
	array->lifecycle.end = (next == U64_MAX ? content->tail : next) - 1;
	if (next >= longest)
		return;
	ecr_count(array, dropped_epochs);
	if (next < shortest_chain(array, false))
		ecr_say(array, ECR_LOG_WARNING,
			"too many journals are unreadable from epoch %llu on: the last writes are dropped, even if they were flushed",
			next);
}
