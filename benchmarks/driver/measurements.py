"""How each kind of workload is prepared and measured.

A function here builds and warms up what one contender needs, and returns a `Measure`.
"""

import os
import re
import select
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .build import benchmark, need_packages, speed_program
from .contenders import CLIENT_CORE, CORES, Contender, Rival, Uthread, launcher, on_cores
from .process import TIMEOUT_SECONDS, Command, RunError, figure, finish, run, started

# Takes one sample: a figure for each of the workload's first rows.
Measure = Callable[[], list[float]]

# How long a short sample may overrun before it counts as timed out.
OVERRUN_SECONDS = 3.0
ECHO_CONNECTIONS = "1000"
ECHO_MILLISECONDS = "1000"
# Resident memory and page tables together, with some room to spare.
KIB_PER_THREAD = 16
MANY_THREADS_TIMEOUT_SECONDS = 120.0
TIME_AND_MEMORY = ("running time: {}", "resident: {}")

# How many operations fill a sample, by command and by policy or rival.
calibrated: dict[tuple[Command, str | Rival], int] = {}


class UnavailableError(Exception):
    """This machine cannot run the workload."""


@dataclass(frozen=True)
class Entry:
    """One contender's entry in a run."""

    contender: Contender
    sample_ms: int
    wait_on: str

    @property
    def sample_timeout(self) -> float:
        return 2 * self.sample_ms / 1e3 + OVERRUN_SECONDS

    def command(self, *words: str | Path) -> Command:
        return [*launcher(self.contender), *words]


def need_two_cores(reason: str) -> None:
    if len(CORES) < 2:
        raise UnavailableError(reason)


def per_operation(entry: Entry, *words: str | Path, phrase: str = "{} ns/op", unit_ns: float = 1) -> Measure:
    """For a command whose last argument is a number of operations.

    Contenders differ a hundredfold, so each gets the number that fills the same time.
    """

    def ns_each(operations: int) -> float:
        return figure(run(entry.command(*words, str(operations)), entry.sample_timeout), phrase) * unit_ns

    def calibrate() -> int:
        sample_ns, operations = entry.sample_ms * 1e6, 100
        # A short trial is mostly warm-up, so only one near the full length is believed.
        while (ns := ns_each(operations)) * operations < sample_ns / 2:
            operations = round(min(sample_ns / ns, 100 * operations))
        return max(2, round(sample_ns / ns))

    # Two builds of one policy get the same number, so that warm-up weighs the same in both.
    key = (words, entry.contender.policy if isinstance(entry.contender, Uthread) else entry.contender)
    if key not in calibrated:
        calibrated[key] = calibrate()
    return lambda: [ns_each(calibrated[key])]


def primitive(name: str, entry: Entry) -> Measure:
    program = "primitives"
    if entry.contender is Rival.BOOST:
        need_packages("g++", "libboost-fiber-dev")
        program = "fibers"
    elif entry.contender is Rival.GO:
        need_packages("golang-go")
        program = "goroutines"
    return per_operation(entry, speed_program(program), name)


def futex_ping_pong(entry: Entry) -> Measure:
    return per_operation(entry, speed_program("futex_ping_pong"))


def startup(entry: Entry) -> Measure:
    measure = per_operation(entry, speed_program("startup"))
    return lambda: [ns / 1e6 for ns in measure()]


def fifty_threads(name: str, entry: Entry) -> Measure:
    command = entry.command(benchmark(name), "50")
    return lambda: [figure(run(command), "running time: {} ms")]


def zstd(entry: Entry) -> Measure:
    need_packages("zstd")
    benchmark("external_cal")
    command = entry.command(
        "zstd", "-T4", "--quiet", "--force", speed_program("zstd_input"), "-o", os.devnull
    )

    def measure() -> list[float]:
        start = time.perf_counter()
        run(command)
        return [(time.perf_counter() - start) * 1e3]

    return measure


def echo(entry: Entry) -> Measure:
    need_two_cores("the client needs a second core")
    server_command = entry.command(speed_program("echo_server"), ECHO_CONNECTIONS)
    client_command: Command = [*on_cores([CLIENT_CORE]), speed_program("echo_client")]

    def measure() -> list[float]:
        with started(server_command) as server:
            assert server.stdout is not None
            ready, _, _ = select.select([server.stdout], [], [], TIMEOUT_SECONDS)
            port = server.stdout.readline().strip() if ready else ""
            if not port.isdigit():
                finish(server, timeout=1)
                raise RunError("the echo server named no port")
            client_output = run([*client_command, port, ECHO_CONNECTIONS, ECHO_MILLISECONDS])
            return [figure(client_output, "{} requests/s"), figure(finish(server), "{} us of CPU")]

    return measure


def perf_pipe(entry: Entry) -> Measure:
    need_packages("linux-perf")
    return per_operation(
        entry, "perf", "bench", "sched", "pipe", "-T", "-l", phrase="{} usecs/op", unit_ns=1e3
    )


def hackbench(entry: Entry) -> Measure:
    need_packages("rt-tests")
    command = entry.command("hackbench", "-T")
    return lambda: [figure(run(command), "Time: {}") * 1e3]


def sysbench(entry: Entry) -> Measure:
    need_packages("sysbench")
    command = entry.command("sysbench", "threads", "--threads=8", "--time=1", "run")

    def measure() -> list[float]:
        output = run(command)
        return [figure(output, "total number of events: {}") / figure(output, "total time: {}s")]

    return measure


def need_memory(threads: int) -> None:
    available = re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
    needed = threads * KIB_PER_THREAD
    if available and int(available[1]) < needed:
        raise UnavailableError(f"needs {needed / 2**20:.0f} GiB of free memory")


def cost_of_threads(command: Command, phrases: Sequence[str]) -> list[float]:
    output = run(command, MANY_THREADS_TIMEOUT_SECONDS)
    return [figure(output, phrase) for phrase in phrases]


def live_threads(entry: Entry) -> Measure:
    # Kernel threads stop near 32,000, and trying for more starves the whole machine of process ids.
    counts = [20_000, 200_000] if isinstance(entry.contender, Uthread) else [20_000]
    need_memory(max(counts))
    program = speed_program("live_threads")
    commands = [entry.command(program, str(count), entry.wait_on) for count in counts]
    phrases = (*TIME_AND_MEMORY, "page tables: {}")
    return lambda: [value for command in commands for value in cost_of_threads(command, phrases)]


def million_threads(entry: Entry, *, process_limit: int | None = None) -> Measure:
    threads = 1_000_000
    need_memory(threads)
    ours = entry.contender
    if not isinstance(ours, Uthread):
        need_packages("golang-go")
        command = entry.command(speed_program("goroutines"), "live", str(threads))
        return lambda: cost_of_threads(command, TIME_AND_MEMORY)

    program = speed_program("live_threads")
    restrictions = []
    if process_limit is not None:
        # The limit does not bind root.
        if os.geteuid() == 0:
            restrictions += ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
        restrictions += ["prlimit", f"--nproc={process_limit}"]

    def measure() -> list[float]:
        # The checkout may be closed to the user `nobody`, so the run uses copies.
        with tempfile.TemporaryDirectory(prefix="uthread-bench-") as directory:
            copies = [Path(shutil.copy(file, directory)) for file in (ours.library, program)]
            for path in (Path(directory), *copies):
                path.chmod(0o755)
            launch = [*restrictions, *launcher(replace(ours, library=copies[0]))]
            return cost_of_threads([*launch, copies[1], str(threads), entry.wait_on, "64"], TIME_AND_MEMORY)

    return measure
