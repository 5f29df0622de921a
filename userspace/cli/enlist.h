/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Bringing devices into an array that exists, and letting them go. Functions
 * report their own errors and return an exit status.
 */
#ifndef ECR_CLI_ENLIST_H
#define ECR_CLI_ENLIST_H

#include "cli/session.h"

struct ecr_enlistment {
	struct ecr_words paths;
	bool force;
	/* A former member is being taken back as new; see ecraid reclaim. */
	bool reclaim;
	/* A member that failed or was away may catch up, unformatted. */
	bool take_back;
	bool replaces; /* the member at this position */
	u32 position;
};

/* The array's own handle on @path, which may be a loop device; or NULL. */
const struct ecr_member_status *
ecr_enlist_attached(const struct ecr_session *session, const char *path);

/* Checks every path, and only then formats those that need it as spares. */
int ecr_enlist_prepare(struct ecr_session *session,
		       const struct ecr_enlistment *enlistment);
/* Lets the prepared paths join, and waits until that is on disk. */
int ecr_enlist_join(struct ecr_session *session,
		    const struct ecr_enlistment *enlistment);

/* Has the array close a device that is no live member, and refreshes. */
int ecr_enlist_release(struct ecr_session *session,
		       const struct ecr_member_status *member,
		       const char *path);
/* The same for each member whose slot another has taken. */
int ecr_enlist_release_former(struct ecr_session *session);

#endif
