#!/usr/bin/env bash
# Hunts each program in benchmarks/bugs/, or those named, and prints the table in docs/hunting.md.
# Fails if a bug is missed, a fixed twin is accused, or a replay differs.
# TEST_COMMAND names a `uthread` to use instead of building one. The counts below can be set too.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
cd "$root"
plain_runs=${PLAIN_RUNS:-1000}
twin_runs=${TWIN_RUNS:-1000}
replays=${REPLAYS:-100}
hunt_runs=1000
ranges=(0 10000 20000 30000 40000)

need_packages gcc g++ make libgtest-dev golang-go python3
command -v javac >/dev/null || need_packages default-jdk-headless
[[ -n ${TEST_COMMAND:-} ]] || cargo build --quiet --release
uthread=${TEST_COMMAND:-${CARGO_TARGET_DIR:-target}/release/uthread}
make --silent -C benchmarks/bugs all suites
scratch=$(mktemp -d)
busy=
trap '[[ -z $busy ]] || kill "$busy"; rm -rf "$scratch"' EXIT
ulimit -c 0

# field RANGE NAME: from that search's result, or from its failure.
field() {
    python3 -c 'import json, sys; j = json.load(open(sys.argv[1])); print({**j, **dict(*j["failures"][:1])}[sys.argv[2]])' \
        "$scratch/$1.json" "$2"
}

# Prints how many runs the search from this seed needs, or one more than it was allowed.
runs_needed() {
    local status=0
    "$uthread" hunt --seeds "$2.." --runs "$hunt_runs" --export-json "$scratch/$2.json" -- "$1" \
        </dev/null &>/dev/null || status=$?
    if ((status == 1)); then field "$2" runs; else echo $((hunt_runs + 1)); fi
}

# A run that hangs on glibc has deadlocked.
first_plain_failure() {
    local run
    for ((run = 1; run <= plain_runs; run++)); do
        timeout 5 "$1" >/dev/null || { echo "$run" && return; }
    done
    echo "none in $plain_runs"
}

# Sets `same` to how many replays end exactly as the first does, while another process keeps a core busy.
count_replays() {
    local run first='' ending limit=60 replay
    replay=$(field 0 replay)
    [[ $(field 0 kind) != timeout ]] || limit=0.5
    sh -c 'while :; do :; done' &
    busy=$!
    for ((run = 0; run < replays; run++)); do
        # Process ids and timings differ from run to run, but the count of each kind of line must not.
        ending=$({ timeout "$limit" bash -c "$replay" && echo passed || echo "failed with $?"; } 2>&1 |
            sed -E '/^failed with/! s/ *[0-9]+//g')
        [[ $ending != *passed && $ending == "${first:=$ending}" ]] && same=$((same + 1))
    done
    kill "$busy"
    busy=
}

names=("$@")
((${#names[@]})) || mapfile -t names < <(find benchmarks/bugs/bin -maxdepth 1 -type f ! -name '*_fixed' -printf '%f\n' | sort -V)
status=0
echo "| bug | runs from seed 0 | median of 5 ranges | worst | runs on glibc | replays alike | fixed twin |"
echo "|---|---|---|---|---|---|---|"
for name in "${names[@]}"; do
    program=benchmarks/bugs/bin/$name
    same=0 twin=passes runs=()
    for range in "${ranges[@]}"; do
        runs+=("$(runs_needed "$program" "$range")")
    done
    mapfile -t sorted < <(printf '%s\n' "${runs[@]}" | sort -n)
    ((runs[0] > hunt_runs)) || count_replays
    "$uthread" hunt --runs "$twin_runs" -- "${program}_fixed" </dev/null &>/dev/null || twin=ACCUSED
    plain=$(first_plain_failure "$program" 2>/dev/null)
    counts="| ${runs[0]} | ${sorted[2]} | ${sorted[4]} |"
    echo "| \`$name\` ${counts// $((hunt_runs + 1)) / missed } $plain | $same of $replays | $twin |"
    [[ $same == "$replays" && $twin == passes && ${sorted[2]} -le $hunt_runs ]] || status=1
done
exit "$status"
