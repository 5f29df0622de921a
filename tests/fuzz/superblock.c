// SPDX-License-Identifier: GPL-2.0
/* Labels and slots: what is accepted is safe to use, and encodes to itself. */
#include "format/map_sector.h"
#include "format/disk.h"
#include "fuzz/fuzz.h"

static struct ecr_slot slot, again;

static void check_layout(const struct ecr_layout *layout)
{
	const struct ecr_geometry *geometry = &layout->geometry;
	struct ecr_map_shape shape = ecr_map_shape(geometry->stripes);
	u64 bytes = ecr_array_bytes(geometry), end = ecr_layout_end(layout);
	struct ecr_place last = ecr_layout_place(layout, bytes - ECR_BLOCK);

	require(bytes / geometry->stripes == ecr_stripe_bytes(geometry));
	require(last.position < geometry->k + geometry->m);
	require(last.member_offset + ECR_BLOCK <= end);
	require(ecr_map_block_address(layout, &shape, shape.blocks - 1) <
		end / ECR_BLOCK);
	require(ecr_layout_member_bytes(layout) > end);
}

static void fuzz_label(struct input *input, const struct ecr_label *valid)
{
	static u8 bytes[ECR_BLOCK];
	struct ecr_label label, same;
	char why[160] = "";

	ecr_label_encode(bytes, valid);
	apply_edits(input, bytes, sizeof(bytes));
	ecr_superblock_seal(bytes, sizeof(bytes));
	if (ecr_label_parse(bytes, &label, why, sizeof(why))) {
		require(why[0]);
		return;
	}
	check_layout(&label.layout);
	ecr_label_encode(bytes, &label);
	require(!ecr_label_parse(bytes, &same, why, sizeof(why)));
	require(ecr_geometry_equal(&label.layout.geometry,
				   &same.layout.geometry));
}

static void fuzz_slots(struct input *input, const struct ecr_label *valid)
{
	static u8 bytes[ECR_SLOTS * ECR_SLOT_BYTES], copy[ECR_SLOT_BYTES];
	u8 *edited = bytes + take(input, 1) % ECR_SLOTS * ECR_SLOT_BYTES;
	const struct ecr_label *owner = take(input, 1) & 1 ? valid : NULL;
	struct ecr_content *content = &slot.content;
	char why[160] = "";
	u32 i;

	ecr_content_create(content, &valid->layout, &valid->member);
	for (i = 0; i < content->nr_entries; i++)
		memcpy(&content->entries[i].uuid, &i, sizeof(i));
	memset(bytes, 0, sizeof(bytes));
	if (take(input, 1) & 1)
		ecr_slot_encode(bytes, valid, 1, content);
	ecr_slot_encode(edited, valid, 2, content);
	apply_edits(input, edited, ECR_SLOT_BYTES);
	ecr_superblock_seal(edited, ECR_SLOT_BYTES);
	if (ecr_slots_parse(bytes, owner, &slot, why, sizeof(why)) < 0) {
		require(why[0]);
		return;
	}
	check_layout(&slot.label.layout);
	ecr_slot_encode(bytes, &slot.label, slot.reserved,
			content->gen ? content : NULL);
	require(!ecr_slot_parse(bytes, &again, why, sizeof(why)));
	ecr_slot_encode(copy, &again.label, again.reserved,
			again.content.gen ? &again.content : NULL);
	require(ecr_slot_same_content(bytes, copy));
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct input input = { data, size };
	struct ecr_label valid = { .layout = take_layout(&input) };

	if (take(&input, 1) & 1)
		fuzz_label(&input, &valid);
	else
		fuzz_slots(&input, &valid);
	return 0;
}
