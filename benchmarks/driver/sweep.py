"""Checks the three arithmetic benchmarks at every thread count, under each basic policy."""

import signal
import sys
import time
from pathlib import Path

from .build import benchmark
from .process import TIMEOUT_SECONDS, RunError, figure, finish, started
from .tables import markdown

THREAD_COUNTS = (2, 5, 10, 15, 25, 50, 75, 100, 250)
POLICIES = ("rr", "stcf", "mlfq")
# The result of external_cal depends on its data, so only its own serial sum checks it.
KNOWN_RESULTS = {"parallel_cal": 83842816, "vector_multiply": 631560480, "external_cal": None}


def count_kernel_threads(pid: int) -> int:
    """Those that can run the program's code. A helper, such as waits for the disk, blocks SIGTERM."""
    count = 0
    for task in Path(f"/proc/{pid}/task").iterdir():
        try:
            status = dict(line.split(":", 1) for line in (task / "status").read_text().splitlines())
        except OSError:
            continue
        blocks_sigterm = int(status["SigBlk"], 16) >> (signal.SIGTERM - 1) & 1
        count += int(status["Threads"]) > 0 and not blocks_sigterm
    return count


def check(library: Path, program: Path, threads: int, policy: str) -> None:
    """Raises `RunError` unless the result is right and one kernel thread computed it."""
    with started(
        ["env", f"LD_PRELOAD={library}", f"UTHREAD_POLICY={policy}", program, str(threads)]
    ) as process:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        kernel_threads = 1
        while process.poll() is None and time.monotonic() < deadline:
            kernel_threads = max(kernel_threads, count_kernel_threads(process.pid))
            time.sleep(0.001)
        output = finish(process, timeout=1)
    if kernel_threads > 1:
        raise RunError(f"{program.name} {threads} ran on {kernel_threads} kernel threads")
    result, known = figure(output, "result: {}"), KNOWN_RESULTS[program.name]
    if known not in (None, result):
        raise RunError(f"{program.name} {threads} gave {result:.0f}, not {known}")


def sweep(library: Path) -> bool:
    """Prints a table of outcomes, and returns whether all are good."""

    def outcome(program: Path, threads: int, policy: str) -> str:
        try:
            check(library, program, threads, policy)
        except RunError as error:
            print(f"{policy}: {error}", file=sys.stderr)
            return "FAILED"
        return "ok"

    rows = [
        [program.name, policy, *(outcome(program, threads, policy) for threads in THREAD_COUNTS)]
        for program in map(benchmark, KNOWN_RESULTS)
        for policy in POLICIES
    ]
    print(markdown(["benchmark", "policy", *map(str, THREAD_COUNTS)], rows))
    passed, failed = (sum(row.count(word) for row in rows) for word in ("ok", "FAILED"))
    print(f"\n{passed} passed, {failed} failed")
    return failed == 0
