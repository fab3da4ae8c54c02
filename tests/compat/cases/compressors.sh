# shellcheck shell=bash
# Parallel compressors, whose output is the same however their threads interleave.

round_trip() {
    need_fixtures corpus
    subject "$@" -c <"$FIXTURES/corpus" >packed
    sha256sum packed
    subject "$@" -d -c <packed | cmp - "$FIXTURES/corpus"
}

define_case --quick xz xz-utils round_trip xz -T4 -1 --block-size=512KiB
define_case --quick zstd zstd round_trip zstd -T4 -B1M -6
define_case pigz pigz round_trip pigz -p4 --no-time
define_case pbzip2 pbzip2 round_trip pbzip2 -p4
