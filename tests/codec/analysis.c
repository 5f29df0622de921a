// SPDX-License-Identifier: GPL-2.0
/* The code behind "ecraid codec" and the published results. */
#include "analysis/forms.h"
#include "analysis/generators.h"
#include "analysis/ring_reference.h"
#include "analysis/verify.h"
#include "codec/family.h"
#include "codec/matrix.h"
#include "codec/stripe.h"

static u8 matrix[ECR_MATRIX_MAX], other[ECR_MATRIX_MAX];

static struct ecr_spec spec_of(const char *code, unsigned int k, unsigned int m)
{
	struct ecr_spec spec;

	assert_int_equal(ecr_spec_parse(&spec, code, k, m,
					(struct ecr_why){ NULL, 0 }),
			 0);
	return spec;
}

/* A pattern that it names must really defeat the decoder. */
static bool is_mds(const char *code, unsigned int k, unsigned int m)
{
	struct ecr_spec spec = spec_of(code, k, m);
	bool present[ECR_MAX_SHARDS];
	struct ecr_finding finding;
	struct ecr_codec *codec;
	struct ecr_plan *plan;

	assert_int_equal(ecr_verify(&spec, &finding), 0);
	if (finding.mds == ECR_MDS)
		return true;
	memset(present, true, sizeof(present));
	for (unsigned int i = 0; i < m; i++) {
		assert_in_range(finding.lost[i],
				i ? finding.lost[i - 1] + 1 : 0, k + m - 1);
		present[finding.lost[i]] = false;
	}
	assert_int_equal(ecr_codec_build(&spec, ecr_simd_find(NULL), &codec),
			 0);
	assert_int_equal(ecr_plan_create(codec, &plan), 0);
	assert_int_equal(ecr_plan_prepare(plan, present, NULL), -EIO);
	ecr_plan_destroy(plan);
	ecr_codec_destroy(codec);
	return false;
}

static void the_field_codes_are_mds_at_every_k(void **state)
{
	for (enum ecr_code code = 0; code <= ECR_CODE_QUASI_HANKEL; code++) {
		const struct ecr_code_info *info = &ecr_codes[code];

		assert_true(is_mds(info->name, 9, 9));
		for (unsigned int k = 1;
		     k < info->max_shards && k <= ECR_MAX_DATA; k++) {
			struct ecr_spec spec =
				spec_of(info->name, k, info->max_shards - k);

			ecr_matrix_build(&spec, matrix);
			assert_true(ecr_is_scaled_cauchy(matrix, k, spec.m));
		}
	}
}

static void any_changed_entry_spoils_the_cauchy_form(void **state)
{
	struct ecr_spec spec = spec_of("raid", 7, 5);

	ecr_matrix_build(&spec, matrix);
	for (size_t at = 0; at < 35; at++) {
		u8 change = 1 + random_below(255);

		matrix[at] ^= change;
		assert_false(ecr_is_scaled_cauchy(matrix, 7, 5));
		matrix[at] ^= change;
	}
	memcpy(matrix + 28, matrix + 21, 7);
	assert_false(ecr_is_scaled_cauchy(matrix, 7, 5));
}

static void naive_fails_where_it_is_known_to(void **state)
{
	for (unsigned int k = 1; k <= 24; k++) {
		for (unsigned int m = 1; m <= 24; m++) {
			unsigned int shorter = ecr_min(k, m),
				     longer = ecr_max(k, m);

			assert_int_equal(is_mds("naive", k, m),
					 shorter <= 3 ||
						 longer <= (shorter == 4 ? 21 :
									   5));
		}
	}
	assert_true(is_mds("naive", 253, 3));
	assert_false(is_mds("naive", 128, 128));
}

