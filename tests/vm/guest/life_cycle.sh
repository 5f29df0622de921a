# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Device-mapper's own life cycle, with plain dmsetup.
# shellcheck disable=SC2154,SC2034 # lib.sh shares its variables

# Creates an array without starting it, and sets $head to its table up to the
# options.
format_only() {
	members=("${disks[@]:0:6}")
	ecraid create --name test --parity 2 "${members[@]}"
	head=$(ecraid status --json "${members[@]}" |
		jq -r '"0 \(.size / 512) ecraid \(.uuid) raid 4 2 128"')
}

plain_dmsetup() {
	local table event

	format_only
	dmsetup create test --table "$head 2 cache 4MiB 7 - ${members[*]}"
	expect_equal "$(dmsetup status test | cut -d' ' -f4-)" \
		"healthy 6 AAAAAA 2 0 none 0/0 0 0 running none"
	fill

	event=$(dmsetup info -c --noheadings -o events test)
	timeout 200 dmsetup wait test "$event" &
	dmsetup message test 0 fail 2
	wait $!
	expect_field slots AADAAA
	expect_field health degraded
	refuses dmsetup message test 0 fail 9
	refuses dmsetup message test 0 nonsense
	dmsetup message test 0 max_rate 123456789
	dmsetup message test 0 take_back
	eventually field_is slots AAAAAA
	dmsetup message test 0 scrub check
	eventually field_is job none
	expect_field damaged 0

	table=$(dmsetup table test)
	[[ $table == "$head 4 cache 4194304 max_rate 123456789 7 - "[0-9]*:[0-9]* ]] ||
		fail "table: $table"
	dmsetup remove test
	dmsetup create test --table "$table"
	expect_equal "$(dmsetup table test)" "$table"
	expect_filled
}

# refused_table TABLE REASON
refused_table() {
	refuses dmsetup create test --table "$1"
	dmesg -c >kernel-log
	expect_text kernel-log "ecraid.*$2"
	refuses dmsetup info test
}

bad_tables() {
	local all uuid sectors

	format_only
	all="6 ${members[*]}"
	read -r _ sectors _ uuid _ <<<"$head"
	refused_table "$head" "too few arguments"
	refused_table "${head/$uuid/xyz} 0 $all" "invalid array UUID"
	refused_table "${head/ raid / rot13 } 0 $all" "rot13"
	refused_table "${head/ 4 2 / 0 2 } 0 $all" "data members"
	refused_table "${head% *} 100 0 $all" "power of two"
	refused_table "${head/$sectors/$((sectors - 8))} 0 $all" "whole number of stripes"
	refused_table "$head 1 fast $all" "unknown option"
	refused_table "$head 2 cache 99G $all" "at most 16G"
	refused_table "$head 2 cache 15G $all" "cannot allocate"
	refused_table "$head 0 7 ${members[*]}" "does not match"
	refused_table "$head 0 7 ${members[*]} ${members[0]}" "named twice"
	refused_table "$head 0 7 ${members[*]} /dev/absent" "lookup failed"
	# These load, and are refused when they start.
	refused_table "${head/$sectors/$((sectors - 512))} 0 $all" "preresume failed"
	refused_table "$head 0 5 ${members[*]:1}" "preresume failed"
	refused_table "$head 1 degraded 3 ${members[*]:3}" "preresume failed"

	dmsetup create test --table "$head 1 degraded 5 ${members[*]:1}"
	expect_field slots -AAAAA
	expect_equal "$(dmsetup table test | cut -d' ' -f9,10)" "0 5" "options for one start"
	refuses dmsetup create second --table "$(dmsetup table test)"
	expect_logged "in use by the array"
}

reload_under_load() {
	local round

	make_array
	fill
	load_start
	for round in 1 ${FULL:+2 3}; do
		dmsetup suspend test
		expect_field phase stopped
		refuses dmsetup message test 0 take_back
		dmsetup resume test
		dmsetup suspend --noflush test
		dmsetup table test | dmsetup load test
		dmsetup resume test
		load_advances
		dmsetup table test | sed "s/cache [0-9]*/cache $((round * 3))M/" | dmsetup load test
		dmsetup resume test
	done

	dmsetup table test | dmsetup load test
	dmsetup status --inactive test
	dmsetup clear test
	load_stop
	expect_healthy
	expect_filled
}

member_writes() {
	local disk

	for disk in "${members[@]}"; do
		awk '{ print $5, $12 }' "/sys/block/${disk##*/}/stat"
	done
}

read_only_table() {
	local before

	make_array
	fill
	ecraid stop test
	before=$(member_writes)
	ecraid assemble --read-only "${members[@]:2}"
	expect_equal "$(blockdev --getro "$array")" 1
	expect_filled
	refuses dd if=/dev/zero of="$array" bs=4K count=1 oflag=direct
	refuses ecraid write --input "$reference" "$array"
	refuses dmsetup message test 0 scrub repair
	write_home
	expect_filled
	ecraid stop test
	expect_equal "$(member_writes)" "$before" "writes and discards on the members"
}

first_stripe_is_rebuilt() {
	[ "$(json .job.done)" -ge 65536 ]
}

removal_during_rebuild() {
	make_array
	fill
	ecraid fail --slot 0 "$array"
	ecraid job rate --min 16K --max 16K "$array"
	ecraid rebuild --background --onto "${disks[6]}" "$array"
	eventually first_stripe_is_rebuilt
	expect_field slots aAAAAA
	dmsetup remove test

	ecraid assemble "${members[@]:1}" "${disks[6]}"
	expect_healthy
	expect_equal "$(json .counters.rebuilds_resumed)" 1 "rebuilds resumed"
	ecraid fail --slot 1 "$array"
	ecraid fail --slot 2 "$array"
	expect_filled
}

# Stacks are left out: idle kernel threads come and go.
vmalloc_kib() {
	awk '/ vmalloc/ && !/copy_process|dup_task_struct|kernel_clone|thread_stack/ { sum += $2 }
		END { print int(sum / 1024) }' /proc/vmallocinfo
}

unload() {
	local before

	modprobe dm-ecraid
	rmmod dm-ecraid
	modprobe dm-ecraid
	expect_text /sys/module/dm_ecraid/parameters/simd 'avx|ssse3|portable'
	rmmod dm-ecraid
	refuses modprobe dm-ecraid simd=abacus
	expect_logged "no SIMD kernel 'abacus'"

	before=$(vmalloc_kib)
	modprobe dm-ecraid simd=portable
	CACHE=32M make_array
	dmsetup message test 0 status >report
	expect_text report simd=portable
	fill
	refuses rmmod dm-ecraid
	ecraid stop test
	expect_no_leak
	! grep -sqE '^(kworker/R-)?ecrai' /proc/[0-9]*/comm || fail "threads are left"
	# The kernel's own use varies a little; any buffer of ours is larger.
	[ $(($(vmalloc_kib) - before)) -lt 400 ] ||
		fail "vmalloc grew from $before to $(vmalloc_kib) KiB"

	ecraid assemble --read-only "${members[@]:2}"
	expect_filled
}

check "plain dmsetup runs an array: table, status, messages and events" plain_dmsetup
check "bad tables are refused with a reason" bad_tables
check "suspend, resume, reload and clear under load" reload_under_load
check "a read-only table writes nothing" read_only_table
check "removal in the middle of a rebuild, which then resumes" removal_during_rebuild
check "the module takes simd=, unloads and leaks nothing" unload
