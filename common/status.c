// SPDX-License-Identifier: GPL-2.0
/* Describing an array to its host. Nothing here changes it. */
#include "engine.h"
#include "jobs/join.h"

/* Bounds the part of the maps that one question scans. */
#define MAX_EXTENT_STRIPES (1U << 20)

static struct ecr_member_status *add_member(struct ecr_status *status,
					    const struct ecr_member *member)
{
	struct ecr_member_status *shown =
		&status->members[status->nr_members++];

	memset(shown, 0, sizeof(*shown));
	shown->position = ECR_NONE;
	shown->device = ECR_NONE;
	shown->state = ECR_MEMBER_MISSING;
	if (!member)
		return shown;
	shown->device = member->device;
	shown->unused = member->unused;
	shown->bytes_read = member->bytes_read;
	shown->bytes_written = member->bytes_written;
	shown->flushes = member->nr_flushes;
	shown->last_known = member->description;
	memcpy(shown->name, member->name, sizeof(shown->name));
	if (member->identified)
		shown->uuid = member->uuid;
	return shown;
}

static enum ecr_member_state state_of(const struct ecr_member *member)
{
	if (!member->present || !ecr_entry_live(member->entry))
		return ECR_MEMBER_FAILED;
	if (member->entry->state == ECR_ENTRY_REBUILDING || member->unconfirmed)
		return ECR_MEMBER_REBUILDING;
	return ECR_MEMBER_IN_SYNC;
}

/* A failed member is of no interest once another holds its position. */
static bool is_superseded(const struct ecr_content *content,
			  const struct ecr_entry *entry)
{
	u32 i;

	for (i = 0; i < content->nr_entries && !ecr_entry_live(entry); i++)
		if (content->entries[i].position == entry->position &&
		    ecr_entry_live(&content->entries[i]))
			return true;
	return false;
}

static void add_entry(struct ecr_array *array, struct ecr_status *status,
		      const struct ecr_entry *entry)
{
	const struct ecr_member *member = ecr_entry_holder(array, entry);
	struct ecr_member_status *shown = add_member(status, member);

	shown->position = entry->position;
	shown->failure = entry->failure;
	shown->failed_at = entry->failed_at;
	shown->uuid = entry->uuid;
	shown->errors = entry->errors;
	shown->last_known = entry->description;
	if (member)
		shown->state = state_of(member);
}

static void add_position(struct ecr_array *array, struct ecr_status *status,
			 u32 position)
{
	const struct ecr_content *content = &array->membership.content;
	u32 before = status->nr_members;
	u32 state, i;

	for (state = ECR_ENTRY_IN_SYNC; state <= ECR_ENTRY_FAILED; state++)
		for (i = 0; i < content->nr_entries; i++)
			if (content->entries[i].position == position &&
			    content->entries[i].state == state &&
			    !is_superseded(content, &content->entries[i]))
				add_entry(array, status, &content->entries[i]);
	if (status->nr_members == before)
		add_member(status, NULL)->position = position;
}

static void add_members(struct ecr_array *array, struct ecr_status *status)
{
	struct ecr_member *member;
	u32 position;

	for (position = 0; position < array->n; position++)
		add_position(array, status, position);
	ecr_for_each_member(member, array) {
		struct ecr_member_status *shown;

		if (!member->attached ||
		    (member->entry &&
		     !is_superseded(&array->membership.content, member->entry)))
			continue;
		shown = add_member(status, member);
		shown->state = ecr_member_is_spare(member) ? ECR_MEMBER_SPARE :
							     ECR_MEMBER_UNUSED;
		if (member->entry)
			shown->unused = ECR_UNUSED_FORMER;
		else if (member->broken && !member->unused)
			shown->unused = ECR_UNUSED_UNREADABLE;
	}
}

static enum ecr_health health_of(const struct ecr_array *array,
				 const struct ecr_status *status)
{
	u32 i, in_sync = 0, rebuilding = 0;

	for (i = 0; i < status->nr_members; i++) {
		in_sync += status->members[i].state == ECR_MEMBER_IN_SYNC;
		rebuilding += status->members[i].state == ECR_MEMBER_REBUILDING;
	}
	if (ecr_halted(array) ||
	    ecr_max(in_sync, array->membership.nr_in_sync) < array->k)
		return ECR_FAILED;
	if (rebuilding)
		return ECR_REBUILDING;
	return in_sync == array->n ? ECR_HEALTHY : ECR_DEGRADED;
}

