# shellcheck shell=bash
# Programs that reach past the usual functions: into io_uring, the loader and seccomp.

# fio asks for a ring that defers its work wherever the kernel has such rings.
fio_with_io_uring() {
    subject fio --thread --name=check --numjobs=2 --ioengine=io_uring --iodepth=8 --rw=randwrite --size=8m \
        --verify=crc32c --verify_state_save=0 --output-format=terse --output=report >&2
    # The error, and the kilobytes read back and written.
    cut -d';' -f5,6,47 report
}

# Its jemalloc makes the process's first thread, through dlsym(RTLD_NEXT).
polars_queries() {
    need_fixtures dataframes
    subject "$FIXTURES/dataframes/bin/python" "$COMPAT/programs/dataframes.py"
}

# Chromium does not run without its sandbox unless told to, nor with it as root. So it gets a namespace
# in which it is another user, and has no network.
sandboxed_chromium() {
    subject unshare --user --map-user=1000 --map-group=1000 --net env "HOME=$PWD" \
        chromium --headless --disable-gpu --no-first-run --disable-background-networking \
        --disable-component-update --user-data-dir=profile --dump-dom "file://$COMPAT/programs/page.html" \
        2>log | grep -o 'the sum is [0-9]\+'
    # It restarts a child that has crashed, and may get its page all the same.
    ! grep 'exited unexpectedly\|UTHREAD_ONLY' log
}

define_case fio-io-uring fio fio_with_io_uring
define_case polars python3-venv polars_queries
define_case chromium chromium sandboxed_chromium
