#!/usr/bin/env bash
# Times the three classic benchmarks on glibc (all cores, then one) and under each policy, and leaves a page
# with a chart of each in target/compare/.
set -euo pipefail

usage() {
    cat <<END
Usage: ${0##*/} [--full | THREADS...] [-- COMPARE_OPTIONS...]

  THREADS          thread counts to run at (default: 2 10 50)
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
((${#threads[@]})) || threads=(2 10 50)
counts=$(IFS=, && echo "${threads[*]}")

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck source=scripts/packages.sh
. "$checkout/scripts/packages.sh"
need_packages gcc libc6-dev make
target=${CARGO_TARGET_DIR:-$checkout/target}
uthread=$target/release/uthread
if [[ ! -x $uthread ]]; then
    echo "${0##*/}: building uthread, which takes a few minutes the first time" >&2
fi
cargo build --quiet --release --manifest-path "$checkout/Cargo.toml"
make --silent -C "$checkout/benchmarks"

results=$target/compare
mkdir -p "$results"
status=0
saved=()
for benchmark in parallel_cal vector_multiply external_cal; do
    # An --export-json of the caller's takes the place of this one, and must not leave a stale chart.
    rm -f "$results/$benchmark.json"
    PATH=$checkout/benchmarks:$PATH "$uthread" compare --warmup 0 --runs 3 --brief \
        --export-json "$results/$benchmark.json" --parameter-list threads "$counts" "$@" \
        "$benchmark {threads}" </dev/null || status=$?
    # A failed run is flagged in its table; anything worse would only repeat.
    ((status <= 1)) || exit "$status"
    [[ ! -f $results/$benchmark.json ]] || saved+=("$results/$benchmark.json")
done
if ((${#saved[@]})); then
    "$uthread" report --html "$results/index.html" "${saved[@]}"
    echo "Charts and every figure: $(realpath --relative-base=. "$results/index.html")"
fi
exit "$status"
