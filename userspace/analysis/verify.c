// SPDX-License-Identifier: GPL-2.0
#include "analysis/verify.h"
#include "analysis/field_minors.h"
#include "codec/gf.h"
#include "codec/matrix.h"

/* Up to this many minors are tried even where a proof is at hand. */
#define CHEAP_MINORS 1e7
/* What a ring minor costs, next to one that fits a word of a field. */
#define NOT_FIELD_COST 3
#define WIDE_COST 100

double ecr_loss_patterns(unsigned int k, unsigned int m)
{
	double count = 1;

	for (unsigned int i = 1; i <= ecr_min(k, m); i++)
		count = count * (k + m + 1 - i) / i;
	return count;
}

static void set_pattern(struct ecr_finding *finding,
			const struct ecr_spec *spec,
			const struct ecr_minor *minor)
{
	unsigned int count = minor->size, next_kept = 0;

	finding->mds = ECR_NOT_MDS;
	memcpy(finding->lost, minor->columns, count * sizeof(*minor->columns));
	for (unsigned int i = 0; i < spec->m; i++) {
		if (next_kept < minor->size && minor->rows[next_kept] == i)
			next_kept++;
		else
			finding->lost[count++] = spec->k + i;
	}
}

/* Whether the elements of a line, each over that of another, all differ. */
static bool ratios_differ(const u8 *line, const u8 *other, size_t stride,
			  unsigned int count)
{
	bool seen[256] = { false };

	for (size_t n = 0; n < count; n++) {
		u8 ratio = ecr_gf_mul(line[n * stride],
				      ecr_gf_inverse(other[n * stride]));

		if (seen[ratio])
			return false;
		seen[ratio] = true;
	}
	return true;
}

static u8 reciprocal_minor(const u8 *top, const u8 *bottom, size_t left,
			   size_t right)
{
	return ecr_gf_inverse(ecr_gf_mul(top[left], bottom[right])) ^
	       ecr_gf_inverse(ecr_gf_mul(top[right], bottom[left]));
}

/*
 * The reciprocals of such a matrix have rank 2. Conversely, a rank of 2 gives
 * each row and each column a point on the projective line, and the points
 * differ if no entry is zero and no two rows or columns are proportional.
 */
bool ecr_is_scaled_cauchy(const u8 *matrix, unsigned int k, unsigned int m)
{
	if (memchr(matrix, 0, (size_t)k * m))
		return false;
	if (k == 1 || m == 1)
		return true;
	if (!ratios_differ(matrix, matrix + k, 1, k) ||
	    !ratios_differ(matrix, matrix + 1, k, m))
		return false;
	for (size_t i = 2; i < m; i++) {
		const u8 *row = matrix + i * k;

		for (size_t j = 2; j < k; j++) {
			u8 determinant =
				ecr_gf_mul(ecr_gf_inverse(row[0]),
					   reciprocal_minor(matrix, matrix + k,
							    1, j)) ^
				ecr_gf_mul(ecr_gf_inverse(row[1]),
					   reciprocal_minor(matrix, matrix + k,
							    0, j)) ^
				ecr_gf_mul(ecr_gf_inverse(row[j]),
					   reciprocal_minor(matrix, matrix + k,
							    0, 1));

			if (determinant)
				return false;
		}
	}
	return true;
}

static int verify_field(const struct ecr_spec *spec,
			struct ecr_finding *finding)
{
	unsigned int k = spec->k, m = spec->m;
	struct ecr_minor minor;
	u8 matrix[ECR_MATRIX_MAX];
	u64 singular;
	int err;

	ecr_matrix_build(spec, matrix);
	if (ecr_loss_patterns(k, m) > CHEAP_MINORS &&
	    ecr_is_scaled_cauchy(matrix, k, m)) {
		finding->evidence = ECR_BY_CAUCHY_FORM;
		return 0;
	}
	err = ecr_field_minors(matrix, k, m, CHEAP_MINORS, &minor, &singular);
	if (!err && singular)
		set_pattern(finding, spec, &minor);
	return err;
}

