/* SPDX-License-Identifier: GPL-2.0 */
/* Labels and superblock slots, between bytes and structs. No I/O. */
#ifndef ECR_FORMAT_SUPERBLOCK_H
#define ECR_FORMAT_SUPERBLOCK_H

#include "format/layout.h"

#define ECR_LABEL_MAGIC "ECRAIDLB"
#define ECR_SLOT_MAGIC "ECRAIDSB"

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
	bool recent; /* live in the content that this one replaced */
	u32 ring_tail; /* block of its ring where epoch `tail` begins */
	u64 since; /* a rebuilding member holds every earlier epoch */
	u64 cursor; /* and is whole below this stripe */
	struct ecr_errors errors;
	enum ecr_failure failure;
	u64 failed_at; /* seconds since 1970 */
	struct ecr_description description;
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

/* Too large for a kernel stack. Empty when gen is 0. */
struct ecr_content {
	u64 gen;
	struct ecr_uuid log;
	u64 tail, sealed;
	u64 mapped[ECR_MAX_SEGMENTS / 64];
	struct ecr_scrub_state scrub;
	u32 nr_entries;
	struct ecr_entry entries[ECR_MAX_MEMBERS];
};

struct ecr_label {
	struct ecr_layout layout;
	struct ecr_uuid member;
};

struct ecr_slot {
	struct ecr_label label;
	u64 reserved;
	struct ecr_content content;
};

/*
 * The parsers take untrusted bytes: a block for a label, ECR_SLOT_BYTES for a
 * slot. They return 0, -ENOENT if nothing of ecraid's is there, -EBADMSG if it
 * is damaged, or -EOPNOTSUPP if it is newer than this code (the UUIDs are then
 * filled in), with a line of text in @why.
 */
int ecr_label_parse(const u8 *bytes, struct ecr_label *label, char *why,
		    size_t why_size);
int ecr_slot_parse(const u8 *bytes, struct ecr_slot *slot, char *why,
		   size_t why_size);

/*
 * Parses whichever of a member's two adjacent slots counts, and returns its
 * index or an error as above. Only slots of @owner count, if that is given.
 */
int ecr_slots_parse(const u8 *bytes, const struct ecr_label *owner,
		    struct ecr_slot *slot, char *why, size_t why_size);

void ecr_label_encode(u8 *bytes, const struct ecr_label *label);
/* A NULL @content is the empty one. Both return the blocks in use. */
u32 ecr_slot_encode(u8 *bytes, const struct ecr_label *label, u64 reserved,
		    const struct ecr_content *content);
u32 ecr_slot_set_reserved(u8 *bytes, u64 reserved);

/* Makes the checksum of a label or slot right, within @size bytes. */
void ecr_superblock_seal(u8 *bytes, size_t size);
/* Whether two valid slots hold the same content, whoever owns them. */
bool ecr_slot_same_content(const u8 *a, const u8 *b);

/* What every checksum of an array starts from. */
u32 ecr_crc_seed(const struct ecr_uuid *array);

struct ecr_entry *ecr_content_find(struct ecr_content *content,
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
const char *ecr_scrub_mode_name(enum ecr_scrub_mode mode);

#endif
