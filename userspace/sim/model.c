// SPDX-License-Identifier: GPL-2.0
#include "sim/model.h"

#include "sim/memory.h"
#include "sim/random.h"

#define NEVER U64_MAX

struct value {
	u64 tag;
	u64 began, ended; /* of its write; both 0 if a start found it */
	u64 hidden; /* since when it is known to be overwritten */
	bool durable; /* nothing older can come back */
	bool gone; /* it cannot come back after a power cut */
};

struct model_piece {
	struct value *values;
	u32 count, room;
	u64 failing_until;
	bool tainted, ever_doomed;
};

#define for_each_value(value, piece)    \
	for ((value) = (piece)->values; \
	     (value) < (piece)->values + (piece)->count; (value)++)

/* The first word is the tag; each later one depends on tag, piece and place. */
static u64 tag_step(u64 piece, u64 tag)
{
	return tag == TAG_ZERO ?
		       0 :
		       ecr_chance_mix(tag * ECR_CHANCE_STEP + piece) | 1;
}

void tag_fill(const struct model *model, void *bytes, u64 piece, u64 tag)
{
	u64 *words = bytes, step = tag_step(piece, tag);
	size_t count = piece_bytes(model, piece) / sizeof(u64), i;

	for (i = 0; i < count; i++, tag += step)
		words[i] = tag;
}

u64 tag_of(const struct model *model, const void *bytes, u64 piece)
{
	const u64 *words = bytes;
	u64 expected = words[0], step = tag_step(piece, expected), wrong = 0;
	size_t count = piece_bytes(model, piece) / sizeof(u64), i;

	for (i = 0; i < count; i++, expected += step)
		wrong |= words[i] ^ expected;
	return wrong ? TAG_GARBAGE : words[0];
}

static void add(struct model_piece *piece, u64 tag, u64 began, u64 ended)
{
	piece->values = make_room(piece->values, sizeof(*piece->values),
				  piece->count, &piece->room);
	piece->values[piece->count++] = (struct value){
		.tag = tag, .began = began, .ended = ended, .hidden = NEVER
	};
}

void model_init(struct model *model, u64 nr_blocks, u32 split)
{
	u64 i;

	memset(model, 0, sizeof(*model));
	model->split = split;
	model->per_block = split < ECR_BLOCK ? 2 : 1;
	model->nr_blocks = nr_blocks;
	model->nr_pieces = nr_blocks * model->per_block;
	model->pieces = must(calloc(model->nr_pieces, sizeof(*model->pieces)));
	for (i = 0; i < model->nr_pieces; i++)
		add(&model->pieces[i], TAG_ZERO, 0, 0);
}

void model_free(struct model *model)
{
	u64 i;

	for (i = 0; i < model->nr_pieces; i++)
		free(model->pieces[i].values);
	free(model->pieces);
}

/* Drops what neither a power cut nor a read in flight can bring up. */
static void prune(const struct model *model, struct model_piece *piece)
{
	struct value *value, *kept = piece->values;

	for_each_value(value, piece)
		if (!value->gone || value->hidden >= model->oldest_read)
			*kept++ = *value;
	piece->count = kept - piece->values;
}

static void overwritten(struct model *model, struct value *value, bool for_good)
{
	if (value->hidden == NEVER)
		value->hidden = model_now(model);
	value->gone |= for_good;
}

void model_write_began(struct model *model, u64 piece, u64 tag, u64 began)
{
	prune(model, &model->pieces[piece]);
	add(&model->pieces[piece], tag, began, NEVER);
}

void model_write_ended(struct model *model, u64 piece, u64 began, bool fua)
{
	struct value *value;

	for_each_value(value, &model->pieces[piece]) {
		if (value->began == began) {
			value->ended = model_now(model);
			value->durable = fua;
		} else if (value->ended < began) {
			overwritten(model, value, fua);
		}
	}
}

void model_flush_ended(struct model *model, u64 began)
{
	struct value *value;
	u64 i;

	for (i = 0; i < model->nr_pieces; i++) {
		for_each_value(value, &model->pieces[i]) {
			value->durable |= value->ended < began;
			value->gone |= value->hidden < began;
		}
	}
}

