/* SPDX-License-Identifier: GPL-2.0 */
/* The forms of "ecraid bench" that run an array. Each returns the exit status. */
#ifndef ECR_BENCH_VERBS_H
#define ECR_BENCH_VERBS_H

int ecr_bench_io(int argc, char **argv);
int ecr_bench_rebuild(int argc, char **argv);

#endif
