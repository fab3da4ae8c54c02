"""Measures one workload, with its contenders taking turns."""

import sys
from collections.abc import Sequence

from .contenders import Contender
from .measurements import Entry, Measure, UnavailableError
from .process import RunError
from .results import Results
from .workloads import Workload


def measure_workload(workload: Workload, entries: Sequence[Entry], rounds: int) -> Results:
    results = Results()

    def fail(contender: Contender, error: RunError) -> None:
        print(f"{workload.name}, {contender.title}: {error}", file=sys.stderr)
        results.failed.add(contender)

    turns: list[tuple[Contender, Measure]] = []
    for entry in entries:
        if entry.contender in workload.contenders:
            try:
                turns.append((entry.contender, workload.prepare(entry)))
            except UnavailableError as reason:
                results.skipped[entry.contender] = str(reason)
            except RunError as error:
                fail(entry.contender, error)

    for _ in range(1 if workload.runs_once else rounds):
        for contender, measure in turns:
            if contender in results.failed:
                continue
            try:
                for row, value in zip(workload.rows, measure(), strict=False):
                    results.samples[row, contender].append(value)
            except RunError as error:
                fail(contender, error)
        # Rotating the order spreads drift and warm caches evenly.
        turns = turns[1:] + turns[:1]
    return results
