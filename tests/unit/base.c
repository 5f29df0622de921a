// SPDX-License-Identifier: GPL-2.0
/* The engine's small data structures, each against a plain model. */
#include <setjmp.h>
#include <stdlib.h>

#include "base/list.h"
#include "base/text.h"
#include "store/lost.h"

#include <cmocka.h>

#define SEED 1
#define BITS 1000

static void bitmap_agrees_with_an_array(void **state)
{
	u64 words[ECR_BITMAP_WORDS(BITS)] = { 0 };
	bool model[BITS] = { false };
	unsigned int round;

	for (round = 0; round < 5000; round++) {
		u64 first = random() % BITS;
		u64 end = first + random() % (BITS - first + 1);
		u64 found = end, differ = 0, i;
		bool value = random() % 2;

		for (i = end; i-- > first;) {
			found = model[i] == value ? i : found;
			differ += model[i] != value;
			model[i] = value;
		}
		assert_int_equal(ecr_bitmap_find(words, first, end, value),
				 found);
		assert_int_equal(ecr_bitmap_weight(words, first, end),
				 value ? end - first - differ : differ);
		assert_int_equal(ecr_bitmap_assign(words, first, end, value),
				 differ);
	}
}

struct item {
	struct ecr_list link;
	u64 key;
};

static u64 item_key(const struct ecr_list *node)
{
	return container_of(node, const struct item, link)->key;
}

static void sort_is_stable(void **state)
{
	struct item items[100], *item, *last;
	struct ecr_list list;
	size_t count, i;

	for (count = 0; count <= ARRAY_SIZE(items); count++) {
		ecr_list_init(&list);
		for (i = 0; i < count; i++) {
			items[i].key = random() % 16;
			ecr_list_append(&list, &items[i].link);
		}
		ecr_list_sort(&list, item_key);
		last = NULL;
		ecr_for_each(item, &list, link) {
			assert_true(!last || last->key < item->key ||
				    (last->key == item->key && last < item));
			last = item;
			i--;
		}
		assert_int_equal(i, 0);
	}
}

static void any_bytes_survive_as_one_word(void **state)
{
	static const char *const texts[] = { "", "-", "a b\n%41\\", "\xff%" };
	char word[64], back[64];
	size_t i;

	for (i = 0; i < ARRAY_SIZE(texts); i++) {
		struct ecr_text text = ecr_text_start(word, sizeof(word));

		ecr_text_add_word(&text, texts[i]);
		assert_true(text.len);
		assert_int_equal(strcspn(word, "\n \\"), text.len);
		ecr_word_decode(word, text.len, back, sizeof(back));
		assert_string_equal(back, texts[i]);
	}
}

static void numbers_do_not_wrap(void **state)
{
	u64 number;

	assert_true(ecr_number_parse("18446744073709551615", 20, &number));
	assert_int_equal(number, U64_MAX);
	assert_false(ecr_number_parse("18446744073709551616", 20, &number));
	assert_false(ecr_number_parse("-1", 2, &number));
	assert_false(ecr_number_parse("", 0, &number));
}

static u64 heal(struct ecr_lost *lost, u64 first, u64 end)
{
	u64 removed = 0;

	assert_true(ecr_lost_remove(lost, first, end, &removed));
	return removed;
}

static void full_lost_table_still_heals(void **state)
{
	static u64 words[ECR_LOST_WORDS];
	struct ecr_lost lost = { .words = words };
	u64 group, groups, first;

	ecr_lost_recount(&lost, 16384, 1);
	assert_true(lost.capacity >= 4096);
	for (group = 0; group < lost.capacity; group++)
		assert_true(ecr_lost_add(&lost, group * ECR_LOST_GROUP));
	assert_false(ecr_lost_add(&lost, group * ECR_LOST_GROUP));
	assert_true(ecr_lost_add(&lost, 1) && ecr_lost_add(&lost, 2));

	assert_int_equal(heal(&lost, 1, 2), 1);
	assert_int_equal(ecr_lost_next(&lost, 0, &first, &groups), 5);
	assert_false(ecr_lost_contains(&lost, 1));
	assert_int_equal(heal(&lost, 0, 65), 3);
	assert_true(ecr_lost_add(&lost, 1ULL << 40));
	assert_true(ecr_lost_contains(&lost, 1ULL << 40));
	assert_int_equal(lost.used, lost.capacity - 1);
}

