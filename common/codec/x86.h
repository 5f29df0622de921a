/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The x86 intrinsics, where there are any. Tests define ECR_X86_EMULATION as
 * a header that supplies them in plain C, to run these kernels on any CPU.
 */
#ifndef ECR_CODEC_X86_H
#define ECR_CODEC_X86_H

#if defined(ECR_X86_EMULATION)
#define ECR_X86
#include ECR_X86_EMULATION
#elif defined(__x86_64__) && !defined(__CHECKER__)
#define ECR_X86
#define VEC_REGISTER "v"
#include <immintrin.h>
#endif

#endif
