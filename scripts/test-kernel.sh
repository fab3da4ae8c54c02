#!/usr/bin/env bash
# Boots Debian's kernels in QEMU, and runs the behaviour programs there, natively and preloaded.
# The guest is emulated in software, and has no network and no disk: all that it needs is in its initramfs.
set -euo pipefail

root=$(realpath "$(dirname "$(realpath "$0")")/..")
# shellcheck source=scripts/packages.sh
. "$root/scripts/packages.sh"
# shellcheck source=scripts/library.sh
. "$root/scripts/library.sh"
# shellcheck source=scripts/debian.sh
. "$root/scripts/debian.sh"

declare -A SUITES=([6.1]=bookworm [6.12]=trixie)
# QEMU 7.2 faults on a user-mode `iretq` when SMAP is on.
declare -A CPUS=([full]='max,-smap' [bare]='max,-smap,-fsgsbase,-pku')
BOOT_LIMIT=900

usage() {
    cat <<END
usage: scripts/test-kernel.sh [--kernel 6.1|6.12] [--cpu full|bare] [--all-settings] [TEST...]

  --kernel        boot only this one
  --cpu           emulate only this one; bare has neither FSGSBASE nor protection keys
  --all-settings  repeat each program under every setting, not only the defaults

A TEST selects the behaviour tests whose names contain it (default: programs::).
LIBRARY=PATH names a library that is already built. Kernels are kept in target/kernel/.
END
}

refuse() {
    echo "test-kernel.sh: $1 (see --help)" >&2
    exit 2
}

# Builds the test harness and its programs, and lists in $work/programs the files that they are.
build_tests() {
    harness=$(cargo test --locked --test behaviour --no-run --message-format=json-render-diagnostics |
        sed -n 's|.*"executable":"\([^"]*/behaviour-[^"]*\)".*|\1|p')
    TEST_LIST_PROGRAMS=$work/programs "$harness" --include-ignored "${tests[@]}" >"$work/build.log" ||
        { cat "$work/build.log" >&2 && exit 1; }
    [[ -s $work/programs ]] || refuse "no test program matches ${tests[*]}"
}

write_init() {
    cat <<END
#!/bin/sh
export PATH=/bin TEST_LIBRARY=/libuthread.so TEST_TIMEOUT=${TEST_TIMEOUT:-120} TEST_IN_GUEST=1 $settings
${TEST_GLIBC:+export TEST_GLIBC=${TEST_GLIBC@Q}}
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mkdir /dev/pts /dev/shm
mount -t devpts devpts /dev/pts
ip link set lo up
/behaviour --color never --include-ignored ${tests[*]@Q} </dev/null
echo "guest status \$?"
reboot -f
END
}

# The harness finds its sources and programs at the paths that they have on this machine.
make_initramfs() {
    local image=$work/image applet programs needed
    mkdir -p "$image"/{bin,dev,proc,sys,tmp}
    chmod 1777 "$image/tmp"
    cp /bin/busybox "$image/bin/"
    for applet in sh true echo cat sleep mount mkdir ip reboot; do ln -s busybox "$image/bin/$applet"; done
    strip -o "$image/behaviour" "$harness"
    strip -o "$image/libuthread.so" "$LIBRARY"
    mapfile -t programs < <(sort -u "$work/programs")
    mapfile -t needed < <(ldd "$harness" "$LIBRARY" "${programs[@]}" |
        sed -n 's|^\t\(.* => \)\?\(/.*\) (0x.*|\2|p' | sort -u - "$work/programs")
    cp --recursive --dereference --parents --target-directory "$image" \
        "$root/tests/programs" "${needed[@]}" ${TEST_GLIBC:+"$TEST_GLIBC"}
    write_init >"$image/init"
    chmod +x "$image/init"
    chmod -R a+rX "$image"
    (cd "$image" && find . | cpio --quiet --create --format=newc --owner=0:0) >"$work/initramfs"
}

# boot KERNEL CPU. The second serial port is for the tests of terminals.
boot() {
    local files=$cache/$1 log=$cache/$1-$2.log start=$SECONDS image
    unpack_package "${SUITES[$1]}" linux-image-cloud-amd64 "$files" --meta
    image=$(echo "$files"/boot/vmlinuz-*)
    echo "== Linux ${image##*/vmlinuz-}, -cpu ${CPUS[$2]}"
    timeout --foreground "$BOOT_LIMIT" qemu-system-x86_64 -accel tcg -cpu "${CPUS[$2]}" -smp 2 -m 3G \
        -nodefaults -nic none -display none -no-reboot -serial "file:$log" -serial null \
        -kernel "$image" -initrd "$work/initramfs" \
        -append 'console=ttyS0 quiet loglevel=1 panic=-1 mitigations=off' </dev/null || true
    if grep -q '^guest status 0' "$log"; then
        echo "$(grep '^test result' "$log" | tr -d '\r') ($((SECONDS - start))s with the boot)"
    else
        grep -v '\.\.\. ok' "$log" | tr -d '\r' >&2
        failed=$((failed + 1))
    fi
}

kernels=(6.1 6.12) cpus=(full bare) tests=() settings=TEST_DEFAULTS_ONLY=1
while (($#)); do
    case $1 in
    --kernel)
        [[ -n ${SUITES[${2:-none}]:-} ]] || refuse "--kernel takes 6.1 or 6.12"
        kernels=("$2")
        shift
        ;;
    --cpu)
        [[ -n ${CPUS[${2:-none}]:-} ]] || refuse "--cpu takes full or bare"
        cpus=("$2")
        shift
        ;;
    --all-settings) settings= ;;
    -h | --help) usage && exit ;;
    -*) refuse "unknown option $1" ;;
    *) tests+=("$1") ;;
    esac
    shift
done
((${#tests[@]})) || tests=(programs::)

need_packages gcc g++ libc6-dev binutils qemu-system-x86 busybox-static cpio
need_library
cd "$root"
cache=$(realpath -m "${CARGO_TARGET_DIR:-target}/kernel")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$cache"
build_tests
make_initramfs

failed=0
for kernel in "${kernels[@]}"; do
    for cpu in "${cpus[@]}"; do boot "$kernel" "$cpu"; done
done
((failed == 0))
