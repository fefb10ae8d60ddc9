"""The three paper workloads through `mcengine reproduce`, against plain Numba.

Start-up is set aside by timing a small and a large run, and dividing the difference by the extra paths.
Every time is the shortest of its rounds, since other work on the machine only ever adds to it.
"""

import json
import os
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import plain_numba
from benchmarks.measure import ROUNDS, Usage, fresh, seconds
from mcengine.arrays import Floats
from mcengine.output.markup import TextTable


class Workload(NamedTuple):
    name: str
    target: str
    paths_a_replication: int
    small: int
    large: int
    baseline: Callable[[np.random.Generator, int], Floats]
    baseline_paths: int


WORKLOADS = (
    Workload(
        "revision-ar",
        "hoogerheide/table1",
        paths_a_replication=4000,
        small=40,
        large=2040,
        baseline=plain_numba.revision_ar,
        baseline_paths=150_000,
    ),
    Workload(
        "revision-arch",
        "hoogerheide/table2",
        paths_a_replication=4000,
        small=40,
        large=1080,
        baseline=plain_numba.revision_arch,
        baseline_paths=80_000,
    ),
    Workload(
        "split",
        "hansen-timmermann/table1",
        paths_a_replication=1,
        small=10_000,
        large=510_000,
        baseline=plain_numba.split,
        baseline_paths=8_000,
    ),
)


def _outside(name: str) -> float:
    """Microseconds a path from the script that BASELINE names, which prints {workload: microseconds}."""
    done = subprocess.run([sys.executable, os.environ["BASELINE"], name], capture_output=True, check=True)
    return float(json.loads(done.stdout)[name])


def measure(workload: Workload) -> tuple[dict[str, float], float, float, float]:
    """Microseconds a path for each baseline, one worker and two; and the peak memory."""
    rng = np.random.Generator(np.random.SFC64(1))
    workload.baseline(rng, 1)
    fresh("reproduce", workload.target, "--replications", workload.small)
    count = workload.baseline_paths
    baselines = {"plain Numba": lambda: 1e6 * seconds(lambda: workload.baseline(rng, count)) / count}
    if os.environ.get("BASELINE"):
        baselines["BASELINE"] = lambda: _outside(workload.name)
    plain: dict[str, list[float]] = {name: [] for name in baselines}
    runs: dict[tuple[int, int], list[Usage]] = {
        (j, size): [] for j in (1, 2) for size in (workload.small, workload.large)
    }
    for _ in range(ROUNDS):
        for name, baseline in baselines.items():
            plain[name].append(baseline())
        for (jobs, size), usages in runs.items():
            usages.append(fresh("reproduce", workload.target, "--replications", size, "--jobs", jobs))
    time = {key: min(usage.seconds for usage in usages) for key, usages in runs.items()}
    paths = (workload.large - workload.small) * workload.paths_a_replication
    one, two = (1e6 * (time[jobs, workload.large] - time[jobs, workload.small]) / paths for jobs in (1, 2))
    peak = max(usage.megabytes for usages in runs.values() for usage in usages)
    return {name: min(times) for name, times in plain.items()}, one, two, peak


def tables() -> Iterator[TextTable]:
    rows = []
    ratios = defaultdict(list)
    for workload in WORKLOADS:
        baselines, one, two, peak = measure(workload)
        rows.append([workload.name, f"{one:.2f}", f"{one / two:.2f}", f"{peak:.0f}"])
        for name, time in baselines.items():
            ratios[name].append(time / one)
            rows[-1] += [f"{time:.2f}", f"{time / one:.2f}"]
    header = ["workload", "mcengine, µs", "2 workers / 1", "peak MB"]
    header += [text for name in ratios for text in (f"{name}, µs", "speed-up")]
    means = [f"Geometric mean against {name}: {statistics.geometric_mean(found):.2f}" for name, found in ratios.items()]
    yield TextTable(header, rows, title="One path on one core", notes=means)
