// SPDX-License-Identifier: GPL-2.0
#include "format/superblock.h"

#include "base/crc32c.h"
#include "base/endian.h"
#include "base/text.h"
#include "format/map_sector.h"

#define MAGIC_BYTES 8
/* Far beyond any real count, and far from overflow. */
#define MAX_COUNTER (1ULL << 62)

/* Labels and slots begin alike. No version moves what precedes AT_NAME. */
enum {
	AT_MAGIC = 0,
	AT_CRC = 8,
	AT_VERSION = 12,
	AT_LENGTH = 16,
	AT_IGNORABLE = 24,
	AT_READ_ONLY = 32,
	AT_REQUIRED = 40,
	AT_ARRAY_UUID = 48,
	AT_MEMBER_UUID = 64,
	AT_NAME = 80,
	AT_K = 144,
	AT_M = 146,
	AT_WIDTH = 148,
	AT_NR_AREAS = 150,
	AT_CHUNK = 152,
	AT_BLOCK = 156,
	AT_STRIPES = 160,
	AT_CREATED = 168,
	AT_REGION_STRIPES = 176,
	AT_SEGMENT_BLOCKS = 184,
	AT_CODE = 192,
	AT_AREAS = 320,

	/* Slots only. */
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
	AT_MAPPED = 1280,
	AT_ENTRIES = 4096,
};

enum {
	AREA_TYPE = 0,
	AREA_OFFSET = 8,
	AREA_LENGTH = 16,
	AREA_BYTES = 24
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
	ENTRY_BYTES = 192,
};

#define ENTRY_FLAG_RECENT 1

#define damaged(...) ecr_explain(-EBADMSG, why, why_size, __VA_ARGS__)

u32 ecr_crc_seed(const struct ecr_uuid *array)
{
	return ecr_crc32c(0, array->bytes, ECR_UUID_BYTES);
}

static u32 checksum(const u8 *bytes, u32 length)
{
	return ecr_crc32c(ecr_crc32c(0, bytes + AT_ARRAY_UUID, ECR_UUID_BYTES),
			  bytes + AT_VERSION, length - AT_VERSION);
}

/* The bytes in use, or 0 if the field is impossible. */
static u32 used_length(const u8 *bytes, size_t size)
{
	u32 length = ecr_get32(bytes + AT_LENGTH);

	return length > size || length % ECR_BLOCK ? 0 : length;
}

void ecr_superblock_seal(u8 *bytes, size_t size)
{
	u32 length = used_length(bytes, size);

	if (length)
		ecr_put32(bytes + AT_CRC, checksum(bytes, length));
}

/* A field of @size bytes, padded with NULs but not always ending in one. */
static void put_string(u8 *field, size_t size, const char *string)
{
	memcpy(field, string, strnlen(string, size));
}

static void get_string(const u8 *field, size_t size, char *string)
{
	memcpy(string, field, size);
	string[size] = '\0';
}

static void encode_label(u8 *bytes, const char *magic, u32 length,
			 const struct ecr_label *label)
{
	const struct ecr_layout *layout = &label->layout;
	const struct ecr_geometry *geometry = &layout->geometry;
	struct ecr_map_shape shape = ecr_map_shape(geometry->stripes);
	size_t i;

	memset(bytes, 0, length);
	memcpy(bytes + AT_MAGIC, magic, MAGIC_BYTES);
	ecr_put32(bytes + AT_VERSION, layout->version);
	ecr_put32(bytes + AT_LENGTH, length);
	ecr_put64(bytes + AT_IGNORABLE, layout->ignorable_features);
	ecr_put64(bytes + AT_READ_ONLY, layout->read_only_features);
	ecr_put64(bytes + AT_REQUIRED, layout->required_features);
	memcpy(bytes + AT_ARRAY_UUID, &geometry->uuid, ECR_UUID_BYTES);
	memcpy(bytes + AT_MEMBER_UUID, &label->member, ECR_UUID_BYTES);
	put_string(bytes + AT_NAME, ECR_NAME_MAX, layout->name);
	ecr_put16(bytes + AT_K, geometry->k);
	ecr_put16(bytes + AT_M, geometry->m);
	ecr_put16(bytes + AT_WIDTH, layout->width);
	ecr_put16(bytes + AT_NR_AREAS, layout->nr_areas);
	ecr_put32(bytes + AT_CHUNK, geometry->chunk);
	ecr_put32(bytes + AT_BLOCK, ECR_BLOCK);
	ecr_put64(bytes + AT_STRIPES, geometry->stripes);
	ecr_put64(bytes + AT_CREATED, layout->created);
	ecr_put64(bytes + AT_REGION_STRIPES, shape.region_stripes);
	ecr_put32(bytes + AT_SEGMENT_BLOCKS, shape.segment_blocks);
	put_string(bytes + AT_CODE, ECR_CODE_NAME_MAX, geometry->code);
	for (i = 0; i < layout->nr_areas; i++) {
		u8 *area = bytes + AT_AREAS + i * AREA_BYTES;

		ecr_put32(area + AREA_TYPE, layout->areas[i].type);
		ecr_put64(area + AREA_OFFSET, layout->areas[i].offset);
		ecr_put64(area + AREA_LENGTH, layout->areas[i].length);
	}
}

