// SPDX-License-Identifier: GPL-2.0
#include "stripe/fetch_repair.h"

#include "store/sums.h"

static void repaired(struct ecr_array *array, struct ecr_task *task)
{
	struct ecr_fetch *fetch = container_of(task, struct ecr_fetch, task);
	struct ecr_cell *cell;

	for (cell = fetch->cells; cell < ecr_fetch_cells_end(fetch); cell++)
		if (cell->state == ECR_CELL_MENDED && cell->result == ECR_OP_OK)
			ecr_count(array, repaired_blocks);
	array->fetches->repairing = NULL;
	fetch->client->done(array, fetch);
}

/* The sum of a witness's block says nothing of the one at home. */
static bool needs_repair(const struct ecr_cell *cell)
{
	return cell->state == ECR_CELL_MENDED ||
	       (cell->stale_sum && !cell->for_bad);
}

bool ecr_fetch_has_repairs(const struct ecr_array *array,
			   struct ecr_fetch *fetch)
{
	struct ecr_cell *cell;
	bool mended = false;

	for (cell = fetch->cells; cell < ecr_fetch_cells_end(fetch); cell++) {
		if (needs_repair(cell)) {
			cell->result = ECR_OP_UNFINISHED;
			mended = true;
		}
	}
	return mended && !array->config.read_only && !fetch->client->recovers;
}

static void repair_cell(struct ecr_array *array, struct ecr_fetch *fetch,
			struct ecr_cell *cell, struct ecr_location home)
{
	u32 sum = ecr_sum_of(cell->block->crc);

	if (cell->state == ECR_CELL_MENDED)
		ecr_op_add(array, home.member, &fetch->task, ECR_OP_REPAIR,
			   home.address, cell->block->data)
			->result = &cell->result;
	if (fetch->checksums != ECR_CHECKSUMS_OFF && sum != cell->sum) {
		/* Only a scrub will make the sums beside it too. */
		if (fetch->client->decodes_itself)
			ecr_sums_set(array, home, sum, &fetch->task);
		else
			ecr_sums_mend(array, home, sum, &fetch->task);
		ecr_membership_touch(array);
	}
	if (ecr_fetch_sum_was_wrong(fetch, cell))
		ecr_count(array, repaired_sums);
	/* A scrub counts for itself, and a witness's faults are its own. */
	if (!fetch->client->decodes_itself && !cell->asked &&
	    ecr_cell_is_from(cell, home.member) &&
	    (cell->convicted || ecr_fetch_sum_was_wrong(fetch, cell)))
		ecr_membership_blame(array, home.member, ECR_BLAME_CORRUPT);
}

void ecr_fetch_repair(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard;

	array->fetches->repairing = fetch;
	for (i = 0; i < fetch->nr_rows; i++) {
		struct ecr_cell *cells = ecr_fetch_cells(fetch, i);

		for (shard = 0; shard < array->nr_shards; shard++) {
			struct ecr_location home =
				ecr_source_of(array, fetch->rows[i], shard);

			if (needs_repair(&cells[shard]) && home.member)
				repair_cell(array, fetch, &cells[shard], home);
		}
	}
	ecr_task_then(array, &fetch->task, repaired);
}
