# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The host's side of the kernel tests. Each tests/vm/*.test prints TAP for the
# kernel that KERNEL names.

# shellcheck source=tests/lib/tree.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib/tree.sh"

KERNEL=${KERNEL:-6.12}

# skip_file NAME REASON: for a file whose cases all run in the guest.
skip_file() {
	tap_case "$1" skip "$2"
	tap_end
	exit
}

# guest SCRIPT [OPTION...] [-- ARGUMENT...]: runs tests/vm/guest/SCRIPT.sh.
guest() {
	local script=$1 options=()

	# Two guests share two cores, and a CPU that waits for another that is
	# not running wastes its time. The soak has them run truly in parallel.
	[ "$script" = soak ] || options+=(--one-thread)
	shift
	while [ $# -gt 0 ] && [ "$1" != -- ]; do
		options+=("$1")
		shift
	done
	"$ROOT/tools/vm/run" --kernel "$KERNEL" --timeout "${GUEST_SECONDS:-2400}" \
		--env "FULL=${FULL:-}" --env "ONLY=${ONLY:-}" "${options[@]}" \
		-- bash "$ROOT/tests/vm/guest/$script.sh" "${@:2}"
}

# blank_disks COUNT SIZE and image_disks FILE... print options for guest().
blank_disks() {
	printf -- "--disk\n$2\n%.0s" $(seq "$1")
}

image_disks() {
	printf -- '--disk\n%s\n' "$@"
}
