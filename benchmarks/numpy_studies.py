"""Studies in ordinary NumPy with `compiled=True`, against the same functions as plain studies and in Numba.

Times are processor time through `mcengine.run`, which includes storing and summarising, and are the shortest of their
rounds.
"""

import os
import runpy
import statistics
import time
import types
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

import mcengine
from benchmarks import usual_numpy
from benchmarks.measure import ROUNDS, processor_seconds
from mcengine.output.markup import TextTable

_SECONDS_A_RUN = 2.0
_WITH_OPTIMISER = "garch_qmle"

Work = Callable[[int], object]


def _through_the_engine(study: Callable[..., Any], n: int) -> Work:
    return lambda size: mcengine.run(study, fixed={"n": n}, replications=size, jobs=1, progress=False)


def _in_numba(function: Any, n: int) -> Work | None:
    """With its helpers under `njit` too, and no engine. None if Numba refuses it."""
    names = dict(function.__globals__)
    for name, item in function.__globals__.items():
        if isinstance(item, types.FunctionType) and item.__globals__ is function.__globals__:
            names[name] = numba.njit(types.FunctionType(item.__code__, names, name, item.__defaults__))
    replicate, rng = names[function.__name__], np.random.Generator(np.random.SFC64(1))

    @numba.njit
    def loop(rng: np.random.Generator, n: int, size: int) -> None:
        for _ in range(size):
            replicate(rng, n)

    try:
        with warnings.catch_warnings(action="ignore"):
            loop(rng, n, 1)
    except Exception:
        return None
    return lambda size: loop(rng, n, size)


def _size_for(work: Work) -> int:
    size = 8
    while (seconds := processor_seconds(lambda: work(size))) < _SECONDS_A_RUN / 2:  # noqa: B023
        size = int(size * min(_SECONDS_A_RUN / seconds, 20))
    return size


def _microseconds(works: dict[str, Work]) -> dict[str, float]:
    sizes = {title: _size_for(work) for title, work in works.items()}

    def one(title: str) -> float:
        return 1e6 * processor_seconds(lambda: works[title](sizes[title])) / sizes[title]

    rounds = [{title: one(title) for title in works} for _ in range(ROUNDS)]
    return {title: min(times[title] for times in rounds) for title in works}


def _compare(function: Callable[..., Any], n: int) -> tuple[dict[str, float], float]:
    """Also gives the seconds of the first run, which compiles unless the machine code is on disk."""
    works = {"compiled": _through_the_engine(mcengine.Study(function, compiled=True), n)}
    began = time.perf_counter()
    works["compiled"](8)
    first = time.perf_counter() - began
    works["plain"] = _through_the_engine(function, n)
    if in_numba := _in_numba(function, n):
        works["Numba"] = in_numba
    return _microseconds(works), first


def _studies() -> TextTable:
    studies = runpy.run_path(os.environ["STUDIES"])["STUDIES"] if os.environ.get("STUDIES") else usual_numpy.STUDIES
    rows, ratios = [], []
    for function, n in studies.items():
        times, first = _compare(function, n)
        ratio = times["plain"] / times["compiled"]
        ratios += [] if function.__name__ == _WITH_OPTIMISER else [ratio]
        cells = [f"{times[title]:.3g}" if title in times else "refused" for title in ("compiled", "plain", "Numba")]
        rows.append([function.__name__, str(n), *cells, f"{ratio:.3g}", f"{first:.1f}"])
    header = ["study", "n", "compiled, µs", "plain", "Numba", "plain / compiled", "first run, s"]
    mean = f"Geometric mean of the {len(ratios)} without an optimiser: {statistics.geometric_mean(ratios):.1f}"
    return TextTable(header, rows, title="One replication of a study in ordinary NumPy, on one core", notes=[mean])


# Each repeats its operation on one sample, so that the draws take little of the time.
_REPEATS = 10


def gram(rng, n):
    x = rng.random((n, n))
    return {"value": sum((x.T @ x)[0, i] for i in range(_REPEATS))}


def product(rng, n):
    x, y = rng.random((n, n)), rng.random((n, n))
    return {"value": sum((x @ y)[0, i] for i in range(_REPEATS))}


def tall_product(rng, n):
    x = rng.random((n, 12))
    return {"value": sum((x.T @ x)[0, i] for i in range(_REPEATS))}


def solve(rng, n):
    x, y = rng.random((n, n)), rng.random(n)
    return {"value": sum(np.linalg.solve(x, y)[i] for i in range(_REPEATS))}


def median(rng, n):
    x = rng.random(n)
    return {"value": sum(np.median(x) for _ in range(_REPEATS))}


_LARGE = [(gram, 500), (product, 100), (product, 500), (tall_product, 20_000), (solve, 100), (solve, 500)]
_LARGE += [(median, 2000), (median, 100_000)]


def _added_microseconds(work: Work, more: int) -> float:
    """Of one operation in `more` replications. So few would otherwise show little but a run's checks."""
    short, long = (min(processor_seconds(partial(work, size)) for _ in range(ROUNDS)) for size in (16, 16 + more))
    return 1e6 * (long - short) / more / _REPEATS


def _large_arrays() -> TextTable:
    rows = []
    for function, n in _LARGE:
        works = [_through_the_engine(study, n) for study in (mcengine.Study(function, compiled=True), function)]
        works[0](8)
        more = _size_for(works[1]) // 8 * 8
        compiled, plain = (_added_microseconds(work, more) for work in works)
        rows.append([function.__name__, f"{n:,}", f"{compiled:.3g}", f"{plain:.3g}", f"{compiled / plain:.2f}"])
    return TextTable(["operation", "n", "compiled, µs", "NumPy", "compiled / NumPy"], rows, title="Large arrays")


def tables() -> Iterator[TextTable]:
    yield _studies()
    yield _large_arrays()
