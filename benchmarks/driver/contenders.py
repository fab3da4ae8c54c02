"""Who is measured, and how a command runs as each of them."""

import os
from enum import Enum
from pathlib import Path

CORES = sorted(os.sched_getaffinity(0))
# The first core usually takes the most interrupts, so the last one does the measured work.
MEASURED_CORE = CORES[-1]


class Contender(Enum):
    UTHREAD = "uthread"
    GLIBC_ONE = "glibc-one-core"
    GLIBC_ALL = "glibc-all-cores"
    BOOST = "boost"
    GO = "go"

    @property
    def title(self) -> str:
        return {
            Contender.UTHREAD: "uthread",
            Contender.GLIBC_ONE: "glibc on one core",
            Contender.GLIBC_ALL: f"glibc on {len(CORES)} cores",
            Contender.BOOST: "Boost.Fiber",
            Contender.GO: "Go",
        }[self]


def pinned(core: int) -> list[str]:
    return ["taskset", "--cpu-list", str(core)]


def launcher(contender: Contender, library: Path, *settings: str) -> list[str]:
    """The words to put before a command. All go through `env`, so all pay for it."""
    match contender:
        case Contender.UTHREAD:
            return [*pinned(MEASURED_CORE), "env", f"LD_PRELOAD={library}", *settings]
        case Contender.GLIBC_ALL:
            return ["taskset", "--cpu-list", ",".join(map(str, CORES)), "env"]
        case Contender.GO:
            return [*pinned(MEASURED_CORE), "env", "GOMAXPROCS=1"]
        case _:
            return [*pinned(MEASURED_CORE), "env"]
