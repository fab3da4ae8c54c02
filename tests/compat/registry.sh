# shellcheck shell=bash disable=SC2034  # The scripts that source this file read its variables.
# Loads the cases. A case is a command that runs the program under test through `subject` (see
# run_case.sh), and prints something that does not depend on the schedule.

COMPAT=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
FIXTURES=$(realpath -m "$COMPAT/../../target/compat")

CASES=()
QUICK_CASES=()
declare -A PACKAGES COMMAND COMPARISON

# define_case [--quick] [--compare FUNCTION] NAME 'PACKAGE...' COMMAND...
# FUNCTION gets the native output and a preloaded one; the default is `diff`.
define_case() {
    local quick=false comparison=diff
    if [[ $1 == --quick ]]; then
        quick=true
        shift
    fi
    if [[ $1 == --compare ]]; then
        comparison=$2
        shift 2
    fi
    CASES+=("$1")
    ! $quick || QUICK_CASES+=("$1")
    PACKAGES[$1]=$2
    COMPARISON[$1]=$comparison
    COMMAND[$1]=${*:3}
}

for cases in "$COMPAT"/cases/*.sh; do
    # shellcheck source=/dev/null
    . "$cases"
done
