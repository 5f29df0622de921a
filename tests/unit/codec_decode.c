// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>

#include "codec/spec.h"
#include "codec/stripe.h"

#define THREADS 6

static void check_every_loss(const char *code, unsigned int k, unsigned int m)
{
	bool present[ECR_MAX_SHARDS], wanted[ECR_MAX_SHARDS];
	struct stripe stripe;

	stripe_open(&stripe, code, k, m, 261);
	for (u32 lost = 0; lost < 1U << (k + m); lost++) {
		for (unsigned int n = 0; n < k + m; n++) {
			present[n] = !(lost >> n & 1);
			wanted[n] = random_below(2);
		}
		if ((unsigned int)__builtin_popcount(lost) > m) {
			assert_int_equal(ecr_plan_prepare(stripe.plan, present,
							  NULL),
					 -EIO);
			assert_int_equal(ecr_decode(stripe.plan, stripe.len,
						    stripe.copy),
					 -EINVAL);
			continue;
		}
		stripe_check_decode(&stripe, present, NULL);
		stripe_check_decode(&stripe, present, wanted);
	}
	stripe_close(&stripe);
}

static void every_loss_of_up_to_m_decodes_and_no_more(void **state)
{
	static const unsigned int shapes[][2] = {
		{ 1, 1 }, { 1, 3 }, { 2, 1 },  { 4, 2 },
		{ 5, 3 }, { 3, 4 }, { 10, 4 }, { 6, 5 },
	};

	for (unsigned int c = 0; ecr_code_name(c); c++)
		for (size_t s = 0; s < ARRAY_SIZE(shapes); s++)
			check_every_loss(ecr_code_name(c), shapes[s][0],
					 shapes[s][1]);
	check_every_loss("bbv:17x256", 6, 5);
	check_every_loss("basic:257x16", 5, 5);
	check_every_loss("bbv:3x1", 3, 3);
	check_every_loss("basic:5x67,11x2", 5, 5);
}

static void every_loss_decodes_with_many_parities(void **state)
{
	check_every_loss("raid", 9, 9);
	check_every_loss("basic:11x8", 6, 8);
	for (unsigned int c = 1; full_run() && ecr_code_name(c); c++)
		check_every_loss(ecr_code_name(c), 9, 8);
}

/* Two losses of raid take a path of their own, where the shard's index counts. */
static void two_losses_decode_at_every_width(void **state)
{
	for (unsigned int k = 1; k <= ECR_MAX_DATA; k++) {
		struct stripe stripe;

		stripe_open(&stripe, "raid", k, 2, 256 + random_below(256));
		for (int loss = 0; loss < 4; loss++)
			stripe_check_random_loss(&stripe, 2);
		stripe_close(&stripe);
	}
}

static void random_geometries_decode(void **state)
{
	for (int round = 0; round < (full_run() ? 4000 : 200); round++) {
		unsigned int c = random_below(8), is_ring = c >= 6;
		unsigned int k = 1 + random_below(is_ring ? 37 : 60);
		unsigned int m = 1 + random_below(is_ring ? 8 : 20);
		struct stripe stripe;

		stripe_open(&stripe, ecr_code_name(c), k, m,
			    1 + random_below(random_below(8) ? 600 : 20000));
		for (int loss = 0; loss < 6; loss++)
			stripe_check_random_loss(&stripe,
						 loss % 2 ?
							 m :
							 random_below(m + 1));
		stripe_close(&stripe);
	}
}

static void updating_equals_encoding_again(void **state)
{
	for (unsigned int c = 0; ecr_code_name(c); c++) {
		for (unsigned int m = 1; m <= 8; m++) {
			unsigned int k = 1 + random_below(20);
			struct stripe stripe;

			stripe_open(&stripe, ecr_code_name(c), k, m,
				    1 + random_below(20000));
			for (unsigned int j = 0; j < k; j++) {
				random_fill(stripe.copy[j], stripe.len);
				assert_int_equal(ecr_update(stripe.codec,
							    stripe.len, j,
							    stripe.truth[j],
							    stripe.copy[j],
							    stripe.truth + k),
						 0);
			}
			assert_int_equal(ecr_encode(stripe.codec, stripe.len,
						    readable(stripe.copy),
						    stripe.copy + k),
					 0);
			for (unsigned int n = k; n < k + m; n++)
				assert_memory_equal(stripe.copy[n],
						    stripe.truth[n],
						    stripe.len);
			stripe_close(&stripe);
		}
	}
}

