/* SPDX-License-Identifier: GPL-2.0 */
/* The loop behind pair.h, for any instruction set. A part of gf_loops.h. */

struct syndromes {
	VEC p[MAX_WIDTH], q[MAX_WIDTH];
};

static __always_inline void add_shard(VEC *sum, const u8 *shard, size_t at)
{
	if (!shard)
		return;
	shard = pointer_pin(shard + at);
#pragma GCC unroll 8
	for (size_t u = 0; u < MAX_WIDTH; u++)
		sum[u] ^= vec_load(shard + u * VEC_BYTES);
}

static __always_inline void add_data(struct syndromes *sums, const u8 *shard,
				     size_t at)
{
	if (!shard)
		return;
	shard = pointer_pin(shard + at);
#pragma GCC unroll 8
	for (size_t u = 0; u < MAX_WIDTH; u++) {
		VEC x = vec_pin(vec_load(shard + u * VEC_BYTES));

		sums->p[u] ^= x;
		sums->q[u] ^= x;
	}
}

static __always_inline void
sum_syndromes(struct syndromes *sums, const struct ecr_pair *pair, size_t at)
{
	const u8 *const *shard = pair->in + pair->data - 1;

	*sums = (struct syndromes){};
	add_data(sums, *shard, at);
	do {
#pragma GCC unroll 8
		for (size_t u = 0; u < MAX_WIDTH; u++)
			sums->q[u] = vec_double(sums->q[u]);
		add_data(sums, *--shard, at);
	} while (shard != pair->in);
	add_shard(sums->p, shard[pair->data], at);
	add_shard(sums->q, shard[pair->data + 1], at);
}

static __always_inline void add_multiple(bool first, VEC *sum, const VEC *x,
					 const u8 *table)
{
#pragma GCC unroll 8
	for (int d = 0; d < GF_DIGITS; d++) {
		VEC factor = vec_factor(table, d);

#pragma GCC unroll 8
		for (size_t u = 0; u < MAX_WIDTH; u++)
			add_product(first && !d, &sum[u], vec_digit(x[u], d),
				    factor);
	}
}

/* Turns the syndromes into the unknowns: p into the first, q the second. */
static __always_inline void solve_syndromes(struct syndromes *sums,
					    const struct ecr_pair *pair)
{
	VEC second[MAX_WIDTH];

#pragma GCC unroll 8
	for (size_t u = 0; u < MAX_WIDTH; u++)
		sums->q[u] ^= vec_splat(pair->horner_bias);
	add_multiple(true, second, sums->q, pair->tables + GF_TABLE_BYTES);
	add_multiple(false, second, sums->p, pair->tables);
#pragma GCC unroll 8
	for (size_t u = 0; u < MAX_WIDTH; u++) {
		sums->p[u] ^= second[u] & vec_splat(pair->second_in_p);
		sums->q[u] = second[u];
	}
}

static __always_inline void store_shard(u8 *shard, size_t at, const VEC *sum)
{
	if (!shard)
		return;
	shard = pointer_pin(shard + at);
#pragma GCC unroll 8
	for (size_t u = 0; u < MAX_WIDTH; u++)
		vec_store(shard + u * VEC_BYTES, sum[u]);
}

static size_t run_pair(const struct ecr_pair *pair, size_t at, size_t to)
{
	for (; at + MAX_WIDTH * VEC_BYTES <= to; at += MAX_WIDTH * VEC_BYTES) {
		struct syndromes sums;

		sum_syndromes(&sums, pair, at);
		solve_syndromes(&sums, pair);
		store_shard(pair->out[0], at, sums.p);
		store_shard(pair->out[1], at, sums.q);
	}
	return at;
}
