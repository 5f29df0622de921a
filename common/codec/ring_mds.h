/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whether the ring codes are MDS with the prime p, for k, m <= p: whether
 * every minor of [x^(i*j)] is coprime to 1 + x + ... + x^(p-1). The answer is
 * the same for bbv and basic, and for k+m as for m+k.
 */
#ifndef ECR_CODEC_RING_MDS_H
#define ECR_CODEC_RING_MDS_H

#include "base/types.h"

/* A search keeps a minor for every subset of the matrix's shorter side. */
#define ECR_MINOR_MAX 16

enum ecr_mds {
	ECR_MDS,
	ECR_NOT_MDS,
	ECR_MDS_UNKNOWN,
};

/* Losing these data shards and all parity but these rows is unrecoverable. */
struct ecr_minor {
	unsigned int size;
	unsigned int rows[ECR_MINOR_MAX];
	unsigned int columns[ECR_MINOR_MAX];
};

/* A finished search. It covers every smaller geometry too. */
struct ecr_ring_proof {
	u16 prime, longer, shorter;
};

extern const struct ecr_ring_proof ecr_ring_proofs[];
extern const unsigned int ecr_ring_proof_count;

/* True where a theorem or a recorded search settles it. */
bool ecr_ring_mds_known(unsigned int p, unsigned int k, unsigned int m);

/*
 * These two return an enum ecr_mds, or -ENOMEM. The search stops after
 * @budget minors, and fills @singular when it finds one. The quick answer
 * takes some milliseconds at most.
 */
int ecr_ring_mds_search(unsigned int p, unsigned int k, unsigned int m,
			u64 budget, struct ecr_minor *singular);
int ecr_ring_mds_quick(unsigned int p, unsigned int k, unsigned int m);

/* No minor has a higher degree before it is reduced. */
unsigned int ecr_ring_degree_bound(unsigned int k, unsigned int m);
/* Whether 2 is a primitive root modulo p, which makes the ring a field. */
bool ecr_ring_is_field(unsigned int p);

/*
 * Fills @minor from a search that ran along the longer side of a k+m matrix:
 * @picked are its choices there, and @subset those on the shorter side.
 */
void ecr_minor_set(struct ecr_minor *minor, unsigned int k, unsigned int m,
		   const unsigned int *picked, unsigned int subset);

/* The next larger number with as many bits set. */
static inline unsigned int ecr_next_subset(unsigned int subset)
{
	unsigned int carried = subset + (subset & -subset);

	return carried | (subset ^ carried) >> 2 >> __builtin_ctz(subset);
}

#endif