static int parse_layout(const u8 *bytes, struct ecr_layout *layout, char *why,
			size_t why_size)
{
	struct ecr_geometry *geometry = &layout->geometry;
	struct ecr_map_shape shape;
	size_t i;

	get_string(bytes + AT_NAME, ECR_NAME_MAX, layout->name);
	geometry->k = ecr_get16(bytes + AT_K);
	geometry->m = ecr_get16(bytes + AT_M);
	layout->width = ecr_get16(bytes + AT_WIDTH);
	layout->nr_areas = ecr_get16(bytes + AT_NR_AREAS);
	geometry->chunk = ecr_get32(bytes + AT_CHUNK);
	geometry->stripes = ecr_get64(bytes + AT_STRIPES);
	layout->created = ecr_get64(bytes + AT_CREATED);
	get_string(bytes + AT_CODE, ECR_CODE_NAME_MAX - 1, geometry->code);
	for (i = 0; i < ecr_min(layout->nr_areas, ECR_MAX_AREAS); i++) {
		const u8 *area = bytes + AT_AREAS + i * AREA_BYTES;

		layout->areas[i].type = ecr_get32(area + AREA_TYPE);
		layout->areas[i].offset = ecr_get64(area + AREA_OFFSET);
		layout->areas[i].length = ecr_get64(area + AREA_LENGTH);
	}
	if (ecr_layout_check(layout, why, why_size))
		return -EBADMSG;

	shape = ecr_map_shape(geometry->stripes);
	if (ecr_get32(bytes + AT_BLOCK) != ECR_BLOCK ||
	    ecr_get64(bytes + AT_REGION_STRIPES) != shape.region_stripes ||
	    ecr_get32(bytes + AT_SEGMENT_BLOCKS) != shape.segment_blocks)
		return damaged("its block, region or segment size is wrong");
	return 0;
}

static int parse_label(const u8 *bytes, size_t size, const char *magic,
		       struct ecr_label *label, char *why, size_t why_size)
{
	struct ecr_layout *layout = &label->layout;
	u32 length = used_length(bytes, size);

	memset(label, 0, sizeof(*label));
	if (memcmp(bytes + AT_MAGIC, magic, MAGIC_BYTES) != 0)
		return ecr_explain(-ENOENT, why, why_size,
				   "it is not an ecraid member");
	if (!length || ecr_get32(bytes + AT_CRC) != checksum(bytes, length))
		return damaged("its checksum is wrong");

	memcpy(&layout->geometry.uuid, bytes + AT_ARRAY_UUID, ECR_UUID_BYTES);
	memcpy(&label->member, bytes + AT_MEMBER_UUID, ECR_UUID_BYTES);
	layout->version = ecr_get32(bytes + AT_VERSION);
	layout->ignorable_features = ecr_get64(bytes + AT_IGNORABLE);
	layout->read_only_features = ecr_get64(bytes + AT_READ_ONLY);
	layout->required_features = ecr_get64(bytes + AT_REQUIRED);
	if (!layout->version)
		return damaged("its format version is 0");
	if (layout->version > ECR_FORMAT_VERSION)
		return ecr_explain(
			-EOPNOTSUPP, why, why_size,
			"it has format version %u, newer than this ecraid's %u",
			layout->version, ECR_FORMAT_VERSION);
	if (layout->required_features)
		return ecr_explain(
			-EOPNOTSUPP, why, why_size,
			"it requires feature %d (flags 0x%llx), which is unknown to this ecraid",
			__builtin_ctzll(layout->required_features),
			layout->required_features);
	return parse_layout(bytes, layout, why, why_size);
}

