"""Times uthread beside glibc, Boost.Fiber and Go, and prints Markdown tables.

Exits 1 if a program fails or times out. A missed target is only reported.
"""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

from . import sweep, tables
from .build import benchmark, other_library
from .contenders import Contender, Rival, Uthread, setting
from .measurements import Entry
from .process import RunError
from .rounds import measure_workload
from .workloads import GROUPS, WORKLOADS, Workload

CONTENDER_NAMES = ["uthread", *(rival.value for rival in Rival)]


def workloads_named(name: str) -> list[Workload]:
    """`spin` stands for every `spin-*`."""
    found = GROUPS.get(name) or [each for each in WORKLOADS if name in (each.name, each.name.split("-")[0])]
    if not found:
        raise argparse.ArgumentTypeError(f"no workload '{name}'; there are {workload_names()}")
    return found


def workload_names() -> str:
    return "; ".join(f"{name} ({' '.join(each.name for each in group)})" for name, group in GROUPS.items())


def contenders_named(text: str) -> list[str]:
    names = text.split(",")
    if not set(names) <= set(CONTENDER_NAMES):
        raise argparse.ArgumentTypeError(f"choose from {','.join(CONTENDER_NAMES)}")
    return names


def policies_named(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or "native" in map(str.lower, names):
        raise argparse.ArgumentTypeError(f"must be a list such as rr,mlfq, not '{text}'")
    return list(dict.fromkeys(names))


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not '{text}'")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench.sh",
        description=__doc__,
        epilog="LIBRARY=PATH names a library that is already built. UTHREAD_* settings are passed on.",
    )
    add = parser.add_argument
    add(
        "workloads",
        nargs="*",
        type=workloads_named,
        metavar="WORKLOAD",
        help=f"a workload or a group; by default, all of {workload_names()}",
    )
    add("--skip", action="extend", default=[], type=workloads_named, metavar="WORKLOAD", help="leave one out")
    add(
        "--policies",
        type=policies_named,
        default=os.environ.get("UTHREAD_POLICY") or None,
        metavar="LIST",
        help="default: UTHREAD_POLICY, or else each workload's own list",
    )
    add(
        "--contenders",
        type=contenders_named,
        default=",".join(CONTENDER_NAMES),
        metavar="LIST",
        help="default: %(default)s",
    )
    add("--against", metavar="BUILD", help="also run another build: a libuthread.so, or a git revision")
    add("--rounds", type=positive, default=7, metavar="N", help="samples of each figure (default: 7)")
    add(
        "--sample-ms",
        type=positive,
        default=100,
        metavar="N",
        help="the length of a sample of a primitive or a pattern (default: 100)",
    )
    add(
        "--wait-on",
        choices=["condvar", "barrier", "semaphore"],
        default="condvar",
        help="what live threads wait on (default: condvar)",
    )
    add(
        "--sweep",
        action="store_true",
        help="time nothing; check the benchmarks' results at every thread count",
    )
    arguments = parser.parse_intermixed_args()
    if arguments.against is not None and "uthread" not in arguments.contenders:
        parser.error("--against needs uthread among the contenders")
    return arguments


def line_up(
    workload: Workload, arguments: argparse.Namespace, library: Path, other: Path | None
) -> list[Contender]:
    """Two builds of one policy stand side by side, so that they run close together in time."""
    contenders: list[Contender] = []
    if "uthread" in arguments.contenders:
        for policy in arguments.policies or workload.policies:
            contenders.append(Uthread(library, policy))
            if other:
                contenders.append(Uthread(other, policy, is_other_build=True))
    return contenders + [rival for rival in workload.rivals if rival.value in arguments.contenders]


def main() -> int:
    arguments = parse_arguments()
    library = Path(os.environ["LIBRARY"])
    if arguments.sweep:
        return 0 if sweep.sweep(library) else 1

    other = None if arguments.against is None else other_library(arguments.against)
    chosen = [workload for group in arguments.workloads for workload in group] or WORKLOADS
    plan = [
        (workload, line_up(workload, arguments, library, other))
        for workload in WORKLOADS
        if workload in chosen and workload not in arguments.skip
    ]
    # A library that steps aside would have glibc's figures printed under its name.
    for ours in {each for _, contenders in plan for each in contenders if isinstance(each, Uthread)}:
        sweep.check(ours.library, benchmark("vector_multiply"), 2, setting(ours.policy))

    run = []
    for workload, contenders in plan:
        print(f"measuring {workload.name}", file=sys.stderr)
        entries = [Entry(contender, arguments.sample_ms, arguments.wait_on) for contender in contenders]
        run.append((workload, measure_workload(workload, entries, arguments.rounds)))

    print(
        tables.conditions(arguments.rounds, arguments.wait_on, arguments.against),
        tables.figures_table(run),
        tables.ratios_table(run, other),
        tables.LEGEND,
        sep="\n\n",
    )
    return 1 if any(results.failed for _, results in run) else 0


if __name__ == "__main__":
    # Unwinding ends the program being measured, which sits in a process group of its own.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except (RunError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"bench.sh: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
