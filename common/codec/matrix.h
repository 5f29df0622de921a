/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_CODEC_MATRIX_H
#define ECR_CODEC_MATRIX_H

#include "codec/spec.h"

/* The most that k * m can be. */
#define ECR_MATRIX_MAX (ECR_MAX_SHARDS * ECR_MAX_SHARDS / 4)

/* The m rows of k coefficients that make the parity of a GF(2^8) code. */
void ecr_matrix_build(const struct ecr_spec *spec, u8 *matrix);

/* The k data points and then the m parity points of vandermonde or zfec. */
void ecr_matrix_points(const struct ecr_spec *spec, u8 *points);

#endif
