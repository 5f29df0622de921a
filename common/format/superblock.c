// SPDX-License-Identifier: GPL-2.0
#include "format/superblock.h"

#include "base/endian.h"
#include "base/text.h"

/* Far beyond any real count, and far from overflow. */
#define MAX_COUNTER (1ULL << 62)

/* What follows a superblock's head. */
enum {
	AT_TABLE_COPY = 1020,
	AT_RESERVED = 1024,
	AT_GEN = 1032,
	AT_LOG = 1040,
	AT_TAIL = 1056,
	AT_SEALED = 1064,
	AT_NR_ENTRIES = 1072,
	AT_SCRUB_MODE = 1076,
	AT_SCRUB_CURSOR = 1080,
	AT_SCRUB_STARTED = 1088,
	AT_SCRUB_FINISHED = 1096,
	AT_SCRUB_DAMAGED = 1104,
	AT_SCRUB_REPAIRED = 1112,
	AT_SCRUB_UNCHECKED = 1120,
	AT_LISTED = 1136,
	AT_MAPPED = 1280,
	AT_FORFEITS = 3072,
	/* From format 2 on. */
	AT_CLOSED = 1128,
	AT_GAPS = 1132,
	AT_CHECKSUMS = 2048,
	AT_SALT = 2052,
	AT_FILL_CURSOR = 2056,
	AT_TABLE_CRC = 2064,
	AT_SETTINGS_GIVEN = 2068,
	AT_SETTINGS = 2072,
	AT_MORE_MAPPED = 2560,

	AT_ENTRIES = 4096,
};

enum {
	ENTRY_UUID = 0,
	ENTRY_POSITION = 16,
	ENTRY_STATE = 18,
	ENTRY_FLAGS = 19,
	ENTRY_RING_TAIL = 20,
	ENTRY_SINCE = 24,
	ENTRY_CURSOR = 32,
	ENTRY_READ_ERRORS = 40,
	ENTRY_WRITE_ERRORS = 44,
	ENTRY_CORRUPT = 48,
	ENTRY_FAILURE = 52,
	ENTRY_FAILED_AT = 56,
	ENTRY_SERIAL = 64,
	ENTRY_PATH = 104,
	/* Format 2 packs the path behind the serial number, to make room. */
	ENTRY_SIZE = 184,
	ENTRY_BYTES = 192,
};

#define ENTRY_TEXT_BYTES (ENTRY_SIZE - ENTRY_SERIAL)
#define AREA_MAPPED_WORDS (ECR_MAX_SEGMENTS / 64)
#define ENTRY_FLAG_RECENT 1
#define ENTRY_FLAG_OWED 2

#define damaged(...) ecr_explain(-EBADMSG, why, why_size, __VA_ARGS__)

static void encode_packed(u8 *bytes, const struct ecr_entry *entry)
{
	const struct ecr_description *description = &entry->description;
	size_t taken = strnlen(description->serial, ECR_SERIAL_MAX) + 1;

	if (entry->owed)
		bytes[ENTRY_FLAGS] |= ENTRY_FLAG_OWED;
	ecr_put_path(bytes + ENTRY_SERIAL + taken, ENTRY_TEXT_BYTES - taken,
		     description->path);
	ecr_put64(bytes + ENTRY_SIZE, entry->bytes);
}

static void parse_packed(const u8 *bytes, struct ecr_entry *entry)
{
	struct ecr_description *description = &entry->description;
	size_t len = strlen(description->serial), taken = len + 1;

	memset(description->serial + len, 0, ECR_SERIAL_MAX - len);
	entry->owed = bytes[ENTRY_FLAGS] & ENTRY_FLAG_OWED;
	ecr_get_string(bytes + ENTRY_SERIAL + taken,
		       ecr_min(ENTRY_TEXT_BYTES - taken, ECR_PATH_MAX),
		       description->path);
	entry->bytes = ecr_get64(bytes + ENTRY_SIZE);
}

