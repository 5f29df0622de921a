/* SPDX-License-Identifier: GPL-2.0 */
/* Little-endian fields at any alignment. */
#ifndef ECR_BASE_ENDIAN_H
#define ECR_BASE_ENDIAN_H

#include "base/types.h"

static inline u16 ecr_get16(const u8 *at)
{
	return at[0] | at[1] << 8;
}

static inline u32 ecr_get32(const u8 *at)
{
	return ecr_get16(at) | (u32)ecr_get16(at + 2) << 16;
}

static inline u64 ecr_get64(const u8 *at)
{
	return ecr_get32(at) | (u64)ecr_get32(at + 4) << 32;
}

static inline void ecr_put16(u8 *at, u16 value)
{
	at[0] = value & 0xff;
	at[1] = value >> 8;
}

static inline void ecr_put32(u8 *at, u32 value)
{
	ecr_put16(at, value & 0xffff);
	ecr_put16(at + 2, value >> 16);
}

static inline void ecr_put64(u8 *at, u64 value)
{
	ecr_put32(at, value & U32_MAX);
	ecr_put32(at + 4, value >> 32);
}

#endif
