# shellcheck shell=bash
# stress-ng's stressors for threads and what they wait on.

stressor() {
    local operations
    (exec_subject stress-ng "--$1" 2 "${@:2}" --verify --timeout 2 --metrics-brief --yaml report.yaml) >&2
    # A stressor that is skipped, or does nothing, exits 0 as well.
    operations=$(awk '$1 == "bogo-ops:" { print $2 }' report.yaml)
    ((operations > 0))
    # Every run lasts two seconds, so the time that counts is that of 1,000 operations.
    add_microseconds $((1000 * 2000000 / operations))
    echo "$1 made progress and verified its work"
}

# These stressors only fork, and the runtime stays out of a process that has no threads.
forking_stressor() {
    need_fixtures bystander.so
    cp "$FIXTURES/bystander.so" .
    PRELOAD_AFTER=./bystander.so stressor "$@"
}

define_case stress-ng-pthread stress-ng stressor pthread --pthread-max 64
define_case stress-ng-mutex stress-ng stressor mutex
define_case stress-ng-futex stress-ng forking_stressor futex
define_case stress-ng-sem stress-ng stressor sem
define_case stress-ng-sem-sysv stress-ng forking_stressor sem-sysv
