// SPDX-License-Identifier: GPL-2.0
/*
 * The search adds one column at a time, depth first, and expands each minor
 * along that column from the minors one size down. Moving all the columns of
 * a minor, or all its rows, by the same amount only multiplies it by a power
 * of x, so only minors that touch row 0 and column 0 are tested.
 */
#include "codec/ring_mds.h"
#include "base/host.h"
#include "codec/poly.h"

/*
 * Arrays on disk depend on what is accepted here: these may rise and the list
 * may grow, never the reverse.
 */
#define QUICK_MINORS 200000
#define QUICK_WIDE_MINORS 5000
#define QUICK_SHORTER_SIDE 12

const struct ecr_ring_proof ecr_ring_proofs[] = {
	{ 11, 11, 6 },	 { 13, 13, 5 },	 { 17, 17, 4 },	 { 19, 19, 7 },
	{ 23, 23, 6 },	 { 29, 29, 7 },	 { 29, 12, 10 }, { 37, 37, 9 },
	{ 37, 12, 10 },	 { 41, 41, 6 },	 { 43, 43, 4 },	 { 47, 47, 9 },
	{ 47, 24, 10 },	 { 53, 53, 10 }, { 59, 59, 9 },	 { 61, 61, 9 },
	{ 257, 257, 4 }, { 257, 11, 5 },
};

const unsigned int ecr_ring_proof_count = ARRAY_SIZE(ecr_ring_proofs);

struct search {
	unsigned int p, rows;
	bool is_field;
	u64 budget;
	unsigned int singular_rows;
	/* By set of rows, on as many of the columns picked as it has rows. */
	u64 *narrow; /* for p < 64 */
	struct ecr_poly *wide;
};

unsigned int ecr_ring_degree_bound(unsigned int k, unsigned int m)
{
	unsigned int degree = 0;

	for (unsigned int t = 0; t < k && t < m; t++)
		degree += (k - 1 - t) * (m - 1 - t);
	return degree;
}

bool ecr_ring_is_field(unsigned int p)
{
	unsigned int order = 1;

	for (unsigned int power = 2; power != 1; power = power * 2 % p)
		order++;
	return order == p - 1;
}

bool ecr_ring_mds_known(unsigned int p, unsigned int k, unsigned int m)
{
	unsigned int longer = ecr_max(k, m), shorter = ecr_min(k, m);

	if (shorter <= 3)
		return true;
	for (unsigned int i = 0; i < ecr_ring_proof_count; i++) {
		const struct ecr_ring_proof *proof = &ecr_ring_proofs[i];

		if (proof->prime == p && longer <= proof->longer &&
		    shorter <= proof->shorter)
			return true;
	}
	return p > ecr_ring_degree_bound(k, m) + 1 && ecr_ring_is_field(p);
}

/* These two record one minor, and return false if it is found singular. */
static bool expand_narrow(struct search *search, unsigned int rows,
			  const u16 *shift)
{
	unsigned int p = search->p;
	u64 minor = 0;

	for (unsigned int left = rows; left; left &= left - 1)
		minor ^= ecr_poly_rotate_word(search->narrow[rows ^
							     (left & -left)],
					      shift[__builtin_ctz(left)], p);
	search->narrow[rows] = minor;
	if (search->is_field)
		return minor && minor != (1ULL << p) - 1;
	return !(rows & 1) || ecr_poly_word_is_unit(minor, p);
}

static bool expand_wide(struct search *search, unsigned int rows,
			const u16 *shift)
{
	struct ecr_poly minor = { { 0 } };

	for (unsigned int left = rows; left; left &= left - 1)
		ecr_poly_add_rotated(&minor,
				     &search->wide[rows ^ (left & -left)],
				     shift[__builtin_ctz(left)], search->p);
	search->wide[rows] = minor;
	return !(rows & 1) || ecr_poly_invert(NULL, &minor, search->p);
}

static enum ecr_mds add_column(struct search *search, unsigned int column,
			       unsigned int size)
{
	u16 shift[ECR_MINOR_MAX] = { 0 };

	for (unsigned int i = 1; i < search->rows; i++) {
		shift[i] = shift[i - 1] + column;
		if (shift[i] >= search->p)
			shift[i] -= search->p;
	}
	for (unsigned int rows = (1U << size) - 1; rows < 1U << search->rows;
	     rows = ecr_next_subset(rows)) {
		if (!search->budget--)
			return ECR_MDS_UNKNOWN;
		if (search->narrow ? expand_narrow(search, rows, shift) :
				     expand_wide(search, rows, shift))
			continue;
		search->singular_rows = rows;
		return ECR_NOT_MDS;
	}
	return ECR_MDS;
}

static enum ecr_mds walk_columns(struct search *search, unsigned int columns,
				 unsigned int *picked)
{
	unsigned int size = 1;

	picked[0] = 0;
	for (;;) {
		enum ecr_mds found = add_column(search, picked[size - 1], size);

		if (found != ECR_MDS)
			return found;
		if (size < search->rows && picked[size - 1] + 1 < columns) {
			picked[size] = picked[size - 1] + 1;
			size++;
			continue;
		}
		while (size > 1 && ++picked[size - 1] == columns)
			size--;
		if (size == 1)
			return ECR_MDS;
	}
}

void ecr_minor_set(struct ecr_minor *minor, unsigned int k, unsigned int m,
		   const unsigned int *picked, unsigned int subset)
{
	unsigned int *longer = k >= m ? minor->columns : minor->rows;
	unsigned int *shorter = k >= m ? minor->rows : minor->columns;

	for (minor->size = 0; subset; subset &= subset - 1, minor->size++) {
		longer[minor->size] = picked[minor->size];
		shorter[minor->size] = __builtin_ctz(subset);
	}
}

int ecr_ring_mds_search(unsigned int p, unsigned int k, unsigned int m,
			u64 budget, struct ecr_minor *singular)
{
	struct search search = {
		.p = p,
		.rows = ecr_min(ecr_min(k, m), ECR_MINOR_MAX),
		.is_field = ecr_ring_is_field(p),
		.budget = budget,
	};
	size_t minor_bytes = p < 64 ? sizeof(u64) : sizeof(struct ecr_poly);
	void *minors = ecr_host_alloc(minor_bytes << search.rows);
	unsigned int picked[ECR_MINOR_MAX] = { 0 };
	enum ecr_mds found;

	if (!minors)
		return -ENOMEM;
	if (p < 64) {
		search.narrow = minors;
		search.narrow[0] = 1;
	} else {
		search.wide = minors;
		search.wide[0] = ecr_poly_monomial(0);
	}
	found = walk_columns(&search, ecr_max(k, m), picked);
	ecr_host_free(minors);
	if (found == ECR_NOT_MDS)
		ecr_minor_set(singular, k, m, picked, search.singular_rows);
	if (found == ECR_MDS && search.rows < ecr_min(k, m))
		return ECR_MDS_UNKNOWN;
	return found;
}

int ecr_ring_mds_quick(unsigned int p, unsigned int k, unsigned int m)
{
	struct ecr_minor singular;

	if (ecr_ring_mds_known(p, k, m))
		return ECR_MDS;
	if (ecr_min(k, m) > QUICK_SHORTER_SIDE)
		return ECR_MDS_UNKNOWN;
	return ecr_ring_mds_search(p, k, m,
				   p < 64 ? QUICK_MINORS : QUICK_WIDE_MINORS,
				   &singular);
}
