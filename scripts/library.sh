# shellcheck shell=bash
# Sourced by the scripts that preload the library.

# need_library: exports LIBRARY as an absolute path, building the library unless LIBRARY names one.
need_library() {
    if [[ -z ${LIBRARY:-} ]]; then
        local checkout
        checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
        cargo build --quiet --release --lib --no-default-features \
            --manifest-path "$checkout/Cargo.toml" || return
        LIBRARY=${CARGO_TARGET_DIR:-$checkout/target}/release/libuthread.so
    fi
    if [[ ! -f $LIBRARY ]]; then
        echo "${0##*/}: there is no library at $LIBRARY" >&2
        return 1
    fi
    LIBRARY=$(realpath "$LIBRARY")
    if [[ $LIBRARY == *[\ :]* ]]; then
        echo "${0##*/}: LD_PRELOAD splits at spaces and colons; set LIBRARY to a copy of $LIBRARY" >&2
        return 1
    fi
    export LIBRARY
}

# runtime_was_active DIRECTORY: whether a process run with UTHREAD_STATS=DIRECTORY/%p.json listed at
# least two threads. A library that steps aside passes every other check.
runtime_was_active() {
    local file
    for file in "$1"/*.json; do
        [[ -f $file ]] && (($(grep -o '"created_ns"' "$file" | wc -l) >= 2)) && return 0
    done
    return 1
}
