"""Two wild bootstraps of the split test under the null. The verdict takes the larger of their p-values.

In the first, the target follows the benchmark regression, and the predictors a VAR. Each period's innovations to all
of them get one random sign. That keeps the predictors' persistence, their correlation with the errors, and the
volatility.

The second holds the target as it is, and redraws only the predictors under test. It allows for any dynamics that
the benchmark misses, but not for that correlation.
"""

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.kernels.split import SplitRule, pivotal_maxima
from mcengine.methods.monte_carlo import random_signs
from mcengine.methods.overlap import ErrorModel
from mcengine.methods.split.nested import SplitDesign
from mcengine.methods.split.predictors import Predictors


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


class NullModel:
    """`regressors` (rows, columns) has the benchmark's first and no constant; `target` has the same rows."""

    def __init__(self, regressors: Floats, target: Floats, benchmark_columns: int, design: SplitDesign) -> None:
        self._design = design
        self._benchmark_columns = benchmark_columns
        horizon = design.horizon
        rows, columns = regressors.shape
        self._target = (target - target.mean()) / target.std()
        standardised = (regressors - regressors.mean(axis=0)) / regressors.std(axis=0)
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


class HeldTarget:
    """`x` has a constant first, the benchmark's `small` columns in all, and `target`'s rows."""

    def __init__(self, x: Floats, target: Floats, small: int, design: SplitDesign) -> None:
        self._x, self._target, self._small, self._design = x, target, small, design
        extra = x[:, small:]
        self.predictors = Predictors((extra - extra.mean(axis=0)) / extra.std(axis=0))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples."""
        horizon = self._design.horizon
        x = np.tile(self._x[:-horizon], (size, 1, 1))
        x[:, :, self._small :] = self.predictors.paths(random_signs(rng, size, len(self._x)))[:, :-horizon]
        return pivotal_maximum(x, np.tile(self._target[horizon:], (size, 1)), self._small, self._design)


def _own_lag(x: Floats, target: Floats) -> tuple[int, Floats] | None:
    """If x is a lag of the target in any unit: that lag, and x in the target's unit."""
    for lag in range(min(25, len(x) // 4)):
        later, earlier = x[lag:], target[: len(x) - lag]
        # Three values rule out nearly every lag cheaply.
        if (
            abs((later[1] - later[0]) * (earlier[2] - earlier[0]) - (later[2] - later[0]) * (earlier[1] - earlier[0]))
            < 1e-7
        ):
            scaled = earlier.mean() + (x - later.mean()) * earlier.std() / (later.std() or 1.0)
            if np.allclose(scaled[lag:], earlier, 0, 1e-8):
                return lag, scaled
    return None
