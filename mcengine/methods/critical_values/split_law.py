"""The limit law of Hansen and Timmermann's out-of-sample statistic T, at one split and over many.

A split m of n observations leaves m for the first estimate and n - m for evaluation. With u = m / n and
weights r_j (all 1 for one-step forecasts with homoskedastic errors),

    S = (T - log(u) sum r_j) / sqrt(1 - u)    is distributed as    sum r_j (chi2_1 - chi2_1')

at every split. So the smallest p-value over splits is the tail of that one law at the largest S.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import counted, number_between
from mcengine.errors import InputError
from mcengine.methods.monte_carlo import simulation_count
from mcengine.methods.quadratic_form import QuadraticForm
from mcengine.threads import simulate


def splits_between(n: int, first: float, last: float) -> NDArray[np.int64]:
    """The whole numbers from first * n to last * n, in exact arithmetic: 0.29 * 100 is not 29 in floats."""
    low, high = (Fraction(number_between("a split", u, 0, 1)).limit_denominator(10**9) * n for u in (first, last))
    if math.ceil(low) > math.floor(high):
        raise InputError(f"no split of {counted(n, 'observation')} lies between {first:g} and {last:g}")
    return np.arange(math.ceil(low), math.floor(high) + 1, dtype=np.int64)


def trimmed_splits(n: int, trim: float) -> NDArray[np.int64]:
    return splits_between(n, number_between("trim", trim, 0, 0.5), 1 - trim)


def standardise(statistic: ArrayLike, split: ArrayLike, weights: ArrayLike) -> Floats:
    """S from T."""
    return (statistic - np.log(split) * np.sum(weights, axis=-1, keepdims=True)) / np.sqrt(1 - np.asarray(split))


def null_law(weights: ArrayLike) -> QuadraticForm:
    """The law of S."""
    values, counts = np.unique(np.asarray(weights, dtype=float), return_counts=True)
    return QuadraticForm(np.r_[values, -values], np.r_[counts, counts])


def local_law(weights: ArrayLike, drift: ArrayLike, split: float) -> QuadraticForm:
    """The law of S when the extra coefficients are `drift` / sqrt(n), in units of their standard errors."""
    weights, drift = np.broadcast_arrays(np.atleast_1d(weights), drift)
    root = math.sqrt(1 - split)
    return QuadraticForm(np.r_[weights, -weights], 1, np.r_[drift**2 * (1 + root), drift**2 * (1 - root)] / 2)


def local_power(level: ArrayLike, drift: float, split: float) -> Any:
    """The power at one split of the test with one extra regressor."""
    return local_law(1.0, drift, split).sf(null_law([1.0]).isf(level))


def simulate_maxima(
    n: int,
    splits: NDArray[np.int64],
    weights: Floats,
    count: int | None,
    most: int,
    seed: int,
    jobs: int | None,
) -> Floats:
    """Null draws of the largest S over `splits`: `count` of them, or by default at most `most`."""
    count = simulation_count(count, (len(splits) + 20) * len(weights), most)

    def draw(rng: np.random.Generator, size: int) -> Floats:
        return kernels.split_maximum(rng, size, n, splits, weights).maximum[:, -1]

    return np.asarray(simulate(draw, count, seed, 1000, jobs))


def smallest_p_quantiles(weights: ArrayLike, points: ArrayLike, errors: ArrayLike) -> tuple[Any, Any]:
    """Upper points of the largest S, with their standard errors, as lower points of the smallest p-value."""
    law = null_law(weights)
    return law.sf(points), law.pdf(points) * errors
