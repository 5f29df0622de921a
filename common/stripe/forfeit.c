// SPDX-License-Identifier: GPL-2.0
#include "stripe/forfeit.h"

#include "members/membership.h"
#include "store/maps.h"
#include "stripe/fetch_sources.h"

static const u64 *marks_of(const struct ecr_array *array)
{
	return array->membership->forfeited;
}

bool ecr_listed_lost(const struct ecr_array *array, u64 row, u32 shard)
{
	const struct ecr_lost *lost = &array->maps->lost;

	return lost->used && shard < array->k &&
	       ecr_lost_contains(lost, ecr_row_block(array, row, shard));
}

bool ecr_has_lost_blocks(const struct ecr_array *array, u64 row)
{
	u32 shard;

	for (shard = 0; shard < array->k; shard++)
		if (ecr_listed_lost(array, row, shard))
			return true;
	return false;
}

bool ecr_any_forfeit(const struct ecr_array *array)
{
	return ecr_bitmap_weight(marks_of(array), 0, ECR_FORFEIT_BITS);
}

bool ecr_is_forfeit(const struct ecr_array *array, u64 row)
{
	return ecr_bit_test(marks_of(array), row % ECR_FORFEIT_BITS) &&
	       ecr_has_lost_blocks(array, row);
}

void ecr_forfeit_shun_parity(const struct ecr_array *array, u64 row,
			     struct ecr_cell *cells)
{
	u32 shard;

	if (!ecr_is_forfeit(array, row))
		return;
	for (shard = array->k; shard < array->nr_shards; shard++) {
		if (ecr_cell_good(&cells[shard]))
			continue;
		cells[shard].state = ECR_CELL_ABSENT;
		/* A rescue may still guess from it. */
		cells[shard].asked = ECR_ASKED_WITNESSES;
	}
}
