/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Arrays in the kernel. Functions return 0, or a negative errno with a line of
 * text in ecr_control.why.
 */
#ifndef ECR_CONTROL_DM_H
#define ECR_CONTROL_DM_H

#include "control/control.h"
#include "table.h"

/* The device-mapper UUID is this, followed by the array's. */
#define ECR_DM_UUID_PREFIX "ECRAID-"

/*
 * Starts /dev/mapper/@name on the block devices whose paths are in @table, and
 * opens @control on it. A failure leaves no device and nothing to close:
 * -EEXIST if the name is taken, -EALREADY if the array runs under any name. If
 * the engine refused, *@fault says why; otherwise it is ECR_FAULT_NONE. @fault
 * may be NULL.
 */
int ecr_dm_start(struct ecr_control *control, const char *name,
		 const struct ecr_table *table, bool read_only,
		 enum ecr_fault *fault);

/*
 * @array is a name or a path. Of @control only why is used. -ENOENT if no such
 * array runs, -EBUSY if it is open.
 */
int ecr_dm_stop(struct ecr_control *control, const char *array);

/*
 * The paths of the running arrays, sorted and ending in NULL; or NULL for lack
 * of memory. Free it with ecr_dm_list_free().
 */
char **ecr_dm_list(void);
void ecr_dm_list_free(char **paths);

#endif
