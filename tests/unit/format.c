// SPDX-License-Identifier: GPL-2.0
/* The on-disk structures: what is written parses back, and damage does not. */
#include <setjmp.h>
#include <stdlib.h>

#include "base/endian.h"
#include "format/disk.h"
#include "format/record.h"

#include <cmocka.h>

#define TIB (1ULL << 40)

static u8 bytes[ECR_SLOTS * ECR_SLOT_BYTES];
static struct ecr_slot slot;
static struct ecr_content content;
static char why[200];

static struct ecr_layout_request request_for(u64 member_bytes)
{
	return (struct ecr_layout_request){
		.uuid = { { 1, 2, 3 } },
		.name = "tank",
		.code = "raid",
		.k = 4,
		.m = 2,
		.member_bytes = member_bytes,
	};
}

static struct ecr_label planned(u64 member_bytes)
{
	struct ecr_layout_request request = request_for(member_bytes);
	struct ecr_label label = { .member = { { 9 } } };

	assert_int_equal(ecr_layout_plan(&request, &label.layout, why,
					 sizeof(why)),
			 0);
	return label;
}

static struct ecr_label with_content(void)
{
	struct ecr_label label = planned(64 * ECR_MIB);
	u32 i;

	ecr_content_create(&content, &label.layout, &label.member);
	for (i = 0; i < content.nr_entries; i++)
		content.entries[i].uuid.bytes[0] = 9 + i;
	return label;
}

static void layout_leaves_room_for_a_smaller_disk(void **state)
{
	u64 size;

	for (size = ECR_MIN_MEMBER_BYTES; size < 64 * TIB;
	     size += size / 3 + 512) {
		struct ecr_layout layout = planned(size).layout;
		u64 needed = ecr_layout_member_bytes(&layout);

		assert_true(needed <= size - ECR_MIB - size / 1000);
		assert_true(ecr_second_label_offset(needed) >=
			    ecr_layout_end(&layout));
		assert_true(layout.geometry.stripes / 8 <= 64 * ECR_MIB);
		assert_true(layout.geometry.stripes * layout.geometry.chunk >=
			    size / 2);
	}
}

static void layout_refuses_what_is_past_a_limit(void **state)
{
	struct ecr_layout_request bad[8];
	struct ecr_layout layout;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		bad[i] = request_for(64 * ECR_MIB);
	bad[0].member_bytes = ECR_MIN_MEMBER_BYTES - 1;
	bad[1].member_bytes = U64_MAX;
	bad[2].chunk = 3 * ECR_BLOCK;
	bad[3].chunk = ECR_MAX_CHUNK;
	bad[4].ring = 7 * ECR_DEFAULT_CHUNK;
	bad[5].k = 256;
	bad[6].m = 0;
	bad[7].name = "a/b";
	for (i = 0; i < ARRAY_SIZE(bad); i++) {
		why[0] = '\0';
		assert_int_equal(ecr_layout_plan(&bad[i], &layout, why,
						 sizeof(why)),
				 -EINVAL);
		assert_true(why[0]);
	}
}

static void parity_rotates_within_the_width(void **state)
{
	struct ecr_layout layout = planned(64 * ECR_MIB).layout;
	u64 stripe = (1ULL << 32) - 1;
	u32 shard;

	layout.width = 5;
	assert_int_equal(ecr_shard_position(&layout, 7, 4), 1);
	assert_int_equal(ecr_shard_position(&layout, 7, 5), 5);
	for (shard = 0; shard < 6; shard++)
		assert_int_equal(ecr_position_shard(&layout, stripe,
						    ecr_shard_position(&layout,
								       stripe,
								       shard)),
				 shard);
}

static void slot_parses_back(void **state)
{
	struct ecr_label label = with_content();

	content.gen = 7;
	content.tail = 1ULL << 40;
	content.mapped[63] = 1ULL << 63;
	content.entries[5].state = ECR_ENTRY_REBUILDING;
	content.entries[5].recent = true;
	content.entries[5].since = 33;
	content.entries[5].cursor = 44;
	ecr_description_set(&content.entries[5].description, "WD-1",
			    "/dev/sdf");
	assert_int_equal(ecr_slot_encode(bytes, &label, 8, &content), 2);

	assert_int_equal(ecr_slot_parse(bytes, &slot, why, sizeof(why)), 0);
	assert_int_equal(slot.reserved, 8);
	assert_memory_equal(&slot.label, &label, sizeof(label));
	assert_memory_equal(&slot.content, &content, sizeof(content));
}

static void any_flipped_byte_spoils_a_slot(void **state)
{
	struct ecr_label label = with_content();
	size_t i, used = ecr_slot_encode(bytes, &label, 1, &content);

	for (i = 0; i < used * ECR_BLOCK; i++) {
		bytes[i] ^= 0x10;
		assert_true(ecr_slot_parse(bytes, &slot, why, sizeof(why)) < 0);
		bytes[i] ^= 0x10;
	}
}

