// SPDX-License-Identifier: GPL-2.0
#include "store/sums.h"

#include "members/queue.h"
#include "store/cache.h"
#include "store/maps.h"
#include "store/sums_page.h"

#define MAX_DEPTH 32
#define MIN_DEPTH 2
/* A disk then seeks to its sums once in 128 MiB. */
#define READ_AHEAD_PAGES MAX_DEPTH
/* Beside one for each block of the buffers: direct reads, and a replay. */
#define OTHER_WISHES 1024
#define OTHER_WISHES_PER_DEVICE 256

/* A get or a set that has to wait. */
struct ecr_sum_wish {
	struct ecr_list link;
	struct ecr_task *task;
	u64 number; /* of the block, among the member's chunks */
	u32 *to; /* NULL for a set */
	u32 sum;
	bool needed; /* a set that cannot be dropped */
};

static u32 depth_for(const struct ecr_array *array)
{
	u64 share =
		array->config.cache_bytes / ECR_BLOCK / array->nr_shards / 8;

	return ecr_max(ecr_min(share, MAX_DEPTH), MIN_DEPTH);
}

u32 ecr_sums_own_blocks(const struct ecr_array *array)
{
	return depth_for(array) * (array->m + 2);
}

int ecr_sums_create(struct ecr_array *array)
{
	const struct ecr_buffers *buffers = array->buffers;
	size_t devices = array->config.nr_devices;
	struct ecr_sums *sums = array->sums;

	sums->depth = depth_for(array);
	sums->max_pages = buffers->sums.limit + buffers->scratch.limit / 8 * 7;
	for (sums->hash_bits = 1; 1U << sums->hash_bits < sums->max_pages;
	     sums->hash_bits++)
		;
	/* A block that is being rebuilt and moved goes to three members. */
	sums->nr_wishes = 3 * buffers->nr_blocks + OTHER_WISHES +
			  devices * OTHER_WISHES_PER_DEVICE;
	sums->members = ecr_allocate(array, devices, sizeof(*sums->members));
	sums->pages =
		ecr_allocate(array, sums->max_pages, sizeof(*sums->pages));
	sums->hash = ecr_allocate(array, (size_t)1 << sums->hash_bits,
				  sizeof(void *));
	sums->wishes =
		ecr_allocate(array, sums->nr_wishes, sizeof(*sums->wishes));
	return sums->members && sums->pages && sums->hash && sums->wishes ?
		       0 :
		       -ENOMEM;
}

void ecr_sums_reset(struct ecr_array *array)
{
	struct ecr_sums *sums = array->sums;
	u32 device;

	if (sums->nr_pages)
		memset(sums->hash, 0, sizeof(void *) << sums->hash_bits);
	sums->nr_pages = 0;
	sums->pages_ever_used = 0;
	sums->nr_dirty = 0;
	sums->dirty_since = 0;
	sums->borrowed = 0;
	sums->wishes_ever_used = 0;
	sums->waiter = NULL;
	ecr_list_init(&sums->free_pages);
	ecr_list_init(&sums->clean);
	ecr_list_init(&sums->paused);
	ecr_list_init(&sums->free_wishes);
	for (device = 0; device < array->config.nr_devices; device++) {
		struct ecr_member_sums *own = &sums->members[device];

		*own = (struct ecr_member_sums){ .next_miss = U64_MAX };
		ecr_list_init(&own->dirty);
		ecr_list_init(&own->due);
		ecr_list_init(&own->starved);
	}
}

static void drop_unwritten(struct ecr_array *array, struct ecr_list *pages)
{
	struct ecr_sum_page *page, *after;

	ecr_for_each_safe(page, after, pages, link) {
		if (page->awaited)
			ecr_task_put(array, array->sums->waiter, 0);
		page->state = ECR_PAGE_CLEAN;
		array->sums->nr_dirty--;
		ecr_sum_page_drop(array, page);
	}
}

/* It may be forgiven or detached, and must then get no write from before. */
static bool drop_pages_of_failed(struct ecr_array *array)
{
	struct ecr_sums *sums = array->sums;
	u32 dirty = sums->nr_dirty;
	struct ecr_member *member;

	if (sums->membership_version == array->membership->version)
		return false;
	sums->membership_version = array->membership->version;
	ecr_for_each_device(member, array) {
		if (!member->broken && ecr_membership_is_written(array, member))
			continue;
		drop_unwritten(array, &ecr_sums_of(array, member)->dirty);
		drop_unwritten(array, &ecr_sums_of(array, member)->due);
	}
	return sums->nr_dirty != dirty;
}

