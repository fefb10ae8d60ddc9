"""Two wild bootstraps of the split test under the null. The verdict takes the larger of their p-values.

In the first, the target follows the benchmark regression, and the predictors a VAR. Each period's innovations to all
of them get one random sign. That keeps the predictors' persistence, their correlation with the errors, and the
volatility.

The second holds the target as it is, and redraws only the predictors under test. It allows for any dynamics that
the benchmark misses, but not for that correlation.
"""

import math

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.kernels.predictive import wild_rows
from mcengine.kernels.split import SplitRule, pivotal_maxima, pivotal_statistics
from mcengine.methods.monte_carlo import random_signs
from mcengine.methods.overlap import ErrorModel, whitened
from mcengine.methods.split.nested import SplitDesign
from mcengine.methods.split.predictors import MOST_LAGS, Predictors, corrected_var, schwarz_orders
from mcengine.simd.packs import LANES

_ROWS_AT_ONCE = 4000  # of packs, which then stay in cache


def split_rule(benchmark_columns: int, design: SplitDesign) -> SplitRule:
    return SplitRule(
        benchmark=benchmark_columns,
        horizon=design.horizon,
        first=int(design.splits[0]),
        last=int(design.splits[-1]),
        estimated_weights=design.estimated_weights,
        per_window=design.per_window,
        nw_lags=design.nw_lags,
        hac_lags=design.hac_lags,
    )


def pivotal_maximum(x: Floats, y: Floats, benchmark_columns: int, design: SplitDesign) -> Floats:
    """`SplitDesign.pivotal_maximum` of each sample's regressions."""
    return pivotal_maxima(x, y, split_rule(benchmark_columns, design))


def _standardised(values: Floats, axis: int = 0) -> Floats:
    return np.asarray((values - values.mean(axis, keepdims=True)) / values.std(axis, keepdims=True))


class NullModel:
    """`regressors` (rows, columns) has the benchmark's first and no constant; `target` has the same rows."""

    def __init__(self, regressors: Floats, target: Floats, benchmark_columns: int, design: SplitDesign) -> None:
        self._design = design
        self._benchmark_columns = benchmark_columns
        horizon = design.horizon
        rows, columns = regressors.shape
        self._target = _standardised(target)
        standardised = _standardised(regressors)
        # A regressor that is a lag of the target must be a lag of the simulated target.
        self._own_lags = {}
        for column, x in enumerate(standardised.T):
            if found := _own_lag(x, self._target):
                self._own_lags[column], standardised[:, column] = found
        self._free = [column for column in range(columns) if column not in self._own_lags]
        self._regressors = standardised
        benchmark = np.c_[np.ones(rows - horizon), standardised[:-horizon, :benchmark_columns]]
        self._coefficients = np.linalg.lstsq(benchmark, self._target[horizon:], rcond=None)[0]
        self._fitted = benchmark @ self._coefficients
        # Where the target's own past is under test, autocorrelation is the alternative.
        self.past_is_tested = any(column >= benchmark_columns for column in self._own_lags)
        free = standardised[:, self._free]
        known = np.hstack([free[np.maximum(np.arange(1, rows) - lag, 0)] for lag in {1, horizon}])
        self.errors = ErrorModel(self._target[horizon:] - self._fitted, horizon, None if self.past_is_tested else known)
        self._predictors = Predictors(free, self.errors.innovations)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples."""
        horizon = self._design.horizon
        rows, columns = self._regressors.shape
        signs = random_signs(rng, size, rows)
        x = np.ones((size, rows - horizon, 1 + columns))
        x[:, :, [1 + column for column in self._free]] = self._predictors.paths(signs)[:, :-horizon]
        y = self.errors.errors(signs[:, 1:] * self.errors.innovations) + self._coefficients[0]
        for column in self._free:
            if column < self._benchmark_columns:
                y += self._coefficients[1 + column] * x[:, :, 1 + column]
        if self._own_lags:
            y = self._with_own_lags(x, y)
        return pivotal_maximum(x, y, 1 + self._benchmark_columns, self._design)

    def targets(self, rng: np.random.Generator, size: int) -> Floats:
        """`size` rows of targets, for a bootstrap that holds every regressor as it is."""
        innovations = self.errors.innovations
        return self._fitted + self.errors.errors(random_signs(rng, size, len(innovations)) * innovations)

    def _with_own_lags(self, x: Floats, rest: Floats) -> Floats:
        """Run the target's own recursion on the `rest` of it, and put its lags in x."""
        horizon = self._design.horizon
        longest = max(self._own_lags, key=self._own_lags.__getitem__)
        most = self._own_lags[longest]
        slopes = np.zeros((horizon + most, 1, 1))
        for column, lag in self._own_lags.items():
            if column < self._benchmark_columns:
                slopes[horizon - 1 + lag] += self._coefficients[1 + column]
        start = np.r_[self._regressors[:most, longest], self._target[:horizon]]
        path = kernels.filter_var(np.c_[np.tile(start, (len(x), 1)), rest][:, :, None], slopes)[:, :, 0]
        for column, lag in self._own_lags.items():
            x[:, :, 1 + column] = path[:, most - lag :][:, : x.shape[1]]
        return path[:, horizon + most :]


