"""The simulations. All return the standardised statistic S, whose null law is the same at every split.

A local alternative has coefficients c / sqrt(n), in units of the error's standard deviation.
"""

import functools
import math
from typing import Any

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import number_between, whole_number
from mcengine.engine.study import study
from mcengine.errors import InputError
from mcengine.kernels.predictive import predictive_rows
from mcengine.kernels.split import SplitRule, pivotal_statistics
from mcengine.methods.critical_values.split_law import splits_between, trimmed_splits
from mcengine.methods.monte_carlo import simulated_p_value
from mcengine.methods.split import split_design
from mcengine.methods.split.bootstrap import NullModel, NullModels, pivotal_maximum, split_rule
from mcengine.methods.split.nested import SplitDesign
from mcengine.simd.layout import from_lanes
from mcengine.simd.packs import LANES

_FINE_GRID = 10**9
LIMIT_PATHS = 10  # for each sample, so that the critical value adds little to a rate's error


def _check_search(n: int, first: float, last: float, q: int = 1, c: float = 0.0, **_: object) -> None:
    whole_number("q", q, 1, 100)
    number_between("c", c)
    splits_between(whole_number("n", n, 2, 10**7), first, last)


@study(batch=True, check=_check_search)
def split_search(
    rng: np.random.Generator, size: int, n: int, q: int, first: float, last: float, literal: bool = False
) -> dict[str, Floats]:
    """The largest S under the null over the splits from `first` to `last`, for 1 to q extra regressors."""
    found = kernels.split_maximum(rng, size, n, splits_between(n, first, last), np.ones(q), literal=literal)
    return {"maximum": found.maximum}


@study(batch=True, check=_check_search)
def best_split(rng: np.random.Generator, size: int, n: int, first: float, last: float, c: float) -> dict[str, Floats]:
    return {
        "split": kernels.split_maximum(rng, size, n, splits_between(n, first, last), [1.0], c, locate=True).split[:, 0]
    }


@study(batch=True, check=lambda c, split: (number_between("c", c), number_between("split", split, 1e-9, 1 - 1e-9)))
def fixed_split(rng: np.random.Generator, size: int, c: float, split: float) -> dict[str, Floats]:
    found = kernels.split_maximum(rng, size, _FINE_GRID, [round(split * _FINE_GRID)], [1.0], c)
    return {"statistic": found.maximum[:, 0]}


def check_sample(n: int, q: int, c: float, persistence: float, correlation: float, trim: float, **_: object) -> None:
    number_between("c", c)
    number_between("persistence", persistence, -1, 1)
    number_between("correlation", correlation, -1, 1)
    if trimmed_splits(whole_number("n", n, 2, 10**5), trim)[0] <= whole_number("q", q) + 1:
        raise InputError(f"n = {n} with trim = {trim} leaves too few observations to estimate {q + 1} coefficients")


def predictive_samples(
    rng: np.random.Generator, size: int, n: int, q: int, c: float, persistence: float, correlation: float
) -> tuple[Floats, Floats]:
    """q AR(1) predictors of unit variance, (size, n + 1, q), and targets (size, n) that follow them by one period.

    The target's error has `correlation` with the first predictor's shock of the same period.
    """
    rows = from_lanes(predictive_rows(rng, size, n + 1, q, c / math.sqrt(n * q), persistence, correlation), size)
    return rows[:, :, 1:-1], rows[:, :-1, -1]


@functools.lru_cache(maxsize=16)
def _unit_weight_rule(n: int, trim: float) -> SplitRule:
    return split_rule(1, SplitDesign(trimmed_splits(n, trim), estimated_weights=False))


@study(batch=True, block=40, check=check_sample)
def recursive_statistics(
    rng: np.random.Generator, size: int, n: int, q: int, c: float, persistence: float, correlation: float, trim: float
) -> dict[str, Floats]:
    """S at the middle split and its maximum, against a constant."""
    rows = predictive_rows(rng, size, n, q, c / math.sqrt(n * q), persistence, correlation)
    maximum, middle = math.sqrt(q) * from_lanes(pivotal_statistics(rows, _unit_weight_rule(n, trim), n // 2), size).T
    return {"middle": middle, "maximum": maximum}


@study(batch=True, block=40, check=check_sample)
def recursive_forecasts(
    rng: np.random.Generator, size: int, n: int, q: int, c: float, persistence: float, correlation: float, trim: float
) -> dict[str, Floats]:
    """`recursive_statistics`, and maxima of the limit on the same splits."""
    found = recursive_statistics.function(rng, size, n, q, c, persistence, correlation, trim)
    limit = kernels.split_maximum(rng, size * LIMIT_PATHS, n, trimmed_splits(n, trim), np.ones(q)).maximum[:, -1]
    return {**found, "limit": limit.reshape(size, -1)}


def _check_bootstrap(bootstrap: int, **given: Any) -> None:
    whole_number("bootstrap", bootstrap, 19)
    check_sample(q=1, trim=0.1, **given)


@study(check=_check_bootstrap)
def bootstrap_test(
    rng: np.random.Generator, n: int, c: float, persistence: float, correlation: float, bootstrap: int
) -> dict[str, float]:
    """Both p-values of `split` with its defaults, each from `bootstrap` draws."""
    predictor, future = predictive_samples(rng, 1, n, 1, c, persistence, correlation)
    design = split_design(n)
    observed = pivotal_maximum(np.dstack((np.ones((1, n)), predictor[:, :-1])), future, 1, design)[0]
    limit = kernels.split_maximum(rng, bootstrap, n, design.splits, [1.0]).maximum[:, 0]
    null = NullModel(predictor[0], np.r_[rng.normal(), future[0]], 0, design).draw(rng, bootstrap)
    return {"p_asymptotic": simulated_p_value(observed, limit), "p_bootstrap": simulated_p_value(observed, null)}


@study(batch=True, block=10 * LANES, check=_check_bootstrap)
def bootstrap_tests(
    rng: np.random.Generator, size: int, n: int, c: float, persistence: float, correlation: float, bootstrap: int
) -> dict[str, Floats]:
    """`bootstrap_test` on a block of data sets."""
    predictors, targets = predictive_samples(rng, size, n, 1, c, persistence, correlation)
    design = split_design(n)
    observed = pivotal_maximum(np.dstack((np.ones((size, n)), predictors[:, :-1])), targets, 1, design)
    limit = kernels.split_maximum(rng, bootstrap * size, n, design.splits, [1.0]).maximum.reshape(bootstrap, size)
    null = NullModels(predictors[:, :, 0], targets, design).draw(rng, bootstrap)
    return {"p_asymptotic": simulated_p_value(observed, limit), "p_bootstrap": simulated_p_value(observed, null)}
