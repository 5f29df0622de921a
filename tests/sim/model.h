/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which values each block may hold. It knows nothing of stripes, epochs or
 * members: it is the contract of a plain disk with a volatile cache, plus the
 * promise that a value read after a recovery stays.
 *
 * A value is a tag. Moments come from model_now(), and the moment at which a
 * write began also names it.
 */
#ifndef SIM_MODEL_H
#define SIM_MODEL_H

#include "base/text.h"

#define TAG_ZERO 0ULL
#define TAG_GARBAGE U64_MAX /* bytes that nobody wrote to that block */
#define TAG_LOST (U64_MAX - 1) /* reading it fails */

struct model_block;

struct model {
	struct model_block *blocks;
	u64 nr_blocks;
	u64 clock;
	u64 oldest_read; /* no read in flight began before this */
};

/* The 4096 bytes that stand for @tag in @block, and the way back. */
void tag_fill(void *bytes, u64 block, u64 tag);
u64 tag_of(const void *bytes, u64 block);

void model_init(struct model *model, u64 nr_blocks);
void model_free(struct model *model);

static inline u64 model_now(struct model *model)
{
	return ++model->clock;
}

void model_write_began(struct model *model, u64 block, u64 tag, u64 began);
/* A write that fails never ends: it may take effect at any time, or not. */
void model_write_ended(struct model *model, u64 block, u64 began, bool fua);
void model_flush_ended(struct model *model, u64 began);

/* Whether a read that began then may return @tag; if so, learns from it. */
bool model_read_ended(struct model *model, u64 block, u64 tag, u64 began);

/* The block has more faults than parity, from now until the next start. */
void model_may_lose(struct model *model, u64 block);
bool model_may_be_lost(const struct model *model, u64 block, u64 began);

/* The cache is gone. Only a writable start promises to keep what it finds. */
void model_start(struct model *model, bool writable);

void model_describe(const struct model *model, u64 block, u64 began,
		    struct ecr_text *text);

#endif
