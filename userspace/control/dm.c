// SPDX-License-Identifier: GPL-2.0
/* The control backend for an array that runs in the kernel. */

#include <fcntl.h>
#include <glob.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "control/dm_task.h"

static int out_of_memory(struct ecr_control *control)
{
	return ecr_control_fail(control, -ENOMEM, "out of memory");
}

/* The kernel calls a device by its number, and people by its path. */
static void name_by_path(struct ecr_member_status *member)
{
	char number[ECR_BLOCKDEV_NUMBER_BYTES];

	if (member->device == ECR_NONE)
		return;
	ecr_string_copy(number, sizeof(number), member->name);
	if (!ecr_blockdev_path_of(number, member->name, sizeof(member->name)) &&
	    *member->last_known.path)
		ecr_string_copy(member->name, sizeof(member->name),
				member->last_known.path);
}

static int get_status(struct ecr_control *control, struct ecr_status *status)
{
	struct ecr_dm_array *array = control->backend;
	char *reply;
	int error = ecr_dm_task_message(control, array->name, "status", &reply);
	u32 i;

	if (error)
		return error;
	error = ecr_status_parse(reply, status);
	free(reply);
	if (error)
		return ecr_control_fail(
			control, error,
			"cannot read the status of %s; the module may be newer than this command",
			array->name);
	for (i = 0; i < status->nr_members; i++)
		name_by_path(&status->members[i]);
	return 0;
}

static int send_command(struct ecr_control *control, unsigned int argc,
			const char *const *argv)
{
	struct ecr_dm_array *array = control->backend;
	char message[4096], *reply, *why;
	struct ecr_text text = ecr_text_start(message, sizeof(message));
	unsigned int i;
	const char *byte;
	int error;

	ecr_text_add(&text, "explain");
	for (i = 0; i < argc; i++) {
		ecr_text_add(&text, " ");
		/* The kernel splits a message at spaces, and drops backslashes. */
		for (byte = argv[i]; *byte; byte++)
			ecr_text_add(&text,
				     *byte == '\\' || *byte == ' ' ? "\\%c" :
								     "%c",
				     *byte);
	}
	if (text.len >= sizeof(message))
		return ecr_control_fail(control, -E2BIG,
					"the command is too long");

	error = ecr_dm_task_message(control, array->name, message, &reply);
	if (error)
		return error;
	error = -(int)strtol(reply, &why, 10);
	if (error)
		ecr_control_fail(control, error, "%s", why + strspn(why, " "));
	free(reply);
	return error;
}

/* A writer opens it exclusively, which a mounted array refuses. */
static int open_node(struct ecr_control *control, bool writable)
{
	struct ecr_dm_array *array = control->backend;
	int read_only = 0;

	if (array->fd >= 0 && (array->writable || !writable))
		return 0;
	if (array->fd >= 0)
		close(array->fd);
	array->writable = false;
	array->fd = open(array->path,
			 O_CLOEXEC | O_DIRECT |
				 (writable ? O_RDWR | O_EXCL : O_RDONLY));
	if (array->fd < 0 && errno == EBUSY)
		return ecr_control_fail(control, -EBUSY,
					"%s is mounted or in use; unmount it first",
					array->path);
	if (array->fd < 0)
		return ecr_control_fail(control, -errno, "cannot open %s: %s",
					array->path, strerror(errno));
	if (writable && !ioctl(array->fd, BLKROGET, &read_only) && read_only)
		return ecr_control_fail(
			control, -EROFS,
			"%s is read-only; assemble it again without --read-only",
			array->path);
	array->writable = writable;
	return 0;
}

static int move_bytes(int fd, bool write, char *buffer, u64 length, u64 offset)
{
	while (length) {
		ssize_t done =
			write ? pwrite(fd, buffer, length, (off_t)offset) :
				pread(fd, buffer, length, (off_t)offset);

		if (done < 0 && errno == EINTR)
			continue;
		if (done <= 0)
			return done ? -errno : -EINVAL;
		buffer += done;
		length -= done;
		offset += done;
	}
	return 0;
}

static int transfer(struct ecr_control *control, enum ecr_request_kind kind,
		    void *buffer, u64 length, u64 offset)
{
	struct ecr_dm_array *array = control->backend;
	u64 range[] = { offset, length };
	int error = open_node(control, kind != ECR_READ);

	if (error)
		return error;
	if (kind == ECR_FLUSH)
		error = fdatasync(array->fd) ? -errno : 0;
	else if (kind == ECR_DISCARD)
		error = length && ioctl(array->fd, BLKDISCARD, range) ? -errno :
									0;
	else
		error = move_bytes(array->fd, kind == ECR_WRITE, buffer, length,
				   offset);
	if (error)
		return ecr_control_fail(control, error,
					"cannot %s %s: %s; see 'ecraid status'",
					kind == ECR_READ ? "read" : "write",
					array->path, strerror(-error));
	return 0;
}

static int close_array(struct ecr_control *control)
{
	struct ecr_dm_array *array = control->backend;

	if (array->fd >= 0)
		close(array->fd);
	free(array);
	control->backend = NULL;
	return 0;
}

static const struct ecr_control_ops operations = {
	.status = get_status,
	.command = send_command,
	.join = ecr_dm_join,
	.release = ecr_dm_release,
	.transfer = transfer,
	.close = close_array,
};

