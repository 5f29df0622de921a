// SPDX-License-Identifier: GPL-2.0
#include "cli/newcomer.h"

#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/path.h"
#include "status.h"

int ecr_newcomers_name(struct ecr_newcomers *newcomers, struct ecr_words paths)
{
	unsigned int i, j;

	*newcomers = (struct ecr_newcomers){ 0 };
	if (paths.count > ECR_MAX_DEVICES)
		return ecr_usage_error("%u devices are more than the limit of %u",
				       paths.count, ECR_MAX_DEVICES);
	newcomers->list = ecr_cli_alloc(paths.count * sizeof(*newcomers->list));
	newcomers->count = paths.count;
	for (i = 0; i < paths.count; i++) {
		newcomers->list[i].path = paths.words[i];
		for (j = 0; j < i; j++)
			if (ecr_same_path(paths.words[j], paths.words[i]))
				return ecr_usage_error(
					"%s is named twice (also as %s); list each member once",
					paths.words[j], paths.words[i]);
	}
	return ECR_EXIT_DONE;
}

static int take_back_image(const struct ecr_newcomer *newcomer)
{
	if (newcomer->origin == ECR_NEWCOMER_GROWN)
		return truncate(newcomer->path, 0);
	return newcomer->origin == ECR_NEWCOMER_MADE ? unlink(newcomer->path) :
						       0;
}

void ecr_newcomers_close(struct ecr_newcomers *newcomers, bool keep)
{
	unsigned int i;

	for (i = 0; i < newcomers->count; i++) {
		struct ecr_newcomer *newcomer = &newcomers->list[i];

		if (!keep && take_back_image(newcomer))
			ecr_warning("cannot remove the unfinished %s: %s",
				    newcomer->path, strerror(errno));
		ecr_medium_close(newcomer->medium);
	}
	free(newcomers->list);
	*newcomers = (struct ecr_newcomers){ 0 };
}

int ecr_newcomer_open(struct ecr_newcomer *newcomer)
{
	char why[ECR_MESSAGE_MAX];
	int error = ecr_medium_open(newcomer->path, ECR_MEDIUM_WRITE,
				    &newcomer->medium, why, sizeof(why));

	newcomer->identity.examined.identity = -ENOENT;
	if (error)
		newcomer->medium = NULL;
	if (error == -ENOENT)
		return ECR_EXIT_DONE;
	if (error == -EBUSY)
		return ecr_error("%s; unmount it or stop what uses it", why);
	if (error)
		return ecr_error("%s", why);
	if (ecr_identify(newcomer->medium, &newcomer->identity))
		return ecr_error("out of memory");
	return ECR_EXIT_DONE;
}

int ecr_newcomer_guard(const struct ecr_newcomer *newcomer)
{
	static const char advice[] =
		"check the path, or add --force to overwrite it";
	const struct ecr_identity *identity = &newcomer->identity;
	int result = identity->examined.identity;

	if (identity->signature[0])
		return ecr_error("%s holds %s; %s", newcomer->path,
				 identity->signature, advice);
	if (!result)
		return ecr_error("%s belongs to the ecraid array %s; %s",
				 newcomer->path,
				 ecr_identity_layout(identity)->name, advice);
	if (result == -EOPNOTSUPP || result == -EBADMSG)
		return ecr_error("%s belongs to an ecraid array (%s); %s",
				 newcomer->path, identity->examined.why,
				 advice);
	if (result != -ENOENT)
		return ecr_error("%s cannot be read, so it may hold anything; %s",
				 newcomer->path, advice);
	return ECR_EXIT_DONE;
}

bool ecr_newcomer_is_void(const struct ecr_newcomer *newcomer)
{
	const struct ecr_medium *medium = newcomer->medium;

	return !medium ||
	       (!ecr_medium_is_block(medium) && !medium->stat.st_size);
}

u64 ecr_newcomer_bytes(const struct ecr_newcomer *newcomer)
{
	const struct ecr_medium *medium = newcomer->medium;

	return ecr_max(medium->disk.bytes, medium->stat.st_size);
}

int ecr_newcomer_make(struct ecr_newcomer *newcomer, u64 bytes)
{
	char why[ECR_MESSAGE_MAX];

	if (!newcomer->medium) {
		if (ecr_medium_create(newcomer->path, bytes, &newcomer->medium,
				      why, sizeof(why))) {
			newcomer->medium = NULL;
			return ecr_error("%s", why);
		}
		newcomer->origin = ECR_NEWCOMER_MADE;
		return ECR_EXIT_DONE;
	}
	if (ftruncate(newcomer->medium->fd, bytes))
		return ecr_error("cannot grow %s to %s: %s", newcomer->path,
				 ecr_size(bytes).text, strerror(errno));
	newcomer->origin = ECR_NEWCOMER_GROWN;
	ecr_medium_close(newcomer->medium);
	return ecr_newcomer_open(newcomer);
}

int ecr_newcomer_format(struct ecr_newcomer *newcomer,
			const struct ecr_label *label,
			const struct ecr_content *content)
{
	int error = newcomer->medium ? ecr_disk_format(&newcomer->medium->disk,
						       label, content) :
				       -ENOENT;

	return error ? ecr_error("cannot format %s: %s", newcomer->path,
				 strerror(-error)) :
		       ECR_EXIT_DONE;
}

struct ecr_uuid ecr_random_uuid(void)
{
	struct ecr_uuid uuid;

	if (TEMP_FAILURE_RETRY(getrandom(uuid.bytes, sizeof(uuid), 0)) < 0)
		exit(ecr_error("cannot get random bytes: %s", strerror(errno)));
	/* Version 4, in the standard variant. */
	uuid.bytes[6] = (uuid.bytes[6] & 0x0f) | 0x40;
	uuid.bytes[8] = (uuid.bytes[8] & 0x3f) | 0x80;
	return uuid;
}
