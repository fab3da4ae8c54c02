"""The samples of a workload, and the targets that they are held to."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from .contenders import Contender


@dataclass(frozen=True)
class Row:
    """One figure that a workload reports."""

    title: str
    unit: str
    more_is_better: bool = False


class NotMeasuredError(Exception):
    """A target needs a figure that this run does not have."""


class Results:
    def __init__(self) -> None:
        self.samples: defaultdict[tuple[Row, Contender], list[float]] = defaultdict(list)
        self.failed: set[Contender] = set()
        self.skipped: dict[Contender, str] = {}

    def median(self, row: Row, contender: Contender = Contender.UTHREAD) -> float:
        if contender in self.failed or not self.samples[row, contender]:
            raise NotMeasuredError
        return statistics.median(self.samples[row, contender])

    def spread(self, row: Row, contender: Contender) -> float:
        """Half the interquartile range, as a fraction of the median. Needs two samples."""
        low, median, high = statistics.quantiles(self.samples[row, contender], method="inclusive")
        return (high - low) / 2 / median if median else 0

    def advantage(self, row: Row, rival: Contender) -> float:
        """How many times better uthread is than a rival."""
        ours, theirs = self.median(row), self.median(row, rival)
        if not ours or not theirs:
            raise NotMeasuredError
        return ours / theirs if row.more_is_better else theirs / ours


@dataclass(frozen=True)
class Target:
    row: Row
    text: str
    measure: Callable[[Results], float]
    holds: Callable[[float], bool]
    form: str = "{:.2f}x"
    # An aim is reported like any target, but nothing is promised about it.
    is_aim: bool = False


def faster(row: Row, rival: Contender, times: float, *, is_aim: bool = False) -> Target:
    text = f"at least {times:g}x the speed of {rival.title}"
    return Target(
        row, text, lambda results: results.advantage(row, rival), lambda x: x >= times, is_aim=is_aim
    )


def time_at_most(row: Row, rival: Contender, times: float) -> Target:
    text = f"at most {times:g}x the time of {rival.title}"
    return Target(
        row, text, lambda results: 1 / results.advantage(row, rival), lambda x: x <= times, "{:.3f}x"
    )
