/* SPDX-License-Identifier: GPL-2.0 */
/* Superblocks, between bytes and structs. No I/O. */
#ifndef ECR_FORMAT_SUPERBLOCK_H
#define ECR_FORMAT_SUPERBLOCK_H

#include "format/label.h"
#include "format/map_sector.h"
#include "format/settings.h"

#define ECR_SERIAL_MAX 40
#define ECR_PATH_MAX 88
#define ECR_MAX_SEGMENTS 4096

enum ecr_entry_state {
	ECR_ENTRY_IN_SYNC = 1,
	ECR_ENTRY_REBUILDING,
	ECR_ENTRY_FAILED,
};

enum ecr_failure {
	ECR_FAILURE_NONE,
	ECR_FAILURE_ABSENT, /* at a start */
	ECR_FAILURE_JOURNAL, /* its ring lacked a committed epoch */
	ECR_FAILURE_WRITE,
	ECR_FAILURE_FLUSH,
	ECR_FAILURE_READ,
	ECR_FAILURE_TIMEOUT,
	ECR_FAILURE_USER,
	ECR_FAILURE_REPLACED,
	ECR_FAILURE_NO_SPACE,
};

/* How a person finds a device again. Arbitrary bytes, ending in a NUL. */
/* Such a member comes back only when it is asked to. */
static inline bool ecr_failure_is_meant(enum ecr_failure failure)
{
	return failure == ECR_FAILURE_USER || failure == ECR_FAILURE_REPLACED;
}

struct ecr_description {
	char serial[ECR_SERIAL_MAX + 1];
	char path[ECR_PATH_MAX + 1];
};

struct ecr_errors {
	u32 read, write;
	u32 corrupt; /* blocks that a scrub found wrong */
};

struct ecr_entry {
	struct ecr_uuid uuid;
	u32 position;
	enum ecr_entry_state state;
	bool recent; /* live in the manifest that this one replaced */
	u32 ring_tail; /* block of its ring where epoch `tail` begins */
	u64 since; /* a rebuilding member holds every earlier epoch */
	u64 cursor; /* and is whole below this stripe */
	struct ecr_errors errors;
	enum ecr_failure failure;
	u64 failed_at; /* seconds since 1970 */
	struct ecr_description description;

	/* Format 1 stores none of these. */
	bool owed; /* it failed while epochs since the tail may have named it */

	u64 bytes; /* the size of its device; 0 if unknown */
};

enum ecr_checksums {
	ECR_CHECKSUMS_OFF,
	ECR_CHECKSUMS_FILLING,
	ECR_CHECKSUMS_ON,
};

/* Whether a rebuild has left blocks out, which only their sums then tell. */
enum ecr_gaps {
	ECR_GAPS_NONE,
	ECR_GAPS_SOME,
	ECR_GAPS_SOUGHT, /* by a scrub that has passed over no block so far */
};

enum ecr_scrub_mode {
	ECR_SCRUB_NONE,
	ECR_SCRUB_CHECK, /* only report */
	ECR_SCRUB_CONFIRMED, /* repair what spare parity confirms */
	ECR_SCRUB_REPAIR, /* repair whatever can be named */
	ECR_SCRUB_MODES,
};

/* The scrub under way, or with ECR_SCRUB_NONE the last one. */
struct ecr_scrub_state {
	enum ecr_scrub_mode mode;
	u64 cursor; /* stripe */
	u64 started, finished; /* seconds since 1970; 0 for never */
	u64 damaged, repaired; /* rows found wrong, and those since mended */
	u64 unchecked; /* rows with no parity to spare */
};

#define ECR_FORFEIT_BITS 4096

/* What a start that gives up blocks has begun. Its new log clears this. */
struct ecr_forfeits {
	u64 rows[ECR_FORFEIT_BITS / 64]; /* by row, modulo their number */
	u32 listed; /* how many starts have stored the losses, the log's too */
};

/* Too large for a kernel stack. Empty when gen is 0. */
struct ecr_manifest {
	u64 gen;
	struct ecr_uuid log;
	u64 tail, sealed;
	u64 mapped[ECR_MAPPED_WORDS];
	struct ecr_scrub_state scrub;
	struct ecr_forfeits forfeits;

	/* All zeros in format 1. */
	bool closed; /* the array was stopped, and no epoch follows the tail */
	enum ecr_checksums checksums;
	enum ecr_gaps gaps;
	u32 salt; /* new whenever checksums are turned on */
	u64 fill_cursor; /* stripe */
	struct ecr_settings settings;
	u32 table_crc; /* of the tile table; 0 unless the array is a pool */

	u32 nr_entries;
	struct ecr_entry entries[ECR_MAX_MEMBERS];
};

struct ecr_superblock {
	struct ecr_label label;
	u64 reserved_gen;
	u32 table_copy; /* which of this member's two has the manifest's table */
	struct ecr_manifest manifest;
};

/* Takes ECR_SUPERBLOCK_BYTES untrusted bytes. Results as ecr_label_parse(). */
int ecr_superblock_parse(const u8 *bytes, struct ecr_superblock *super,
			 char *why, size_t why_size);

/*
 * Parses whichever of a member's two adjacent superblocks counts, and returns its
 * index or an error as above. Only superblocks of @owner count, if that is given.
 */
int ecr_superblocks_parse(const u8 *bytes, const struct ecr_label *owner,
			  struct ecr_superblock *super, char *why,
			  size_t why_size);

/* A NULL @manifest is the empty one. Both return the blocks in use. */
u32 ecr_superblock_encode(u8 *bytes, const struct ecr_label *label,
			  u64 reserved_gen,
			  const struct ecr_manifest *manifest);
u32 ecr_superblock_set_reserved(u8 *bytes, u64 reserved_gen);
void ecr_superblock_set_table_copy(u8 *bytes, u32 copy);

/* Whether two valid superblocks hold the same manifest, whoever owns them. */
bool ecr_superblock_same_manifest(const u8 *a, const u8 *b);

struct ecr_entry *ecr_manifest_find(struct ecr_manifest *manifest,
				    const struct ecr_uuid *member);

static inline bool ecr_entry_live(const struct ecr_entry *entry)
{
	return entry->state != ECR_ENTRY_FAILED;
}

/* Keeps the end of a path that is too long. NULL counts as "". */
void ecr_description_set(struct ecr_description *description,
			 const char *serial, const char *path);

const char *ecr_entry_state_name(enum ecr_entry_state state);
const char *ecr_failure_name(enum ecr_failure failure);
const char *ecr_checksums_name(enum ecr_checksums checksums);
const char *ecr_scrub_mode_name(enum ecr_scrub_mode mode);

#endif
