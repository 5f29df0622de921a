// SPDX-License-Identifier: GPL-2.0
#include "format/disk.h"

#include "base/host.h"
#include "base/text.h"

#define SLOTS_BYTES ((size_t)ECR_SLOTS * ECR_SLOT_BYTES)
#define CLEARED_END (2 * ECR_MIB)

static bool holds_labels(const struct ecr_disk *disk)
{
	return disk->bytes >= 2 * CLEARED_END;
}

static int read_area(struct ecr_disk *disk, u8 *to, size_t len, u64 offset)
{
	if (offset + len > disk->bytes)
		return -ENOENT;
	return disk->read(disk, to, len, offset);
}

/* A slot with a bad sector must not hide the other one. */
static int read_slots(struct ecr_disk *disk, u8 *to)
{
	size_t at, unread = 0;
	int error = read_area(disk, to, SLOTS_BYTES, ECR_SLOT_OFFSET);

	if (!error || error == -ENOENT)
		return error;
	for (at = 0; at < SLOTS_BYTES; at += ECR_BLOCK) {
		if (disk->read(disk, to + at, ECR_BLOCK,
			       ECR_SLOT_OFFSET + at)) {
			memset(to + at, 0, ECR_BLOCK);
			unread += ECR_BLOCK;
		}
	}
	return unread == SLOTS_BYTES ? error : 0;
}

struct examination {
	u8 bytes[SLOTS_BYTES];
	struct ecr_label label;
	char why[sizeof(((struct ecr_examined *)0)->why)];
};

/* Of several failures, the one that says most about the device. */
static int interest(int result)
{
	switch (result) {
	case -EOPNOTSUPP:
		return 4;
	case 0:
		return 3;
	case -EBADMSG:
		return 2;
	case -ENOENT:
		return 0;
	default:
		return 1;
	}
}

static bool weigh(struct ecr_examined *examined, int result, const char *why)
{
	if (interest(result) <= interest(examined->identity))
		return false;
	examined->identity = result;
	if (interest(result) == 1)
		why = "it cannot be read";
	ecr_string_copy(examined->why, sizeof(examined->why),
			result ? why : "");
	return true;
}

static int read_label(struct ecr_disk *disk, struct examination *work,
		      u64 offset)
{
	int error = read_area(disk, work->bytes, ECR_BLOCK, offset);

	if (error)
		return error;
	return ecr_label_parse(work->bytes, &work->label, work->why,
			       sizeof(work->why));
}

static void examine_slots(struct ecr_disk *disk, struct examination *work,
			  struct ecr_examined *examined)
{
	bool labelled = !examined->first_label ||
			examined->first_label == -EOPNOTSUPP;
	int result = read_slots(disk, work->bytes);

	if (!result)
		result = ecr_slots_parse(work->bytes,
					 labelled ? &work->label : NULL,
					 &examined->slot, work->why,
					 sizeof(work->why));
	examined->superblock = result < 0 ? result : 0;
	weigh(examined, examined->superblock, work->why);
	if (labelled && examined->superblock)
		examined->slot.label = work->label;
}

int ecr_disk_examine(struct ecr_disk *disk, struct ecr_examined *examined)
{
	struct examination *work =
		ecr_host_alloc(DIV_ROUND_UP(sizeof(*work), ECR_BLOCK) *
			       ECR_BLOCK);

	if (!work)
		return -ENOMEM;
	memset(examined, 0, sizeof(*examined));
	examined->identity = ecr_explain(-ENOENT, examined->why,
					 sizeof(examined->why),
					 "it is not an ecraid member");

	examined->first_label = read_label(disk, work, 0);
	weigh(examined, examined->first_label, work->why);
	examine_slots(disk, work, examined);

	examined->second_label = -ENOENT;
	if (holds_labels(disk))
		examined->second_label =
			read_label(disk, work,
				   ecr_second_label_offset(disk->bytes));
	/* On a truncated member, this is user data that may look like one. */
	if (interest(examined->identity) < interest(0) &&
	    weigh(examined, examined->second_label, work->why))
		examined->slot.label = work->label;
	ecr_host_free(work);
	return 0;
}