/* A NULL @path is the usual one for @name. */
static int open_control(struct ecr_control *control, const char *name,
			const char *path)
{
	struct ecr_dm_array *array = calloc(1, sizeof(*array));

	if (!array)
		return out_of_memory(control);
	ecr_string_copy(array->name, sizeof(array->name), name);
	snprintf(array->path, sizeof(array->path), "%s%s",
		 path ? "" : "/dev/mapper/", path ?: name);
	array->fd = -1;
	control->ops = &operations;
	control->backend = array;
	control->kind = ECR_CONTROL_DM;
	return 0;
}

static int check_array(struct ecr_control *control, const char *name)
{
	struct ecr_dm_table *table = malloc(sizeof(*table));
	int error = table ? ecr_dm_task_table(control, name, table) :
			    out_of_memory(control);

	free(table);
	return error;
}

/* The device-mapper name of the array whose node is at @path. */
static int find_array(struct ecr_control *control, const char *path,
		      char name[ECR_DM_NAME_BYTES])
{
	char number[ECR_BLOCKDEV_NUMBER_BYTES];

	if (ecr_blockdev_number_of(path, number) &&
	    ecr_blockdev_attribute(number, "dm/name", name, ECR_DM_NAME_BYTES))
		return check_array(control, name);
	return ecr_control_fail(
		control, -ENOENT,
		"%s is not a running array; 'ecraid status' lists those that are",
		path);
}

int ecr_control_open_dm(struct ecr_control *control, const char *path)
{
	char name[ECR_DM_NAME_BYTES];

	return find_array(control, path, name) ?:
		       open_control(control, name, path);
}

bool ecr_dm_is_array(const char *path)
{
	char name[ECR_DM_NAME_BYTES], number[ECR_BLOCKDEV_NUMBER_BYTES],
		uuid[sizeof(ECR_DM_UUID_PREFIX)];
	struct ecr_control control;
	int error = find_array(&control, path, name);

	if (error != -EACCES)
		return error != -ENOENT;
	/* Without root the table is hidden, but the UUID is not. */
	return ecr_blockdev_number_of(path, number) &&
	       ecr_blockdev_attribute(number, "dm/uuid", uuid, sizeof(uuid)) &&
	       !strcmp(uuid, ECR_DM_UUID_PREFIX);
}

static int start_table(struct ecr_control *control, const char *name,
		       const struct ecr_dm_table *table, enum ecr_fault *fault)
{
	struct ecr_control undo;
	int error =
		ecr_dm_task_create(control, name, &table->table.geometry.uuid);

	if (error)
		return error;
	error = ecr_dm_task_load(control, name, table) ?:
			ecr_dm_activate(control, table, fault);
	if (error)
		ecr_dm_task_remove(&undo, name);
	return error;
}

int ecr_dm_start(struct ecr_control *control, const char *name,
		 const struct ecr_table *table, bool read_only,
		 enum ecr_fault *fault)
{
	struct ecr_dm_table *numbered = malloc(sizeof(*numbered));
	enum ecr_fault ignored;
	int error = 0;
	u32 i;

	fault = fault ?: &ignored;
	*fault = ECR_FAULT_NONE;
	if (!numbered)
		return out_of_memory(control);
	numbered->table = *table;
	numbered->read_only = read_only;
	for (i = 0; i < table->nr_devices && !error; i++)
		if (table->devices[i].name)
			error = ecr_dm_table_set(control, numbered, i,
						 table->devices[i].name);

	if (!error)
		error = open_control(control, name, NULL);
	if (!error) {
		error = start_table(control, name, numbered, fault);
		if (error)
			close_array(control);
	}
	free(numbered);
	return error;
}

int ecr_dm_stop(struct ecr_control *control, const char *array)
{
	char path[PATH_MAX], name[ECR_DM_NAME_BYTES];

	snprintf(path, sizeof(path), "%s%s",
		 strchr(array, '/') ? "" : "/dev/mapper/", array);
	return find_array(control, path, name) ?:
		       ecr_dm_task_remove(control, name);
}

static int compare_paths(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

/* From sysfs, so that asking neither needs root nor loads a module. */
char **ecr_dm_list(void)
{
	char path[PATH_MAX], **paths;
	size_t count = 0, i;
	glob_t found = { 0 };

	glob(ECR_BLOCKDEV_DIRECTORY "/*/dm", 0, NULL, &found);
	paths = calloc(found.gl_pathc + 1, sizeof(*paths));
	for (i = 0; paths && i < found.gl_pathc; i++) {
		char *directory = found.gl_pathv[i];

		*strrchr(directory, '/') = '\0';
		if (!ecr_blockdev_path_of(basename(directory), path,
					  sizeof(path)) ||
		    !ecr_dm_is_array(path))
			continue;
		paths[count] = strdup(path);
		if (!paths[count++]) {
			ecr_dm_list_free(paths);
			paths = NULL;
		}
	}
	globfree(&found);
	if (paths)
		qsort(paths, count, sizeof(*paths), compare_paths);
	return paths;
}

void ecr_dm_list_free(char **paths)
{
	size_t i;

	for (i = 0; paths && paths[i]; i++)
		free(paths[i]);
	free(paths);
}
