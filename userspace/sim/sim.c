// SPDX-License-Identifier: GPL-2.0
/* One run: many lives of an array, each ended by a power cut, then a finale. */
#include "sim/memory.h"
#include "sim/world.h"

#define DESCRIBE(name, words) { #name, words },

static const struct {
	const char *name, *words;
} counts[] = { SIM_FAULTS(DESCRIBE) SIM_ACTIONS(DESCRIBE) };

#define KIND_WORD(name, word) word,

const char *sim_kind_name(enum sim_kind kind)
{
	static const char *const words[] = { SIM_KINDS(KIND_WORD) };

	return words[kind];
}

const char *sim_count_name(enum sim_count count)
{
	return counts[count].name;
}

const char *sim_count_words(enum sim_count count)
{
	return counts[count].words;
}

void trace_line(struct sim *sim, const char *format, ...)
{
	va_list arguments;

	fprintf(sim->trace, "%llu.%06llu ", sim->now / SECOND,
		sim->now % SECOND);
	va_start(arguments, format);
	vfprintf(sim->trace, format, arguments);
	va_end(arguments);
	fputc('\n', sim->trace);
}

void violation(struct sim *sim, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(sim->report->message, sizeof(sim->report->message), format,
		  arguments);
	va_end(arguments);
	trace(sim, "VIOLATION: %s", sim->report->message);
	longjmp(sim->escape, 1);
}

static void trace_plan(struct sim *sim)
{
	const struct ecr_geometry *geometry = geometry_of(sim);
	const struct plan *plan = &sim->plan;

	trace(sim,
	      "format %u%s, %s %u+%u, chunk %u blocks, stripes %llu+%llu of %llu",
	      plan->layout.version, plan->checksums ? " with checksums" : "",
	      geometry->code, geometry->k, geometry->m, plan->chunk_blocks,
	      plan->first_stripe, plan->stripes, geometry->stripes);
	trace(sim, "member blocks: ring %llu+%llu, maps %llu, window %llu",
	      area_start(sim, ECR_AREA_RING), area_blocks(sim, ECR_AREA_RING),
	      area_start(sim, ECR_AREA_WRITTEN), plain_address(sim, 0));
	trace(sim, "cache %llu, %u workers, queue %u, timeout %llu ms",
	      plan->cache_bytes, plan->workers, plan->queue_depth,
	      plan->timeout_ms);
}

bool sim_create(struct sim *sim, const struct sim_options *options,
		struct sim_report *report)
{
	memset(sim, 0, offsetof(struct sim, escape));
	sim->seed = options->seed;
	sim->dice.state = ecr_chance_mix(options->seed);
	sim->report = report;
	sim->trace = options->trace;
	sim->now = SECOND;
	sim->timer = FOREVER;
	sim->fuse = FOREVER;
	report->message[0] = '\0';
	if (!plan_draw(&sim->plan, options, &sim->dice, report->message,
		       sizeof(report->message)))
		return false;
	report->geometry = *geometry_of(sim);
	trace_plan(sim);
	sim->status = must(calloc(1, sizeof(*sim->status)));
	model_init(&sim->model, sim->plan.stripes * sim->plan.stripe_blocks,
		   sim->plan.split);
	sim->stripes_in_use =
		ecr_min(sim->plan.stripes, geometry_of(sim)->stripes);
	rows_init(sim);
	workload_init(sim);
	return true;
}

void sim_destroy(struct sim *sim)
{
	struct disk *disk;

	if (sim->array)
		ecr_array_destroy(sim->array);
	for_each_disk(disk, sim) {
		medium_free(&disk->medium);
		medium_free(&disk->last_honest);
		free(disk->ios);
	}
	medium_free(&sim->image);
	workload_free(sim);
	model_free(&sim->model);
	free(sim->disks);
	free(sim->events);
	sim->short_rows = 0;
	flaws_forget_all(sim);
	free(sim->flaws);
	free(sim->rows);
	free(sim->status);
}

static bool has_halted(struct sim *sim)
{
	return sim->status->phase == ECR_PHASE_HALTED;
}

