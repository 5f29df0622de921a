/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which values each block may hold. It knows nothing of stripes, epochs or
 * members: it is the contract of a plain disk with a volatile cache, plus the
 * promise that a value read after a recovery stays.
 *
 * A value is a tag. Moments come from model_now(), and the moment at which a
 * write began also names it.
 *
 * Values belong to "pieces". A piece is a block, or in a run that writes single
 * sectors one of the two parts into which every block is split.
 */
#ifndef SIM_MODEL_H
#define SIM_MODEL_H

#include "base/text.h"
#include "format/layout.h"

#define TAG_ZERO 0ULL
#define TAG_GARBAGE U64_MAX /* bytes that nobody wrote to that block */
#define TAG_LOST (U64_MAX - 1) /* reading it fails */

struct model_piece;

struct model {
	struct model_piece *pieces;
	u64 nr_blocks, nr_pieces;
	u32 per_block; /* pieces */
	u32 split; /* the bytes of a block's first piece */
	u64 clock;
	u64 oldest_read; /* no read in flight began before this */
};

void model_init(struct model *model, u64 nr_blocks, u32 split);
void model_free(struct model *model);

/* In bytes. */
static inline u64 piece_start(const struct model *model, u64 piece)
{
	return piece / model->per_block * ECR_BLOCK +
	       piece % model->per_block * model->split;
}

static inline size_t piece_bytes(const struct model *model, u64 piece)
{
	return piece % model->per_block ? ECR_BLOCK - model->split :
					  model->split;
}

static inline u64 piece_at(const struct model *model, u64 byte)
{
	return byte / ECR_BLOCK * model->per_block +
	       (byte % ECR_BLOCK >= model->split);
}

/* The bytes that stand for @tag in @piece, and the way back. */
void tag_fill(const struct model *model, void *bytes, u64 piece, u64 tag);
u64 tag_of(const struct model *model, const void *bytes, u64 piece);

static inline u64 model_now(struct model *model)
{
	return ++model->clock;
}

void model_write_began(struct model *model, u64 piece, u64 tag, u64 began);
/* A write that fails never ends: it may take effect at any time, or not. */
void model_write_ended(struct model *model, u64 piece, u64 began, bool fua);
void model_flush_ended(struct model *model, u64 began);

/* Whether a read that began then may return @tag; if so, learns from it. */
bool model_read_ended(struct model *model, u64 piece, u64 tag, u64 began);

/* Whether a write to it may not have been committed yet. */
bool model_is_dirty(const struct model *model, u64 block);

/* While this holds a read may fail, but nothing may be given up. */
void model_may_fail(struct model *model, u64 block, bool may);
/* Any bytes are then right, and so is an error. */
void model_taint(struct model *model, u64 block, bool tainted);
/* The block may be given up, from now until the next start. */
void model_may_lose(struct model *model, u64 block);
bool model_was_ever_doomed(const struct model *model, u64 block);
/* The status may call it lost, but it must read again when the faults end. */
void model_may_list(struct model *model, u64 block);
/* Whether a read that began then may fail. */
bool model_may_be_lost(const struct model *model, u64 block, u64 began);

/* The cache is gone. Only a writable start promises to keep what it finds. */
void model_start(struct model *model, bool writable);

void model_describe(const struct model *model, u64 piece, u64 began,
		    struct ecr_text *text);

#endif
