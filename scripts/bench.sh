#!/usr/bin/env bash
# Times the library beside glibc, Boost.Fiber and Go. See --help.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
# shellcheck source=scripts/library.sh
. "$root/scripts/library.sh"

need_packages gcc libc6-dev make python3 util-linux
[[ " $* " =~ \ (-h|--help)\  ]] || need_library
PYTHONPATH=$root/benchmarks exec python3 -B -m driver "$@"