class NullModels:
    """`NullModel` for many data sets at once, by the same fits: one predictor against a constant, one step ahead.

    `predictors` is (size, n + 1), and `targets` (size, n) follow them by one period. No predictor may be a dummy, a
    trend or a lag of its target.
    """

    def __init__(self, predictors: Floats, targets: Floats, design: SplitDesign) -> None:
        self._rule = split_rule(1, design)
        z = _standardised(predictors, axis=1)[:, :, None]
        autocorrelations, self._innovations = whitened(_standardised(targets, axis=1), z[:, :-1])
        orders = schwarz_orders(z)
        slopes = np.zeros((len(z), 1, MOST_LAGS))
        news = np.empty_like(z)
        for order in np.unique(orders).tolist():
            own = orders == order
            slopes[own, :, :order], news[own] = corrected_var(z[own], order, self._innovations[own])
        self._news = news[:, :-1, 0]
        self._models = np.column_stack([orders, slopes[:, 0], autocorrelations])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples, in a column for each data set."""
        data_sets, n = self._news.shape
        columns = []
        for first in range(0, data_sets, LANES):
            own = [part[first : first + LANES] for part in (self._news, self._innovations, self._models)]
            signs = rng.integers(0, 2**64, (size, n // 64 + 1, LANES), dtype=np.uint64)
            pieces = np.array_split(signs, math.ceil(size * n / _ROWS_AT_ONCE))
            maxima = [pivotal_statistics(wild_rows(piece, *own), self._rule)[:, 0] for piece in pieces]
            columns.append(np.vstack(maxima))
        return np.hstack(columns)[:, :data_sets]


class HeldTarget:
    """`x` has a constant first, the benchmark's `small` columns in all, and `target`'s rows."""

    def __init__(self, x: Floats, target: Floats, small: int, design: SplitDesign) -> None:
        self._x = x
        self._target = target
        self._small = small
        self._design = design
        self.predictors = Predictors(_standardised(x[:, small:]))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples."""
        horizon = self._design.horizon
        x = np.tile(self._x[:-horizon], (size, 1, 1))
        x[:, :, self._small :] = self.predictors.paths(random_signs(rng, size, len(self._x)))[:, :-horizon]
        return pivotal_maximum(x, np.tile(self._target[horizon:], (size, 1)), self._small, self._design)


def _own_lag(x: Floats, target: Floats) -> tuple[int, Floats] | None:
    """If x is a lag of the target in any unit: that lag, and x in the target's unit."""
    for lag in range(min(25, len(x) // 4)):
        later = x[lag:]
        earlier = target[: len(x) - lag]
        # Three values that are not on one line rule out nearly every lag cheaply.
        off_line = (later[1] - later[0]) * (earlier[2] - earlier[0]) - (later[2] - later[0]) * (earlier[1] - earlier[0])
        if abs(off_line) < 1e-7:
            scaled = earlier.mean() + (x - later.mean()) * earlier.std() / (later.std() or 1.0)
            if np.allclose(scaled[lag:], earlier, 0, 1e-8):
                return lag, scaled
    return None
