// SPDX-License-Identifier: GPL-2.0
#include "store/lost.h"

#define MAX_ENTRIES (ECR_LOST_SECTORS * ECR_LOST_PER_SECTOR)

enum {
	GROUP,
	MASK
};

static u64 *entry_at(const struct ecr_lost *lost, size_t entry)
{
	return lost->words + entry / ECR_LOST_PER_SECTOR * ECR_SECTOR_WORDS +
	       entry % ECR_LOST_PER_SECTOR * 2;
}

void ecr_lost_recount(struct ecr_lost *lost, u32 ring_blocks)
{
	/* One record may have to carry every sector. */
	u64 sectors = (u64)ring_blocks / 4 * (ECR_BLOCK_SECTORS - 1);
	u32 i;

	lost->capacity = ecr_min(sectors * ECR_LOST_PER_SECTOR, MAX_ENTRIES);
	lost->used = 0;
	lost->top = 0;
	memset(lost->changed, 0, sizeof(lost->changed));
	for (i = 0; i < MAX_ENTRIES; i++) {
		if (entry_at(lost, i)[MASK]) {
			lost->used++;
			lost->top = i + 1;
		}
	}
}

u64 ecr_lost_next(const struct ecr_lost *lost, u64 from, u64 *first)
{
	u64 mask = 0;
	u32 i;

	*first = U64_MAX;
	for (i = 0; i < lost->top; i++) {
		const u64 *words = entry_at(lost, i);
		u64 base = words[GROUP] * ECR_LOST_GROUP;

		if (words[MASK] && base >= from && base < *first) {
			*first = base;
			mask = words[MASK];
		}
	}
	return mask;
}

static u32 find_group(const struct ecr_lost *lost, u64 block)
{
	u32 i;

	for (i = 0; i < lost->top; i++) {
		const u64 *words = entry_at(lost, i);

		if (words[MASK] && words[GROUP] == block / ECR_LOST_GROUP)
			break;
	}
	return i;
}

bool ecr_lost_contains(const struct ecr_lost *lost, u64 block)
{
	u32 i = find_group(lost, block);

	return i < lost->top &&
	       ecr_bit_test(&entry_at(lost, i)[MASK], block % ECR_LOST_GROUP);
}

bool ecr_lost_add(struct ecr_lost *lost, u64 block)
{
	u32 i = find_group(lost, block);

	if (i == lost->top) {
		for (i = 0; i < lost->top && entry_at(lost, i)[MASK]; i++)
			;
		if (i >= lost->capacity)
			return false;
		entry_at(lost, i)[GROUP] = block / ECR_LOST_GROUP;
		lost->used++;
		lost->top = ecr_max(lost->top, i + 1);
	}
	ecr_bit_set(&entry_at(lost, i)[MASK], block % ECR_LOST_GROUP);
	ecr_bit_set(lost->changed, i / ECR_LOST_PER_SECTOR);
	return true;
}

u64 ecr_lost_remove(struct ecr_lost *lost, u64 first, u64 end)
{
	u64 removed = 0;
	u32 i;

	for (i = 0; i < lost->top; i++) {
		u64 *words = entry_at(lost, i);
		u64 base = words[GROUP] * ECR_LOST_GROUP;
		u64 cleared;

		if (!words[MASK] || base >= end ||
		    base + ECR_LOST_GROUP <= first)
			continue;
		cleared = ecr_bitmap_assign(&words[MASK],
					    ecr_max(first, base) - base,
					    ecr_min(end - base, ECR_LOST_GROUP),
					    false);
		if (!cleared)
			continue;
		removed += cleared;
		ecr_bit_set(lost->changed, i / ECR_LOST_PER_SECTOR);
		if (!words[MASK]) {
			words[GROUP] = 0;
			lost->used--;
		}
	}
	while (lost->top && !entry_at(lost, lost->top - 1)[MASK])
		lost->top--;
	return removed;
}
