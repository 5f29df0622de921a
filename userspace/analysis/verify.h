/* SPDX-License-Identifier: GPL-2.0 */
/* Whether a code survives every loss of m shards, by looking at its minors. */
#ifndef ECR_ANALYSIS_VERIFY_H
#define ECR_ANALYSIS_VERIFY_H

#include "codec/ring_mds.h"
#include "codec/spec.h"

/* A search of more minors than this is not begun: it would take minutes. */
#define ECR_SEARCH_LIMIT 1.2e9

enum ecr_evidence {
	ECR_BY_MINORS, /* all of them, up to symmetry */
	ECR_BY_CAUCHY_FORM, /* the matrix was found to be a scaled Cauchy one */
	ECR_BY_RECORD, /* a theorem, or a search too long to repeat */
};

struct ecr_finding {
	enum ecr_mds mds;
	enum ecr_evidence evidence;
	/* For ECR_NOT_MDS: m shards, ascending, whose loss is unrecoverable. */
	unsigned int lost[ECR_MAX_SHARDS];
};

/* C(k+m, m): the ways to lose m shards, and one more than the minors. */
double ecr_loss_patterns(unsigned int k, unsigned int m);

/* These return 0 or a negative errno; -E2BIG past ECR_SEARCH_LIMIT. */
int ecr_verify(const struct ecr_spec *spec, struct ecr_finding *finding);
/* For a code over GF(2^8): how many losses of m shards are unrecoverable. */
int ecr_count_failures(const struct ecr_spec *spec, u64 *failures);

/* Whether the m x k @matrix is r[i] * c[j] / (x[i] + y[j]), points distinct. */
bool ecr_is_scaled_cauchy(const u8 *matrix, unsigned int k, unsigned int m);

/* -ENOENT if no prime up to ECR_MAX_PRIME makes bbv and basic MDS. */
int ecr_least_prime(unsigned int k, unsigned int m, unsigned int *prime);
/* The least prime that the degree bound proves to be enough. */
unsigned int ecr_degree_bound_prime(unsigned int k, unsigned int m);

#endif
