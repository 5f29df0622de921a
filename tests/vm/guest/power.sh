# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage: power.sh BOOT cut|stop. Six disks for ext4, six for XFS, and a canary.
# shellcheck source=tests/vm/guest/lib.sh
. "$(dirname "$0")/lib.sh"

stop_at_errors
boot=$1 ending=$2
workload=$BUILD/tests/vm/fsync_load

# A small journal, so that the cut finds it wrapped and checkpointed.
first_boot() {
	ecraid create --name "$type" --parity 2 --journal 2M "${members[@]}"
	ecraid assemble --cache 4M "${members[@]}"
	"mkfs.$type" -q "$array"
	mount "$array" "/run/$type"
}

# Which two members are lost changes from boot to boot.
recover() {
	local left=("${members[@]}") earlier

	unset "left[$((boot % 6))]" "left[$(((boot + 2 + boot / 3) % 6))]"
	ecraid assemble --degraded --cache 4M "${left[@]}"
	mount "$array" "/run/$type"
	for ((earlier = 0; earlier < boot; earlier++)); do
		"$workload" verify "/run/$type/$earlier" "$type-acknowledged$earlier"
	done
	umount "/run/$type"
	if [ "$type" = xfs ]; then
		xfs_repair -n "$array"
	else
		e2fsck -fn "$array"
	fi
	ecraid rebuild "$array"
	ecraid scrub "$array"
	mount "$array" "/run/$type"
}

has_acknowledged() {
	[ -e "$1-acknowledged$boot" ] && [ "$(wc -l <"$1-acknowledged$boot")" -ge 100 ]
}

first=0
for type in ext4 xfs; do
	array=/dev/mapper/$type
	members=("${disks[@]:first:6}")
	first=$((first + 6))
	mkdir "/run/$type"
	if [ "$boot" = 0 ]; then
		first_boot
	else
		recover
	fi
done
[ "$ending" = cut ] || exit 0

for type in ext4 xfs; do
	"$workload" write "/run/$type/$boot" "$type-acknowledged$boot" &
done
echo flushed | dd of="${disks[12]}" bs=4K conv=sync,fsync oflag=direct status=none
echo dropped | dd of="${disks[12]}" bs=4K conv=sync oflag=direct status=none
eventually has_acknowledged ext4
eventually has_acknowledged xfs
power-cut
