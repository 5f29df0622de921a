# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage: twin.sh CODE. Six blank disks, then four of the twin's six.
# shellcheck source=tests/vm/guest/lib.sh
. "$(dirname "$0")/lib.sh"

stop_at_errors
# The root is an overlay on tmpfs: 6.1 accepts O_DIRECT there, and fails the I/O.
ecraid create --parity 1 --size 16M /overlaid{0..2}
ecraid write --input data /overlaid{0..2}
ecraid read --length "$(stat -c %s data)" /overlaid{1,2} | cmp - data

ecraid assemble --degraded --name twin "${disks[@]:6}"
cmp -n "$(stat -c %s data)" /dev/mapper/twin data
ecraid stop twin

make_array --code "$1"
# Nothing flushes or stops the array: the reboot alone must commit its cache.
dd if=data of="$array" bs=100K conv=sync oflag=direct status=none
hard-reboot
