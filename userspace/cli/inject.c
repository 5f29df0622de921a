// SPDX-License-Identifier: GPL-2.0
/* ecraid inject: aims a fault, and hands it to the server or to an image. */
#include "cli/inject.h"

#include "cli/output.h"
#include "cli/roster.h"
#include "cli/verbs.h"
#include "control/members.h"
#include "control/socket.h"

struct target {
	u32 device; /* ECR_NONE for the whole array */
	char path[ECR_DEVICE_NAME_MAX + 1];
};

static bool is_served(const struct ecr_inject_request *request)
{
	return request->session.control.kind == ECR_CONTROL_SOCKET;
}

static int find_target(const struct ecr_inject_request *request,
		       struct target *target)
{
	const struct ecr_status *status = request->session.status;
	u32 slots = ecr_roster_slots(status);
	const struct ecr_member_status *member;

	*target = (struct target){ .device = ECR_NONE };
	if (request->slot == ECR_UNSET)
		return ECR_EXIT_DONE;
	if (request->slot >= slots)
		return ecr_error("there is no slot %llu; they are 0 to %u",
				 request->slot, slots - 1);
	member = ecr_roster_at_slot(status, request->slot);
	if (!member || member->device == ECR_NONE)
		return ecr_error("slot %llu has no member; see ecraid status",
				 request->slot);
	target->device = member->device;
	ecr_string_copy(target->path, sizeof(target->path), member->name);
	return ECR_EXIT_DONE;
}

static int protect_disks(const struct ecr_inject_request *request,
			 const struct target *target)
{
	const struct ecr_status *status = request->session.status;
	bool all = target->device == ECR_NONE ||
		   request->fault.kind == ECR_INJECT_POWER_CUT;

	if (request->force || !(request->traits & ECR_DESTROYS))
		return ECR_EXIT_DONE;
	for (u32 i = 0; i < status->nr_members; i++) {
		const struct ecr_member_status *member = &status->members[i];
		struct stat about;

		if (member->device == ECR_NONE ||
		    (!all && member->device != target->device))
			continue;
		if (!stat(member->name, &about) && S_ISBLK(about.st_mode))
			return ecr_error(
				"%s is a block device, and %s can destroy data on it; add --force if you mean it",
				ecr_quote(member->name).text, request->name);
	}
	return ECR_EXIT_DONE;
}

/* What is still in the journal would later be written over the damage. */
static int send_data_home(struct ecr_inject_request *request)
{
	struct ecr_session *session = &request->session;

	if (!is_served(request) || session->status->read_only ||
	    session->status->phase == ECR_PHASE_HALTED)
		return ECR_EXIT_DONE;
	return ecr_session_command(session, "rejoin") ?:
		       ecr_session_settle(session);
}

static int pick_chunk(struct ecr_inject_request *request)
{
	const struct ecr_layout *layout = &request->session.status->layout;
	struct ecr_control *control = &request->session.control;
	u64 stripe = 0, seed = request->fault.seed;
	s64 result;

	if (is_served(request)) {
		result = ecr_socket_pick_stripe(control, seed, &stripe);
	} else {
		result = ecr_twin_pick_stripe(ecr_members_twin(control), seed);
		stripe = result;
	}
	if (result == -ENODATA)
		return ecr_error(
			"the array holds no data to aim at; write some, or give --offset");
	if (result < 0)
		return ecr_session_error(&request->session);
	request->fault.offset =
		ecr_layout_place(layout,
				 stripe * ecr_stripe_bytes(&layout->geometry))
			.member_offset;
	return ECR_EXIT_DONE;
}

static int place_fault(struct ecr_inject_request *request)
{
	u64 end = ecr_layout_end(&request->session.status->layout);
	struct ecr_injection *fault = &request->fault;
	bool at_data = request->traits & ECR_HITS_STORED_DATA;
	int status = ECR_EXIT_DONE;

	if (request->offset != ECR_UNSET)
		fault->offset = request->offset;
	if (fault->offset >= end || fault->length > end - fault->offset)
		return ecr_error(
			"the array uses only the first %llu bytes of a member; ecraid map shows where to aim",
			end);
	if (at_data)
		status = send_data_home(request);
	if (!status && at_data && request->offset == ECR_UNSET)
		status = pick_chunk(request);
	return status;
}

