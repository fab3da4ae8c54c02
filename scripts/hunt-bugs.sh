#!/usr/bin/env bash
# Hunts each program in benchmarks/bugs/, or those named, and prints the table in docs/hunting.md.
# Fails if a bug is missed, a fixed twin is accused, or a replay differs.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
cd "$root"
plain_runs=10000
twin_runs=1000
replays=100

cargo build --quiet --release
make --silent -C benchmarks/bugs
uthread=${CARGO_TARGET_DIR:-target}/release/uthread
scratch=$(mktemp -d)
busy=
trap '[[ -z $busy ]] || kill "$busy"; rm -rf "$scratch"' EXIT
ulimit -c 0

field() {
    python3 -c 'import json, sys; j = json.load(open(sys.argv[1])); print({**j, **dict(*j["failures"][:1])}[sys.argv[2]])' \
        "$scratch/hunt.json" "$1"
}

# A run that hangs on glibc has deadlocked.
first_plain_failure() {
    local run
    for ((run = 1; run <= plain_runs; run++)); do
        timeout 2 "$1" || { echo "$run" && return; }
    done
    echo "none in $plain_runs"
}

# Sets `same` to how many replays end exactly as the first does, while another process keeps a core busy.
count_replays() {
    local run first='' ending
    sh -c 'while :; do :; done' &
    busy=$!
    same=0
    for ((run = 0; run < replays; run++)); do
        # The shell's report of a signal and a Rust panic both name the process's id.
        ending=$({ bash -c "$1" && echo passed || echo "failed with $?"; } 2>&1 | sed -E 's/ +[0-9]+ (Abort|Segm)/ \1/; s/\([0-9]+\)//')
        [[ $ending != *passed && $ending == "${first:=$ending}" ]] && same=$((same + 1))
    done
    kill "$busy"
    busy=
}

names=("$@")
((${#names[@]})) || mapfile -t names < <(find benchmarks/bugs/bin -type f ! -name '*_fixed' -printf '%f\n' | sort -V)
status=0
echo "| bug | runs: hunt | runs: glibc | replays alike | fixed twin |"
echo "|---|---|---|---|---|"
for name in "${names[@]}"; do
    program=benchmarks/bugs/bin/$name
    runs=missed same=0 twin=passes
    if ! "$uthread" hunt --export-json "$scratch/hunt.json" -- "$program" </dev/null &>/dev/null; then
        runs=$(field runs)
        count_replays "$(field replay)"
    fi
    "$uthread" hunt --runs "$twin_runs" -- "${program}_fixed" </dev/null &>/dev/null || twin=ACCUSED
    plain=$(first_plain_failure "$program" 2>/dev/null)
    echo "| \`$name\` | $runs | $plain | $same of $replays | $twin |"
    [[ $same == "$replays" && $twin == passes ]] || status=1
done
exit "$status"
