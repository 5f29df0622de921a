// SPDX-License-Identifier: GPL-2.0
/* Injected faults, between the engine's requests and the media. */
#include <stdlib.h>

#include "base/bitmap.h"
#include "twin/chance.h"
#include "twin/core.h"

struct fault {
	struct ecr_list link; /* in the waiting list, then in its bay's */
	struct ecr_injection is;
	u64 first, end; /* blocks */
	u64 writes_left;
	u64 draws;
	u64 *rewritten; /* of an unreadable range, a bit for each block */
};

static void fault_free(struct fault *fault)
{
	free(fault->rewritten);
	free(fault);
}

static void blocks_of(const struct ecr_injection *is, u64 bytes, u64 *first,
		      u64 *end)
{
	u64 offset = ecr_min(is->offset, bytes), room = bytes - offset;

	*first = offset / ECR_BLOCK;
	*end = DIV_ROUND_UP(offset + ecr_min(is->length ?: room, room),
			    ECR_BLOCK);
}

s64 ecr_medium_corrupt(struct ecr_medium *medium,
		       const struct ecr_injection *fault)
{
	u8 bytes[ECR_BLOCK] __aligned(ECR_BLOCK);
	struct ecr_disk *disk = &medium->disk;
	u64 block, end, damaged = 0;
	int error = 0;

	blocks_of(fault, disk->bytes, &block, &end);
	for (; block < end && !error; block++) {
		u64 bit =
			ecr_chance_draw(~fault->seed, block) % (ECR_BLOCK * 8);

		if (!ecr_chance_hits(fault->seed, block, fault->rate))
			continue;
		error = disk->read(disk, bytes, ECR_BLOCK, block * ECR_BLOCK);
		if (error)
			break;
		bytes[bit / 8] ^= 1 << bit % 8;
		error = disk->write(disk, bytes, ECR_BLOCK, block * ECR_BLOCK);
		damaged++;
	}
	if (!error)
		error = disk->flush(disk);
	return error ? error : (s64)damaged;
}

static bool is_for(const struct fault *fault, unsigned int device)
{
	return fault->is.device == ECR_NONE || fault->is.device == device;
}

static bool is_speed(enum ecr_injection_kind kind)
{
	return kind == ECR_INJECT_LATENCY || kind == ECR_INJECT_BANDWIDTH;
}

/* Faults add up, but a device has only one speed of each kind. */
static void add_to_bay(struct ecr_bay *bay, struct fault *fault)
{
	struct fault *old, *after;

	ecr_for_each_safe(old, after, &bay->faults, link) {
		if (old->is.kind == fault->is.kind && is_speed(old->is.kind)) {
			ecr_list_remove(&old->link);
			fault_free(old);
		}
	}
	ecr_list_append(&bay->faults, &fault->link);
}

/* Takes over @fault. */
static int strike(struct ecr_twin *twin, struct fault *fault)
{
	unsigned int device = fault->is.device;
	s64 result = 0;

	ecr_list_remove(&fault->link);
	if (fault->is.kind == ECR_INJECT_POWER_CUT) {
		ecr_power_fail(twin, fault->is.seed);
	} else if (fault->is.kind == ECR_INJECT_CORRUPT) {
		result = ecr_medium_corrupt(twin->bays[device].medium,
					    &fault->is);
	} else if (fault->is.kind == ECR_INJECT_WRITE_CACHE) {
		for (device = 0; device < ECR_MAX_DEVICES; device++)
			twin->bays[device].volatile_cache |=
				is_for(fault, device);
	} else {
		add_to_bay(&twin->bays[device], fault);
		return 0;
	}
	fault_free(fault);
	return result < 0 ? result : 0;
}

static int check(struct ecr_twin *twin, const struct ecr_injection *is)
{
	struct ecr_medium *medium = ecr_twin_medium(twin, is->device);
	bool may_be_all = is->kind == ECR_INJECT_POWER_CUT ||
			  is->kind == ECR_INJECT_WRITE_CACHE;

	if (is->kind >= ECR_INJECT_KINDS || !(is->rate >= 0 && is->rate <= 1) ||
	    (is->after_writes && is->after_member_writes) ||
	    (is_speed(is->kind) && !is->amount) ||
	    (is->kind == ECR_INJECT_LATENCY && is->amount > U32_MAX))
		return -EINVAL;
	if (!medium && !(may_be_all && is->device == ECR_NONE))
		return -ENODEV;
	if (is->kind == ECR_INJECT_CORRUPT && medium && !medium->writable)
		return -EROFS;
	return 0;
}

