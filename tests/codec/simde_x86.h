/* SPDX-License-Identifier: GPL-2.0 */
/* The x86 intrinsics from SIMDe, for common/codec/x86.h. */
#ifndef ECR_TESTS_CODEC_SIMDE_X86_H
#define ECR_TESTS_CODEC_SIMDE_X86_H

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
/* Inlined into the unrolled loops, it would take minutes to compile. */
#define SIMDE_NO_INLINE

#include <simde/x86/avx512/add.h>
#include <simde/x86/avx512/broadcast.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/shuffle.h>
#include <simde/x86/avx512/srli.h>
#include <simde/x86/gfni.h>

#endif
