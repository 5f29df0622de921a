// SPDX-License-Identifier: GPL-2.0
/*
 * What the disks can still yield, worked out row by row from the faults alone.
 * A block can be had if its own member has it, or if k others of its row do.
 * Else a read may fail. But the engine may give the block up only if a write
 * needs the row, or if a job could have tried it for a whole timeout.
 */
#include "sim/memory.h"
#include "sim/world.h"

void rows_init(struct sim *sim)
{
	sim->rows = must(calloc(window_rows(sim), sizeof(*sim->rows)));
}

/* Marks the seats that lack the row's block at @time or later. */
static u32 find_erasures(const struct sim *sim, u64 row, u64 time, bool *erased)
{
	const struct flaw *flaw;
	u32 count = sim->deficit, i;

	memcpy(erased, sim->suspect, nr_seats(sim));
	for_each_flaw(flaw, sim)
		if (flaw->row != NO_ROW && row - flaw->row < flaw->rows &&
		    flaw->until >= time)
			erased[seat_of(sim, flaw->disk)] = true;
	for (i = 0; i < nr_seats(sim); i++)
		count += erased[i];
	return count + (sim->rows[row].forfeit ? geometry_of(sim)->m : 0);
}

/* A pool's tiles may move at any time. */
static bool may_lack(const struct sim *sim, const bool *erased, u64 row,
		     u32 shard)
{
	return sim->plan.reshapes || erased[places_position(sim, row, shard)];
}

static bool row_can_spare(const struct sim *sim, u32 seat, u64 row)
{
	bool erased[ECR_MAX_SHARDS];
	u32 count = find_erasures(sim, row, 0, erased);

	if (seat != ECR_NONE && !erased[seat])
		count++;
	return count <= geometry_of(sim)->m;
}

/* Flaws overlap most where one of them begins. */
bool rows_can_spare(const struct sim *sim, u32 seat, u64 first, u64 end)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->row > first && flaw->row < end &&
		    !row_can_spare(sim, seat, flaw->row))
			return false;
	return row_can_spare(sim, seat, first);
}

bool rows_is_dirty(const struct sim *sim, u64 row)
{
	u32 shard;

	for (shard = 0; shard < geometry_of(sim)->k; shard++)
		if (model_is_dirty(&sim->model, row_block(sim, row, shard)))
			return true;
	return false;
}

static bool may_be_given_up(const struct sim *sim, u64 row)
{
	u64 timeout = sim->plan.timeout_ms * MILLISECOND;
	bool erased[ECR_MAX_SHARDS];

	if (rows_is_dirty(sim, row) || sim->start_may_lose)
		return true;
	/* What the filling cannot read gets no sum, and is not believed later. */
	if (sim->status->checksums == ECR_CHECKSUMS_FILLING)
		return true;
	/* A mere replacement must wait for the user's word. */
	if (!count_suspects(sim) && !sim->loss_accepted)
		return false;
	return find_erasures(sim, row,
			     sim->rows[row].short_from + timeout * 3 / 4,
			     erased) > geometry_of(sim)->m;
}

static bool is_flawed(const struct sim *sim, u64 row)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->row != NO_ROW && row - flaw->row < flaw->rows)
			return true;
	return false;
}

static bool has_wrong_bytes(const struct sim *sim, u64 row)
{
	const struct flaw *flaw;

	for_each_flaw(flaw, sim)
		if (flaw->row == row && flaw->kind != FLAW_UNREADABLE)
			return true;
	return false;
}

static void doom(struct sim *sim, u64 row)
{
	sim->doomed_rows += !sim->rows[row].ever_doomed;
	sim->rows[row].ever_doomed = true;
	sim->rows[row].at_stake |= sim->start_may_lose;
}

/* Members that are simply gone halt the array, which loses nothing. */
static void assess(struct sim *sim, u64 row, bool errors_anywhere)
{
	struct row *state = &sim->rows[row];
	bool erased[ECR_MAX_SHARDS], doomed;
	bool is_short =
		(errors_anywhere || is_flawed(sim, row) || state->forfeit) &&
		find_erasures(sim, row, 0, erased) > geometry_of(sim)->m;
	u32 shard;

	if (!is_short && !state->is_short)
		return;
	sim->short_rows += is_short - state->is_short;
	state->is_short = is_short;
	if (is_short)
		sim->last_short = model_now(&sim->model);
	if (is_short && !state->short_from)
		state->short_from = sim->now;
	doomed = is_short && may_be_given_up(sim, row);
	if (doomed)
		doom(sim, row);
	for (shard = 0; shard < geometry_of(sim)->k; shard++) {
		bool lacks = is_short && may_lack(sim, erased, row, shard);
		u64 block = row_block(sim, row, shard);

		model_may_fail(&sim->model, block, lacks);
		if (lacks && doomed)
			model_may_lose(&sim->model, block);
		else if (lacks && has_wrong_bytes(sim, row))
			model_may_list(&sim->model, block);
	}
}

/* Reads that fail at random, or lost sums, are a bad sector in every row. */
static bool has_errors_anywhere(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->ailment.read_odds || disk->sums_hurt)
			return true;
	return false;
}

void rows_assess(struct sim *sim)
{
	bool errors_anywhere;
	u64 row;

	if (!sim->short_rows && !sim->has_forfeits &&
	    rows_can_spare(sim, ECR_NONE, 0, window_rows(sim)))
		return;
	errors_anywhere = has_errors_anywhere(sim);
	for (row = 0; row < window_rows(sim); row++)
		assess(sim, row, errors_anywhere);
}

