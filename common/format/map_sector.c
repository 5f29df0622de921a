// SPDX-License-Identifier: GPL-2.0
#include "format/map_sector.h"

#include "base/bitmap.h"
#include "base/crc32c.h"
#include "base/endian.h"
#include "format/superblock.h"

enum {
	SECTOR_CRC = 0,
	SECTOR_INDEX = 4,
	SECTOR_WORDS = 8
};

struct ecr_map_shape ecr_map_shape(u64 stripes)
{
	struct ecr_map_shape shape;
	u64 regions;

	shape.region_stripes = DIV_ROUND_UP(stripes, ECR_MAX_REGIONS);
	regions = DIV_ROUND_UP(stripes, shape.region_stripes);
	shape.stamp_block =
		DIV_ROUND_UP(ECR_BITMAP_WORDS(stripes), ECR_MAP_BLOCK_WORDS);
	shape.lost_block =
		shape.stamp_block + DIV_ROUND_UP(regions, ECR_MAP_BLOCK_WORDS);
	shape.blocks = shape.lost_block + ECR_LOST_BLOCKS;
	shape.segment_blocks = DIV_ROUND_UP(shape.blocks, ECR_MAX_SEGMENTS);
	return shape;
}

u64 ecr_map_block_address(const struct ecr_layout *layout,
			  const struct ecr_map_shape *shape, u32 block)
{
	enum ecr_area_type type = ECR_AREA_WRITTEN;

	if (block >= shape->lost_block) {
		type = ECR_AREA_LOST;
		block -= shape->lost_block;
	} else if (block >= shape->stamp_block) {
		type = ECR_AREA_STAMP;
		block -= shape->stamp_block;
	}
	return ecr_layout_area(layout, type)->offset / ECR_BLOCK + block;
}

static u32 sector_crc(const u8 *bytes, u32 seed)
{
	return ecr_crc32c(seed, bytes + SECTOR_INDEX,
			  ECR_SECTOR - SECTOR_INDEX);
}

void ecr_map_sector_encode(u8 *bytes, u32 seed, u32 index, const u64 *words)
{
	size_t i;

	ecr_put32(bytes + SECTOR_INDEX, index);
	for (i = 0; i < ECR_SECTOR_WORDS; i++)
		ecr_put64(bytes + SECTOR_WORDS + 8 * i, words[i]);
	ecr_put32(bytes + SECTOR_CRC, sector_crc(bytes, seed));
}

u32 ecr_map_sector_index(const u8 *bytes)
{
	return ecr_get32(bytes + SECTOR_INDEX);
}

bool ecr_map_sector_parse(const u8 *bytes, u32 seed, u32 index, u64 *words)
{
	size_t i;

	if (ecr_map_sector_index(bytes) != index ||
	    ecr_get32(bytes + SECTOR_CRC) != sector_crc(bytes, seed))
		return false;
	for (i = 0; i < ECR_SECTOR_WORDS; i++)
		words[i] = ecr_get64(bytes + SECTOR_WORDS + 8 * i);
	return true;
}
