#!/usr/bin/env bash
# Installs the committed tree in each way that users do, and runs a threaded program with the result
# once the sources and the build directory are gone. Nothing outside a temporary directory is installed.
#
# Usage: check-install.sh [git] [crate] [deb]    (default: all three)
set -euo pipefail

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck source=scripts/library.sh
source "$checkout/scripts/library.sh"

ways=("$@")
((${#ways[@]})) || ways=(git crate deb)
for way in "${ways[@]}"; do
    if [[ ! $way =~ ^(git|crate|deb)$ ]]; then
        echo "${0##*/}: '$way' is none of git, crate and deb" >&2
        exit 2
    fi
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# One build directory lets the three share their dependencies.
export CARGO_TARGET_DIR=$work/build/target XDG_CACHE_HOME=$work/cache
clone=$work/build/checkout
git clone --quiet "$checkout" "$clone"
gcc -pthread "$checkout/tests/command/programs/workers.c" -o "$work/workers"

install_git() {
    cargo install --quiet --locked --root "$work/git/usr" --git "file://$clone" uthread
}

install_crate() {
    cargo package --quiet --locked --manifest-path "$clone/Cargo.toml"
    tar -xzf "$CARGO_TARGET_DIR"/package/uthread-*.crate -C "$work/build"
    cargo install --quiet --locked --root "$work/crate/usr" --path "$work"/build/uthread-*
}

install_deb() {
    local package
    package=$("$clone/scripts/deb.sh")
    dpkg-deb --extract "$package" "$work/deb"
}

# expect_runtime WHAT COMMAND...: runs the threaded program through COMMAND, on user-level threads.
expect_runtime() {
    local what=$1 stats
    shift
    stats=$(mktemp -d -p "$work")
    if UTHREAD_STATS=$stats/%p.json timeout 60 "$@" "$work/workers" >/dev/null && runtime_was_active "$stats"; then
        echo "ok: $what"
    else
        echo "${0##*/}: FAILED: $what" >&2
        exit 1
    fi
}

for way in "${ways[@]}"; do
    "install_$way"
done
rm -rf "$work/build"

for way in "${ways[@]}"; do
    rm -rf "$XDG_CACHE_HOME"
    expect_runtime "uthread run, installed from $way" "$work/$way/usr/bin/uthread" run --
done

if [[ -d $work/deb ]]; then
    # The package is only unpacked, so the loader is given its own search path under that root.
    search=$(/lib64/ld-linux-x86-64.so.2 --help |
        awk -v root="$work/deb" '/system search path/ { printf "%s%s%s", colon, root, $1; colon = ":" }')
    expect_runtime "LD_PRELOAD=libuthread.so, installed from deb" \
        env LD_LIBRARY_PATH="$search" LD_PRELOAD=libuthread.so
    gcc -shared -fPIC -I "$work/deb/usr/include" "$work/deb/usr/share/doc/uthread/examples/mlfq.c" -o "$work/mlfq.so"
    expect_runtime "a policy in C, built with the header from deb" "$work/deb/usr/bin/uthread" run -p "$work/mlfq.so" --
fi
