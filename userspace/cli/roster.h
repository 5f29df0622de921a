/* SPDX-License-Identifier: GPL-2.0 */
/* Questions about the members in a status. Lookups return NULL for none. */
#ifndef ECR_CLI_ROSTER_H
#define ECR_CLI_ROSTER_H

#include "base/text.h"
#include "status.h"

#define ecr_for_each_member(member, status) \
	for ((member) = (status)->members;  \
	     (member) < (status)->members + (status)->nr_members; (member)++)

static inline u32 ecr_roster_slots(const struct ecr_status *status)
{
	return status->layout.geometry.k + status->layout.geometry.m;
}

static inline bool ecr_member_is_live(const struct ecr_member_status *member)
{
	return member->state == ECR_MEMBER_IN_SYNC ||
	       member->state == ECR_MEMBER_REBUILDING;
}

/* Its path, or where it last was; "" if neither is known. */
const char *ecr_member_path(const struct ecr_member_status *member);

/* Of two, the one in the better state. */
const struct ecr_member_status *
ecr_roster_at_slot(const struct ecr_status *status, u32 slot);
const struct ecr_member_status *
ecr_roster_by_uuid(const struct ecr_status *status,
		   const struct ecr_uuid *uuid);
/* The one whose device is the file at @path. */
const struct ecr_member_status *
ecr_roster_by_device(const struct ecr_status *status, const char *path);
/* By its device, else by the label at @path, else by where it last was. */
const struct ecr_member_status *
ecr_roster_by_path(const struct ecr_status *status, const char *path);

/*
 * Whether @member is missing although a superblock still shows it in sync. A
 * rehearsal's status alone cannot tell, since it fails whoever is absent.
 */
bool ecr_roster_is_expected(const struct ecr_status *status,
			    const struct ecr_member_status *member);

u32 ecr_roster_count(const struct ecr_status *status,
		     enum ecr_member_state state);
/* Slots with no live member. */
u32 ecr_roster_vacancies(const struct ecr_status *status);
/* "slot 1 (/dev/sdb), slot 4": those with no member in sync. */
void ecr_roster_add_gaps(const struct ecr_status *status,
			 struct ecr_text *text);

#endif
