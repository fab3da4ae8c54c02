"""Installs and builds what a workload needs."""

import os
import subprocess
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
PROGRAMS = ROOT / "target" / "bench"


def need_packages(*names: str) -> None:
    script = '. "$1" && shift && need_packages "$@"'
    subprocess.run(["bash", "-c", script, "bench.sh", ROOT / "scripts" / "packages.sh", *names], check=True)


def make(directory: Path, *arguments: str) -> None:
    # Standard output is for the tables alone.
    subprocess.run(["make", "--silent", "-C", directory, *arguments], check=True, stdout=2)


def benchmark(name: str) -> Path:
    """Builds one of the programs in benchmarks/."""
    make(BENCHMARKS, name)
    return BENCHMARKS / name


def speed_program(name: str) -> Path:
    """Builds one of the programs in benchmarks/speed/."""
    # A relative path keeps spaces in the checkout's name away from make.
    make(BENCHMARKS / "speed", f"OUT={os.path.relpath(PROGRAMS, BENCHMARKS / 'speed')}", name)
    return PROGRAMS / name
