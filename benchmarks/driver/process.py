"""Runs a program under a time limit, and reads figures from what it prints."""

import os
import re
import shlex
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

Command = Sequence[str | Path]

TIMEOUT_SECONDS = 60.0


class RunError(Exception):
    """A program failed, hung, or printed something unexpected."""


class TimedOutError(RunError):
    """A program ran past its time limit."""


@contextmanager
def started(command: Command) -> Iterator[subprocess.Popen[str]]:
    """Starts a command in its own process group, which does not outlive the block."""
    with subprocess.Popen(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def finish(process: subprocess.Popen[str], timeout: float = TIMEOUT_SECONDS) -> str:
    """Waits for a process to succeed, and returns its standard output."""
    assert isinstance(process.args, list)
    command = shlex.join(process.args)
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        raise TimedOutError(f"timed out after {timeout:g} s: {command}") from None
    if process.returncode < 0:
        raise RunError(f"{signal.strsignal(-process.returncode)}: {command}\n{errors}".strip())
    if process.returncode > 0:
        raise RunError(f"exit status {process.returncode}: {command}\n{errors}".strip())
    return str(output)


def run(command: Command, timeout: float = TIMEOUT_SECONDS) -> str:
    with started(command) as process:
        return finish(process, timeout)


def figure(output: str, phrase: str) -> float:
    """The number that stands where `phrase` has `{}`. A space matches any white space."""
    before, after = (r"\s+".join(map(re.escape, part.split(" "))) for part in phrase.split("{}"))
    match = re.search(rf"{before}(-?[0-9.]+){after}", output)
    if not match:
        raise RunError(f"expected '{phrase}' in this output:\n{output}".strip())
    return float(match[1])
