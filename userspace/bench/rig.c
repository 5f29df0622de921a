// SPDX-License-Identifier: GPL-2.0
#include "bench/rig.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cli/newcomer.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "control/dm.h"
#include "twin/faults.h"

#define JOB_POLL_MS 20
#define SETTLE_POLL_MS 1

static int plan_code(const struct ecr_trial *trial, char *name, char *why,
		     size_t why_size)
{
	struct ecr_codec *codec;
	size_t unit;
	int error =
		ecr_codec_check(trial->code, trial->k, trial->m, why, why_size);

	if (error)
		return error;
	error = trial->simd ?
			ecr_codec_create_simd(trial->code, trial->k, trial->m,
					      trial->simd, &codec) :
			ecr_codec_create(trial->code, trial->k, trial->m,
					 &codec);
	if (error == -EOPNOTSUPP)
		return ecr_explain(
			error, why, why_size,
			"this CPU has no such SIMD kernel; its best is %s",
			ecr_simd_name(0));
	if (error)
		return ecr_explain(error, why, why_size, "%s",
				   strerror(-error));
	ecr_string_copy(name, ECR_CODE_NAME_MAX, ecr_codec_name(codec));
	unit = ecr_codec_unit(codec);
	ecr_codec_destroy(codec);
	if (unit != 1 && unit != ECR_BLOCK)
		return ecr_explain(
			-EINVAL, why, why_size,
			"%s codes %zu bytes at a time, and an array needs %u",
			name, unit, ECR_BLOCK);
	return 0;
}

int ecr_rig_plan(struct ecr_rig *rig, char *why, size_t why_size)
{
	const struct ecr_trial *trial = rig->trial;
	char code[ECR_CODE_NAME_MAX], name[ECR_NAME_MAX];
	const struct ecr_layout_request request = {
		.name = name,
		.code = code,
		.k = trial->k,
		.m = trial->m,
		.chunk = trial->chunk,
		.ring = rig->settings->journal,
		.member_bytes = trial->size,
		.created = time(NULL),
	};
	int error = plan_code(trial, code, why, why_size);

	snprintf(name, sizeof(name), "ecraid-bench-%d", getpid());
	if (!error)
		error = ecr_layout_plan(&request, &rig->layout, why, why_size);
	if (!error)
		rig->stripes =
			DIV_ROUND_UP(rig->layout.geometry.stripes * trial->fill,
				     100);
	return error;
}

int ecr_rig_command(struct ecr_rig *rig, const char *format, ...)
{
	struct ecr_control *control = &rig->control;
	char line[64], *rest = line;
	const char *words[3];
	unsigned int count = 0;
	va_list arguments;
	int error;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	while (rest && count < ARRAY_SIZE(words))
		words[count++] = strsep(&rest, " ");
	if (rig->settings->kernel)
		error = control->ops->command(control, count, words);
	else
		error = ecr_array_command(ecr_twin_array(rig->twin), count,
					  words, control->why,
					  sizeof(control->why));
	return error ? ecr_error("%s", control->why) : ECR_EXIT_DONE;
}

int ecr_rig_refresh(struct ecr_rig *rig)
{
	if (!rig->settings->kernel)
		ecr_array_status(ecr_twin_array(rig->twin), rig->status);
	else if (rig->control.ops->status(&rig->control, rig->status))
		return ecr_error("%s", rig->control.why);
	if (rig->status->phase == ECR_PHASE_HALTED)
		return ecr_error("the scratch array halted: %s",
				 rig->status->message);
	return ecr_interrupted() ? ECR_EXIT_FAILED : ECR_EXIT_DONE;
}

int ecr_rig_wait(struct ecr_rig *rig,
		 bool (*over)(struct ecr_rig *rig, void *context),
		 void *context)
{
	const struct ecr_job_status *job = &rig->status->job;

	while (!ecr_rig_refresh(rig)) {
		bool sweeping = job->kind && !job->paused &&
				job->done < job->total;

		if (over(rig, context))
			return ECR_EXIT_DONE;
		ecr_twin_wait_change(rig->twin, &rig->changes,
				     sweeping ? JOB_POLL_MS : SETTLE_POLL_MS);
	}
	return ECR_EXIT_FAILED;
}

