// SPDX-License-Identifier: GPL-2.0
/* The codes' bytes, names and limits, none of which may ever change. */
#include "base/crc32c.h"
#include "codec/family.h"
#include "codec/gf.h"
#include "codec/matrix.h"
#include "codec/selftest.h"
#include "codec/stripe.h"

static const struct ecr_why no_why;

static void the_field_multiplies_modulo_0x11d(void **state)
{
	for (unsigned int a = 0; a < 256; a++) {
		for (unsigned int b = 0; b < 256; b++) {
			unsigned int product = 0;

			for (int bit = 7; bit >= 0; bit--)
				product = product << 1 ^
					  (product & 0x80 ? 0x11d : 0) ^
					  (b >> bit & 1 ? a : 0);
			assert_int_equal(ecr_gf_mul(a, b), product);
		}
		if (a)
			assert_int_equal(ecr_gf_mul(a, ecr_gf_inverse(a)), 1);
	}
}

static struct ecr_codec *build_unchecked(const char *code, unsigned int k,
					 unsigned int m, const char *simd)
{
	struct ecr_codec *codec;
	struct ecr_spec spec;

	assert_int_equal(ecr_spec_parse(&spec, code, k, m, no_why), 0);
	assert_int_equal(ecr_codec_build(&spec, ecr_simd_find(simd), &codec),
			 0);
	return codec;
}

static void every_code_gives_its_known_answer(void **state)
{
	static const struct {
		const char *code;
		u32 crc;
	} answers[] = {
		{ "raid", 0x958ec328 },	  { "vandermonde", 0x2e51566f },
		{ "zfec", 0xec22b86a },	  { "cauchy", 0x1a41411b },
		{ "hankel", 0x3160029c }, { "quasi-hankel", 0x3de1a508 },
		{ "naive", 0x8675a75c },  { "bbv", 0xa960488f },
		{ "basic", 0xd9a28c6b },
	};
	static u8 bytes[9 * 4096];
	u8 *shards[9];
	u32 sequence = 1;

	for (size_t at = 0; at < sizeof(bytes); at++) {
		sequence = sequence * 1664525 + 1013904223;
		bytes[at] = sequence >> 24;
		shards[at / 4096] = bytes + at - at % 4096;
	}
	for (size_t a = 0; a < ARRAY_SIZE(answers); a++) {
		for (unsigned int s = 0; ecr_simd_name(s); s++) {
			struct ecr_codec *codec =
				build_unchecked(answers[a].code, 5, 4,
						ecr_simd_name(s));

			memset(shards[5], 0, 4 * 4096UL);
			assert_int_equal(ecr_encode(codec, 4096,
						    readable(shards),
						    shards + 5),
					 0);
			assert_int_equal(ecr_crc32c(0, shards[5], 4 * 4096UL),
					 answers[a].crc);
			ecr_codec_destroy(codec);
		}
	}
}

static void the_ring_codes_differ_after_row_0(void **state)
{
	static const char *const data[] = { "\x01\x02\x04\x08",
					    "\x10\x20\x40\x80",
					    "\x03\x05\x09\x11" };
	static const char *const expected[][2] = {
		{ "bbv:5x1",
		  "\x12\x27\x4d\x99\x99\x9b\xae\xc4\xc7\x48\x46\x6b" },
		{ "basic:5x1",
		  "\x12\x27\x4d\x99\xe0\x0c\x27\x4d\x84\xfb\x05\x36" },
	};
	u8 bytes[12], *parity[] = { bytes, bytes + 4, bytes + 8 };

	for (size_t n = 0; n < ARRAY_SIZE(expected); n++) {
		struct ecr_codec *codec =
			build_unchecked(expected[n][0], 3, 3, NULL);

		assert_int_equal(ecr_encode(codec, 4, (const u8 *const *)data,
					    parity),
				 0);
		assert_memory_equal(bytes, expected[n][1], sizeof(bytes));
		ecr_codec_destroy(codec);
	}
}

