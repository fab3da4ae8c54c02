"""Every workload, with its contenders and targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from . import measurements
from .contenders import Contender
from .measurements import Entry, Measure
from .results import Row, Target, faster, time_at_most

UTHREAD, GLIBC_ONE, GLIBC_ALL, BOOST, GO = EVERYONE = tuple(Contender)
PTHREADS = (UTHREAD, GLIBC_ONE, GLIBC_ALL)


@dataclass(frozen=True)
class Workload:
    name: str
    prepare: Callable[[Entry], Measure]
    rows: Sequence[Row]
    targets: Sequence[Target]
    contenders: Sequence[Contender] = PTHREADS
    runs_once: bool = False


def primitive(name: str, row: Row, *targets: Target) -> Workload:
    return Workload(name, partial(measurements.primitive, name), [row], targets, EVERYONE)


def fifty_threads(name: str, target: Callable[[Row], Target]) -> Workload:
    row = Row(f"`{name} 50`", "ms")
    return Workload(name, partial(measurements.fifty_threads, name), [row], [target(row)])


def live_threads() -> Workload:
    figures = [("time", "ms"), ("resident", "KiB each"), ("page tables", "KiB each")]
    rows = [
        Row(f"{count:,} live threads: {what}", unit) for count in (20_000, 200_000) for what, unit in figures
    ]
    few_time, _, _, many_time, many_resident, _ = rows
    targets = [
        Target(
            many_resident,
            "at most 12 KiB",
            lambda r: r.median(many_resident),
            lambda x: x <= 12,
            "{:.1f} KiB",
        ),
        Target(
            many_time,
            "at most 15x the time of 20,000",
            lambda r: r.median(many_time) / r.median(few_time),
            lambda x: x <= 15,
        ),
    ]
    return Workload("live-threads", measurements.live_threads, rows, targets, (UTHREAD, GLIBC_ONE))


def million_threads(policy: str, process_limit: int | None = None) -> Workload:
    name, condition = (policy, policy) if process_limit is None else ("ulimit", f"ulimit -u {process_limit}")
    time = Row(f"1,000,000 live threads, `{condition}`: time", "ms")
    resident = Row(f"1,000,000 live threads, `{condition}`: resident", "KiB each")
    runs = Target(time, "runs", lambda r: r.median(time) / 1e3, lambda _: True, "{:.1f} s")
    prepare = partial(measurements.million_threads, policy, process_limit=process_limit)
    return Workload(f"million-{name}", prepare, [time, resident], [runs], [UTHREAD], runs_once=True)


YIELD = Row("two threads yielding", "ns a switch")
CONDVAR = Row("condition-variable ping-pong", "ns a hand-off")
LOCK = Row("uncontended lock + unlock", "ns")
CREATE = Row("create + join", "ns")
FUTEX = Row("raw-futex ping-pong (Rust's `Condvar`)", "ns a hand-off")
SYSCALL = Row("null system call", "ns")
ZSTD = Row("`zstd -T4`", "ms")
ECHO = Row("echo server, 1,000 connections", "requests/s", more_is_better=True)
ECHO_CPU = Row("echo server: its CPU time", "µs a request")
PERF_PIPE = Row("`perf bench sched pipe -T`", "ns a round trip")
HACKBENCH = Row("`hackbench -T`", "ms")
SYSBENCH = Row("`sysbench threads --threads=8`", "events/s", more_is_better=True)
STARTUP = Row("starting a program that makes no thread", "ms")

WORKLOADS = [
    primitive("yield", YIELD, faster(YIELD, BOOST, 2), faster(YIELD, GO, 2)),
    primitive("condvar", CONDVAR, faster(CONDVAR, BOOST, 3), faster(CONDVAR, GO, 3)),
    primitive("lock", LOCK, time_at_most(LOCK, GLIBC_ONE, 0.6)),
    primitive("create", CREATE, faster(CREATE, GLIBC_ONE, 35), faster(CREATE, GO, 1, is_aim=True)),
    Workload("futex", measurements.futex_ping_pong, [FUTEX], [faster(FUTEX, GLIBC_ONE, 25)]),
    Workload(
        "syscall",
        partial(measurements.primitive, "syscall"),
        [SYSCALL],
        [time_at_most(SYSCALL, GLIBC_ONE, 1.8)],
    ),
    fifty_threads("vector_multiply", lambda row: faster(row, GLIBC_ALL, 5)),
    fifty_threads("parallel_cal", lambda row: time_at_most(row, GLIBC_ONE, 1.02)),
    fifty_threads("external_cal", lambda row: time_at_most(row, GLIBC_ONE, 1.02)),
    Workload("zstd", measurements.zstd, [ZSTD], [time_at_most(ZSTD, GLIBC_ONE, 1.02)]),
    Workload(
        "echo",
        measurements.echo,
        [ECHO, ECHO_CPU],
        [faster(ECHO, GLIBC_ONE, 1), faster(ECHO, GLIBC_ONE, 1.5, is_aim=True)],
    ),
    Workload("perf-pipe", measurements.perf_pipe, [PERF_PIPE], [faster(PERF_PIPE, GLIBC_ONE, 1)]),
    Workload("hackbench", measurements.hackbench, [HACKBENCH], [faster(HACKBENCH, GLIBC_ONE, 1)]),
    Workload("sysbench", measurements.sysbench, [SYSBENCH], [faster(SYSBENCH, GLIBC_ONE, 1)]),
    Workload(
        "startup",
        measurements.startup,
        [STARTUP],
        [
            Target(
                STARTUP,
                "under 0.5 ms added",
                lambda r: r.median(STARTUP) - r.median(STARTUP, GLIBC_ONE),
                lambda x: x < 0.5,
                "{:+.3f} ms",
            )
        ],
    ),
    live_threads(),
    million_threads("rr"),
    million_threads("mlfq"),
    million_threads("stcf"),
    million_threads("rr", process_limit=16),
]
