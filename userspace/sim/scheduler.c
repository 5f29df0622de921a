// SPDX-License-Identifier: GPL-2.0
/*
 * Simulated time and threads. Every event is a thread that enters the engine.
 * Where one holds no lock, later events may run on top of it, on one stack.
 */
#include "sim/memory.h"
#include "sim/world.h"

#define MAX_DEPTH 4
#define LONGEST_PREEMPTION (5 * MILLISECOND)
#define PATIENCE (3600 * SECOND)
#define PATIENCE_STEPS 20000000

void schedule(struct sim *sim, struct event event)
{
	u32 at = sim->nr_events;

	sim->events = make_room(sim->events, sizeof(event), sim->nr_events++,
				&sim->events_room);
	for (; at && sim->events[(at - 1) / 2].time > event.time;
	     at = (at - 1) / 2)
		sim->events[at] = sim->events[(at - 1) / 2];
	sim->events[at] = event;
}

static struct event take_event(struct sim *sim)
{
	struct event *events = sim->events;
	struct event first = events[0], last = events[--sim->nr_events];
	u32 at = 0, child;

	for (child = 1; child < sim->nr_events; child = 2 * at + 1) {
		if (child + 1 < sim->nr_events &&
		    events[child + 1].time < events[child].time)
			child++;
		if (events[child].time >= last.time)
			break;
		events[at] = events[child];
		at = child;
	}
	events[at] = last;
	sim->now = ecr_max(sim->now, first.time);
	return first;
}

void wake_worker(struct sim *sim, u32 worker)
{
	u64 delay = spread(&sim->dice, 1, 500);

	if (worker >= sim->plan.workers)
		violation(sim, "the engine woke worker %u of %u", worker,
			  sim->plan.workers);
	if (sim->worker_due[worker])
		return;
	sim->worker_due[worker] = true;
	schedule(sim,
		 (struct event){ sim->now + delay, EVENT_WORK, worker, NULL });
}

void wake_client(struct sim *sim)
{
	u64 delay;

	if (sim->client_due || !sim->loaded)
		return;
	/* A pause lets the engine's timers seal, write home and checkpoint. */
	if (one_in(&sim->dice, sim->plan.pause_odds))
		delay = spread(&sim->dice, 1, 8000) * MILLISECOND;
	else
		delay = spread(&sim->dice, 0, sim->plan.think_time);
	sim->client_due = true;
	schedule(sim,
		 (struct event){ sim->now + delay, EVENT_CLIENT, 0, NULL });
}

static void complete(struct sim *sim, struct ecr_io *list)
{
	if (!list->error && one_in(&sim->dice, 2))
		ecr_array_sum(sim->array, list);
	disk_hand_back(sim, list);
	list->next = NULL;
	while (sim->nr_events && sim->events[0].kind == EVENT_COMPLETE &&
	       sim->events[0].time < sim->now + MILLISECOND &&
	       one_in(&sim->dice, 2)) {
		struct ecr_io *io = take_event(sim).io;

		disk_hand_back(sim, io);
		io->next = list;
		list = io;
	}
	ecr_array_complete(sim->array, list);
	/* A turn that the engine has not asked for. */
	if (one_in(&sim->dice, 16))
		wake_worker(sim, between(&sim->dice, 0, sim->plan.workers - 1));
}

static void work(struct sim *sim, u32 worker)
{
	sim->worker_due[worker] = false;
	sim->working[worker] = true;
	if (ecr_array_work(sim->array, worker))
		wake_worker(sim, worker);
	sim->working[worker] = false;
}

static void run_event(struct sim *sim)
{
	struct event event = take_event(sim);

	switch (event.kind) {
	case EVENT_EXECUTE:
		disk_execute(sim, event.io);
		return;
	case EVENT_COMPLETE:
		complete(sim, event.io);
		break;
	case EVENT_WORK:
		work(sim, event.worker);
		break;
	case EVENT_CLIENT:
		sim->client_due = false;
		workload_issue(sim);
		break;
	}
}

static void tick(struct sim *sim)
{
	sim->now = ecr_max(sim->now, sim->timer);
	sim->timer = FOREVER;
	sim->ticking = true;
	ecr_array_tick(sim->array);
	sim->ticking = false;
}

/* False if nothing can run before @limit. */
static bool run_next(struct sim *sim, u64 limit)
{
	const struct event *next = sim->nr_events ? sim->events : NULL;
	bool timer = !next || sim->timer < next->time;

	if ((timer ? sim->timer : next->time) >= limit)
		return false;
	/* The timer and each worker are one thread. */
	if (timer ? sim->ticking :
		    next->kind == EVENT_WORK && sim->working[next->worker])
		return false;
	disk_scribble(sim);
	sim->steps++;
	sim->depth++;
	if (timer)
		tick(sim);
	else
		run_event(sim);
	sim->depth--;
	return true;
}

void preempt(struct sim *sim)
{
	u64 limit = sim->now + LONGEST_PREEMPTION, events;

	if (!sim->depth || sim->depth == MAX_DEPTH || sim->steps >= sim->fuse ||
	    !one_in(&sim->dice,
		    (u64)sim->plan.preempt_odds * sim->depth * sim->depth))
		return;
	for (events = spread(&sim->dice, 1, 24); events; events--) {
		if (!run_next(sim, limit))
			break;
		tally(sim, SIM_preemptions);
	}
}

void forget_events(struct sim *sim)
{
	sim->nr_events = 0;
	sim->timer = FOREVER;
	sim->client_due = false;
	sim->tripwire.odds = 0;
	sim->aims_at_loss = false;
	memset(sim->worker_due, 0, sizeof(sim->worker_due));
}

void freeze(struct sim *sim, u64 time)
{
	u32 i;

	for (i = 0; i < sim->nr_events; i++)
		sim->events[i].time += time;
	/* Else the timer runs first, before any io is seen to have ended. */
	if (sim->timer != FOREVER && one_in(&sim->dice, 4))
		sim->timer += time;
	sim->now += time;
	sim->quiet_since = ecr_max(sim->quiet_since, sim->now);
}

void note_write(struct sim *sim, u64 address)
{
	struct tripwire *wire = &sim->tripwire;
	u64 delay;

	if (address < wire->first || address >= wire->end ||
	    !one_in(&sim->dice, wire->odds))
		return;
	delay = below(&sim->dice, 2ULL * sim->plan.shards);
	sim->fuse = ecr_min(sim->fuse, sim->steps + delay);
	wire->odds = 0;
}

bool run_step(struct sim *sim, const char *awaited)
{
	if (sim->steps >= sim->fuse)
		return false;
	if (!run_next(sim, FOREVER))
		violation(sim, "the engine fell idle before %s", awaited);
	if (sim->changed || sim->requests_failed)
		observe(sim);
	if (sim->requests_failed)
		workload_judge_failures(sim);
	workload_check_progress(sim);
	if (sim->stormy && one_in(&sim->dice, sim->plan.fault_odds))
		faults_while_on(sim);
	return true;
}

bool await(struct sim *sim, bool (*reached)(struct sim *sim),
	   const char *awaited)
{
	u64 since = sim->now, first_step = sim->steps;

	while (!reached(sim)) {
		if (!run_step(sim, awaited))
			return false;
		if (sim->now > ecr_max(since, sim->quiet_since) + PATIENCE ||
		    sim->steps > first_step + PATIENCE_STEPS)
			violation(sim, "waited in vain for %s", awaited);
	}
	return true;
}
