# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Real files on ext4 outlive the loss of any m members.
# shellcheck disable=SC2154,SC2034 # lib.sh shares its variables

real_files=(usr/include/linux/netfilter usr/bin/bash usr/bin/fio)

copy_real_files() {
	mkdir "$1"
	tar -C / -cf - "${real_files[@]}" | tar -C "$1" -xf -
	sync -f "$1"
}

expect_copies() {
	local copy sums=$PWD/sums

	umount mnt
	mount "$array" mnt
	for copy in mnt/copy*; do
		(cd "$copy" && md5sum --quiet -c "$sums")
	done
}

keep_copying() {
	local count=1

	until [ -e enough ]; do
		copy_real_files "mnt/copy$((count++))"
	done
}

main_job() {
	local writer

	(cd / && find "${real_files[@]}" -type f -exec md5sum {} +) >sums
	make_array
	mount_ext4
	copy_real_files mnt/copy0

	keep_copying &
	writer=$!
	eventually test -d mnt/copy1/usr
	ecraid fail --slot 1 "$array"
	ecraid fail --member "${disks[4]}" "$array"
	touch enough
	wait $writer
	expect_field slots ADAADA
	expect_copies

	ecraid rebuild --onto "${disks[6]}" --onto "${disks[7]}" "$array"
	expect_equal "$(json '[.members[] | select(.state == "in-sync") | .path] | join(" ")')" \
		"${disks[0]} ${disks[6]} ${disks[2]} ${disks[3]} ${disks[7]} ${disks[5]}"
	# Now the new members must supply what two of the old ones held.
	ecraid fail --slot 0 "$array"
	ecraid fail --slot 3 "$array"
	expect_copies
	umount mnt
	e2fsck -fn "$array"
	ecraid stop test
	[ ! -e "$array" ]
}

check "ext4 keeps real files while two members fail, rebuild, and two more fail" main_job
