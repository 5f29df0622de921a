// SPDX-License-Identifier: GPL-2.0
/* Starts below k, and what becomes of the witnesses that they take back. */
#include "members/pool.h"
#include "sim/scenarios/forfeit.h"

static void fail_for_good(struct sim *sim, struct disk *disk)
{
	shut_down(sim);
	withhold(sim, disk);
	start(sim, true);
}

static int try_lossy_start(struct sim *sim)
{
	sim->overwhelmed = true;
	power_on(sim, true);
	host_start_once(sim, LOSSY_START);
	sim->serving = !sim->control.error;
	return sim->control.error;
}

/* One disk of six dies, and two were only unplugged. */
static void witness_dies(struct sim *sim)
{
	struct disk *witness, *loose[2];

	fill(sim);
	witness = home_of(sim, 0, 0);
	loose[0] = home_of(sim, 0, 1);
	loose[1] = home_of(sim, 0, 2);
	fail_for_good(sim, witness);
	shut_down(sim);
	witness->ailment.absent = false;
	withhold(sim, loose[0]);
	withhold(sim, loose[1]);
	sim->overwhelmed = true;
	power_on(sim, true);
	begin_start(sim, ECR_START_ACCEPT_LOSS);
	await(sim, has_updated, "the seal");
	host_power_off(sim, false);

	withhold(sim, witness);
	loose[0]->ailment.absent = false;
	loose[1]->ailment.absent = false;
	expect(sim, !try_lossy_start(sim));
	expect(sim, read_all(sim));
}

/* Nothing is written after the witness has left. */
static void witness_left_while_filling(struct sim *sim)
{
	struct disk *witness, *dead[2];

	start(sim, true);
	write_all(sim);
	witness = home_of(sim, 0, 0);
	dead[0] = home_of(sim, 0, 1);
	dead[1] = home_of(sim, 0, 2);
	expect(sim, !host_command(sim, "checksums on"));
	settle(sim);
	fail_for_good(sim, witness);
	expect(sim, sim->array->membership->manifest.checksums ==
			    ECR_CHECKSUMS_FILLING);
	shut_down(sim);
	witness->ailment.absent = false;
	withhold(sim, dead[0]);
	withhold(sim, dead[1]);

	sim->overwhelmed = true;
	host_power_on(sim, true);
	host_start_once(sim, ECR_START_RESCUE);
	expect(sim, !sim->control.error && read_all(sim));
	host_power_off(sim, false);

	expect(sim, !try_lossy_start(sim));
	expect(sim, !sim->status->lost_bytes && read_all(sim));
	expect(sim, !host_command(sim, "resume"));
	rest(sim);
	expect(sim,
	       sim->array->membership->manifest.checksums == ECR_CHECKSUMS_ON);
	expect(sim, read_all(sim));
}

static struct disk *replace_by_larger(struct sim *sim, struct disk *old)
{
	struct disk *disk = members_new_disk(sim, old->bytes + 8 * ECR_MIB);

	disk->replaces = true;
	disk->position = old->position;
	members_attach(sim, disk);
	expect(sim, !host_command(sim, "rejoin"));
	rest(sim);
	shut_down(sim);
	old->ailment.absent = true;
	start(sim, false);
	return disk;
}

/* Its successor has been given more tiles than it has room for. */
static void former_member_is_too_small(struct sim *sim)
{
	struct disk *small, *large, *dead;

	fill(sim);
	small = home_of(sim, 0, 0);
	large = replace_by_larger(sim, small);
	dead = replace_by_larger(sim, home_of(sim, 0, 1));
	replace_by_larger(sim, home_of(sim, 0, 2));
	expect(sim, !host_command(sim, "grow max 0"));
	rest(sim);
	expect(sim,
	       !ecr_position_fits(sim->array, large->position, small->bytes));
	fail_for_good(sim, large);
	shut_down(sim);
	withhold(sim, dead);
	small->ailment.absent = false;
	if (!try_lossy_start(sim))
		expect(sim, sim->array->membership->least_good >= 2);
}

static const struct scenario scenarios[] = {
	{ "dies",
	  "a witness that dies while it is taken back bars no later start",
	  witness_dies,
	  { .k = 4, .m = 2, .stripes = 8, .checksums = SIM_ON } },
	{ "filling",
	  "a witness that left while sums were filled in keeps its blocks",
	  witness_left_while_filling,
	  { .k = 4, .m = 2, .stripes = 8, .checksums = SIM_OFF } },
	{ "small",
	  "no start ends below k for a witness that does not fit",
	  former_member_is_too_small,
	  { .k = 2, .m = 1, .extra = 1, .stripes = 16, .checksums = SIM_OFF } },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
