/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Part of ring_loops.h: the first rows of parity, in one sweep over a group
 * of neighbouring shards. Within a group, row i lags i packets further behind
 * on each shard, so what the other rows need of the data has just been read
 * for row 0 and is still in the nearest cache.
 */

struct group_form {
	int width, rows, shards;
	bool first;
};

struct group {
	const struct ecr_strip *strip;
	const u8 *const *data;
	u8 *const *parity;
	size_t at;
	unsigned int first_column;
	/* What every packet of a row starts from. */
	struct packet start[ECR_RING_FUSED];
};

static __always_inline size_t add_modulo(size_t a, size_t b, size_t p)
{
	return ecr_min(a + b, a + b - p);
}

/*
 * Puts right the two uses of packet 0 in place of the hole: as an input, and
 * as the target of what is rotated into the hole. The first group had no need
 * of the latter, as it wrote packet 0 afterwards.
 */
static __always_inline void mend_holes(struct group_form form,
				       const struct group *group,
				       const u8 *const *in, u8 *const *out,
				       const struct packet *total)
{
	const u32 *offset = group->strip->offset;
	size_t p = group->strip->prime;
	struct packet spill[ECR_RING_FUSED];

#pragma GCC unroll 8
	for (int i = 0; i < form.rows; i++)
		spill[i] = NO_PACKET;
#pragma GCC unroll 8
	for (int g = 0; g < form.shards; g++) {
		struct packet stand_in = packet_load(form.width, in[g]);
		struct packet mend = group->strip->is_basic ? total[g] :
							      stand_in;
		size_t column = form.first ? (size_t)g :
					     group->first_column + g;
		size_t shift = 0;

		spill[0] = packet_xor(spill[0], stand_in);
#pragma GCC unroll 8
		for (int i = 1; i < form.rows; i++) {
			if (form.first && !g)
				continue;
			shift = add_modulo(shift, column, p);
			packet_add_to(form.width, out[i] + offset[shift - 1],
				      mend);
			spill[i] = packet_plus(form.width, spill[i],
					       in[g] + offset[p - 1 - shift]);
		}
	}
#pragma GCC unroll 8
	for (int i = 0; i < form.rows; i++)
		if (!form.first)
			packet_add_to(form.width, out[i], spill[i]);
}

static __always_inline void sweep_group(struct group_form form,
					const struct group *group)
{
	const u32 *offset = group->strip->offset;
	const u32 *target[ECR_RING_FUSED];
	long p = group->strip->prime;
	struct packet total[ECR_RING_FUSED];
	const u8 *in[ECR_RING_FUSED];
	u8 *out[ECR_RING_FUSED];
	int width = form.width;
	size_t shift = 0;

#pragma GCC unroll 8
	for (int g = 0; g < form.shards; g++) {
		in[g] = pointer_pin(group->data[group->first_column + g] +
				    group->at);
		total[g] = NO_PACKET;
	}
#pragma GCC unroll 8
	for (int i = 0; i < form.rows; i++) {
		out[i] = pointer_pin(group->parity[i] + group->at);
		target[i] = offset + shift;
		if (!form.first)
			shift = add_modulo(shift, group->first_column, p);
	}
	for (long t = -1; t < p - 1; t++) {
		struct packet lead =
			packet_pin(width,
				   packet_load(width, in[0] + offset[t]));

		total[0] = packet_xor(total[0], lead);
#pragma GCC unroll 8
		for (int i = 0; i < form.rows; i++) {
			u8 *at = out[i] + target[i][t];
			struct packet sum = lead;

			if (!form.first)
				sum = packet_plus(width, sum, at);
			else if (i)
				sum = packet_xor(sum, group->start[i]);
#pragma GCC unroll 8
			for (int g = 1; g < form.shards; g++) {
				struct packet x =
					packet_load(width,
						    in[g] + offset[t -
								   (long)i * g]);

				if (!i) {
					x = packet_pin(width, x);
					total[g] = packet_xor(total[g], x);
				}
				sum = packet_pin(width, packet_xor(sum, x));
			}
			packet_store(width, at, sum);
		}
	}
	mend_holes(form, group, in, out, total);
}

static __always_inline void sweep_some(int width, int rows, bool first,
				       unsigned int shards,
				       const struct group *group)
{
	if (shards == 2)
		sweep_group((struct group_form){ width, rows, 2, first },
			    group);
	else if (shards == 3)
		sweep_group((struct group_form){ width, rows, 3, first },
			    group);
	else
		sweep_group((struct group_form){ width, rows, 4, first },
			    group);
}

/* Never leaves a single shard for the last group. */
static __always_inline unsigned int group_size(unsigned int left)
{
	return left == ECR_RING_FUSED + 1 ? ECR_RING_FUSED - 1 :
					    ecr_min(left, ECR_RING_FUSED);
}

static __always_inline void fuse_rows(int width, int rows, unsigned int k,
				      struct group *group)
{
	const struct ecr_strip *strip = group->strip;
	size_t p = strip->prime;

	/* For bbv, all that the row rotates into its hole. */
	for (int i = 1; i < rows; i++) {
		struct packet spill = NO_PACKET;
		size_t shift = 0;

		for (size_t j = 1; j < k && !strip->is_basic; j++) {
			shift = add_modulo(shift, i, p);
			spill = packet_plus(width, spill,
					    group->data[j] + group->at +
						    strip->offset[p - 1 -
								  shift]);
		}
		group->start[i] = spill;
	}
	group->first_column = 0;
	sweep_some(width, rows, true, group_size(k), group);
	for (unsigned int j = group_size(k); j < k; j += group_size(k - j)) {
		group->first_column = j;
		sweep_some(width, rows, false, group_size(k - j), group);
	}
}

static __always_inline void run_fused(int width, const struct ecr_strip *strip,
				      const u8 *const *data, unsigned int k,
				      u8 *const *parity, unsigned int rows,
				      size_t at)
{
	struct group group;

	group.strip = strip;
	group.data = data;
	group.parity = parity;
	group.at = at;
	if (rows == 2)
		fuse_rows(width, 2, k, &group);
	else if (rows == 3)
		fuse_rows(width, 3, k, &group);
	else
		fuse_rows(width, 4, k, &group);
}