static u32 seed_of(const struct ecr_array *array,
		   const struct ecr_member *member)
{
	return ecr_sum_seed(array->crc_seed, &member->uuid,
			    array->membership->manifest.salt);
}

static void make_clean(struct ecr_sums *sums, struct ecr_sum_page *page)
{
	page->state = ECR_PAGE_CLEAN;
	ecr_list_append(&sums->clean, &page->link);
}

static void make_dirty(struct ecr_array *array, struct ecr_sum_page *page)
{
	struct ecr_sums *sums = array->sums;

	page->state = ECR_PAGE_DIRTY;
	ecr_list_remove(&page->link);
	ecr_list_append(&ecr_sums_of(array, page->member)->dirty, &page->link);
	sums->nr_dirty++;
	if (!sums->dirty_since)
		sums->dirty_since = array->runtime->now;
}

/* False if the wish has to wait for the page. */
static bool grant(struct ecr_array *array, struct ecr_sum_page *page,
		  const struct ecr_sum_wish *wish)
{
	u8 *at =
		page->bytes + ecr_sum_offset(wish->number % ECR_SUMS_PER_BLOCK);

	if (page->state == ECR_PAGE_READING)
		return false;
	if (page->state == ECR_PAGE_PAUSED)
		return !wish->needed;
	if (wish->to) {
		*wish->to = ecr_get32(at);
		return true;
	}
	if (page->state == ECR_PAGE_WRITING)
		return false;
	if (page->state == ECR_PAGE_CLEAN)
		make_dirty(array, page);
	ecr_put32(at, wish->sum);
	return true;
}

static void end_wish(struct ecr_array *array, struct ecr_sum_wish *wish)
{
	ecr_task_put(array, wish->task, 0);
	ecr_list_remove(&wish->link);
	ecr_list_prepend(&array->sums->free_wishes, &wish->link);
}

static bool any_needed(struct ecr_list *wishes)
{
	struct ecr_sum_wish *wish;

	ecr_for_each(wish, wishes, link)
		if (wish->needed)
			return true;
	return false;
}

/* False if it has been tried for long enough. */
static bool pause_page(struct ecr_array *array, struct ecr_sum_page *page)
{
	struct ecr_sum_wish *wish, *after;

	page->resume_at = ecr_patience_next_try(array, &array->sums->patience,
						&page->failing_since);
	if (!page->resume_at)
		return false;
	page->state = ECR_PAGE_PAUSED;
	ecr_list_append(&array->sums->paused, &page->link);
	ecr_for_each_safe(wish, after, &page->wishes, link)
		if (!wish->needed)
			end_wish(array, wish);
	return true;
}

static void give_up_page(struct ecr_array *array, struct ecr_sum_page *page)
{
	memset(page->bytes, 0, ECR_BLOCK);
	ecr_count(array, lost_sum_blocks);
	ecr_say(array, ECR_LOG_WARNING,
		"%s cannot read a block of its checksums; 'ecraid scrub --repair' makes them anew",
		page->member->name);
}

/* A @useless page serves nobody: its gets are unknown, and its sets dropped. */
static void settle_page(struct ecr_array *array, struct ecr_sum_page *page,
			bool useless)
{
	struct ecr_sums *sums = array->sums;
	struct ecr_sum_wish *wish, *after;

	ecr_sums_of(array, page->member)->in_flight--;
	sums->nr_dirty -= page->state == ECR_PAGE_WRITING;
	if (page->awaited)
		ecr_task_put(array, sums->waiter, 0);
	page->awaited = false;
	make_clean(sums, page);
	ecr_for_each_safe(wish, after, &page->wishes, link) {
		if (!useless)
			grant(array, page, wish);
		end_wish(array, wish);
	}
	if (useless)
		ecr_sum_page_drop(array, page);
}

static void page_is_back(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_sum_page *page =
		container_of(task, struct ecr_sum_page, task);
	/* It may read again later, so only a write makes its sums unknown. */
	bool useless = page->member->broken ||
		       (task->error && !any_needed(&page->wishes));

	if (!useless && task->error) {
		if (page->state == ECR_PAGE_READING && pause_page(array, page))
			return;
		give_up_page(array, page);
	} else if (!useless && page->state == ECR_PAGE_READING) {
		ecr_sum_block_check(page->bytes, seed_of(array, page->member),
				    page->index);
	}
	settle_page(array, page, useless);
}

