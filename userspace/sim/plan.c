// SPDX-License-Identifier: GPL-2.0
/* Draws the array, its load and its fault rates. Small sizes hit the limits. */
#include "sim/world.h"

#define STRIPES_PER_SECTOR (64ULL * ECR_SECTOR_WORDS)
#define MAX_WINDOW_BLOCKS 4096
#define SMALL_WINDOW_BLOCKS 384
#define LARGEST_POOL_CHUNK (64 << 10)
#define MOST_POOL_SHARDS 32
#define FEW_EXTRA_MIBS 5

/* Sets @name to the code's full name, if it suits an array. */
static bool try_code(const char *code, u32 k, u32 m, char *name, char *why,
		     size_t why_size)
{
	struct ecr_codec *codec;
	size_t unit;

	if (ecr_codec_check(code, k, m, why, why_size) ||
	    ecr_codec_create(code, k, m, &codec))
		return false;
	ecr_string_copy(name, ECR_CODE_NAME_MAX, ecr_codec_name(codec));
	unit = ecr_codec_unit(codec);
	ecr_codec_destroy(codec);
	return unit == 1 || unit == ECR_BLOCK ||
	       ecr_explain(0, why, why_size,
			   "an array needs a code whose unit is 1 or %u bytes, not %zu",
			   ECR_BLOCK, unit);
}

static const char *draw_code(struct dice *dice, u32 k, u32 m)
{
	char name[ECR_CODE_NAME_MAX], why[160];
	u32 count = 1;
	const char *code;

	while (ecr_code_name(count))
		count++;
	code = ecr_code_name(below(dice, count));
	return try_code(code, k, m, name, why, sizeof(why)) ? code : "raid";
}

static u64 given_or(u64 given, u64 drawn)
{
	return given ? given : drawn;
}

static void draw_shape(struct ecr_layout_request *request,
		       const struct sim_options *options, struct dice *dice)
{
	u64 most_data = one_in(dice, 32) ? 20 : 5;
	u64 most_parity = one_in(dice, 32) ? 8 : 3;
	u64 largest_shift = one_in(dice, 24) ? 8 : 2;

	request->k = given_or(options->k, between(dice, 1, most_data));
	request->m = given_or(options->m, between(dice, 1, most_parity));
	request->chunk = given_or(options->chunk,
				  ECR_BLOCK << spread(dice, 0, largest_shift));
	request->ring = ECR_MIN_RING_CHUNKS * request->chunk;
	if (!one_in(dice, 4))
		request->ring += spread(dice, 1, 60) * 4 * ECR_BLOCK;
	if (one_in(dice, 2))
		request->ring += below(dice, 4) * ECR_BLOCK;
	request->ring = given_or(options->ring, request->ring);
}

/* In a large array the window lies across a boundary, or at the very end. */
static void place_window(struct plan *plan, u64 stripes, struct dice *dice)
{
	u64 marks[] = { stripes, (1ULL << 32) / plan->chunk_blocks,
			(1ULL << 29) / plan->chunk_blocks,
			STRIPES_PER_SECTOR * ECR_BLOCK_SECTORS,
			STRIPES_PER_SECTOR };
	u64 mark = marks[below(dice, ARRAY_SIZE(marks))];

	mark -= ecr_min(mark, plan->stripes / 2);
	plan->first_stripe = ecr_min(mark, stripes - plan->stripes);
}

static void draw_load(struct plan *plan, struct dice *dice)
{
	plan->workers = between(dice, 1, MAX_WORKERS);
	plan->queue_depth = between(dice, 1, MAX_REQUESTS);
	plan->think_time = 10 * spread(dice, 1, 1000);
	plan->split =
		one_in(dice, 5) ?
			ECR_SECTOR * between(dice, 1, ECR_BLOCK_SECTORS - 1) :
			ECR_BLOCK;
	plan->pause_odds = 4 * spread(dice, 1, 100);
	plan->fua_odds = spread(dice, 2, 40);
	plan->stream_odds = spread(dice, 1, 8);
	plan->request_weights[ECR_READ] = between(dice, 4, 24);
	plan->request_weights[ECR_WRITE] = between(dice, 8, 40);
	plan->request_weights[ECR_FLUSH] = spread(dice, 0, 12);
	plan->request_weights[ECR_DISCARD] = spread(dice, 0, 16);
	plan->cache_bytes =
		one_in(dice, 3) ? spread(dice, 1, 16) * ECR_MIB / 8 : 1;
	plan->preempt_odds = one_in(dice, 4) ? 0 : 4 * spread(dice, 1, 16);
	plan->straggler_odds = one_in(dice, 4) ? 0 : 8 * spread(dice, 1, 50);
}

