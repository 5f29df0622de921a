/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_CODEC_SELFTEST_H
#define ECR_CODEC_SELFTEST_H

/*
 * Holds the SIMD kernel that ecr_codec_create() would choose against the
 * portable one, and checks crc32c. -EOPNOTSUPP if the kernel that was forced
 * cannot run here, -EIO for a wrong answer. Allocates.
 */
int ecr_codec_selftest(void);

#endif
