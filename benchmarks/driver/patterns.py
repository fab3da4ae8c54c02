"""How the patterns that are hard on one kernel thread are measured.

Their contenders differ a thousandfold, so each program runs for a given time, and counts what it got done.
"""

import tempfile
from pathlib import Path

from .build import PROGRAMS, need_packages, speed_program
from .contenders import CLIENT_CORE
from .measurements import Entry, Measure, need_two_cores
from .process import figure, run


def sample(entry: Entry, program: Path, *arguments: str | Path, phrase: str = "{} ns/op") -> float:
    return figure(run(entry.command(program, str(entry.sample_ms), *arguments), entry.sample_timeout), phrase)


def timed(name: str, entry: Entry, *arguments: str | Path) -> Measure:
    program = speed_program(name)
    return lambda: [sample(entry, program, *arguments) / 1e3]


def openmp(entry: Entry) -> Measure:
    need_two_cores("libgomp hardly spins on one core")
    return timed("openmp_regions", entry)


def disk_reads(mode: str, entry: Entry) -> Measure:
    return timed("disk_reads", entry, mode, speed_program("disk_input"))


def socket_reply_to_another_core(entry: Entry) -> Measure:
    need_two_cores("the client needs a second core")
    return timed("socket_reply", entry, str(CLIENT_CORE))


def small_files(entry: Entry) -> Measure:
    program = speed_program("small_files")

    def measure() -> list[float]:
        with tempfile.TemporaryDirectory(dir=PROGRAMS) as directory:
            return [sample(entry, program, directory) / 1e3]

    return measure


def relock(entry: Entry) -> Measure:
    program = speed_program("relock")
    return lambda: [sample(entry, program, phrase="longest wait: {} ms")]


def future_among_mappings(entry: Entry) -> Measure:
    need_packages("g++")
    program = speed_program("future_among_mappings")
    return lambda: [sample(entry, program, mappings) / 1e3 for mappings in ("0", "10000")]
