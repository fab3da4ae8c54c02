"""Every workload, with its contenders and targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from . import measurements, patterns
from .contenders import RR_IN_C, Rival
from .measurements import Entry, Measure
from .results import Comparison, Row, absolute, added_to, to_policy, to_rival, to_row

GLIBC_ONE, GLIBC_ALL, BOOST, GO = EVERYONE = tuple(Rival)
GLIBC = (GLIBC_ONE, GLIBC_ALL)

# These rank threads by CPU time, which `rr` need not measure.
RANKING_POLICIES = ("mlfq", "fair", "stcf")
DEFAULT_QUANTUM_MS = 5


@dataclass(frozen=True)
class Workload:
    name: str
    prepare: Callable[[Entry], Measure]
    rows: Sequence[Row]
    targets: Sequence[Comparison]
    rivals: Sequence[Rival] = GLIBC
    policies: Sequence[str] = ("rr", "mlfq")
    runs_once: bool = False


def primitive(name: str, row: Row, *targets: Comparison, rivals: Sequence[Rival] = EVERYONE) -> Workload:
    prepare = measurements.futex_ping_pong if name == "futex" else partial(measurements.primitive, name)
    return Workload(name, prepare, [row], targets, rivals, ("rr", *RANKING_POLICIES))


def hand_off(name: str, row: Row, *, of_boost: float, of_go: float) -> Workload:
    workload = primitive(
        name,
        row,
        to_policy(row, "rr").at_most(1.3, *RANKING_POLICIES),
        to_policy(row, "rr").at_most(2, RR_IN_C),
        to_rival(row, BOOST).at_most(of_boost, "rr"),
        to_rival(row, GO).at_most(of_go, "rr"),
    )
    return replace(workload, policies=[*workload.policies, RR_IN_C])


def pattern(name: str, prepare: Callable[[Entry], Measure], target: Comparison, *rows: Row) -> Workload:
    return Workload(name, prepare, [*rows, target.row], [target], [GLIBC_ONE], ("rr", "mlfq", "fair"))


def within(times: float, title: str, unit: str, *policies: str) -> Comparison:
    return to_rival(Row(title, unit), GLIBC_ONE).at_most(times, *policies)


def program(name: str, prepare: Callable[[Entry], Measure], target: Comparison, *rows: Row) -> Workload:
    return Workload(name, prepare, [target.row, *rows], [target])


def fifty_threads(name: str, rival: Rival, times: float) -> Workload:
    target = to_rival(Row(f"`{name} 50`", "ms"), rival).at_most(times)
    return program(name, partial(measurements.fifty_threads, name), target)


def live_threads() -> Workload:
    figures = [("time", "ms"), ("resident", "KiB each"), ("page tables", "KiB each")]
    rows = [
        Row(f"{count:,} live threads: {what}", unit) for count in (20_000, 200_000) for what, unit in figures
    ]
    few_time, _, _, many_time, many_resident, _ = rows
    targets = [absolute(many_resident).at_most(12), to_row(many_time, few_time, "20,000").at_most(15)]
    return Workload("live-threads", measurements.live_threads, rows, targets, [GLIBC_ONE], ["rr"])


def million_rows(condition: str = "") -> list[Row]:
    title = f"1,000,000 live threads{condition}"
    return [Row(f"{title}: time", "ms"), Row(f"{title}: resident", "KiB each")]


YIELD = Row("two threads yielding", "ns a switch")
CONDVAR = Row("condition-variable ping-pong", "ns a hand-off")
LOCK = Row("uncontended lock + unlock", "ns")
CREATE = Row("create + join", "ns")
FUTEX = Row("raw-futex ping-pong (Rust's `Condvar`)", "ns a hand-off")
SYSCALL = Row("null system call", "ns")
RELOCK = Row("longest wait for a mutex that is relocked", "ms")
FEW_MAPPINGS = Row("`mmap` and a `std::future`", "µs")
MANY_MAPPINGS = Row("`mmap` and a `std::future`, among 10,000 mappings", "µs")
ECHO = Row("echo server, 1,000 connections", "requests/s", more_is_better=True)
ECHO_CPU = Row("echo server: its CPU time", "µs a request")
SYSBENCH = Row("`sysbench threads --threads=8`", "events/s", more_is_better=True)
STARTUP = Row("starting a program that makes no thread", "ms")
MILLION = million_rows()

PRIMITIVES = [
    hand_off("yield", YIELD, of_boost=0.55, of_go=0.7),
    hand_off("condvar", CONDVAR, of_boost=0.45, of_go=0.65),
    primitive("lock", LOCK),
    primitive("create", CREATE, to_rival(CREATE, BOOST).at_most(1.5)),
    primitive("futex", FUTEX, to_rival(FUTEX, GLIBC_ONE).at_most(0.04, "rr"), rivals=GLIBC),
    primitive("syscall", SYSCALL, to_rival(SYSCALL, GLIBC_ONE).at_most(1.8), rivals=GLIBC),
]

PATTERNS = [
    pattern("openmp", patterns.openmp, within(1.5, "OpenMP regions on 2 threads", "µs a region")),
    pattern(
        "spin-barrier",
        partial(patterns.timed, "spin_barrier"),
        within(0.1, "4 threads at a barrier that spins with `pause`", "µs a phase"),
    ),
    pattern(
        "spin-handoff",
        partial(patterns.timed, "spin_handoff"),
        within(0.25, "2 threads that spin without `pause`", "µs a hand-off"),
    ),
    pattern(
        "disk-direct",
        partial(patterns.disk_reads, "direct"),
        within(1.5, "32 threads reading 4 KiB blocks, `O_DIRECT`", "µs a block"),
    ),
    pattern(
        "disk-evicted",
        partial(patterns.disk_reads, "evicted"),
        within(1.5, "32 threads reading 4 KiB blocks, buffered", "µs a block"),
    ),
    pattern(
        "socket-forked",
        partial(patterns.timed, "socket_reply"),
        within(2, "answering a child beside a busy thread", "µs a reply", *RANKING_POLICIES),
    ),
    pattern(
        "socket-apart",
        patterns.socket_reply_to_another_core,
        within(2, "answering another core beside a busy thread", "µs a reply", *RANKING_POLICIES),
    ),
    pattern("small-files", patterns.small_files, within(1.15, "open, read, close a cached file", "µs")),
    pattern("relock", patterns.relock, absolute(RELOCK).at_most(4 * DEFAULT_QUANTUM_MS, "rr")),
    pattern(
        "mappings",
        patterns.future_among_mappings,
        to_row(MANY_MAPPINGS, FEW_MAPPINGS, "no extra mappings").at_most(1.25),
        FEW_MAPPINGS,
    ),
]

PROGRAMS = [
    fifty_threads("vector_multiply", GLIBC_ALL, 0.2),
    fifty_threads("parallel_cal", GLIBC_ONE, 1.02),
    fifty_threads("external_cal", GLIBC_ONE, 1.02),
    program("zstd", measurements.zstd, within(1.02, "`zstd -T4`", "ms")),
    program("echo", measurements.echo, to_rival(ECHO, GLIBC_ONE).at_most(1), ECHO_CPU),
    program("perf-pipe", measurements.perf_pipe, within(1, "`perf bench sched pipe -T`", "ns a round trip")),
    program("hackbench", measurements.hackbench, within(1, "`hackbench -T`", "ms")),
    program("sysbench", measurements.sysbench, to_rival(SYSBENCH, GLIBC_ONE).at_most(1)),
    program("startup", measurements.startup, added_to(STARTUP, GLIBC_ONE).at_most(0.5)),
]

MANY_THREADS = [
    live_threads(),
    Workload(
        "million",
        measurements.million_threads,
        MILLION,
        [to_rival(MILLION[0], GO).at_most(3)],
        [GO],
        ("rr", *RANKING_POLICIES),
        runs_once=True,
    ),
    Workload(
        "process-limit",
        partial(measurements.million_threads, process_limit=16),
        million_rows(" under `ulimit -u 16`"),
        targets=[],
        rivals=[],
        policies=["rr"],
        runs_once=True,
    ),
]

GROUPS = {"primitives": PRIMITIVES, "patterns": PATTERNS, "programs": PROGRAMS, "many": MANY_THREADS}
WORKLOADS = [workload for group in GROUPS.values() for workload in group]
