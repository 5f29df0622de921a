// SPDX-License-Identifier: GPL-2.0
/* Turning the difference between two snapshots of an array into events. */
#include "cli/monitor.h"
#include "cli/output.h"
#include "cli/roster.h"

static void tell_member(struct ecr_alerts *alerts, const char *event,
			enum ecr_level level,
			const struct ecr_member_status *member,
			const char *what)
{
	const char *path = ecr_member_path(member);
	const char *serial = member->last_known.serial;
	char role[24] = "the spare";

	if (member->position != ECR_NONE)
		snprintf(role, sizeof(role), "slot %u", member->position);
	ecr_alert(alerts, event, level, member, "%s of %s (%s%s%s) %s", role,
		  alerts->status->layout.name, *path ? path : "path unknown",
		  *serial ? ", serial " : "", serial, what);
}

static void tell_departure(struct ecr_alerts *alerts,
			   const struct ecr_member_status *member)
{
	char what[64] = "is missing";

	if (member->failure && member->failure != ECR_FAILURE_ABSENT)
		snprintf(what, sizeof(what), "has failed (cause: %s)",
			 ecr_failure_name(member->failure));
	tell_member(alerts, "member-failed", ECR_LEVEL_WARNING, member, what);
}

static bool is_down(const struct ecr_member_status *member)
{
	return member->state == ECR_MEMBER_FAILED ||
	       member->state == ECR_MEMBER_MISSING;
}

/* A spare can take a slot so fast that the failure itself is never seen. */
static void compare_departed(struct ecr_alerts *alerts,
			     const struct ecr_status *before)
{
	const struct ecr_member_status *old, *member;

	ecr_for_each_member(old, before) {
		member = ecr_roster_by_uuid(alerts->status, &old->uuid);
		if (member && member->state != ECR_MEMBER_UNUSED)
			continue;
		if (ecr_member_is_live(old) || old->state == ECR_MEMBER_SPARE)
			tell_member(alerts, "member-left", ECR_LEVEL_WARNING,
				    old, "has left the array");
	}
}

static void compare_state(struct ecr_alerts *alerts,
			  const struct ecr_member_status *member,
			  const struct ecr_member_status *old, bool first_sight)
{
	if (is_down(member)) {
		if ((!old || !is_down(old)) &&
		    member->failure != ECR_FAILURE_REPLACED)
			tell_departure(alerts, member);
	} else if (first_sight || (old && old->state == member->state)) {
		return;
	} else if (member->state == ECR_MEMBER_REBUILDING) {
		tell_member(alerts, "member-rebuilding", ECR_LEVEL_INFO, member,
			    "is being rebuilt");
	} else if (member->state == ECR_MEMBER_IN_SYNC) {
		tell_member(alerts, "member-in-sync", ECR_LEVEL_INFO, member,
			    "is in sync");
	} else if (member->state == ECR_MEMBER_SPARE) {
		tell_member(alerts, "spare-added", ECR_LEVEL_INFO, member,
			    "stands by");
	}
}

static u64 all_errors(const struct ecr_errors *errors)
{
	return (u64)errors->read + errors->write + errors->corrupt;
}

/* Only as the count passes a power of two, or a dying disk would flood. */
static void compare_errors(struct ecr_alerts *alerts,
			   const struct ecr_member_status *member,
			   const struct ecr_member_status *old)
{
	const struct ecr_errors *errors = &member->errors;
	u64 then = all_errors(&old->errors), now = all_errors(errors);
	char what[96];

	if (now <= then || (now ^ then) < then)
		return;
	snprintf(what, sizeof(what),
		 "has errors: %u read, %u write, %u corrupt", errors->read,
		 errors->write, errors->corrupt);
	tell_member(alerts, "member-errors", ECR_LEVEL_WARNING, member, what);
}

static void compare_members(struct ecr_alerts *alerts,
			    const struct ecr_status *before)
{
	const struct ecr_member_status *member, *old;

	if (before)
		compare_departed(alerts, before);
	ecr_for_each_member(member, alerts->status) {
		old = before ? ecr_roster_by_uuid(before, &member->uuid) : NULL;
		compare_state(alerts, member, old, !before);
		if (old && ecr_member_is_live(member))
			compare_errors(alerts, member, old);
	}
}

static void compare_health(struct ecr_alerts *alerts,
			   const struct ecr_status *before)
{
	const struct ecr_status *status = alerts->status;
	const char *health = ecr_health_name(status->health);
	enum ecr_level level = before ? ECR_LEVEL_INFO : ECR_LEVEL_ROUTINE;

	if (before && before->health == status->health &&
	    before->can_lose == status->can_lose)
		return;
	if (status->health == ECR_FAILED) {
		ecr_alert(alerts, health, ECR_LEVEL_CRITICAL, NULL,
			  "%s has failed: %s", status->layout.name,
			  *status->message ? status->message :
					     "too few members are in sync");
		return;
	}
	if (status->health != ECR_HEALTHY)
		level = status->can_lose ? ECR_LEVEL_WARNING :
					   ECR_LEVEL_CRITICAL;
	ecr_alert(alerts, health, level, NULL,
		  "%s is %s, and can lose %u member%s", status->layout.name,
		  health, status->can_lose, ecr_plural(status->can_lose));
}

static void tell_scrub_result(struct ecr_alerts *alerts, bool first_sight)
{
	const struct ecr_scrub_state *scrub = &alerts->status->scrub;
	const char *name = alerts->status->layout.name;
	bool remains = scrub->damaged > scrub->repaired;

	if (remains || (scrub->damaged && !first_sight))
		ecr_alert(alerts, "scrub-damage",
			  remains ? ECR_LEVEL_CRITICAL : ECR_LEVEL_WARNING,
			  NULL,
			  "the scrub of %s found %llu damaged row%s, and repaired %llu",
			  name, scrub->damaged, ecr_plural(scrub->damaged),
			  scrub->repaired);
	else if (!first_sight)
		ecr_alert(alerts, "scrub-finished", ECR_LEVEL_INFO, NULL,
			  "the scrub of %s found no damage", name);
}

static bool same_result(const struct ecr_scrub_state *a,
			const struct ecr_scrub_state *b)
{
	return a->finished == b->finished && a->damaged == b->damaged &&
	       a->repaired == b->repaired;
}

static void compare_scrub(struct ecr_alerts *alerts,
			  const struct ecr_status *before)
{
	const struct ecr_scrub_state *scrub = &alerts->status->scrub;

	if (scrub->mode) {
		if (!before || !before->scrub.mode)
			ecr_alert(alerts, "scrub-started", ECR_LEVEL_ROUTINE,
				  NULL, "%s is being scrubbed",
				  alerts->status->layout.name);
	} else if (scrub->finished && scrub->finished >= scrub->started &&
		   (!before || !same_result(&before->scrub, scrub))) {
		tell_scrub_result(alerts, !before);
	}
}

void ecr_alert_changes(struct ecr_alerts *alerts,
		       const struct ecr_status *before)
{
	const struct ecr_status *status = alerts->status;

	compare_members(alerts, before);
	compare_health(alerts, before);
	compare_scrub(alerts, before);
	if (status->lost_bytes > (before ? before->lost_bytes : 0))
		ecr_alert(alerts, "data-lost", ECR_LEVEL_CRITICAL, NULL,
			  "%s of %s is lost; 'ecraid status' lists the ranges",
			  ecr_size(status->lost_bytes).text,
			  status->layout.name);
}
