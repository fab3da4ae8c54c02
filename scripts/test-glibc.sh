#!/bin/bash
# Runs the behaviour tests against the glibc of other Debian releases, unpacked under target/glibc/.
# It needs no privilege. Delete that directory to fetch the packages again.
#
# Usage: scripts/test-glibc.sh [ARGUMENTS FOR cargo test]
#   DEBIAN_SUITE    the releases, with spaces (default: "trixie sid"; sid has Debian's newest glibc)
#   DEBIAN_MIRROR   the archive (default: the one that apt uses for Debian on this machine)
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/debian.sh
. scripts/debian.sh

for suite in ${DEBIAN_SUITE:-trixie sid}; do
    root=$(realpath -m "${CARGO_TARGET_DIR:-target}/glibc/$suite/root")
    unpack_package "$suite" libc6 "$root"
    "$root/usr/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2" --version | sed -n 1p
    TEST_GLIBC=$root cargo test --locked --test behaviour "$@"
done
