// SPDX-License-Identifier: GPL-2.0
#include "codec/family.h"

#define WINDOW_BYTES 4096

int ecr_plan_create(const struct ecr_codec *codec, struct ecr_plan **plan)
{
	struct ecr_plan *made;

	if (!codec || !plan)
		return -EINVAL;
	*plan = NULL;
	made = ecr_host_alloc(sizeof(*made));
	if (!made)
		return -ENOMEM;
	made->codec = codec;
	made->window_bytes =
		ecr_max(WINDOW_BYTES - WINDOW_BYTES % codec->unit, codec->unit);
	made->expected = ecr_host_alloc(codec->spec.m * made->window_bytes);
	made->state = codec->family->create_plan(codec);
	if (!made->expected || !made->state) {
		ecr_plan_destroy(made);
		return -ENOMEM;
	}
	*plan = made;
	return 0;
}

void ecr_plan_destroy(struct ecr_plan *plan)
{
	if (!plan)
		return;
	if (plan->state)
		ecr_host_free(plan->state);
	if (plan->expected)
		ecr_host_free(plan->expected);
	ecr_host_free(plan);
}

/* Returns whether the pattern differs from the last. */
static bool record_pattern(struct ecr_plan *plan, const bool *present,
			   const bool *wanted)
{
	unsigned int shards = plan->codec->spec.k + plan->codec->spec.m;
	bool changed = false;

	for (unsigned int n = 0; n < shards; n++) {
		bool want = !present[n] && (!wanted || wanted[n]);

		changed |= plan->present[n] != present[n] ||
			   plan->wanted[n] != want;
		plan->present[n] = present[n];
		plan->wanted[n] = want;
	}
	return changed;
}

static int list_shards(struct ecr_plan *plan)
{
	unsigned int k = plan->codec->spec.k, input_count = 0;

	plan->lost_count = 0;
	plan->output_count = 0;
	for (unsigned int n = 0; n < k + plan->codec->spec.m; n++) {
		if (plan->present[n] && input_count < k)
			plan->inputs[input_count++] = n;
		if (!plan->present[n] && n < k)
			plan->lost[plan->lost_count++] = n;
		if (plan->wanted[n])
			plan->outputs[plan->output_count++] = n;
	}
	return input_count == k ? 0 : -EIO;
}

int ecr_plan_prepare(struct ecr_plan *plan, const bool *present,
		     const bool *wanted)
{
	int err;

	if (!plan || !present)
		return -EINVAL;
	if (!record_pattern(plan, present, wanted) && plan->prepared)
		return 0;
	err = list_shards(plan);
	if (!err && plan->output_count)
		err = plan->codec->family->prepare(plan);
	plan->prepared = !err;
	return err;
}

static bool all_listed_given(u8 *const *shards, const u16 *list,
			     unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		if (!shards[list[i]])
			return false;
	return true;
}

int ecr_decode(struct ecr_plan *plan, size_t len, uint8_t *const *shards)
{
	const struct ecr_codec *codec;

	if (!plan || !plan->prepared || !shards)
		return -EINVAL;
	codec = plan->codec;
	if (len % codec->unit ||
	    !all_listed_given(shards, plan->inputs, codec->spec.k) ||
	    !all_listed_given(shards, plan->outputs, plan->output_count))
		return -EINVAL;
	for (size_t at = 0; plan->output_count && at < len;
	     at += codec->slice) {
		ecr_host_simd_begin();
		codec->family->decode(plan, shards, at,
				      ecr_min(at + codec->slice, len));
		ecr_host_simd_end();
	}
	return 0;
}