static void encode_entry(u8 *bytes, u32 version, const struct ecr_entry *entry)
{
	memcpy(bytes + ENTRY_UUID, &entry->uuid, ECR_UUID_BYTES);
	ecr_put16(bytes + ENTRY_POSITION, entry->position);
	bytes[ENTRY_STATE] = entry->state;
	bytes[ENTRY_FLAGS] = entry->recent ? ENTRY_FLAG_RECENT : 0;
	ecr_put32(bytes + ENTRY_RING_TAIL, entry->ring_tail);
	ecr_put64(bytes + ENTRY_SINCE, entry->since);
	ecr_put64(bytes + ENTRY_CURSOR, entry->cursor);
	ecr_put32(bytes + ENTRY_READ_ERRORS, entry->errors.read);
	ecr_put32(bytes + ENTRY_WRITE_ERRORS, entry->errors.write);
	ecr_put32(bytes + ENTRY_CORRUPT, entry->errors.corrupt);
	bytes[ENTRY_FAILURE] = entry->failure;
	ecr_put64(bytes + ENTRY_FAILED_AT, entry->failed_at);
	ecr_put_string(bytes + ENTRY_SERIAL, ECR_SERIAL_MAX,
		       entry->description.serial);
	if (version == 1)
		ecr_put_path(bytes + ENTRY_PATH, ECR_PATH_MAX,
			     entry->description.path);
	else
		encode_packed(bytes, entry);
}

static bool parse_entry(const u8 *bytes, const struct ecr_layout *layout,
			u32 positions, struct ecr_entry *entry)
{
	const struct ecr_geometry *geometry = &layout->geometry;
	u64 ring_bytes = ecr_layout_area(layout, ECR_AREA_RING)->length;

	memset(entry, 0, sizeof(*entry));
	memcpy(&entry->uuid, bytes + ENTRY_UUID, ECR_UUID_BYTES);
	entry->position = ecr_get16(bytes + ENTRY_POSITION);
	entry->state = bytes[ENTRY_STATE];
	entry->recent = bytes[ENTRY_FLAGS] & ENTRY_FLAG_RECENT;
	entry->ring_tail = ecr_get32(bytes + ENTRY_RING_TAIL);
	entry->since = ecr_get64(bytes + ENTRY_SINCE);
	entry->cursor = ecr_get64(bytes + ENTRY_CURSOR);
	entry->errors.read = ecr_get32(bytes + ENTRY_READ_ERRORS);
	entry->errors.write = ecr_get32(bytes + ENTRY_WRITE_ERRORS);
	entry->errors.corrupt = ecr_get32(bytes + ENTRY_CORRUPT);
	/* Only informative, so a later version may add reasons. */
	entry->failure = bytes[ENTRY_FAILURE];
	entry->failed_at = ecr_get64(bytes + ENTRY_FAILED_AT);
	ecr_get_string(bytes + ENTRY_SERIAL, ECR_SERIAL_MAX,
		       entry->description.serial);
	if (layout->version == 1)
		ecr_get_string(bytes + ENTRY_PATH, ECR_PATH_MAX,
			       entry->description.path);
	else
		parse_packed(bytes, entry);

	return entry->position < positions &&
	       entry->state >= ECR_ENTRY_IN_SYNC &&
	       entry->state <= ECR_ENTRY_FAILED &&
	       entry->ring_tail < ring_bytes / ECR_BLOCK &&
	       entry->cursor <= geometry->stripes;
}

/* A position has at most one member in sync and one being rebuilt. */
static bool entries_clash(const struct ecr_entry *a, const struct ecr_entry *b)
{
	return ecr_uuid_equal(&a->uuid, &b->uuid) ||
	       (a->position == b->position && a->state == b->state &&
		ecr_entry_live(a));
}

static u32 used_bytes(u32 nr_entries)
{
	return AT_ENTRIES +
	       DIV_ROUND_UP(nr_entries * ENTRY_BYTES, ECR_BLOCK) * ECR_BLOCK;
}

