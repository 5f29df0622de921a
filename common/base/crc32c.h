/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_BASE_CRC32C_H
#define ECR_BASE_CRC32C_H

#include "base/types.h"

/*
 * The standard crc32c, continued from @crc: ecr_crc32c(0, "123456789", 9) is
 * 0xe3069283, and a result may be passed back in to add more bytes.
 */
u32 ecr_crc32c(u32 crc, const void *data, size_t len);

/* The same without the CPU's help, for tests to compare with. */
u32 ecr_crc32c_portable(u32 crc, const void *data, size_t len);

#endif
