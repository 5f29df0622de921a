// SPDX-License-Identifier: GPL-2.0
/*
 * The list of all tables. Device-mapper lets any number of tables open one
 * device, and suspends none of them at a reboot.
 */

#include <linux/reboot.h>

#include "target.h"

static LIST_HEAD(targets);
/* Keeps tables in the list while a reboot waits for their flushes. */
static DEFINE_MUTEX(reboot_lock);
/* Nests inside reboot_lock and control_lock; never held across I/O. */
static DEFINE_MUTEX(registry_lock);
static bool rebooting;

void ecr_dm_registry_add(struct ecr_dm *target)
{
	mutex_lock(&reboot_lock);
	target->write_through = rebooting;
	mutex_lock(&registry_lock);
	list_add(&target->registry_link, &targets);
	mutex_unlock(&registry_lock);
	mutex_unlock(&reboot_lock);
}

void ecr_dm_registry_remove(struct ecr_dm *target)
{
	mutex_lock(&reboot_lock);
	mutex_lock(&registry_lock);
	list_del(&target->registry_link);
	mutex_unlock(&registry_lock);
	mutex_unlock(&reboot_lock);
}

/* The entry of another table for the same device, or NULL. */
static const struct ecr_dm_device *find_in(const struct ecr_dm *other,
					   const struct ecr_dm_device *device)
{
	u32 i;

	if (other == device->target || !device->dev)
		return NULL;
	for (i = 0; i < other->table.nr_devices; i++) {
		const struct dm_dev *dev = other->devices[i].dev;

		if (dev && dev->bdev == device->dev->bdev)
			return &other->devices[i];
	}
	return NULL;
}

static bool taken(const struct ecr_dm_device *device)
{
	struct ecr_dm *other;

	list_for_each_entry(other, &targets, registry_link) {
		if (other->owns_devices && find_in(other, device)) {
			DMERR("%s: device %s is in use by the array %s",
			      ecr_dm_name(device->target), device->dev->name,
			      ecr_dm_name(other));
			return true;
		}
	}
	return false;
}

int ecr_dm_registry_claim(struct ecr_dm *target)
{
	bool busy = false;
	u32 i;

	mutex_lock(&registry_lock);
	for (i = 0; i < target->table.nr_devices && !busy; i++)
		busy = taken(&target->devices[i]);
	target->owns_devices = !busy;
	mutex_unlock(&registry_lock);
	return busy ? -EBUSY : 0;
}

void ecr_dm_registry_release(struct ecr_dm *target)
{
	mutex_lock(&registry_lock);
	target->owns_devices = false;
	mutex_unlock(&registry_lock);
}

void ecr_dm_registry_bequeath(struct ecr_dm *target, bool writes_dropped)
{
	mutex_lock(&registry_lock);
	target->writes_dropped = writes_dropped;
	mutex_unlock(&registry_lock);
}

/* The old table of a device lasts until the new one has been resumed. */
bool ecr_dm_registry_inherit(struct ecr_dm *target)
{
	struct mapped_device *md = dm_table_get_md(target->ti->table);
	bool dropped = false;
	struct ecr_dm *other;

	mutex_lock(&registry_lock);
	list_for_each_entry(other, &targets, registry_link) {
		if (dm_table_get_md(other->ti->table) != md)
			continue;
		dropped |= other->writes_dropped;
		other->writes_dropped = false;
	}
	target->writes_dropped = dropped;
	mutex_unlock(&registry_lock);
	return dropped;
}

bool ecr_dm_registry_hung(const struct ecr_dm_device *device)
{
	struct ecr_dm *other;
	bool hung = false;

	mutex_lock(&registry_lock);
	list_for_each_entry(other, &targets, registry_link) {
		const struct ecr_dm_device *twin = find_in(other, device);

		if (twin && atomic_read(&twin->bios_out))
			hung = true;
	}
	mutex_unlock(&registry_lock);
	return hung;
}

static void turn_to_write_through(struct ecr_dm *target)
{
	struct ecr_dm_wait wait;
	struct ecr_request *flush = ecr_dm_wait_prepare(&wait);

	WRITE_ONCE(target->write_through, true);
	mutex_lock(&target->control_lock);
	if (target->running) {
		flush->kind = ECR_FLUSH;
		ecr_array_submit(target->array, flush);
		if (ecr_dm_wait_finish(&wait))
			DMERR("%s: cannot flush before the reboot",
			      ecr_dm_name(target));
	}
	mutex_unlock(&target->control_lock);
}

static int on_reboot(struct notifier_block *block, unsigned long code,
		     void *command)
{
	struct ecr_dm *target;

	mutex_lock(&reboot_lock);
	rebooting = true;
	list_for_each_entry(target, &targets, registry_link)
		turn_to_write_through(target);
	mutex_unlock(&reboot_lock);
	return NOTIFY_DONE;
}

static struct notifier_block reboot_notifier = {
	.notifier_call = on_reboot,
	.priority = INT_MAX, /* while the members still work */
};

int ecr_dm_registry_init(void)
{
	return register_reboot_notifier(&reboot_notifier);
}

void ecr_dm_registry_exit(void)
{
	unregister_reboot_notifier(&reboot_notifier);
}
