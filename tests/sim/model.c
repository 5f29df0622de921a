// SPDX-License-Identifier: GPL-2.0
#include "sim/model.h"

#include "format/layout.h"
#include "sim/memory.h"
#include "sim/random.h"

#define NEVER U64_MAX
#define BLOCK_WORDS (ECR_BLOCK / sizeof(u64))

struct value {
	u64 tag;
	u64 began, ended; /* of its write; both 0 if a start found it */
	u64 hidden; /* since when it is known to be overwritten */
	bool durable; /* nothing older can come back */
	bool gone; /* it cannot come back after a power cut */
};

struct model_block {
	struct value *values;
	u32 count, room;
};

#define for_each_value(value, block)    \
	for ((value) = (block)->values; \
	     (value) < (block)->values + (block)->count; (value)++)

/* The first word is the tag; each later one depends on tag, block and place. */
static u64 tag_step(u64 block, u64 tag)
{
	return tag == TAG_ZERO ?
		       0 :
		       ecr_chance_mix(tag * ECR_CHANCE_STEP + block) | 1;
}

void tag_fill(void *bytes, u64 block, u64 tag)
{
	u64 *words = bytes, step = tag_step(block, tag);
	size_t i;

	for (i = 0; i < BLOCK_WORDS; i++, tag += step)
		words[i] = tag;
}

u64 tag_of(const void *bytes, u64 block)
{
	const u64 *words = bytes;
	u64 expected = words[0], step = tag_step(block, expected), wrong = 0;
	size_t i;

	for (i = 0; i < BLOCK_WORDS; i++, expected += step)
		wrong |= words[i] ^ expected;
	return wrong ? TAG_GARBAGE : words[0];
}

static void add(struct model_block *block, u64 tag, u64 began, u64 ended)
{
	block->values = make_room(block->values, sizeof(*block->values),
				  block->count, &block->room);
	block->values[block->count++] = (struct value){
		.tag = tag, .began = began, .ended = ended, .hidden = NEVER
	};
}

void model_init(struct model *model, u64 nr_blocks)
{
	u64 i;

	memset(model, 0, sizeof(*model));
	model->blocks = must(calloc(nr_blocks, sizeof(*model->blocks)));
	model->nr_blocks = nr_blocks;
	for (i = 0; i < nr_blocks; i++)
		add(&model->blocks[i], TAG_ZERO, 0, 0);
}

void model_free(struct model *model)
{
	u64 i;

	for (i = 0; i < model->nr_blocks; i++)
		free(model->blocks[i].values);
	free(model->blocks);
}

/* Drops what neither a power cut nor a read in flight can bring up. */
static void prune(const struct model *model, struct model_block *block)
{
	struct value *value, *kept = block->values;

	for_each_value(value, block)
		if (!value->gone || value->hidden >= model->oldest_read)
			*kept++ = *value;
	block->count = kept - block->values;
}

static void overwritten(struct model *model, struct value *value, bool for_good)
{
	if (value->hidden == NEVER)
		value->hidden = model_now(model);
	value->gone |= for_good;
}

void model_write_began(struct model *model, u64 block, u64 tag, u64 began)
{
	prune(model, &model->blocks[block]);
	add(&model->blocks[block], tag, began, NEVER);
}

void model_write_ended(struct model *model, u64 block, u64 began, bool fua)
{
	struct value *value;

	for_each_value(value, &model->blocks[block]) {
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

	for (i = 0; i < model->nr_blocks; i++) {
		for_each_value(value, &model->blocks[i]) {
			value->durable |= value->ended < began;
			value->gone |= value->hidden < began;
		}
	}
}

bool model_read_ended(struct model *model, u64 block, u64 tag, u64 began)
{
	bool allowed = false, racing = false, durable = true;
	struct value *value;

	/* Zeros may have come from any of several discards. */
	for_each_value(value, &model->blocks[block]) {
		if (value->tag != tag || value->hidden < began)
			continue;
		allowed = true;
		racing |= value->ended > began;
		durable &= value->durable;
	}
	if (!allowed || racing)
		return allowed;

	/* The read has shown which of several candidates came last. */
	for_each_value(value, &model->blocks[block])
		if (value->tag != tag && value->ended < began)
			overwritten(model, value, durable);
	return true;
}

void model_may_lose(struct model *model, u64 block)
{
	struct value *value;

	for_each_value(value, &model->blocks[block])
		if (value->tag == TAG_LOST && value->ended == NEVER)
			return;
	add(&model->blocks[block], TAG_LOST, model_now(model), NEVER);
}

bool model_may_be_lost(const struct model *model, u64 block, u64 began)
{
	const struct value *value;

	for_each_value(value, &model->blocks[block])
		if (value->tag == TAG_LOST && value->hidden > began)
			return true;
	return false;
}

static bool holds(const struct model_block *block, u64 tag)
{
	const struct value *value;

	for_each_value(value, block)
		if (value->tag == tag)
			return true;
	return false;
}

void model_start(struct model *model, bool writable)
{
	u64 i;
	u32 j;

	for (i = 0; i < model->nr_blocks; i++) {
		struct model_block *block = &model->blocks[i];
		u32 count = block->count;

		block->count = 0;
		for (j = 0; j < count; j++) {
			struct value value = block->values[j];

			if (value.gone || holds(block, value.tag))
				continue;
			block->values[block->count++] =
				(struct value){ .tag = value.tag,
						.hidden = NEVER,
						.durable = writable };
		}
	}
}

void model_describe(const struct model *model, u64 block, u64 began,
		    struct ecr_text *text)
{
	const struct value *value;

	for_each_value(value, &model->blocks[block]) {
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
