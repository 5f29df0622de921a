// SPDX-License-Identifier: GPL-2.0
#include "cli/roster.h"

#include <stdlib.h>

#include "cli/output.h"
#include "cli/path.h"
#include "control/identify.h"

const char *ecr_member_path(const struct ecr_member_status *member)
{
	return member->state != ECR_MEMBER_MISSING && member->name[0] ?
		       member->name :
		       member->last_known.path;
}

const struct ecr_member_status *
ecr_roster_at_slot(const struct ecr_status *status, u32 slot)
{
	const struct ecr_member_status *member, *best = NULL;

	ecr_for_each_member(member, status)
		if (member->position == slot &&
		    (!best || member->state < best->state))
			best = member;
	return best;
}

const struct ecr_member_status *
ecr_roster_by_uuid(const struct ecr_status *status, const struct ecr_uuid *uuid)
{
	const struct ecr_member_status *member;

	ecr_for_each_member(member, status)
		if (ecr_uuid_equal(&member->uuid, uuid))
			return member;
	return NULL;
}

const struct ecr_member_status *
ecr_roster_by_device(const struct ecr_status *status, const char *path)
{
	const struct ecr_member_status *member;
	struct stat wanted, found;

	if (stat(path, &wanted))
		return NULL;
	ecr_for_each_member(member, status)
		if (member->device != ECR_NONE && !stat(member->name, &found) &&
		    ecr_same_medium(&wanted, &found))
			return member;
	return NULL;
}

static const struct ecr_member_status *by_label(const struct ecr_status *status,
						const char *path)
{
	struct ecr_identity *identity = ecr_cli_alloc(sizeof(*identity));
	const struct ecr_member_status *member = NULL;
	char why[ECR_MESSAGE_MAX];

	if (!ecr_identify_path(path, identity, why, sizeof(why)) &&
	    ecr_identity_in_array(identity, &status->layout.geometry.uuid))
		member = ecr_roster_by_uuid(status, &identity->examined.slot
							     .label.member);
	free(identity);
	return member;
}

/* A live member is somewhere else by now, unless its file was deleted. */
static const struct ecr_member_status *
by_last_path(const struct ecr_status *status, const char *path)
{
	const struct ecr_member_status *member;
	struct ecr_description wanted;
	char *full_path = ecr_full_path(path);

	ecr_description_set(&wanted, NULL, full_path);
	free(full_path);
	ecr_for_each_member(member, status)
		if (!strcmp(ecr_member_path(member), wanted.path))
			return member;
	return NULL;
}

const struct ecr_member_status *
ecr_roster_by_path(const struct ecr_status *status, const char *path)
{
	const struct ecr_member_status *member =
		ecr_roster_by_device(status, path);

	if (!member)
		member = by_label(status, path);
	return member ? member : by_last_path(status, path);
}

bool ecr_roster_is_expected(const struct ecr_status *status,
			    const struct ecr_member_status *member)
{
	const struct ecr_member_status *witness;
	struct ecr_identity *identity;
	char why[ECR_MESSAGE_MAX];
	bool expected = false;

	if (member->state != ECR_MEMBER_MISSING)
		return false;
	identity = ecr_cli_alloc(sizeof(*identity));
	ecr_for_each_member(witness, status) {
		const struct ecr_entry *entry;

		if (expected || witness->state != ECR_MEMBER_IN_SYNC ||
		    ecr_identify_path(witness->name, identity, why,
				      sizeof(why)))
			continue;
		entry = ecr_content_find(&identity->examined.slot.content,
					 &member->uuid);
		expected = entry && entry->state == ECR_ENTRY_IN_SYNC;
	}
	free(identity);
	return expected;
}

u32 ecr_roster_count(const struct ecr_status *status,
		     enum ecr_member_state state)
{
	const struct ecr_member_status *member;
	u32 count = 0;

	ecr_for_each_member(member, status)
		count += member->state == state;
	return count;
}

u32 ecr_roster_vacancies(const struct ecr_status *status)
{
	u32 count = 0, slot;

	for (slot = 0; slot < ecr_roster_slots(status); slot++) {
		const struct ecr_member_status *member =
			ecr_roster_at_slot(status, slot);

		count += !member || !ecr_member_is_live(member);
	}
	return count;
}

void ecr_roster_add_gaps(const struct ecr_status *status, struct ecr_text *text)
{
	const char *separator = "";
	u32 slot;

	for (slot = 0; slot < ecr_roster_slots(status); slot++) {
		const struct ecr_member_status *member =
			ecr_roster_at_slot(status, slot);

		if (member && member->state == ECR_MEMBER_IN_SYNC)
			continue;
		ecr_text_add(text, "%sslot %u", separator, slot);
		if (member && *ecr_member_path(member))
			ecr_text_add(text, " (%s)",
				     ecr_quote(ecr_member_path(member)).text);
		separator = ", ";
	}
}