static void least_primes_match_the_table(void **state)
{
	static const unsigned int ks[] = { 4,  6,  8,  10, 12, 16,
					   20, 24, 32, 40, 48 };
	static const u8 primes[][ARRAY_SIZE(ks)] = {
		{ 5, 7, 11, 11, 13, 17, 23, 29, 37, 41, 53 },
		{ 5, 11, 11, 11, 13, 17, 23, 29, 37, 41, 53 },
		{ 5, 11, 11, 11, 13, 19, 23, 29, 37, 41, 53 },
		{ 11, 11, 11, 11, 19, 19, 23, 29, 37, 41, 53 },
		{ 11, 11, 19, 19, 19, 19, 29, 29, 37, 47, 53 },
		{ 11, 11, 19, 29, 29, 37, 37, 37, 37, 47, 53 },
		{ 11, 11, 29, 29, 29, 37, 37, 37, 37, 47, 53 },
		{ 11, 11, 29, 29, 29, 47, 47, 47, 53, 53, 53 },
	};
	unsigned int prime;

	for (unsigned int m = 3; m <= 10; m++) {
		for (size_t n = 0; n < ARRAY_SIZE(ks); n++) {
			if (ecr_loss_patterns(ks[n], m) >
			    (full_run() ? 1.5e9 : 6e6))
				continue;
			assert_int_equal(ecr_least_prime(ks[n], m, &prime), 0);
			assert_int_equal(prime, primes[m - 3][n]);
		}
	}
	assert_int_equal(ecr_least_prime(100, 20, &prime), -E2BIG);
	assert_int_equal(ecr_degree_bound_prime(10, 4), 53);
	assert_int_equal(ecr_degree_bound_prime(8, 8), 149);
}

static void ring_codes_fail_just_past_their_limits(void **state)
{
	assert_true(is_mds("bbv:7x1", 7, 3));
	assert_false(is_mds("bbv:7x1", 7, 4));
	assert_false(is_mds("bbv:7x1", 4, 7));
	assert_false(is_mds("basic:13x2", 13, 6));
	assert_false(is_mds("basic:31x1", 6, 4));
	assert_true(is_mds("basic:47x64,37x32", 12, 10));
	assert_false(is_mds("basic:47x64,37x32", 13, 10));
	assert_true(is_mds("basic:257x16", 11, 5));
	assert_false(is_mds("basic:257x16", 12, 5));
}

/*
 * Repeats each search that ecr_codec_create() relies on, shortened to what
 * there is time for.
 */
static void the_recorded_searches_hold(void **state)
{
	for (unsigned int n = 0; n < ecr_ring_proof_count; n++) {
		const struct ecr_ring_proof *proof = &ecr_ring_proofs[n];
		double limit = (full_run() ? 1.2e9 : 2e6) /
			       (proof->prime > 64 ? 5 : 1);
		unsigned int longer = proof->longer;
		struct ecr_minor minor;

		while (ecr_loss_patterns(longer, proof->shorter) > limit)
			longer--;
		assert_int_equal(ecr_ring_mds_search(proof->prime, longer,
						     proof->shorter, U64_MAX,
						     &minor),
				 ECR_MDS);
	}
}

static void the_theorems_agree_with_the_search(void **state)
{
	struct ecr_minor minor;

	for (unsigned int p = 3; p <= ECR_MAX_PRIME; p += 2)
		for (unsigned int m = 1; m <= 6 && ecr_is_odd_prime(p); m++)
			for (unsigned int k = m; k <= 12 && k <= p; k++)
				if (ecr_ring_mds_known(p, k, m))
					assert_int_equal(
						ecr_ring_mds_search(p, k, m,
								    U64_MAX,
								    &minor),
						ECR_MDS);
}

