// SPDX-License-Identifier: GPL-2.0
#include "control/blockdev.h"

#include <limits.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

bool ecr_blockdev_attribute(const char *number, const char *attribute,
			    char *value, size_t size)
{
	char path[128];
	FILE *file;
	bool found;

	snprintf(path, sizeof(path), ECR_BLOCKDEV_DIRECTORY "/%s/%s", number,
		 attribute);
	file = fopen(path, "re");
	if (!file)
		return false;
	found = fgets(value, (int)size, file);
	fclose(file);
	if (found)
		value[strcspn(value, "\n")] = '\0';
	return found;
}

bool ecr_blockdev_number_of(const char *path,
			    char number[ECR_BLOCKDEV_NUMBER_BYTES])
{
	struct stat info;

	if (stat(path, &info) || !S_ISBLK(info.st_mode))
		return false;
	snprintf(number, ECR_BLOCKDEV_NUMBER_BYTES, "%u:%u",
		 major(info.st_rdev), minor(info.st_rdev));
	return true;
}

bool ecr_blockdev_path_of(const char *number, char *path, size_t size)
{
	char name[ECR_DM_NAME_BYTES], link[64], target[PATH_MAX], *slash;
	ssize_t length;

	if (ecr_blockdev_attribute(number, "dm/name", name, sizeof(name))) {
		snprintf(path, size, "/dev/mapper/%s", name);
		if (!access(path, F_OK))
			return true;
	}

	snprintf(link, sizeof(link), ECR_BLOCKDEV_DIRECTORY "/%.23s", number);
	length = readlink(link, target, sizeof(target) - 1);
	if (length < 0)
		return false;
	target[length] = '\0';
	snprintf(path, size, "/dev/%s", basename(target));
	/* Sysfs spells a slash in a device's name so. */
	for (slash = strchr(path, '!'); slash; slash = strchr(slash, '!'))
		*slash = '/';
	return true;
}
