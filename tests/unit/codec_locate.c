// SPDX-License-Identifier: GPL-2.0
#include "codec/stripe.h"

enum damage {
	WHOLE_SHARD,
	ONE_BIT,
	SAME_BYTE,
	DAMAGE_KINDS
};

static void damage_shard(u8 *shard, size_t len, enum damage damage)
{
	if (damage == WHOLE_SHARD)
		random_fill(shard, len);
	else if (damage == ONE_BIT)
		shard[random_below(len)] ^= 1 << random_below(8);
	else
		shard[len - 1] ^= 1 + random_below(255);
}

static enum ecr_verdict due_verdict(unsigned int spare, unsigned int wrong)
{
	if (!spare)
		return ECR_UNCHECKED;
	if (!wrong)
		return ECR_CLEAN;
	if (2 * wrong > spare)
		return ECR_REFUSED;
	return 2 * wrong < spare ? ECR_CONFIRMED : ECR_DETERMINED;
}

static void check(struct stripe *stripe, unsigned int missing,
		  unsigned int wrong, enum damage damage, enum ecr_verdict due)
{
	bool present[ECR_MAX_SHARDS], intact[ECR_MAX_SHARDS],
		named[ECR_MAX_SHARDS];
	bool names_due = due == ECR_CONFIRMED || due == ECR_DETERMINED;
	const u8 *shards[ECR_MAX_SHARDS];
	enum ecr_verdict verdict;

	random_loss(present, stripe->count, missing);
	random_loss(intact, stripe->count - missing, wrong);
	for (unsigned int n = 0, seen = 0; n < stripe->count; n++) {
		shards[n] = present[n] ? stripe->copy[n] : NULL;
		if (present[n] && !intact[seen++])
			damage_shard(stripe->copy[n], stripe->len, damage);
	}
	assert_int_equal(ecr_locate(stripe->plan, stripe->len, shards, named,
				    &verdict),
			 0);
	if (verdict != due)
		fail_msg("%s %u+%u, %u missing, %u wrong: verdict %d, not %d (SEED=%llu)",
			 ecr_codec_name(stripe->codec), stripe->k, stripe->m,
			 missing, wrong, verdict, due, random_seed());
	for (unsigned int n = 0; n < stripe->count; n++) {
		assert_int_equal(named[n],
				 names_due && memcmp(stripe->copy[n],
						     stripe->truth[n],
						     stripe->len) != 0);
		memcpy(stripe->copy[n], stripe->truth[n], stripe->len);
	}
}

static void check_every_count(const char *code, unsigned int k, unsigned int m)
{
	struct stripe stripe;

	stripe_open(&stripe, code, k, m, 6000);
	for (unsigned int missing = 0; missing <= m; missing++) {
		unsigned int spare = m - missing;

		for (unsigned int wrong = 0; wrong <= spare / 2 + 1; wrong++) {
			/* One too many in one byte can pass for fewer. */
			enum damage kinds =
				2 * wrong > spare + 1 ? ONE_BIT : DAMAGE_KINDS;

			for (enum damage damage = 0; damage < kinds; damage++)
				check(&stripe, missing, wrong, damage,
				      due_verdict(spare, wrong));
		}
	}
	stripe_check_random_loss(&stripe, m);
	stripe_close(&stripe);
}

static void verdicts_follow_from_the_checks_to_spare(void **state)
{
	for (unsigned int c = 0; ecr_code_name(c); c++)
		for (unsigned int m = 1; m <= 7; m++)
			check_every_count(ecr_code_name(c), 1 + random_below(8),
					  m);
	check_every_count("bbv:11x3,13x64", 6, 5);
}

static void different_bytes_are_judged_together(void **state)
{
	bool named[7];
	enum ecr_verdict verdict;
	struct stripe stripe;

	stripe_open(&stripe, "raid", 3, 4, 9000);
	for (size_t n = 0; n < 3; n++) {
		stripe.copy[2 * n][4000 * n] ^= 1;
		assert_int_equal(ecr_locate(stripe.plan, stripe.len,
					    readable(stripe.copy), named,
					    &verdict),
				 0);
		assert_int_equal(verdict, due_verdict(4, n + 1));
	}
	stripe_close(&stripe);
}

static void wide_stripes_are_searched_within_bounds(void **state)
{
	struct stripe stripe;

	stripe_open(&stripe, "raid", 16, 8, 512);
	check(&stripe, 0, 4, WHOLE_SHARD, ECR_DETERMINED);
	stripe_close(&stripe);
	stripe_open(&stripe, "raid", 200, 57, 512);
	check(&stripe, 0, 1, WHOLE_SHARD, ECR_CONFIRMED);
	check(&stripe, 0, 9, WHOLE_SHARD, ECR_REFUSED);
	stripe_close(&stripe);
	stripe_open(&stripe, "basic", 37, 8, 4096);
	check(&stripe, 0, 2, WHOLE_SHARD, ECR_CONFIRMED);
	check(&stripe, 0, 5, WHOLE_SHARD, ECR_REFUSED);
	stripe_close(&stripe);
}

static void too_few_shards_are_an_error(void **state)
{
	const u8 *shards[5] = { NULL };
	enum ecr_verdict verdict;
	struct stripe stripe;
	bool named[5];

	stripe_open(&stripe, "raid", 3, 2, 64);
	shards[0] = stripe.truth[0];
	shards[4] = stripe.truth[4];
	assert_int_equal(ecr_locate(stripe.plan, 64, shards, named, &verdict),
			 -EIO);
	stripe_close(&stripe);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(verdicts_follow_from_the_checks_to_spare),
		cmocka_unit_test(different_bytes_are_judged_together),
		cmocka_unit_test(wide_stripes_are_searched_within_bounds),
		cmocka_unit_test(too_few_shards_are_an_error),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
