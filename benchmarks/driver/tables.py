"""Formats results as Markdown."""

import os
import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .contenders import CORES, Contender
from .results import NotMeasuredError, Results, Row, Target
from .workloads import Workload

Run = Sequence[tuple[Workload, Results]]

LEGEND = (
    "Each cell is a median ± half the interquartile range. In brackets: how many times better uthread is;"
    " below 1, it loses. All but the all-cores column run pinned to one core."
)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def conditions(rounds: int, wait_on: str) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    settings = [f"`{name}={value}`" for name, value in os.environ.items() if name.startswith("UTHREAD_")]
    return (
        f"{model[1] if model else platform.machine()}, {len(CORES)} cores, Linux {platform.release()},"
        f" {os.confstr('CS_GNU_LIBC_VERSION')}. Interleaved rounds: {rounds}."
        f" Live threads wait on a {wait_on}. Settings: {', '.join(settings) or 'default'}."
    )


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def cell(results: Results, row: Row, contender: Contender) -> str:
    try:
        text = number(results.median(row, contender))
    except NotMeasuredError:
        return "failed" if contender in results.failed else "skipped" if contender in results.skipped else ""
    if len(results.samples[row, contender]) > 1:
        text += f" ±{results.spread(row, contender):.0%}"
    if contender is not Contender.UTHREAD:
        with suppress(NotMeasuredError):
            text += f" ({number(results.advantage(row, contender))}x)"
    return text


def figures_table(run: Run, contenders: Sequence[Contender]) -> str:
    columns = [each for each in contenders if any(each in workload.contenders for workload, _ in run)]
    rows = [
        [row.title, row.unit, *(cell(results, row, contender) for contender in columns)]
        for workload, results in run
        for row in workload.rows
    ]
    return markdown(["workload", "unit", *(contender.title for contender in columns)], rows)


def verdict(target: Target, results: Results) -> tuple[str, str]:
    try:
        value = target.measure(results)
    except NotMeasuredError:
        if Contender.UTHREAD in results.failed:
            return "failed", "**missed**"
        return results.skipped.get(Contender.UTHREAD, ""), "not measured"
    return target.form.format(value), "met" if target.holds(value) else "**missed**"


def targets_table(run: Run) -> str:
    rows = [
        [target.row.title, f"aim: {target.text}" if target.is_aim else target.text, *verdict(target, results)]
        for workload, results in run
        for target in workload.targets
    ]
    return markdown(["workload", "target", "measured", "verdict"], rows)
