/* SPDX-License-Identifier: GPL-2.0 */
/* What the forms of "ecraid codec" share. All return an exit status. */
#ifndef ECR_CLI_CODEC_H
#define ECR_CLI_CODEC_H

#include "cli/options.h"
#include "codec/spec.h"

struct ecr_codec_request {
	const char *code; /* the default; NULL for a form without --code */
	u64 k, m;
};

/* These put the common options in front of @usage->more_options. */
int ecr_codec_parse_shape(struct ecr_codec_request *request,
			  const struct ecr_usage *usage, int argc, char **argv);
int ecr_codec_parse_spec(struct ecr_spec *spec, const struct ecr_usage *usage,
			 int argc, char **argv);

int ecr_codec_encode_verb(int argc, char **argv);
int ecr_codec_verify_verb(int argc, char **argv);
int ecr_codec_least_prime_verb(int argc, char **argv);

#endif