static void rows_do_not_depend_on_m(void **state)
{
	static u8 few[ECR_MATRIX_MAX], many[ECR_MATRIX_MAX];

	for (enum ecr_code code = 0; code <= ECR_CODE_QUASI_HANKEL; code++) {
		for (unsigned int k = 1; k < 200; k += 7) {
			ecr_matrix_build(&(struct ecr_spec){ .code = code,
							     .k = k,
							     .m = 3 },
					 few);
			ecr_matrix_build(&(struct ecr_spec){ .code = code,
							     .k = k,
							     .m = 50 },
					 many);
			assert_memory_equal(few, many, 3UL * k);
		}
	}
}

static void expect_refusal(const char *code, unsigned int k, unsigned int m,
			   const char *reason)
{
	struct ecr_codec *codec;
	char why[256];

	assert_int_equal(ecr_codec_create(code, k, m, &codec), -EINVAL);
	assert_null(codec);
	assert_int_equal(ecr_codec_check(code, k, m, NULL, 0), -EINVAL);
	assert_int_equal(ecr_codec_check(code, k, m, why, sizeof(why)),
			 -EINVAL);
	if (!strstr(why, reason) || strpbrk(why, "\n\033"))
		fail_msg("%u+%u: no '%s' in '%s'", k, m, reason, why);
}

static void expect_recovery(const char *code, unsigned int k, unsigned int m)
{
	struct stripe stripe;

	stripe_open(&stripe, code, k, m, 300);
	stripe_check_random_loss(&stripe, m);
	stripe_check_random_loss(&stripe, (m + 1) / 2);
	stripe_close(&stripe);
}

static void what_is_accepted_at_the_limits_decodes(void **state)
{
	static const unsigned int limits[] = { 257, 255, 256, 256, 255, 257 };

	for (unsigned int c = 0; c < ARRAY_SIZE(limits); c++) {
		unsigned int ks[] = { 1, 2, 85, 128,
				      ecr_min(255, limits[c] - 1) };
		const char *code = ecr_code_name(c);

		for (size_t n = 0; n < ARRAY_SIZE(ks); n++) {
			expect_recovery(code, ks[n], limits[c] - ks[n]);
			expect_refusal(code, ks[n], limits[c] - ks[n] + 1,
				       "at most");
		}
		expect_refusal(code, 256, 1, "at most");
		expect_refusal(code, 0, 1, "at least");
		expect_refusal(code, 1, 0, "at least");
		expect_refusal(code, UINT_MAX, 2, "at most");
		expect_refusal(code, 2, UINT_MAX, "at most");
	}
	expect_recovery("bbv", 37, 8);
	expect_recovery("basic", 37, 8);
	expect_recovery("basic:257x16", 253, 4);
	expect_recovery("bbv:257x16", 3, 254);
	expect_recovery("basic:53x3", 53, 10);
	expect_refusal("bbv", 38, 1, "at most 37");
	expect_refusal("basic", 1, 9, "8 parity");
	expect_refusal("basic:257x16", 254, 4, "at most");
}

static void what_is_not_known_to_be_mds_is_refused(void **state)
{
	expect_refusal("naive", 2, 2, "not MDS");
	expect_refusal("bbv:7x1", 7, 4, "is not MDS");
	expect_refusal("basic:31x8", 6, 4, "is not MDS");
	expect_refusal("basic:17x256", 7, 5, "is not MDS");
	expect_refusal("basic:257x16", 12, 5, "is not MDS");
	expect_refusal("basic:47x64,13x96", 13, 6, "prime 13");
	expect_refusal("basic:17x256", 18, 2, "too small");
	expect_refusal("basic:227x1", 128, 128, "not known");
	expect_refusal("basic:227x1", 200, 8, "not known");
	expect_recovery("basic:17x256", 6, 5);
	expect_recovery("bbv:257x16", 11, 5);
}

static void names_are_tidied_and_come_back(void **state)
{
	static const char *const names[][2] = {
		{ " RAID\r\n", "raid" },
		{ "Quasi_Hankel", "quasi-hankel" },
		{ "basic", "basic:47x64,37x32" },
		{ "BBV: 17X256", "bbv:17x256" },
		{ "basic:005x1, 7 x 3", "basic:5x1,7x3" },
	};

	for (size_t n = 0; n < ARRAY_SIZE(names); n++) {
		for (int form = 0; form < 2; form++) {
			struct ecr_codec *codec;

			assert_int_equal(ecr_codec_create(names[n][form], 4, 2,
							  &codec),
					 0);
			assert_string_equal(ecr_codec_name(codec), names[n][1]);
			ecr_codec_destroy(codec);
		}
	}
}

