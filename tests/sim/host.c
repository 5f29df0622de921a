// SPDX-License-Identifier: GPL-2.0
/* The engine's platform, and the life of one array object. */
#include <stdlib.h>

#include "sim/world.h"

#define FIRST_WALL_SECOND 1700000000
#define MAX_START_ATTEMPTS 12
#define MAX_COMMAND_WORDS 4
/* Longer than any io, so that none is acknowledged after the next flush. */
#define REBOOT_TIME SECOND

static struct sim *expect_lock(void *host, bool held, const char *function)
{
	struct sim *sim = host;

	if (sim->locked != held)
		violation(sim, "the engine called %s %s its lock", function,
			  held ? "without" : "with");
	return sim;
}

static void host_lock(void *host)
{
	struct sim *sim = expect_lock(host, false, "lock");

	preempt(sim);
	sim->locked = true;
}

static void host_unlock(void *host)
{
	struct sim *sim = expect_lock(host, true, "unlock");

	sim->locked = false;
	preempt(sim);
}

static void host_submit(void *host, struct ecr_io *list)
{
	struct sim *sim = expect_lock(host, false, "submit");

	for (; list; list = list->next)
		disk_submit(sim, list);
}

static void host_wake_worker(void *host, unsigned int worker)
{
	wake_worker(expect_lock(host, false, "wake_worker"), worker);
}

static void host_copy_in(void *host, struct ecr_request *request, u64 offset,
			 void *to, size_t len)
{
	preempt(expect_lock(host, false, "copy_in"));
	workload_copy_in(request, offset, to, len);
}

static void host_copy_out(void *host, struct ecr_request *request, u64 offset,
			  const void *from, size_t len)
{
	struct sim *sim = expect_lock(host, false, "copy_out");

	disk_scribble(sim);
	preempt(sim);
	workload_copy_out(request, offset, from, len);
}

static void host_changed(void *host)
{
	expect_lock(host, false, "changed")->changed = true;
}

static void host_set_timer(void *host, u64 ms)
{
	struct sim *sim = expect_lock(host, true, "set_timer");

	sim->timer = sim->now + ms * MILLISECOND + below(&sim->dice, 300);
}

static u64 host_monotonic_ms(void *host)
{
	return expect_lock(host, true, "monotonic_ms")->now / MILLISECOND;
}

static u64 host_wall_seconds(void *host)
{
	return FIRST_WALL_SECOND +
	       expect_lock(host, true, "wall_seconds")->now / SECOND;
}

static void host_random(void *host, void *bytes, size_t len)
{
	struct sim *sim = expect_lock(host, true, "random");

	while (len--)
		((u8 *)bytes)[len] = roll(&sim->dice);
}

static void host_log(void *host, enum ecr_log_level level, const char *line)
{
	struct sim *sim = expect_lock(host, true, "log");

	trace(sim, "engine: %s", line);
}

static const struct ecr_platform platform = {
	.lock = host_lock,
	.unlock = host_unlock,
	.submit = host_submit,
	.wake_worker = host_wake_worker,
	.copy_in = host_copy_in,
	.copy_out = host_copy_out,
	.changed = host_changed,
	.set_timer = host_set_timer,
	.monotonic_ms = host_monotonic_ms,
	.wall_seconds = host_wall_seconds,
	.random = host_random,
	.log = host_log,
};

void host_power_on(struct sim *sim, bool read_only)
{
	struct ecr_config config = {
		.geometry = *geometry_of(sim),
		.platform = &platform,
		.host = sim,
		.read_only = read_only,
		.instant_devices = sim->plan.instant_devices,
		.nr_devices = sim->nr_disks,
		.nr_workers = sim->plan.workers,
		.cache_bytes = sim->plan.cache_bytes,
		.timeout_ms = sim->plan.timeout_ms,
		.io_host_bytes = sizeof(struct io_state),
	};
	struct disk *disk;
	char why[256];

	trace(sim, "POWER ON%s", read_only ? ", read-only" : "");
	sim->read_only = read_only;
	if (ecr_array_create(&config, &sim->array, why, sizeof(why)))
		violation(sim, "the engine refused its configuration: %s", why);
	for_each_disk(disk, sim)
		if (!disk->ailment.absent)
			members_attach(sim, disk);
	observe(sim);
}

