#!/usr/bin/env bash
# Runs the formatter, linters and type checkers. The Python tools go in a virtual environment under target/.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
cd "$root"

need_packages gcc g++ make shellcheck python3-venv libboost-fiber-dev
tools=${CARGO_TARGET_DIR:-target}/lint
if [[ ! -x $tools/bin/clang-format ]]; then
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet --disable-pip-version-check 'ruff==0.14.*' 'mypy==1.18.*' 'clang-format==21.1.8'
fi

run() {
    echo "== $*"
    "$@"
}

run cargo fmt --check
run cargo check --locked
run cargo clippy --locked --all-targets -- -D warnings
mapfile -t scripts < <(find .ci scripts tests -type f \( -name '*.sh' -o -name run \))
run shellcheck --external-sources "${scripts[@]}"
run "$tools/bin/ruff" check --no-cache
run "$tools/bin/ruff" format --no-cache --check
run "$tools/bin/mypy" --strict --cache-dir "$tools/cache" benchmarks/driver

# The docs quote line numbers from benchmarks/bugs, so those programs keep their own layout.
echo "== clang-format"
find tests benchmarks include examples -path benchmarks/bugs -prune -o -regex '.*\.\(c\|h\|cpp\)' -print0 |
    xargs -0 "$tools/bin/clang-format" --dry-run --Werror

# The tests compile their own programs with the same flags.
echo "== -Wall -Wextra -Werror"
flags=(-fsyntax-only -D_GNU_SOURCE -Wall -Wextra -Werror)
gcc "${flags[@]}" -fopenmp benchmarks/*.c benchmarks/speed/*.c tests/soak/*.c tests/compat/programs/*.c
gcc "${flags[@]}" -Iinclude examples/policies/*.c tests/command/programs/busy_policy.c
g++ "${flags[@]}" -std=c++20 benchmarks/speed/*.cpp tests/compat/programs/*.cpp
make --silent -C benchmarks/bugs