static void draw_faults(struct plan *plan, const struct sim_options *options,
			struct dice *dice)
{
	plan->timeout_ms = between(dice, 2000, 20000);
	plan->fault_odds = 30 * spread(dice, 1, 20);
	plan->longest_life = plan->shards * 20 * spread(dice, 2, 40);
	plan->faults_left_out = roll(dice);
	if (one_in(dice, 2))
		plan->faults_left_out &= roll(dice);
	plan->kinds_forced = options->with | SIM_KIND(RESHAPE);
	plan->unchecked = options->unchecked;
	plan->beyond_parity = (one_in(dice, 4) || options->beyond_parity) &&
			      !plan->reshapes && !options->within_parity;
	/* Large stripes are slow, and must not take most of the time. */
	plan->power_cuts = between(dice, 10, 200) /
			   DIV_ROUND_UP(plan->shards * plan->chunk_blocks, 32);
	if (one_in(dice, 16)) {
		plan->longest_life *= 32;
		plan->power_cuts /= 32;
	}
	plan->longest_life =
		given_or(options->longest_life, plan->longest_life);
	if (options->power_cuts) {
		plan->power_cuts = options->power_cuts;
		plan->faults_left_out = 0;
	}
}

static u64 draw_stripes(struct plan *plan, const struct sim_options *options,
			struct dice *dice)
{
	u64 blocks = one_in(dice, 16) ? MAX_WINDOW_BLOCKS : SMALL_WINDOW_BLOCKS;
	u64 stripes = spread(dice, 2, ecr_max(blocks / plan->stripe_blocks, 2));

	stripes = given_or(options->window, stripes);
	plan->stripes = ecr_min(stripes, given_or(options->stripes, stripes));
	/* A pool begins with a part of the window, and grows into the rest. */
	if (plan->reshapes) {
		plan->stripes *= 2;
		return given_or(options->stripes,
				between(dice, plan->stripes / 4 + 1,
					plan->stripes));
	}
	if (one_in(dice, 8))
		stripes += between(dice, 0, 3ULL * ECR_MAX_REGIONS);
	return given_or(options->stripes, stripes);
}

static void draw_pool(struct plan *plan, struct dice *dice)
{
	plan->extra_mibs = FEW_EXTRA_MIBS;
	if (one_in(dice, 2))
		return;
	plan->extra_mibs = plan->chunk_blocks * between(dice, 16, 48);
	plan->job_rate = spread(dice, 4, 256) * plan->chunk_blocks * ECR_BLOCK;
}

bool plan_draw(struct plan *plan, const struct sim_options *options,
	       struct dice *dice, char *why, size_t why_size)
{
	struct ecr_layout_request request = { .name = "sim", .created = 1 };
	const char *code = options->code;
	char name[ECR_CODE_NAME_MAX];
	u32 i;

	for (i = 0; i < ECR_UUID_BYTES; i++)
		request.uuid.bytes[i] = roll(dice);
	draw_shape(&request, options, dice);
	request.version = given_or(options->format, one_in(dice, 3) ? 1 : 2);
	plan->checksums = given_or(options->checksums,
				   one_in(dice, 4) ? SIM_OFF : SIM_ON) ==
			  SIM_ON;
	if (options->checksums == SIM_ON && !options->format)
		request.version = 2;
	plan->checksums &= request.version > 1;
	/* Only this one can gain a parity. */
	if (!code && one_in(dice, options->with & SIM_KIND(RESHAPE) ? 2 : 4))
		code = "raid";
	if (!code)
		code = draw_code(dice, request.k, request.m);
	if (!try_code(code, request.k, request.m, name, why, why_size))
		return false;
	request.code = name;
	plan->shards = request.k + request.m;
	plan->chunk_blocks = DIV_ROUND_UP(request.chunk, ECR_BLOCK);
	plan->stripe_blocks = request.k * plan->chunk_blocks;

	plan->kinds = SIM_ALL_KINDS & ~options->without;
	plan->reshapes =
		plan->kinds & SIM_KIND(RESHAPE) && !options->beyond_parity &&
		(options->with & SIM_KIND(RESHAPE) || one_in(dice, 3)) &&
		(!options->stripes || options->extra) &&
		request.chunk <= LARGEST_POOL_CHUNK &&
		plan->shards <= MOST_POOL_SHARDS;
	plan->extra = ecr_min(options->extra, MOST_EXTRA_MEMBERS);
	if (!plan->reshapes)
		plan->kinds &= ~SIM_KIND(RESHAPE);
	request.max_stripes = draw_stripes(plan, options, dice);
	request.member_bytes =
		ECR_MIN_MEMBER_BYTES +
		2 * (request.ring + (request.max_stripes + 1) * request.chunk);
	if (ecr_layout_plan(&request, &plan->layout, why, why_size))
		return false;
	plan->space = ecr_space_of(&plan->layout);
	plan->member_bytes = ecr_layout_member_bytes(&plan->layout);
	if (plan->reshapes)
		draw_pool(plan, dice);
	else
		place_window(plan, plan->layout.geometry.stripes, dice);
	draw_load(plan, dice);
	draw_faults(plan, options, dice);
	return true;
}
