// SPDX-License-Identifier: GPL-2.0
#include "cli/output.h"
#include "cli/report.h"
#include "cli/status_json.h"
#include "cli/verbs.h"
#include "control/dm.h"

#define CHECK_DEGRADED 3
#define CHECK_FAILED 4

struct query {
	bool json, check;
	struct ecr_session session;
};

static int judge(const struct query *query)
{
	const struct ecr_session *session = &query->session;
	const struct ecr_status *status = session->status;

	if (query->check && status->health != ECR_HEALTHY)
		return status->health == ECR_FAILED ? CHECK_FAILED :
						      CHECK_DEGRADED;
	/* These members make no one array, so there was no state to show. */
	if (!ecr_session_online(session) && status->phase == ECR_PHASE_HALTED)
		return ecr_error("%s", status->message);
	return ECR_EXIT_DONE;
}

/* Adds to @list if there is one. */
static int show(struct query *query, struct ecr_words array, json_object *list)
{
	struct ecr_session *session = &query->session;
	int failed = ecr_session_open(session, array, ECR_ACCESS_INSPECT);

	if (failed)
		return failed;
	if (query->json) {
		json_object *object = ecr_json_object(list, NULL);

		ecr_json_text(object, "device",
			      ecr_session_online(session) ? array.words[0] :
							    NULL);
		ecr_status_json(object, session->status);
		if (!list)
			ecr_json_print(object);
	} else {
		ecr_report(session);
	}
	return ecr_session_close(session, judge(query));
}

static int show_all(struct query *query)
{
	char **paths = ecr_dm_list();
	int worst = ECR_EXIT_DONE;
	json_object *list;
	size_t i;

	if (!paths)
		return ecr_error("out of memory");
	list = query->json ? ecr_json_array(NULL, NULL) : NULL;
	for (i = 0; paths[i]; i++) {
		const char *path = paths[i];

		if (i && !list)
			putchar('\n');
		worst = ecr_max(worst,
				show(query, (struct ecr_words){ &path, 1 },
				     list));
	}
	ecr_dm_list_free(paths);
	if (list)
		ecr_json_print(list);
	if (i)
		return worst;
	ecr_note("no array runs in the kernel; for any other, list its members or name its socket");
	return query->check ? ECR_EXIT_FAILED : ECR_EXIT_DONE;
}

int ecr_cli_status(int argc, char **argv)
{
	struct query query = { 0 };
	const struct ecr_option options[] = {
		{ "json", ECR_OPTION_FLAG, &query.json, NULL,
		  "print an object, or without ARRAY a list of them" },
		{ "check", ECR_OPTION_FLAG, &query.check, NULL,
		  "exit 0 if healthy, 3 if degraded or rebuilding, 4 if failed, 1 if there is no array" },
		{ 0 },
	};
	const struct ecr_usage usage = {
		"status [--json] [--check] [ARRAY]",
		"Says whether the data is safe, how many more members may fail, which one is bad, what is running and what to type next. Without ARRAY, shows every array in the kernel. Writes nothing.",
		options,
		ecr_session_options(&query.session, ECR_ACCESS_INSPECT),
		"ecraid status\n"
		"ecraid status disk*.img\n"
		"ecraid status --check --json /dev/mapper/tank\n"
	};
	struct ecr_words array = ecr_parse_options(&usage, argc, argv);

	return array.count ? show(&query, array, NULL) : show_all(&query);
}
