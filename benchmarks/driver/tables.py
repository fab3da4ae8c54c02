"""Formats results as Markdown."""

import os
import platform
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

from .contenders import CORES, Contender, Rival, Uthread
from .results import Comparison, NotMeasuredError, Results, Row, spread, to_other_build, to_rival
from .workloads import Workload

Run = Sequence[tuple[Workload, Results]]

LEGEND = (
    "Each cell is a median ± half the interquartile range. A ratio is uthread's time or memory over the"
    " reference's in the same round: above 1, uthread is slower or larger. Bold misses its target."
    " uthread runs unpinned; Boost.Fiber and Go run on one core."
)
# Another build is held to this on every row.
OTHER_BUILD_TARGET = 1.03


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def conditions(rounds: int, wait_on: str, other_build: str | None) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    settings = [
        f"`{name}={value}`"
        for name, value in os.environ.items()
        if name.startswith("UTHREAD_") and name != "UTHREAD_POLICY"
    ]
    return (
        f"{model[1] if model else platform.machine()}, {len(CORES)} cores, Linux {platform.release()},"
        f" {os.confstr('CS_GNU_LIBC_VERSION')}. Interleaved rounds: {rounds}."
        f" Live threads wait on a {wait_on}. Settings: {', '.join(settings) or 'default'}."
    ) + (f" The other build is `{other_build}`." if other_build else "")


def summary(samples: Sequence[float], unit: str = "", decimals: int | None = None) -> str:
    value = statistics.median(samples)
    if decimals is not None:
        text = f"{value:.{decimals}f}"
    else:
        text = f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if abs(value) >= 1e-3 else f"{value:.5f}"
    return text + unit + (f" ±{spread(samples):.0%}" if len(samples) > 1 else "")


def columns(run: Run) -> list[Contender]:
    everyone = dict.fromkeys(contender for _, results in run for contender in results.contenders)
    ours: list[Contender] = [each for each in everyone if isinstance(each, Uthread)]
    return ours + [rival for rival in Rival if rival in everyone]


def figure_cell(results: Results, row: Row, contender: Contender) -> str:
    try:
        return summary(results.samples(row, contender))
    except NotMeasuredError as reason:
        return str(reason)


def figures_table(run: Run) -> str:
    contenders = columns(run)
    rows = [
        [row.title, row.unit, *(figure_cell(results, row, contender) for contender in contenders)]
        for workload, results in run
        for row in workload.rows
    ]
    return markdown(["workload", "unit", *(contender.title for contender in contenders)], rows)


def comparisons(workload: Workload, row: Row, other_build: Path | None) -> list[Comparison]:
    """A row's targets, then the rivals that none of them names."""
    found = [target for target in workload.targets if target.row == row]
    named = {target.reference for target in found}
    found += [to_rival(row, rival) for rival in workload.rivals if rival.title not in named]
    if other_build:
        found.append(to_other_build(row, other_build).at_most(OTHER_BUILD_TARGET))
    return found


def ratio_cell(comparison: Comparison, results: Results, ours: Uthread) -> str:
    try:
        values = comparison.values(results, ours)
    except NotMeasuredError as reason:
        text, missed = str(reason), ours in results.failed
    else:
        median = statistics.median(values)
        # Close to 1, a third decimal shows which side of a tight target a ratio is on.
        text = summary(values, comparison.unit, 3 if 1 <= median < 1.1 else None)
        missed = comparison.target is not None and median > comparison.target
    return f"**{text}**" if missed and comparison.has_target(ours.policy) else text


def target_cell(comparison: Comparison) -> str:
    if comparison.target is None:
        return ""
    scope = f" ({', '.join(comparison.policies)})" if comparison.policies else ""
    return f"{comparison.target:g}{comparison.unit}{scope}"


def ratios_table(run: Run, other_build: Path | None) -> str:
    policies = [each for each in columns(run) if isinstance(each, Uthread) and not each.is_other_build]
    rows = [
        [row.title, comparison.reference, target_cell(comparison), *cells]
        for workload, results in run
        for row in workload.rows
        for comparison in comparisons(workload, row, other_build)
        if any(cells := [ratio_cell(comparison, results, ours) for ours in policies])
    ]
    return markdown(["workload", "relative to", "target", *(ours.title for ours in policies)], rows)
