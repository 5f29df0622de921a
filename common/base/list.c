// SPDX-License-Identifier: GPL-2.0
#include "base/list.h"

/* Moves the ascending run at the front of @from to the empty list @run. */
static void take_run(struct ecr_list *from, struct ecr_list *run,
		     u64 (*key)(const struct ecr_list *node))
{
	ecr_list_init(run);
	while (!ecr_list_empty(from)) {
		struct ecr_list *node = from->next;

		if (!ecr_list_empty(run) && key(node) < key(run->prev))
			break;
		ecr_list_remove(node);
		ecr_list_append(run, node);
	}
}

static void merge_runs(struct ecr_list *to, struct ecr_list *first,
		       struct ecr_list *second,
		       u64 (*key)(const struct ecr_list *node))
{
	while (!ecr_list_empty(first) && !ecr_list_empty(second)) {
		struct ecr_list *node = first->next;

		if (key(second->next) < key(node))
			node = second->next;
		ecr_list_remove(node);
		ecr_list_append(to, node);
	}
	ecr_list_splice(to, first);
	ecr_list_splice(to, second);
}

/* Merges natural runs, so that a sorted list costs one pass. */
void ecr_list_sort(struct ecr_list *list,
		   u64 (*key)(const struct ecr_list *node))
{
	struct ecr_list rest, first, second;
	unsigned int merges;

	do {
		ecr_list_init(&rest);
		ecr_list_splice(&rest, list);
		for (merges = 0; !ecr_list_empty(&rest); merges++) {
			take_run(&rest, &first, key);
			take_run(&rest, &second, key);
			merge_runs(list, &first, &second, key);
		}
	} while (merges > 1);
}
