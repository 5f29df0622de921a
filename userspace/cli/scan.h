/* SPDX-License-Identifier: GPL-2.0 */
/* Finding members among the machine's block devices. */
#ifndef ECR_CLI_SCAN_H
#define ECR_CLI_SCAN_H

#include "cli/options.h"
#include "format/layout.h"

struct ecr_found_array {
	struct ecr_found_array *next;
	struct ecr_layout layout;
	struct ecr_words paths; /* of its members and spares */
};

/* Skips devices that are held by another, as those of a running array are. */
struct ecr_found_array *ecr_scan(void);
void ecr_scan_free(struct ecr_found_array *list);

#endif
