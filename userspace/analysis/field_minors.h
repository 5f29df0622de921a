/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_ANALYSIS_FIELD_MINORS_H
#define ECR_ANALYSIS_FIELD_MINORS_H

#include "codec/ring_mds.h"

/*
 * Counts the singular minors of an m x k matrix over GF(2^8), keeping to the
 * first ECR_MINOR_MAX of its shorter side. Given @first, it stops at one and
 * describes it. Returns 0, -ENOMEM, or -E2BIG after about @budget minors.
 */
int ecr_field_minors(const u8 *matrix, unsigned int k, unsigned int m,
		     u64 budget, struct ecr_minor *first, u64 *singular);

#endif
