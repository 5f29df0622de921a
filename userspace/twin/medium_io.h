/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of medium_io.c that only the twin itself needs. */
#ifndef ECR_TWIN_MEDIUM_IO_H
#define ECR_TWIN_MEDIUM_IO_H

#include "twin/device.h"

void ecr_medium_init_disk(struct ecr_medium *medium);
/* Takes @bytes off the front. Returns how many entries are used up. */
unsigned int ecr_vector_advance(struct iovec *vector, unsigned int count,
				size_t bytes);

#endif
