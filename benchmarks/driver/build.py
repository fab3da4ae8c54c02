"""Installs and builds what a workload needs."""

import os
import subprocess
from functools import cache
from pathlib import Path

from .process import RunError

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
PROGRAMS = ROOT / "target" / "bench"


@cache
def need_packages(*names: str) -> None:
    script = '. "$1" && shift && need_packages "$@"'
    subprocess.run(["bash", "-c", script, "bench.sh", ROOT / "scripts" / "packages.sh", *names], check=True)


def make(directory: Path, *arguments: str) -> None:
    # Standard output is for the tables alone.
    subprocess.run(["make", "--silent", "-C", directory, *arguments], check=True, stdout=2)


@cache
def benchmark(name: str) -> Path:
    """Builds one of the programs in benchmarks/."""
    make(BENCHMARKS, name)
    return BENCHMARKS / name


@cache
def speed_program(name: str) -> Path:
    """Builds one of the programs in benchmarks/speed/."""
    # A relative path keeps spaces in the checkout's name away from make.
    make(BENCHMARKS / "speed", f"OUT={os.path.relpath(PROGRAMS, BENCHMARKS / 'speed')}", name)
    return PROGRAMS / name


@cache
def example_policy(name: str) -> Path:
    """Builds one of the policies in examples/policies/."""
    PROGRAMS.mkdir(parents=True, exist_ok=True)
    source, built = ROOT / "examples" / "policies" / f"{name}.c", PROGRAMS / f"{name}.so"
    subprocess.run(
        ["gcc", "-O2", "-shared", "-fPIC", "-I", ROOT / "include", source, "-o", built], check=True
    )
    return built


def library_at(revision: str) -> Path:
    """Builds the library as it was at a git revision, and keeps it for the next run."""
    git = ["git", "-C", str(ROOT)]
    lookup = [*git, "rev-parse", "--quiet", "--verify", "--end-of-options", f"{revision}^{{commit}}"]
    commit = subprocess.run(lookup, stdout=subprocess.PIPE, text=True).stdout.strip()
    if not commit:
        raise RunError(f"'{revision}' is neither a file nor a git revision")
    source = PROGRAMS / "builds" / commit
    library = source / "target" / "release" / "libuthread.so"
    if not library.exists():
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run([*git, "archive", commit], stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "--extract", "--directory", source], input=archive, check=True)
        build = ["cargo", "build", "--release", "--lib", "--no-default-features", "--target-dir", "target"]
        subprocess.run(build, cwd=source, check=True, stdout=2)
    return library


def other_library(file_or_revision: str) -> Path:
    file = Path(file_or_revision)
    library = file.resolve() if file.is_file() else library_at(file_or_revision)
    if " " in str(library) or ":" in str(library):
        raise RunError(f"LD_PRELOAD splits at spaces and colons; name a copy of {library}")
    return library
