/* SPDX-License-Identifier: GPL-2.0 */
/* An array's status for people, on standard output. */
#ifndef ECR_CLI_REPORT_H
#define ECR_CLI_REPORT_H

#include "cli/session.h"

/* "tank is degraded: ..." */
void ecr_report_verdict(const struct ecr_status *status);
void ecr_report_findings(const struct ecr_status *status);
void ecr_report_lost(const struct ecr_status *status);
/* The command to type next, if there is one. */
void ecr_report_next_step(const struct ecr_session *session);
/* All of it, the most urgent first. */
void ecr_report(const struct ecr_session *session);

#endif
