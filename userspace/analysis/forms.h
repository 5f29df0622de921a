/* SPDX-License-Identifier: GPL-2.0 */
/* The matrix form and the transform form of the vandermonde code, side by side. */
#ifndef ECR_ANALYSIS_FORMS_H
#define ECR_ANALYSIS_FORMS_H

#include "codec/transform.h"

/* For each byte offset of a stripe. Multiplying by 0 or 1 is not counted. */
struct ecr_operations {
	u64 multiplications, additions;
};

struct ecr_forms;

/*
 * Both forms for shards of @len bytes, with k dividing 255. They decode the
 * loss of the first min(k, m) data shards. NULL when out of memory.
 */
struct ecr_forms *ecr_forms_create(const struct ecr_spec *spec,
				   const struct ecr_simd *simd, size_t len);
void ecr_forms_destroy(struct ecr_forms *forms);

enum ecr_form {
	ECR_FORM_MATRIX,
	ECR_FORM_TRANSFORM,
};

/* @shards holds the data, then the parity. */
void ecr_forms_encode(struct ecr_forms *forms, enum ecr_form form,
		      u8 *const *shards);
void ecr_forms_decode(struct ecr_forms *forms, enum ecr_form form,
		      u8 *const *shards);
struct ecr_operations ecr_forms_cost(const struct ecr_forms *forms,
				     enum ecr_form form, bool decoding);

/* The same for the matrix form of any code over GF(2^8); 0 or -ENOMEM. */
int ecr_matrix_cost(const struct ecr_spec *spec, bool decoding,
		    struct ecr_operations *cost);

#endif
