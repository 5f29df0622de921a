# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The command on block devices.
# shellcheck disable=SC2119 # fill and expect_filled have defaults

here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
# shellcheck source=tests/vm/guest/lib.sh
. "$here/lib.sh"

administration() {
	# shellcheck disable=SC2016
	sed -n '/^```sh$/,/^```$/{/^```/d; s|/dev/sd|/dev/vd|g; p}' \
		"$here/../../../Documentation/administration.md" >commands
	echo wait >>commands
	bash -ex -o pipefail commands >transcript
	expect_text transcript '2 +failed +/dev/vdd, serial disk3; was failed by hand'
	e2fsck -fn /var/tmp/tank.img
	expect_status 0 ecraid status /dev/vd[e-i]
	expect_text out '1 +missing +was /dev/vdc, serial disk2'
}

sector_sizes() {
	local large absurd before
	local scsi_disk="/sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*"

	needs_module loop sd_mod
	modprobe scsi_debug dev_size_mb=32 physblk_exp=15 delay=0 || skip "no scsi_debug"
	eventually compgen -G "$scsi_disk"
	truncate -s 32M large.img
	large=$(losetup --find --show --sector-size 4096 large.img)
	absurd=$(compgen -G "$scsi_disk")
	absurd=/dev/${absurd##*/}
	members=("$large" "${disks[@]:0:2}")
	ecraid create --name test --parity 1 "${members[@]}"
	ecraid assemble "${members[@]}"
	fill
	before=$(blockdev --getss --getpbsz --getsize64 "$array")

	ecraid replace --member "$large" --onto "${disks[2]}" "$array"
	ecraid replace --member "${disks[0]}" --onto "$large" --force "$array"
	ecraid replace --member "${disks[1]}" --onto "$absurd" "$array"
	expect_equal "$(blockdev --getss --getpbsz --getsize64 "$array")" "$before"
	expect_filled
	ecraid stop test
	ecraid read --length 8M "$large" "$absurd" | cmp - "$reference"
	losetup --detach "$large"
}

disks_in_use() {
	mkfs.ext4 -q "${disks[2]}"
	expect_status 1 ecraid create --parity 1 "${disks[@]:0:3}"
	expect_text err ext4
	mkdir mnt
	mount "${disks[2]}" mnt
	expect_status 1 ecraid create --force --parity 1 "${disks[@]:0:3}"
	expect_text err 'in use'
	cmp -n 2M "${disks[0]}" /dev/zero

	ecraid create --parity 1 "${disks[@]:0:2}"
	expect_status 1 ecraid read --force --output "${disks[2]}" "${disks[@]:0:2}"
	umount mnt
	expect_status 1 ecraid read --output "${disks[2]}" "${disks[@]:0:2}"
	expect_text err ext4
	e2fsck -fn "${disks[2]}"
}

no_loops() {
	[ -z "$(losetup --all)" ]
}

image_files() {
	needs_module loop
	ecraid create --name test --parity 1 --size 16M {a,b,c}.img
	ecraid assemble {a,b,c}.img
	fill
	expect_status 1 ecraid write --input "$reference" {a,b,c}.img
	expect_text err 'in use'
	ecraid fail --member b.img "$array"
	ecraid rebuild --onto d.img "$array"
	ecraid spare add e.img "$array"
	ecraid spare remove e.img "$array"
	ecraid stop test
	eventually no_loops
	ecraid read --length 8M {c,d}.img | cmp - "$reference"
}

check "the commands of the administration page work" administration
check "S9: sector sizes may be mixed, and an absurd one is ignored" sector_sizes
check "S16: a mounted disk is refused even with force" disks_in_use
check_full "image files run in the kernel on loop devices" image_files
finish
