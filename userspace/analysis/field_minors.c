// SPDX-License-Identifier: GPL-2.0
/*
 * The search of codec/ring_mds.c, over GF(2^8) and without its symmetry. It
 * runs along the matrix's longer side, here called its columns.
 */
#include <stdlib.h>

#include "analysis/field_minors.h"
#include "codec/gf.h"
#include "codec/spec.h"

struct search {
	unsigned int rows, columns;
	u8 entry[ECR_MAX_SHARDS][ECR_MINOR_MAX];
	u8 product[256][256];
	/* By set of rows, on as many of the columns picked as it has rows. */
	u8 minor[1 << ECR_MINOR_MAX];
	unsigned int picked[ECR_MINOR_MAX];
	unsigned int singular_rows;
	u64 tried, singular;
};

static void add_column(struct search *search, unsigned int column,
		       unsigned int size)
{
	unsigned int end = 1U << search->rows, tried = 0;
	const u8 *times[ECR_MINOR_MAX];

	for (unsigned int i = 0; i < ECR_MINOR_MAX; i++)
		times[i] = search->product[search->entry[column][i]];
	for (unsigned int rows = (1U << size) - 1; rows < end;
	     rows = ecr_next_subset(rows)) {
		u8 minor = 0;

		for (unsigned int left = rows; left; left &= left - 1)
			minor ^= times[__builtin_ctz(left)]
				      [search->minor[rows ^ (left & -left)]];
		search->minor[rows] = minor;
		tried++;
		if (!minor) {
			search->singular++;
			search->singular_rows = rows;
		}
	}
	search->tried += tried;
}

static int walk_columns(struct search *search, u64 budget, bool stop_at_first)
{
	unsigned int *picked = search->picked;

	for (unsigned int size = 1; size;) {
		add_column(search, picked[size - 1], size);
		if (stop_at_first && search->singular)
			break;
		if (search->tried > budget)
			return -E2BIG;
		if (size < search->rows &&
		    picked[size - 1] + 1 < search->columns) {
			picked[size] = picked[size - 1] + 1;
			size++;
			continue;
		}
		while (size && ++picked[size - 1] == search->columns)
			size--;
	}
	return 0;
}

int ecr_field_minors(const u8 *matrix, unsigned int k, unsigned int m,
		     u64 budget, struct ecr_minor *first, u64 *singular)
{
	struct search *search = calloc(1, sizeof(*search));
	int err;

	if (!search)
		return -ENOMEM;
	search->rows = ecr_min(ecr_min(k, m), ECR_MINOR_MAX);
	search->columns = ecr_max(k, m);
	for (size_t j = 0; j < search->columns; j++)
		for (size_t i = 0; i < search->rows; i++)
			search->entry[j][i] = k >= m ? matrix[i * k + j] :
						       matrix[j * k + i];
	for (unsigned int a = 0; a < 256; a++)
		for (unsigned int b = 0; b < 256; b++)
			search->product[a][b] = ecr_gf_mul(a, b);
	search->minor[0] = 1;

	err = walk_columns(search, budget, first);
	*singular = search->singular;
	if (first && search->singular)
		ecr_minor_set(first, k, m, search->picked,
			      search->singular_rows);
	free(search);
	return err;
}