static void bad_names_are_explained(void **state)
{
	static const char *const names[][2] = {
		{ "", "unknown code" },
		{ "reed", "unknown code 'reed'" },
		{ "a\033[2J", "'a?[2j'" },
		{ NULL, "characters" },
		{ "raid:5x1", "no layout" },
		{ "bbv:", "PRIMExBYTES" },
		{ "bbv:5", "PRIMExBYTES" },
		{ "bbv:5x0", "PRIMExBYTES" },
		{ "bbv:5x1,", "PRIMExBYTES" },
		{ "bbv:5x-1", "PRIMExBYTES" },
		{ "bbv:1 7x1", "PRIMExBYTES" },
		{ "bbv:9x1", "odd prime" },
		{ "bbv:2x1", "odd prime" },
		{ "bbv:263x1", "odd prime" },
		{ "bbv:4294967301x1", "odd prime" },
		{ "bbv:5x4294967297", "bytes" },
		{ "bbv:5x1,5x1,5x1,5x1,5x1,5x1,5x1,5x1,5x1", "segments" },
	};
	char long_name[ECR_CODE_NAME_MAX + 1] = { 0 };

	for (size_t n = 0; n < ARRAY_SIZE(names); n++)
		expect_refusal(names[n][0], 2, 2, names[n][1]);
	memset(long_name, 'x', ECR_CODE_NAME_MAX);
	expect_refusal(long_name, 2, 2, "characters");
}

static void whatever_name_is_accepted_decodes(void **state)
{
	static const char letters[] = "11235577xxx,, ";
	unsigned int accepted = 0;

	for (int round = 0; round < 20000; round++) {
		unsigned int k = 1 + random_below(8), m = 1 + random_below(6);
		char name[16] = "basic:";

		for (size_t at = 6 + 3 + random_below(5); at-- > 6;)
			name[at] = letters[random_below(sizeof(letters) - 1)];
		if (strlen(strrchr(name, 'x') ?: "") > 3 ||
		    ecr_codec_check(name, k, m, NULL, 0))
			continue;
		expect_recovery(name, k, m);
		accepted++;
	}
	assert_in_range(accepted, 50, 20000);
}

static void the_environment_forces_a_kernel(void **state)
{
	struct ecr_codec *codec;
	char why[256];

	for (unsigned int s = 0; ecr_simd_name(s); s++) {
		setenv("ECRAID_SIMD", ecr_simd_name(s), 1);
		assert_int_equal(ecr_codec_create("raid", 4, 2, &codec), 0);
		assert_string_equal(ecr_codec_simd(codec), ecr_simd_name(s));
		ecr_codec_destroy(codec);
		assert_int_equal(ecr_codec_selftest(), 0);
	}
	setenv("ECRAID_SIMD", "mmx", 1);
	assert_int_equal(ecr_codec_create("raid", 4, 2, &codec), -EOPNOTSUPP);
	assert_int_equal(ecr_codec_selftest(), -EOPNOTSUPP);
	assert_int_equal(ecr_codec_check("raid", 4, 2, why, sizeof(why)),
			 -EOPNOTSUPP);
	assert_non_null(strstr(why, "'mmx'"));
	unsetenv("ECRAID_SIMD");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_field_multiplies_modulo_0x11d),
		cmocka_unit_test(every_code_gives_its_known_answer),
		cmocka_unit_test(the_ring_codes_differ_after_row_0),
		cmocka_unit_test(rows_do_not_depend_on_m),
		cmocka_unit_test(what_is_accepted_at_the_limits_decodes),
		cmocka_unit_test(what_is_not_known_to_be_mds_is_refused),
		cmocka_unit_test(names_are_tidied_and_come_back),
		cmocka_unit_test(bad_names_are_explained),
		cmocka_unit_test(whatever_name_is_accepted_decodes),
		cmocka_unit_test(the_environment_forces_a_kernel),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
