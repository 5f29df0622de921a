// SPDX-License-Identifier: GPL-2.0
/* A read-only array that is stopped and started, as by a suspend and a resume. */
#include "sim/scenarios/scenario.h"

static void stored_repair_stays_stored(struct sim *sim)
{
	u64 read_before;

	start(sim, true);
	write_all(sim);
	expect(sim, !host_command(sim, "scrub repair"));
	settle(sim);
	shut_down(sim);

	host_power_on(sim, true);
	host_start(sim);
	expect(sim, !host_command(sim, "scrub check"));
	rest(sim);
	host_stop(sim);
	host_start(sim);
	observe(sim);
	read_before = sim->status->members[0].bytes_read;
	await(sim, host_is_idle, "the last io");
	observe(sim);
	expect(sim, sim->status->members[0].bytes_read == read_before);
}

static const struct scenario scenarios[] = {
	{ "repair",
	  "a read-only array never takes up a repair that the superblocks name",
	  stored_repair_stays_stored,
	  { .k = 2, .m = 1, .stripes = 8 } },
};

int main(int argc, char **argv)
{
	return play_scenarios(scenarios, ARRAY_SIZE(scenarios), argv[1]);
}
