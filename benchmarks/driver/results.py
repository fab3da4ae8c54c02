"""The samples of a workload, and what they are compared with."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .contenders import Contender, Rival, Uthread


@dataclass(frozen=True)
class Row:
    """One figure that a workload reports."""

    title: str
    unit: str
    more_is_better: bool = False


class NotMeasuredError(Exception):
    """This run does not have a figure. The message, if any, says why."""


class Results:
    def __init__(self, contenders: Sequence[Contender]) -> None:
        self.contenders = contenders
        self.recorded: defaultdict[tuple[Row, Contender], list[float]] = defaultdict(list)
        # "failed" or "timed out"
        self.failed: dict[Contender, str] = {}
        self.skipped: set[Contender] = set()

    def samples(self, row: Row, contender: Contender) -> list[float]:
        """One for each round."""
        if contender in self.failed:
            raise NotMeasuredError(self.failed[contender])
        if not self.recorded[row, contender]:
            raise NotMeasuredError("skipped" if contender in self.skipped else "")
        return self.recorded[row, contender]


def spread(samples: Sequence[float]) -> float:
    """Half the interquartile range, as a fraction of the median. Needs two samples."""
    low, median, high = statistics.quantiles(samples, method="inclusive")
    return abs((high - low) / 2 / median) if median else 0


@dataclass(frozen=True)
class Comparison:
    """A value for each policy, of which less is better."""

    row: Row
    reference: str
    # One value for each round. Pairing the samples of a round cancels the machine's drift.
    values: Callable[[Results, Uthread], list[float]]
    unit: str = "x"
    target: float | None = None
    # The policies that the target is for; none means all.
    policies: Sequence[str] = ()

    def at_most(self, target: float, *policies: str) -> "Comparison":
        return replace(self, target=target, policies=policies)

    def has_target(self, policy: str) -> bool:
        return self.target is not None and (not self.policies or policy in self.policies)


def cost_ratios(row: Row, ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Above 1, ours costs more, whichever way the row's unit points."""
    if not all([*ours, *theirs]):
        raise NotMeasuredError
    return [b / a if row.more_is_better else a / b for a, b in zip(ours, theirs, strict=True)]


def relative_to(row: Row, title: str, reference: Callable[[Uthread], Contender]) -> Comparison:
    def values(results: Results, ours: Uthread) -> list[float]:
        samples, other = results.samples(row, ours), reference(ours)
        if other in results.failed:
            raise NotMeasuredError(f"reference {results.failed[other]}")
        return cost_ratios(row, samples, results.samples(row, other))

    return Comparison(row, title, values)


def to_rival(row: Row, rival: Rival) -> Comparison:
    return relative_to(row, rival.title, lambda _: rival)


def to_policy(row: Row, policy: str) -> Comparison:
    return relative_to(row, f"`{policy}`", lambda ours: replace(ours, policy=policy))


def to_other_build(row: Row, library: Path) -> Comparison:
    return relative_to(row, "the other build", lambda ours: Uthread(library, ours.policy, True))


def to_row(row: Row, other: Row, title: str) -> Comparison:
    def values(results: Results, ours: Uthread) -> list[float]:
        return cost_ratios(row, results.samples(row, ours), results.samples(other, ours))

    return Comparison(row, title, values)


def added_to(row: Row, rival: Rival) -> Comparison:
    def values(results: Results, ours: Uthread) -> list[float]:
        return [a - b for a, b in zip(results.samples(row, ours), results.samples(row, rival), strict=True)]

    return Comparison(row, f"{rival.title}, as a difference", values, f" {row.unit}")


def absolute(row: Row) -> Comparison:
    return Comparison(row, "", lambda results, ours: results.samples(row, ours), f" {row.unit}")
