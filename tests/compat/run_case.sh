#!/usr/bin/env bash
# run_case.sh CASE MODE: one run of one case in the current directory, for scripts/compat.sh.
# MODE is `native` or a policy.
set -euo pipefail
export LC_ALL=C

# shellcheck source=tests/compat/registry.sh
. "$(dirname "$0")/registry.sh"

mode=$2
stats=$PWD/stats/%p.json

# Becomes the program under test, so `exec_subject ... &` leaves that program's id in $!.
# The libraries in PRELOAD_BEFORE and PRELOAD_AFTER are preloaded in native runs too.
exec_subject() {
    if [[ $mode == native ]]; then
        LD_PRELOAD="${PRELOAD_BEFORE:-} ${PRELOAD_AFTER:-}" exec "$@"
    fi
    LD_PRELOAD="${PRELOAD_BEFORE:-} $LIBRARY ${PRELOAD_AFTER:-}" \
        UTHREAD_POLICY=$mode UTHREAD_STATS=$stats exec "$@"
}

# Runs the program under test. Everything else in a case runs on glibc alone.
subject() {
    (exec_subject "$@")
}

# need_fixtures NAME...: builds programs and inputs into $FIXTURES.
need_fixtures() {
    make --silent -C "$COMPAT" "$@" >&2
}

read -ra command <<<"${COMMAND[$1]}"
"${command[@]}"
