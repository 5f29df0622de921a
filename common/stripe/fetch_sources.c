// SPDX-License-Identifier: GPL-2.0
/* Where a fetch finds blocks other than at home: in the rings, and witnesses. */
#include "stripe/fetch_sources.h"

#include "store/journal.h"
#include "store/sums.h"
#include "stripe/witness.h"

void ecr_fetch_verify_logged(struct ecr_array *array, struct ecr_fetch *fetch)
{
	u32 i, shard;

	for (i = 0; i < fetch->nr_rows && ecr_journal_in_view(array); i++) {
		u64 row = fetch->rows[i];

		for (shard = 0; shard < array->nr_shards; shard++) {
			struct ecr_cell *cell =
				ecr_fetch_cells(fetch, i) + shard;
			const struct ecr_member *member =
				ecr_source_of(array, row, shard).member;

			if (cell->state == ECR_CELL_READING && !cell->witness &&
			    cell->result == ECR_OP_OK &&
			    (!member || !ecr_journal_verify(array, member, row,
							    cell->block->data)))
				cell->result = ECR_OP_FAILED;
		}
	}
}

static bool is_gap(const struct ecr_cell *cell)
{
	return cell->state == ECR_CELL_READ && cell->sum == ECR_SUM_MISSING;
}

static bool ask(struct ecr_array *array, u64 row, struct ecr_cell *cells,
		enum ecr_asked what)
{
	bool found = false;
	u32 shard;

	for (shard = 0; shard < array->nr_shards; shard++) {
		struct ecr_cell *cell = &cells[shard];
		const struct ecr_member *member;

		if ((ecr_cell_good(cell) && !is_gap(cell)) ||
		    cell->asked >= what)
			continue;
		cell->asked = what;
		member = ecr_witness_find(array, row, shard,
					  what == ECR_ASKED_ANYONE);
		if (!member)
			continue;
		cell->witness = member->device + 1;
		cell->for_bad = cell->state == ECR_CELL_BAD || is_gap(cell);
		cell->state = ECR_CELL_AT_HOME;
		cell->standing = 0;
		found = true;
	}
	return found;
}

bool ecr_fetch_needs_witnesses(const struct ecr_array *array,
			       const struct ecr_fetch *fetch, u32 index)
{
	struct ecr_tally tally =
		ecr_row_tally(array, ecr_fetch_cells(fetch, index));

	/* Which blocks fail their sums is known only after the reading. */
	if (fetch->checksums != ECR_CHECKSUMS_OFF &&
	    fetch->care == ECR_CARE_ALL && !fetch->client->decodes_itself)
		return true;
	return tally.to_decode && tally.good < array->k;
}

bool ecr_fetch_call_witnesses(struct ecr_array *array, struct ecr_fetch *fetch,
			      u32 index)
{
	struct ecr_cell *cells = ecr_fetch_cells(fetch, index);
	u64 row = fetch->rows[index];

	if (!ecr_fetch_needs_witnesses(array, fetch, index))
		return false;
	return ask(array, row, cells, ECR_ASKED_WITNESSES) ||
	       (array->witnesses->guess == ECR_GUESS_ANYTHING &&
		ask(array, row, cells, ECR_ASKED_ANYONE));
}

void ecr_fetch_read_cell(struct ecr_array *array, struct ecr_fetch *fetch,
			 struct ecr_cell *cell, enum ecr_op_kind kind,
			 struct ecr_location home, u64 row)
{
	const struct ecr_logged *logged =
		ecr_journal_find(array, home.member, row);

	ecr_op_add(array, home.member, &fetch->task, kind,
		   ecr_journal_address(array, home.member, row, home.address),
		   cell->block->data)
		->result = &cell->result;
	cell->device = home.member->device;
	cell->sum = ECR_SUM_UNKNOWN;
	if (fetch->checksums == ECR_CHECKSUMS_OFF)
		return;
	if (logged)
		cell->sum = ecr_sum_of(logged->crc);
	else if (home.member->entry)
		ecr_sums_get(array, home, &cell->sum, &fetch->task);
}

void ecr_fetch_read_witness(struct ecr_array *array, struct ecr_fetch *fetch,
			    u32 index, u32 shard)
{
	struct ecr_cell *cell = ecr_fetch_cells(fetch, index) + shard;
	struct ecr_member *member = &array->members->all[cell->witness - 1];
	u64 row = fetch->rows[index];
	struct ecr_location home = {
		member, ecr_place(&array->placement, row, shard).address
	};

	/* The host may have taken it away since it was called. */
	if (!member->identified) {
		cell->result = ECR_OP_FAILED;
		return;
	}
	ecr_fetch_read_cell(array, fetch, cell,
			    member->broken ? ECR_OP_TESTIMONY : ECR_OP_READ,
			    home, row);
	ecr_count(array, witness_blocks);
}

void ecr_fetch_witness_read(struct ecr_cell *cell)
{
	if (cell->result == ECR_OP_OK)
		cell->state = ECR_CELL_READ;
	else
		cell->state = cell->for_bad ? ECR_CELL_BAD : ECR_CELL_ABSENT;
	cell->witness = 0;
}
