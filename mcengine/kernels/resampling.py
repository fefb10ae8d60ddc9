"""What a bootstrap of AR and ARCH models needs, for orders that are not known when it is compiled."""

from typing import NamedTuple

import numpy as np

from mcengine.kernels.arch import garch_variances
from mcengine.kernels.linear import back_substitute, eliminate
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, as_floats, from_lanes, lane_array, require, to_lanes
from mcengine.simd.packs import LANES, Packs, broadcast, larger, packed, sqrt, where


class Recursion(NamedTuple):
    """y_t is mean . (1, lags of y) + e_t, whose variance is variance . (1, lags of e^2) + memory times the last one.

    The variance is at least `floor`. Paths begin with the values `start`, whose errors are `start_errors`, and
    the last of which has `start_variance`.
    """

    mean: Floats
    variance: Floats
    start: Floats
    start_errors: Floats
    memory: float = 0.0
    start_variance: float = 0.0
    floor: float = 0.0


@kernel
def _paths(model: Recursion, paths: Floats) -> None:
    y = packed(paths)
    squares = packed(np.zeros(paths.shape[1:]))
    known = len(model.start)
    for group in range(len(y)):
        variance = broadcast(model.start_variance)
        for t in range(known):
            y[group, t], squares[t] = model.start[t], model.start_errors[t] ** 2
        for t in range(known, y.shape[1]):
            variance = model.variance[0] + model.memory * variance
            for lag in range(len(model.variance) - 1, 0, -1):
                variance = variance + model.variance[lag] * squares[t - lag]
            variance = larger(model.floor, variance)
            value = y[group, t] * sqrt(variance)
            squares[t] = y[group, t] * y[group, t] * variance
            for lag in range(len(model.mean) - 1, 0, -1):
                value = value + model.mean[lag] * y[group, t - lag]
            y[group, t] = value + model.mean[0]


def recursion_paths(model: Recursion, shocks: Floats) -> Floats:
    """A path for each row of standardised `shocks`, whose first len(start) columns are not used."""
    arrays = [as_floats("the model's arrays", part, 1) for part in model[:4]]
    model = Recursion(arrays[0], arrays[1], arrays[2], arrays[3], *map(float, model[4:]))
    known = len(model.start)
    require(len(model.mean) and len(model.variance), "the mean and the variance each need a constant")
    require(
        max(len(model.mean), len(model.variance)) - 1 <= known == len(model.start_errors), "too few starting values"
    )
    paths = to_lanes(as_floats("shocks", shocks, 2))
    require(known <= paths.shape[1], "more starting values than shocks")
    _paths(model, paths)
    return from_lanes(paths, len(shocks))


@kernel
def _garch_filter(squares: Floats, parameters: Floats, firsts: Floats) -> None:
    x = packed(squares)
    for group in range(len(x)):
        garch_variances(x[group], x.shape[1], packed(parameters)[group], packed(firsts)[group], x[group])


def garch_filter(squares: Floats, parameters: Floats, firsts: Floats) -> Floats:
    """Each next value's variance, for rows of squares, of GARCH(1,1) parameters and of first variances."""
    require(parameters.shape == (len(squares), 3) and firsts.shape == (len(squares),), "each series needs one model")
    lanes = to_lanes(as_floats("squares", squares, 2))
    _garch_filter(lanes, to_lanes(parameters), to_lanes(firsts))
    return from_lanes(lanes, len(squares))


@inlined
def _lag_products(y: Packs, first: int, stop: int, lags: int, sums: Packs) -> None:
    """Of (1, lag 1, ..., lag p, y). Each diagonal of the lags' products follows from its first entry."""
    size = lags + 2
    sums[0, 0] = float(stop - first)
    for gap in range(-1, lags + 1):  # -1 stands for the constant
        total = broadcast(0.0)
        for t in range(first, stop):
            total = total + (y[t] if gap < 0 else y[t] * y[t - gap])
        sums[size - 1, size - 1 if gap == 0 else max(gap, 0)] = total
        for lag in range(1, lags + 1 - max(gap, 0)):
            enters, leaves = first - lag, stop - lag
            if gap < 0:
                total = total + (y[enters] - y[leaves])
                sums[lag, 0] = total
            else:
                total = total + (y[enters] * y[enters - gap] - y[leaves] * y[leaves - gap])
                sums[lag + gap, lag] = total


@kernel
def _pruned(series: Floats, first: int, stop: int, lags: int, out: Floats) -> None:
    size = lags + 1
    sums = packed(np.zeros((size + 1, size + 1, LANES)))
    factors = packed(np.zeros((size + 1, size + 1, LANES)))
    slopes = packed(np.zeros((size, LANES)))
    row = packed(np.zeros((size, LANES)))
    spread = packed(np.zeros((size, LANES)))
    inverse = packed(np.zeros((size, size, LANES)))
    for group in range(len(series)):
        y, fitted = packed(series)[group], packed(out)[group]
        _lag_products(y, first, stop, lags, sums)
        for i in range(size + 1):
            for j in range(i + 1):
                factors[i, j] = sums[i, j]
        eliminate(factors, size)
        back_substitute(factors, size, slopes)
        for i in range(size):  # row i of the inverse solves for the i-th unit vector
            spread[i] = 0.0
            for j in range(size):
                row[j] = 1.0 if j == i else 0.0
                for k in range(j):
                    row[j] -= factors[j, k] * row[k]
                factors[size, j] = row[j] / factors[j, j]
            back_substitute(factors, size, inverse[i])
        for t in range(first, stop):
            error = y[t] - slopes[0]
            for lag in range(1, size):
                error -= slopes[lag] * y[t - lag]
            for i in range(1, size):
                influence = inverse[i, 0]
                for lag in range(1, size):
                    influence = influence + inverse[i, lag] * y[t - lag]
                spread[i] += influence * influence * error * error
        # A lag is dropped by making its equation say that its coefficient is zero.
        for i in range(1, size):
            strong = slopes[i] * slopes[i] > spread[i]
            for j in range(size + 1):
                sums[max(i, j), min(i, j)] = where(strong, sums[max(i, j), min(i, j)], 1.0 if i == j else 0.0)
        eliminate(sums, size)
        back_substitute(sums, size, slopes)
        for t in range(lags, len(y)):
            value = slopes[0]
            for lag in range(1, size):
                value = value + slopes[lag] * y[t - lag]
            fitted[t - lags] = value


def pruned_autoregression(y: Floats, lags: int, first: int, stop: int) -> Floats:
    """Fitted values of each row from column `lags` on, by OLS on the targets from `first` up to `stop`.

    The regression has a constant, and those lags whose HC0 |t| exceeds 1 in a first pass with all of them.
    """
    y = as_floats("y", y, 2)
    require(1 <= lags <= first and first + lags + 1 < stop <= y.shape[1], "the targets must follow their lags")
    centre = y[:, first:stop].mean(axis=1, keepdims=True)
    series = to_lanes(y - centre)
    out = lane_array(len(series), y.shape[1] - lags)
    _pruned(series, int(first), int(stop), int(lags), out)
    return from_lanes(out, len(y)) + centre
