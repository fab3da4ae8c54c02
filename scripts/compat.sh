#!/usr/bin/env bash
# Runs real programs natively and preloaded, and compares what they print. The cases are in tests/compat/.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
# shellcheck source=scripts/library.sh
. "$root/scripts/library.sh"
# shellcheck source=tests/compat/registry.sh
. "$root/tests/compat/registry.sh"

usage() {
    cat <<END
usage: scripts/compat.sh [--quick] [--policies LIST] [--timeout SECONDS] [--keep] [CASE...]

  --quick     only the cases that are fast and need few packages
  --policies  the policies to compare with glibc (default: rr,mlfq)
  --timeout   the limit on one run (default: 180)
  --keep      keep the output of cases that pass too
  --list      print the names of the cases

A CASE also selects every CASE-*, so "git" is git-grep and git-repack. LIBRARY=PATH names a library
that is already built. Other UTHREAD_* settings are passed on.
END
}

refuse() {
    echo "compat.sh: $1 (see --help)" >&2
    exit 2
}

select_cases() {
    local name before=${#selected[@]}
    for name in "${CASES[@]}"; do
        [[ $name != "$1" && $name != "$1"-* ]] || selected+=("$name")
    done
    ((${#selected[@]} > before)) || refuse "no case '$1'; --list names them"
}

# `timeout` leads a process group that holds everything a run started, its servers included.
end_run() {
    [[ -z $run_group ]] || kill -KILL -- "-$run_group" 2>/dev/null || true
    run_group=
}

# run_case CASE MODE: sets `outcome`. MODE is `native` or a policy, and `native` runs first.
run_case() {
    local directory=$runs/$1/$2 status=0 start=$SECONDS
    mkdir -p "$directory/stats"
    env -C "$directory" timeout --signal=KILL "$limit" "$root/tests/compat/run_case.sh" "$1" "$2" \
        </dev/null >"$directory/stdout" 2>"$directory/stderr" &
    run_group=$!
    wait "$run_group" 2>/dev/null || status=$?
    end_run

    if ((status != 0 && SECONDS - start >= limit)); then
        outcome="TIMED OUT"
    elif ((status != 0)); then
        outcome="EXIT $status"
    elif [[ ! -s $directory/stdout ]]; then
        outcome="NO OUTPUT"
    elif [[ $2 != native ]] &&
        ! "${COMPARISON[$1]}" "$runs/$1/native/stdout" "$directory/stdout" >"$directory/diff"; then
        outcome=DIFFERS
    elif [[ $2 != native ]] && ! runtime_was_active "$directory/stats"; then
        outcome=INACTIVE
    else
        outcome="ok $((SECONDS - start))s"
    fi
}

# check_case CASE: prints its row of the table, and notes each run that fails.
check_case() {
    local mode outcome has_baseline=true
    printf '| %-28s |' "$1"
    for mode in native "${policies[@]}"; do
        if $has_baseline; then
            run_case "$1" "$mode"
            if [[ $outcome != ok* ]]; then
                failed_runs+=("$runs/$1/$mode")
                [[ $mode != native ]] || has_baseline=false
            fi
        else
            outcome="not run"
        fi
        printf ' %-9s |' "$outcome"
    done
    echo
}

print_header() {
    local dashes=----------------------------
    printf '| %-28s |' case
    printf ' %-9s |' native "${policies[@]}"
    printf '\n| %s |' "$dashes"
    for _ in native "${policies[@]}"; do printf ' %.9s |' "$dashes"; done
    echo
}

explain_failures() {
    local directory
    for directory in "${failed_runs[@]}"; do
        printf '\n%s:\n' "$directory"
        [[ ! -f $directory/diff ]] || head -n 15 "$directory/diff"
        tail -n 15 "$directory/stderr"
    done
}

selected=() policies=(rr mlfq) limit=180 keep=false
while (($#)); do
    case $1 in
    --quick) selected+=("${QUICK_CASES[@]}") ;;
    --policies)
        [[ ${2:-} =~ ^[a-z]+(,[a-z]+)*$ && ,$2, != *,native,* ]] ||
            refuse "--policies takes a list such as rr,mlfq"
        IFS=, read -ra policies <<<"$2"
        shift
        ;;
    --timeout)
        [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || refuse "--timeout takes a whole number of seconds"
        limit=$2
        shift
        ;;
    --keep) keep=true ;;
    --list) printf '%s\n' "${CASES[@]}" && exit ;;
    -h | --help) usage && exit ;;
    -*) refuse "unknown option $1" ;;
    *) select_cases "$1" ;;
    esac
    shift
done
((${#selected[@]})) || selected=("${CASES[@]}")
mapfile -t selected < <(printf '%s\n' "${selected[@]}" | awk '!seen[$0]++')

wanted="gcc libc6-dev make"
for name in "${selected[@]}"; do wanted+=" ${PACKAGES[$name]}"; done
read -ra packages <<<"$wanted"
need_packages "${packages[@]}"
need_library

mkdir -p "$FIXTURES"
runs=$(mktemp -d "$FIXTURES/run.XXXXXX")
run_group=
trap end_run EXIT

passed=0 failed=0 failed_runs=()
print_header
for name in "${selected[@]}"; do
    failures_before=${#failed_runs[@]}
    check_case "$name"
    if ((${#failed_runs[@]} == failures_before)); then
        passed=$((passed + 1))
        $keep || rm -rf "${runs:?}/$name"
    else
        failed=$((failed + 1))
    fi
done

explain_failures >&2
rmdir "$runs" 2>/dev/null || printf '\nThe output of each run is in %s\n' "$runs" >&2
printf '\n%d passed, %d failed\n' "$passed" "$failed"
((failed == 0))