void ecr_label_encode(u8 *bytes, const struct ecr_label *label)
{
	encode_label(bytes, ECR_LABEL_MAGIC, ECR_BLOCK, label);
	ecr_superblock_seal(bytes, ECR_BLOCK);
}

int ecr_label_parse(const u8 *bytes, struct ecr_label *label, char *why,
		    size_t why_size)
{
	return parse_label(bytes, ECR_BLOCK, ECR_LABEL_MAGIC, label, why,
			   why_size);
}

static void encode_entry(u8 *bytes, const struct ecr_entry *entry)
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
	put_string(bytes + ENTRY_SERIAL, ECR_SERIAL_MAX,
		   entry->description.serial);
	put_string(bytes + ENTRY_PATH, ECR_PATH_MAX, entry->description.path);
}

static bool parse_entry(const u8 *bytes, const struct ecr_layout *layout,
			struct ecr_entry *entry)
{
	const struct ecr_geometry *geometry = &layout->geometry;
	u64 ring_bytes = ecr_layout_area(layout, ECR_AREA_RING)->length;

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
	get_string(bytes + ENTRY_SERIAL, ECR_SERIAL_MAX,
		   entry->description.serial);
	get_string(bytes + ENTRY_PATH, ECR_PATH_MAX, entry->description.path);

