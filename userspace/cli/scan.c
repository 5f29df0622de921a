// SPDX-License-Identifier: GPL-2.0
#include "cli/scan.h"

#include <dirent.h>
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/output.h"
#include "control/identify.h"
#include "status.h"

#define BLOCK_CLASS "/sys/class/block"

/* The first line of an attribute, or "". */
static const char *attribute(const char *device, const char *name, char *value,
			     size_t size)
{
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), BLOCK_CLASS "/%s/%s", device, name);
	file = fopen(path, "re");
	if (!file || !fgets(value, size, file))
		*value = '\0';
	if (file)
		fclose(file);
	*strchrnul(value, '\n') = '\0';
	return value;
}

static bool is_held(const char *device)
{
	char pattern[PATH_MAX];
	glob_t holders;

	snprintf(pattern, sizeof(pattern), BLOCK_CLASS "/%s/holders/*", device);
	if (glob(pattern, GLOB_NOSORT, NULL, &holders))
		return false;
	globfree(&holders);
	return true;
}

/* Reading a suspended device would hang, and a drive would load its tray. */
static bool is_worth_reading(const char *device)
{
	char value[32];

	return strtoull(attribute(device, "size", value, sizeof(value)), NULL,
			10) &&
	       *attribute(device, "dm/suspended", value, sizeof(value)) !=
		       '1' &&
	       *attribute(device, "hidden", value, sizeof(value)) != '1' &&
	       strncmp(device, "sr", 2) != 0 && strncmp(device, "fd", 2) != 0 &&
	       !is_held(device);
}

static char *node_of(const char *device)
{
	char name[NAME_MAX + 1], *path = ecr_cli_alloc(PATH_MAX), *mark;

	snprintf(path, PATH_MAX, "/dev/mapper/%s",
		 attribute(device, "dm/name", name, sizeof(name)));
	if (*name && !access(path, F_OK))
		return path;
	snprintf(path, PATH_MAX, "/dev/%s", device);
	for (mark = strchr(path, '!'); mark; mark = strchr(mark, '!'))
		*mark = '/';
	return path;
}

/* Takes over @path. */
static void add(struct ecr_found_array **list, const struct ecr_layout *layout,
		char *path)
{
	struct ecr_words *paths;

	while (*list && !ecr_uuid_equal(&(*list)->layout.geometry.uuid,
					&layout->geometry.uuid))
		list = &(*list)->next;
	if (!*list) {
		*list = ecr_cli_alloc(sizeof(**list));
		(*list)->layout = *layout;
		(*list)->paths.words =
			ecr_cli_alloc(ECR_MAX_DEVICES * sizeof(char *));
	}
	paths = &(*list)->paths;
	if (paths->count < ECR_MAX_DEVICES)
		paths->words[paths->count++] = path;
	else
		free(path);
}

static void consider(struct ecr_found_array **list, const char *device,
		     struct ecr_identity *identity)
{
	char why[ECR_MESSAGE_MAX], *path;

	if (*device == '.' || !is_worth_reading(device))
		return;
	path = node_of(device);
	if (!ecr_identify_path(path, identity, why, sizeof(why)) &&
	    !identity->examined.identity && !ecr_identity_overwritten(identity))
		add(list, ecr_identity_layout(identity), path);
	else
		free(path);
}

struct ecr_found_array *ecr_scan(void)
{
	struct ecr_identity *identity = ecr_cli_alloc(sizeof(*identity));
	struct ecr_found_array *list = NULL;
	struct dirent **devices = NULL;
	int count = scandir(BLOCK_CLASS, &devices, NULL, versionsort), i;

	for (i = 0; i < count; i++) {
		consider(&list, devices[i]->d_name, identity);
		free(devices[i]);
	}
	free(devices);
	free(identity);
	return list;
}

void ecr_scan_free(struct ecr_found_array *list)
{
	while (list) {
		struct ecr_found_array *next = list->next;

		while (list->paths.count)
			free((char *)list->paths.words[--list->paths.count]);
		free(list->paths.words);
		free(list);
		list = next;
	}
}