static void compare_forms(unsigned int k, unsigned int m)
{
	struct ecr_spec spec = spec_of("vandermonde", k, m);
	struct ecr_forms *forms;
	struct stripe stripe;

	stripe_open(&stripe, "vandermonde", k, m, 1100);
	forms = ecr_forms_create(&spec, ecr_simd_find(NULL), stripe.len);
	assert_non_null(forms);
	for (enum ecr_form form = ECR_FORM_MATRIX; form <= ECR_FORM_TRANSFORM;
	     form++) {
		for (unsigned int i = 0; i < m; i++)
			memset(stripe.copy[k + i], 0, stripe.len);
		ecr_forms_encode(forms, form, stripe.copy);
		for (unsigned int j = 0; j < k && j < m; j++)
			memset(stripe.copy[j], 0, stripe.len);
		ecr_forms_decode(forms, form, stripe.copy);
		for (unsigned int n = 0; n < k + m; n++)
			assert_memory_equal(stripe.copy[n], stripe.truth[n],
					    stripe.len);
	}
	ecr_forms_destroy(forms);
	stripe_close(&stripe);
}

static void the_transform_form_gives_the_same_bytes(void **state)
{
	static const unsigned int ks[] = { 1, 3, 5, 15, 17, 51, 85 };

	for (size_t n = 0; n < ARRAY_SIZE(ks); n++) {
		compare_forms(ks[n], 1);
		compare_forms(ks[n], 4);
		compare_forms(ks[n], ks[n]);
		compare_forms(ks[n], 255 - ks[n]);
	}
	assert_false(ecr_transform_pays(&(struct ecr_spec){
		.code = ECR_CODE_VANDERMONDE, .k = 15, .m = 4 }));
	assert_true(ecr_transform_pays(&(struct ecr_spec){
		.code = ECR_CODE_VANDERMONDE, .k = 85, .m = 85 }));
}

static void textbook_generators_equal_the_librarys(void **state)
{
	static const char *const codes[] = { "vandermonde", "zfec", "hankel",
					     "quasi-hankel" };
	static const unsigned int shapes[][2] = { { 1, 1 },  { 1, 9 },
						  { 9, 1 },  { 10, 20 },
						  { 51, 7 }, { 125, 125 } };

	for (size_t c = 0; c < ARRAY_SIZE(codes); c++) {
		for (size_t s = 0; s < ARRAY_SIZE(shapes); s++) {
			struct ecr_spec spec =
				spec_of(codes[c], shapes[s][0], shapes[s][1]);
			u64 operations = 0;

			ecr_matrix_build(&spec, matrix);
			ecr_textbook_matrix(&spec, other,
					    s % 2 ? &operations : NULL);
			assert_memory_equal(matrix, other,
					    (size_t)spec.k * spec.m);
			assert_true(s % 2 == 0 ||
				    operations >= (u64)spec.k * spec.m);
		}
	}
}

static void xors_are_counted_as_by_formula(void **state)
{
	const u64 p = 11, k = 6, m = 4;
	struct stripe stripe;

	stripe_open(&stripe, "basic:11x1", k, m, 1);
	assert_int_equal(ecr_ring_reference(&stripe.codec->spec,
					    readable(stripe.copy),
					    stripe.copy + k),
			 (k - 1) * (p - 2) + m * (k - 1) * (p - 1));
	stripe_close(&stripe);
	stripe_open(&stripe, "bbv:11x1", k, m, 1);
	assert_int_equal(ecr_ring_reference(&stripe.codec->spec,
					    readable(stripe.copy),
					    stripe.copy + k),
			 (k - 1) * (p - 1) + (m - 1) * (k * (p - 1) - 1));
	stripe_close(&stripe);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_field_codes_are_mds_at_every_k),
		cmocka_unit_test(any_changed_entry_spoils_the_cauchy_form),
		cmocka_unit_test(naive_fails_where_it_is_known_to),
		cmocka_unit_test(least_primes_match_the_table),
		cmocka_unit_test(ring_codes_fail_just_past_their_limits),
		cmocka_unit_test(the_recorded_searches_hold),
		cmocka_unit_test(the_theorems_agree_with_the_search),
		cmocka_unit_test(the_transform_form_gives_the_same_bytes),
		cmocka_unit_test(textbook_generators_equal_the_librarys),
		cmocka_unit_test(xors_are_counted_as_by_formula),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
