// SPDX-License-Identifier: GPL-2.0
/* What each fault does to a device, and power cuts under the engine. */
#include "base/bitmap.h"
#include "twin/clock.h"
#include "twin/rig.h"

#define SECTOR 512
#define BASE (8 * ECR_MIB)
#define BLOCKS 64
#define CUT_BLOCKS 96

static u8 block[ECR_BLOCK] __aligned(ECR_BLOCK);

static int io(struct rig *rig, enum ecr_io_kind kind, u64 index, bool fua)
{
	return rig_raw(rig, (struct ecr_twin_raw){
				    .kind = kind,
				    .fua = fua,
				    .offset = BASE + index * ECR_BLOCK,
				    .length = ECR_BLOCK,
				    .buffer = block,
			    });
}

static int read_block(struct rig *rig, u64 index)
{
	return io(rig, ECR_IO_READ, index, false);
}

static int write_block(struct rig *rig, u64 index, u8 value, bool fua)
{
	memset(block, value, sizeof(block));
	return io(rig, ECR_IO_WRITE, index, fua);
}

#define INJECT(rig, ...)                                          \
	assert_int_equal(ecr_twin_inject((rig)->twin,             \
					 &(struct ecr_injection){ \
						 __VA_ARGS__ }),  \
			 0)

static void a_fault_waits_for_its_write_and_can_be_lifted(void **state)
{
	struct rig *rig = *state;

	rig_open(rig, 0);
	INJECT(rig, .kind = ECR_INJECT_DEAD, .after_member_writes = 2);
	assert_int_equal(write_block(rig, 0, 1, false), 0);
	assert_int_equal(write_block(rig, 0, 2, false), 0);
	assert_int_equal(read_block(rig, 0), 0);
	assert_int_equal(write_block(rig, 0, 3, false), -EIO);
	assert_int_equal(io(rig, ECR_IO_FLUSH, 0, false), -EIO);
	ecr_twin_clear(rig->twin, 0);
	assert_int_equal(read_block(rig, 0), 0);
	assert_int_equal(block[0], 2);
	INJECT(rig, .kind = ECR_INJECT_UNPLUG);
	assert_int_equal(read_block(rig, 0), -ENODEV);
}

static void unreadable_blocks_heal_when_rewritten(void **state)
{
	struct rig *rig = *state;

	rig_open(rig, 0);
	INJECT(rig, .kind = ECR_INJECT_UNREADABLE,
	       .offset = BASE + 2 * ECR_BLOCK - 1, .length = 2);
	for (int i = 0; i < 4; i++)
		assert_int_equal(read_block(rig, i),
				 i == 1 || i == 2 ? -EIO : 0);
	assert_int_equal(write_block(rig, 1, 9, false), 0);
	assert_int_equal(read_block(rig, 1), 0);
	assert_int_equal(read_block(rig, 2), -EIO);
}

static void dropped_writes_and_flipped_bits_are_silent(void **state)
{
	unsigned int bits = 0;
	struct rig *rig = *state;

	rig_open(rig, 0);
	INJECT(rig, .kind = ECR_INJECT_DROP_WRITES);
	assert_int_equal(write_block(rig, 0, 0xff, true), 0);
	INJECT(rig, .kind = ECR_INJECT_CORRUPT, .offset = BASE, .length = 1);
	assert_int_equal(read_block(rig, 0), 0);
	for (size_t i = 0; i < sizeof(block); i++)
		bits += ecr_word_weight(block[i]);
	assert_int_equal(bits, 1);
}

static u64 error_pattern(struct rig *rig, u64 seed)
{
	u64 pattern = 0;

	ecr_twin_clear(rig->twin, ECR_NONE);
	INJECT(rig, .kind = ECR_INJECT_ERRORS, .rate = 0.25, .seed = seed);
	for (int i = 0; i < BLOCKS; i++)
		pattern |= (u64) !!read_block(rig, i) << i;
	return pattern;
}

static void errors_follow_their_seed_and_rate(void **state)
{
	struct rig *rig = *state;
	u64 pattern;

	rig_open(rig, 0);
	pattern = error_pattern(rig, 1);
	assert_in_range(ecr_word_weight(pattern), 8, 24);
	assert_int_equal(error_pattern(rig, 1), pattern);
	assert_int_not_equal(error_pattern(rig, 2), pattern);
}

/* A lower bound holds however busy the machine is. */
static void a_slow_device_is_never_early(void **state)
{
	struct rig *rig = *state;
	u64 start;

	rig_open(rig, 0);
	INJECT(rig, .kind = ECR_INJECT_LATENCY, .amount = 10000);
	INJECT(rig, .kind = ECR_INJECT_BANDWIDTH, .amount = 50 * ECR_BLOCK);
	start = ecr_clock_ns();
	for (int i = 0; i < 3; i++)
		assert_int_equal(read_block(rig, i), 0);
	assert_true(ecr_clock_ns() - start >= 3 * (10 + 20) * ECR_NS_PER_MS);
}

