# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Other layers above the array and below it.
# shellcheck disable=SC2154,SC2034 # lib.sh shares its variables

# Writes a file on DEVICE, and reads it back with two members gone.
survives_on() {
	mkdir mnt
	mount "$1" mnt
	fill mnt/file
	cp -r /usr/include/linux/netfilter mnt/
	umount mnt
	ecraid fail --slot 0 "$array"
	ecraid fail --slot 3 "$array"
	mount "$1" mnt
	expect_filled mnt/file
	diff -r /usr/include/linux/netfilter mnt/netfilter
	umount mnt
}

under_xfs() {
	needs_module xfs
	make_array
	mkfs.xfs -q "$array"
	survives_on "$array"
	xfs_repair -n "$array"
}

under_btrfs() {
	needs_module btrfs
	make_array
	mkfs.btrfs -q "$array"
	survives_on "$array"
	btrfs check --check-data-csum "$array"
}

# open_crypt DEVICE NAME [OPTION...]
open_crypt() {
	[ -e key ] || head -c 32 /dev/urandom >key
	cryptsetup open --type plain --cipher aes-xts-plain64 --key-size 256 \
		--key-file key "${@:3}" "$1" "$2"
}

under_lvm_and_crypt() {
	needs_module dm-crypt
	make_array
	mkdir lvm
	echo 'activation { udev_sync = 0 udev_rules = 0 monitoring = 0 }' >lvm/lvm.conf
	export LVM_SYSTEM_DIR=$PWD/lvm
	vgcreate --devices "$array" group "$array"
	lvcreate --devices "$array" --size 64M --name volume group
	open_crypt /dev/mapper/group-volume secret
	mkfs.ext4 -q /dev/mapper/secret
	survives_on /dev/mapper/secret
}

# One partition starts off any 4096-byte boundary, and one member has 4096-byte
# blocks, into which a buffer aligned to 512 cannot be read.
over_partitions_and_crypt() {
	needs_module dm-crypt
	printf '63,40M\n90112,40M\n' | sfdisk -q "${disks[0]}"
	echo ',40M' | sfdisk -q --label gpt "${disks[1]}"
	open_crypt "${disks[2]}" crypt0
	open_crypt "${disks[3]}" crypt1 --sector-size 4096
	members=("${disks[0]}"{1,2} "${disks[1]}1" /dev/mapper/crypt{0,1} "${disks[4]}")
	make_array
	fill
	load_start "$array" --iomem_align=512
	ecraid fail --slot 0 "$array"
	ecraid fail --slot 3 "$array"
	load_advances
	ecraid rebuild "$array"
	load_stop
	expect_healthy
	expect_filled
	ecraid stop test
	delpart "${disks[0]}" 1
	delpart "${disks[0]}" 2
	delpart "${disks[1]}" 1
}

over_integrity() {
	local offset

	needs_module dm-integrity
	dmsetup create small --table "0 $((24 * 2048)) linear ${disks[0]} 0"
	# With the tags on another disk, a block has the same offset underneath.
	set -- --data-device /dev/mapper/small --integrity-no-journal "${disks[6]}"
	integritysetup format -q --sector-size 4096 --journal-size 1M "$@"
	integritysetup open "$@" checked
	members=(/dev/mapper/checked "${disks[@]:1:5}")
	make_array
	fill
	write_home

	offset=$(($(member_offset 0 0) / 4096))
	dd if=/dev/urandom of=/dev/mapper/small bs=4K count=2 seek=$offset oflag=direct status=none
	refuses dd if=/dev/mapper/checked of=/dev/null bs=4K count=2 skip=$offset iflag=direct
	dmsetup table test | dmsetup load test
	dmsetup resume test
	expect_filled
	write_home
	dd if=/dev/mapper/checked bs=4K count=2 skip=$offset iflag=direct status=none |
		cmp -n 8K - "$reference"
	expect_field slots AAAAAA
	[ "$(read_errors 0)" -gt 0 ]
}

# serve_member IMAGE-NUMBER NBD-NUMBER
serve_member() {
	rm -f "socket$1" "pid$1"
	nbdkit --exit-with-parent -t 2 -U "socket$1" -P "pid$1" file "image$1" &
	eventually test -s "pid$1"
	# Without a timeout, the driver keeps the requests of a dead server.
	nbd-client -timeout 15 -unix "$PWD/socket$1" "/dev/nbd$2"
}

over_nbd() {
	local i

	needs_module nbd
	for i in {0..5}; do
		truncate -s 24M "image$i"
		serve_member "$i" "$i"
	done
	members=(/dev/nbd{0..5})
	make_array
	fill
	load_start

	kill -KILL "$(cat pid1)" "$(cat pid4)"
	eventually field_is slots ADAADA
	load_advances
	# The array still holds the dead devices open, so new ones connect.
	serve_member 1 6
	serve_member 4 7
	ecraid rebuild "$array"
	load_stop
	expect_healthy
	ecraid fail --slot 0 "$array"
	ecraid fail --slot 2 "$array"
	expect_filled
	ecraid stop test
	for i in 0 2 3 5 6 7; do
		nbd-client -d "/dev/nbd$i"
	done
}

check "XFS on top" under_xfs
check_full "btrfs on top" under_btrfs
check "LVM and dm-crypt on top" under_lvm_and_crypt
check_full "partitions and dm-crypt below" over_partitions_and_crypt
check "dm-integrity below, whose checksum errors are healed" over_integrity
check "NBD below, with two servers killed and restarted under load" over_nbd
