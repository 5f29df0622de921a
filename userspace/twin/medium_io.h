/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of medium_io.c that only the twin itself needs. */
#ifndef ECR_TWIN_MEDIUM_IO_H
#define ECR_TWIN_MEDIUM_IO_H

#include "twin/device.h"

void ecr_medium_init_disk(struct ecr_medium *medium);
/*
 * Whether an image was cut short or, if @deleted counts, removed since it was
 * opened. A write would grow it again, with zeros that pass for its data.
 */
bool ecr_medium_is_gone(const struct ecr_medium *medium, bool deleted);
/* Takes @bytes off the front. Returns how many entries are used up. */
unsigned int ecr_vector_advance(struct iovec *vector, unsigned int count,
				size_t bytes);

#endif
