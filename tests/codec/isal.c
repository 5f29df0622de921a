// SPDX-License-Identifier: GPL-2.0
/* The same bytes as ISA-L. */
#include <isa-l/crc.h>
#include <isa-l/erasure_code.h>
#include <isa-l/raid.h>

#include "base/crc32c.h"
#include "codec/stripe.h"

static void cauchy_matches_ec_encode_data(void **state)
{
	static u8 matrix[256 * 256], tables[32 * 128 * 128];

	for (int round = 0; round < 60; round++) {
		size_t k = 1 + random_below(round % 4 ? 20 : 255);
		size_t m = round % 8 ? 1 + random_below(ecr_min(12, 256 - k)) :
				       256 - k;
		struct stripe stripe;

		stripe_open(&stripe, "cauchy", k, m, 1 + random_below(3000));
		gf_gen_cauchy1_matrix(matrix, (int)(k + m), (int)k);
		ec_init_tables((int)k, (int)m, matrix + k * k, tables);
		for (size_t n = k; n < k + m; n++)
			memset(stripe.copy[n], 0, stripe.len);
		ec_encode_data((int)stripe.len, (int)k, (int)m, tables,
			       stripe.copy, stripe.copy + k);
		for (size_t n = k; n < k + m; n++)
			assert_memory_equal(stripe.copy[n], stripe.truth[n],
					    stripe.len);
		stripe_close(&stripe);
	}
}

static void the_first_rows_of_raid_match_pq_gen(void **state)
{
	static u8 aligned[ECR_MAX_SHARDS][1024] __aligned(64);
	void *shards[ECR_MAX_SHARDS];

	for (unsigned int k = 2; k <= 255; k++) {
		struct stripe stripe;

		stripe_open(&stripe, "raid", k, ecr_min(2 + k % 7, 257 - k),
			    1024);
		for (unsigned int n = 0; n < k + 2; n++)
			shards[n] = n < k ? memcpy(aligned[n], stripe.truth[n],
						   1024) :
					    aligned[n];
		assert_int_equal(pq_gen((int)k + 2, 1024, shards), 0);
		assert_memory_equal(shards[k], stripe.truth[k], 1024);
		assert_memory_equal(shards[k + 1], stripe.truth[k + 1], 1024);
		stripe_close(&stripe);
	}
}

static void crc32c_matches_crc32_iscsi(void **state)
{
	static u8 block[4096];

	random_fill(block, sizeof(block));
	assert_int_equal(ecr_crc32c(0, block, sizeof(block)),
			 ~crc32_iscsi(block, sizeof(block), U32_MAX));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(cauchy_matches_ec_encode_data),
		cmocka_unit_test(the_first_rows_of_raid_match_pq_gen),
		cmocka_unit_test(crc32c_matches_crc32_iscsi),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
