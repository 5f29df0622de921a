/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A read-only start cannot replay the journal, so it notes where each member's
 * ring holds a newer block than home does.
 */
#ifndef ECR_STORE_RING_INDEX_H
#define ECR_STORE_RING_INDEX_H

#include "store/member.h"

/* Makes room for @rows. Both may block, so they run without the lock. */
int ecr_ring_index_create(struct ecr_member *member, u32 rows);
void ecr_ring_index_destroy(struct ecr_member *member);

/* False if it is fuller than it was made for. */
bool ecr_ring_index_add(struct ecr_member *member, u64 row, u32 ring_block);

/* Where to read @member's block of @row. */
u64 ecr_row_address(const struct ecr_array *array,
		    const struct ecr_member *member, u64 row);

#endif
