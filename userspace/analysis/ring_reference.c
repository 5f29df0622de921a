// SPDX-License-Identifier: GPL-2.0
#include "analysis/ring_reference.h"

/* A byte that knows whether anything has been added to it yet. */
struct cell {
	bool used;
	u8 value;
};

/* The bytes at one offset of each packet of a segment. */
struct lane {
	size_t start, width;
	unsigned int p;
	u64 xors;
};

static void add(struct lane *lane, struct cell *sum, struct cell term)
{
	lane->xors += sum->used && term.used;
	sum->used |= term.used;
	sum->value ^= term.value;
}

static struct cell packet(const struct lane *lane, const u8 *shard,
			  unsigned int t)
{
	return (struct cell){ true, shard[lane->start + t * lane->width] };
}

static void encode_lane(const struct ecr_spec *spec, struct lane *lane,
			const u8 *const *data, u8 *const *parity)
{
	bool is_basic = spec->code == ECR_CODE_BASIC;
	struct cell lifted[ECR_MAX_DATA] = { { false, 0 } };
	unsigned int p = lane->p;

	/* Shard 0 is never rotated, and row 0 rotates nothing. */
	for (unsigned int j = 1; is_basic && spec->m > 1 && j < spec->k; j++)
		for (unsigned int t = 0; t < p - 1; t++)
			add(lane, &lifted[j], packet(lane, data[j], t));
	for (unsigned int i = 0; i < spec->m; i++) {
		struct cell sum[ECR_MAX_PRIME] = { { false, 0 } };

		for (unsigned int j = 0; j < spec->k; j++) {
			for (unsigned int t = 0; t < p; t++) {
				unsigned int to = (t + i * j) % p;

				if (!is_basic || to < p - 1)
					add(lane, &sum[to],
					    t < p - 1 ?
						    packet(lane, data[j], t) :
						    lifted[j]);
			}
		}
		for (unsigned int t = 0; t < p - 1; t++) {
			add(lane, &sum[t], sum[p - 1]);
			parity[i][lane->start + t * lane->width] = sum[t].value;
		}
	}
}

u64 ecr_ring_reference(const struct ecr_spec *spec, const u8 *const *data,
		       u8 *const *parity)
{
	struct lane lane = { 0 };

	for (unsigned int s = 0; s < spec->segment_count; s++) {
		lane.p = spec->segments[s].prime;
		lane.width = spec->segments[s].width;
		for (size_t n = 0; n < lane.width; n++, lane.start++)
			encode_lane(spec, &lane, data, parity);
		lane.start += (lane.p - 2) * lane.width;
	}
	return lane.xors;
}
