"""The split test's statistic on many samples, as a bootstrap needs it: the largest S over its standard deviation.

That takes only the sum of the limit law's weights and of their squares, which are a trace and a Frobenius norm.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcengine.kernels.regression import add_row, recursive_pass, regression_rows, sweep
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, from_lanes, lane_array, require
from mcengine.simd.packs import LANES, Pack, Packs, broadcast, larger, packed, sqrt


class SplitRule(NamedTuple):
    """The splits from `first` to `last` are searched. The benchmark has the first `benchmark` columns."""

    benchmark: int
    horizon: int
    first: int
    last: int
    estimated_weights: bool
    per_window: bool
    nw_lags: int
    hac_lags: int


@inlined
def _score_moments(data: Packs, factors: Packs, squares: Packs, benchmark: int, lags: int) -> tuple[Pack, Pack]:
    """The trace and norm of the extra regressors' long-run score covariance, given the whole sample's factors."""
    n, size = data.shape[:2]
    extra = size - 1 - benchmark
    row = packed(np.zeros((size, LANES)))
    errors = packed(np.zeros((size, LANES)))
    scores = packed(np.zeros((n, extra, LANES)))
    window = packed(np.zeros((extra, LANES)))
    products = packed(np.zeros((extra, extra, LANES)))
    # Bartlett's weights are those of squared moving sums, which cost the same for any number of lags.
    for t in range(n + lags):
        if t < n:
            for j in range(size):
                row[j] = data[t, j]
            sweep(factors, squares, row, errors)
            for i in range(extra):
                scores[t, i] = row[benchmark + i] * row[size - 1]
                window[i] += scores[t, i]
        for i in range(extra):
            if t > lags:
                window[i] -= scores[t - lags - 1, i]
            for j in range(i + 1):
                products[i, j] += window[i] * window[j]
    trace, norm = broadcast(0.0), broadcast(0.0)
    for i in range(extra):
        for j in range(i + 1):
            lengths = sqrt(factors[benchmark + i, benchmark + i] * factors[benchmark + j, benchmark + j])
            entry = products[i, j] / (lengths * (lags + 1.0))
            norm += (1.0 if i == j else 2.0) * entry * entry
            if i == j:
                trace += entry
    return trace, sqrt(norm)


@inlined
def _window_variances(errors: Packs, rule: SplitRule, out: Packs) -> None:
    n, large = len(errors), errors.shape[1] - 1
    total = broadcast(0.0)
    for t in range(n - 1, rule.first - 1, -1):
        ahead = errors[t, large]
        for lag in range(1, min(rule.nw_lags, n - 1 - t) + 1):
            ahead = ahead + 2.0 * (1.0 - lag / (rule.nw_lags + 1)) * errors[t + lag, large]
        total += errors[t, large] * ahead
        out[t] = total * (1.0 / (n - t))


@kernel
def _maxima(rows: Floats, rule: SplitRule, marked: int, out: Floats) -> None:
    data, maxima = packed(rows), packed(out)
    n, size = data.shape[1:3]
    row, errors = packed(np.zeros((size, LANES))), packed(np.zeros((n, size, LANES)))
    variances = packed(np.zeros((n, LANES)))
    logs, scales = np.zeros(n), np.zeros(n)
    for t in range(rule.first, rule.last + 1):
        logs[t], scales[t] = math.log(t / n), 1.0 / math.sqrt(1.0 - t / n)
    for group in range(len(data)):
        factors, squares = packed(np.zeros((size, size, LANES))), packed(np.zeros((size, LANES)))
        recursive_pass(data[group], rule.horizon, factors, squares, row, errors)
        _window_variances(errors, rule, variances)
        extra = size - 1.0 - rule.benchmark
        total, norm = broadcast(extra), broadcast(math.sqrt(extra))
        if rule.estimated_weights:
            for t in range(n - rule.horizon, n):
                add_row(factors, squares, data[group, t], row)
            total, norm = _score_moments(data[group], factors, squares, rule.benchmark, rule.hac_lags)
            total, norm = total / variances[rule.first], norm / variances[rule.first]
        gain, best = broadcast(0.0), broadcast(-np.inf)
        for t in range(n - 1, rule.first - 1, -1):
            small, large = errors[t, rule.benchmark], errors[t, size - 1]
            gain += small * small - large * large
            if t <= rule.last:
                variance = variances[t if rule.per_window else rule.first]
                statistic = (gain / variance - logs[t] * total) * scales[t]
                best = larger(best, statistic)
                if t == marked:
                    maxima[group, 1] = statistic / norm
        maxima[group, 0] = best / norm


def pivotal_maxima(x: ArrayLike, y: ArrayLike, rule: SplitRule) -> Floats:
    """For each row of `y` (size, n) and `x` (size, n, k); NaN where the first split's regressors are collinear."""
    return from_lanes(pivotal_statistics(regression_rows(x, y), rule), np.shape(y)[0])[:, 0]


def pivotal_statistics(rows: Floats, rule: SplitRule, marked: int = 0) -> Floats:
    """The maximum, and the statistic at the split `marked`, from rows (x, y) shaped (groups, n, k + 1, LANES)."""
    n, size = rows.shape[1:3]
    require(0 <= rule.benchmark < size - 1, "the larger model needs an extra regressor")
    require(1 <= rule.horizon <= rule.first <= rule.last < n, "the splits must lie inside the sample")
    require(min(rule.nw_lags, rule.hac_lags) >= 0, "lags must not be negative")
    out = lane_array(len(rows), 2)
    _maxima(rows, rule, int(marked), out)
    return out