static void encode_additions(u8 *bytes, const struct ecr_manifest *manifest)
{
	const struct ecr_settings *settings = &manifest->settings;
	size_t i;

	ecr_put32(bytes + AT_CHECKSUMS, manifest->checksums);
	ecr_put32(bytes + AT_GAPS, manifest->gaps);
	ecr_put32(bytes + AT_SALT, manifest->salt);
	ecr_put32(bytes + AT_CLOSED, manifest->closed);
	ecr_put32(bytes + AT_TABLE_CRC, manifest->table_crc);
	ecr_put64(bytes + AT_FILL_CURSOR, manifest->fill_cursor);
	for (i = 0; i < AREA_MAPPED_WORDS; i++)
		ecr_put64(bytes + AT_MORE_MAPPED + 8 * i,
			  manifest->mapped[AREA_MAPPED_WORDS + i]);
	ecr_put32(bytes + AT_SETTINGS_GIVEN, settings->given);
	for (i = 0; i < ECR_SETTINGS; i++)
		ecr_put64(bytes + AT_SETTINGS + 8 * i, settings->values[i]);
}

static int parse_additions(const u8 *bytes, struct ecr_superblock *super,
			   char *why, size_t why_size)
{
	struct ecr_manifest *manifest = &super->manifest;
	struct ecr_settings *settings = &manifest->settings;
	u32 checksums = ecr_get32(bytes + AT_CHECKSUMS), i;
	u32 gaps = ecr_get32(bytes + AT_GAPS);

	manifest->table_crc = ecr_get32(bytes + AT_TABLE_CRC);
	super->table_copy = ecr_get32(bytes + AT_TABLE_COPY) & 1;
	manifest->salt = ecr_get32(bytes + AT_SALT);
	manifest->closed = ecr_get32(bytes + AT_CLOSED);
	manifest->fill_cursor = ecr_get64(bytes + AT_FILL_CURSOR);
	if (checksums > ECR_CHECKSUMS_ON || gaps > ECR_GAPS_SOUGHT ||
	    manifest->fill_cursor > super->label.layout.geometry.stripes)
		return damaged("the state of its checksums is impossible");
	if (!manifest->table_crc &&
	    super->label.layout.geometry.stripes !=
		    ecr_layout_area_stripes(&super->label.layout))
		return damaged("its stripes do not fit its chunks");
	manifest->checksums = checksums;
	manifest->gaps = gaps;
	for (i = 0; i < AREA_MAPPED_WORDS; i++)
		manifest->mapped[AREA_MAPPED_WORDS + i] =
			ecr_get64(bytes + AT_MORE_MAPPED + (size_t)8 * i);
	/* No setting is worth refusing an array for. */
	for (i = 0; i < ECR_SETTINGS; i++) {
		u64 value = ecr_get64(bytes + AT_SETTINGS + (size_t)8 * i);

		if (ecr_get32(bytes + AT_SETTINGS_GIVEN) & 1U << i &&
		    ecr_setting_valid(i, value))
			ecr_setting_give(settings, i, value);
	}
	return 0;
}

static void encode_manifest(u8 *bytes, u32 version,
			    const struct ecr_manifest *manifest)
{
	const struct ecr_scrub_state *scrub = &manifest->scrub;
	size_t i;

	ecr_put64(bytes + AT_GEN, manifest->gen);
	memcpy(bytes + AT_LOG, &manifest->log, ECR_UUID_BYTES);
	ecr_put64(bytes + AT_TAIL, manifest->tail);
	ecr_put64(bytes + AT_SEALED, manifest->sealed);
	ecr_put32(bytes + AT_NR_ENTRIES, manifest->nr_entries);
	ecr_put32(bytes + AT_SCRUB_MODE, scrub->mode);
	ecr_put64(bytes + AT_SCRUB_CURSOR, scrub->cursor);
	ecr_put64(bytes + AT_SCRUB_STARTED, scrub->started);
	ecr_put64(bytes + AT_SCRUB_FINISHED, scrub->finished);
	ecr_put64(bytes + AT_SCRUB_DAMAGED, scrub->damaged);
	ecr_put64(bytes + AT_SCRUB_REPAIRED, scrub->repaired);
	ecr_put64(bytes + AT_SCRUB_UNCHECKED, scrub->unchecked);
	for (i = 0; i < AREA_MAPPED_WORDS; i++)
		ecr_put64(bytes + AT_MAPPED + 8 * i, manifest->mapped[i]);
	ecr_put32(bytes + AT_LISTED, manifest->forfeits.listed);
	for (i = 0; i < ARRAY_SIZE(manifest->forfeits.rows); i++)
		ecr_put64(bytes + AT_FORFEITS + 8 * i,
			  manifest->forfeits.rows[i]);
	for (i = 0; i < manifest->nr_entries; i++)
		encode_entry(bytes + AT_ENTRIES + i * ENTRY_BYTES, version,
			     &manifest->entries[i]);
	if (version > 1)
		encode_additions(bytes, manifest);
}

