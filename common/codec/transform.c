// SPDX-License-Identifier: GPL-2.0
/*
 * Where k divides 255 the data points are the powers of a k-th root of unity
 * w. The polynomial through the data then has the Fourier coefficients
 * c[t] = sum of D[j] * w^(-j*t), and parity is its value at a point b.
 *
 * Done directly that costs more than the matrix. But with k = outer * inner,
 * j = j1 + outer * j2 and t = t2 + inner * t1, it falls into small products:
 *
 *   1. u[j1][t2] = sum over j2 of D[j] * w^(-outer * j2 * t2)
 *   2. c[t]      = sum over j1 of u[j1][t2] * w^(-j1 * t)
 *      v[y][t2]  = sum over t1 of c[t] * y^t1, for each distinct y = b^inner
 *   3. parity    = sum over t2 of v[b^inner][t2] * b^t2
 *
 * The two halves of step 2 are multiplied out into one matrix.
 */
#include "codec/transform.h"
#include "codec/gf.h"
#include "codec/matrix.h"

#define STRIP_BYTES 512
#define WORK_AREAS 4
/* The most rows or columns of a stage: 255 / 5 values of y. */
#define STAGE_MAX 51
/* Shards are numbered data, parity, then strips of the work area. */
#define FIRST_STRIP 256

struct stage {
	struct ecr_product product;
	u16 in[STAGE_MAX], out[STAGE_MAX];
};

struct ecr_transform {
	bool busy[WORK_AREAS];
	u8 *work;
	size_t work_bytes;
	unsigned int k, stage_count;
	struct stage stages[];
};

struct shape {
	unsigned int k, m, outer, inner, y_count;
	/* Logarithms of w, of the parity points and of the values of y. */
	unsigned int w;
	u8 b[ECR_MAX_SHARDS], y[STAGE_MAX];
};

struct builder {
	struct shape shape;
	struct ecr_transform *transform;
	const struct ecr_multiplier *multiplier;
	u8 *free_space;
};

/* With a prime k there is no step 2, and every b uses the same sums. */
static unsigned int y_of(const struct shape *shape, unsigned int i)
{
	return shape->outer == 1 ? 0 :
				   shape->b[i] * shape->inner % ECR_GF_ORDER;
}

static void find_shape(struct shape *shape, const struct ecr_spec *spec)
{
	unsigned int k = spec->k;

	*shape = (struct shape){ .k = k, .m = spec->m, .w = ECR_GF_ORDER / k };
	shape->inner = k % 17 == 0 ? 17 : k % 5 == 0 ? 5 : k;
	shape->outer = k / shape->inner;
	ecr_matrix_points(spec, shape->b);
	for (unsigned int i = 0; i < spec->m; i++) {
		shape->b[i] = ecr_gf_log_table[shape->b[k + i]];
		if (!memchr(shape->y, (int)y_of(shape, i), shape->y_count))
			shape->y[shape->y_count++] = y_of(shape, i);
	}
}

static size_t coefficient_count(const struct shape *shape)
{
	return (size_t)shape->inner *
	       (shape->k + shape->y_count * shape->outer + shape->m);
}

bool ecr_transform_pays(const struct ecr_spec *spec)
{
	struct shape shape;

	if (!ecr_transform_exists(spec))
		return false;
	find_shape(&shape, spec);
	/* Measured: storing what lies between the steps adds a fifth. */
	return coefficient_count(&shape) * 6 < (size_t)spec->k * spec->m * 5;
}

static struct stage *begin_stage(struct builder *builder, unsigned int columns)
{
	struct stage *stage =
		&builder->transform->stages[builder->transform->stage_count++];

	stage->product.matrix = builder->free_space;
	stage->product.columns = columns;
	return stage;
}

static u8 *add_row(struct stage *stage, unsigned int out)
{
	stage->out[stage->product.rows] = out;
	return stage->product.matrix +
	       (size_t)stage->product.rows++ * stage->product.columns;
}

static void end_stage(struct builder *builder, struct stage *stage)
{
	struct ecr_product *product = &stage->product;
	size_t count = (size_t)product->rows * product->columns;

	product->tables = product->matrix + DIV_ROUND_UP(count, 32) * 32;
	builder->free_space =
		product->tables + count * builder->multiplier->table_bytes;
	ecr_product_choose_shape(product);
	ecr_product_compile(product, builder->multiplier);
}

static unsigned int strip_u(const struct shape *shape, unsigned int j1,
			    unsigned int t2)
{
	return FIRST_STRIP + j1 * shape->inner + t2;
}

static unsigned int strip_v(const struct shape *shape, unsigned int y_index,
			    unsigned int t2)
{
	return strip_u(shape, shape->outer == 1 ? 0 : shape->outer + y_index,
		       t2);
}

static void add_step_1(struct builder *builder, unsigned int j1)
{
	const struct shape *shape = &builder->shape;
	unsigned int root = ECR_GF_ORDER - shape->w * shape->outer;
	struct stage *stage = begin_stage(builder, shape->inner);

	for (unsigned int j2 = 0; j2 < shape->inner; j2++)
		stage->in[j2] = j1 + shape->outer * j2;
	for (unsigned int t2 = 0; t2 < shape->inner; t2++) {
		u8 *row = add_row(stage, strip_u(shape, j1, t2));

		for (unsigned int j2 = 0; j2 < shape->inner; j2++)
			row[j2] = ecr_gf_exp(root * j2 * t2);
	}
	end_stage(builder, stage);
}