static void count_power_off(struct sim *sim, bool caches_survive)
{
	const struct ecr_status *status = sim->status;
	u32 i;

	for (i = 0; i < ECR_NR_COUNTERS; i++)
		sim->report->engine[i] += status->counters[i];
	tally(sim, caches_survive ? SIM_host_crashes : SIM_power_cuts);
	if (caches_survive || sim->read_only)
		return;
	if (status->phase == ECR_PHASE_STARTING ||
	    status->phase == ECR_PHASE_RESTARTING)
		tally(sim, SIM_recovery_cuts);
	if (status->phase == ECR_PHASE_RUNNING &&
	    status->job.kind == ECR_JOB_REBUILD)
		tally(sim, SIM_rebuild_cuts);
}

void host_power_off(struct sim *sim, bool caches_survive)
{
	struct disk *disk;

	observe(sim);
	trace(sim, "%s", caches_survive ? "HOST CRASH" : "POWER CUT");
	count_power_off(sim, caches_survive);
	for_each_disk(disk, sim) {
		disk_abandon_ios(sim, disk);
		if (!caches_survive)
			disk_lose_cache(sim, disk);
		disk->device = ECR_NONE;
		disk->gave_errors = false;
	}
	ecr_array_destroy(sim->array);
	sim->array = NULL;
	sim->serving = false;
	sim->control_out = false;
	sim->now += REBOOT_TIME;
	memset(sim->devices, 0, sizeof(sim->devices));
	forget_events(sim);
	workload_forget(sim);
}

static void control_done(struct ecr_request *request)
{
	struct sim *sim = container_of(request, struct sim, control);

	expect_lock(sim, false, "done");
	if (!sim->control_out)
		violation(sim, "a start or stop completed twice");
	sim->control_out = false;
	sim->changed = true;
}

static bool control_is_back(struct sim *sim)
{
	return !sim->control_out;
}

static struct ecr_request *send_control(struct sim *sim)
{
	sim->control = (struct ecr_request){ .done = control_done };
	sim->control_out = true;
	return &sim->control;
}

static bool disks_are_idle(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->nr_ios)
			return false;
	return true;
}

static bool wind_down(struct sim *sim)
{
	sim->serving = false;
	return workload_drain(sim) &&
	       await(sim, disks_are_idle, "the last ios");
}

static bool start_is_over(struct sim *sim)
{
	return !sim->control_out && sim->status->phase != ECR_PHASE_STARTING;
}

/* The user outlives a halt, and must hear of any write that did not. */
static void account_for_halt(struct sim *sim)
{
	observe(sim);
	sim->flush_may_fail = sim->status->writes_dropped;
	if (sim->status->phase == ECR_PHASE_HALTED && !sim->read_only &&
	    !sim->flush_may_fail && !sim->flush_failed)
		model_flush_ended(&sim->model, model_now(&sim->model));
	sim->flush_failed = false;
}

static void begin_start(struct sim *sim, unsigned int flags)
{
	if (sim->status->phase != ECR_PHASE_HALTED || sim->read_only ||
	    flags != (ECR_START_TAKE_BACK | ECR_START_DEGRADED)) {
		ecr_array_start(sim->array, flags, send_control(sim));
		return;
	}
	sim->control.error = 0;
	if (host_command(sim, "take_back"))
		violation(sim,
			  "take_back was refused on an idle, halted array");
}

bool host_start_once(struct sim *sim, unsigned int flags)
{
	u64 first_step = sim->steps;

	trace(sim, "start with flags %#x", flags);
	account_for_halt(sim);
	model_start(&sim->model, !sim->read_only);
	flaws_assess(sim);
	begin_start(sim, flags);
	if (sim->stormy && sim->control_out && one_in(&sim->dice, 8)) {
		sim->loaded = true;
		wake_client(sim);
	}
	if (!await(sim, start_is_over, "the end of a start"))
		return false;
	observe(sim);
	if (sim->status->phase == ECR_PHASE_HALTED && !sim->control.error)
		sim->control.error = -EIO;
	trace(sim, "start: %d %s", sim->control.error, sim->status->message);
	if (!sim->control.error)
		sim->start_steps = sim->steps - first_step;
	return true;
}

/*
 * The array never splits here, but a very stale member can look like the other
 * half of a split. The remedy is to wipe those that the message names last.
 */
static bool remove_strays(struct sim *sim)
{
	const char *name = strstr(sim->status->message, "one side");
	bool removed = false;
	struct disk *disk;

	while (name && (name = strstr(name + 1, "disk"))) {
		u64 id = strtoull(name + strlen("disk"), NULL, 10);

		for_each_disk(disk, sim)
			if (disk->id == id &&
			    (disk->blamed || disk->state != ECR_MEMBER_IN_SYNC))
				removed |= members_remove(sim, disk);
	}
	return removed;
}

