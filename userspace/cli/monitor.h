/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of ecraid monitor: finding what changed, and telling someone. */
#ifndef ECR_CLI_MONITOR_H
#define ECR_CLI_MONITOR_H

#include "status.h"

enum ecr_level {
	ECR_LEVEL_ROUTINE, /* only logged */
	ECR_LEVEL_INFO,
	ECR_LEVEL_WARNING,
	ECR_LEVEL_CRITICAL,
};

/* Whom to tell, and about which array. */
struct ecr_alerts {
	const char *command; /* NULL for none, or "" as the units pass it */
	bool command_failed;
	const char *device; /* NULL for a list of members */
	const struct ecr_status *status; /* NULL if there is no array */
};

/* Logs an event and runs the command. Scripts match the names of events. */
__printf(5, 6) void ecr_alert(struct ecr_alerts *alerts, const char *event,
			      enum ecr_level level,
			      const struct ecr_member_status *member,
			      const char *format, ...);

/* Compares alerts->status with @before, which is NULL at first sight. */
void ecr_alert_changes(struct ecr_alerts *alerts,
		       const struct ecr_status *before);

#endif
