/* SPDX-License-Identifier: GPL-2.0 */
/* Computing the parity and checksums of closed epochs, one at a time. */
#ifndef ECR_COMMIT_PREPARE_H
#define ECR_COMMIT_PREPARE_H

#include "commit/epoch.h"

struct ecr_coding;

struct ecr_prepare {
	struct ecr_coding *codings;
	u32 nr_codings, max_rows;
	struct ecr_list free;
	u32 busy;

	struct ecr_epoch *epoch;
	struct ecr_change *change; /* NULL once every row is handed out */
	struct ecr_row *row;
};

int ecr_prepare_create(struct ecr_array *array);
void ecr_prepare_reset(struct ecr_array *array);
bool ecr_prepare_advance(struct ecr_array *array);

#endif
