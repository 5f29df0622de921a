/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Single calls to device-mapper, for dm.c and dm_reload.c. They return 0, or a
 * negative errno with a line of text in ecr_control.why.
 */
#ifndef ECR_CONTROL_DM_TASK_H
#define ECR_CONTROL_DM_TASK_H

#include <sys/types.h>

#include "control/blockdev.h"
#include "control/dm.h"

/* A table with room for its device names, which are major:minor. */
struct ecr_dm_table {
	struct ecr_table table;
	bool read_only;
	char numbers[ECR_MAX_DEVICES][ECR_BLOCKDEV_NUMBER_BYTES];
};

/* The backend of an open control. */
struct ecr_dm_array {
	char name[ECR_DM_NAME_BYTES];
	char path[PATH_MAX];
	int fd; /* -1 until the first transfer */
	bool writable;
};

/* An empty device. */
int ecr_dm_task_create(struct ecr_control *control, const char *name,
		       const struct ecr_uuid *uuid);
/* -ENOENT unless the live table is an array's. */
int ecr_dm_task_table(struct ecr_control *control, const char *name,
		      struct ecr_dm_table *table);
int ecr_dm_task_load(struct ecr_control *control, const char *name,
		     const struct ecr_dm_table *table);
/* Suspends, swaps in the loaded table and resumes, all in one call. */
int ecr_dm_task_resume(struct ecr_control *control, const char *name);
int ecr_dm_task_remove(struct ecr_control *control, const char *name);
/* The caller frees *@reply. */
int ecr_dm_task_message(struct ecr_control *control, const char *name,
			const char *message, char **reply);

/* dm_reload.c: the operations that change the table. */
int ecr_dm_join(struct ecr_control *control, const struct ecr_offer *offers,
		unsigned int count, bool take_back);
int ecr_dm_release(struct ecr_control *control, u32 device);
/* Makes @path device number @device of @table. */
int ecr_dm_table_set(struct ecr_control *control, struct ecr_dm_table *table,
		     u32 device, const char *path);
/* Resumes a loaded table. If the engine refuses, gives its reason. */
int ecr_dm_activate(struct ecr_control *control,
		    const struct ecr_dm_table *table, enum ecr_fault *fault);

#endif
