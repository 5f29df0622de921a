// SPDX-License-Identifier: GPL-2.0
/* Plain C, with the eight bytes of a word as the vector. */
#define VEC u64
#define VEC_REGISTER "r"
#define RING_LOOPS ecr_ring_portable
#define RING_NARROWER ecr_ring_bytes
#define RING_FUSED 0
#define GF_LOOPS ecr_gf_portable
#define GF_FORMAT ECR_TABLE_POWERS
#define GF_TABLE_BYTES 8
#define GF_DIGITS 8
#define GF_WIDE_LOAD 2

#include "codec/gf.h"
#include "codec/vector.h"

#define LOW_BITS 0x0101010101010101ULL

static __always_inline VEC vec_splat(u8 byte)
{
	return byte * LOW_BITS;
}

static __always_inline VEC vec_double(VEC v)
{
	return (v << 1 & ~LOW_BITS) ^ (~v >> 7 & LOW_BITS) * ECR_GF_CARRY;
}

static __always_inline VEC vec_digit(VEC v, int d)
{
	return v >> d & LOW_BITS;
}

static __always_inline VEC vec_factor(const u8 *table, int d)
{
	return table[d];
}

static __always_inline VEC vec_add_product(VEC sum, VEC digit, VEC factor)
{
	return vec_pin(sum ^ digit * factor);
}

#include "codec/gf_loops.h"
#include "codec/ring_loops.h"
