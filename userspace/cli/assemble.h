/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_CLI_ASSEMBLE_H
#define ECR_CLI_ASSEMBLE_H

#include "cli/options.h"

struct ecr_assembly {
	const char *name; /* NULL for the array's own */
	/* If the name is taken, add the start of the UUID to it. */
	bool rename;
	bool read_only, degraded, accept_stale;
	u64 cache_bytes; /* 0 for the default */
};

/* Starts /dev/mapper/NAME. Reports what it did, and returns an exit status. */
int ecr_assemble(struct ecr_words members, const struct ecr_assembly *assembly);

#endif
