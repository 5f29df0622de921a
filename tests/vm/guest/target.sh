# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck source-path=SCRIPTDIR
here=$(dirname "$0")
. "$here/lib.sh"

modprobe dm-mod
. "$here/main_job.sh"
. "$here/life_cycle.sh"
. "$here/verbs.sh"
. "$here/queue.sh"
. "$here/stacking.sh"
. "$here/faults.sh"
finish
