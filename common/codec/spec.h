/* SPDX-License-Identifier: GPL-2.0 */
/* A code's name and geometry, parsed and held to the code's limits. */
#ifndef ECR_CODEC_SPEC_H
#define ECR_CODEC_SPEC_H

#include "base/types.h"

#include <ecraid/codec.h>

#define ECR_MAX_DATA 255
#define ECR_RING_MAX_SEGMENTS 8
#define ECR_MAX_PRIME 257
#define ECR_MAX_LAYOUT_BYTES (1U << 20)
/* The supported limits of the default layout of the ring codes. */
#define ECR_RING_MAX_DATA 37
#define ECR_RING_MAX_PARITY 8

enum ecr_code {
	ECR_CODE_RAID,
	ECR_CODE_VANDERMONDE,
	ECR_CODE_ZFEC,
	ECR_CODE_CAUCHY,
	ECR_CODE_HANKEL,
	ECR_CODE_QUASI_HANKEL,
	ECR_CODE_BBV,
	ECR_CODE_BASIC,
	ECR_CODE_NAIVE,
	ECR_CODE_COUNT,
};

struct ecr_code_info {
	const char *name;
	unsigned int max_shards;
	const char *summary;
};

extern const struct ecr_code_info ecr_codes[ECR_CODE_COUNT];

/* prime - 1 packets of @width bytes, coded apart from the other segments. */
struct ecr_segment {
	unsigned int prime;
	unsigned int width;
};

struct ecr_spec {
	enum ecr_code code;
	unsigned int k, m;
	unsigned int segment_count; /* 0 for a code over GF(2^8) */
	struct ecr_segment segments[ECR_RING_MAX_SEGMENTS];
};

/* Where a refusal is explained. @size may be 0. */
struct ecr_why {
	char *text;
	size_t size;
};

/* Writes the reason and returns -EINVAL. */
__printf(2, 3) int ecr_refuse(struct ecr_why why, const char *format, ...);

/* Accepts whatever is well defined, MDS or not. */
int ecr_spec_parse(struct ecr_spec *spec, const char *name, unsigned int k,
		   unsigned int m, struct ecr_why why);
/* Accepts only what is known to survive every loss of m shards. */
int ecr_spec_require_mds(const struct ecr_spec *spec, struct ecr_why why);

void ecr_spec_name(const struct ecr_spec *spec, char name[ECR_CODE_NAME_MAX]);
size_t ecr_spec_unit(const struct ecr_spec *spec);
bool ecr_is_odd_prime(unsigned int n);

#endif