static void bad_arguments_are_errors_and_change_nothing(void **state)
{
	bool present[] = { false, true, true, true, true }, wrong[5];
	enum ecr_verdict verdict;
	struct stripe stripe;
	u8 *shards[5];

	stripe_open(&stripe, "basic", 3, 2, 8192);
	memcpy(shards, stripe.copy, sizeof(shards));
	assert_int_equal(ecr_decode(stripe.plan, 4096, shards), -EINVAL);
	assert_int_equal(ecr_plan_prepare(stripe.plan, NULL, NULL), -EINVAL);
	assert_int_equal(ecr_plan_prepare(stripe.plan, present, NULL), 0);
	assert_int_equal(ecr_decode(stripe.plan, 4097, shards), -EINVAL);
	assert_int_equal(ecr_encode(stripe.codec, 64, readable(shards),
				    shards + 3),
			 -EINVAL);
	assert_int_equal(ecr_update(stripe.codec, 4095, 0, shards[0], shards[1],
				    shards + 3),
			 -EINVAL);
	assert_int_equal(ecr_update(stripe.codec, 4096, 3, shards[0], shards[1],
				    shards + 3),
			 -EINVAL);
	assert_int_equal(ecr_locate(stripe.plan, 1, readable(shards), wrong,
				    &verdict),
			 -EINVAL);
	assert_int_equal(ecr_encode(stripe.codec, 0, readable(shards),
				    shards + 3),
			 0);
	assert_int_equal(ecr_decode(stripe.plan, 0, shards), 0);
	for (unsigned int n = 0; n < 4; n++) {
		shards[n] = NULL;
		assert_int_equal(ecr_encode(stripe.codec, 4096,
					    readable(shards), shards + 3),
				 -EINVAL);
		assert_int_equal(ecr_decode(stripe.plan, 4096, shards),
				 -EINVAL);
		shards[n] = stripe.copy[n];
	}
	for (unsigned int n = 0; n < 5; n++)
		assert_memory_equal(stripe.copy[n], stripe.truth[n],
				    stripe.len);
	stripe_close(&stripe);
	ecr_plan_destroy(NULL);
	ecr_codec_destroy(NULL);
}

/* Returns non-NULL on a wrong answer: cmocka cannot fail from a thread. */
static void *encode_and_decode(void *argument)
{
	const struct stripe *shared = argument;
	u8 *bytes = malloc(shared->count * shared->len),
	   *shards[ECR_MAX_SHARDS];
	bool present[ECR_MAX_SHARDS];
	struct ecr_plan *plan = NULL;
	bool failed = ecr_plan_create(shared->codec, &plan);

	for (unsigned int n = 0; n < shared->count; n++)
		shards[n] = bytes + n * shared->len;
	for (int round = 0; round < 12 && !failed; round++) {
		for (unsigned int n = 0; n < shared->k; n++)
			memcpy(shards[n], shared->truth[n], shared->len);
		random_loss(present, shared->count, 3);
		failed = ecr_encode(shared->codec, shared->len,
				    readable(shards), shards + shared->k) ||
			 ecr_plan_prepare(plan, present, NULL) ||
			 ecr_decode(plan, shared->len, shards);
		for (unsigned int n = 0; n < shared->count; n++)
			failed |= memcmp(shards[n], shared->truth[n],
					 shared->len) != 0;
	}
	ecr_plan_destroy(plan);
	free(bytes);
	return failed ? argument : NULL;
}

static void share_between_threads(const char *code, unsigned int k,
				  unsigned int m)
{
	pthread_t threads[THREADS];
	struct stripe stripe;
	void *failed;

	stripe_open(&stripe, code, k, m, 8192);
	for (int t = 0; t < THREADS; t++)
		assert_int_equal(pthread_create(&threads[t], NULL,
						encode_and_decode, &stripe),
				 0);
	for (int t = 0; t < THREADS; t++) {
		pthread_join(threads[t], &failed);
		assert_null(failed);
	}
	stripe_close(&stripe);
}

static void threads_share_a_codec(void **state)
{
	share_between_threads("raid", 10, 4);
	share_between_threads("basic", 10, 4);
	/* The transform form, with more threads than it has work areas. */
	share_between_threads("vandermonde", 85, 85);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_loss_of_up_to_m_decodes_and_no_more),
		cmocka_unit_test(every_loss_decodes_with_many_parities),
		cmocka_unit_test(two_losses_decode_at_every_width),
		cmocka_unit_test(random_geometries_decode),
		cmocka_unit_test(updating_equals_encoding_again),
		cmocka_unit_test(bad_arguments_are_errors_and_change_nothing),
		cmocka_unit_test(threads_share_a_codec),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
