// SPDX-License-Identifier: GPL-2.0
/* Opening, locking and making media. */
#include <fcntl.h>
#include <unistd.h>

#include "twin/medium_io.h"
#include "twin/rig.h"

static char why[256];

static int open_medium(const char *path, unsigned int flags,
		       struct ecr_medium **medium)
{
	return ecr_medium_open(path, flags, medium, why, sizeof(why));
}

static void readers_share_an_image_and_keep_writers_out(void **state)
{
	struct ecr_medium *first, *second, *writer;
	struct rig *rig = *state;

	assert_int_equal(open_medium(rig->paths[0], 0, &first), 0);
	assert_int_equal(open_medium(rig->paths[0], 0, &second), 0);
	assert_int_equal(fcntl(first->fd, F_GETFL) & O_ACCMODE, O_RDONLY);
	assert_true(ecr_same_medium(&first->stat, &second->stat));
	assert_int_equal(open_medium(rig->paths[0], ECR_MEDIUM_WRITE, &writer),
			 -EBUSY);
	assert_non_null(strstr(why, rig->paths[0]));
	ecr_medium_close(first);
	ecr_medium_close(second);

	assert_int_equal(open_medium(rig->paths[0], ECR_MEDIUM_WRITE, &writer),
			 0);
	assert_int_equal(open_medium(rig->paths[0], 0, &first), -EBUSY);
	assert_int_equal(open_medium(rig->paths[0], ECR_MEDIUM_PEEK, &first),
			 0);
	ecr_medium_close(first);
	ecr_medium_close(writer);
}

static void only_files_and_disks_are_media(void **state)
{
	struct ecr_medium *medium;
	struct rig *rig = *state;

	assert_int_equal(open_medium(rig->directory, 0, &medium), -ENOTBLK);
	assert_int_equal(unlink(rig->paths[0]), 0);
	assert_int_equal(open_medium(rig->paths[0], 0, &medium), -ENOENT);
	assert_int_equal(mkfifo(rig->paths[0], 0600), 0);
	assert_int_equal(open_medium(rig->paths[0], 0, &medium), -ENOTBLK);
}

static void a_failed_create_changes_nothing(void **state)
{
	struct ecr_medium *medium;
	struct rig *rig = *state;
	struct stat about;

	assert_int_equal(ecr_medium_create(rig->paths[0], ECR_MIB, &medium, why,
					   sizeof(why)),
			 -EEXIST);
	assert_int_equal(stat(rig->paths[0], &about), 0);
	assert_int_equal(about.st_size, ECR_MIN_MEMBER_BYTES);
	assert_int_equal(unlink(rig->paths[0]), 0);
	assert_int_equal(ecr_medium_create(rig->paths[0], U64_MAX, &medium, why,
					   sizeof(why)),
			 -EFBIG);
	assert_int_equal(stat(rig->paths[0], &about), -1);
}

static void check_disk(struct ecr_medium *medium)
{
	u8 *written = ecr_host_alloc(3 * ECR_BLOCK);
	u8 *read = ecr_host_alloc(3 * ECR_BLOCK);
	struct ecr_disk *disk = &medium->disk;
	u64 offset = disk->bytes - 3 * ECR_BLOCK;

	rig_fill(written, 3 * ECR_BLOCK, 1);
	assert_int_equal(disk->write(disk, written, 3 * ECR_BLOCK, offset), 0);
	assert_int_equal(disk->write(disk, NULL, ECR_BLOCK, offset + ECR_BLOCK),
			 0);
	memset(written + ECR_BLOCK, 0, ECR_BLOCK);
	assert_int_equal(disk->flush(disk), 0);
	assert_int_equal(disk->read(disk, read, 3 * ECR_BLOCK, offset), 0);
	assert_memory_equal(read, written, 3 * ECR_BLOCK);
	assert_int_equal(disk->read(disk, read, 3 * ECR_BLOCK,
				    offset + ECR_BLOCK),
			 -EIO);
	ecr_host_free(written);
	ecr_host_free(read);
	ecr_medium_close(medium);
}

static void images_and_memory_behave_alike(void **state)
{
	struct ecr_medium *medium;
	struct rig *rig = *state;

	assert_int_equal(open_medium(rig->paths[0], ECR_MEDIUM_WRITE, &medium),
			 0);
	check_disk(medium);
	check_disk(ecr_medium_in_memory("memory", ECR_MIB));
}

static void a_short_transfer_goes_on_where_it_stopped(void **state)
{
	u8 bytes[30];
	struct iovec vector[] = { { bytes, 10 }, { bytes + 20, 10 } };

	assert_int_equal(ecr_vector_advance(vector, 2, 4), 0);
	assert_ptr_equal(vector[0].iov_base, bytes + 4);
	assert_int_equal(ecr_vector_advance(vector, 2, 9), 1);
	assert_ptr_equal(vector[1].iov_base, bytes + 23);
	assert_int_equal(ecr_vector_advance(vector + 1, 1, 7), 1);
}

int medium_tests(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(readers_share_an_image_and_keep_writers_out),
		RIG_TEST(only_files_and_disks_are_media),
		RIG_TEST(a_failed_create_changes_nothing),
		RIG_TEST(images_and_memory_behave_alike),
		cmocka_unit_test(a_short_transfer_goes_on_where_it_stopped),
	};

	return cmocka_run_group_tests_name("media", tests, NULL, NULL);
}
