/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The deterministic simulator: one seed makes an array, loads it, breaks it
 * and checks it. Documentation/testing.md states the fault model.
 */
#ifndef SIM_SIM_H
#define SIM_SIM_H

#include "ecraid.h"

/* What is left 0 or NULL is drawn from the seed. */
struct sim_options {
	u64 seed;
	const char *code;
	u32 k, m;
	u64 chunk, ring; /* bytes */
	u64 stripes;
	u64 window; /* how many of the stripes are used */
	u64 power_cuts;
	u64 longest_life; /* events from a start to its power cut */
	/* Never give a row more faults than parity, so no read may fail. */
	bool within_parity;
	FILE *trace; /* gets a line for everything that happens */
};

#define SIM_FAULTS(X)                                                \
	X(power_cuts, "power cuts")                                  \
	X(recovery_cuts, "power cuts during recovery")               \
	X(rebuild_cuts, "power cuts during a rebuild")               \
	X(dropped_blocks, "unflushed blocks dropped")                \
	X(torn_blocks, "blocks torn between sectors")                \
	X(host_crashes, "crashes that left the disks' caches alone") \
	X(deaths, "members destroyed")                               \
	X(unplugs, "members unplugged")                              \
	X(hangs, "members hung")                                     \
	X(absences, "members absent at a start")                     \
	X(old_images, "members set back to an old image")            \
	X(blackouts, "outages of more members than there is parity") \
	X(mass_absences, "starts with any number of members absent") \
	X(full_disks, "members out of space")                        \
	X(failed_reads, "read errors")                               \
	X(failed_writes, "write errors")                             \
	X(failed_flushes, "flush errors")                            \
	X(bad_sectors, "bad sectors")                                \
	X(damaged_records, "journal records damaged")                \
	X(damaged_maps, "map sectors damaged")                       \
	X(damaged_superblocks, "superblocks damaged")                \
	X(corruptions, "blocks silently corrupted")

#define SIM_ACTIONS(X)                                                  \
	X(reads, "reads")                                               \
	X(writes, "writes")                                             \
	X(flushes, "flushes")                                           \
	X(discards, "discards")                                         \
	X(starts, "starts")                                             \
	X(read_only_starts, "read-only starts")                         \
	X(clean_stops, "clean stops")                                   \
	X(user_fails, "members failed by command")                      \
	X(take_backs, "commands to take members back")                  \
	X(spares, "spares added")                                       \
	X(replaces, "replacements begun")                               \
	X(scrubs, "scrubs begun")                                       \
	X(preemptions, "threads run inside another's unlocked stretch") \
	X(checked_blocks, "blocks read back and checked")               \
	X(checked_rows, "rows of parity checked on the members")        \
	X(refused_reads, "reads rightly refused as unrecoverable")

#define SIM_COUNT_ENUM(name, ...) SIM_##name,
enum sim_count {
	SIM_FAULTS(SIM_COUNT_ENUM) SIM_ACTIONS(SIM_COUNT_ENUM) SIM_NR_COUNTS
};

#define SIM_NR_FAULTS SIM_reads

/* Runs add to the counts, and overwrite the rest. */
struct sim_report {
	u64 counts[SIM_NR_COUNTS];
	u64 engine[ECR_NR_COUNTERS];
	struct ecr_geometry geometry;
	u64 fingerprint; /* equal for runs that did the same */
	char message[ECR_MESSAGE_MAX];
};

enum sim_result {
	SIM_PASSED,
	SIM_VIOLATION,
	SIM_BAD_OPTIONS,
};

/* Unless it passed, the report's message says why. One run at a time. */
enum sim_result sim_run(const struct sim_options *options,
			struct sim_report *report);

const char *sim_count_name(enum sim_count count);
const char *sim_count_words(enum sim_count count);

#endif