static void add_step_2(struct builder *builder, unsigned int t2)
{
	const struct shape *shape = &builder->shape;
	struct stage *stage = begin_stage(builder, shape->outer);
	unsigned int root = ECR_GF_ORDER - shape->w;

	for (unsigned int j1 = 0; j1 < shape->outer; j1++)
		stage->in[j1] = strip_u(shape, j1, t2);
	for (unsigned int n = 0; n < shape->y_count; n++) {
		u8 *row = add_row(stage, strip_v(shape, n, t2));

		for (unsigned int j1 = 0; j1 < shape->outer; j1++)
			for (unsigned int t1 = 0; t1 < shape->outer; t1++)
				row[j1] ^=
					ecr_gf_exp(root * j1 *
							   (t2 +
							    shape->inner * t1) +
						   shape->y[n] * t1);
	}
	end_stage(builder, stage);
}

static void add_step_3(struct builder *builder, unsigned int y_index)
{
	const struct shape *shape = &builder->shape;
	struct stage *stage = NULL;

	for (unsigned int i = 0; i < shape->m; i++) {
		u8 *row;

		if (y_of(shape, i) != shape->y[y_index])
			continue;
		if (!stage)
			stage = begin_stage(builder, shape->inner);
		row = add_row(stage, shape->k + i);
		for (unsigned int t2 = 0; t2 < shape->inner; t2++) {
			stage->in[t2] = strip_v(shape, y_index, t2);
			row[t2] = ecr_gf_exp(shape->b[i] * t2);
		}
		if (stage->product.rows == STAGE_MAX) {
			end_stage(builder, stage);
			stage = NULL;
		}
	}
	if (stage)
		end_stage(builder, stage);
}

struct ecr_transform *
ecr_transform_create(const struct ecr_spec *spec,
		     const struct ecr_multiplier *multiplier)
{
	struct builder builder = { .multiplier = multiplier };
	const struct shape *shape = &builder.shape;
	size_t stages, head, work_bytes, matrices;
	struct ecr_transform *transform;

	find_shape(&builder.shape, spec);
	stages = shape->outer + shape->inner + shape->y_count +
		 shape->m / STAGE_MAX;
	head = ecr_whole_lines(sizeof(*transform) +
			       stages * sizeof(struct stage));
	work_bytes = (size_t)(shape->outer + shape->y_count) * shape->inner *
		     STRIP_BYTES;
	matrices = coefficient_count(shape) * (1 + multiplier->table_bytes) +
		   stages * 32;
	transform = ecr_host_alloc(head + WORK_AREAS * work_bytes + matrices);
	if (!transform)
		return NULL;
	transform->k = spec->k;
	transform->work = (u8 *)transform + head;
	transform->work_bytes = work_bytes;
	builder.transform = transform;
	builder.free_space = transform->work + WORK_AREAS * work_bytes;

	for (unsigned int j1 = 0; j1 < shape->outer; j1++)
		add_step_1(&builder, j1);
	for (unsigned int t2 = 0; shape->outer > 1 && t2 < shape->inner; t2++)
		add_step_2(&builder, t2);
	for (unsigned int n = 0; n < shape->y_count; n++)
		add_step_3(&builder, n);
	return transform;
}

struct strip {
	const u8 *const *data;
	u8 *const *parity;
	u8 *work;
	size_t k, at, len;
};

static u8 *place_of(const struct strip *strip, size_t shard)
{
	if (shard >= FIRST_STRIP)
		return strip->work + (shard - FIRST_STRIP) * STRIP_BYTES;
	if (shard >= strip->k)
		return strip->parity[shard - strip->k] + strip->at;
	return (u8 *)strip->data[shard] + strip->at;
}

static void run_stage(const struct stage *stage, const struct strip *strip)
{
	const u8 *in[STAGE_MAX];
	u8 *out[STAGE_MAX];

	for (unsigned int j = 0; j < stage->product.columns; j++)
		in[j] = place_of(strip, stage->in[j]);
	for (unsigned int i = 0; i < stage->product.rows; i++)
		out[i] = place_of(strip, stage->out[i]);
	ecr_product_run(&stage->product, in, out, 0, strip->len);
}

bool ecr_transform_encode(struct ecr_transform *transform,
			  const u8 *const *data, u8 *const *parity, size_t from,
			  size_t to)
{
	struct strip strip = { .data = data,
			       .parity = parity,
			       .k = transform->k };
	size_t area = 0;

	while (__atomic_exchange_n(&transform->busy[area], true,
				   __ATOMIC_ACQUIRE))
		if (++area == WORK_AREAS)
			return false;
	strip.work = transform->work + area * transform->work_bytes;
	for (strip.at = from; strip.at < to; strip.at += STRIP_BYTES) {
		strip.len = ecr_min(STRIP_BYTES, to - strip.at);
		for (unsigned int n = 0; n < transform->stage_count; n++)
			run_stage(&transform->stages[n], &strip);
	}
	__atomic_store_n(&transform->busy[area], false, __ATOMIC_RELEASE);
	return true;
}

const struct ecr_product *
ecr_transform_product(const struct ecr_transform *transform, unsigned int index)
{
	return index < transform->stage_count ?
		       &transform->stages[index].product :
		       NULL;
}
