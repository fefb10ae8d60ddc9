"""Timing and memory."""

import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numba

from mcengine.cores import allotted_cores

ROUNDS = 3

# A child starts with its parent's peak memory, so commands are launched from a small process.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(status != 0)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process


def machine() -> str:
    target = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[1]
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}"
    return f"{platform.machine()} ({target}), {allotted_cores()} cores, {versions}"


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def processor_seconds(work: Callable[[], object]) -> float:
    """With that of the workers, which end with their run."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    began = used()
    work()
    return used() - began


def best_of(*works: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each one's shortest time, taken in turns so that a busy spell hits them alike."""
    return [min(times) for times in zip(*([seconds(work) for work in works] for _ in range(rounds)), strict=True)]


def python(*arguments: object) -> Usage:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed: {done.stderr}")
    elapsed, peak = map(float, done.stdout.split())
    return Usage(elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10))


def mcengine(*arguments: object) -> Usage:
    return python("-m", "mcengine", *arguments)


def fresh(*arguments: object) -> Usage:
    """A command that writes to a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        return mcengine(*arguments, "--out", Path(folder) / "out")
