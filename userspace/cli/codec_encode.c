// SPDX-License-Identifier: GPL-2.0
/*
 * ecraid codec encode. Shards follow one another whole, so none has a known
 * length until the input ends, and all of it is held in memory.
 */
#include <stdlib.h>
#include <unistd.h>

#include "cli/codec.h"
#include "cli/output.h"
#include "codec/family.h"

#define INPUT_LIMIT (4ULL << 30)

struct input {
	u8 *bytes;
	size_t len;
};

static int read_input(struct input *input)
{
	size_t room = 0;

	if (isatty(STDIN_FILENO))
		return ecr_usage_error(
			"the data shards are read from standard input; redirect it from a file");
	while (!feof(stdin)) {
		if (input->len > INPUT_LIMIT)
			return ecr_error("the input is over %s; encode it in pieces",
					 ecr_size(INPUT_LIMIT).text);
		if (input->len == room) {
			u8 *larger;

			room = ecr_min(2 * room + (1 << 20), INPUT_LIMIT + 1);
			larger = realloc(input->bytes, room);
			if (!larger)
				return ecr_error(
					"the input does not fit in memory; encode it in pieces");
			input->bytes = larger;
		}
		input->len += fread(input->bytes + input->len, 1,
				    room - input->len, stdin);
		if (ferror(stdin))
			return ecr_error("cannot read standard input: %s",
					 strerror(errno));
	}
	return 0;
}

static int write_parity(const struct ecr_codec *codec,
			const struct input *input)
{
	size_t k = codec->spec.k, m = codec->spec.m, len = input->len / k;
	u8 *shards[ECR_MAX_SHARDS], *parity;
	int status = ECR_EXIT_DONE;

	if (!input->len)
		return ecr_error(
			"standard input is empty; give it %zu shard%s of equal length",
			k, ecr_plural(k));
	if (input->len % (k * codec->unit))
		return ecr_error(
			"%zu bytes do not make %zu equal shard%s for %s; pad the input to a multiple of %zu",
			input->len, k, ecr_plural(k), codec->name,
			k * codec->unit);
	parity = malloc(m * len);
	if (!parity)
		return ecr_error(
			"the parity does not fit in memory; encode the input in pieces");
	for (size_t n = 0; n < k + m; n++)
		shards[n] = n < k ? input->bytes + n * len :
				    parity + (n - k) * len;
	if (ecr_encode(codec, len, (const u8 *const *)shards, shards + k))
		status =
			ecr_error("the codec refused shards of %zu bytes", len);
	else /* main() reports a write that fails. */
		fwrite(parity, len, m, stdout);
	free(parity);
	return status;
}

int ecr_codec_encode_verb(int argc, char **argv)
{
	static const struct ecr_usage usage = {
		.synopsis = "codec encode [--code NAME] --data K --parity M",
		.about =
			"Reads K shards of equal length from standard input, one after another and up to 4 GiB in all, and writes the M parity shards to standard output. For bbv and basic the length is a multiple of the layout's, 4096 by default. A code that is not known to be MDS is encoded too, with a warning.",
		.examples =
			"cat d0 d1 d2 d3 | ecraid codec encode --data 4 --parity 2 >parity\n",
	};
	const struct ecr_simd *simd = ecr_simd_find(ecr_host_simd_choice());
	struct input input = { NULL, 0 };
	struct ecr_codec *codec;
	struct ecr_spec spec;
	char why[256];
	int status = ecr_codec_parse_spec(&spec, &usage, argc, argv);

	if (status)
		return status;
	if (!simd)
		return ecr_error(
			"ECRAID_SIMD names no kernel that this CPU can run; see 'ecraid codec list'");
	if (isatty(STDOUT_FILENO))
		return ecr_usage_error(
			"parity is not text; redirect standard output to a file");
	if (ecr_spec_require_mds(&spec, (struct ecr_why){ why, sizeof(why) }))
		ecr_warning("%s", why);
	if (ecr_codec_build(&spec, simd, &codec))
		return ecr_error("out of memory");
	status = read_input(&input);
	if (!status)
		status = write_parity(codec, &input);
	free(input.bytes);
	ecr_codec_destroy(codec);
	return status;
}