static void describe(const struct ecr_inject_request *request,
		     const struct target *target)
{
	const struct ecr_injection *fault = &request->fault;
	u64 first = fault->offset - fault->offset % ECR_BLOCK;
	u64 end = DIV_ROUND_UP(fault->offset + fault->length, ECR_BLOCK);
	u64 writes = fault->after_writes + fault->after_member_writes;

	printf("injected %s", request->name);
	if (target->device != ECR_NONE)
		printf(" on slot %llu (%s)", request->slot,
		       ecr_quote(target->path).text);
	if (fault->length)
		printf(", %llu bytes", end * ECR_BLOCK - first);
	if (fault->length || first)
		printf(" from offset %llu", first);
	if (fault->kind == ECR_INJECT_LATENCY)
		printf(", %g ms", fault->amount / 1000.0);
	if (fault->kind == ECR_INJECT_BANDWIDTH)
		printf(", %s/s", ecr_size(fault->amount).text);
	if (fault->rate)
		printf(", at rate %g", fault->rate);
	if (writes)
		printf(", to strike after %llu %swrite%s", writes,
		       fault->after_writes ? "" : "member ",
		       ecr_plural(writes));
	putchar('\n');
}

static int clear(struct ecr_inject_request *request,
		 const struct target *target)
{
	struct ecr_session *session = &request->session;
	int status = ECR_EXIT_DONE;
	u64 returned;

	if (ecr_socket_clear(&session->control, target->device, &returned))
		return ecr_session_error(&request->session);
	if (session->status->phase == ECR_PHASE_HALTED)
		ecr_note("the array has halted; ecraid rebuild starts it again");
	else if (returned && !session->status->read_only)
		status = ecr_session_command(session, "rejoin") ?:
				 ecr_session_settle(session);
	if (status)
		return status;
	if (target->device == ECR_NONE)
		printf("cleared all faults");
	else
		printf("cleared the faults of slot %llu", request->slot);
	if (returned)
		printf("; %llu member%s plugged in again", returned,
		       ecr_plural(returned));
	putchar('\n');
	return ECR_EXIT_DONE;
}

static int corrupt_image(const struct ecr_inject_request *request,
			 const struct target *target)
{
	char why[ECR_MESSAGE_MAX];
	struct ecr_medium *medium;
	s64 result;

	if (ecr_medium_open(target->path, ECR_MEDIUM_WRITE, &medium, why,
			    sizeof(why)))
		return ecr_error("%s", why);
	result = ecr_medium_corrupt(medium, &request->fault);
	ecr_medium_close(medium);
	if (result < 0)
		return ecr_error("cannot change %s: %s",
				 ecr_quote(target->path).text,
				 strerror(-result));
	return ECR_EXIT_DONE;
}

static int check_kind_of_array(const struct ecr_inject_request *request)
{
	enum ecr_control_kind kind = ecr_session_kind(request->array);
	const struct ecr_injection *fault = &request->fault;

	if (kind == ECR_CONTROL_DM)
		return ecr_error(
			"faults cannot be injected into the kernel; stop the array, and use ecraid serve");
	if (kind == ECR_CONTROL_MEMBERS &&
	    (fault->kind != ECR_INJECT_CORRUPT || fault->after_writes ||
	     fault->after_member_writes))
		return ecr_error(
			"%s is not the socket of a served array, and only an immediate corrupt works on a stopped one; start ecraid serve",
			ecr_quote(request->array.words[0]).text);
	return ECR_EXIT_DONE;
}

static int inject(struct ecr_inject_request *request, struct target *target)
{
	int status = find_target(request, target);

	if (!status && request->clear)
		return clear(request, target);
	if (!status)
		status = protect_disks(request, target);
	if (!status)
		status = place_fault(request);
	if (status || !is_served(request))
		return status;
	request->fault.device = target->device;
	if (ecr_socket_inject(&request->session.control, &request->fault))
		return ecr_session_error(&request->session);
	return ECR_EXIT_DONE;
}

int ecr_cli_inject(int argc, char **argv)
{
	struct ecr_inject_request request = { 0 };
	int status = ecr_inject_parse(&request, argc, argv);
	struct target target;
	bool served;

	if (!status)
		status = check_kind_of_array(&request);
	if (!status)
		status = ecr_session_open(&request.session, request.array,
					  ECR_ACCESS_INSPECT);
	if (status)
		return status;
	served = is_served(&request);
	status = ecr_session_close(&request.session, inject(&request, &target));
	if (!status && !served)
		status = corrupt_image(&request, &target);
	if (!status && !request.clear)
		describe(&request, &target);
	return status;
}