static void send_page(struct ecr_array *array, struct ecr_sum_page *page,
		      enum ecr_page_state state)
{
	page->state = state;
	ecr_task_init(&page->task);
	ecr_sums_of(array, page->member)->in_flight++;
	ecr_op_add(array, page->member, &page->task,
		   state == ECR_PAGE_READING ? ECR_OP_READ : ECR_OP_WRITE,
		   ecr_sum_block_address(&array->placement.space, page->index),
		   page->bytes);
	ecr_task_then(array, &page->task, page_is_back);
}

static bool may_send(const struct ecr_array *array,
		     const struct ecr_member *member)
{
	return ecr_sums_of(array, member)->in_flight < array->sums->depth;
}

/* Whether a start or a reader could ask for a sum that the member has there. */
static bool page_matters(struct ecr_array *array,
			 const struct ecr_member *member, u64 index)
{
	const struct ecr_placement *placement = &array->placement;
	u64 number = index * ECR_SUMS_PER_BLOCK,
	    end = number + ECR_SUMS_PER_BLOCK;

	/* The last step may be short of a chunk, and must still land in it. */
	for (; number < end + array->chunk_rows - 1;
	     number += array->chunk_rows) {
		u64 chunk = ecr_sum_chunk(&placement->space,
					  ecr_min(number, end - 1));
		u64 stripe =
			chunk == U64_MAX ?
				chunk :
				ecr_stripe_in_chunk(placement->tiles,
						    member->entry->position,
						    chunk);

		if (stripe < array->stripes &&
		    (ecr_maps_written(array->maps, stripe) ||
		     ecr_cache_touched_home(array->cache, stripe)))
			return true;
	}
	return false;
}

static void read_ahead(struct ecr_array *array, struct ecr_member *member,
		       u64 index)
{
	struct ecr_member_sums *own = ecr_sums_of(array, member);
	u64 end = index == own->next_miss ? index + READ_AHEAD_PAGES : 0;
	struct ecr_sum_page *page;

	for (index++; index < end && may_send(array, member); index++) {
		if (ecr_sum_page_find(array, member, index) ||
		    !page_matters(array, member, index))
			break;
		page = ecr_sum_page_new(array, member, index);
		if (!page)
			break;
		send_page(array, page, ECR_PAGE_READING);
	}
	own->next_miss = index;
}

static struct ecr_sum_page *bring_page(struct ecr_array *array,
				       struct ecr_member *member, u64 index,
				       bool for_set)
{
	struct ecr_sum_page *page =
		may_send(array, member) ?
			ecr_sum_page_new(array, member, index) :
			NULL;

	if (!page)
		return NULL;
	/* A replay has not brought the maps up to date yet. */
	if (for_set && array->serving && !page_matters(array, member, index)) {
		memset(page->bytes, 0, ECR_BLOCK);
		make_clean(array->sums, page);
		return page;
	}
	ecr_count(array, sum_reads);
	send_page(array, page, ECR_PAGE_READING);
	read_ahead(array, member, index);
	return page;
}

static void make_wish(struct ecr_array *array, struct ecr_location home,
		      struct ecr_sum_wish wish)
{
	struct ecr_member_sums *own = ecr_sums_of(array, home.member);
	struct ecr_sums *sums = array->sums;
	struct ecr_sum_wish *kept;
	struct ecr_sum_page *page;
	u64 index;

	if (home.member->broken)
		return;
	wish.number = ecr_sum_number(&array->placement.space, home.address);
	index = wish.number / ECR_SUMS_PER_BLOCK;
	page = ecr_sum_page_find(array, home.member, index);
	if (!page && ecr_list_empty(&own->starved))
		page = bring_page(array, home.member, index, !wish.to);
	if (page && grant(array, page, &wish))
		return;

	kept = ecr_list_pop(&sums->free_wishes, struct ecr_sum_wish, link);
	if (!kept &&
	    !ecr_require(array, sums->wishes_ever_used < sums->nr_wishes))
		return;
	if (!kept)
		kept = &sums->wishes[sums->wishes_ever_used++];
	*kept = wish;
	ecr_task_get(wish.task);
	ecr_list_append(page ? &page->wishes : &own->starved, &kept->link);
	sums->work |= !page;
}

