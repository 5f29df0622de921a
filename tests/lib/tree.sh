# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What a shell test starts from: ROOT is the source tree, BUILD is the build
# under test, whose programs come first in PATH, and tap.sh is loaded.

ROOT=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
BUILD=$(readlink -m "${BUILD:-$ROOT/build}")
export BUILD PATH=$BUILD:$PATH:/usr/sbin:/sbin

# shellcheck source=tests/lib/tap.sh
. "$ROOT/tests/lib/tap.sh"

# Free of the flags and the job server of a make that runs the tests.
run_make() {
	MAKEFLAGS='' make -s -C "$ROOT" BUILD="$BUILD" "$@"
}

needs_plain_library() {
	[[ $(nm -D "$BUILD/libecraid.so") != *__*san_* ]] ||
		skip "this build needs a sanitizer's runtime"
}
