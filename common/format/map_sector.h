/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The three maps. Each is an array of 64-bit words, stored 63 to a sector
 * behind the sector's own checksum and index. Sectors, blocks and words are
 * numbered straight through: written, then stamp, then lost.
 */
#ifndef ECR_FORMAT_MAP_SECTOR_H
#define ECR_FORMAT_MAP_SECTOR_H

#include "format/layout.h"

#define ECR_SECTOR 512U
#define ECR_BLOCK_SECTORS (ECR_BLOCK / ECR_SECTOR)
#define ECR_SECTOR_WORDS 63U
#define ECR_MAP_BLOCK_WORDS ((u64)ECR_SECTOR_WORDS * ECR_BLOCK_SECTORS)

#define ECR_MAX_REGIONS 16384U

/* An entry of lost is two words: a group of 64 array blocks, and a mask. */
#define ECR_LOST_PER_SECTOR (ECR_SECTOR_WORDS / 2)
#define ECR_LOST_BLOCKS 17U
#define ECR_LOST_SECTORS (ECR_LOST_BLOCKS * ECR_BLOCK_SECTORS)
#define ECR_LOST_WORDS (ECR_LOST_BLOCKS * ECR_MAP_BLOCK_WORDS)

/* All of it follows from the number of stripes. */
struct ecr_map_shape {
	u64 region_stripes;
	u32 stamp_block, lost_block; /* where those two maps begin */
	u32 blocks;
	u32 segment_blocks;
};

struct ecr_map_shape ecr_map_shape(u64 stripes);

/* The block of a member that holds map block @block. */
u64 ecr_map_block_address(const struct ecr_layout *layout,
			  const struct ecr_map_shape *shape, u32 block);

void ecr_map_sector_encode(u8 *bytes, u32 seed, u32 index, const u64 *words);
/* What a sector says its index is, unchecked. */
u32 ecr_map_sector_index(const u8 *bytes);
/* Leaves @words alone unless the sector is valid. */
bool ecr_map_sector_parse(const u8 *bytes, u32 seed, u32 index, u64 *words);

#endif
