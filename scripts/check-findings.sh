#!/usr/bin/env bash
# Hunts each bug in benchmarks/bugs/faults.txt, or those named: directly, and through a shell script, ctest and
# `cargo test`. Fails unless the first screen of each finding names one of the faulty lines.
# TEST_COMMAND names a `uthread` to use instead of building one, and WAYS can name fewer ways.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
cd "$root"
screen=24
read -ra ways <<<"${WAYS:-direct script ctest cargo}"

need_packages gcc g++ make cmake libgtest-dev golang-go
[[ -n ${TEST_COMMAND:-} ]] || cargo build --quiet --release
uthread=$(realpath "${TEST_COMMAND:-${CARGO_TARGET_DIR:-target}/release/uthread}")
faults=$root/benchmarks/bugs/faults.txt
names=("$@")
((${#names[@]})) || mapfile -t names < <(awk '!/^#/ { print $1 }' "$faults")
make --silent -C benchmarks/bugs "${names[@]/#/bin/}" bin/lock_order_fixed
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
ulimit -c 0

# Each wrapper also runs a threaded program that passes, which a finding must not describe instead.
ln -s "$root/benchmarks/bugs/bin/lock_order_fixed" passes
cat >tests.sh <<'END'
"$BUG"
status=$?
./passes
exit $status
END
cat >CTestTestfile.cmake <<'END'
add_test(bug "$ENV{BUG}")
add_test(passes ./passes)
END
printf '[package]\nname = "wrapper"\nedition = "2021"\n[lib]\npath = "lib.rs"\ndoctest = false\n' >Cargo.toml
cat >lib.rs <<'END'
#[test]
fn the_programs_pass() {
    let programs = [std::env::var("BUG").unwrap(), "./passes".into()];
    assert_eq!(programs.map(|path| std::process::Command::new(path).status().unwrap().success()), [true; 2]);
}
END
export CARGO_TARGET_DIR=$scratch/target
cargo test --quiet --offline --no-run

status=0
for name in "${names[@]}"; do
    read -r _ source lines < <(grep "^$name " "$faults")
    export BUG=$root/benchmarks/bugs/bin/$name
    printf '%-18s' "$name"
    for way in "${ways[@]}"; do
        case $way in
        direct) command=("$BUG") ;;
        script) command=(sh tests.sh) ;;
        ctest) command=(ctest) ;;
        cargo) command=(cargo test --quiet --offline) ;;
        esac
        "$uthread" hunt --runs 2000 -- "${command[@]}" </dev/null >finding 2>&1 || true
        if named=$(head -n "$screen" finding | grep -Eom1 "$source${lines:+:(${lines// /|})}\b"); then
            printf '  %s: %s' "$way" "${named##*:}"
        else
            printf '  %s: NO FAULTY LINE in\n' "$way"
            head -n "$screen" finding
            status=1
        fi
    done
    echo
done
exit "$status"
