// SPDX-License-Identifier: GPL-2.0
/*
 * A member has appeared. One process runs for each, and they take turns. That
 * of the latest member waits for more, and then starts the array without them.
 */
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/assemble.h"
#include "cli/boot.h"
#include "cli/monitor.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "cli/roster.h"
#include "control/dm.h"
#include "control/identify.h"

/* The udev rules link here the devices that may be assembled. */
#define MEMBER_LINKS "/dev/ecraid"
#define LOCKS "/run/ecraid"
#define POLL_US 250000

struct arrival {
	const char *path;
	const struct ecr_boot_options *options;
	struct ecr_identity identity;
	char uuid[ECR_UUID_TEXT];
	int lock;
	bool start_failed;
	glob_t members;
	struct ecr_status status;
};

/* The members that have appeared, and the newest of their superblocks. */
struct census {
	struct ecr_identity identity;
	struct ecr_content newest;
	struct ecr_uuid here[ECR_MAX_DEVICES];
	u32 count;
};

static int open_lock(struct arrival *arrival)
{
	char path[sizeof(LOCKS) + ECR_UUID_TEXT];

	mkdir(LOCKS, 0700);
	snprintf(path, sizeof(path), LOCKS "/%s", arrival->uuid);
	arrival->lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (arrival->lock < 0)
		return ecr_error("cannot open %s: %s", path, strerror(errno));
	return ECR_EXIT_DONE;
}

/* The lock's file holds the number of the process whose member came last. */
static bool announce(const struct arrival *arrival)
{
	pid_t self = getpid();

	return pwrite(arrival->lock, &self, sizeof(self), 0) == sizeof(self);
}

static bool is_superseded(const struct arrival *arrival)
{
	pid_t latest;

	return pread(arrival->lock, &latest, sizeof(latest), 0) ==
		       sizeof(latest) &&
	       latest != getpid();
}

static struct ecr_words list_members(struct arrival *arrival)
{
	char pattern[sizeof(MEMBER_LINKS) + ECR_UUID_TEXT + 2];
	glob_t *found = &arrival->members;

	globfree(found);
	snprintf(pattern, sizeof(pattern), MEMBER_LINKS "/%s/*", arrival->uuid);
	if (glob(pattern, 0, NULL, found))
		*found = (glob_t){ 0 };
	return (struct ecr_words){ (const char **)found->gl_pathv,
				   found->gl_pathc };
}

static bool open_running(struct arrival *arrival, struct ecr_control *control)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path),
		 "/dev/disk/by-id/dm-uuid-" ECR_DM_UUID_PREFIX "%s",
		 arrival->uuid);
	return !ecr_control_open_dm(control, path);
}

/* Why the running array should not be offered the device, or NULL. */
static const char *objection(const struct arrival *arrival)
{
	const struct ecr_examined *examined = &arrival->identity.examined;
	const struct ecr_status *status = &arrival->status;
	const struct ecr_member_status *member =
		ecr_roster_by_uuid(status, &examined->slot.label.member);

	if (status->read_only)
		return "the array is read-only";
	if (status->phase == ECR_PHASE_HALTED)
		return "the array has halted; 'ecraid rebuild' starts it again";
	if (!member)
		return examined->slot.content.gen ? "it is a former member" :
						    NULL;
	if (member->failure == ECR_FAILURE_USER ||
	    member->failure == ECR_FAILURE_REPLACED)
		return "it was failed by hand or replaced";
	/* An idle array may not have noticed that the device was away. */
	if (ecr_member_is_live(member) && !access(member->name, F_OK))
		return "it is a copy of a member that is in use";
	return NULL;
}

static int offer(struct arrival *arrival, struct ecr_control *control)
{
	const struct ecr_offer device = { .path = arrival->path };
	const char *name = arrival->status.layout.name, *why;

	if (control->ops->status(control, &arrival->status))
		return ecr_error("%s", control->why);
	if (ecr_roster_by_device(&arrival->status, arrival->path))
		return ECR_EXIT_DONE;
	why = objection(arrival);
	if (why) {
		ecr_note("%s stays out of %s: %s", arrival->path, name, why);
		return ECR_EXIT_DONE;
	}
	if (control->ops->join(control, &device, 1, false))
		return ecr_error("%s", control->why);
	printf("Gave %s back to %s.\n", ecr_quote(arrival->path).text, name);
	return ECR_EXIT_DONE;
}

static void take_census(struct ecr_words members, struct census *census)
{
	const struct ecr_slot *slot = &census->identity.examined.slot;
	char why[ECR_MESSAGE_MAX];

	for (u32 i = 0; i < ecr_min(members.count, ECR_MAX_DEVICES); i++) {
		if (ecr_identify_path(members.words[i], &census->identity, why,
				      sizeof(why)) ||
		    census->identity.examined.superblock)
			continue;
		census->here[census->count++] = slot->label.member;
		if (slot->content.gen > census->newest.gen)
			census->newest = slot->content;
	}
}

