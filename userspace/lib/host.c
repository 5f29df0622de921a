// SPDX-License-Identifier: GPL-2.0
/* base/host.h on a C library. */
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#include "base/host.h"

#define LINE_BYTES 64
#define PAGE_BYTES 4096
#define HUGE_PAGE_BYTES (2UL << 20)

/* Stands just before the memory handed out. */
struct allocation {
	void *start;
};

/*
 * calloc() leaves fresh pages untouched, so a large cache costs only what is
 * used of it; there is no aligned form of it, hence the header.
 */
void *ecr_host_alloc(size_t bytes)
{
	size_t alignment = bytes % PAGE_BYTES ? LINE_BYTES : PAGE_BYTES;
	u8 *start, *memory;

	if (bytes >= HUGE_PAGE_BYTES)
		alignment = HUGE_PAGE_BYTES;
	if (bytes > PTRDIFF_MAX - alignment)
		return NULL;
	start = calloc(1, bytes + alignment);
	if (!start)
		return NULL;
	memory = start + alignment - (uintptr_t)start % alignment;
	((struct allocation *)memory)[-1].start = start;
	if (alignment == HUGE_PAGE_BYTES)
		madvise(memory, bytes - bytes % HUGE_PAGE_BYTES, MADV_HUGEPAGE);
#ifdef __SANITIZE_ADDRESS__
	/* The slack would hide a small overrun. */
	__asan_poison_memory_region(memory + bytes, start + alignment - memory);
#endif
	return memory;
}

void ecr_host_free(void *memory)
{
	if (memory)
		free(((struct allocation *)memory)[-1].start);
}

unsigned int ecr_host_cpu_features(void)
{
	unsigned int features = 0;

#if defined(__x86_64__) && !defined(__CHECKER__)
	__builtin_cpu_init();
	if (__builtin_cpu_supports("ssse3"))
		features |= ECR_CPU_SSSE3;
	if (__builtin_cpu_supports("sse4.2"))
		features |= ECR_CPU_SSE42;
	if (__builtin_cpu_supports("avx2"))
		features |= ECR_CPU_AVX2;
	if (__builtin_cpu_supports("avx512f") &&
	    __builtin_cpu_supports("avx512bw") &&
	    __builtin_cpu_supports("avx512vl"))
		features |= ECR_CPU_AVX512BW;
	if (__builtin_cpu_supports("gfni"))
		features |= ECR_CPU_GFNI;
#elif defined(__aarch64__)
	if (getauxval(AT_HWCAP) & HWCAP_ASIMD)
		features |= ECR_CPU_NEON;
	if (getauxval(AT_HWCAP) & HWCAP_CRC32)
		features |= ECR_CPU_ARM_CRC;
#endif
	return features;
}

const char *ecr_host_simd_choice(void)
{
	return secure_getenv("ECRAID_SIMD");
}

void ecr_host_simd_begin(void)
{
}

void ecr_host_simd_end(void)
{
}