	return entry->position < geometry->k + geometry->m &&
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

static u32 slot_length(u32 nr_entries)
{
	return AT_ENTRIES +
	       DIV_ROUND_UP(nr_entries * ENTRY_BYTES, ECR_BLOCK) * ECR_BLOCK;
}

static void encode_content(u8 *bytes, const struct ecr_content *content)
{
	const struct ecr_scrub_state *scrub = &content->scrub;
	size_t i;

	ecr_put64(bytes + AT_GEN, content->gen);
	memcpy(bytes + AT_LOG, &content->log, ECR_UUID_BYTES);
	ecr_put64(bytes + AT_TAIL, content->tail);
	ecr_put64(bytes + AT_SEALED, content->sealed);
	ecr_put32(bytes + AT_NR_ENTRIES, content->nr_entries);
	ecr_put32(bytes + AT_SCRUB_MODE, scrub->mode);
	ecr_put64(bytes + AT_SCRUB_CURSOR, scrub->cursor);
	ecr_put64(bytes + AT_SCRUB_STARTED, scrub->started);
	ecr_put64(bytes + AT_SCRUB_FINISHED, scrub->finished);
	ecr_put64(bytes + AT_SCRUB_DAMAGED, scrub->damaged);
	ecr_put64(bytes + AT_SCRUB_REPAIRED, scrub->repaired);
	ecr_put64(bytes + AT_SCRUB_UNCHECKED, scrub->unchecked);
	for (i = 0; i < ARRAY_SIZE(content->mapped); i++)
		ecr_put64(bytes + AT_MAPPED + 8 * i, content->mapped[i]);
	for (i = 0; i < content->nr_entries; i++)
		encode_entry(bytes + AT_ENTRIES + i * ENTRY_BYTES,
			     &content->entries[i]);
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

static int parse_content(const u8 *bytes, struct ecr_slot *slot, char *why,
			 size_t why_size)
{
	const struct ecr_layout *layout = &slot->label.layout;
	struct ecr_content *content = &slot->content;
	u32 nr_entries = ecr_get32(bytes + AT_NR_ENTRIES);
	size_t i, j;

	memcpy(&content->log, bytes + AT_LOG, ECR_UUID_BYTES);
	content->tail = ecr_get64(bytes + AT_TAIL);
	content->sealed = ecr_get64(bytes + AT_SEALED);
	parse_scrub(bytes, &content->scrub);
	for (i = 0; i < ARRAY_SIZE(content->mapped); i++)
		content->mapped[i] = ecr_get64(bytes + AT_MAPPED + 8 * i);
	if (!content->tail || content->tail > MAX_COUNTER ||
	    content->sealed > MAX_COUNTER ||
	    content->scrub.cursor > layout->geometry.stripes)
		return damaged(
			"an epoch number or the scrub's cursor is impossible");
	if (!nr_entries || nr_entries > ECR_MAX_MEMBERS ||
	    slot_length(nr_entries) > ecr_get32(bytes + AT_LENGTH))
		return damaged("it lists %u members", nr_entries);

	for (i = 0; i < nr_entries; i++) {
		struct ecr_entry *entry = &content->entries[i];

		if (!parse_entry(bytes + AT_ENTRIES + i * ENTRY_BYTES, layout,
				 entry))
			return damaged("member entry %zu is impossible", i);
		for (j = 0; j < i; j++)
			if (entries_clash(entry, &content->entries[j]))
				return damaged("member entries %zu and %zu clash",
					       j, i);
	}
	content->nr_entries = nr_entries;
	return 0;
}

static void empty_content(struct ecr_slot *slot)
{
	slot->reserved = 0;
	memset(&slot->content, 0, offsetof(struct ecr_content, entries));
}

int ecr_slot_parse(const u8 *bytes, struct ecr_slot *slot, char *why,
		   size_t why_size)
{
	u64 reserved = ecr_get64(bytes + AT_RESERVED);
	u64 gen = ecr_get64(bytes + AT_GEN);
	int error = parse_label(bytes, ECR_SLOT_BYTES, ECR_SLOT_MAGIC,
				&slot->label, why, why_size);

	empty_content(slot);
	if (!error && (reserved > MAX_COUNTER || gen > reserved))
		error = damaged("its generation is impossible");
	if (!error && gen)
		error = parse_content(bytes, slot, why, why_size);
	if (error) {
		empty_content(slot);
		return error;
	}
	slot->reserved = reserved;
	slot->content.gen = gen;
	return 0;
}

static int parse_owned_slot(const u8 *bytes, const struct ecr_label *owner,
			    struct ecr_slot *slot, char *why, size_t why_size)
{
	int error = ecr_slot_parse(bytes, slot, why, why_size);

	if (!owner || (error && error != -EOPNOTSUPP))
		return error;
	if (ecr_uuid_equal(&slot->label.member, &owner->member) &&
	    ecr_uuid_equal(&slot->label.layout.geometry.uuid,
			   &owner->layout.geometry.uuid))
		return error;
	empty_content(slot);
	return damaged("its superblock is another member's");
}

int ecr_slots_parse(const u8 *bytes, const struct ecr_label *owner,
		    struct ecr_slot *slot, char *why, size_t why_size)
{
	int first = parse_owned_slot(bytes, owner, slot, why, why_size);
	u64 reserved = slot->reserved, gen = slot->content.gen;
	int second;

	/* The slot that this code cannot read may be the one that counts. */
	if (first == -EOPNOTSUPP)
		return first;
	second = parse_owned_slot(bytes + ECR_SLOT_BYTES, owner, slot, why,
				  why_size);
	if (second == -EOPNOTSUPP)
		return second;
	if (!second &&
	    (first || slot->reserved > reserved ||
	     (slot->reserved == reserved && slot->content.gen > gen)))
		return 1;
	if (first == -ENOENT)
		return second;
	return parse_owned_slot(bytes, owner, slot, why, why_size);
}

u32 ecr_slot_set_reserved(u8 *bytes, u64 reserved)
{
	ecr_put64(bytes + AT_RESERVED, reserved);
	ecr_superblock_seal(bytes, ECR_SLOT_BYTES);
	return ecr_get32(bytes + AT_LENGTH) / ECR_BLOCK;
}

u32 ecr_slot_encode(u8 *bytes, const struct ecr_label *label, u64 reserved,
		    const struct ecr_content *content)
{
	encode_label(bytes, ECR_SLOT_MAGIC,
		     slot_length(content ? content->nr_entries : 0), label);
	if (content)
		encode_content(bytes, content);
	return ecr_slot_set_reserved(bytes, reserved);
}

bool ecr_slot_same_content(const u8 *a, const u8 *b)
{
	u32 length = ecr_get32(a + AT_LENGTH);

	return length == ecr_get32(b + AT_LENGTH) &&
	       !memcmp(a + AT_GEN, b + AT_GEN, length - AT_GEN);
}

struct ecr_entry *ecr_content_find(struct ecr_content *content,
				   const struct ecr_uuid *member)
{
	u32 i;

	for (i = 0; i < content->nr_entries; i++)
		if (ecr_uuid_equal(&content->entries[i].uuid, member))
			return &content->entries[i];
	return NULL;
}

void ecr_description_set(struct ecr_description *description,
			 const char *serial, const char *path)
{
	size_t len = path ? strlen(path) : 0;

	memset(description, 0, sizeof(*description));
	if (serial)
		ecr_string_copy(description->serial, ECR_SERIAL_MAX + 1,
				serial);
	if (len > ECR_PATH_MAX) {
		memcpy(description->path, path + len - ECR_PATH_MAX,
		       ECR_PATH_MAX);
		memset(description->path, '.', 3);
	} else if (len) {
		memcpy(description->path, path, len);
	}
}
