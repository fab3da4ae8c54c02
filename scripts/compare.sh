#!/usr/bin/env bash
# Times the three classic benchmarks on glibc (all cores, then one) and under each policy.
set -euo pipefail

usage() {
    cat <<END
Usage: ${0##*/} [--full | THREADS...] [-- COMPARE_OPTIONS...]

  THREADS          thread counts to run at (default: 2 50)
  --full           2 5 10 15 25 50 75 100 250
  COMPARE_OPTIONS  passed to \`uthread compare\`, such as --runs 10 or --policies native,fair
END
}

threads=()
while (($#)); do
    case $1 in
    -h | --help) usage && exit ;;
    --full) threads+=(2 5 10 15 25 50 75 100 250) ;;
    --) shift && break ;;
    *)
        if [[ ! $1 =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]]; then
            echo "${0##*/}: '$1' is not a thread count" >&2
            usage >&2
            exit 2
        fi
        threads+=("$1")
        ;;
    esac
    shift
done
((${#threads[@]})) || threads=(2 50)
counts=$(IFS=, && echo "${threads[*]}")

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck source=scripts/packages.sh
. "$checkout/scripts/packages.sh"
need_packages gcc libc6-dev make
cargo build --release --manifest-path "$checkout/Cargo.toml"
make --silent -C "$checkout/benchmarks"
uthread=${CARGO_TARGET_DIR:-$checkout/target}/release/uthread

status=0
for benchmark in parallel_cal vector_multiply external_cal; do
    PATH=$checkout/benchmarks:$PATH "$uthread" compare --warmup 0 --runs 3 \
        --parameter-list threads "$counts" "$@" -- "$benchmark" '{threads}' </dev/null || status=$?
    # A failed run is flagged in its table; anything worse would only repeat.
    ((status <= 1)) || exit "$status"
    echo
done
exit "$status"
