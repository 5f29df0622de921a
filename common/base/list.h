/* SPDX-License-Identifier: GPL-2.0 */
/* Circular doubly linked lists. An unlinked node points at itself. */
#ifndef ECR_BASE_LIST_H
#define ECR_BASE_LIST_H

#include "base/types.h"

struct ecr_list {
	struct ecr_list *next, *prev;
};

static inline void ecr_list_init(struct ecr_list *list)
{
	list->next = list;
	list->prev = list;
}

static inline bool ecr_list_empty(const struct ecr_list *list)
{
	return list->next == list;
}

static inline void ecr_list_insert_before(struct ecr_list *place,
					  struct ecr_list *node)
{
	node->next = place;
	node->prev = place->prev;
	place->prev->next = node;
	place->prev = node;
}

static inline void ecr_list_append(struct ecr_list *list, struct ecr_list *node)
{
	ecr_list_insert_before(list, node);
}

static inline void ecr_list_prepend(struct ecr_list *list,
				    struct ecr_list *node)
{
	ecr_list_insert_before(list->next, node);
}

static inline void ecr_list_remove(struct ecr_list *node)
{
	node->prev->next = node->next;
	node->next->prev = node->prev;
	ecr_list_init(node);
}

/* Moves all of @from to just before @place; a list's head is its end. */
static inline void ecr_list_splice(struct ecr_list *place,
				   struct ecr_list *from)
{
	if (ecr_list_empty(from))
		return;
	from->next->prev = place->prev;
	place->prev->next = from->next;
	from->prev->next = place;
	place->prev = from->prev;
	ecr_list_init(from);
}

/* The object that holds @node at @offset, or NULL at the list's head. */
static inline void *ecr_list_object(const struct ecr_list *list,
				    struct ecr_list *node, size_t offset)
{
	return node == list ? NULL : (char *)node - offset;
}

static inline void *ecr_list_take(struct ecr_list *list, size_t offset)
{
	void *object = ecr_list_object(list, list->next, offset);

	if (object)
		ecr_list_remove(list->next);
	return object;
}

#define ecr_list_at(list, node, type, field) \
	((type *)ecr_list_object(list, node, offsetof(type, field)))
#define ecr_list_first(list, type, field) \
	ecr_list_at(list, (list)->next, type, field)
#define ecr_list_last(list, type, field) \
	ecr_list_at(list, (list)->prev, type, field)
#define ecr_list_next(list, item, field) \
	ecr_list_at(list, (item)->field.next, typeof(*(item)), field)
#define ecr_list_pop(list, type, field) \
	((type *)ecr_list_take(list, offsetof(type, field)))

#define ecr_for_each(item, list, field)                                     \
	for ((item) = ecr_list_first(list, typeof(*(item)), field); (item); \
	     (item) = ecr_list_next(list, item, field))

/* The body may unlink @item. */
#define ecr_for_each_safe(item, after, list, field)                     \
	for ((item) = ecr_list_first(list, typeof(*(item)), field);     \
	     (item) && ((after) = ecr_list_next(list, item, field), 1); \
	     (item) = (after))

/* A stable sort by ascending @key. */
void ecr_list_sort(struct ecr_list *list,
		   u64 (*key)(const struct ecr_list *node));

#endif