static void parse_scrub(const u8 *bytes, struct ecr_scrub_state *scrub)
{
	u32 mode = ecr_get32(bytes + AT_SCRUB_MODE);

	scrub->mode = mode < ECR_SCRUB_MODES ? mode : ECR_SCRUB_CHECK;
	scrub->cursor = ecr_get64(bytes + AT_SCRUB_CURSOR);
	scrub->started = ecr_get64(bytes + AT_SCRUB_STARTED);
	scrub->finished = ecr_get64(bytes + AT_SCRUB_FINISHED);
	scrub->damaged = ecr_get64(bytes + AT_SCRUB_DAMAGED);
	scrub->repaired = ecr_get64(bytes + AT_SCRUB_REPAIRED);
	scrub->unchecked = ecr_get64(bytes + AT_SCRUB_UNCHECKED);
}

static int parse_manifest(const u8 *bytes, struct ecr_superblock *super,
			  char *why, size_t why_size)
{
	const struct ecr_layout *layout = &super->label.layout;
	struct ecr_manifest *manifest = &super->manifest;
	u32 nr_entries = ecr_get32(bytes + AT_NR_ENTRIES);
	u32 positions = manifest->table_crc ?
				ECR_MAX_MEMBERS :
				layout->geometry.k + layout->geometry.m;
	size_t i, j;

	memcpy(&manifest->log, bytes + AT_LOG, ECR_UUID_BYTES);
	manifest->tail = ecr_get64(bytes + AT_TAIL);
	manifest->sealed = ecr_get64(bytes + AT_SEALED);
	parse_scrub(bytes, &manifest->scrub);
	for (i = 0; i < AREA_MAPPED_WORDS; i++)
		manifest->mapped[i] = ecr_get64(bytes + AT_MAPPED + 8 * i);
	manifest->forfeits.listed = ecr_get32(bytes + AT_LISTED);
	for (i = 0; i < ARRAY_SIZE(manifest->forfeits.rows); i++)
		manifest->forfeits.rows[i] =
			ecr_get64(bytes + AT_FORFEITS + 8 * i);
	if (!manifest->tail || manifest->tail > MAX_COUNTER ||
	    manifest->sealed > MAX_COUNTER ||
	    manifest->scrub.cursor > layout->geometry.stripes)
		return damaged(
			"an epoch number or the scrub's cursor is impossible");
	if (!nr_entries || nr_entries > ECR_MAX_MEMBERS ||
	    used_bytes(nr_entries) > ecr_superblock_length(bytes))
		return damaged("it lists %u members", nr_entries);

	for (i = 0; i < nr_entries; i++) {
		struct ecr_entry *entry = &manifest->entries[i];

		if (!parse_entry(bytes + AT_ENTRIES + i * ENTRY_BYTES, layout,
				 positions, entry))
			return damaged("member entry %zu is impossible", i);
		for (j = 0; j < i; j++)
			if (entries_clash(entry, &manifest->entries[j]))
				return damaged("member entries %zu and %zu clash",
					       j, i);
	}
	manifest->nr_entries = nr_entries;
	return 0;
}

static void empty_manifest(struct ecr_superblock *super)
{
	super->reserved_gen = 0;
	super->table_copy = 0;
	memset(&super->manifest, 0, offsetof(struct ecr_manifest, entries));
}