static struct fault *fault_new(struct ecr_twin *twin,
			       const struct ecr_injection *is)
{
	struct ecr_medium *medium = ecr_twin_medium(twin, is->device);
	struct fault *fault = calloc(1, sizeof(*fault));

	if (!fault)
		return NULL;
	ecr_list_init(&fault->link);
	fault->is = *is;
	fault->writes_left = is->after_writes + is->after_member_writes;
	if (medium)
		blocks_of(is, medium->disk.bytes, &fault->first, &fault->end);
	if (is->kind != ECR_INJECT_UNREADABLE)
		return fault;
	fault->rewritten = calloc((fault->end - fault->first) / 64 + 1,
				  sizeof(*fault->rewritten));
	if (fault->rewritten)
		return fault;
	free(fault);
	return NULL;
}

static int arm(struct ecr_twin *twin, const struct ecr_injection *is)
{
	struct fault *fault = fault_new(twin, is);

	if (!fault)
		return -ENOMEM;
	twin->faults.any = true;
	if (!fault->writes_left)
		return strike(twin, fault);
	twin->faults.cut_waits |= is->kind == ECR_INJECT_POWER_CUT;
	ecr_list_append(&twin->faults.waiting, &fault->link);
	return 0;
}

int ecr_twin_inject(struct ecr_twin *twin, const struct ecr_injection *fault)
{
	int error;

	ecr_power_enter(twin);
	pthread_mutex_lock(&twin->faults.lock);
	error = check(twin, fault) ?: arm(twin, fault);
	pthread_mutex_unlock(&twin->faults.lock);
	ecr_power_leave(twin, NULL);
	if (!error && ecr_injection_cuts_now(fault))
		ecr_twin_await_cut(twin);
	return error;
}

void ecr_faults_request(struct ecr_twin *twin, enum ecr_request_kind kind)
{
	struct fault *fault, *after;

	if (!twin->faults.any)
		return;
	ecr_power_enter(twin);
	pthread_mutex_lock(&twin->faults.lock);
	ecr_for_each_safe(fault, after, &twin->faults.waiting, link) {
		if (!fault->is.after_writes)
			continue;
		if (!fault->writes_left)
			strike(twin, fault);
		else if (kind == ECR_WRITE)
			fault->writes_left--;
	}
	pthread_mutex_unlock(&twin->faults.lock);
	ecr_power_leave(twin, NULL);
}

/* A power cut comes in the middle of this write, other faults before it. */
static void count_member_write(struct ecr_twin *twin, unsigned int device)
{
	struct fault *fault, *after;

	ecr_for_each_safe(fault, after, &twin->faults.waiting, link) {
		if (!fault->is.after_member_writes || !is_for(fault, device))
			continue;
		if (fault->writes_left)
			fault->writes_left--;
		else
			strike(twin, fault);
	}
}

static void meet_bad_blocks(struct fault *fault, struct ecr_transfer *transfer,
			    u64 first, u64 end)
{
	if (transfer->kind == ECR_IO_WRITE) {
		ecr_bitmap_assign(fault->rewritten, first - fault->first,
				  end - fault->first, true);
		return;
	}
	for (u64 block = first; block < end; block++)
		if (!ecr_bit_test(fault->rewritten, block - fault->first) &&
		    ecr_chance_hits(fault->is.seed, block, fault->is.rate))
			transfer->error = -EIO;
}

static bool hits_next(struct fault *fault)
{
	return ecr_chance_hits(fault->is.seed, fault->draws++, fault->is.rate);
}

/* What the faults of a device make of one transfer, besides its error. */
struct effect {
	bool dropped;
	u64 busy_ns, latency_ns;
};

static void apply(struct fault *fault, struct ecr_transfer *transfer,
		  struct effect *effect)
{
	u64 block = transfer->offset / ECR_BLOCK;
	u64 first = ecr_max(fault->first, block);
	u64 end = ecr_min(fault->end, block + transfer->length / ECR_BLOCK);
	bool moves = transfer->count && first < end;

	switch (fault->is.kind) {
	case ECR_INJECT_DEAD:
		transfer->error = -EIO;
		break;
	case ECR_INJECT_UNPLUG:
		transfer->error = -ENODEV;
		break;
	case ECR_INJECT_UNREADABLE:
		if (moves)
			meet_bad_blocks(fault, transfer, first, end);
		break;
	case ECR_INJECT_DROP_WRITES:
		if (moves && transfer->kind == ECR_IO_WRITE && hits_next(fault))
			effect->dropped = true;
		break;
	case ECR_INJECT_ERRORS:
		if (moves && hits_next(fault))
			transfer->error = -EIO;
		break;
	case ECR_INJECT_LATENCY:
		if (hits_next(fault))
			effect->latency_ns = fault->is.amount * 1000;
		break;
	case ECR_INJECT_BANDWIDTH:
		if (moves)
			effect->busy_ns = transfer->length * ECR_NS_PER_SECOND /
					  fault->is.amount;
		break;
	default:
		break;
	}
}

