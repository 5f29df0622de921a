// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <time.h>

#include "base/text.h"
#include "cli/newcomer.h"
#include "cli/output.h"
#include "cli/verbs.h"
#include "status.h"

struct creation {
	u64 data, parity, chunk, journal, size;
	const char *code, *name;
	bool force;

	char full_code[ECR_CODE_NAME_MAX], default_name[ECR_NAME_MAX];
	struct ecr_layout_request request;
	struct ecr_label label;
	struct ecr_newcomers members;
};

static int check_counts(struct creation *creation, unsigned int members)
{
	if (creation->parity == ECR_UNSET)
		return ecr_usage_error(
			"--parity is needed: how many members may fail?");
	if (!members)
		return ecr_usage_error("no members given");
	if (!creation->parity || !creation->data)
		return ecr_usage_error("--%s must be at least 1",
				       creation->data ? "parity" : "data");
	if (creation->parity >= members)
		return ecr_usage_error(
			"--parity %llu leaves none of the %u member%s for data; list more members",
			creation->parity, members, ecr_plural(members));
	if (creation->data == ECR_UNSET)
		creation->data = members - creation->parity;
	if (creation->data != members - creation->parity)
		return ecr_usage_error(
			"%llu data and %llu parity members do not make the %u listed",
			creation->data, creation->parity, members);
	if (!creation->chunk || !creation->journal)
		return ecr_usage_error("--%s cannot be 0",
				       creation->chunk ? "journal" : "chunk");
	return ECR_EXIT_DONE;
}

static int choose_code(struct creation *creation)
{
	u32 k = creation->data, m = creation->parity;
	char why[ECR_MESSAGE_MAX];
	struct ecr_codec *codec;
	size_t unit;
	int error = ecr_codec_create(creation->code, k, m, &codec);

	if (error) {
		ecr_string_copy(why, sizeof(why), strerror(-error));
		ecr_codec_check(creation->code, k, m, why, sizeof(why));
		return error == -ENOMEM ? ecr_error("%s", why) :
					  ecr_usage_error("%s", why);
	}
	ecr_string_copy(creation->full_code, sizeof(creation->full_code),
			ecr_codec_name(codec));
	unit = ecr_codec_unit(codec);
	ecr_codec_destroy(codec);
	if (unit != 1 && unit != ECR_BLOCK)
		return ecr_usage_error(
			"%s codes %zu bytes at a time, and an array needs %u",
			creation->full_code, unit, ECR_BLOCK);
	return ECR_EXIT_DONE;
}

/* Tries the options on a member of any size, to tell their errors apart. */
static int prepare_request(struct creation *creation)
{
	struct ecr_layout_request *request = &creation->request;
	char uuid[ECR_UUID_TEXT], why[ECR_MESSAGE_MAX];

	*request = (struct ecr_layout_request){
		.uuid = ecr_random_uuid(),
		.name = creation->name ? creation->name :
					 creation->default_name,
		.code = creation->full_code,
		.k = creation->data,
		.m = creation->parity,
		.chunk = creation->chunk == ECR_UNSET ? 0 : creation->chunk,
		.ring = creation->journal == ECR_UNSET ? 0 : creation->journal,
		.member_bytes = creation->size == ECR_UNSET ? 4 * ECR_MAX_RING :
							      creation->size,
		.created = time(NULL),
	};
	ecr_uuid_format(request->uuid.bytes, uuid);
	snprintf(creation->default_name, sizeof(creation->default_name),
		 "ecraid-%.8s", uuid);
	if (!ecr_layout_plan(request, &creation->label.layout, why,
			     sizeof(why)))
		return ECR_EXIT_DONE;
	return creation->size < ECR_MIN_MEMBER_BYTES ?
		       ecr_error("%s", why) :
		       ecr_usage_error("%s", why);
}

static int vet_member(struct creation *creation, struct ecr_newcomer *member)
{
	bool sized = creation->size != ECR_UNSET;
	u64 needed = sized ? creation->size : ECR_MIN_MEMBER_BYTES;

	if (ecr_newcomer_open(member) ||
	    (!creation->force && ecr_newcomer_guard(member)))
		return ECR_EXIT_FAILED;
	if (sized && ecr_newcomer_is_void(member))
		return ECR_EXIT_DONE;
	if (!member->medium)
		return ecr_error(
			"%s does not exist; check the path, or give --size to make image files",
			member->path);
	if (ecr_newcomer_bytes(member) < needed)
		return ecr_error(
			"%s is too small: it has %llu bytes, and a member needs %llu (%s)",
			member->path, ecr_newcomer_bytes(member), needed,
			ecr_size(needed).text);
	return ECR_EXIT_DONE;
}

static int fit_members(struct creation *creation)
{
	const struct ecr_medium *smallest = creation->members.list->medium;
	char why[ECR_MESSAGE_MAX];
	u64 largest = 0;
	unsigned int i;

	for (i = 0; i < creation->members.count; i++) {
		const struct ecr_medium *medium =
			creation->members.list[i].medium;

		if (medium->disk.bytes < smallest->disk.bytes)
			smallest = medium;
		largest = ecr_max(largest, medium->disk.bytes);
	}
	creation->request.member_bytes = smallest->disk.bytes;
	if (ecr_layout_plan(&creation->request, &creation->label.layout, why,
			    sizeof(why)))
		return ecr_error("%s", why);
	if (largest - smallest->disk.bytes > largest / 100)
		ecr_warning("only %s of each member is used, the size of %s",
			    ecr_size(smallest->disk.bytes).text,
			    smallest->path);
	return ECR_EXIT_DONE;
}

