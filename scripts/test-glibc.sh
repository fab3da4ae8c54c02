#!/bin/bash
# Runs the behaviour tests against the glibc of another Debian release, unpacked under target/.
# It needs no privilege and changes nothing outside that directory.
#
# Usage: scripts/test-glibc.sh [ARGUMENTS FOR cargo test]
#   DEBIAN_SUITE    the release (default trixie, which has glibc 2.41)
#   DEBIAN_MIRROR   the archive (default: the one that apt uses for Debian on this machine)
set -euo pipefail
cd "$(dirname "$0")/.."

suite=${DEBIAN_SUITE:-trixie}
work=$(realpath -m "${CARGO_TARGET_DIR:-target}/glibc/$suite")
keyring=/usr/share/keyrings/debian-archive-keyring.gpg

configured_mirror() {
    # shellcheck disable=SC2016 # apt expands this field, not the shell.
    apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Identifier: Packages' |
        awk '/\/debian\/?$/ && !found { print; found = 1 }'
}

private_apt() {
    apt-get -qq \
        -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=/dev/null \
        -o Dir::State="$work/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt" \
        -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none "$@"
}

unpack() {
    local mirror=${DEBIAN_MIRROR:-$(configured_mirror)}
    if [[ -z $mirror ]]; then
        echo "test-glibc.sh: apt has no Debian archive configured; set DEBIAN_MIRROR" >&2
        exit 1
    fi
    rm -rf "$work"
    mkdir -p "$work/apt/lists/partial"
    echo "deb [arch=amd64 target=Packages signed-by=$keyring] $mirror $suite main" >"$work/sources.list"
    # The machine's configuration keeps its proxy, but its hooks would refresh system-wide caches.
    apt-config dump | grep -Ev '^APT::Update::|^Acquire::IndexTargets|^CommandLine' >"$work/apt.conf"
    echo 'Dir::Etc::Parts "/dev/null"; Dir::Etc::Main "/dev/null";' >>"$work/apt.conf"
    export APT_CONFIG=$work/apt.conf
    private_apt update --error-on=any
    (cd "$work" && private_apt download libc6)
    dpkg-deb --extract "$work"/libc6_*.deb "$work/partial"
    mv "$work/partial" "$work/root"
}

[[ -d $work/root ]] || unpack
"$work/root/usr/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2" --version | sed -n 1p
TEST_GLIBC=$work/root exec cargo test --test behaviour "$@"
