/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Formatting and examining one device of no running array. These block in the
 * caller's own I/O functions, and allocate. They return 0 or a negative errno.
 */
#ifndef ECR_FORMAT_DISK_H
#define ECR_FORMAT_DISK_H

#include "format/superblock.h"

/* Buffers, offsets and lengths are all multiples of ECR_BLOCK. */
struct ecr_disk {
	u64 bytes;
	int (*read)(struct ecr_disk *disk, void *to, size_t len, u64 offset);
	/* A NULL @from writes zeros, which lets an image stay sparse. */
	int (*write)(struct ecr_disk *disk, const void *from, size_t len,
		     u64 offset);
	int (*flush)(struct ecr_disk *disk);
};

struct ecr_examined {
	/* Each 0, or the error from parsing or reading it. */
	int first_label, second_label, superblock;
	/* The best of the three: with 0, slot.label is good. */
	int identity;
	/* Its content is empty unless superblock is 0. */
	struct ecr_slot slot;
	char why[160]; /* what is wrong, if identity is not 0 */
};

/* Fails only for lack of memory; the findings are in @examined. */
int ecr_disk_examine(struct ecr_disk *disk, struct ecr_examined *examined);

/*
 * The content of a new array. The caller then fills in the uuid and the
 * description of each of its k+m entries, and formats each member with it.
 */
void ecr_content_create(struct ecr_content *content,
			const struct ecr_layout *layout,
			const struct ecr_uuid *log);

/* A NULL @content makes a spare. -ENOSPC if the device is too small. */
int ecr_disk_format(struct ecr_disk *disk, const struct ecr_label *label,
		    const struct ecr_content *content);

/* Clears both ends and writes the labels again; keeps superblocks and data. */
int ecr_disk_relabel(struct ecr_disk *disk, const struct ecr_label *label);

/* Zeroes those of the labels and slots that are ecraid's, and nothing else. */
int ecr_disk_wipe(struct ecr_disk *disk);

#endif
