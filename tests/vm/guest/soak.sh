# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage: soak.sh SECONDS SEED. A 4+3 array on seven shims.
# shellcheck source=tests/vm/guest/lib.sh
. "$(dirname "$0")/lib.sh"

# Waits for the engine to notice, so that at most m are ever down.
slot_is_down() {
	local slots

	slots=$(field slots)
	[[ ${slots:$1:1} == [D-] ]]
}

break_member() {
	local slot=$((RANDOM % 7)) slots

	slots=$(field slots)
	[ "${slots:slot:1}" = a ] || [ "$(field can_lose)" -gt 0 ] || return 0
	! slot_is_down $slot || return 0
	case $((RANDOM % 4)) in
	0) dmsetup message test 0 fail $slot ;;
	1) set_shim $slot error ;;
	2) set_shim $slot flakey 1 1 ;;
	3) set_shim $slot flakey 0 1 1 error_writes ;;
	esac
	eventually slot_is_down $slot
	failures=$((failures + 1))
}

# table_without NUMBER: and without the option "replace" that may name it.
table_without() {
	dmsetup table test | awk -v gone="$1" '{
		first = 11 + $9
		for (i = first; i <= NF; i++)
			if ($i == gone) {
				$i = "-"
				device = i - first
			}
		for (i = 10; i < first; i++)
			if ($i == "replace" && $(i + 1) == device) {
				$i = $(i + 1) = $(i + 2) = ""
				$9 -= 3
			}
		print
	}'
}

# Takes a failed member out of the table, and erases it.
make_blank() {
	table_without "$(stat -L -c %Hr:%Lr "$1")" | dmsetup load test
	dmsetup resume test
	blkdiscard -f "$1"
}

# Every failed member comes back, and sometimes one of them blank.
mend_members() {
	local slot down=() onto=()

	for slot in {0..6}; do
		slot_is_down "$slot" || continue
		down+=("${members[slot]}")
		set_shim "$slot" linear
	done
	[ ${#down[@]} -gt 0 ] || return 0
	if [ $((RANDOM % 3)) = 0 ]; then
		make_blank "${down[0]}"
		onto=(--onto "${down[0]}")
		blanks=$((blanks + 1))
	fi
	ecraid rebuild --background "${onto[@]}" "$array"
	returns=$((returns + ${#down[@]}))
}

soak() {
	local end=$((SECONDS + $1)) failures=0 returns=0 blanks=0 suspends=0 reads writes

	RANDOM=$2
	needs_module dm-flakey
	use_shims 7
	CACHE=8M PARITY=3 make_array --chunk 64K
	mkfs.ext4 -q "$array"
	mkdir mnt
	mount -o discard,errors=panic "$array" mnt
	fill mnt/file
	load_start mnt/load

	while [ "$SECONDS" -lt "$end" ]; do
		case $((RANDOM % 10)) in
		0 | 1 | 2 | 3) break_member ;;
		4 | 5) mend_members ;;
		6) ecraid job wait "$array" ;;
		7) expect_filled mnt/file && rm mnt/file && fill mnt/file ;;
		8) dmsetup message test 0 scrub check 2>/dev/null || true ;;
		9) write_home && suspends=$((suspends + 1)) ;;
		esac
		load_advances
	done

	mend_members
	load_stop
	expect_healthy
	expect_filled mnt/file
	umount mnt
	e2fsck -fn "$array"
	read -r reads writes < <(array_traffic)
	echo "# $failures failures, $returns returns ($blanks blank), $suspends suspends;" \
		"$((writes / 2048)) MiB written, $((reads / 2048)) MiB read" >/run/summary
}

check "soak of $1 s under random failures (SEED=$2)" soak "$1" "$2"
[ ! -e /run/summary ] || cat /run/summary
finish
