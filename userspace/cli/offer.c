// SPDX-License-Identifier: GPL-2.0
/* Which devices are offered to an array, and for which of its slots. */
#include <stdlib.h>

#include "cli/enlist.h"
#include "cli/loop.h"
#include "cli/output.h"
#include "cli/path.h"
#include "cli/roster.h"
#include "cli/scan.h"

struct offers {
	struct ecr_offer list[ECR_MAX_DEVICES];
	const char *given[ECR_MAX_DEVICES]; /* as the user knows them */
	struct ecr_loop devices[ECR_MAX_DEVICES];
	unsigned int count;
};

static int add_offer(struct offers *offers, const struct ecr_session *session,
		     const char *path)
{
	struct ecr_loop *device = &offers->devices[offers->count];
	unsigned int i;

	for (i = 0; i < offers->count; i++)
		if (ecr_same_path(offers->list[i].path, path))
			return ECR_EXIT_DONE;
	if (ecr_enlist_attached(session, path) ||
	    offers->count == ECR_MAX_DEVICES)
		return ECR_EXIT_DONE;
	if (session->control.kind != ECR_CONTROL_DM)
		*device = (struct ecr_loop){ ecr_full_path(path), -1 };
	else if (ecr_loop_open(device, path, false))
		return ECR_EXIT_FAILED;
	offers->given[offers->count] = path;
	offers->list[offers->count++].path =
		ecr_session_online(session) ? device->path : path;
	return ECR_EXIT_DONE;
}

/* How badly a slot needs a new disk. */
enum need {
	NO_NEED,
	OLD_DISK_IS_BACK,
	OLD_DISK_FAILED,
	OLD_DISK_IS_GONE,
};

static enum need need(const struct ecr_status *status,
		      const struct offers *offers, u32 slot)
{
	const struct ecr_member_status *member =
		ecr_roster_at_slot(status, slot);
	unsigned int i;

	for (i = 0; i < offers->count; i++)
		if (offers->list[i].replaces &&
		    offers->list[i].position == slot)
			return NO_NEED;
	if (!member || member->state == ECR_MEMBER_MISSING)
		return OLD_DISK_IS_GONE;
	if (ecr_member_is_live(member))
		return NO_NEED;
	return member->failure == ECR_FAILURE_ABSENT ? OLD_DISK_IS_BACK :
						       OLD_DISK_FAILED;
}

static void aim(struct ecr_offer *offer, u32 slot)
{
	offer->replaces = true;
	offer->position = slot;
}

/*
 * What the user means by --onto; any aim is safe, since the engine rebuilds the
 * slot. Left to itself it would prefer a failed disk that answers again. A path
 * that held an empty slot gets that one, and the others the neediest.
 */
static void aim_at_vacancies(struct offers *offers,
			     const struct ecr_status *status)
{
	unsigned int i;

	for (i = 0; i < offers->count; i++) {
		const struct ecr_member_status *old =
			ecr_roster_by_path(status, offers->given[i]);

		if (old && old->position != ECR_NONE &&
		    need(status, offers, old->position))
			aim(&offers->list[i], old->position);
	}
	for (i = 0; i < offers->count; i++) {
		u32 neediest = 0, slot;

		for (slot = 1; slot < ecr_roster_slots(status); slot++)
			if (need(status, offers, slot) >
			    need(status, offers, neediest))
				neediest = slot;
		if (!offers->list[i].replaces && need(status, offers, neediest))
			aim(&offers->list[i], neediest);
	}
}

/* A disk that comes back has a new number, which the kernel cannot guess. */
static int add_returned(struct offers *offers,
			const struct ecr_session *session)
{
	const struct ecr_status *status = session->status;
	struct ecr_found_array *list = ecr_scan(), *found;
	int failed = ECR_EXIT_DONE;
	unsigned int i;

	for (found = list; found; found = found->next) {
		if (!ecr_uuid_equal(&found->layout.geometry.uuid,
				    &status->layout.geometry.uuid))
			continue;
		for (i = 0; i < found->paths.count && !failed; i++) {
			const char *path = found->paths.words[i];
			const struct ecr_member_status *member =
				ecr_roster_by_path(status, path);

			if (member && member->position != ECR_NONE &&
			    (!ecr_member_is_live(member) ||
			     status->phase == ECR_PHASE_HALTED))
				failed = add_offer(offers, session, path);
		}
	}
	ecr_scan_free(list);
	return failed;
}

int ecr_enlist_join(struct ecr_session *session,
		    const struct ecr_enlistment *enlistment)
{
	struct offers *offers = ecr_cli_alloc(sizeof(*offers));
	struct ecr_control *control = &session->control;
	int failed = ECR_EXIT_DONE;
	unsigned int i;

	for (i = 0; i < enlistment->paths.count && !failed; i++)
		failed = add_offer(offers, session, enlistment->paths.words[i]);
	if (enlistment->replaces)
		aim(offers->list, enlistment->position);
	else
		aim_at_vacancies(offers, session->status);
	if (!failed && enlistment->take_back && control->kind == ECR_CONTROL_DM)
		failed = add_returned(offers, session);
	if (!failed && control->ops->join(control, offers->list, offers->count,
					  enlistment->take_back))
		failed = ecr_session_error(session);
	for (i = 0; i < ARRAY_SIZE(offers->devices); i++)
		ecr_loop_close(&offers->devices[i]);
	free(offers);
	return failed ? failed : ecr_session_settle(session);
}
