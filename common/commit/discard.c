// SPDX-License-Identifier: GPL-2.0
#include "commit/discard.h"

#include "engine.h"

/* From the first to the last stripe of @range that may hold data. */
static struct ecr_stripe_range written_span(struct ecr_array *array,
					    struct ecr_stripe_range range)
{
	struct ecr_stripe_range span = ecr_cache_span(&array->cache, range, 0);

	for (;;) {
		range.first = ecr_maps_find(&array->maps, range, true);
		if (range.first == range.end)
			return span;
		span.first = ecr_min(span.first, range.first);
		range.first = ecr_maps_find(&array->maps, range, false);
		span.end = ecr_max(span.end, range.first);
	}
}

static bool written_in_open_epoch(struct ecr_array *array,
				  struct ecr_stripe_range range)
{
	const struct ecr_epoch *open = array->epochs.open;

	if (!open || !open->nr_changes)
		return false;
	range = ecr_cache_span(&array->cache, range, open->serial);
	return range.first < range.end;
}

static bool extend_last_discard(struct ecr_array *array,
				struct ecr_stripe_range range)
{
	struct ecr_discard *last =
		ecr_list_last(&array->cache.discards, struct ecr_discard, link);
	const struct ecr_epoch *open = array->epochs.open;

	if (!open || !last || last->serial != open->serial ||
	    last->range.end != range.first)
		return false;
	last->range.end = range.end;
	return true;
}

bool ecr_discard_join(struct ecr_array *array, struct ecr_stripe_range range)
{
	struct ecr_cache *cache = &array->cache;
	struct ecr_discard *discard;
	struct ecr_epoch *epoch;

	range = written_span(array, range);
	if (range.first >= range.end)
		return true;
	/* An epoch's discards take effect before its writes. */
	if (written_in_open_epoch(array, range))
		ecr_epoch_close(array);
	if (extend_last_discard(array, range))
		return true;

	ecr_epoch_make_room(array, (struct ecr_addition){ .ranges = 1 });
	epoch = ecr_list_empty(&cache->free_discards) ? NULL :
							ecr_epoch_open(array);
	if (!epoch) {
		array->epochs.short_of_cache = true;
		return false;
	}
	discard = ecr_list_pop(&cache->free_discards, struct ecr_discard, link);
	discard->range = range;
	discard->serial = epoch->serial;
	discard->state = ECR_DISCARD_CACHED;
	ecr_list_append(&cache->discards, &discard->link);
	epoch->nr_discards++;
	ecr_count(array, discards);
	return true;
}
