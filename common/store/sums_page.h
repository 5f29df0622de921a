/* SPDX-License-Identifier: GPL-2.0 */
/* Which pages of sums are in memory, and where the room for another comes from. */
#ifndef ECR_STORE_SUMS_PAGE_H
#define ECR_STORE_SUMS_PAGE_H

#include "store/sums.h"

enum ecr_page_state {
	ECR_PAGE_READING,
	ECR_PAGE_PAUSED, /* its read failed, and will be tried again */
	ECR_PAGE_CLEAN,
	ECR_PAGE_DIRTY,
	ECR_PAGE_WRITING, /* its bytes must not change */
};

struct ecr_sum_page {
	struct ecr_list link;
	struct ecr_sum_page *hash_next;
	struct ecr_member *member;
	u64 index;
	u8 *bytes;
	enum ecr_page_state state;
	bool awaited;
	bool used; /* since it last came up to be dropped */
	u64 failing_since, resume_at;
	struct ecr_block *block;
	struct ecr_list wishes;
	struct ecr_task task;
};

static inline struct ecr_member_sums *
ecr_sums_of(const struct ecr_array *array, const struct ecr_member *member)
{
	return &array->sums->members[member->device];
}

struct ecr_sum_page *ecr_sum_page_find(struct ecr_array *array,
				       const struct ecr_member *member,
				       u64 index);
/* One that is on no list yet, or NULL if there is no room. */
struct ecr_sum_page *ecr_sum_page_new(struct ecr_array *array,
				      struct ecr_member *member, u64 index);
void ecr_sum_page_drop(struct ecr_array *array, struct ecr_sum_page *page);
/* Every dirty page is to be written now. */
void ecr_sum_pages_make_due(struct ecr_array *array);

#endif
