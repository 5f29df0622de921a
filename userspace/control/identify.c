// SPDX-License-Identifier: GPL-2.0
#include "control/identify.h"

#include <blkid/blkid.h>
#include <stdlib.h>

#include "base/text.h"

static const char *lookup(blkid_probe probe, const char *key)
{
	const char *value;

	return blkid_probe_lookup_value(probe, key, &value, NULL) ? NULL :
								    value;
}

/* What users store in an array can look like any signature. */
static bool lies_in_our_data(blkid_probe probe,
			     const struct ecr_identity *identity)
{
	const char *text = lookup(probe, "SBMAGIC_OFFSET");
	u64 offset = text ? strtoull(text, NULL, 10) : 0;

	return !identity->examined.identity && offset >= ECR_SLOT_OFFSET &&
	       offset < ecr_layout_end(ecr_identity_layout(identity));
}

static void describe_match(blkid_probe probe, struct ecr_identity *identity)
{
	const char *type = lookup(probe, "TYPE");
	const char *table = lookup(probe, "PTTYPE");
	const char *usage = lookup(probe, "USAGE");

	if (type && !lies_in_our_data(probe, identity)) {
		snprintf(identity->signature, sizeof(identity->signature),
			 "a %s (%s)",
			 usage && !strcmp(usage, "filesystem") ? "filesystem" :
								 "signature",
			 type);
	} else if (table) {
		snprintf(identity->signature, sizeof(identity->signature),
			 "a partition table (%s)", table);
		identity->only_partition_table = true;
	}
}

/* Opens the path again: libblkid cannot read with O_DIRECT. */
static void find_signature(const char *path, struct ecr_identity *identity)
{
	blkid_probe probe = blkid_new_probe_from_filename(path);

	if (!probe)
		return;
	blkid_probe_enable_superblocks(probe, 1);
	blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE |
							 BLKID_SUBLKS_USAGE |
							 BLKID_SUBLKS_MAGIC);
	blkid_probe_enable_partitions(probe, 1);
	/* Superblocks come first, then partition tables. */
	while (!identity->signature[0] && !blkid_do_probe(probe))
		describe_match(probe, identity);
	blkid_free_probe(probe);
}

int ecr_identify(struct ecr_medium *medium, struct ecr_identity *identity)
{
	int error = ecr_disk_examine(&medium->disk, &identity->examined);

	identity->signature[0] = '\0';
	identity->only_partition_table = false;
	if (!error)
		find_signature(medium->path, identity);
	return error;
}

int ecr_identify_path(const char *path, struct ecr_identity *identity,
		      char *why, size_t why_size)
{
	struct ecr_medium *medium;
	int error =
		ecr_medium_open(path, ECR_MEDIUM_PEEK, &medium, why, why_size);

	if (error)
		return error;
	error = ecr_identify(medium, identity);
	ecr_medium_close(medium);
	return error ? ecr_explain(error, why, why_size, "out of memory") : 0;
}
