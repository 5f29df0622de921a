/* SPDX-License-Identifier: GPL-2.0 */
/* The backend that runs an array in this process, on the twin. */
#ifndef ECR_CONTROL_MEMBERS_H
#define ECR_CONTROL_MEMBERS_H

#include "control/control.h"
#include "twin/twin.h"

struct ecr_members_config {
	const char *const *paths; /* must outlive the backend */
	unsigned int count;
	unsigned int start_flags; /* enum ecr_start_flags */
	/*
	 * Start read-only, and for writing only at the first command, join or
	 * transfer that needs it: until then a refusal has changed nothing.
	 */
	bool rehearse;
	/* A start that is refused leaves a halted array, to ask its status. */
	bool keep_refused;
	/* The geometry comes from the members. Its log also gets warnings. */
	struct ecr_twin_config twin;
};

/*
 * -ENOENT if no path holds a member, -EEXIST if one is named twice. A start
 * that the engine refuses sets control->fault.
 */
int ecr_control_open_members(struct ecr_control *control,
			     const struct ecr_members_config *config);

/* A rehearsal's twin is replaced when it ends. Its media are borrowed. */
struct ecr_twin *ecr_members_twin(struct ecr_control *control);

#endif
