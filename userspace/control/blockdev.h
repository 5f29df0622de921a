/* SPDX-License-Identifier: GPL-2.0 */
/* What sysfs says of a block device. None of this needs privilege. */
#ifndef ECR_CONTROL_BLOCKDEV_H
#define ECR_CONTROL_BLOCKDEV_H

#include "base/types.h"

/* It has an entry for each device's number, which is major:minor. */
#define ECR_BLOCKDEV_DIRECTORY "/sys/dev/block"
#define ECR_BLOCKDEV_NUMBER_BYTES 24
#define ECR_DM_NAME_BYTES 128

/* Its first line. False if there is no such attribute. */
bool ecr_blockdev_attribute(const char *number, const char *attribute,
			    char *value, size_t size);
/* False if @path is no block device. */
bool ecr_blockdev_number_of(const char *path,
			    char number[ECR_BLOCKDEV_NUMBER_BYTES]);
/* False if the device is gone. */
bool ecr_blockdev_path_of(const char *number, char *path, size_t size);

#endif
