# shellcheck shell=bash disable=SC2034  # The scripts that source this file read its variables.
# Loads the cases. A case is a command that runs the program under test through `subject` (see
# run_case.sh), and prints something that does not depend on the schedule.

COMPAT=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
FIXTURES=$(realpath -m "$COMPAT/../../target/compat")

# The cores that this process may use.
mapfile -t CORES < <(awk -F'[\t,]' '/^Cpus_allowed_list:/ {
    for (i = 2; i <= NF; i++) { n = split($i, ends, "-"); for (core = ends[1]; core <= ends[n]; core++) print core }
}' /proc/self/status)

CASES=()
QUICK_CASES=()
declare -A PACKAGES COMMAND COMPARISON IS_TIMED

# define_case [--quick] [--untimed] [--compare FUNCTION] NAME 'PACKAGE...' COMMAND...
# FUNCTION gets the native output and a preloaded one; the default is `diff`.
# A NAME that ends in -default leaves the number of threads to the program.
define_case() {
    local quick=false is_timed=true comparison=diff
    while [[ $1 == --* ]]; do
        case $1 in
        --quick) quick=true ;;
        --untimed) is_timed=false ;;
        --compare) comparison=$2 && shift ;;
        esac
        shift
    done
    CASES+=("$1")
    ! $quick || QUICK_CASES+=("$1")
    PACKAGES[$1]=$2
    COMPARISON[$1]=$comparison
    IS_TIMED[$1]=$is_timed
    COMMAND[$1]=${*:3}
}

for cases in "$COMPAT"/cases/*.sh; do
    # shellcheck source=/dev/null
    . "$cases"
done
