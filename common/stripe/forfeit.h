/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rows that a start gives up. It lists their blocks as lost and then makes
 * their parity anew, with no journal to join the two. So until its new log
 * begins, the parity of such a row may be the old, the new or some of each.
 */
#ifndef ECR_STRIPE_FORFEIT_H
#define ECR_STRIPE_FORFEIT_H

#include "stripe/row.h"

bool ecr_listed_lost(const struct ecr_array *array, u64 row, u32 shard);
bool ecr_has_lost_blocks(const struct ecr_array *array, u64 row);

bool ecr_any_forfeit(const struct ecr_array *array);
bool ecr_is_forfeit(const struct ecr_array *array, u64 row);
/* Takes the parity of such a row out of a fetch. */
void ecr_forfeit_shun_parity(const struct ecr_array *array, u64 row,
			     struct ecr_cell *cells);

#endif