/*
 * Like a disk with a queue: requests take turns to move their bytes, while
 * their latencies overlap. Idle time is not saved up.
 */
static u64 completion_time(struct ecr_bay *bay, const struct effect *effect)
{
	u64 start = ecr_clock_ns();

	if (effect->busy_ns) {
		start = ecr_max(start, bay->busy_until_ns) + effect->busy_ns;
		bay->busy_until_ns = start;
	}
	return start + effect->latency_ns;
}

static bool admit_locked(struct ecr_twin *twin, struct ecr_transfer *transfer)
{
	struct ecr_bay *bay = &twin->bays[transfer->device];
	struct effect effect = { 0 };
	struct fault *fault;

	if (twin->faults.power != ECR_POWER_ON)
		return false;
	if (transfer->kind == ECR_IO_WRITE)
		count_member_write(twin, transfer->device);
	ecr_for_each(fault, &bay->faults, link)
		apply(fault, transfer, &effect);
	if (effect.busy_ns || effect.latency_ns)
		transfer->due_ns = completion_time(bay, &effect);
	if (transfer->error || effect.dropped)
		return false;
	if (bay->volatile_cache || twin->faults.cut_waits)
		ecr_power_remember(twin, transfer);
	return true;
}

bool ecr_faults_admit(struct ecr_twin *twin, struct ecr_transfer *transfer)
{
	bool admitted;

	pthread_mutex_lock(&twin->faults.lock);
	admitted = admit_locked(twin, transfer);
	pthread_mutex_unlock(&twin->faults.lock);
	return admitted;
}

static void drop_faults(struct ecr_list *list, unsigned int device)
{
	struct fault *fault, *after;

	ecr_for_each_safe(fault, after, list, link) {
		if (device != ECR_NONE && fault->is.device != device)
			continue;
		ecr_list_remove(&fault->link);
		fault_free(fault);
	}
}

static void clear_bay(struct ecr_twin *twin, unsigned int device)
{
	struct ecr_bay *bay = &twin->bays[device];

	drop_faults(&bay->faults, device);
	bay->busy_until_ns = 0;
	bay->volatile_cache = false;
	ecr_power_forget(twin, device, U64_MAX);
}

void ecr_twin_clear(struct ecr_twin *twin, unsigned int device)
{
	pthread_mutex_lock(&twin->faults.lock);
	drop_faults(&twin->faults.waiting, device);
	if (device == ECR_NONE)
		twin->faults.cut_waits = false;
	for (unsigned int i = 0; i < ECR_MAX_DEVICES; i++)
		if (device == ECR_NONE || device == i)
			clear_bay(twin, i);
	pthread_mutex_unlock(&twin->faults.lock);
	ecr_loops_lift_delays(twin);
}

bool ecr_twin_unplugged(struct ecr_twin *twin, unsigned int device)
{
	bool unplugged = false;
	struct fault *fault;

	if (device >= ECR_MAX_DEVICES)
		return false;
	pthread_mutex_lock(&twin->faults.lock);
	ecr_for_each(fault, &twin->bays[device].faults, link)
		unplugged |= fault->is.kind == ECR_INJECT_UNPLUG;
	pthread_mutex_unlock(&twin->faults.lock);
	return unplugged;
}

int ecr_twin_replug(struct ecr_twin *twin, unsigned int device)
{
	struct ecr_twin_offer offer = { 0 };
	int error = 0;

	pthread_mutex_lock(&twin->bay_lock);
	offer.medium = ecr_twin_medium(twin, device);
	if (!offer.medium)
		error = -ENODEV;
	else
		ecr_twin_clear(twin, device);
	/* A member that the array never missed stays as it is. */
	if (!error && !ecr_array_detach(twin->array, device))
		error = ecr_twin_offer_medium(twin, device, &offer);
	pthread_mutex_unlock(&twin->bay_lock);
	return error;
}

void ecr_faults_init(struct ecr_twin *twin)
{
	pthread_mutex_init(&twin->faults.lock, NULL);
	ecr_list_init(&twin->faults.waiting);
	ecr_list_init(&twin->faults.unflushed);
	for (unsigned int device = 0; device < ECR_MAX_DEVICES; device++)
		ecr_list_init(&twin->bays[device].faults);
}
