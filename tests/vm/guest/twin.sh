# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage: twin.sh CODE. Six blank disks, then four of the twin's six.
# shellcheck source=tests/vm/guest/lib.sh
. "$(dirname "$0")/lib.sh"

stop_at_errors
ecraid assemble --degraded --name twin "${disks[@]:6}"
cmp -n "$(stat -c %s data)" /dev/mapper/twin data
ecraid stop twin

make_array --code "$1"
# Nothing flushes or stops the array: the reboot alone must commit its cache.
dd if=data of="$array" bs=100K conv=sync oflag=direct status=none
hard-reboot
