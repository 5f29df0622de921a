// SPDX-License-Identifier: GPL-2.0
#include "codec/selftest.h"
#include "base/crc32c.h"
#include "codec/family.h"

#define DATA 7
#define MAX_PARITY ECR_PASS_ROWS
#define SHARDS (DATA + MAX_PARITY)
/* Odd, so that the shards have every kind of alignment. */
#define STRIDE 4099
#define ODD_LENGTH 601

struct trial {
	u8 bytes[SHARDS + MAX_PARITY][STRIDE];
	u8 *shards[SHARDS];
	u8 *results[MAX_PARITY];
	struct ecr_codec *portable, *chosen;
	struct ecr_plan *plan;
	size_t len;
};

static bool results_match(const struct trial *trial, unsigned int first_shard)
{
	for (unsigned int i = 0; i < trial->chosen->spec.m; i++)
		if (memcmp(trial->results[i], trial->shards[first_shard + i],
			   trial->len) != 0)
			return false;
	return true;
}

static bool encodes(struct trial *trial)
{
	const u8 *const *data = (const u8 *const *)trial->shards;

	return !ecr_encode(trial->portable, trial->len, data,
			   trial->shards + DATA) &&
	       !ecr_encode(trial->chosen, trial->len, data, trial->results) &&
	       results_match(trial, DATA);
}

/* Starts from the parity that encodes() left. */
static bool updates(struct trial *trial)
{
	u8 **data = trial->shards;

	if (ecr_update(trial->chosen, trial->len, 2, data[2], data[3],
		       trial->results))
		return false;
	memcpy(data[2], data[3], trial->len);
	return !ecr_encode(trial->portable, trial->len, (const u8 *const *)data,
			   data + DATA) &&
	       results_match(trial, DATA);
}

static bool decodes(struct trial *trial)
{
	bool present[SHARDS];
	u8 *shards[SHARDS];

	for (unsigned int n = 0; n < SHARDS; n++) {
		present[n] = n >= trial->chosen->spec.m;
		shards[n] = present[n] ? trial->shards[n] : trial->results[n];
	}
	return !ecr_plan_prepare(trial->plan, present, NULL) &&
	       !ecr_decode(trial->plan, trial->len, shards) &&
	       results_match(trial, 0);
}

static void fill_data(struct trial *trial)
{
	u32 state = 1;

	for (unsigned int j = 0; j < DATA; j++) {
		for (size_t at = 0; at < trial->len; at++) {
			state = state * 1664525 + 1013904223;
			trial->shards[j][at] = state >> 24;
		}
	}
}

static int try_code(struct trial *trial, const char *code, unsigned int m)
{
	int err = ecr_codec_create(code, DATA, m, &trial->chosen);

	if (err)
		return err;
	err = ecr_codec_create_simd(code, DATA, m, "portable",
				    &trial->portable);
	if (err)
		goto destroy_chosen;
	err = ecr_plan_create(trial->chosen, &trial->plan);
	if (err)
		goto destroy_portable;

	trial->len = ecr_max(trial->chosen->unit, ODD_LENGTH);
	fill_data(trial);
	if (!encodes(trial) || !updates(trial) || !decodes(trial))
		err = -EIO;

	ecr_plan_destroy(trial->plan);
destroy_portable:
	ecr_codec_destroy(trial->portable);
destroy_chosen:
	ecr_codec_destroy(trial->chosen);
	return err;
}

int ecr_codec_selftest(void)
{
	/* Between them these reach every shape of loop. */
	static const char *const codes[] = { "raid", "cauchy", "bbv", "basic" };
	struct trial *trial = ecr_host_alloc(sizeof(*trial));
	int err = 0;

	if (!trial)
		return -ENOMEM;
	for (unsigned int n = 0; n < SHARDS; n++)
		trial->shards[n] = trial->bytes[n];
	for (unsigned int i = 0; i < MAX_PARITY; i++)
		trial->results[i] = trial->bytes[SHARDS + i];
	for (size_t c = 0; c < ARRAY_SIZE(codes); c++)
		for (unsigned int m = 1; m <= MAX_PARITY && !err; m++)
			err = try_code(trial, codes[c], m);
	if (!err && (ecr_crc32c(0, "123456789", 9) != 0xe3069283 ||
		     ecr_crc32c(0, trial->bytes[0], STRIDE) !=
			     ecr_crc32c_portable(0, trial->bytes[0], STRIDE)))
		err = -EIO;
	ecr_host_free(trial);
	return err;
}
