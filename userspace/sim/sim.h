/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The deterministic simulator: one seed makes an array, loads it, breaks it
 * and checks it. Documentation/testing.md states the fault model.
 */
#ifndef SIM_SIM_H
#define SIM_SIM_H

#include "interface/ecraid.h"

/* The kinds of fault that a run can go with or without. Power cuts stay. */
#define SIM_KINDS(X)                            \
	X(UNPLUG, "unplug")                     \
	X(DEATH, "death")                       \
	X(IO_ERRORS, "io-errors")               \
	X(HANG, "hang")                         \
	X(FULL, "full")                         \
	X(BLACKOUT, "blackout")                 \
	X(ABSENCE, "absence")                   \
	X(OLD_IMAGE, "old-image")               \
	X(BAD_SECTORS, "bad-sectors")           \
	X(BAD_METADATA, "bad-metadata")         \
	X(PASSING_ERRORS, "passing-errors")     \
	X(SLOW_ERRORS, "slow-errors")           \
	X(SLOW, "slow")                         \
	X(FREEZE, "freeze")                     \
	X(LOST_SUPERBLOCKS, "lost-superblocks") \
	X(LOST_RECORDS, "lost-records")         \
	X(LOST_MAPS, "lost-maps")               \
	X(LOST_DATA, "lost-data")               \
	X(LOST_FLUSHES, "lost-flushes")         \
	X(JOURNAL_ROT, "journal-rot")           \
	X(METADATA_ROT, "metadata-rot")         \
	X(LOST_SUMS, "lost-sums")               \
	X(SUM_ROT, "sum-rot")                   \
	X(SWITCH, "switch")                     \
	X(RESHAPE, "reshape")                   \
	X(DATA_ROT, "data-rot")

#define SIM_KIND_ENUM(name, word) SIM_KIND_##name,
enum sim_kind {
	SIM_KINDS(SIM_KIND_ENUM) SIM_NR_KINDS
};

#define SIM_KIND(name) (1U << SIM_KIND_##name)
#define SIM_ALL_KINDS ((1U << SIM_NR_KINDS) - 1)

enum sim_choice {
	SIM_DRAWN,
	SIM_OFF,
	SIM_ON,
};

/* What is left 0 or NULL is drawn from the seed. */
struct sim_options {
	u64 seed;
	const char *code;
	u32 k, m;
	u32 extra; /* makes a pool, of k+m and that many equal members */
	u32 format;
	enum sim_choice checksums;
	u64 chunk, ring; /* bytes */
	u64 stripes;
	u64 window; /* how many of the stripes are used */
	u64 power_cuts;
	u64 longest_life; /* events from a start to its power cut */
	/* Never give a row more faults than parity, so no read may fail. */
	bool within_parity;
	bool beyond_parity; /* in every seed, so none is a pool */
	/* Bits of enum sim_kind: those never drawn, and those always drawn. */
	u32 without, with;
	/* Only the engine's own checks can fail the run. */
	bool unchecked;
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
	X(passing_errors, "spells of read errors that passed")       \
	X(slow_errors, "read errors that blocked a member")          \
	X(slow_spells, "members slowed down")                        \
	X(freezes, "hosts frozen for longer than the timeout")       \
	X(lost_superblocks, "superblocks acknowledged and lost")     \
	X(lost_records, "journal blocks acknowledged and lost")      \
	X(lost_maps, "map blocks acknowledged and lost")             \
	X(lost_data, "data blocks acknowledged and lost")            \
	X(lost_sums, "blocks of checksums acknowledged and lost")    \
	X(lost_flushes, "flushed caches lost all the same")          \
	X(rotten_records, "journal blocks rotten, row by row")       \
	X(rotten_metadata, "bad bytes anywhere in the metadata")     \
	X(rotten_sums, "sectors of checksums rotten or misplaced")   \
	X(rotten_data, "data blocks rotten in a busy array")         \
	X(damaged_records, "journal records damaged")                \
	X(damaged_maps, "map sectors damaged")                       \
	X(damaged_superblocks, "superblocks damaged")                \
	X(corruptions, "blocks silently corrupted")

#define SIM_ACTIONS(X)                                                  \
	X(reads, "reads")                                               \
	X(writes, "writes")                                             \
	X(partial_writes, "writes or discards of part of a block")      \
	X(flushes, "flushes")                                           \
	X(discards, "discards")                                         \
	X(starts, "starts")                                             \
	X(read_only_starts, "read-only starts")                         \
	X(rescues, "read-only starts with too few members")             \
	X(lossy_starts, "starts that were told to accept a loss")       \
	X(clean_stops, "clean stops")                                   \
	X(user_fails, "members failed by command")                      \
	X(take_backs, "commands to take members back")                  \
	X(spares, "spares added")                                       \
	X(replaces, "replacements begun")                               \
	X(upgrades, "upgrades begun")                                   \
	X(switches, "checksums turned on or off")                       \
	X(grows, "pools grown or rebalanced")                           \
	X(additions, "members added")                                   \
	X(enlargements, "members enlarged")                             \
	X(removals, "removals begun")                                   \
	X(added_parities, "parities added")                             \
	X(healings, "commands to heal at once")                         \
	X(accepted_losses, "losses accepted by the operator")           \
	X(scrubs, "scrubs begun")                                       \
	X(preemptions, "threads run inside another's unlocked stretch") \
	X(checked_blocks, "blocks read back and checked")               \
	X(checked_rows, "rows of parity checked on the members")        \
	X(checked_sums, "members whose checksums were all checked")     \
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

const char *sim_kind_name(enum sim_kind kind);
const char *sim_count_name(enum sim_count count);
const char *sim_count_words(enum sim_count count);

#endif
