"""Small simulations that a method runs for one answer: in memory, on threads, since kernels release the GIL."""

import contextlib
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import joblib
import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.cores import worker_count
from mcengine.output.progress import progress_meter

Item = TypeVar("Item")
_QUIET_SECONDS = 2.0


def in_threads(
    work: Callable[[Any], Item], items: Iterable[Any], jobs: int | None = None, label: str = "", each: int = 1
) -> list[Item]:
    """With a `label`, progress is shown once it has taken a while, counting `each` for an item."""
    items = list(items)
    count = min(worker_count(jobs), len(items))
    results: Iterable[Item] = map(work, items)
    if count > 1:
        pool = joblib.Parallel(count, backend="threading", batch_size=1, return_as="generator")
        results = pool(map(joblib.delayed(work), items))
    began, done, advance = time.monotonic(), [], None
    with contextlib.ExitStack() as display:
        for result in results:
            done.append(result)
            if advance is not None:
                advance(each)
            elif label and time.monotonic() - began > _QUIET_SECONDS and len(done) < len(items):
                advance = display.enter_context(progress_meter(label, len(done) * each, len(items) * each, shown=True))
    return done


def simulate(
    draw: Callable[[np.random.Generator, int], Floats], count: int, seed: int, block: int, jobs: int | None = None
) -> Floats:
    """`count` rows of `draw(rng, size)`. Each block has its own stream, so `jobs` changes nothing."""
    starts = range(0, count, block)
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0)).spawn(len(starts))

    def run(index: int) -> Floats:
        return draw(np.random.Generator(np.random.SFC64(seeds[index])), min(block, count - starts[index]))

    return np.concatenate(in_threads(run, range(len(starts)), jobs, "Simulating", block))
