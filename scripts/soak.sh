#!/usr/bin/env bash
# Mixes creation, locks, I/O, signals, cancellation and fork at a 100us quantum. See tests/soak/.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
# shellcheck source=scripts/library.sh
. "$root/scripts/library.sh"

# Some threads spin, so `fifo` and `aging`, which can run a thread to completion, would hang.
default_policies=rr,stcf,mlfq,fair,lottery,priority

usage() {
    cat <<END
usage: scripts/soak.sh [SECONDS] [SEED]

Fails on a wrong result, a crash, a hang, or growth in memory, mappings or descriptors. SECONDS
(default: 600) is shared among the policies. SEED (default: random) decides what each thread does;
the timer still decides when.

POLICIES=LIST chooses the policies (default: $default_policies); "native" is glibc alone.
LIBRARY=PATH names a library that is already built. Other UTHREAD_* settings are passed on.
END
}

case ${1:-} in -h | --help) usage && exit ;; esac
seconds=${1:-600}
seed=${2:-$(od -An -N4 -tu4 /dev/urandom | tr -d ' ')}
if (($# > 2)) || [[ ! $seconds =~ ^[1-9][0-9]{0,8}$ || ! $seed =~ ^[0-9]+$ ]]; then
    usage >&2
    exit 2
fi
IFS=, read -ra policies <<<"${POLICIES:-$default_policies}"
share=$(((seconds + ${#policies[@]} - 1) / ${#policies[@]}))

need_packages gcc libc6-dev
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
gcc -std=gnu11 -D_GNU_SOURCE -O2 -g -Wall -Wextra -Werror -pthread -o "$scratch/soak" "$root"/tests/soak/*.c
if [[ ${policies[*]} != native ]]; then
    need_library
    # A rebuild during the run must not change what its children load.
    cp "$LIBRARY" "$scratch/libuthread.so"
fi

preloaded() {
    LD_PRELOAD=$scratch/libuthread.so UTHREAD_POLICY=$1 UTHREAD_SEED=$seed \
        UTHREAD_QUANTUM=${UTHREAD_QUANTUM:-100us} "$scratch/soak" "$2" "$seed"
}

soak() {
    if [[ $1 == native ]]; then
        "$scratch/soak" "$share" "$seed"
        return
    fi
    preloaded "$1" "$share" || return
    # Statistics keep a record of every thread, which is growth. So they get a short run of their own,
    # which may exit with the status for growth.
    mkdir -p "$scratch/$1"
    UTHREAD_STATS=$scratch/$1/%p.json preloaded "$1" 1 >/dev/null || (($? == 3)) || return
    runtime_was_active "$scratch/$1" || {
        echo "soak.sh: the runtime was not active" >&2
        return 1
    }
}

echo "seed $seed"
failed=0
for policy in "${policies[@]}"; do
    printf '\n%s, %d s\n' "$policy" "$share"
    if ! soak "$policy"; then
        echo "FAILED; repeat with: POLICIES=$policy scripts/soak.sh $share $seed"
        failed=$((failed + 1))
    fi
done
printf '\n%d passed, %d failed\n' $((${#policies[@]} - failed)) "$failed"
((failed == 0))
