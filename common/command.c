// SPDX-License-Identifier: GPL-2.0
/* The words that steer an array; ecraid.h lists them. */
#include "engine.h"

struct call {
	struct ecr_array *array;
	unsigned int argc;
	const char *const *argv;
	u64 number; /* the first argument, of a command that takes one */
	char *why;
	size_t why_size;
};

#define refuse(call, error, ...) \
	ecr_explain(error, (call)->why, (call)->why_size, __VA_ARGS__)

static bool parse_number(const char *text, u64 *number)
{
	return ecr_number_parse(text, strlen(text), number);
}

static int fail_member(struct call *call, struct ecr_member *member)
{
	struct ecr_array *array = call->array;

	if (!member->entry)
		return refuse(call, -ENXIO, "%s holds no slot of the array",
			      member->name);
	if (!ecr_entry_live(member->entry))
		return 0;
	if (member->entry->state == ECR_ENTRY_IN_SYNC && !member->unconfirmed &&
	    !ecr_membership_can_lose(array))
		return refuse(
			call, -EBUSY,
			"slot %u cannot be failed: no more members can be lost",
			member->entry->position);
	if (!ecr_membership_can_spare(array, member))
		return refuse(call, -EBUSY,
			      "slot %u cannot be failed: it is needed",
			      member->entry->position);
	ecr_membership_fail(array, member, ECR_FAILURE_USER);
	return 0;
}

static int fail(struct call *call)
{
	const struct ecr_membership *membership = &call->array->membership;
	struct ecr_member *member;

	if (call->number >= call->array->n)
		return refuse(call, -EINVAL, "the slots are 0 to %u",
			      call->array->n - 1);
	member = membership->source[call->number];
	if (!member)
		member = membership->target[call->number];
	return member ? fail_member(call, member) : 0;
}

static struct ecr_member *named_device(struct call *call)
{
	struct ecr_array *array = call->array;

	if (call->number < array->config.nr_devices &&
	    array->members.all[call->number].attached)
		return &array->members.all[call->number];
	refuse(call, -ENXIO, "there is no device %llu", call->number);
	return NULL;
}

static int fail_device(struct call *call)
{
	struct ecr_member *member = named_device(call);

	return member ? fail_member(call, member) : -ENXIO;
}

static int rejoin(struct call *call)
{
	ecr_lifecycle_restart(call->array, 0);
	return 0;
}

static int take_back(struct call *call)
{
	struct ecr_array *array = call->array;

	if (array->phase == ECR_PHASE_STOPPED)
		return refuse(call, -EBUSY, "the array is not running");
	if (!ecr_halted(array))
		ecr_lifecycle_restart(array, ECR_START_TAKE_BACK);
	else if (ecr_engine_start(array,
				  ECR_START_TAKE_BACK | ECR_START_DEGRADED,
				  NULL))
		return refuse(
			call, -EBUSY,
			"a device has not answered yet; try again when it has");
	return 0;
}

static int steer_scrub(struct call *call)
{
	struct ecr_array *array = call->array;
	u64 stripe = U64_MAX, offset;
	u32 mode = ECR_SCRUB_CHECK;

	while (mode < ECR_SCRUB_MODES &&
	       strcmp(call->argv[1], ecr_scrub_mode_name(mode)) != 0)
		mode++;
	if (call->argc == 2 && !strcmp(call->argv[1], "cancel")) {
		ecr_scrub_cancel(array);
		return 0;
	}
	if (mode == ECR_SCRUB_MODES)
		return refuse(call, -EINVAL,
			      "scrub takes check, confirmed, repair or cancel");
	if (mode != ECR_SCRUB_CHECK && array->config.read_only)
		return refuse(call, -EROFS, "the array is read-only");
	if (call->argc == 3) {
		if (!parse_number(call->argv[2], &offset) ||
		    offset > ecr_array_bytes(&array->config.geometry))
			return refuse(call, -EINVAL,
				      "the offset is not within the array");
		stripe = offset / ecr_stripe_bytes(&array->config.geometry);
	}
	ecr_scrub_ask(array, mode, stripe);
	return 0;
}