int ecr_superblock_parse(const u8 *bytes, struct ecr_superblock *super,
			 char *why, size_t why_size)
{
	u64 reserved_gen = ecr_get64(bytes + AT_RESERVED);
	u64 gen = ecr_get64(bytes + AT_GEN);
	int error =
		ecr_superblock_head_parse(bytes, &super->label, why, why_size);

	empty_manifest(super);
	if (!error && (reserved_gen > MAX_COUNTER || gen > reserved_gen))
		error = damaged("its generation is impossible");
	if (!error && gen && super->label.layout.version > 1)
		error = parse_additions(bytes, super, why, why_size);
	if (!error && gen)
		error = parse_manifest(bytes, super, why, why_size);
	if (error) {
		empty_manifest(super);
		return error;
	}
	super->reserved_gen = reserved_gen;
	super->manifest.gen = gen;
	return 0;
}

static int parse_owned(const u8 *bytes, const struct ecr_label *owner,
		       struct ecr_superblock *super, char *why, size_t why_size)
{
	int error = ecr_superblock_parse(bytes, super, why, why_size);

	if (!owner || (error && error != -EOPNOTSUPP))
		return error;
	if (ecr_uuid_equal(&super->label.member, &owner->member) &&
	    ecr_uuid_equal(&super->label.layout.geometry.uuid,
			   &owner->layout.geometry.uuid))
		return error;
	empty_manifest(super);
	return damaged("its superblock is another member's");
}

int ecr_superblocks_parse(const u8 *bytes, const struct ecr_label *owner,
			  struct ecr_superblock *super, char *why,
			  size_t why_size)
{
	int first = parse_owned(bytes, owner, super, why, why_size);
	u64 reserved_gen = super->reserved_gen, gen = super->manifest.gen;
	int second;

	/* The superblock that this code cannot read may be the one that counts. */
	if (first == -EOPNOTSUPP)
		return first;
	second = parse_owned(bytes + ECR_SUPERBLOCK_BYTES, owner, super, why,
			     why_size);
	if (second == -EOPNOTSUPP)
		return second;
	if (!second && (first || super->reserved_gen > reserved_gen ||
			(super->reserved_gen == reserved_gen &&
			 super->manifest.gen > gen)))
		return 1;
	if (first == -ENOENT)
		return second;
	return parse_owned(bytes, owner, super, why, why_size);
}

u32 ecr_superblock_set_reserved(u8 *bytes, u64 reserved_gen)
{
	ecr_put64(bytes + AT_RESERVED, reserved_gen);
	ecr_superblock_seal(bytes, ECR_SUPERBLOCK_BYTES);
	return ecr_superblock_length(bytes) / ECR_BLOCK;
}

void ecr_superblock_set_table_copy(u8 *bytes, u32 copy)
{
	ecr_put32(bytes + AT_TABLE_COPY, copy);
	ecr_superblock_seal(bytes, ECR_SUPERBLOCK_BYTES);
}

u32 ecr_superblock_encode(u8 *bytes, const struct ecr_label *label,
			  u64 reserved_gen, const struct ecr_manifest *manifest)
{
	ecr_superblock_head_encode(bytes,
				   used_bytes(manifest ? manifest->nr_entries :
							 0),
				   label);
	if (manifest)
		encode_manifest(bytes, label->layout.version, manifest);
	return ecr_superblock_set_reserved(bytes, reserved_gen);
}

bool ecr_superblock_same_manifest(const u8 *a, const u8 *b)
{
	u32 length = ecr_superblock_length(a);

	return length == ecr_superblock_length(b) &&
	       !memcmp(a + AT_GEN, b + AT_GEN, length - AT_GEN);
}

struct ecr_entry *ecr_manifest_find(struct ecr_manifest *manifest,
				    const struct ecr_uuid *member)
{
	u32 i;

	for (i = 0; i < manifest->nr_entries; i++)
		if (ecr_uuid_equal(&manifest->entries[i].uuid, member))
			return &manifest->entries[i];
	return NULL;
}

void ecr_description_set(struct ecr_description *description,
			 const char *serial, const char *path)
{
	memset(description, 0, sizeof(*description));
	if (serial)
		ecr_string_copy(description->serial, ECR_SERIAL_MAX + 1,
				serial);
	if (path)
		ecr_put_path(description->path, ECR_PATH_MAX, path);
}