/* Files that are new come first: a full disk then spoils no other member. */
static int format_members(struct creation *creation)
{
	struct ecr_content *content = ecr_cli_alloc(sizeof(*content));
	struct ecr_newcomer *members = creation->members.list;
	unsigned int count = creation->members.count, i;
	struct ecr_uuid log = ecr_random_uuid();
	int failed = ECR_EXIT_DONE;

	ecr_content_create(content, &creation->label.layout, &log);
	for (i = 0; i < count; i++) {
		content->entries[i].uuid = ecr_random_uuid();
		ecr_description_set(&content->entries[i].description,
				    members[i].medium->serial,
				    members[i].medium->full_path);
	}
	for (i = 0; i < 2 * count && !failed; i++) {
		struct ecr_newcomer *member = &members[i % count];

		if ((member->origin == ECR_NEWCOMER_FOUND) != (i >= count))
			continue;
		creation->label.member = content->entries[i % count].uuid;
		failed = ecr_newcomer_format(member, &creation->label, content);
	}
	free(content);
	return failed;
}

static int create(struct creation *creation)
{
	struct ecr_newcomer *members = creation->members.list;
	unsigned int i;

	for (i = 0; i < creation->members.count; i++)
		if (vet_member(creation, &members[i]))
			return ECR_EXIT_FAILED;
	if (creation->size == ECR_UNSET && fit_members(creation))
		return ECR_EXIT_FAILED;
	for (i = 0; i < creation->members.count; i++)
		if (ecr_newcomer_is_void(&members[i]) &&
		    ecr_newcomer_make(&members[i], creation->size))
			return ECR_EXIT_FAILED;
	return format_members(creation);
}

static void report(const struct ecr_layout *layout)
{
	const struct ecr_geometry *geometry = &layout->geometry;
	u64 bytes = ecr_array_bytes(geometry);

	printf("Created %s: %u+%u %s, %s chunks, %s (%llu bytes). Any %u member%s may fail.\n",
	       layout->name, geometry->k, geometry->m, geometry->code,
	       ecr_size(geometry->chunk).text, ecr_size(bytes).text, bytes,
	       geometry->m, ecr_plural(geometry->m));
}

int ecr_cli_create(int argc, char **argv)
{
	struct creation creation = { .data = ECR_UNSET,
				     .parity = ECR_UNSET,
				     .chunk = ECR_UNSET,
				     .journal = ECR_UNSET,
				     .size = ECR_UNSET,
				     .code = "raid" };
	const struct ecr_option options[] = {
		{ "parity", ECR_OPTION_NUMBER, &creation.parity, "M",
		  "how many members may fail (needed)" },
		{ "data", ECR_OPTION_NUMBER, &creation.data, "K",
		  "how many members' worth of data (default: the members less M)" },
		{ "code", ECR_OPTION_TEXT, &creation.code, "NAME",
		  "the erasure code (default raid; see 'ecraid codec list')" },
		{ "chunk", ECR_OPTION_SIZE, &creation.chunk, "SIZE",
		  "a power of two from 4K to 16M (default 64K, more on members over 32T)" },
		{ "journal", ECR_OPTION_SIZE, &creation.journal, "SIZE",
		  "on each member, from eight chunks to 1G (default: an eighth of the member, at most 64M)" },
		{ "size", ECR_OPTION_SIZE, &creation.size, "SIZE",
		  "of each member, at least 16M; makes sparse image files where none exist (default: the smallest member)" },
		{ "name", ECR_OPTION_TEXT, &creation.name, "NAME",
		  "1 to 64 characters from A-Za-z0-9._- (default: ecraid- and the start of the UUID)" },
		{ "force", ECR_OPTION_FLAG, &creation.force, NULL,
		  "overwrite a filesystem, a partition table or another array" },
		{ 0 },
	};
	const struct ecr_usage usage = {
		"create --parity M [OPTION]... MEMBER...",
		"Formats disks or image files as an array, which is fully redundant at once and reads as zeros. Slots count from 0 in the order given. If any member is refused, none is written.",
		options, NULL,
		"ecraid create --parity 2 --name tank /dev/sd[b-g]\n"
		"ecraid create --parity 3 --size 1G disk{0..8}.img\n"
	};
	struct ecr_words paths = ecr_parse_options(&usage, argc, argv);
	int failed = check_counts(&creation, paths.count);

	if (!failed)
		failed = choose_code(&creation);
	if (!failed)
		failed = prepare_request(&creation);
	if (!failed)
		failed = ecr_newcomers_name(&creation.members, paths);
	if (!failed)
		failed = create(&creation);
	ecr_newcomers_close(&creation.members, !failed);
	if (!failed)
		report(&creation.label.layout);
	return failed;
}
