// SPDX-License-Identifier: GPL-2.0
#include "store/ring_index.h"

#include "base/host.h"
#include "engine.h"

int ecr_ring_index_create(struct ecr_member *member, u32 rows)
{
	u32 size = 2;

	while (size < 2 * rows)
		size *= 2;
	member->index = ecr_host_alloc(size * sizeof(*member->index));
	member->index_mask = size - 1;
	member->index_room = rows;
	return member->index ? 0 : -ENOMEM;
}

void ecr_ring_index_destroy(struct ecr_member *member)
{
	if (member->index)
		ecr_host_free(member->index);
	member->index = NULL;
}

static struct ecr_logged_row *find(const struct ecr_member *member, u64 row)
{
	u32 at = row * 0x9e3779b97f4a7c15ULL >> 32;

	for (;; at++) {
		struct ecr_logged_row *logged =
			&member->index[at & member->index_mask];

		if (!logged->row_plus_one || logged->row_plus_one == row + 1)
			return logged;
	}
}

bool ecr_ring_index_add(struct ecr_member *member, u64 row, u32 ring_block)
{
	if (!member->index || !member->index_room)
		return false;
	member->index_room--;
	*find(member, row) = (struct ecr_logged_row){ row + 1, ring_block };
	return true;
}

u64 ecr_row_address(const struct ecr_array *array,
		    const struct ecr_member *member, u64 row)
{
	const struct ecr_logged_row *logged =
		member->index ? find(member, row) : NULL;

	if (logged && logged->row_plus_one)
		return array->ring_address + logged->ring_block;
	return array->chunks_address + row;
}
