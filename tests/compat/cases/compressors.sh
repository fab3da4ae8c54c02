# shellcheck shell=bash
# Parallel compressors, whose output is the same however their threads interleave.

round_trip() {
    need_fixtures corpus
    # Enough to give each of four threads a block.
    head -c 4M "$FIXTURES/corpus" >input
    subject "$@" -c <input >packed
    sha256sum packed
    subject "$@" -d -c <packed | cmp - input
}

define_case --quick xz xz-utils round_trip xz -T4 -1 --block-size=512KiB
define_case --quick zstd zstd round_trip zstd -T4 -B1M -6
define_case pigz pigz round_trip pigz -p4 --no-time
define_case pbzip2 pbzip2 round_trip pbzip2 -p4
# xz and zstd use one thread unless asked; -T0 lets them choose.
define_case xz-default xz-utils round_trip xz -T0 -1 --block-size=512KiB
define_case zstd-default zstd round_trip zstd -T0 -B1M -6
define_case pigz-default pigz round_trip pigz --no-time
define_case pbzip2-default pbzip2 round_trip pbzip2
