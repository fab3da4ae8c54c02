#!/usr/bin/env bash
# run_case.sh CASE MODE check|time: one run of one case in the current directory, for scripts/compat.sh.
# MODE is `native` or a policy. What the case times is left in the file `microseconds`.
set -euo pipefail
export LC_ALL=C

# shellcheck source=tests/compat/registry.sh
. "$(dirname "$0")/registry.sh"

mode=$2 purpose=$3
here=$PWD

# Becomes the program under test, so `exec_subject ... &` leaves that program's id in $!.
# The libraries in PRELOAD_BEFORE and PRELOAD_AFTER are preloaded in native runs too.
exec_subject() {
    local cores=("${CORES[@]}") ours='' settings=()
    if [[ $mode != native ]]; then
        ours=$LIBRARY settings=("UTHREAD_POLICY=$mode")
        if [[ $purpose == check ]]; then
            settings+=("UTHREAD_STATS=$here/stats/%p.json")
        else
            # These slow every switch.
            settings+=(UTHREAD_STATS=off UTHREAD_TRACE=off)
        fi
    elif [[ $purpose == time ]]; then
        cores=("${CORES[0]}")
    fi
    # Every mode goes through `taskset` and `env`, so all pay for them.
    local IFS=,
    exec taskset --cpu-list "${cores[*]}" \
        env "LD_PRELOAD=${PRELOAD_BEFORE:-} $ours ${PRELOAD_AFTER:-}" "${settings[@]}" "$@"
}

add_microseconds() {
    echo "$1" >>"$here/microseconds"
}

timed() {
    local start=${EPOCHREALTIME/./} status=0
    ("$@") || status=$?
    add_microseconds $((${EPOCHREALTIME/./} - start))
    return "$status"
}

# Runs and times the program under test. Everything else in a case runs on glibc alone.
subject() {
    timed exec_subject "$@"
}

# Runs and times a server's client, away from the core that glibc's server is pinned to.
load() {
    timed taskset --cpu-list "${CORES[-1]}" "$@" >&2
}

# need_fixtures NAME...: builds programs and inputs into $FIXTURES.
need_fixtures() {
    make --silent -C "$COMPAT" "$@" >&2
}

read -ra command <<<"${COMMAND[$1]}"
"${command[@]}"
