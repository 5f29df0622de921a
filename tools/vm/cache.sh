# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The cache of unpacked Debian packages. It lies outside the work tree, where
# the kernel's "make clean" and the linters cannot reach it.

cache=${ECRAID_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ecraid}

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# lock NAME: keeps other processes away from $cache/NAME until this one ends.
lock() {
	mkdir -p "$cache"
	exec 9>"$cache/$1.lock"
	flock 9
}

# unpack DIRECTORY PACKAGE...: downloads and unpacks; installs nothing.
unpack() {
	local directory=$1 deb

	shift
	mkdir -p "$directory/debs"
	echo "Downloading $*" >&2
	(cd "$directory/debs" &&
		apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@" >&2) ||
		die "cannot download $*; run 'apt-get update' and try again"
	for deb in "$directory"/debs/*.deb; do
		dpkg-deb -x "$deb" "$directory"
	done
	rm -r "$directory/debs"
}

# unpack_source DIRECTORY [PATH...]: Debian's Linux 6.12, or only these paths.
unpack_source() {
	local directory=$1

	shift
	find_security_updates
	unpack "$directory/package" linux-source-6.12
	xz -T2 -dc "$directory/package/usr/src/linux-source-6.12.tar.xz" |
		tar -x -C "$directory" --strip-components=1 "${@/#/linux-source-6.12/}"
	rm -r "$directory/package"
}

# Linux 6.12 comes with the security updates, which a minimal system lacks. apt
# then gets sources and lists of its own, from the same mirror, in the cache.
find_security_updates() {
	local own=$cache/apt mirror

	! apt-cache show linux-source-6.12 >/dev/null 2>&1 || return 0
	# shellcheck disable=SC2016 # A field of apt's.
	mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' \
		'Release: bookworm' | sed -n '1s,/$,,p')
	[ -n "$mirror" ] || return 0
	mkdir -p "$own/lists/partial"
	export APT_CONFIG=$own/apt.conf
	(
		flock 8
		printf 'deb %s main\n' "$mirror bookworm" "$mirror-security bookworm-security" \
			>"$own/sources.list"
		printf '%s "%s";\n' Dir::Etc::SourceList "$own/sources.list" \
			Dir::Etc::SourceParts - Dir::State::Lists "$own/lists" \
			Dir::Cache "$own" APT::Sandbox::User "$(id -un)" >"$APT_CONFIG"
		apt-get -qq update >&2
	) 8>"$own/lock"
}
