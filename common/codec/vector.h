/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The part of a vector that needs no particular instruction. The includer
 * defines VEC as its type, and VEC_REGISTER as the asm constraint for one.
 */
#ifndef ECR_CODEC_VECTOR_H
#define ECR_CODEC_VECTOR_H

#include "base/types.h"

#define VEC_BYTES sizeof(VEC)

struct unaligned_vec {
	VEC value;
} __attribute__((__packed__, __may_alias__));

static __always_inline VEC vec_load(const u8 *at)
{
	return ((const struct unaligned_vec *)at)->value;
}

static __always_inline void vec_store(u8 *at, VEC value)
{
	((struct unaligned_vec *)at)->value = value;
}

/*
 * Makes the compiler hold @value in a register at this point. Left alone it
 * loads a vector again for each use, and reorders sums until they spill.
 */
static __always_inline VEC vec_pin(VEC value)
{
#if defined(VEC_REGISTER) && !defined(__CHECKER__)
	asm("" : "+" VEC_REGISTER(value));
#endif
	return value;
}

/* Makes the compiler forget where @pointer came from and what it points to. */
static __always_inline u8 *pointer_pin(const u8 *pointer)
{
	asm("" : "+r"(pointer));
	return (u8 *)pointer;
}

#endif
