#!/usr/bin/env bash
# Installs what the tests need, then runs them against the release and the debug library.
# Arguments go to `cargo test`.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
cd "$root"

need_packages gcc g++ libc6-dev make gdb valgrind chromium libfaketime

# Most of this build can use only one core, so it takes the time that the other work leaves.
nice -n 19 cargo build --quiet --locked --release --lib --no-default-features &
release=$!
trap 'kill "$release" 2>/dev/null || true' EXIT

echo "== every test, with the debug library"
cargo test --locked "$@"

echo "== the behaviour tests, with the release library"
wait "$release"
trap - EXIT
TEST_LIBRARY=$(realpath "${CARGO_TARGET_DIR:-target}/release/libuthread.so") \
    cargo test --locked --test behaviour "$@"
