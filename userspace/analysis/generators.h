/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Generators built the way Mattoussi, Roca and Sayadi compare them. The
 * library has quicker ways to the same matrices.
 */
#ifndef ECR_ANALYSIS_GENERATORS_H
#define ECR_ANALYSIS_GENERATORS_H

#include "codec/spec.h"

/*
 * Builds the matrix of vandermonde, zfec, hankel or quasi-hankel. Unless
 * @operations is NULL, adds one to it for every multiplication, addition,
 * inversion, power looked up and entry copied.
 */
void ecr_textbook_matrix(const struct ecr_spec *spec, u8 *matrix,
			 u64 *operations);

#endif
