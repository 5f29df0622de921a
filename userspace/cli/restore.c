// SPDX-License-Identifier: GPL-2.0
#include "cli/restore.h"

#include <stdlib.h>

#include "cli/output.h"
#include "cli/progress.h"
#include "cli/report.h"
#include "cli/roster.h"
#include "cli/status_json.h"

struct outcome {
	u32 targets;
	u64 bytes;
	double seconds;
};

/* A stopped array's list must name the new members from now on. */
static void add_new_members(struct ecr_restoration *restoration)
{
	struct ecr_session *session = &restoration->session;
	const struct ecr_member_status *member;
	size_t size =
		(session->status->nr_members + 1) * sizeof(struct ecr_quoted);
	struct ecr_text text;

	if (ecr_session_online(session))
		return;
	text = ecr_text_start(ecr_cli_alloc(size), size);
	ecr_for_each_member(member, session->status)
		if (member->device != ECR_NONE &&
		    member->state != ECR_MEMBER_UNUSED)
			ecr_add_operand(&text, member->name);
	free(session->words);
	session->words = text.buffer;
}

/* Held, the job cannot run ahead of its measurement. */
static int join_held(struct ecr_restoration *restoration)
{
	struct ecr_session *session = &restoration->session;
	struct ecr_control *control = &session->control;
	const char *pause = "pause", *resume = "resume";
	bool held = ecr_session_online(session) &&
		    !session->status->job.paused &&
		    !control->ops->command(control, 1, &pause);
	int failed = ecr_enlist_join(session, &restoration->enlistment);

	if (failed && held)
		control->ops->command(control, 1, &resume);
	return failed;
}

static void print_json(const struct ecr_status *status,
		       const struct outcome *outcome)
{
	json_object *object = ecr_json_object(NULL, NULL);

	ecr_json_number(object, "bytes_rebuilt", outcome->bytes);
	ecr_json_real(object, "seconds", outcome->seconds);
	ecr_json_number(object, "bytes_per_second",
			outcome->bytes / outcome->seconds);
	ecr_json_number(object, "targets", outcome->targets);
	ecr_json_text(object, "simd", status->simd);
	ecr_json_text(object, "state", ecr_health_name(status->health));
	ecr_json_number(object, "can_lose", status->can_lose);
	ecr_json_lost(object, status);
	ecr_json_print(object);
}

static void print_text(const struct ecr_session *session,
		       const struct outcome *outcome)
{
	if (outcome->targets)
		printf("Rebuilt %s on %u member%s in %.*f s: %s/s with %s.\n",
		       ecr_size(outcome->bytes).text, outcome->targets,
		       ecr_plural(outcome->targets),
		       outcome->seconds < 100 ? 2 : 0, outcome->seconds,
		       ecr_size(outcome->bytes / outcome->seconds).text,
		       session->status->simd);
	else
		printf("Nothing needed rebuilding.\n");
	ecr_report_verdict(session->status);
	ecr_report_lost(session->status);
	ecr_report_next_step(session);
}

/* Each path should have ended up in sync. */
static int check_paths(const struct ecr_restoration *restoration)
{
	const struct ecr_words *paths = &restoration->enlistment.paths;
	unsigned int i;

	for (i = 0; i < paths->count; i++) {
		const struct ecr_member_status *member =
			ecr_roster_by_path(restoration->session.status,
					   paths->words[i]);

		if (member && member->state == ECR_MEMBER_SPARE &&
		    !restoration->enlistment.replaces)
			ecr_note("%s was not needed, and stays as a hot spare",
				 paths->words[i]);
		else if (!member || member->state != ECR_MEMBER_IN_SYNC)
			return ecr_error(
				"%s did not get in sync (%s); try another disk",
				paths->words[i],
				member && member->failure ?
					ecr_failure_name(member->failure) :
					"it was not taken");
	}
	return ECR_EXIT_DONE;
}

static int explain_no_progress(const struct ecr_status *status)
{
	char gaps[ECR_MESSAGE_MAX];
	struct ecr_text text = ecr_text_start(gaps, sizeof(gaps));

	ecr_roster_add_gaps(status, &text);
	return ecr_error(
		"there is no working disk for %s; reconnect it, or name a new one with --onto",
		gaps);
}

static int finish(struct ecr_restoration *restoration, bool revived)
{
	struct ecr_session *session = &restoration->session;
	const struct ecr_status *status = session->status;
	u32 vacancies = ecr_roster_vacancies(status);
	u64 before = status->job.bytes_rebuilt;
	struct outcome outcome = {
		.targets = ecr_roster_count(status, ECR_MEMBER_REBUILDING)
	};
	double began = ecr_seconds();

	if (ecr_pace_apply(session, &restoration->pace))
		return ECR_EXIT_FAILED;
	if (vacancies && !outcome.targets && !revived &&
	    !restoration->enlistment.paths.count)
		return explain_no_progress(status);
	if (restoration->pace.background)
		return ecr_follow_later(session, restoration->json);
	if (ecr_follow(session, ECR_JOB_REBUILD))
		return ecr_follow_interrupted(session, "rebuild %s",
					      session->words);
	outcome.seconds = ecr_seconds() - began;
	/* Another command's table reload starts the count again. */
	outcome.bytes = status->job.bytes_rebuilt -
			(status->job.bytes_rebuilt < before ? 0 : before);
	if (check_paths(restoration) || ecr_enlist_release_former(session))
		return ECR_EXIT_FAILED;
	if (ecr_roster_vacancies(status) > vacancies)
		return explain_no_progress(status);
	if (restoration->json)
		print_json(status, &outcome);
	else
		print_text(session, &outcome);
	return ECR_EXIT_DONE;
}

/* Starting stopped members for nothing would only mark the absent ones failed. */
static bool is_hopeless(const struct ecr_restoration *restoration)
{
	const struct ecr_status *status = restoration->session.status;
	const struct ecr_member_status *member;

	if (ecr_session_online(&restoration->session) ||
	    restoration->enlistment.paths.count ||
	    !ecr_roster_vacancies(status))
		return false;
	ecr_for_each_member(member, status)
		if (member->state == ECR_MEMBER_REBUILDING ||
		    member->state == ECR_MEMBER_FAILED ||
		    member->state == ECR_MEMBER_SPARE ||
		    member->unused == ECR_UNUSED_FORMER)
			return false;
	return true;
}

int ecr_restore(struct ecr_restoration *restoration)
{
	struct ecr_session *session = &restoration->session;
	bool halted = session->status->phase == ECR_PHASE_HALTED;
	int failed;

	/* Taking members back is how a halted array starts again. */
	if ((!halted || restoration->enlistment.paths.count) &&
	    ecr_session_require_writable(session))
		return ECR_EXIT_FAILED;
	if (is_hopeless(restoration))
		return explain_no_progress(session->status);
	ecr_catch_interrupts();
	failed = ecr_enlist_prepare(session, &restoration->enlistment);
	if (!failed)
		failed = join_held(restoration);
	if (failed)
		return failed;
	add_new_members(restoration);
	return finish(restoration, halted);
}
