// SPDX-License-Identifier: GPL-2.0
/* Vector extensions, since <arm_neon.h> clashes with the kernel's types. */
#if defined(__aarch64__) && !defined(__CHECKER__)

#define VEC __attribute__((__vector_size__(16))) unsigned char
#define SIGNED_VEC __attribute__((__vector_size__(16))) signed char
#define VEC_REGISTER "w"
#define RING_LOOPS ecr_ring_neon
#define RING_NARROWER ecr_ring_portable
#define RING_FUSED 1
#define GF_LOOPS ecr_gf_neon
#define GF_WIDE_LOAD 8

#include "codec/gf.h"
#include "codec/vector.h"

static __always_inline VEC vec_splat(u8 byte)
{
	return (VEC){ 0 } + byte;
}

static __always_inline VEC vec_table(const u8 *table)
{
	return vec_load(table);
}

static __always_inline VEC vec_lookup(VEC table, VEC index)
{
	VEC found;

	asm("tbl %0.16b, {%1.16b}, %2.16b"
	    : "=w"(found)
	    : "w"(table), "w"(index));
	return found;
}

static __always_inline VEC vec_shift_nibble(VEC v)
{
	return v >> 4;
}

static __always_inline VEC vec_double(VEC v)
{
	return (v + v) ^ ((VEC)((SIGNED_VEC)v >= 0) & ECR_GF_CARRY);
}

#include "codec/gf_nibbles.h"
#include "codec/gf_loops.h"
#include "codec/ring_loops.h"

#endif
