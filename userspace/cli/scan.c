// SPDX-License-Identifier: GPL-2.0
#include "cli/scan.h"

#include <dirent.h>
#include <fnmatch.h>
#include <glob.h>
#include <stdlib.h>

#include "cli/output.h"
#include "control/blockdev.h"
#include "control/identify.h"
#include "status.h"

static bool attribute_is(const char *number, const char *attribute,
			 const char *wanted)
{
	char value[32];

	return ecr_blockdev_attribute(number, attribute, value,
				      sizeof(value)) &&
	       !strcmp(value, wanted);
}

static bool is_held(const char *number)
{
	char pattern[PATH_MAX];
	glob_t holders;

	snprintf(pattern, sizeof(pattern),
		 ECR_BLOCKDEV_DIRECTORY "/%s/holders/*", number);
	if (glob(pattern, GLOB_NOSORT, NULL, &holders))
		return false;
	globfree(&holders);
	return true;
}

/* Reading a suspended device would hang, and a drive would load its tray. */
static bool is_worth_reading(const char *number, const char *path)
{
	return !attribute_is(number, "size", "0") &&
	       !attribute_is(number, "dm/suspended", "1") &&
	       !attribute_is(number, "hidden", "1") &&
	       fnmatch("/dev/sr*", path, 0) && fnmatch("/dev/fd*", path, 0) &&
	       !is_held(number);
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

static void consider(struct ecr_found_array **list, const char *number,
		     struct ecr_identity *identity)
{
	char why[ECR_MESSAGE_MAX], *path = ecr_cli_alloc(PATH_MAX);

	if (ecr_blockdev_path_of(number, path, PATH_MAX) &&
	    is_worth_reading(number, path) &&
	    !ecr_identify_path(path, identity, why, sizeof(why)) &&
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
	int count = scandir(ECR_BLOCKDEV_DIRECTORY, &devices, NULL,
			    versionsort),
	    i;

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