static bool settled(struct ecr_rig *rig, void *context)
{
	return rig->status->settled;
}

static bool job_over(struct ecr_rig *rig, void *context)
{
	return rig->status->settled && rig->status->job.kind == ECR_JOB_NONE;
}

int ecr_rig_finish_job(struct ecr_rig *rig)
{
	return ecr_rig_wait(rig, job_over, NULL);
}

int ecr_rig_drain(struct ecr_rig *rig)
{
	return ecr_rig_command(rig, "rejoin") ?:
						ecr_rig_wait(rig, settled, NULL);
}

static int offer_medium(struct ecr_rig *rig, struct ecr_medium *medium,
			bool borrowed)
{
	const struct ecr_twin_offer offer = { medium, borrowed, false, 0 };
	int device = ecr_twin_attach(rig->twin, &offer);

	if (device < 0)
		ecr_error("cannot attach %s: %s", medium->path,
			  strerror(-device));
	return device;
}

static int open_node(struct ecr_rig *rig)
{
	char path[PATH_MAX], why[ECR_MESSAGE_MAX];
	struct ecr_medium *medium;
	int device;

	snprintf(path, sizeof(path), "/dev/mapper/%s", rig->layout.name);
	if (ecr_medium_open(path, ECR_MEDIUM_WRITE, &medium, why, sizeof(why)))
		return ecr_error("%s", why);
	device = offer_medium(rig, medium, false);
	if (device < 0) {
		ecr_medium_close(medium);
		return ECR_EXIT_FAILED;
	}
	rig->node = device;
	return ECR_EXIT_DONE;
}

static int start_in_kernel(struct ecr_rig *rig)
{
	struct ecr_table *table = ecr_cli_alloc(sizeof(*table));

	ecr_table_init(table);
	table->geometry = rig->layout.geometry;
	table->cache_bytes = rig->settings->cache;
	table->workers = rig->trial->threads;
	table->paused = true;
	table->start_flags = ECR_START_DEGRADED | ECR_START_ACCEPT_STALE;
	table->nr_devices = ecr_rig_members(rig);
	for (u32 i = 0; i < table->nr_devices; i++)
		table->devices[i].name = rig->media[i]->path;
	rig->running = !ecr_dm_start(&rig->control, rig->layout.name, table,
				     false, NULL);
	free(table);
	return rig->running ? open_node(rig) :
			      ecr_error("%s", rig->control.why);
}

static int start(struct ecr_rig *rig)
{
	if (!rig->settings->kernel)
		rig->running = !ecr_twin_start(rig->twin,
					       ECR_START_DEGRADED |
						       ECR_START_ACCEPT_STALE);
	else if (start_in_kernel(rig))
		return ECR_EXIT_FAILED;
	return ecr_rig_wait(rig, settled, NULL);
}

int ecr_rig_stop(struct ecr_rig *rig)
{
	if (!rig->running)
		return ECR_EXIT_DONE;
	rig->running = false;
	if (!rig->settings->kernel)
		return ecr_twin_stop(rig->twin) ?
			       ecr_error("the scratch array did not stop cleanly") :
			       ECR_EXIT_DONE;
	if (rig->node != ECR_NONE)
		ecr_twin_detach(rig->twin, rig->node);
	rig->node = ECR_NONE;
	rig->control.ops->close(&rig->control);
	if (ecr_dm_stop(&rig->control, rig->layout.name))
		return ecr_error("%s", rig->control.why);
	return ECR_EXIT_DONE;
}

/* With no @content, as spares. */
static int format_first(struct ecr_rig *rig, u32 count,
			struct ecr_content *content)
{
	struct ecr_label label = { .layout = rig->layout };
	int error = 0;

	for (u32 i = 0; i < count && !error; i++) {
		label.member = content ? content->entries[i].uuid :
					 ecr_random_uuid();
		error = ecr_disk_format(&rig->media[i]->disk, &label, content);
	}
	return error ? ecr_error("cannot format a scratch member: %s",
				 strerror(-error)) :
		       ECR_EXIT_DONE;
}

