// SPDX-License-Identifier: GPL-2.0
#include "cli/enlist.h"

#include <unistd.h>

#include "cli/newcomer.h"
#include "cli/output.h"
#include "cli/roster.h"

#define RELEASE_POLLS 100
#define RELEASE_POLL_US 20000

/* What becomes of one path. */
enum treatment {
	REFUSE,
	FORMAT,
	KEEP
};

/* A loop device lets go of its image a moment after the array does. */
static void wait_until_free(const char *path)
{
	char why[ECR_MESSAGE_MAX];
	struct ecr_medium *medium;
	int error = -EBUSY, i;

	for (i = 0; i < RELEASE_POLLS && error == -EBUSY; i++) {
		usleep(i ? RELEASE_POLL_US : 0);
		error = ecr_medium_open(path, ECR_MEDIUM_WRITE, &medium, why,
					sizeof(why));
	}
	if (!error)
		ecr_medium_close(medium);
}

int ecr_enlist_release(struct ecr_session *session,
		       const struct ecr_member_status *member, const char *path)
{
	struct ecr_control *control = &session->control;

	if (control->ops->release(control, member->device))
		return ecr_session_error(session);
	if (path && control->kind == ECR_CONTROL_DM)
		wait_until_free(path);
	return ecr_session_refresh(session);
}

static const struct ecr_member_status *
find_former(const struct ecr_status *status)
{
	const struct ecr_member_status *member;

	ecr_for_each_member(member, status)
		if (member->device != ECR_NONE &&
		    (member->unused == ECR_UNUSED_FORMER ||
		     member->failure == ECR_FAILURE_REPLACED))
			return member;
	return NULL;
}

int ecr_enlist_release_former(struct ecr_session *session)
{
	u32 left = session->status->nr_members;

	while (ecr_session_online(session) && left-- &&
	       find_former(session->status))
		if (ecr_enlist_release(session, find_former(session->status),
				       NULL))
			return ECR_EXIT_FAILED;
	return ECR_EXIT_DONE;
}

const struct ecr_member_status *
ecr_enlist_attached(const struct ecr_session *session, const char *path)
{
	const struct ecr_member_status *member =
		ecr_roster_by_device(session->status, path);
	struct stat file;

	if (!member && session->control.kind == ECR_CONTROL_DM &&
	    !stat(path, &file) && S_ISREG(file.st_mode))
		member = ecr_roster_by_path(session->status, path);
	return member && member->device != ECR_NONE ? member : NULL;
}

/* Whether the engine would take @identity's device as it is. */
static bool can_keep(const struct ecr_status *status,
		     const struct ecr_enlistment *enlistment,
		     const struct ecr_identity *identity)
{
	const struct ecr_examined *examined = &identity->examined;
	const struct ecr_member_status *member;

	if (!ecr_identity_in_array(identity, &status->layout.geometry.uuid) ||
	    ecr_identity_overwritten(identity))
		return false;
	if (examined->superblock == -ENOENT &&
	    !ecr_roster_by_uuid(status, &examined->slot.label.member))
		return true;
	member = ecr_roster_by_uuid(status, &examined->slot.label.member);
	if (!member || member->state == ECR_MEMBER_UNUSED)
		return false;
	if (member->state == ECR_MEMBER_SPARE)
		return true;
	if (ecr_member_is_live(member))
		return false; /* a copy of it */
	return !enlistment->force && !examined->superblock &&
	       member->failure != ECR_FAILURE_REPLACED &&
	       (enlistment->take_back ||
		(enlistment->replaces &&
		 member->position == enlistment->position));
}

static bool passes_guard(const struct ecr_status *status,
			 const struct ecr_enlistment *enlistment,
			 const struct ecr_newcomer *newcomer)
{
	const struct ecr_identity *identity = &newcomer->identity;

	if (enlistment->force)
		return true;
	/* What overwrote a member's label is what a reclaim is to remove. */
	if (enlistment->reclaim &&
	    ecr_identity_in_array(identity, &status->layout.geometry.uuid) &&
	    (!identity->signature[0] || identity->only_partition_table))
		return true;
	return !ecr_newcomer_guard(newcomer);
}

