# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The host's side of the kernel tests. Each tests/vm/*.test prints TAP for the
# kernel that KERNEL names.

top=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
BUILD=$(readlink -m "${BUILD:-$top/build}")
export BUILD PATH=$BUILD:$PATH
KERNEL=${KERNEL:-6.12}

# shellcheck source=tests/lib/tap.sh
. "$top/tests/lib/tap.sh"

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
	"$top/tools/vm/run" --kernel "$KERNEL" --timeout "${GUEST_SECONDS:-2400}" \
		--env "FULL=${FULL:-}" --env "ONLY=${ONLY:-}" "${options[@]}" \
		-- bash "$top/tests/vm/guest/$script.sh" "${@:2}"
}

# blank_disks COUNT SIZE and image_disks FILE... print options for guest().
blank_disks() {
	printf -- "--disk\n$2\n%.0s" $(seq "$1")
}

image_disks() {
	printf -- '--disk\n%s\n' "$@"
}
