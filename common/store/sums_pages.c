// SPDX-License-Identifier: GPL-2.0
#include "store/sums_page.h"

static struct ecr_sum_page **bucket(const struct ecr_sums *sums,
				    const struct ecr_member *member, u64 index)
{
	u64 key = index * ECR_MAX_DEVICES + member->device;

	return &sums->hash[key * 0x9e3779b97f4a7c15ULL >>
			   (64 - sums->hash_bits)];
}

struct ecr_sum_page *ecr_sum_page_find(struct ecr_array *array,
				       const struct ecr_member *member,
				       u64 index)
{
	struct ecr_member_sums *own = ecr_sums_of(array, member);
	struct ecr_sum_page *page = own->last;

	if (page && page->index == index)
		return page;
	page = *bucket(array->sums, member, index);
	while (page && (page->index != index || page->member != member))
		page = page->hash_next;
	if (page)
		page->used = true;
	own->last = page;
	return page;
}

void ecr_sum_page_drop(struct ecr_array *array, struct ecr_sum_page *page)
{
	struct ecr_member_sums *own = ecr_sums_of(array, page->member);
	struct ecr_sums *sums = array->sums;
	struct ecr_sum_page **at = bucket(sums, page->member, page->index);

	while (*at != page)
		at = &(*at)->hash_next;
	*at = page->hash_next;
	if (own->last == page)
		own->last = NULL;
	ecr_block_put(array->buffers, page->block);
	ecr_list_remove(&page->link);
	ecr_list_prepend(&sums->free_pages, &page->link);
	sums->nr_pages--;
}

static bool drop_oldest_page(struct ecr_array *array)
{
	struct ecr_list *clean = &array->sums->clean;
	struct ecr_sum_page *page;

	while ((page = ecr_list_pop(clean, struct ecr_sum_page, link)) &&
	       page->used) {
		page->used = false;
		ecr_list_append(clean, &page->link);
	}
	if (page)
		ecr_sum_page_drop(array, page);
	return page;
}

void ecr_sums_forget(struct ecr_array *array)
{
	ecr_require(array, !array->sums->nr_dirty);
	while (drop_oldest_page(array))
		;
}

static u64 index_key(const struct ecr_list *node)
{
	return container_of(node, const struct ecr_sum_page, link)->index;
}

/* In the order of addresses, so that neighbours merge. */
void ecr_sum_pages_make_due(struct ecr_array *array)
{
	struct ecr_member *member;

	ecr_for_each_device(member, array) {
		struct ecr_member_sums *own = ecr_sums_of(array, member);

		ecr_list_sort(&own->dirty, index_key);
		ecr_list_splice(&own->due, &own->dirty);
	}
	array->sums->work = true;
	array->sums->dirty_since = 0;
}

void ecr_sums_yield(struct ecr_array *array, u32 blocks)
{
	struct ecr_buffers *buffers = array->buffers;
	struct ecr_sums *sums = array->sums;

	while (sums->borrowed && !ecr_budget_has(&buffers->scratch, blocks)) {
		if (ecr_budget_has(&buffers->sums, 1)) {
			ecr_budget_repay(&buffers->sums, &buffers->scratch);
			sums->borrowed--;
		} else if (!drop_oldest_page(array)) {
			if (sums->dirty_since)
				ecr_sum_pages_make_due(array);
			return;
		}
	}
}

static bool find_room(struct ecr_array *array)
{
	struct ecr_buffers *buffers = array->buffers;
	struct ecr_sums *sums = array->sums;

	if (ecr_budget_has(&buffers->sums, 1))
		return true;

	if (buffers->sums.limit < sums->max_pages &&
	    ecr_budget_borrow(&buffers->sums, &buffers->scratch)) {
		sums->borrowed++;
		return true;
	}
	if (drop_oldest_page(array))
		return true;
	if (sums->dirty_since)
		ecr_sum_pages_make_due(array);
	return false;
}

struct ecr_sum_page *ecr_sum_page_new(struct ecr_array *array,
				      struct ecr_member *member, u64 index)
{
	struct ecr_sums *sums = array->sums;
	struct ecr_sum_page *page, **head;

	if (!find_room(array))
		return NULL;
	page = ecr_list_pop(&sums->free_pages, struct ecr_sum_page, link);
	if (!page)
		page = &sums->pages[sums->pages_ever_used++];
	head = bucket(sums, member, index);
	ecr_budget_take(&array->buffers->sums, 1);
	*page = (struct ecr_sum_page){
		.hash_next = *head,
		.member = member,
		.index = index,
		.block = ecr_block_new(array->buffers, &array->buffers->sums),
	};
	*head = page;
	page->bytes = page->block->data;
	ecr_list_init(&page->link);
	ecr_list_init(&page->wishes);
	sums->nr_pages++;
	return page;
}
