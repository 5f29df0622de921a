// SPDX-License-Identifier: GPL-2.0
/* The shelf of disks: formatting them, and offering them to the engine. */
#include "sim/memory.h"
#include "sim/world.h"

struct formatter {
	struct ecr_disk ecr;
	struct medium *medium;
};

/* Zeros reach only the slots: nothing may rely on them in the ring or maps. */
static int format_write(struct ecr_disk *ecr, const void *from, size_t len,
			u64 offset)
{
	struct medium *medium =
		container_of(ecr, struct formatter, ecr)->medium;
	size_t at;

	for (at = 0; at < len; at += ECR_BLOCK)
		if (from || offset + at - ECR_SLOT_OFFSET <
				    (u64)ECR_SLOTS * ECR_SLOT_BYTES)
			medium_write_durably(medium, (offset + at) / ECR_BLOCK,
					     from ? (const u8 *)from + at :
						    NULL);
	return 0;
}

static int format_flush(struct ecr_disk *ecr)
{
	return 0;
}

static struct ecr_uuid draw_uuid(struct sim *sim)
{
	struct ecr_uuid uuid;
	u32 i;

	for (i = 0; i < ECR_UUID_BYTES; i++)
		uuid.bytes[i] = roll(&sim->dice);
	return uuid;
}

static void make_disk(struct sim *sim, struct disk *disk, struct ecr_uuid uuid,
		      const struct ecr_content *content)
{
	struct ecr_label label = { sim->plan.layout, uuid };
	struct formatter formatter = { { .bytes = sim->plan.member_bytes,
					 .write = format_write,
					 .flush = format_flush },
				       &disk->medium };

	*disk = (struct disk){ .exists = true,
			       .id = sim->next_id++,
			       .device = ECR_NONE,
			       .position = ECR_NONE,
			       .state = ECR_MEMBER_SPARE,
			       .latency = 20 * spread(&sim->dice, 1, 200) };
	if (ecr_disk_format(&formatter.ecr, &label, content))
		violation(sim, "disk%u could not be formatted", disk->id);
}

void members_create(struct sim *sim)
{
	struct ecr_content *content = must(malloc(sizeof(*content)));
	struct ecr_uuid log = draw_uuid(sim);
	u32 i;

	sim->nr_disks = sim->plan.positions + EXTRA_DISKS;
	sim->disks = must(calloc(sim->nr_disks, sizeof(*sim->disks)));
	ecr_content_create(content, &sim->plan.layout, &log);
	for (i = 0; i < sim->plan.positions; i++)
		content->entries[i].uuid = draw_uuid(sim);
	for (i = 0; i < sim->plan.positions; i++) {
		make_disk(sim, &sim->disks[i], content->entries[i].uuid,
			  content);
		sim->disks[i].position = i;
		sim->disks[i].state = ECR_MEMBER_IN_SYNC;
	}
	free(content);
}

struct disk *members_new_spare(struct sim *sim)
{
	struct disk *disk;

	for (disk = sim->disks; disk < sim->disks + sim->nr_disks; disk++) {
		if (disk->exists)
			continue;
		make_disk(sim, disk, draw_uuid(sim), NULL);
		sim->members_changed = true;
		trace(sim, "disk%u is new", disk->id);
		return disk;
	}
	return NULL;
}

void members_attach(struct sim *sim, struct disk *disk)
{
	char name[16];
	struct ecr_device offer = { .name = name,
				    .serial = name,
				    .path = name,
				    .bytes = sim->plan.member_bytes,
				    .replaces = disk->replaces,
				    .position = disk->position };
	u32 device = below(&sim->dice, sim->nr_disks);

	while (sim->devices[device])
		device = (device + 1) % sim->nr_disks;
	snprintf(name, sizeof(name), "disk%u", disk->id);
	trace(sim, "%s is device %u", name, device);
	sim->devices[device] = disk;
	disk->device = device;
	if (ecr_array_attach(sim->array, device, &offer))
		violation(sim, "the engine refused %s as device %u", name,
			  device);
}

bool members_detach(struct sim *sim, struct disk *disk)
{
	if (disk->device == ECR_NONE)
		return true;
	if (ecr_array_detach(sim->array, disk->device))
		return false;
	if (disk->nr_ios)
		violation(sim, "the engine let go of disk%u with ios in flight",
			  disk->id);
	trace(sim, "disk%u is detached", disk->id);
	sim->devices[disk->device] = NULL;
	disk->device = ECR_NONE;
	return true;
}

bool members_remove(struct sim *sim, struct disk *disk)
{
	if (!members_detach(sim, disk))
		return false;
	trace(sim, "disk%u is thrown away", disk->id);
	flaws_forget_disk(sim, disk);
	if (sim->image_of == disk)
		sim->image_of = NULL;
	medium_free(&disk->medium);
	free(disk->ios);
	disk->exists = false;
	sim->members_changed = true;
	return true;
}

struct disk *members_pick(struct sim *sim)
{
	struct disk *disk;

	do
		disk = &sim->disks[below(&sim->dice, sim->nr_disks)];
	while (!disk->exists);
	return disk;
}

struct disk *members_in_sync(struct sim *sim, u32 position)
{
	struct disk *disk;

	for_each_disk(disk, sim)
		if (disk->position == position &&
		    disk->state == ECR_MEMBER_IN_SYNC)
			return disk;
	violation(sim, "position %u has no member in sync", position);
}
