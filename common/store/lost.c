// SPDX-License-Identifier: GPL-2.0
#include "store/lost.h"

#include "runtime/array.h"

#define MAX_ENTRIES (ECR_LOST_SECTORS * ECR_LOST_PER_SECTOR)
#define GROUP_BITS 44
#define GROUP_MASK ((1ULL << GROUP_BITS) - 1)
#define MAX_RUN (1ULL << (64 - GROUP_BITS))

enum {
	GROUP,
	MASK
};

static u64 *entry_at(const struct ecr_lost *lost, size_t entry)
{
	return lost->words + entry / ECR_LOST_PER_SECTOR * ECR_SECTOR_WORDS +
	       entry % ECR_LOST_PER_SECTOR * 2;
}

void ecr_lost_init(struct ecr_lost *lost, u64 *words)
{
	lost->words = words;
}

void ecr_lost_forget_changes(struct ecr_lost *lost)
{
	memset(lost->changed, 0, sizeof(lost->changed));
}

void ecr_lost_recount(struct ecr_lost *lost, u32 ring_blocks, u32 version)
{
	/* One record may have to carry every sector. */
	u64 sectors = (u64)ring_blocks / 4 * (ECR_BLOCK_SECTORS - 1);
	u32 i;

	lost->capacity = ecr_min(sectors * ECR_LOST_PER_SECTOR, MAX_ENTRIES);
	lost->has_runs = version > 1;
	lost->used = 0;
	lost->top = 0;
	ecr_lost_forget_changes(lost);
	for (i = 0; i < MAX_ENTRIES; i++) {
		if (entry_at(lost, i)[MASK]) {
			lost->used++;
			lost->top = i + 1;
		}
	}
}

void ecr_lost_replace_sector(struct ecr_lost *lost, size_t sector,
			     const u64 *words)
{
	memcpy(lost->words + sector * ECR_SECTOR_WORDS, words,
	       ECR_SECTOR_WORDS * sizeof(u64));
	ecr_bit_set(lost->changed, sector);
}

static u64 first_group(const struct ecr_lost *lost, const u64 *entry)
{
	return lost->has_runs ? entry[GROUP] & GROUP_MASK : entry[GROUP];
}

static u64 nr_groups(const struct ecr_lost *lost, const u64 *entry)
{
	return lost->has_runs ? (entry[GROUP] >> GROUP_BITS) + 1 : 1;
}

static void put_entry(struct ecr_lost *lost, u32 i, u64 group, u64 groups,
		      u64 mask)
{
	u64 *entry = entry_at(lost, i);

	lost->used += !!mask - !!entry[MASK];
	entry[GROUP] = mask ? group | (groups - 1) << GROUP_BITS : 0;
	entry[MASK] = mask;
	ecr_bit_set(lost->changed, i / ECR_LOST_PER_SECTOR);
	lost->top = ecr_max(lost->top, i + 1);
	while (lost->top && !entry_at(lost, lost->top - 1)[MASK])
		lost->top--;
}

/* False if the table is full. */
static bool add_entry(struct ecr_lost *lost, u64 group, u64 groups, u64 mask)
{
	u32 i = 0;

	while (i < lost->top && entry_at(lost, i)[MASK])
		i++;
	if (i >= lost->capacity)
		return false;
	put_entry(lost, i, group, groups, mask);
	return true;
}

u64 ecr_lost_next(const struct ecr_lost *lost, u64 from, u64 *first,
		  u64 *groups)
{
	u64 mask = 0;
	u32 i;

	*first = U64_MAX;
	for (i = 0; i < lost->top; i++) {
		const u64 *entry = entry_at(lost, i);
		u64 base = first_group(lost, entry) * ECR_LOST_GROUP;

		if (entry[MASK] && base >= from && base < *first) {
			*first = base;
			*groups = nr_groups(lost, entry);
			mask = entry[MASK];
		}
	}
	return mask;
}

/* The entry that covers @group, else the top. */
static u32 find_group(const struct ecr_lost *lost, u64 group)
{
	u32 i;

	for (i = 0; i < lost->top; i++) {
		const u64 *entry = entry_at(lost, i);

		if (entry[MASK] &&
		    group - first_group(lost, entry) < nr_groups(lost, entry))
			break;
	}
	return i;
}

