"""Times uthread beside glibc, Boost.Fiber and Go, and prints Markdown tables.

Exits 1 if a program fails. A missed target is only reported.
"""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

from . import sweep, tables
from .build import benchmark
from .contenders import Contender
from .measurements import Entry
from .process import RunError
from .rounds import measure_workload
from .workloads import WORKLOADS, Workload


def workloads_named(name: str) -> list[Workload]:
    """`million` stands for every `million-*`."""
    found = [each for each in WORKLOADS if name in (each.name, each.name.partition("-")[0])]
    if not found:
        raise argparse.ArgumentTypeError(f"no workload '{name}'; there are: {workload_names()}")
    return found


def workload_names() -> str:
    return " ".join(workload.name for workload in WORKLOADS)


def contenders_named(names: str) -> list[Contender]:
    try:
        chosen = {Contender(name) for name in names.split(",")}
    except ValueError:
        raise argparse.ArgumentTypeError(f"choose from {contender_names()}") from None
    return [contender for contender in Contender if contender in chosen]


def contender_names() -> str:
    return ",".join(contender.value for contender in Contender)


def round_count(text: str) -> int:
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
    add("workloads", nargs="*", type=workloads_named, metavar="WORKLOAD", help=f"default: {workload_names()}")
    add("--skip", action="extend", default=[], type=workloads_named, metavar="WORKLOAD", help="leave one out")
    add("--rounds", type=round_count, default=7, metavar="N", help="samples of each figure (default: 7)")
    add(
        "--contenders",
        type=contenders_named,
        default=contender_names(),
        metavar="LIST",
        help="default: %(default)s",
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
    return parser.parse_intermixed_args()


def main() -> int:
    arguments = parse_arguments()
    library = Path(os.environ["LIBRARY"])
    if arguments.sweep:
        return 0 if sweep.sweep(library) else 1

    if Contender.UTHREAD in arguments.contenders:
        # A library that steps aside would have glibc's figures printed under its name.
        sweep.check(library, benchmark("parallel_cal"), 2, os.environ.get("UTHREAD_POLICY", "rr"))

    chosen = [workload for group in arguments.workloads for workload in group] or WORKLOADS
    entries = [Entry(contender, library, arguments.wait_on) for contender in arguments.contenders]
    run = []
    for workload in WORKLOADS:
        if workload in chosen and workload not in arguments.skip:
            print(f"measuring {workload.name}", file=sys.stderr)
            run.append((workload, measure_workload(workload, entries, arguments.rounds)))

    print(
        tables.conditions(arguments.rounds, arguments.wait_on),
        tables.figures_table(run, arguments.contenders),
        tables.LEGEND,
        tables.targets_table(run),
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