static int create(struct ecr_rig *rig)
{
	struct ecr_content *content = ecr_cli_alloc(sizeof(*content));
	struct ecr_uuid log = ecr_random_uuid();
	int status;

	ecr_content_create(content, &rig->layout, &log);
	for (u32 i = 0; i < ecr_rig_members(rig); i++)
		content->entries[i].uuid = ecr_random_uuid();
	status = format_first(rig, ecr_rig_members(rig), content);
	free(content);
	return status;
}

/* Losing members is the plan, so only errors are news. */
static void log_errors(void *context, enum ecr_log_level level,
		       const char *line)
{
	if (level == ECR_LOG_ERROR)
		ecr_warning("%s", line);
}

bool ecr_rig_is_instant(const struct ecr_rig *rig)
{
	return rig->media[0]->memory && !rig->settings->member_rate &&
	       !rig->settings->member_latency_us;
}

int ecr_rig_open(struct ecr_rig *rig)
{
	struct ecr_twin_config config = {
		.jobs_paused = true,
		.instant_devices = ecr_rig_is_instant(rig),
		.threads = rig->settings->kernel ? 1 : rig->trial->threads,
		/* The last is for the array in the kernel. */
		.nr_devices = ecr_rig_members(rig) + 1,
		.cache_bytes = rig->settings->cache,
		.simd = rig->trial->simd,
		.log = log_errors,
	};
	char why[ECR_MESSAGE_MAX];

	rig->layout.geometry.uuid = ecr_random_uuid();
	config.geometry = rig->layout.geometry;
	rig->node = ECR_NONE;
	rig->changes = 0;
	rig->status = ecr_cli_alloc(sizeof(*rig->status));
	if (ecr_twin_create(&config, &rig->twin, why, sizeof(why)))
		return ecr_error("%s", why);
	for (u32 i = 0; i < ecr_rig_members(rig); i++)
		if (offer_medium(rig, rig->media[i], true) < 0)
			return ECR_EXIT_FAILED;
	return create(rig) ?: start(rig);
}

void ecr_rig_close(struct ecr_rig *rig)
{
	if (rig->twin)
		ecr_rig_throttle(rig, false);
	ecr_rig_stop(rig);
	ecr_twin_destroy(rig->twin);
	rig->twin = NULL;
	free(rig->status);
}

int ecr_rig_fail_members(struct ecr_rig *rig, u32 count)
{
	for (u32 i = 0; i < count; i++)
		if (ecr_rig_command(rig, "fail %u", i))
			return ECR_EXIT_FAILED;
	return ecr_rig_wait(rig, settled, NULL);
}

int ecr_rig_swap_members(struct ecr_rig *rig, u32 count)
{
	int status = ecr_rig_stop(rig);

	/* With their old chunks, they would verify without any rebuild. */
	for (u32 i = 0; i < count && !status; i++)
		status = ecr_scratch_spoil(rig->media[i],
					   ecr_rig_chunks_offset(rig),
					   rig->stripes * rig->trial->chunk);
	return status ?: format_first(rig, count, NULL) ?: start(rig);
}

int ecr_rig_throttle(struct ecr_rig *rig, bool on)
{
	struct ecr_injection faults[] = {
		{ .kind = ECR_INJECT_BANDWIDTH,
		  .amount = rig->settings->member_rate },
		{ .kind = ECR_INJECT_LATENCY,
		  .amount = rig->settings->member_latency_us },
	};
	int error = 0;

	ecr_twin_clear(rig->twin, ECR_NONE);
	for (size_t i = 0; on && i < ARRAY_SIZE(faults); i++) {
		struct ecr_injection *fault = &faults[i];

		for (; fault->amount && fault->device < ecr_rig_members(rig) &&
		       !error;
		     fault->device++)
			error = ecr_twin_inject(rig->twin, fault);
	}
	return error ? ecr_error("cannot slow the members: %s",
				 strerror(-error)) :
		       ECR_EXIT_DONE;
}