bool ecr_lost_contains(const struct ecr_lost *lost, u64 block)
{
	u32 i = find_group(lost, block / ECR_LOST_GROUP);

	return i < lost->top &&
	       ecr_bit_test(&entry_at(lost, i)[MASK], block % ECR_LOST_GROUP);
}

u64 ecr_lost_find(const struct ecr_lost *lost, u64 from)
{
	u64 first, groups;

	if (find_group(lost, from / ECR_LOST_GROUP) < lost->top)
		return from;
	return ecr_lost_next(lost, from, &first, &groups) ? first : U64_MAX;
}

/* Joins the entries on either side of where @group begins, if both are full. */
static void join_at(struct ecr_lost *lost, u64 group, u32 pinned)
{
	u32 left = find_group(lost, group - 1), right = find_group(lost, group);
	u64 groups;

	if (left == lost->top || right == lost->top || left == right ||
	    ecr_max(left, right) < pinned ||
	    entry_at(lost, left)[MASK] != U64_MAX ||
	    entry_at(lost, right)[MASK] != U64_MAX)
		return;
	groups = nr_groups(lost, entry_at(lost, left)) +
		 nr_groups(lost, entry_at(lost, right));
	if (groups > MAX_RUN)
		return;
	put_entry(lost, ecr_min(left, right),
		  first_group(lost, entry_at(lost, left)), groups, U64_MAX);
	put_entry(lost, ecr_max(left, right), 0, 1, 0);
}

bool ecr_lost_add_pinned(struct ecr_lost *lost, u64 block, u32 pinned)
{
	u64 group = block / ECR_LOST_GROUP,
	    bit = 1ULL << block % ECR_LOST_GROUP;
	u32 i = find_group(lost, group);
	u64 *entry;

	if (i == lost->top)
		return add_entry(lost, group, 1, bit);
	entry = entry_at(lost, i);
	entry[MASK] |= bit;
	ecr_bit_set(lost->changed, i / ECR_LOST_PER_SECTOR);
	if (lost->has_runs && entry[MASK] == U64_MAX) {
		join_at(lost, group, pinned);
		join_at(lost, group + 1, pinned);
	}
	return true;
}

bool ecr_lost_add(struct ecr_lost *lost, u64 block)
{
	return ecr_lost_add_pinned(lost, block, 0);
}

/* Cuts in two a run that the blocks [@first, @end) cover in part. */
static bool split_run(struct ecr_lost *lost, u32 i, u64 first, u64 end)
{
	const u64 *entry = entry_at(lost, i);
	u64 group = first_group(lost, entry), groups = nr_groups(lost, entry);
	u64 edge = group * ECR_LOST_GROUP < first ? first : end;
	u64 cut = ecr_max(edge / ECR_LOST_GROUP, group + 1);

	if (!add_entry(lost, cut, group + groups - cut, entry[MASK]))
		return false;
	put_entry(lost, i, group, cut - group, entry[MASK]);
	return true;
}

bool ecr_lost_remove(struct ecr_lost *lost, u64 first, u64 end, u64 *removed)
{
	u32 next = 0;

	while (next < lost->top) {
		u32 i = next++;
		const u64 *entry = entry_at(lost, i);
		u64 group = first_group(lost, entry), mask = entry[MASK];
		u64 groups = nr_groups(lost, entry), cleared;
		u64 base = group * ECR_LOST_GROUP;
		u64 stop = base + groups * ECR_LOST_GROUP;

		if (!mask || base >= end || stop <= first)
			continue;
		if (groups > 1 && (base < first || stop > end)) {
			if (!split_run(lost, i, first, end))
				return false;
			next = 0;
			continue;
		}
		cleared = ecr_bitmap_assign(&mask, ecr_max(first, base) - base,
					    ecr_min(end - base, ECR_LOST_GROUP),
					    false);
		*removed += cleared * groups;
		if (cleared)
			put_entry(lost, i, group, groups, mask);
	}
	return true;
}
