// SPDX-License-Identifier: GPL-2.0
/* Usage: scribble DEVICE. Writes from a buffer that another thread changes. */

#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/types.h"

#define BLOCK 4096
#define BUFFER_BLOCKS 80
#define DEVICE_BLOCKS 1024
#define WRITES 200

static u64 buffer[BUFFER_BLOCKS * BLOCK / sizeof(u64)] __aligned(BLOCK);

static void *scribble(void *unused)
{
	u64 count;

	for (count = 0;; count++)
		__atomic_store_n(&buffer[count * 61 % ARRAY_SIZE(buffer)],
				 count, __ATOMIC_RELAXED);
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t thread;
	int fd, i;

	if (argc != 2)
		errx(2, "usage: scribble DEVICE");
	fd = open(argv[1], O_WRONLY | O_DIRECT);
	if (fd < 0)
		err(1, "%s", argv[1]);
	if (pthread_create(&thread, NULL, scribble, NULL))
		errx(1, "cannot start a thread");

	for (i = 0; i < WRITES; i++) {
		ssize_t length = (1 + random() % BUFFER_BLOCKS) * BLOCK;
		off_t offset =
			random() % (DEVICE_BLOCKS - BUFFER_BLOCKS) * BLOCK;

		if (pwrite(fd, buffer, length, offset) != length ||
		    (i % 8 == 7 && fsync(fd)))
			err(1, "%s", argv[1]);
	}
	return 0;
}
