# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The command's verbs on a running array.
# shellcheck disable=SC2154,SC2034 # lib.sh shares its variables

member_path() {
	json ".members[] | select(.slot == $1 and .state == \"in-sync\") | .path"
}

verbs_while_mounted() {
	make_array
	mount_ext4
	fill mnt/file
	load_start mnt/load

	ecraid status >listing
	expect_text listing test
	expect_status 0 ecraid status --check "$array"
	expect_equal "$(json '.members[2].last_known | tostring | contains("disk2")')" true
	ecraid map --offset 1M "$array"
	ecraid monitor --oneshot
	expect_status 1 ecraid write --input "$reference" "$array"
	expect_text err mounted
	expect_status 1 ecraid discard --offset 0 --length 1M "$array"
	expect_status 1 ecraid stop test
	expect_text err "in use"

	ecraid replace --member "${disks[1]}" --onto "${disks[6]}" "$array"
	expect_equal "$(member_path 1)" "${disks[6]}"

	ecraid spare add "${disks[7]}" "$array"
	ecraid spare add "${disks[8]}" "$array"
	expect_field spares 2
	ecraid spare remove "${disks[7]}" "$array"
	expect_field spares 1
	ecraid job pause "$array"
	ecraid fail --slot 3 "$array"
	eventually field_is slots AAAaAA
	expect_status 3 ecraid status --check "$array"
	ecraid job rate --min 50M --max 1G "$array"
	ecraid job resume "$array"
	ecraid job wait "$array"
	expect_equal "$(member_path 3)" "${disks[8]}"

	ecraid fail --slot 0 "$array"
	ecraid fail --slot 5 "$array"
	expect_status 1 ecraid fail --slot 2 "$array"
	# Unlike fio's writes, these have surely left the cache.
	fill mnt/file
	ecraid rebuild --json "$array" | jq -e '.bytes_rebuilt > 0'
	load_stop
	expect_healthy
	expect_filled mnt/file
}

data_verbs() {
	make_array
	fill
	cp "$reference" expected
	echo -n "some bytes" | ecraid write --offset 4090 "$array"
	echo -n "some bytes" | dd of=expected bs=1 seek=4090 conv=notrunc status=none
	ecraid discard --offset 100001 --length 1M "$array"
	fallocate --punch-hole --offset 100001 --length 1M expected
	ecraid read --length 8M "$array" | cmp - expected
}

scrub_repairs() {
	local offset

	make_array
	fill
	write_home
	offset=$(member_offset 0 0)
	dd if=/dev/urandom of="${disks[0]}" bs=4K count=1 seek=$((offset / 4096)) \
		oflag=direct status=none
	expect_status 1 ecraid scrub "$array"
	cat out err >report
	expect_text report "${disks[0]}"
	expect_field damaged 1
	ecraid scrub --repair "$array"
	expect_healthy
	expect_filled
}

assembly() {
	make_array
	fill
	expect_status 1 ecraid assemble --name again "${members[@]}"
	expect_status 1 ecraid create --force --parity 1 "${members[@]:0:2}"
	ecraid stop test
	expect_status 1 ecraid stop test

	expect_status 1 ecraid assemble "${members[@]:1}"
	expect_text err --degraded
	[ ! -e "$array" ]
	ecraid assemble --scan
	expect_field slots AAAAAA
	expect_filled
}

# Its status outgrows the first buffer that libdevmapper offers.
wide_array() {
	local i slices=''

	for i in {0..71}; do
		slices+="slice$i,,,rw,0 $((16 * 2048)) linear ${disks[i / 8]} $(((1 + i % 8) * 24 * 2048));"
		members+=("/dev/mapper/slice$i")
	done
	dmsetup create --concise "${slices%;}"
	PARITY=8 make_array --chunk 16K
	fill
	[ "$(dmsetup message test 0 status | wc -c)" -gt 16384 ]
	for i in {0..63..9}; do
		dmsetup message test 0 fail "$i"
	done
	expect_equal "$(json '"\(.members | length) \(.can_lose)"')" "72 0"
	expect_filled
	ecraid rebuild "$array"
	expect_healthy
}

every_code() {
	local code

	# Under emulation the module would choose no vector kernel by itself.
	if grep -qw avx2 /proc/cpuinfo; then
		modprobe dm-ecraid
		rmmod dm-ecraid
		modprobe dm-ecraid simd=avx2
	fi
	for code in raid vandermonde zfec cauchy hankel quasi-hankel bbv basic basic:17x256; do
		make_array --force --code "$code"
		fill
		dmsetup message test 0 fail 0
		dmsetup message test 0 fail 3
		expect_filled
		dmsetup remove test
	done
}

check "every administrative verb works while the array is mounted and busy" verbs_while_mounted
check_full "write, discard and read work on a running array" data_verbs
check "a scrub names a member with wrong bytes and repairs it" scrub_repairs
check "assemble and stop refuse mistakes, and --scan finds the array" assembly
check "every code decodes in the module" every_code
check_full "a 64+8 array loses eight members and rebuilds them" wide_array