int ecr_count_failures(const struct ecr_spec *spec, u64 *failures)
{
	u8 matrix[ECR_MATRIX_MAX];

	if (spec->segment_count)
		return -EINVAL;
	if (ecr_loss_patterns(spec->k, spec->m) > ECR_SEARCH_LIMIT)
		return -E2BIG;
	ecr_matrix_build(spec, matrix);
	return ecr_field_minors(matrix, spec->k, spec->m, U64_MAX, NULL,
				failures);
}

/* The search tries only the sets of columns that include the first. */
static double ring_minors(unsigned int k, unsigned int m)
{
	return ecr_loss_patterns(k, m) * (double)ecr_min(k, m) / (k + m);
}

static double ring_minor_cost(unsigned int p)
{
	return p > 64 ? WIDE_COST : ecr_ring_is_field(p) ? 1 : NOT_FIELD_COST;
}

/*
 * An enum ecr_mds or a negative errno. A search too long to finish is still
 * begun, briefly, since singular minors are seldom rare.
 */
static int search_prime(unsigned int p, unsigned int k, unsigned int m,
			struct ecr_minor *minor)
{
	double cost = ring_minor_cost(p);
	u64 budget = U64_MAX;

	if (ring_minors(k, m) * cost > ECR_SEARCH_LIMIT)
		budget = (u64)(CHEAP_MINORS / cost);
	return ecr_ring_mds_search(p, k, m, budget, minor);
}

static int verify_ring(const struct ecr_spec *spec, struct ecr_finding *finding)
{
	unsigned int k = spec->k, m = spec->m;
	int err = 0;

	for (unsigned int s = 0; s < spec->segment_count; s++) {
		unsigned int p = spec->segments[s].prime;
		struct ecr_minor minor;
		int found;

		if (ring_minors(k, m) * ring_minor_cost(p) > CHEAP_MINORS &&
		    ecr_ring_mds_known(p, k, m)) {
			finding->evidence = ECR_BY_RECORD;
			continue;
		}
		found = search_prime(p, k, m, &minor);
		if (found == ECR_NOT_MDS) {
			set_pattern(finding, spec, &minor);
			return 0;
		}
		if (found != ECR_MDS)
			err = found < 0 ? found : -E2BIG;
	}
	return err;
}

int ecr_verify(const struct ecr_spec *spec, struct ecr_finding *finding)
{
	*finding = (struct ecr_finding){ .mds = ECR_MDS,
					 .evidence = ECR_BY_MINORS };
	return spec->segment_count ? verify_ring(spec, finding) :
				     verify_field(spec, finding);
}

int ecr_least_prime(unsigned int k, unsigned int m, unsigned int *prime)
{
	if (!k || !m)
		return -EINVAL;
	if (k > ECR_MAX_PRIME || m > ECR_MAX_PRIME)
		return -ENOENT;
	if (ring_minors(k, m) > ECR_SEARCH_LIMIT)
		return -E2BIG;
	for (*prime = ecr_max(k, m); *prime <= ECR_MAX_PRIME; ++*prime) {
		struct ecr_minor minor;
		int found;

		if (!ecr_is_odd_prime(*prime))
			continue;
		found = search_prime(*prime, k, m, &minor);
		if (found == ECR_MDS_UNKNOWN)
			return ecr_ring_mds_known(*prime, k, m) ? 0 : -E2BIG;
		if (found != ECR_NOT_MDS)
			return found;
	}
	return -ENOENT;
}

unsigned int ecr_degree_bound_prime(unsigned int k, unsigned int m)
{
	unsigned int p =
		ecr_max(ecr_ring_degree_bound(k, m) + 2, ecr_max(k, m));

	while (!ecr_is_odd_prime(p) || !ecr_ring_is_field(p))
		p++;
	return p;
}