bool model_read_ended(struct model *model, u64 piece, u64 tag, u64 began)
{
	bool allowed = false, racing = false, durable = true;
	struct value *value;

	if (model->pieces[piece].tainted)
		return true;
	/* Zeros may have come from any of several discards. */
	for_each_value(value, &model->pieces[piece]) {
		if (value->tag != tag || value->hidden < began)
			continue;
		allowed = true;
		racing |= value->ended > began;
		durable &= value->durable;
	}
	if (!allowed || racing)
		return allowed;

	/* The read has shown which of several candidates came last. */
	for_each_value(value, &model->pieces[piece])
		if (value->tag != tag && value->ended < began)
			overwritten(model, value, durable);
	return true;
}

static struct model_piece *first_piece(const struct model *model, u64 block)
{
	return &model->pieces[block * model->per_block];
}

#define for_each_piece(piece, model, block)       \
	for ((piece) = first_piece(model, block); \
	     (piece) < first_piece(model, (block) + 1); (piece)++)

bool model_is_dirty(const struct model *model, u64 block)
{
	const struct model_piece *piece;
	const struct value *value;

	for_each_piece(piece, model, block)
		for_each_value(value, piece)
			if (value->began && value->tag != TAG_LOST &&
			    !value->durable)
				return true;
	return false;
}

void model_may_fail(struct model *model, u64 block, bool may)
{
	u64 *until = &first_piece(model, block)->failing_until;

	if (may)
		*until = NEVER;
	else if (*until == NEVER)
		*until = model_now(model);
}

void model_taint(struct model *model, u64 block, bool tainted)
{
	struct model_piece *piece;

	for_each_piece(piece, model, block) {
		piece->tainted = tainted;
		piece->ever_doomed = true;
	}
}

bool model_was_ever_doomed(const struct model *model, u64 block)
{
	return first_piece(model, block)->ever_doomed;
}

void model_may_list(struct model *model, u64 block)
{
	first_piece(model, block)->ever_doomed = true;
}

static bool is_doomed(const struct model_piece *piece)
{
	const struct value *value;

	for_each_value(value, piece)
		if (value->tag == TAG_LOST && value->ended == NEVER)
			return true;
	return false;
}

void model_may_lose(struct model *model, u64 block)
{
	struct model_piece *piece;

	for_each_piece(piece, model, block) {
		piece->ever_doomed = true;
		if (!is_doomed(piece))
			add(piece, TAG_LOST, model_now(model), NEVER);
	}
}

bool model_may_be_lost(const struct model *model, u64 block, u64 began)
{
	const struct model_piece *piece;
	const struct value *value;

	for_each_piece(piece, model, block) {
		if (piece->tainted || piece->failing_until > began)
			return true;
		for_each_value(value, piece)
			if (value->tag == TAG_LOST && value->hidden > began)
				return true;
	}
	return false;
}

static bool holds(const struct model_piece *piece, u64 tag)
{
	const struct value *value;

	for_each_value(value, piece)
		if (value->tag == tag)
			return true;
	return false;
}

void model_start(struct model *model, bool writable)
{
	u64 i;
	u32 j;

	for (i = 0; i < model->nr_pieces; i++) {
		struct model_piece *piece = &model->pieces[i];
		u32 count = piece->count;

		piece->count = 0;
		for (j = 0; j < count; j++) {
			struct value value = piece->values[j];

			if (value.gone || holds(piece, value.tag))
				continue;
			piece->values[piece->count++] =
				(struct value){ .tag = value.tag,
						.hidden = NEVER,
						.durable = writable };
		}
	}
}

void model_describe(const struct model *model, u64 piece, u64 began,
		    struct ecr_text *text)
{
	const struct value *value;

	for_each_value(value, &model->pieces[piece]) {
		if (value->hidden < began)
			continue;
		if (value->tag == TAG_LOST)
			ecr_text_add(text, " [an error]");
		else if (value->tag == TAG_ZERO)
			ecr_text_add(text, " [zeros]");
		else
			ecr_text_add(text, " [write %llu]", value->tag);
	}
}