static bool anyone_blamed(struct sim *sim)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->blamed)
			return true;
	return count_suspects(sim) || sim->members_changed;
}

/* Does what the refusal asks of a user, if the engine was right to refuse. */
static bool answer_refusal(struct sim *sim, unsigned int *flags)
{
	const struct ecr_geometry *geometry = geometry_of(sim);
	bool can_split = geometry->m >= geometry->k;
	unsigned int before = *flags;

	switch (sim->status->fault) {
	case ECR_FAULT_DEGRADED:
		*flags |= ECR_START_DEGRADED;
		return *flags != before && anyone_blamed(sim);
	case ECR_FAULT_MAYBE_STALE:
		*flags |= ECR_START_ACCEPT_STALE;
		/* A slot's former member can make up the k that might have run. */
		return *flags != before && anyone_blamed(sim) &&
		       (can_split || sim->members_changed);
	case ECR_FAULT_SPLIT:
		return can_split && remove_strays(sim);
	case ECR_FAULT_TOO_FEW:
	case ECR_FAULT_NO_SPACE:
		return sim->overwhelmed;
	default:
		return false;
	}
}

static void note_start(struct sim *sim)
{
	tally(sim, sim->read_only ? SIM_read_only_starts : SIM_starts);
	sim->serving = true;
	if (sim->read_only)
		return;
	sim->image_is_old = true;
	flaws_forget_metadata(sim);
	observe(sim);
}

static unsigned int first_flags(struct sim *sim)
{
	unsigned int flags = 0;

	if (!sim->stormy || sim->read_only)
		return 0;
	if (sim->overwhelmed && one_in(&sim->dice, 2))
		return ECR_START_TAKE_BACK | ECR_START_DEGRADED;
	if (!one_in(&sim->dice, 8))
		flags |= ECR_START_DEGRADED | ECR_START_ACCEPT_STALE;
	if (one_in(&sim->dice, 4))
		flags |= ECR_START_TAKE_BACK;
	return flags;
}

bool host_start(struct sim *sim)
{
	unsigned int flags = first_flags(sim), attempt;

	if (sim->long_shot) {
		sim->long_shot = false;
		if (!host_start_once(sim,
				     ECR_START_DEGRADED | ECR_START_REHEARSE))
			return false;
		if (!sim->control.error) {
			note_start(sim);
			return true;
		}
	}
	for (attempt = 0; attempt < MAX_START_ATTEMPTS; attempt++) {
		if (!wind_down(sim))
			return false;
		if (sim->overwhelmed)
			faults_cure_all(sim);
		sim->overwhelmed = false;
		if (!host_start_once(sim, flags))
			return false;
		if (!sim->control.error) {
			note_start(sim);
			return true;
		}
		if (!wind_down(sim))
			return false;
		if (!answer_refusal(sim, &flags))
			break;
	}
	violation(sim,
		  "a start that had enough members failed (%s, error %d): %s",
		  ecr_fault_name(sim->status->fault), sim->control.error,
		  sim->status->message);
}

bool host_stop(struct sim *sim)
{
	trace(sim, "stop");
	sim->loaded = false;
	ecr_array_stop(sim->array, send_control(sim));
	if (!await(sim, control_is_back, "the end of a stop"))
		return false;
	observe(sim);
	trace(sim, "stop: %d", sim->control.error);
	sim->serving = false;
	if (sim->control.error && !sim->overwhelmed && !sim->hostile_disks)
		violation(sim, "a stop failed with error %d: %s",
			  sim->control.error, sim->status->message);
	if (sim->control.error)
		return true;
	if (sim->requests_out)
		violation(sim, "a stop ended with %u requests unfinished",
			  sim->requests_out);
	tally(sim, SIM_clean_stops);
	if (!sim->read_only)
		model_flush_ended(&sim->model, model_now(&sim->model));
	return true;
}

int host_command(struct sim *sim, const char *format, ...)
{
	const char *words[MAX_COMMAND_WORDS];
	char line[128], why[256] = "", *rest = line;
	unsigned int count = 0;
	va_list arguments;
	int error;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	trace(sim, "command: %s", line);
	while (rest && count < MAX_COMMAND_WORDS)
		words[count++] = strsep(&rest, " ");
	error = ecr_array_command(sim->array, count, words, why, sizeof(why));
	if (error)
		trace(sim, "refused: %s", why);
	observe(sim);
	return error;
}
