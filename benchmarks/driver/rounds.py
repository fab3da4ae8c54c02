"""Measures one workload, with its contenders taking turns."""

import sys
from collections.abc import Sequence

from .contenders import Contender
from .measurements import Entry, Measure, UnavailableError
from .process import RunError, TimedOutError
from .results import Results
from .workloads import Workload


def measure_workload(workload: Workload, entries: Sequence[Entry], rounds: int) -> Results:
    results = Results([entry.contender for entry in entries])

    def give_up(contender: Contender, error: RunError | UnavailableError) -> None:
        print(f"{workload.name}, {contender.title}: {error}", file=sys.stderr)
        if isinstance(error, UnavailableError):
            results.skipped.add(contender)
        else:
            results.failed[contender] = "timed out" if isinstance(error, TimedOutError) else "failed"

    turns: list[tuple[Contender, Measure]] = []
    for entry in entries:
        try:
            turns.append((entry.contender, workload.prepare(entry)))
        except (RunError, UnavailableError) as error:
            give_up(entry.contender, error)

    for _ in range(1 if workload.runs_once else rounds):
        for contender, measure in turns:
            if contender in results.failed:
                continue
            try:
                for row, value in zip(workload.rows, measure(), strict=False):
                    results.recorded[row, contender].append(value)
            except RunError as error:
                give_up(contender, error)
        # Going back and forth spreads drift and warm caches evenly, and keeps neighbours together.
        turns.reverse()
    return results