void ecr_sums_prefetch(struct ecr_array *array, struct ecr_location home)
{
	u64 number = ecr_sum_number(&array->placement.space, home.address);
	const struct ecr_sum_page *page =
		ecr_sum_page_find(array, home.member,
				  number / ECR_SUMS_PER_BLOCK);

	if (page)
		__builtin_prefetch(page->bytes +
				   ecr_sum_offset(number % ECR_SUMS_PER_BLOCK));
}

void ecr_sums_get(struct ecr_array *array, struct ecr_location home, u32 *sum,
		  struct ecr_task *task)
{
	*sum = ECR_SUM_UNKNOWN;
	make_wish(array, home,
		  (struct ecr_sum_wish){ .task = task, .to = sum });
}

void ecr_sums_set(struct ecr_array *array, struct ecr_location home, u32 sum,
		  struct ecr_task *task)
{
	struct ecr_sum_wish wish = { .task = task, .sum = sum, .needed = true };

	if (ecr_sums_kept(array))
		make_wish(array, home, wish);
}

void ecr_sums_mend(struct ecr_array *array, struct ecr_location home, u32 sum,
		   struct ecr_task *task)
{
	if (ecr_sums_kept(array))
		make_wish(array, home,
			  (struct ecr_sum_wish){ .task = task, .sum = sum });
}

void ecr_sums_store(struct ecr_array *array, struct ecr_task *waiter)
{
	struct ecr_sums *sums = array->sums;
	u32 i;

	if (!sums->nr_dirty)
		return;
	sums->waiter = waiter;
	for (i = 0; i < sums->pages_ever_used; i++) {
		struct ecr_sum_page *page = &sums->pages[i];

		if (page->state == ECR_PAGE_DIRTY ||
		    page->state == ECR_PAGE_WRITING) {
			page->awaited = true;
			ecr_task_get(waiter);
		}
	}
	ecr_sum_pages_make_due(array);
}

static bool feed_starved(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_sum_wish *wish, *after;
	bool moved = false;

	ecr_for_each_safe(wish, after, &ecr_sums_of(array, member)->starved,
			  link) {
		u64 index = wish->number / ECR_SUMS_PER_BLOCK;
		struct ecr_sum_page *page = NULL;

		/* A witness may have been detached meanwhile. */
		if (!member->broken && member->entry) {
			page = ecr_sum_page_find(array, member, index);
			if (!page)
				page = bring_page(array, member, index,
						  !wish->to);
			if (!page)
				break;
		}
		if (!page || grant(array, page, wish)) {
			end_wish(array, wish);
		} else {
			ecr_list_remove(&wish->link);
			ecr_list_append(&page->wishes, &wish->link);
		}
		moved = true;
	}
	return moved;
}

/* Half the depth is left to reads, which a client may be waiting for. */
static bool write_due(struct ecr_array *array, struct ecr_member *member)
{
	struct ecr_member_sums *own = ecr_sums_of(array, member);
	bool moved = false;

	while (!ecr_list_empty(&own->due) &&
	       own->in_flight < array->sums->depth / 2) {
		struct ecr_sum_page *page =
			ecr_list_pop(&own->due, struct ecr_sum_page, link);

		ecr_sum_block_seal(page->bytes, seed_of(array, member),
				   page->index);
		send_page(array, page, ECR_PAGE_WRITING);
		ecr_count(array, sum_writes);
		moved = true;
	}
	return moved;
}

static bool resume_pages(struct ecr_array *array)
{
	struct ecr_sum_page *page, *after;
	bool moved = false;

	ecr_for_each_safe(page, after, &array->sums->paused, link) {
		bool gone = !ecr_membership_is_written(array, page->member);

		if (!gone && !ecr_time_reached(array, page->resume_at))
			continue;
		ecr_list_remove(&page->link);
		if (gone) {
			settle_page(array, page, true);
		} else {
			ecr_sums_of(array, page->member)->in_flight--;
			send_page(array, page, ECR_PAGE_READING);
		}
		moved = true;
	}
	return moved;
}

bool ecr_sums_advance(struct ecr_array *array)
{
	struct ecr_sums *sums = array->sums;
	struct ecr_member *member;
	bool moved = drop_pages_of_failed(array), left = false;

	moved |= resume_pages(array);
	if (!sums->work)
		return moved;
	ecr_for_each_device(member, array)
		moved |= feed_starved(array, member);
	ecr_for_each_device(member, array) {
		const struct ecr_member_sums *own = ecr_sums_of(array, member);

		moved |= write_due(array, member);
		left |= !ecr_list_empty(&own->due) ||
			!ecr_list_empty(&own->starved);
	}
	sums->work = left;
	return moved;
}
