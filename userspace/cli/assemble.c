// SPDX-License-Identifier: GPL-2.0
#include "cli/assemble.h"

#include <stdlib.h>
#include <unistd.h>

#include "cli/loop.h"
#include "cli/output.h"
#include "cli/report.h"
#include "cli/roster.h"
#include "cli/scan.h"
#include "cli/verbs.h"
#include "control/dm.h"

struct plan {
	struct ecr_status status; /* of the rehearsal, then of the kernel */
	struct ecr_table table;
	struct ecr_loop loops[ECR_MAX_DEVICES];
	char name[ECR_NAME_MAX + 16];
};

/* The kernel can say little about a refusal, so the twin tries first. */
static int rehearse(struct ecr_words members,
		    const struct ecr_assembly *assembly, struct plan *plan)
{
	struct ecr_session session = { .cache_bytes = assembly->cache_bytes,
				       .degraded = assembly->degraded,
				       .accept_stale = assembly->accept_stale };
	int failed;

	if (ecr_session_kind(members) != ECR_CONTROL_MEMBERS)
		return ecr_error("%s is a running array, not a member",
				 members.words[0]);
	failed = ecr_session_open(&session, members,
				  assembly->read_only ? ECR_ACCESS_READ :
							ECR_ACCESS_WRITE);
	if (failed)
		return failed;
	plan->status = *session.status;
	return ecr_session_close(&session, ECR_EXIT_DONE);
}

static int fill_table(const struct ecr_assembly *assembly, struct plan *plan)
{
	struct ecr_table *table = &plan->table;
	const struct ecr_member_status *member;

	ecr_table_init(table);
	table->geometry = plan->status.layout.geometry;
	table->cache_bytes = assembly->cache_bytes;
	if (assembly->degraded)
		table->start_flags |= ECR_START_DEGRADED;
	if (assembly->accept_stale)
		table->start_flags |= ECR_START_ACCEPT_STALE;
	ecr_for_each_member(member, &plan->status) {
		struct ecr_loop *loop = &plan->loops[table->nr_devices];

		if (member->device == ECR_NONE ||
		    member->state == ECR_MEMBER_UNUSED)
			continue;
		if (ecr_loop_open(loop, member->name, assembly->read_only))
			return ECR_EXIT_FAILED;
		table->devices[table->nr_devices++].name = loop->path;
	}
	return ECR_EXIT_DONE;
}

static int start(const struct ecr_assembly *assembly, struct plan *plan,
		 struct ecr_control *control)
{
	const struct ecr_layout *layout = &plan->status.layout;
	const char *name = assembly->name ? assembly->name : layout->name;
	enum ecr_fault fault = ECR_FAULT_NONE;
	char uuid[ECR_UUID_TEXT];
	int error;

	ecr_string_copy(plan->name, sizeof(plan->name), name);
	error = ecr_dm_start(control, plan->name, &plan->table,
			     assembly->read_only, &fault);
	if (error == -EEXIST && assembly->rename) {
		ecr_uuid_format(layout->geometry.uuid.bytes, uuid);
		snprintf(plan->name, sizeof(plan->name), "%s-%.8s", name, uuid);
		ecr_warning("the name %s is taken; using %s", name, plan->name);
		error = ecr_dm_start(control, plan->name, &plan->table,
				     assembly->read_only, &fault);
	}
	if (error && fault)
		return ecr_error("%s; %s", control->why,
				 ecr_fault_advice(fault));
	return error ? ecr_error("%s", control->why) : ECR_EXIT_DONE;
}

int ecr_assemble(struct ecr_words members, const struct ecr_assembly *assembly)
{
	struct plan *plan = ecr_cli_alloc(sizeof(*plan));
	struct ecr_control control = { 0 };
	int failed = rehearse(members, assembly, plan);
	size_t i;

	if (!failed)
		failed = fill_table(assembly, plan);
	if (!failed)
		failed = start(assembly, plan, &control);
	for (i = 0; i < ARRAY_SIZE(plan->loops); i++)
		ecr_loop_close(&plan->loops[i]);
	if (!failed) {
		printf("Started /dev/mapper/%s.\n", plan->name);
		if (!control.ops->status(&control, &plan->status))
			ecr_report_verdict(&plan->status);
		control.ops->close(&control);
	}
	free(plan);
	return failed;
}

/* What a running array has failed or left behind is no array of its own. */
static bool is_running(const struct ecr_found_array *found)
{
	struct ecr_status *status = ecr_cli_alloc(sizeof(*status));
	char **paths = ecr_dm_list();
	bool running = false;
	size_t i;

	for (i = 0; paths && paths[i] && !running; i++) {
		struct ecr_control control = { 0 };

		if (ecr_control_open_dm(&control, paths[i]))
			continue;
		running = !control.ops->status(&control, status) &&
			  ecr_uuid_equal(&status->layout.geometry.uuid,
					 &found->layout.geometry.uuid);
		control.ops->close(&control);
	}
	if (paths)
		ecr_dm_list_free(paths);
	free(status);
	return running;
}

static int assemble_all(const struct ecr_assembly *assembly)
{
	struct ecr_found_array *list = ecr_scan(), *found;
	int failed = ECR_EXIT_DONE;
	bool any = false;

	for (found = list; found; found = found->next) {
		if (is_running(found))
			continue;
		any = true;
		if (ecr_assemble(found->paths, assembly))
			failed = ECR_EXIT_FAILED;
	}
	ecr_scan_free(list);
	if (!any && geteuid())
		return ecr_error(
			"found no array; reading disks usually takes root");
	if (!any)
		ecr_note("found no array that is not running already");
	return failed;
}

int ecr_cli_assemble(int argc, char **argv)
{
	struct ecr_assembly assembly = { 0 };
	struct ecr_session flags = { 0 };
	const struct ecr_option options[] = {
		{ "name", ECR_OPTION_TEXT, &assembly.name, "NAME",
		  "of the device (default: the array's name)" },
		{ "read-only", ECR_OPTION_FLAG, &assembly.read_only, NULL,
		  "write nothing to any member" },
		{ "scan", ECR_OPTION_FLAG, &assembly.rename, NULL,
		  "start every array on the machine's disks; a name that is taken gets the start of the UUID added" },
		{ 0 },
	};
	const struct ecr_usage usage = {
		"assemble [--name NAME] [--read-only] MEMBER...\n"
		"assemble --scan",
		"Starts an array in the kernel as /dev/mapper/NAME. It needs root and the module dm-ecraid. Image files get loop devices, which go away when the array stops.",
		options, ecr_session_options(&flags, ECR_ACCESS_WRITE),
		"ecraid assemble /dev/sd[b-g]\n"
		"ecraid assemble --degraded --name old /dev/sd[b-f]\n"
		"ecraid assemble --scan\n"
	};
	struct ecr_words members = ecr_parse_options(&usage, argc, argv);
	bool scan = assembly.rename;

	assembly.degraded = flags.degraded;
	assembly.accept_stale = flags.accept_stale;
	assembly.cache_bytes = flags.cache_bytes;
	if (scan && (members.count || assembly.name))
		return ecr_usage_error("--scan takes no members and no --name");
	if (!scan && !members.count)
		return ecr_usage_error("list the members, or give --scan");
	if (assembly.name && !ecr_name_valid(assembly.name))
		return ecr_usage_error(
			"a name is 1 to %u characters from A-Za-z0-9._-",
			ECR_NAME_MAX);
	return scan ? assemble_all(&assembly) :
		      ecr_assemble(members, &assembly);
}