static enum treatment judge(const struct ecr_status *status,
			    const struct ecr_enlistment *enlistment,
			    const struct ecr_newcomer *newcomer)
{
	u64 needed = ecr_layout_member_bytes(&status->layout), offered;

	if (ecr_newcomer_is_void(newcomer))
		return FORMAT;
	offered = ecr_newcomer_bytes(newcomer);
	if (offered < needed) {
		ecr_error("%s is too small: it has %llu bytes, and this array needs %llu",
			  newcomer->path, offered, needed);
		return REFUSE;
	}
	if (can_keep(status, enlistment, &newcomer->identity))
		return KEEP;
	return passes_guard(status, enlistment, newcomer) ? FORMAT : REFUSE;
}

/* The array holds this one, so it can only be looked at for now. */
static enum treatment judge_attached(struct ecr_session *session,
				     const struct ecr_enlistment *enlistment,
				     struct ecr_newcomer *newcomer,
				     const struct ecr_member_status *member)
{
	enum treatment treatment = REFUSE;
	char why[ECR_MESSAGE_MAX];

	/* The same command again, after an interruption. */
	if (member->state == ECR_MEMBER_REBUILDING &&
	    (enlistment->replaces ? member->position == enlistment->position :
				    enlistment->take_back))
		return KEEP;
	if (ecr_member_is_live(member)) {
		ecr_error("%s is in use as slot %u of this array; name another disk",
			  newcomer->path, member->position);
		return REFUSE;
	}
	if (ecr_medium_open(newcomer->path, ECR_MEDIUM_PEEK, &newcomer->medium,
			    why, sizeof(why)))
		ecr_error("%s", why);
	else if (ecr_identify(newcomer->medium, &newcomer->identity))
		ecr_error("out of memory");
	else
		treatment = judge(session->status, enlistment, newcomer);
	ecr_medium_close(newcomer->medium);
	newcomer->medium = NULL;
	return treatment;
}

static enum treatment vet(struct ecr_session *session,
			  const struct ecr_enlistment *enlistment,
			  struct ecr_newcomer *newcomer)
{
	const struct ecr_member_status *member =
		ecr_enlist_attached(session, newcomer->path);

	if (member)
		return judge_attached(session, enlistment, newcomer, member);
	if (ecr_newcomer_open(newcomer))
		return REFUSE;
	return judge(session->status, enlistment, newcomer);
}

/* Like the other images, so that any of them can stand in for it later. */
static u64 image_bytes(const struct ecr_status *status)
{
	u64 needed = ecr_layout_member_bytes(&status->layout);
	const struct ecr_member_status *member;
	struct stat file;

	ecr_for_each_member(member, status)
		if (ecr_member_is_live(member) && !stat(member->name, &file) &&
		    S_ISREG(file.st_mode))
			return ecr_max(needed, file.st_size);
	return needed;
}

/* A spare that the array holds must be offered anew in order to replace. */
static int take_over(struct ecr_session *session, struct ecr_newcomer *newcomer,
		     enum treatment treatment, bool replaces)
{
	const struct ecr_member_status *member =
		newcomer->medium ? NULL :
				   ecr_enlist_attached(session, newcomer->path);

	if (member &&
	    (treatment == FORMAT ||
	     (replaces && member->state == ECR_MEMBER_SPARE)) &&
	    (ecr_enlist_release(session, member, newcomer->path) ||
	     ecr_newcomer_open(newcomer)))
		return ECR_EXIT_FAILED;
	if (treatment == FORMAT && ecr_newcomer_is_void(newcomer))
		return ecr_newcomer_make(newcomer,
					 image_bytes(session->status));
	return ECR_EXIT_DONE;
}

int ecr_enlist_prepare(struct ecr_session *session,
		       const struct ecr_enlistment *enlistment)
{
	struct ecr_label label = { .layout = session->status->layout };
	enum treatment treatments[ECR_MAX_DEVICES];
	struct ecr_newcomers newcomers;
	int failed = ecr_newcomers_name(&newcomers, enlistment->paths);
	unsigned int i;

	for (i = 0; i < newcomers.count && !failed; i++) {
		treatments[i] = vet(session, enlistment, &newcomers.list[i]);
		failed = treatments[i] == REFUSE;
	}
	for (i = 0; i < newcomers.count && !failed; i++)
		failed = take_over(session, &newcomers.list[i], treatments[i],
				   enlistment->replaces);
	for (i = 0; i < newcomers.count && !failed; i++) {
		label.member = ecr_random_uuid();
		if (treatments[i] == FORMAT)
			failed = ecr_newcomer_format(&newcomers.list[i], &label,
						     NULL);
	}
	ecr_newcomers_close(&newcomers, !failed);
	return failed;
}
