"""Who is measured, and how a command runs as each of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from .build import example_policy

# Round robin as `uthread policies --template` prints it.
RR_IN_C = "rr-in-c"

CORES = sorted(os.sched_getaffinity(0))
# The one-core rivals run on the first core. A load that comes from another process runs on the last.
RIVAL_CORE, CLIENT_CORE = CORES[0], CORES[-1]


class Rival(Enum):
    GLIBC_ONE = "glibc-one-core"
    GLIBC_ALL = "glibc-all-cores"
    BOOST = "boost"
    GO = "go"

    @property
    def title(self) -> str:
        return {
            Rival.GLIBC_ONE: "glibc on one core",
            Rival.GLIBC_ALL: f"glibc on {len(CORES)} cores",
            Rival.BOOST: "Boost.Fiber",
            Rival.GO: "Go",
        }[self]


@dataclass(frozen=True)
class Uthread:
    """One build of the library under one policy."""

    library: Path
    policy: str
    is_other_build: bool = False

    @property
    def title(self) -> str:
        return f"`{self.policy}`, other build" if self.is_other_build else f"`{self.policy}`"


Contender = Rival | Uthread


def on_cores(cores: Sequence[int]) -> list[str]:
    return ["taskset", "--cpu-list", ",".join(map(str, cores))]


def setting(policy: str) -> str:
    """The value of UTHREAD_POLICY that a column's name stands for."""
    return str(example_policy("round_robin")) if policy == RR_IN_C else policy


def launcher(contender: Contender) -> list[str]:
    """The words to put before a command. All go through `taskset` and `env`, so all pay for them."""
    match contender:
        case Uthread(library, policy):
            # Unpinned, as users run it: libraries size their pools and their spins by the cores they see.
            return [*on_cores(CORES), "env", f"LD_PRELOAD={library}", f"UTHREAD_POLICY={setting(policy)}"]
        case Rival.GLIBC_ALL:
            return [*on_cores(CORES), "env"]
        case Rival.GO:
            return [*on_cores([RIVAL_CORE]), "env", "GOMAXPROCS=1"]
        case _:
            return [*on_cores([RIVAL_CORE]), "env"]