bool rows_allocated(struct sim *sim, u64 row)
{
	u64 length = ECR_BLOCK;

	return row < rows_in_use(sim) &&
	       ecr_array_allocated(sim->array,
				   block_offset(sim, row_block(sim, row, 0)),
				   &length);
}

void rows_note_write(struct sim *sim, u64 first_block, u64 end_block)
{
	u64 block;

	for (block = first_block; block < end_block && sim->short_rows; block++)
		if (sim->rows[block_row(sim, block)].is_short)
			assess(sim, block_row(sim, block), true);
}

void rows_note_power_off(struct sim *sim)
{
	u64 row;

	sim->loss_accepted = false;
	sim->start_may_lose = false;
	for (row = 0; row < window_rows(sim); row++)
		sim->rows[row].short_from = 0;
}

/* The rows that an unfinished start was giving up have no parity. */
void rows_note_forfeits(struct sim *sim, bool finished)
{
	u64 row;

	sim->has_forfeits = false;
	for (row = 0; row < window_rows(sim); row++) {
		struct row *state = &sim->rows[row];

		state->at_stake &= !finished;
		state->forfeit = state->at_stake;
		sim->has_forfeits |= state->forfeit;
	}
}

void rows_accept_loss(struct sim *sim)
{
	if (sim->status->job.kind != ECR_JOB_REBUILD)
		return;
	sim->loss_accepted = true;
	rows_assess(sim);
	if (!host_command(sim, "accept_loss"))
		tally(sim, SIM_accepted_losses);
}

/*
 * Below k, only a witness can prove a block that no member in sync has. After a
 * power cut, even those may lack the last epoch that one of them has.
 */
void rows_expect_loss_below_k(struct sim *sim)
{
	u32 shard;
	u64 row;

	for (row = 0; row < window_rows(sim); row++) {
		doom(sim, row);
		for (shard = 0; shard < geometry_of(sim)->k; shard++)
			if (!rows_has_at_hand(sim, row_block(sim, row, shard)))
				model_may_lose(&sim->model,
					       row_block(sim, row, shard));
	}
}

bool rows_has_at_hand(const struct sim *sim, u64 block)
{
	u32 shard = block % sim->plan.stripe_blocks / sim->plan.chunk_blocks;
	u64 row = block_row(sim, block);
	bool erased[ECR_MAX_SHARDS];

	find_erasures(sim, row, 0, erased);
	return sim->stopped_cleanly && !may_lack(sim, erased, row, shard);
}

static void set_taint(struct sim *sim, u64 row, bool tainted)
{
	u32 shard;

	sim->tainted_rows += tainted - sim->rows[row].tainted;
	sim->rows[row].tainted = tainted;
	for (shard = 0; shard < geometry_of(sim)->k; shard++)
		model_taint(&sim->model, row_block(sim, row, shard), tainted);
}

/* A write or a decode may spread wrong bytes over the row, but no further. */
void rows_taint(struct sim *sim, u64 row)
{
	trace(sim, "row %llu is tainted", row);
	set_taint(sim, row, true);
	doom(sim, row);
	sim->corrupted = true;
	sim->anyone_may_be_accused = true;
}

bool rows_try_to_taint(struct sim *sim, u64 row)
{
	if (!sim->rows[row].tainted &&
	    sim->tainted_rows >= rows_in_use(sim) / 8)
		return false;
	rows_taint(sim, row);
	return true;
}

void rows_cleanse(struct sim *sim)
{
	u64 blocks = sim->plan.stripe_blocks, row;

	if (!sim->tainted_rows)
		return;
	workload_drain(sim);
	workload_do(sim, ECR_FLUSH, 0, 0);
	for (row = 0; row < window_rows(sim); row++) {
		u64 first = row / sim->plan.chunk_blocks * blocks;

		if (!sim->rows[row].tainted)
			continue;
		workload_do(sim, ECR_DISCARD, first, first + blocks);
		workload_do(sim, ECR_FLUSH, 0, 0);
		set_taint(sim, row, false);
	}
}

/* A read-only start could not mend the epoch that it kept: less is to spare. */
bool rows_are_unmended(struct sim *sim)
{
	return sim->read_only &&
	       sim->status->counters[ECR_COUNT_extended_epochs] &&
	       (count_suspects(sim) || sim->nr_flaws);
}

static void check_lost(struct sim *sim, const struct ecr_range *range)
{
	u64 block = (range->offset - block_offset(sim, 0)) / ECR_BLOCK;
	u64 count = range->length / ECR_BLOCK;

	for (; count; count--, block++)
		if (block >= sim->model.nr_blocks ||
		    !model_was_ever_doomed(&sim->model, block))
			violation(sim,
				  "block %llu is listed as lost, although the disks could yield it",
				  block);
}

/* A row that lacks a block since a rebuild may be beyond judging. */
static void check_finding(struct sim *sim, const struct ecr_finding *finding)
{
	u64 row = block_row(sim, (finding->offset - block_offset(sim, 0)) /
					 ECR_BLOCK);

	if (finding->verdict != ECR_UNCHECKED &&
	    (row >= window_rows(sim) || !sim->rows[row].ever_doomed))
		violation(sim, "a scrub found wrong parity in row %llu", row);
}

void rows_check_status(struct sim *sim)
{
	const struct ecr_status *status = sim->status;
	u32 i;

	for (i = 0;
	     i < status->nr_lost && sim->serving && !rows_are_unmended(sim);
	     i++)
		check_lost(sim, &status->lost[i]);
	for (i = 0; i < status->nr_findings && !sim->corrupted; i++)
		check_finding(sim, &status->findings[i]);
}