static bool is_here(const struct census *census, const struct ecr_entry *entry)
{
	for (u32 i = 0; i < census->count; i++)
		if (ecr_uuid_equal(&census->here[i], &entry->uuid))
			return true;
	return false;
}

/* Whether it is no use waiting: the start itself judges what is here. */
static bool is_complete(struct arrival *arrival)
{
	struct ecr_words members = list_members(arrival);
	struct census *census;
	bool complete;

	if (members.count < ecr_identity_layout(&arrival->identity)->geometry.k)
		return false;
	census = ecr_cli_alloc(sizeof(*census));
	take_census(members, census);
	complete = census->newest.gen;
	for (u32 i = 0; i < census->newest.nr_entries; i++)
		if (ecr_entry_live(&census->newest.entries[i]) &&
		    !is_here(census, &census->newest.entries[i]))
			complete = false;
	free(census);
	return complete;
}

static int start(struct arrival *arrival)
{
	char name[ECR_BOOT_NAME_BYTES];
	const struct ecr_assembly assembly = {
		.name = name,
		.rename = true,
		.degraded = true,
		.cache_bytes = arrival->options->cache_bytes,
	};
	struct ecr_words members = list_members(arrival);
	int failed;

	ecr_boot_name(ecr_identity_layout(&arrival->identity), name);
	failed = members.count ?
			 ecr_assemble(members, &assembly) :
			 ecr_error("udev knows no member of the array %s",
				   arrival->uuid);
	arrival->start_failed = failed;
	return failed;
}

/* The monitor sees only arrays that run. The unit's settings are its too. */
static void alert_not_started(struct arrival *arrival)
{
	const struct ecr_layout *layout =
		ecr_identity_layout(&arrival->identity);
	struct ecr_alerts alerts = { .command = getenv("ECRAID_EXEC"),
				     .status = &arrival->status };
	size_t here = arrival->members.gl_pathc;

	arrival->status.layout = *layout;
	arrival->status.health = ECR_FAILED;
	ecr_alert(&alerts, "not-started", ECR_LEVEL_CRITICAL, NULL,
		  "%s (%u+%u) did not start with the %zu disk%s found; journalctl -b -u 'ecraid-*' says why",
		  layout->name, layout->geometry.k, layout->geometry.m, here,
		  ecr_plural(here));
}

/* Is called with the lock, and returns with it. */
static void wait_for_more(struct arrival *arrival)
{
	double seconds = arrival->options->wait_seconds;
	double deadline = ecr_seconds() + seconds;

	ecr_note("waiting up to %s for more members of %s",
		 ecr_duration(seconds).text,
		 ecr_identity_layout(&arrival->identity)->name);
	flock(arrival->lock, LOCK_UN);
	while (ecr_seconds() < deadline && !is_superseded(arrival))
		usleep(POLL_US);
	flock(arrival->lock, LOCK_EX);
}

static int take_turn(struct arrival *arrival)
{
	struct ecr_control control = { 0 };
	int failed;

	if (flock(arrival->lock, LOCK_EX) || !announce(arrival))
		return ecr_error("cannot lock the array in " LOCKS ": %s",
				 strerror(errno));
	if (!open_running(arrival, &control)) {
		if (is_complete(arrival))
			return start(arrival);
		wait_for_more(arrival);
		if (is_superseded(arrival))
			return ECR_EXIT_DONE;
		if (!open_running(arrival, &control))
			return start(arrival);
	}
	failed = offer(arrival, &control);
	control.ops->close(&control);
	return failed;
}

static int identify(struct arrival *arrival)
{
	struct ecr_identity *identity = &arrival->identity;
	char why[ECR_MESSAGE_MAX];

	if (ecr_identify_path(arrival->path, identity, why, sizeof(why)))
		return ecr_error("%s", why);
	if (identity->examined.identity)
		return ecr_error("%s: %s", arrival->path,
				 identity->examined.why);
	ecr_uuid_format(ecr_identity_layout(identity)->geometry.uuid.bytes,
			arrival->uuid);
	return ECR_EXIT_DONE;
}

int ecr_boot_appeared(const char *path, const struct ecr_boot_options *options)
{
	struct arrival *arrival = ecr_cli_alloc(sizeof(*arrival));
	char *node = realpath(path, NULL);
	int failed;

	arrival->path = node ?: path;
	arrival->options = options;
	failed = identify(arrival) ?: open_lock(arrival);
	if (!failed) {
		failed = take_turn(arrival);
		close(arrival->lock);
	}
	if (arrival->start_failed)
		alert_not_started(arrival);
	globfree(&arrival->members);
	free(arrival);
	free(node);
	return failed;
}