void ecr_content_create(struct ecr_content *content,
			const struct ecr_layout *layout,
			const struct ecr_uuid *log)
{
	u32 i;

	memset(content, 0, sizeof(*content));
	content->gen = 1;
	content->tail = 1;
	content->log = *log;
	content->nr_entries = layout->geometry.k + layout->geometry.m;
	for (i = 0; i < content->nr_entries; i++) {
		content->entries[i].position = i;
		content->entries[i].state = ECR_ENTRY_IN_SYNC;
	}
}

/* Other signatures live at the ends. The first @head bytes go, and the tail. */
static int clear_ends(struct ecr_disk *disk, u64 head)
{
	u64 tail = ecr_second_label_offset(disk->bytes);
	u64 end = disk->bytes / ECR_BLOCK * ECR_BLOCK;
	int error = disk->write(disk, NULL, head, 0);

	if (!error)
		error = disk->write(disk, NULL, end - tail, tail);
	return error ? error : disk->flush(disk);
}

/* The first label makes the device a member, so it goes last. */
static int write_labels(struct ecr_disk *disk, u8 *bytes,
			const struct ecr_label *label)
{
	int error;

	ecr_label_encode(bytes, label);
	error = disk->write(disk, bytes, ECR_BLOCK,
			    ecr_second_label_offset(disk->bytes));
	if (!error)
		error = disk->flush(disk);
	if (!error)
		error = disk->write(disk, bytes, ECR_BLOCK, 0);
	return error ? error : disk->flush(disk);
}

static int label_disk(struct ecr_disk *disk, const struct ecr_label *label,
		      const struct ecr_content *content, u64 cleared_head)
{
	u8 *bytes;
	int error;

	if (disk->bytes < ecr_layout_member_bytes(&label->layout))
		return -ENOSPC;
	bytes = ecr_host_alloc(ECR_SLOT_BYTES);
	if (!bytes)
		return -ENOMEM;
	error = clear_ends(disk, cleared_head);
	if (!error && content) {
		size_t blocks =
			ecr_slot_encode(bytes, label, content->gen, content);

		error = disk->write(disk, bytes, blocks * ECR_BLOCK,
				    ECR_SLOT_OFFSET);
	}
	if (!error)
		error = write_labels(disk, bytes, label);
	ecr_host_free(bytes);
	return error;
}

int ecr_disk_format(struct ecr_disk *disk, const struct ecr_label *label,
		    const struct ecr_content *content)
{
	return label_disk(disk, label, content, CLEARED_END);
}

int ecr_disk_relabel(struct ecr_disk *disk, const struct ecr_label *label)
{
	return label_disk(disk, label, NULL, ECR_SLOT_OFFSET);
}

static int wipe_area(struct ecr_disk *disk, u8 *bytes, const char *magic,
		     size_t len, u64 offset)
{
	int error;

	if (offset + len > disk->bytes)
		return 0;
	error = disk->read(disk, bytes, ECR_BLOCK, offset);
	if (error || memcmp(bytes, magic, strlen(magic)) != 0)
		return error;
	return disk->write(disk, NULL, len, offset);
}

int ecr_disk_wipe(struct ecr_disk *disk)
{
	u8 *bytes = ecr_host_alloc(ECR_BLOCK);
	int error;
	u64 i;

	if (!bytes)
		return -ENOMEM;
	error = wipe_area(disk, bytes, ECR_LABEL_MAGIC, ECR_BLOCK, 0);
	for (i = 0; i < ECR_SLOTS && !error; i++)
		error = wipe_area(disk, bytes, ECR_SLOT_MAGIC, ECR_SLOT_BYTES,
				  ECR_SLOT_OFFSET + i * ECR_SLOT_BYTES);
	if (!error && holds_labels(disk))
		error = wipe_area(disk, bytes, ECR_LABEL_MAGIC, ECR_BLOCK,
				  ecr_second_label_offset(disk->bytes));
	ecr_host_free(bytes);
	return error ? error : disk->flush(disk);
}
