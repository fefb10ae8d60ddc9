"""Small simulations that a method runs for one answer: in memory, on threads, since kernels release the GIL."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import joblib
import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.engine.execution.progress import progress_meter
from mcengine.engine.execution.workers import worker_count

Item = TypeVar("Item")
_QUIET_SECONDS = 2.0


def in_threads(work: Callable[[Any], Item], items: Iterable[Any], jobs: int | None = None) -> list[Item]:
    return list(_in_order(work, list(items), jobs))


def _in_order(work: Callable[[Any], Item], items: list[Any], jobs: int | None) -> Iterator[Item]:
    count = min(worker_count(jobs), len(items))
    if count <= 1:
        return map(work, items)
    pool = joblib.Parallel(count, backend="threading", batch_size=1, return_as="generator")
    return iter(pool(map(joblib.delayed(work), items)))


def simulate(
    draw: Callable[[np.random.Generator, int], Floats], count: int, seed: int, block: int, jobs: int | None = None
) -> Floats:
    """`count` rows of `draw(rng, size)`. Each block has its own stream, so `jobs` changes nothing.

    Progress is shown once it has taken a while.
    """
    starts = range(0, count, block)
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0)).spawn(len(starts))

    def run(index: int) -> Floats:
        return draw(np.random.Generator(np.random.SFC64(seeds[index])), min(block, count - starts[index]))

    began = time.monotonic()
    blocks: list[Floats] = []
    advance = None
    with contextlib.ExitStack() as display:
        for rows in _in_order(run, list(range(len(starts))), jobs):
            blocks.append(rows)
            if advance is not None:
                advance(len(rows))
            elif time.monotonic() - began > _QUIET_SECONDS and len(blocks) < len(starts):
                advance = display.enter_context(progress_meter("Simulating", len(blocks) * block, count, shown=True))
    return np.concatenate(blocks)
