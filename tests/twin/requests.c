// SPDX-License-Identifier: GPL-2.0
/* Requests to a running array. */
#include <semaphore.h>

#include "twin/rig.h"

#define SPAN (1 * ECR_MIB)
#define DEPTH 48
#define CHAIN 20

static void expect_contents(struct rig *rig, const u8 *model, size_t len)
{
	u8 *read = ecr_host_alloc(len);

	assert_int_equal(ecr_twin_read(rig->twin, read, len, 0), 0);
	assert_memory_equal(read, model, len);
	ecr_host_free(read);
}

static void random_step(struct rig *rig, u8 *model, u8 *scratch, u64 step)
{
	u64 offset = ecr_chance_draw(step, 0) % SPAN;
	u64 limit = 1 << ecr_chance_draw(step, 1) % 18;
	u64 len = ecr_min(ecr_chance_draw(step, 2) % limit, SPAN - offset);
	bool fua = !(ecr_chance_draw(step, 3) % 40);
	u64 kind = ecr_chance_draw(step, 4) % 4;

	if (!kind) {
		memset(model + offset, 0, len);
		assert_int_equal(ecr_twin_zero(rig->twin, len, offset, fua), 0);
	} else if (kind == 1) {
		assert_int_equal(ecr_twin_read(rig->twin, scratch, len, offset),
				 0);
		if (memcmp(scratch, model + offset, len))
			fail_msg("wrong bytes at seed %llu", step);
	} else {
		rig_fill(model + offset, len, step);
		assert_int_equal(ecr_twin_write(rig->twin, model + offset, len,
						offset, fua),
				 0);
	}
}

static void any_byte_range_reads_back(void **state)
{
	u8 *model = ecr_host_alloc(SPAN), *scratch = ecr_host_alloc(SPAN);
	struct rig *rig = *state;

	rig_start(rig, 0);
	for (u64 step = 0; step < 600; step++)
		random_step(rig, model, scratch + step % 2, step);
	assert_int_equal(ecr_twin_flush(rig->twin), 0);
	rig_start(rig, 1 << 0 | 1 << 3);
	expect_contents(rig, model, SPAN);
	ecr_host_free(scratch);
	ecr_host_free(model);
}

static void a_range_past_the_end_changes_nothing(void **state)
{
	struct rig *rig = *state;
	u64 size = ecr_array_bytes(&rig->layout.geometry), length = size;
	u8 bytes[2] = { 1, 2 };

	rig_start(rig, 0);
	assert_int_equal(ecr_twin_write(rig->twin, bytes, 2, size - 1, false),
			 -EINVAL);
	assert_int_equal(ecr_twin_zero(rig->twin, U64_MAX, 2, false), -EINVAL);
	assert_int_equal(ecr_twin_read(rig->twin, bytes, 1, size), -EINVAL);
	assert_int_equal(ecr_twin_zero(rig->twin, 10000, 100, true), 0);
	assert_false(ecr_array_allocated(ecr_twin_array(rig->twin), 0,
					 &length));
	assert_int_equal(ecr_twin_pick_stripe(rig->twin, 1), -ENODATA);
	assert_int_equal(ecr_twin_write(rig->twin, bytes, 2, size - 2, true),
			 0);
	assert_int_equal(ecr_twin_pick_stripe(rig->twin, 1),
			 rig->layout.geometry.stripes - 1);
}

struct chain {
	struct ecr_twin_request request;
	struct ecr_twin *twin;
	sem_t *finished;
	unsigned int left;
};

static void submit_next(struct ecr_twin_request *request)
{
	struct chain *chain = container_of(request, struct chain, request);

	if (request->request.error || !--chain->left) {
		sem_post(chain->finished);
		return;
	}
	request->request.offset += DEPTH * ECR_BLOCK;
	request->buffer = (u8 *)request->buffer + DEPTH * ECR_BLOCK;
	ecr_twin_submit(chain->twin, request);
}

static void run_chains(struct rig *rig, enum ecr_request_kind kind, u8 *bytes)
{
	struct chain chains[DEPTH];
	sem_t finished;

	sem_init(&finished, 0, 0);
	for (u64 i = 0; i < DEPTH; i++) {
		chains[i] = (struct chain){
			.request = { .request = { .kind = kind,
						  .offset = i * ECR_BLOCK,
						  .length = ECR_BLOCK },
				     .buffer = bytes + i * ECR_BLOCK,
				     .done = submit_next },
			.twin = rig->twin,
			.finished = &finished,
			.left = CHAIN,
		};
		ecr_twin_submit(rig->twin, &chains[i].request);
	}
	for (int i = 0; i < DEPTH; i++)
		while (sem_wait(&finished))
			continue;
	for (int i = 0; i < DEPTH; i++)
		assert_int_equal(chains[i].left, 0);
}

static void completions_can_submit_more(void **state)
{
	const size_t len = (size_t)DEPTH * CHAIN * ECR_BLOCK;
	u8 *model = ecr_host_alloc(len), *read = ecr_host_alloc(len);
	struct rig *rig = *state;

	rig_fill(model, len, 1);
	rig_start(rig, 0);
	run_chains(rig, ECR_WRITE, model);
	assert_int_equal(ecr_twin_stop(rig->twin), 0);
	rig_start(rig, 1 << 1);
	run_chains(rig, ECR_READ, read);
	assert_memory_equal(read, model, len);
	ecr_host_free(read);
	ecr_host_free(model);
}

static void the_path_in_use_is_the_one_asked_for(void **state)
{
	const char *wanted = getenv("ECRAID_IO") ?: "";
	struct rig *rig = *state;

	rig_open(rig, 0);
	if (strcmp(wanted, "sync") && !rig_has_io_uring())
		skip();
	assert_string_equal(ecr_twin_io_path(rig->twin), wanted);
}

int request_tests(const char *group)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(the_path_in_use_is_the_one_asked_for),
		RIG_TEST(any_byte_range_reads_back),
		RIG_TEST(a_range_past_the_end_changes_nothing),
		RIG_TEST(completions_can_submit_more),
	};

	return cmocka_run_group_tests_name(group, tests, NULL, NULL);
}
