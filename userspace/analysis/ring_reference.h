/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ECR_ANALYSIS_RING_REFERENCE_H
#define ECR_ANALYSIS_RING_REFERENCE_H

#include "codec/spec.h"

/*
 * Encodes one layout of bbv or basic as they are defined, a byte at a time,
 * and returns how many bytes it XORed. Copying and adding a zero are free.
 */
u64 ecr_ring_reference(const struct ecr_spec *spec, const u8 *const *data,
		       u8 *const *parity);

#endif