/* These two return false if the power failed. */
static bool load(struct sim *sim, u64 last_step)
{
	sim->loaded = !has_halted(sim);
	wake_client(sim);
	while (!has_halted(sim) && sim->steps < last_step)
		if (!run_step(sim, "the end of all requests"))
			return false;
	return true;
}

static bool serve(struct sim *sim, u64 stop_at)
{
	if (!load(sim, stop_at))
		return false;
	if (has_halted(sim) && one_in(&sim->dice, 2))
		return true;
	return host_stop(sim);
}

static u64 draw_life(struct sim *sim)
{
	u64 longest = sim->plan.longest_life;

	return one_in(&sim->dice, 2) ? spread(&sim->dice, 1, longest) :
				       between(&sim->dice, 1, longest);
}

static void aim_at_superblocks(struct sim *sim, u32 odds)
{
	u64 first = ECR_SUPERBLOCK_OFFSET / ECR_BLOCK;

	sim->tripwire = (struct tripwire){ first,
					   area_start(sim, ECR_AREA_RING),
					   odds };
}

/* A start writes them when it has replayed the journal, and flushed nothing. */
static void aim_at_maps(struct sim *sim)
{
	sim->tripwire = (struct tripwire){ area_start(sim, ECR_AREA_WRITTEN),
					   area_start(sim, ECR_AREA_RESERVED),
					   1 };
}

/* Chance seldom hits a replay, or a superblock that only a cache holds. */
static void time_the_end(struct sim *sim, bool crash, bool after_crash)
{
	sim->fuse = FOREVER;
	sim->aims_at_loss = one_in(&sim->dice, 2);
	if (after_crash && one_in(&sim->dice, 2))
		aim_at_superblocks(sim, 1);
	else if (crash && one_in(&sim->dice, 2))
		aim_at_superblocks(sim, 2 * sim->plan.shards);
	else if (one_in(&sim->dice, 10))
		aim_at_maps(sim);
	else if (sim->start_steps && one_in(&sim->dice, 4))
		sim->fuse = sim->steps + below(&sim->dice, sim->start_steps);
}

/* Returns whether only the host crashed, and the disks kept their caches. */
static bool live_once(struct sim *sim, bool after_crash)
{
	bool crash = one_in(&sim->dice, 10);

	faults_while_off(sim);
	host_power_on(sim, !sim->below_k && !sim->adding_parity &&
				   one_in(&sim->dice, sim->long_shot ? 2 : 16));
	time_the_end(sim, crash, after_crash);
	while (host_start(sim)) {
		u64 life = draw_life(sim);

		if (sim->fuse == FOREVER)
			sim->fuse = sim->steps + life;
		if (!serve(sim, one_in(&sim->dice, 8) ?
					sim->steps + below(&sim->dice, life) :
					FOREVER) ||
		    one_in(&sim->dice, 2))
			break;
	}
	sim->loss_was_cut = sim->start_may_lose;
	host_power_off(sim, crash);
	return crash;
}

static void live(struct sim *sim)
{
	const u64 *cuts = &sim->report->counts[SIM_power_cuts];
	u64 last_cut = *cuts + sim->plan.power_cuts;
	bool crashed = false;

	members_create(sim);
	sim->stormy = true;
	while (*cuts < last_cut)
		crashed = live_once(sim, crashed);

	/* A power cut would hide a hang, so the last storm ends without one. */
	sim->fuse = FOREVER;
	faults_while_off(sim);
	host_power_on(sim, false);
	host_start(sim);
	load(sim, sim->steps + 4 * draw_life(sim));
	sim->stormy = false;
	finale(sim);
}

static enum sim_result run(struct sim *sim)
{
	if (setjmp(sim->escape))
		return sim->plan.unchecked && !sim->engine_objected ?
			       SIM_PASSED :
			       SIM_VIOLATION;
	live(sim);
	return SIM_PASSED;
}

enum sim_result sim_run(const struct sim_options *options,
			struct sim_report *report)
{
	struct sim *sim = must(malloc(sizeof(*sim)));
	enum sim_result result = SIM_BAD_OPTIONS;

	if (sim_create(sim, options, report)) {
		result = run(sim);
		report->fingerprint =
			ecr_chance_mix(sim->dice.state ^ sim->now);
		sim_destroy(sim);
	}
	free(sim);
	return result;
}
