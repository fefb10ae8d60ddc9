"""Small simulations that a method runs for one answer: in memory, on threads, since kernels release the GIL."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import joblib
import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.engine.execution.workers import worker_count

Item = TypeVar("Item")


def in_threads(work: Callable[[Any], Item], items: Iterable[Any], jobs: int | None = None) -> list[Item]:
    items = list(items)
    count = min(worker_count(jobs), len(items))
    if count <= 1:
        return [work(item) for item in items]
    return list(joblib.Parallel(count, backend="threading", batch_size=1)(map(joblib.delayed(work), items)))


def simulate(
    draw: Callable[[np.random.Generator, int], Floats], count: int, seed: int, block: int, jobs: int | None = None
) -> Floats:
    """`count` rows of `draw(rng, size)`. Each block has its own stream, so `jobs` changes nothing."""
    starts = range(0, count, block)
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0)).spawn(len(starts))

    def run(index: int) -> Floats:
        return draw(np.random.Generator(np.random.SFC64(seeds[index])), min(block, count - starts[index]))

    return np.concatenate(in_threads(run, range(len(starts)), jobs))
