"""The full tables of critical values: their studies, and their rows from stored draws or exact laws."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.engine.result import Result
from mcengine.engine.study import study
from mcengine.engine.summaries.estimates import sample_quantiles
from mcengine.methods.critical_values import ALPHAS, critical_values
from mcengine.methods.critical_values.nested_law import SCHEMES, TESTS, exact_law, nested_statistic
from mcengine.methods.critical_values.split_law import smallest_p_quantiles, trimmed_splits


def _check(scheme: str, ratio: float, q: int) -> None:
    one_of("scheme", scheme, SCHEMES)
    number_between("ratio", ratio, 0, 1000)
    whole_number("q", q, 1, 100)


@study(batch=True, check=_check)
def nested_limits(rng: np.random.Generator, size: int, scheme: str, ratio: float, q: int) -> dict[str, Floats]:
    """Gain and noise for 1 to q extra regressors, with `ratio` forecasts for each initial observation."""
    gain, noise = kernels.nested_limit(rng, size * q, scheme, 1 / (1 + ratio))
    return {"gain": gain.reshape(size, q).cumsum(axis=1), "noise": noise.reshape(size, q).cumsum(axis=1)}


@study(batch=True, check=lambda n, trim, q: (trimmed_splits(n, trim), whole_number("q", q, 1, 100)))
def trimmed_search(rng: np.random.Generator, size: int, n: int, trim: float, q: int) -> dict[str, Floats]:
    return {"maximum": kernels.split_maximum(rng, size, n, trimmed_splits(n, trim), np.ones(q)).maximum}


def _rows(labels: dict[str, Any], values: Iterable[float], errors: Iterable[float]) -> Iterator[dict[str, Any]]:
    for alpha, value, se in zip(ALPHAS, values, errors, strict=True):
        yield labels | {"alpha": alpha, "value": value, "se": se}


def nested_rows(result: Result) -> Iterator[dict[str, Any]]:
    cells = {(row.scheme, row.ratio): row.Index for row in result.grid.itertuples()}
    for scheme, ratio in itertools.product(SCHEMES, result.grid["ratio"].unique().tolist()):
        split = 1 / (1 + ratio)
        cell = cells.get((scheme, ratio))
        gain, noise = (None, None) if cell is None else (result.draws(name, cell).T for name in ("gain", "noise"))
        for test, q in itertools.product(TESTS, range(1, result.fixed["q"] + 1)):
            labels = {"test": test, "scheme": scheme, "q": q, "pi": ratio, "split": split}
            if law := exact_law(test, scheme, split, np.ones(q)):
                yield from _rows(labels, law.isf(np.array(ALPHAS)), np.zeros(len(ALPHAS)))
            elif gain is not None and noise is not None:
                draws = nested_statistic(test, gain[q - 1], noise[q - 1], noise[q - 1])
                yield from _rows(labels, *sample_quantiles(draws, 1 - np.array(ALPHAS)))


def smallest_p_rows(result: Result) -> Iterator[dict[str, Any]]:
    for cell, trim in enumerate(result.grid["trim"]):
        for q, maxima in enumerate(result.draws("maximum", cell).T, 1):
            points = sample_quantiles(maxima, 1 - np.array(ALPHAS))
            yield from _rows({"test": "min-p", "q": q, "trim": trim}, *smallest_p_quantiles(np.ones(q), *points))


def coverage_rows() -> Iterator[dict[str, Any]]:
    for test, days, level in itertools.product(
        ("uc", "ind", "cc"), (250, 500, 750, 1000, 1500, 2500), (0.01, 0.025, 0.05)
    ):
        found = critical_values(test, observations=days, level=level)
        rows = _rows(
            {"test": test, "observations": days, "level": level},
            found.critical_values.values(),
            found.standard_errors.values(),
        )
        yield from (row | {"size": size} for row, size in zip(rows, found.sizes.values(), strict=True))
