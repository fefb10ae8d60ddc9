"""Users' models as compiled studies, through `mcengine.run`, against the same functions in a plain Numba loop.

Times are processor time, which includes storing and summarising, and are the shortest of their rounds.
"""

import math
import os
import runpy
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

import mcengine
from benchmarks import array_compilers, user_models
from benchmarks.measure import ROUNDS, processor_seconds
from mcengine.output.markup import TextTable

RECURSIONS = ("unit_root", "threshold", "egarch", "gjr_t")
CASES = [*((name, 1000) for name in (*RECURSIONS, "resample", "run_length")), ("unit_root", 20)]
_SECONDS_A_RUN = 2.0


def _plain_loop(model: Callable[..., float]) -> Callable[..., Any]:
    options = {"fastmath": True, "error_model": "numpy"}
    replicate = numba.njit(model, inline="always", **options)

    @numba.njit(**options)
    def loop(rng: np.random.Generator, n: int, out: Any) -> Any:
        for row in range(len(out)):
            out[row] = replicate(rng, n)
        return out

    return loop


def _compare(name: str, model: Callable[..., float], n: int) -> dict[str, float]:
    """Microseconds a replication, after a check that both have the same mean."""
    study = mcengine.Study(lambda rng, n: {"value": model(rng, n)}, compiled=True)
    loop, rng = _plain_loop(model), np.random.Generator(np.random.SFC64(1))

    def run(size: int) -> mcengine.Result:
        return mcengine.run(study, fixed={"n": n}, replications=size, jobs=1, progress=False)

    plain, ours = loop(rng, n, np.empty(20_000)), run(20_000).summary().iloc[0]
    assert abs(plain.mean() - ours["mean"]) < 4 * math.sqrt(2) * ours["se"], name
    size = int(_SECONDS_A_RUN * len(plain) / processor_seconds(lambda: loop(rng, n, plain)))
    works = {
        "plain Numba": (lambda: loop(rng, n, np.empty(size // 2)), size // 2),
        "mcengine": (lambda: run(5 * size), 5 * size),
    }
    for title, build in array_compilers.installed().items() if name in array_compilers.STEPS and n > 20 else ():
        works[title] = build(name, n, 16_384), 16_384
    rounds = [{title: processor_seconds(work) / count for title, (work, count) in works.items()} for _ in range(ROUNDS)]
    return {title: 1e6 * min(times[title] for times in rounds) for title in works}


def three_draws(rng):
    return {"sum": rng.standard_normal() + rng.standard_normal() + rng.standard_normal()}


def _engine_cost() -> TextTable:
    """Nearly all of such a study's time is the engine's."""
    study, size = mcengine.Study(three_draws, compiled=True), 20_000_000
    runs = (lambda: mcengine.run(study, replications=size, jobs=1, progress=False) for _ in range(ROUNDS + 1))
    return TextTable(["study", "ns"], [["three draws", f"{1e9 * min(map(processor_seconds, runs)) / size:.0f}"]])


def tables() -> Iterator[TextTable]:
    models = runpy.run_path(os.environ["MODELS"])["MODELS"] if os.environ.get("MODELS") else user_models.MODELS
    rivals, rows, ratios = list(array_compilers.installed()), [], []
    for name, n in CASES:
        times = _compare(name, models[name], n)
        ratio = times["plain Numba"] / times["mcengine"]
        ratios += [ratio] if name in RECURSIONS and n > 20 else []
        others = [f"{times[title]:.3g}" if title in times else "" for title in rivals]
        rows.append([name, str(n), f"{times['mcengine']:.3g}", f"{times['plain Numba']:.3g}", f"{ratio:.2f}", *others])
    header = ["model", "steps", "mcengine, µs", "plain Numba, µs", "speed-up", *(f"{title}, µs" for title in rivals)]
    mean = f"Geometric mean of the four recursions: {statistics.geometric_mean(ratios):.2f}"
    yield TextTable(header, rows, title="One replication of a compiled study on one core", notes=[mean])
    yield _engine_cost()
