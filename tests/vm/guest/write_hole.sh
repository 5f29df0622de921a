# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage: write_hole.sh tear CHUNKS-OFFSET | read. A 6+2 array of 64 stripes.
# shellcheck source=tests/vm/guest/lib.sh
. "$(dirname "$0")/lib.sh"

stop_at_errors

# Whether stripe 0 has its new block on member 0.
is_home() {
	cmp -s overwrite <(dd if="${disks[0]}" bs=4K count=1 skip=$(($1 / 4096)) iflag=direct status=none)
}

# Overwrites the first block of each stripe, and cuts the power when the writes
# are durable on members 0 to 3 only.
tear() {
	local stripe i writes=()

	shim_sectors=$((32 * 2048)) shim_start=0
	use_shims 8
	ecraid assemble --name test "${members[@]}"
	# The other four never see the flush that would end the window.
	for i in 4 5 6 7; do
		set_shim $i delay 0 "${disks[i]}" 0 0 "${disks[i]}" 0 1000000
	done
	# Stripe 0 comes last, for the record of a later epoch would flush it.
	for ((stripe = 63; stripe >= 0; stripe--)); do
		writes+=(-c "pwrite -q -i overwrite $((stripe * 384))k 4k")
	done
	xfs_io -d "${writes[@]}" "$array"
	eventually is_home "$1"
	sync "${disks[@]:0:4}"
	power-cut
}

# read_copy DIRECTORY MEMBER...
read_copy() {
	ecraid assemble --degraded --name test "${@:2}"
	dd if="$array" of="$1/data" bs=1M count=24 iflag=direct status=none
	ecraid stop test
}

if [ "$1" = tear ]; then
	tear "$2"
else
	read_copy one "${disks[@]:0:7}"
	read_copy two "${disks[@]:7:6}"
fi
