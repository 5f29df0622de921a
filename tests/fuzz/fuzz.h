/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the libFuzzer targets share. Binary formats start from valid bytes and
 * take the input as a list of edits, so no corpus has to be kept.
 */
#ifndef FUZZ_FUZZ_H
#define FUZZ_FUZZ_H

#include <stdlib.h>

#include "format/layout.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size);

#define require(condition) \
	((condition) ? (void)0 : broken(__FILE__, __LINE__, #condition))

_Noreturn void broken(const char *file, int line, const char *what);

struct input {
	const u8 *data;
	size_t size;
};

/* A little-endian number of up to eight bytes; zeros past the end. */
u64 take(struct input *input, size_t bytes);

struct edit {
	u32 offset, width;
	bool relative; /* adds to the field, where others replace it */
	u64 value;
};

struct edit take_edit(struct input *input);
void apply_edit(const struct edit *edit, u8 *bytes, size_t size);
/* Takes all the rest of the input. */
void apply_edits(struct input *input, u8 *bytes, size_t size);

/* A valid layout of one of a few sizes, from tiny to petabytes. */
struct ecr_layout take_layout(struct input *input);

/* The input as a string of its own, so that reading past it is caught. */
char *as_string(const u8 *data, size_t size);

#endif