static int set_paused(struct call *call)
{
	call->array->jobs.paused = !strcmp(call->argv[0], "pause");
	call->array->runtime.changed = true;
	return 0;
}

static int min_rate(struct call *call)
{
	call->array->jobs.min_rate = call->number;
	call->array->jobs.min_pace_us = 0;
	return 0;
}

static int max_rate(struct call *call)
{
	call->array->jobs.max_rate = call->number;
	call->array->jobs.max_pace_us = call->array->runtime.now * 1000;
	return 0;
}

static int set_timeout(struct call *call)
{
	if (!call->number || call->number > ECR_MAX_TIMEOUT_MS)
		return refuse(call, -EINVAL,
			      "a timeout is from 1 to %llu milliseconds",
			      ECR_MAX_TIMEOUT_MS);
	call->array->config.timeout_ms = call->number;
	call->array->members.check_timeouts_at = 0;
	return 0;
}

static int describe(struct call *call)
{
	struct ecr_member *member = named_device(call);
	char serial[ECR_SERIAL_MAX + 1];
	char *path = call->array->runtime.line;

	if (!member)
		return -ENXIO;
	ecr_word_decode(call->argv[2], strlen(call->argv[2]), serial,
			sizeof(serial));
	ecr_word_decode(call->argv[3], strlen(call->argv[3]), path,
			ECR_MESSAGE_MAX);
	ecr_description_set(&member->description, serial, path);
	if (member->entry) {
		ecr_membership_describe(member);
		ecr_membership_touch(call->array);
	}
	return 0;
}

enum {
	NUMBER = 1 << 0, /* its first argument is one */
	WRITES = 1 << 1,
	SERVING = 1 << 2, /* it needs the members sorted out */
	ALIVE = 1 << 3, /* a start or restart will do */
};

static const struct command {
	const char *name;
	unsigned int min_arguments, max_arguments;
	unsigned int needs;
	int (*run)(struct call *call);
} commands[] = {
	{ "fail", 1, 1, NUMBER | WRITES | SERVING, fail },
	{ "fail_device", 1, 1, NUMBER | WRITES | SERVING, fail_device },
	{ "rejoin", 0, 0, WRITES | ALIVE, rejoin },
	{ "take_back", 0, 0, WRITES, take_back },
	{ "scrub", 1, 2, SERVING, steer_scrub },
	{ "pause", 0, 0, 0, set_paused },
	{ "resume", 0, 0, 0, set_paused },
	{ "min_rate", 1, 1, NUMBER, min_rate },
	{ "max_rate", 1, 1, NUMBER, max_rate },
	{ "timeout", 1, 1, NUMBER, set_timeout },
	{ "describe", 3, 3, NUMBER, describe },
};

static int run(const struct command *command, struct call *call)
{
	const struct ecr_array *array = call->array;
	bool alive = array->phase != ECR_PHASE_STOPPED && !ecr_halted(array);

	if (call->argc - 1 < command->min_arguments ||
	    call->argc - 1 > command->max_arguments)
		return refuse(call, -EINVAL, "wrong number of arguments for %s",
			      command->name);
	if (command->needs & NUMBER &&
	    !parse_number(call->argv[1], &call->number))
		return refuse(call, -EINVAL, "%s takes a decimal number",
			      command->name);
	if (command->needs & WRITES && array->config.read_only)
		return refuse(call, -EROFS, "the array is read-only");
	if (command->needs & (SERVING | ALIVE) && !alive)
		return refuse(call, -EBUSY, "the array is not running");
	if (command->needs & SERVING && !array->serving)
		return refuse(call, -EAGAIN,
			      "the array is starting; try again in a moment");
	return command->run(call);
}

int ecr_array_command(struct ecr_array *array, unsigned int argc,
		      const char *const *argv, char *why, size_t why_size)
{
	struct call call = { array, argc, argv, 0, why, why_size };
	size_t i;
	int error;

	for (i = 0; argc && i < ARRAY_SIZE(commands); i++) {
		if (strcmp(argv[0], commands[i].name) != 0)
			continue;
		ecr_engine_enter(array);
		error = run(&commands[i], &call);
		ecr_engine_leave(array);
		return error;
	}
	return refuse(&call, -EINVAL, "unknown command");
}
