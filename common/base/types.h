/* SPDX-License-Identifier: GPL-2.0 */
/* The only place where common/ tells the kernel from a C library. */
#ifndef ECR_BASE_TYPES_H
#define ECR_BASE_TYPES_H

#ifdef __KERNEL__

#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/limits.h>
#include <linux/string.h>
#include <linux/types.h>

#define ECRAID_NO_LIBC

#else

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* The kernel's own choice of types, so that one format string suits both. */
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long s64;

#define U32_MAX 0xffffffffU
#define U64_MAX 0xffffffffffffffffULL

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define container_of(pointer, type, field) \
	((type *)((char *)(pointer)-offsetof(type, field)))

#ifndef __always_inline
#define __always_inline inline __attribute__((__always_inline__))
#endif
#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define __printf(text, first) __attribute__((__format__(printf, text, first)))
#define fallthrough __attribute__((__fallthrough__))

#endif

static inline u64 ecr_min(u64 a, u64 b)
{
	return a < b ? a : b;
}

static inline u64 ecr_max(u64 a, u64 b)
{
	return a > b ? a : b;
}

#endif
