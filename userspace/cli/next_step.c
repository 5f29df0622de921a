// SPDX-License-Identifier: GPL-2.0
/* Chooses the one command that an array's owner should type next. */
#include <stdlib.h>

#include "cli/output.h"
#include "cli/report.h"
#include "cli/roster.h"
#include "control/identify.h"

static void begin(const char *purpose)
{
	printf("%sNext%s, %s:\n  ecraid ", ecr_colour(ECR_BOLD),
	       ecr_colour(ECR_PLAIN), purpose);
}

static bool suggest(const struct ecr_session *session, const char *purpose,
		    const char *verb)
{
	begin(purpose);
	printf("%s %s\n", verb, session->words);
	return true;
}

/* Those that still have a superblock if @whole, else those that have none. */
static bool suggest_reclaim(const struct ecr_session *session, bool whole)
{
	struct ecr_identity *identity = ecr_cli_alloc(sizeof(*identity));
	const struct ecr_status *status = session->status;
	const struct ecr_member_status *member;
	char why[ECR_MESSAGE_MAX];
	bool found = false;

	ecr_for_each_member(member, status) {
		if (member->unused != ECR_UNUSED_NO_LABEL ||
		    ecr_identify_path(member->name, identity, why,
				      sizeof(why)) ||
		    !ecr_identity_in_array(identity,
					   &status->layout.geometry.uuid) ||
		    whole != !identity->examined.superblock)
			continue;
		if (!found) {
			begin("if nobody else uses the members whose label was overwritten, take them back");
			printf("reclaim%s", whole ? " --keep-data" : "");
		}
		printf(" --member %s", ecr_quote(member->name).text);
		found = true;
	}
	if (found)
		printf(" %s\n", session->words);
	free(identity);
	return found;
}

static bool suggest_after_failure(const struct ecr_session *session)
{
	enum ecr_fault fault = session->status->fault;

	if (ecr_session_online(session))
		return suggest(
			session,
			fault == ECR_FAULT_NO_SPACE ?
				"free some space where the members lie, and start it again" :
				"reconnect the members that are gone, and start it again",
			"rebuild");
	printf("%sNext%s: %s.\n", ecr_colour(ECR_BOLD), ecr_colour(ECR_PLAIN),
	       ecr_fault_advice(fault ? fault : ECR_FAULT_TOO_FEW));
	return true;
}

/* A member that failed by itself is more likely bad than one that was away. */
static u32 count_returned(const struct ecr_status *status)
{
	const struct ecr_member_status *member;
	u32 count = 0;

	ecr_for_each_member(member, status)
		count += member->state == ECR_MEMBER_FAILED &&
			 member->failure == ECR_FAILURE_ABSENT;
	return count;
}

static bool suggest_rebuild(const struct ecr_session *session)
{
	const struct ecr_status *status = session->status;
	u32 vacancies = ecr_roster_vacancies(status), i;

	if (!vacancies)
		return false;
	if (count_returned(status))
		return suggest(session, "catch up the members that are back",
			       "rebuild");
	if (ecr_roster_count(status, ECR_MEMBER_SPARE))
		return suggest(session, "rebuild onto the spare", "rebuild");
	begin("rebuild onto a new disk (or leave out --onto, if the old one is good and is back)");
	printf("rebuild");
	for (i = 0; i < vacancies; i++)
		printf(vacancies > 1 ? " --onto NEW-DISK-%u" :
				       " --onto NEW-DISK",
		       i + 1);
	printf(" %s\n", session->words);
	return true;
}

static bool suggest_for_job(const struct ecr_session *session)
{
	const struct ecr_job_status *job = &session->status->job;

	if (!job->kind)
		return false;
	if (!ecr_session_online(session))
		return suggest(session, "finish it",
			       job->kind == ECR_JOB_REBUILD ? "rebuild" :
							      "job wait");
	if (job->paused)
		return suggest(session, "let it go on", "job resume");
	return suggest(session, "just wait, or watch it", "job wait");
}

void ecr_report_next_step(const struct ecr_session *session)
{
	const struct ecr_status *status = session->status;

	if (status->health != ECR_HEALTHY &&
	    (suggest_reclaim(session, true) || suggest_reclaim(session, false)))
		return;
	if (status->health == ECR_FAILED) {
		suggest_after_failure(session);
		return;
	}
	if (suggest_rebuild(session) || suggest_for_job(session))
		return;
	if (status->scrub.damaged > status->scrub.repaired)
		suggest(session, "mend what can be pinned on one member",
			"scrub --repair");
	else if (status->lost_bytes)
		suggest(session,
			"restore each lost range from a backup, or give it up",
			"discard --offset N --length N");
}