static void newer_valid_slot_counts(void **state)
{
	struct ecr_label label = with_content();
	u8 *second = bytes + ECR_SLOT_BYTES;

	ecr_slot_encode(bytes, &label, 2, &content);
	content.gen = 2;
	ecr_slot_encode(second, &label, 2, &content);
	assert_int_equal(ecr_slots_parse(bytes, &label, &slot, NULL, 0), 1);
	ecr_slot_set_reserved(bytes, 3);
	assert_int_equal(ecr_slots_parse(bytes, &label, &slot, NULL, 0), 0);
	bytes[ECR_BLOCK] ^= 1;
	assert_int_equal(ecr_slots_parse(bytes, &label, &slot, NULL, 0), 1);
	assert_int_equal(slot.content.gen, 2);
	label.member.bytes[1] = 1;
	assert_int_equal(ecr_slots_parse(bytes, &label, &slot, NULL, 0),
			 -EBADMSG);
}

static void absurd_size_is_refused_despite_its_checksum(void **state)
{
	struct ecr_label label = planned(64 * ECR_MIB);
	unsigned int bit;

	for (bit = 20; bit < 64; bit++) {
		ecr_label_encode(bytes, &label);
		ecr_put64(bytes + 160, 1ULL << bit);
		ecr_superblock_seal(bytes, ECR_BLOCK);
		assert_int_equal(ecr_label_parse(bytes, &slot.label, NULL, 0),
				 -EBADMSG);
	}
}

static void map_sector_knows_its_place_and_array(void **state)
{
	u64 words[ECR_SECTOR_WORDS] = { [62] = U64_MAX - 1 };
	u64 parsed[ECR_SECTOR_WORDS] = { 0 };

	ecr_map_sector_encode(bytes, 5, 17, words);
	assert_false(ecr_map_sector_parse(bytes, 5, 18, parsed));
	assert_false(ecr_map_sector_parse(bytes, 6, 17, parsed));
	assert_int_equal(parsed[62], 0);
	assert_true(ecr_map_sector_parse(bytes, 5, 17, parsed));
	assert_memory_equal(parsed, words, sizeof(words));
}

static bool header_with_row(const struct ecr_geometry *geometry, u64 last_row,
			    struct ecr_record *record)
{
	struct ecr_header_writer writer = { .blocks = { bytes,
							bytes + ECR_BLOCK } };
	u32 i;

	*record = (struct ecr_record){ .epoch = 9, .committed = 8 };
	ecr_header_begin(&writer, record);
	ecr_header_add_section(&writer, ECR_SECTION_WRITTEN, 1);
	ecr_header_add_range(&writer, (struct ecr_stripe_range){ 2, 5 });
	ecr_header_add_section(&writer, ECR_SECTION_BLOCKS, 400);
	for (i = 0; i < 400; i++)
		ecr_header_add_block(&writer, (struct ecr_logged_block){
						      last_row - 399 + i, i });
	ecr_header_finish(&writer, ecr_crc_seed(&geometry->uuid));
	assert_int_equal(ecr_header_blocks(bytes, record), 2);
	record->epoch++;
	assert_int_equal(ecr_header_blocks(bytes, record), 0);
	return ecr_header_parse(bytes, 2 * ECR_BLOCK, geometry, record);
}

static void record_names_only_blocks_of_the_array(void **state)
{
	struct ecr_geometry geometry = planned(64 * ECR_MIB).layout.geometry;
	u64 rows = geometry.stripes * geometry.chunk / ECR_BLOCK;
	struct ecr_record record;

	assert_false(header_with_row(&geometry, rows, &record));
	assert_true(header_with_row(&geometry, rows - 1, &record));
	assert_int_equal(record.sections[ECR_SECTION_BLOCKS].count, 400);
	assert_int_equal(ecr_record_block(&record, 399).row, rows - 1);
	assert_int_equal(ecr_record_range(&record, ECR_SECTION_WRITTEN, 0).end,
			 5);
	bytes[ECR_BLOCK + 1] ^= 1;
	assert_false(ecr_header_parse(bytes, 2 * ECR_BLOCK, &geometry,
				      &record));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(layout_leaves_room_for_a_smaller_disk),
		cmocka_unit_test(layout_refuses_what_is_past_a_limit),
		cmocka_unit_test(parity_rotates_within_the_width),
		cmocka_unit_test(slot_parses_back),
		cmocka_unit_test(any_flipped_byte_spoils_a_slot),
		cmocka_unit_test(newer_valid_slot_counts),
		cmocka_unit_test(absurd_size_is_refused_despite_its_checksum),
		cmocka_unit_test(map_sector_knows_its_place_and_array),
		cmocka_unit_test(record_names_only_blocks_of_the_array),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