static void add_job(struct ecr_array *array, struct ecr_status *status)
{
	const struct ecr_jobs *jobs = &array->jobs;
	u64 until = jobs->ended_at ? jobs->ended_at : array->runtime.now;

	status->job = (struct ecr_job_status){
		.kind = ecr_halted(array) ? ECR_JOB_NONE : ecr_job_due(array),
		.paused = jobs->paused,
		.blocked = jobs->blocked,
		.done = jobs->done,
		.total = jobs->total,
		.elapsed_ms = jobs->began_at ? until - jobs->began_at : 0,
		.moved = jobs->moved,
		.bytes_rebuilt = jobs->bytes_rebuilt,
		.min_rate = jobs->min_rate,
		.max_rate = jobs->max_rate,
	};
	status->scrub = array->membership.content.scrub;
	status->nr_findings = jobs->nr_findings;
	memcpy(status->findings, jobs->findings,
	       jobs->nr_findings * sizeof(*jobs->findings));
}

static void add_lost_range(struct ecr_status *status, u64 first, u64 blocks)
{
	struct ecr_range *next = &status->lost[status->nr_lost];
	u64 offset = first * ECR_BLOCK, length = blocks * ECR_BLOCK;

	status->lost_bytes += length;
	if (status->nr_lost && next[-1].offset + next[-1].length == offset) {
		next[-1].length += length;
	} else if (status->nr_lost < ECR_STATUS_RANGES) {
		*next = (struct ecr_range){ offset, length };
		status->nr_lost++;
	}
}

static void add_lost(struct ecr_array *array, struct ecr_status *status)
{
	u64 blocks = array->stripes * array->stripe_blocks;
	u64 group, from = 0;

	for (;;) {
		u64 mask = ecr_lost_next(&array->maps.lost, from, &group);
		u64 end, bit = 0;

		if (!mask || group >= blocks)
			return;
		from = group + ECR_LOST_GROUP;
		end = ecr_min(ECR_LOST_GROUP, blocks - group);
		while ((bit = ecr_bitmap_find(&mask, bit, end, true)) < end) {
			u64 first = bit;

			bit = ecr_bitmap_find(&mask, first, end, false);
			add_lost_range(status, group + first, bit - first);
		}
	}
}

static bool is_settled(const struct ecr_array *array)
{
	const struct ecr_membership *membership = &array->membership;

	if (array->phase == ECR_PHASE_STOPPED || ecr_halted(array))
		return true;
	return array->phase == ECR_PHASE_RUNNING && !membership->news &&
	       !membership->writing_news && !membership->recently_failed;
}

void ecr_array_status(struct ecr_array *array, struct ecr_status *status)
{
	ecr_engine_enter(array);
	status->layout = array->layout;
	status->phase = array->phase;
	status->fault = array->fault;
	ecr_string_copy(status->message, sizeof(status->message),
			array->fault_message);
	ecr_string_copy(status->simd, sizeof(status->simd),
			ecr_codec_simd(array->codec));
	status->read_only = array->config.read_only;
	status->settled = is_settled(array);
	status->writes_dropped = array->requests.writes_dropped;
	status->gen = array->membership.content.gen;
	status->changes = array->runtime.changes;
	status->written_bytes = array->maps.written_stripes *
				ecr_stripe_bytes(&array->config.geometry);
	status->cache_bytes = array->config.cache_bytes;
	status->dirty_bytes = (u64)array->pool.writes.used * ECR_BLOCK;
	status->timeout_ms = array->config.timeout_ms;
	memcpy(status->counters, array->counters, sizeof(status->counters));
	status->nr_members = 0;
	status->nr_lost = 0;
	status->lost_bytes = 0;

	add_members(array, status);
	add_job(array, status);
	add_lost(array, status);
	status->health = health_of(array, status);
	status->can_lose = status->health == ECR_FAILED ?
				   0 :
				   ecr_membership_can_lose(array);
	array->config.platform->unlock(array->config.host);
}

bool ecr_array_allocated(struct ecr_array *array, u64 offset, u64 *length)
{
	u64 stripe_bytes = ecr_stripe_bytes(&array->config.geometry);
	struct ecr_stripe_range run = { offset / stripe_bytes, 0 };
	bool allocated = true;

	run.end = ecr_min(DIV_ROUND_UP(offset + *length, stripe_bytes),
			  ecr_min(run.first + MAX_EXTENT_STRIPES,
				  array->stripes));
	if (run.first >= run.end)
		return true;

	ecr_engine_enter(array);
	if (array->serving && !ecr_halted(array)) {
		struct ecr_view view;

		ecr_view_open(array, &view, run.first, ECR_VIEW_NEWEST);
		allocated = view.written;
		if (allocated != ecr_maps_written(&array->maps, run.first) ||
		    !ecr_list_empty(&array->cache.discards))
			run.end = run.first + 1;
		else
			run.end = ecr_maps_find(&array->maps, run, !allocated);
		if (!allocated && run.end > run.first + 1)
			run.end = ecr_max(ecr_cache_span(&array->cache, run, 0)
						  .first,
					  run.first + 1);
	}
	array->config.platform->unlock(array->config.host);
	*length = ecr_min(*length, run.end * stripe_bytes - offset);
	return allocated;
}
