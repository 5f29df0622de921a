/* SPDX-License-Identifier: GPL-2.0 */
/* The command line of ecraid inject. */
#ifndef ECR_CLI_INJECT_H
#define ECR_CLI_INJECT_H

#include "cli/session.h"
#include "twin/faults.h"

enum ecr_inject_trait {
	ECR_TAKES_RANGE = 1 << 0,
	ECR_TAKES_RATE = 1 << 1,
	ECR_TAKES_ALL_SLOTS = 1 << 2, /* if --slot is left out */
	ECR_HITS_STORED_DATA = 1 << 3, /* one written block by default */
	ECR_DESTROYS = 1 << 4,
};

struct ecr_inject_request {
	struct ecr_session session;
	struct ecr_words array;
	bool clear, force;
	const char *name; /* of the fault */
	unsigned int traits;
	u64 slot, offset; /* or ECR_UNSET */
	struct ecr_injection fault; /* all but its device and offset */
};

/* @request starts out zeroed. Returns an exit status. */
int ecr_inject_parse(struct ecr_inject_request *request, int argc, char **argv);

#endif
