#!/usr/bin/env bash
# Runs real programs natively and preloaded, and compares what they print and how long they take.
# The cases are in tests/compat/.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
# shellcheck source=scripts/library.sh
. "$root/scripts/library.sh"
# shellcheck source=tests/compat/registry.sh
. "$root/tests/compat/registry.sh"

# A time above this multiple of glibc's on one core is marked. It fails nothing: machines are noisy.
SLOW=1.25

usage() {
    cat <<END
usage: scripts/compat.sh [OPTION...] [CASE...]

  --quick             only the cases that are fast and need few packages, with one timed round
  --policies LIST     the policies to compare with glibc (default: rr,mlfq)
  --rounds N          timed rounds; 0 only checks (default: 3)
  --times-only        leave out the untimed runs, whose statistics prove that the runtime was active
  --timeout SECONDS   the limit on one run (default: 180)
  --keep              keep the output of cases that pass too
  --list              print the names of the cases

A CASE also selects every CASE-* and *-CASE, so "git" is all of git's cases, and "default" is every
program at its default thread count. LIBRARY=PATH names a library that is already built. Other
UTHREAD_* settings are passed on.
END
}

refuse() {
    echo "compat.sh: $1 (see --help)" >&2
    exit 2
}

select_cases() {
    local name before=${#selected[@]}
    for name in "${CASES[@]}"; do
        [[ $name != "$1" && $name != "$1"-* && $name != *-"$1" ]] || selected+=("$name")
    done
    ((${#selected[@]} > before)) || refuse "no case '$1'; --list names them"
}

# `timeout` leads a process group that holds everything a run started, its servers included.
end_run() {
    [[ -z $run_group ]] || kill -KILL -- "-$run_group" 2>/dev/null || true
    run_group=
}

# run_case CASE ROUND MODE: sets `outcome`, and notes a run that fails. ROUND is `check` or a timed
# round's number. MODE is `native` or a policy, and `native` runs first in each round.
run_case() {
    local directory=$runs/$1/$2/$3 status=0 start=$SECONDS purpose=time
    [[ $2 != check ]] || purpose=check
    mkdir -p "$directory/stats"
    env -C "$directory" timeout --signal=KILL "$limit" "$root/tests/compat/run_case.sh" "$1" "$3" "$purpose" \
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
    elif [[ $3 != native ]] &&
        ! "${COMPARISON[$1]}" "$directory/../native/stdout" "$directory/stdout" >"$directory/diff"; then
        outcome=DIFFERS
    elif [[ $3 != native && $purpose == check ]] && ! runtime_was_active "$directory/stats"; then
        outcome=INACTIVE
    else
        outcome=ok
    fi
    [[ $outcome == ok ]] || failed_runs+=("$directory")
}

# run_round CASE ROUND: runs each mode that has not failed yet, and notes in `failure` those that do.
run_round() {
    local mode outcome
    for mode in "${modes[@]}"; do
        if [[ -n ${failure[native]:-} ]]; then
            : "${failure[$mode]:=not run}"
        elif [[ -z ${failure[$mode]:-} ]]; then
            run_case "$1" "$2" "$mode"
            [[ $outcome == ok ]] || failure[$mode]=$outcome
        fi
    done
}

# seconds CASE ROUND MODE
seconds() {
    awk '{ total += $1 } END { print total / 1e6 }' "$runs/$1/$2/$3/microseconds"
}

median() {
    sort -g | awk '{ value[NR] = $1 } END { print (value[int((NR + 1) / 2)] + value[int(NR / 2) + 1]) / 2 }'
}

# time_cell CASE MODE: glibc's seconds, or a policy's time over glibc's in the same round.
time_cell() {
    local round
    for ((round = 1; round <= rounds; round++)); do
        echo "$(seconds "$1" "$round" "$2") $(seconds "$1" "$round" native)"
    done | if [[ $2 == native ]]; then
        cut -d' ' -f1 | median | awk '{ printf "%.3f s", $1 }'
    else
        awk '{ print $1 / $2 }' | median | awk -v slow="$SLOW" '{ printf($1 > slow ? "%.2fx !" : "%.2fx", $1) }'
    fi
}

# print_row NAME CELL...
print_row() {
    printf '| %-24s |' "$1"
    printf ' %-10s |' "${@:2}"
    echo
}

# try_case CASE: prints its row of the table.
try_case() {
    local mode round cells=()
    local -A failure=()
    if $checks; then
        run_round "$1" check
        for mode in "${modes[@]}"; do cells+=("${failure[$mode]:-ok}"); done
        for mode in "${!failure[@]}"; do failure[$mode]="not run"; done
    fi
    if ((rounds > 0)) && ${IS_TIMED[$1]}; then
        for ((round = 1; round <= rounds; round++)); do run_round "$1" "$round"; done
        for mode in "${modes[@]}"; do cells+=("${failure[$mode]:-$(time_cell "$1" "$mode")}"); done
    elif ((rounds > 0)); then
        for _ in "${modes[@]}"; do cells+=(""); done
    fi
    [[ ${cells[*]} != *!* ]] || slow=$((slow + 1))
    print_row "$1" "${cells[@]}"
}

print_header() {
    local titles=() rules=()
    ! $checks || titles+=("${modes[@]}")
    ((rounds == 0)) || titles+=("one core" "${policies[@]/%/ time}")
    for _ in "${titles[@]}"; do rules+=(----------); done
    print_row case "${titles[@]}"
    print_row ------------------------ "${rules[@]}"
}

explain_failures() {
    local directory
    for directory in "${failed_runs[@]}"; do
        printf '\n%s:\n' "$directory"
        [[ ! -f $directory/diff ]] || head -n 15 "$directory/diff"
        tail -n 15 "$directory/stderr"
    done
}

selected=() policies=(rr mlfq) limit=180 keep=false checks=true rounds='' default_rounds=3
while (($#)); do
    case $1 in
    --quick) selected+=("${QUICK_CASES[@]}") default_rounds=1 ;;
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
    --rounds)
        [[ ${2:-} =~ ^(0|[1-9][0-9]{0,3})$ ]] || refuse "--rounds takes a whole number up to 9999"
        rounds=$2
        shift
        ;;
    --times-only) checks=false ;;
    --keep) keep=true ;;
    --list) printf '%s\n' "${CASES[@]}" && exit ;;
    -h | --help) usage && exit ;;
    -*) refuse "unknown option $1" ;;
    *) select_cases "$1" ;;
    esac
    shift
done
rounds=${rounds:-$default_rounds} modes=(native "${policies[@]}")
$checks || ((rounds > 0)) || refuse "--times-only with --rounds 0 leaves nothing to run"
((${#selected[@]})) || selected=("${CASES[@]}")
mapfile -t selected < <(printf '%s\n' "${selected[@]}" | awk '!seen[$0]++')

wanted="gcc libc6-dev make util-linux"
for name in "${selected[@]}"; do wanted+=" ${PACKAGES[$name]}"; done
read -ra packages <<<"$wanted"
need_packages "${packages[@]}"
need_library

mkdir -p "$FIXTURES"
runs=$(mktemp -d "$FIXTURES/run.XXXXXX")
run_group=
trap end_run EXIT

passed=0 failed=0 slow=0 failed_runs=()
print_header
for name in "${selected[@]}"; do
    $checks || ${IS_TIMED[$name]} || continue
    if [[ $name == *-default ]] && ((${#CORES[@]} < 2)); then
        echo "compat.sh: skipping $name, which may make no thread on one core" >&2
        continue
    fi
    failures_before=${#failed_runs[@]}
    try_case "$name"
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
((rounds == 0)) || echo "$slow took over ${SLOW}x the time of glibc on one core (marked !)"
((failed == 0))