static void a_cut_tears_only_what_was_not_durable(void **state)
{
	unsigned int blocks_with[ECR_BLOCK / SECTOR + 1] = { 0 };
	struct rig *rig = *state;

	rig_open(rig, 0);
	INJECT(rig, .kind = ECR_INJECT_WRITE_CACHE, .device = ECR_NONE);
	for (int i = 0; i < BLOCKS; i++)
		assert_int_equal(write_block(rig, i, 1, false), 0);
	assert_int_equal(io(rig, ECR_IO_FLUSH, 0, false), 0);
	for (int i = 0; i < BLOCKS; i++)
		assert_int_equal(write_block(rig, i, 2, false), 0);
	assert_int_equal(write_block(rig, 0, 3, true), 0);
	INJECT(rig, .kind = ECR_INJECT_POWER_CUT, .device = ECR_NONE);
	assert_int_equal(write_block(rig, 0, 4, true), -EIO);

	rig_open(rig, 0);
	for (int i = 0; i < BLOCKS; i++) {
		unsigned int newer = 0;

		assert_int_equal(read_block(rig, i), 0);
		for (size_t at = 0; at < ECR_BLOCK; at += SECTOR) {
			assert_in_range(block[at], i ? 1 : 3, i ? 2 : 3);
			newer += block[at] == 2;
		}
		blocks_with[newer]++;
	}
	assert_in_range(blocks_with[0], 10, BLOCKS / 2);
	assert_in_range(blocks_with[ECR_BLOCK / SECTOR], 10, BLOCKS / 2);
}

/* Each block holds its version in every word. */
struct versions {
	u64 flushed[CUT_BLOCKS], written[CUT_BLOCKS];
};

static void write_until_dark(struct rig *rig, struct versions *versions,
			     u64 seed)
{
	u64 words[ECR_BLOCK / sizeof(u64)];
	int error = 0;

	for (u64 step = 0; !error; step++) {
		u64 index = ecr_chance_draw(seed, step) % CUT_BLOCKS;

		versions->written[index]++;
		for (size_t i = 0; i < ARRAY_SIZE(words); i++)
			words[i] = versions->written[index];
		error = ecr_twin_write(rig->twin, words, ECR_BLOCK,
				       index * ECR_BLOCK, false);
		if (error || step % 7)
			continue;
		error = ecr_twin_flush(rig->twin);
		if (!error)
			memcpy(versions->flushed, versions->written,
			       sizeof(versions->flushed));
	}
	assert_false(ecr_twin_powered(rig->twin));
	ecr_twin_await_cut(rig->twin);
}

static void check_versions(struct rig *rig, struct versions *versions, u64 seed)
{
	u64 words[ECR_BLOCK / sizeof(u64)];

	for (u64 index = 0; index < CUT_BLOCKS; index++) {
		assert_int_equal(ecr_twin_read(rig->twin, words, ECR_BLOCK,
					       index * ECR_BLOCK),
				 0);
		if (words[0] < versions->flushed[index] ||
		    words[0] > versions->written[index] ||
		    memcmp(words, words + 1, sizeof(words) - sizeof(*words)))
			fail_msg("block %llu is wrong at seed %llu", index,
				 seed);
		versions->flushed[index] = words[0];
		versions->written[index] = words[0];
	}
}

static void no_cut_loses_a_flushed_write(void **state)
{
	struct versions versions = { 0 };
	struct rig *rig = *state;

	rig_start(rig, 0);
	for (u64 seed = 1, last = 12; seed <= last; seed++) {
		INJECT(rig, .kind = ECR_INJECT_POWER_CUT, .device = ECR_NONE,
		       .after_member_writes = 1 + ecr_chance_draw(seed, 0) % 80,
		       .seed = seed);
		write_until_dark(rig, &versions, seed);
		rig_start(rig, seed == last ? 1 << 1 | 1 << 2 : 0);
		check_versions(rig, &versions, seed);
	}
}

int fault_tests(const char *group)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(a_fault_waits_for_its_write_and_can_be_lifted),
		RIG_TEST(unreadable_blocks_heal_when_rewritten),
		RIG_TEST(dropped_writes_and_flipped_bits_are_silent),
		RIG_TEST(errors_follow_their_seed_and_rate),
		RIG_TEST(a_slow_device_is_never_early),
		RIG_TEST(a_cut_tears_only_what_was_not_durable),
		RIG_TEST(no_cut_loses_a_flushed_write),
	};

	return cmocka_run_group_tests_name(group, tests, NULL, NULL);
}