static void lost_runs_agree_with_an_array(void **state)
{
	static u64 words[ECR_LOST_WORDS];
	static bool model[40 * ECR_LOST_GROUP];
	struct ecr_lost lost = { .words = words };
	u64 step, block, groups, longest = 0;

	ecr_lost_recount(&lost, 16384, 2);
	for (step = 0; step < 400; step++) {
		u64 first = random() % ARRAY_SIZE(model), present = 0;
		u64 end = ecr_min(first + 1 + random() % (2 << step % 11),
				  ARRAY_SIZE(model));
		bool add = random() % 4;

		for (block = first; block < end; block++) {
			present += model[block];
			model[block] = add;
			assert_true(!add || ecr_lost_add(&lost, block));
		}
		if (!add)
			assert_int_equal(heal(&lost, first, end), present);
		for (block = 0; block < ARRAY_SIZE(model); block++)
			assert_int_equal(ecr_lost_contains(&lost, block),
					 model[block]);
		for (first = 0; ecr_lost_next(&lost, first, &block, &groups);
		     first = block + 1)
			longest = ecr_max(longest, groups);
	}
	assert_true(longest > 4);
}

static void long_lost_range_takes_one_entry(void **state)
{
	static u64 words[ECR_LOST_WORDS];
	struct ecr_lost lost = { .words = words };
	u64 block, end, removed = 0;

	ecr_lost_recount(&lost, 16384, 2);
	end = 2ULL * lost.capacity * ECR_LOST_GROUP;
	for (block = 0; block < end; block++)
		assert_true(ecr_lost_add(&lost, block));
	assert_int_equal(lost.used, 1);

	lost.capacity = 1;
	assert_false(ecr_lost_remove(&lost, 100, 101, &removed));
	assert_true(ecr_lost_contains(&lost, 100));
	assert_int_equal(heal(&lost, 0, end), end);
	assert_int_equal(lost.used, 0);
}

/* A start changes the table with no record, and the power may fail meanwhile. */
static void torn_listing_keeps_older_losses(void **state)
{
	static u64 words[ECR_LOST_WORDS], before[ECR_LOST_WORDS];
	static u64 mixed[ECR_LOST_WORDS];
	const u64 blocks = 4ULL * ECR_LOST_PER_SECTOR * ECR_LOST_GROUP;
	struct ecr_lost lost = { .words = words }, torn = { .words = mixed };
	u64 block, sector, landed;
	u32 pinned;

	ecr_lost_recount(&lost, 16384, 2);
	for (block = 0; block < blocks; block++)
		if (block / ECR_LOST_GROUP % 2)
			assert_true(ecr_lost_add(&lost, block));
	memcpy(before, words, sizeof(words));
	pinned = lost.top;
	for (block = 0; block < 2 * blocks; block++)
		assert_true(ecr_lost_add_pinned(&lost, block, pinned));
	assert_int_equal(lost.used, pinned);

	for (landed = 0; landed < 8; landed++) {
		for (sector = 0; sector < 3; sector++)
			ecr_lost_replace_sector(&torn, sector,
						(landed >> sector & 1 ?
							 words :
							 before) +
							sector *
								ECR_SECTOR_WORDS);
		ecr_lost_recount(&torn, 16384, 2);
		for (block = 0; block < blocks; block++)
			if (block / ECR_LOST_GROUP % 2)
				assert_true(ecr_lost_contains(&torn, block));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(bitmap_agrees_with_an_array),
		cmocka_unit_test(sort_is_stable),
		cmocka_unit_test(any_bytes_survive_as_one_word),
		cmocka_unit_test(numbers_do_not_wrap),
		cmocka_unit_test(full_lost_table_still_heals),
		cmocka_unit_test(lost_runs_agree_with_an_array),
		cmocka_unit_test(long_lost_range_takes_one_entry),
		cmocka_unit_test(torn_listing_keeps_older_losses),
	};

	printf("# seed %d\n", SEED);
	srandom(SEED);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
