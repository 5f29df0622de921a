/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel takes only block devices, so image files get loop devices. */
#ifndef ECR_CLI_LOOP_H
#define ECR_CLI_LOOP_H

#include "base/types.h"

struct ecr_loop {
	char *path; /* of a block device */
	int fd; /* holds the loop device; -1 if none was needed */
};

/*
 * A block device for @path. A loop device keeps the image locked, and goes
 * away with its last user. Reports its errors, and returns an exit status.
 */
int ecr_loop_open(struct ecr_loop *loop, const char *path, bool read_only);
/* Accepts one that is zeroed. */
void ecr_loop_close(struct ecr_loop *loop);

#endif
