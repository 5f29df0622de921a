/* SPDX-License-Identifier: GPL-2.0 */
/* What the codec's cmocka tests share: seeded randomness and an encoded stripe. */
#ifndef ECR_TESTS_CODEC_STRIPE_H
#define ECR_TESTS_CODEC_STRIPE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>
#include <ecraid/codec.h>

#include "codec/random.h"

struct stripe {
	struct ecr_codec *codec;
	struct ecr_plan *plan;
	unsigned int k, m, count;
	size_t len;
	/* Separate allocations, so that a sanitizer sees any overrun. */
	u8 *truth[ECR_MAX_SHARDS], *copy[ECR_MAX_SHARDS];
};

static inline const u8 *const *readable(u8 *const *shards)
{
	return (const u8 *const *)shards;
}

/* @len is rounded up to what the code can take. */
static inline void stripe_open(struct stripe *stripe, const char *code,
			       unsigned int k, unsigned int m, size_t len)
{
	size_t unit;

	*stripe = (struct stripe){ .k = k, .m = m, .count = k + m };
	if (ecr_codec_create(code, k, m, &stripe->codec))
		fail_msg("%s %u+%u was refused", code, k, m);
	assert_int_equal(ecr_plan_create(stripe->codec, &stripe->plan), 0);
	unit = ecr_codec_unit(stripe->codec);
	stripe->len = DIV_ROUND_UP(len, unit) * unit;
	for (unsigned int n = 0; n < k + m; n++) {
		stripe->truth[n] = malloc(stripe->len);
		stripe->copy[n] = malloc(stripe->len);
		random_fill(stripe->truth[n], stripe->len);
	}
	assert_int_equal(ecr_encode(stripe->codec, stripe->len,
				    readable(stripe->truth), stripe->truth + k),
			 0);
	for (unsigned int n = 0; n < k + m; n++)
		memcpy(stripe->copy[n], stripe->truth[n], stripe->len);
}

static inline void stripe_close(struct stripe *stripe)
{
	for (unsigned int n = 0; n < stripe->count; n++) {
		free(stripe->truth[n]);
		free(stripe->copy[n]);
	}
	ecr_plan_destroy(stripe->plan);
	ecr_codec_destroy(stripe->codec);
}

/* Passes only the shards that ecr_decode() says it reads or writes. */
static inline void stripe_check_decode(struct stripe *stripe,
				       const bool *present, const bool *wanted)
{
	u8 *shards[ECR_MAX_SHARDS] = { NULL };
	unsigned int read = 0;

	for (unsigned int n = 0; n < stripe->count; n++) {
		if (present[n] ? read++ < stripe->k : !wanted || wanted[n])
			shards[n] = stripe->copy[n];
		if (!present[n] && shards[n])
			memset(shards[n], 0xa5, stripe->len);
	}
	assert_int_equal(ecr_plan_prepare(stripe->plan, present, wanted), 0);
	assert_int_equal(ecr_decode(stripe->plan, stripe->len, shards), 0);
	for (unsigned int n = 0; n < stripe->count; n++)
		if (memcmp(stripe->copy[n], stripe->truth[n], stripe->len) != 0)
			fail_msg("%s %u+%u: shard %u is wrong (SEED=%llu)",
				 ecr_codec_name(stripe->codec), stripe->k,
				 stripe->m, n, random_seed());
}

/* Loses @lost shards, and wants some or all of them back. */
static inline void stripe_check_random_loss(struct stripe *stripe,
					    unsigned int lost)
{
	bool present[ECR_MAX_SHARDS], wanted[ECR_MAX_SHARDS];

	random_loss(present, stripe->count, lost);
	for (unsigned int n = 0; n < stripe->count; n++)
		wanted[n] = random_below(2);
	stripe_check_decode(stripe, present, random_below(2) ? wanted : NULL);
}

#endif
