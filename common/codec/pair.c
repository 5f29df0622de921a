// SPDX-License-Identifier: GPL-2.0
#include "codec/pair.h"
#include "codec/gf.h"

/* What a shard is multiplied by in the sums that P and Q bring to zero. */
struct weights {
	u8 p, q;
};

static struct weights weights_of(unsigned int shard, unsigned int k)
{
	if (shard < k)
		return (struct weights){ 1, ecr_gf_exp(shard) };
	return (struct weights){ shard == k, shard != k };
}

bool ecr_pair_covers(const struct ecr_plan *plan)
{
	unsigned int k = plan->codec->spec.k;

	return plan->inputs[k - 1] < k + 2 &&
	       plan->outputs[plan->output_count - 1] < k + 2;
}

static void find_unknowns(struct ecr_pair *pair, const struct ecr_plan *plan)
{
	unsigned int read = 0, found = 0;

	for (unsigned int shard = 0; found < 2; shard++) {
		if (read < pair->data && plan->inputs[read] == shard) {
			read++;
			continue;
		}
		pair->unknown[found++] = shard;
		pair->in[shard] = NULL;
	}
}

void ecr_pair_prepare(struct ecr_pair *pair, const struct ecr_plan *plan,
		      const struct ecr_multiplier *multiplier)
{
	struct weights first, second;
	u8 scale, factors[2];

	pair->data = plan->codec->spec.k;
	pair->horner_bias = ecr_horner_bias(pair->data);
	find_unknowns(pair, plan);
	first = weights_of(pair->unknown[0], pair->data);
	second = weights_of(pair->unknown[1], pair->data);
	pair->second_in_p = second.p ? 0xff : 0;

	/* Cramer's rule. The first is never Q, so its weight in P is 1. */
	scale = ecr_gf_inverse(second.q ^ ecr_gf_mul(second.p, first.q));
	factors[0] = ecr_gf_mul(first.q, scale);
	factors[1] = scale;
	ecr_multiplier_expand(multiplier, pair->tables, factors, 1, 2);
}

void ecr_pair_bind(struct ecr_pair *pair, const struct ecr_plan *plan,
		   u8 *const *shards)
{
	for (unsigned int j = 0; j < pair->data; j++)
		pair->in[plan->inputs[j]] = shards[plan->inputs[j]];
	for (unsigned int i = 0; i < 2; i++)
		pair->out[i] = plan->wanted[pair->unknown[i]] ?
				       shards[pair->unknown[i]] :
				       NULL;
}
