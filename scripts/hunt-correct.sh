#!/usr/bin/env bash
# Hunts real programs that have no known bug, while another process keeps a core busy. Fails if one is accused.
# RUNS is the count for each quick program; the slow ones get a twentieth of that.
# TEST_COMMAND names a `uthread` to use instead of building one.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
cd "$root"
quick=${RUNS:-200}
slow=$(((quick + 19) / 20))
glib=/usr/libexec/installed-tests/glib

need_packages xz-utils zstd python3 libglib2.0-tests
need_packages "lib$(basename "$(realpath /usr/bin/python3)")-testsuite"
[[ -n ${TEST_COMMAND:-} ]] || cargo build --quiet --release
uthread=$(realpath "${TEST_COMMAND:-${CARGO_TARGET_DIR:-target}/release/uthread}")
scratch=$(mktemp -d)
sh -c 'while :; do :; done' &
busy=$!
trap 'kill "$busy"; rm -rf "$scratch"' EXIT
cd "$scratch"
head -c 500000 "$uthread" >data
ulimit -c 0

status=0
hunt() {
    echo "== ${*:2}"
    "$uthread" hunt --runs "$1" ${limit:+--timeout "$limit"} -- "${@:2}" </dev/null || status=1
}

hunt "$quick" xz -T4 -1 --block-size=100k -c data
hunt "$quick" zstd -T4 -B100k -c data
for name in asyncqueue atomic cond once private thread thread-pool; do
    hunt "$quick" "$glib/$name"
done
# Beside other work these can take over a minute on glibc, which is too long to derive a limit from.
for name in mutex rec-mutex rwlock; do
    limit=30min hunt "$slow" "$glib/$name"
done
hunt "$slow" /usr/bin/python3 -m test.test_queue
exit "$status"
