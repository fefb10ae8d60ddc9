"""A bootstrap of the split test under the null that keeps the predictors' persistence and endogeneity.

After Kilian (1999): the target follows the benchmark regression, the regressors a bias-corrected VAR, and
the two sets of residuals are drawn together, so that their correlation survives.

The VAR is fitted under the null, given the target's errors. Fitted alone, it would find the least
persistence in just the samples with the largest statistics, and the test would still over-reject.
"""

import math

import numpy as np
from scipy import linalg

from mcengine import kernels
from mcengine.arrays import Floats, ceil_divide
from mcengine.errors import InputError
from mcengine.methods.critical_values.split_law import standardise
from mcengine.methods.split.nested import SplitDesign, nested_errors, regression_eigenvalues

_MOST_LAGS = 4


def pivotal_maximum(x: Floats, y: Floats, benchmark_columns: int, design: SplitDesign) -> Floats:
    """The largest S over its standard deviation. With one extra regressor it orders samples as p_min does."""
    benchmark, large = nested_errors(x, y, benchmark_columns, design.horizon)
    weights = design.weights(regression_eigenvalues(x, y, benchmark_columns, design.hac_lags), large)
    path = standardise(design.statistics(benchmark, large), design.splits / y.shape[1], weights)
    return np.asarray(path.max(axis=1) / np.linalg.norm(weights, axis=1))


def _lagged(z: Floats, order: int, first: int) -> Floats:
    return np.hstack([np.ones((len(z) - first, 1)), *(z[first - lag : len(z) - lag] for lag in range(1, order + 1))])


def _fit_var(z: Floats, order: int, first: int, given: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The slopes side by side, (variables, order * variables); the residuals; and what `given` leaves of them."""
    lags = _lagged(z, order, first)
    regressors = lags if given is None else np.c_[lags, given]
    coefficients = np.linalg.lstsq(regressors, z[first:], rcond=None)[0]
    own = coefficients[: lags.shape[1]]
    return np.asarray(own[1:].T), z[first:] - lags @ own, z[first:] - regressors @ coefficients


def _var_order(z: Floats) -> int:
    """By the Bayesian information criterion."""
    n, width = z.shape
    most = int(np.clip(n // (10 * width), 1, _MOST_LAGS))

    def criterion(order: int) -> float:
        residuals = _fit_var(z, order, most)[1]
        # The ridge keeps columns that are lags of each other, and so have no shock, from deciding.
        covariance = residuals.T @ residuals / n + 1e-12 * np.eye(width)
        return float(np.linalg.slogdet(covariance)[1] + order * width**2 * np.log(n) / n)

    return min(range(1, most + 1), key=criterion)


def _corrected(slopes: Floats, residuals: Floats, errors: Floats) -> Floats:
    """Less their small-sample bias (Pope, 1990), as far as stationarity allows.

    `errors` are the part of the VAR's `residuals` that the fitted regression left unexplained.
    """
    width, size = slopes.shape
    companion = np.eye(size, k=-width)
    eye = np.eye(size)
    shocks = np.zeros((size, size))
    companion[:width] = slopes
    shocks[:width, :width] = residuals.T @ residuals / len(residuals)
    roots = np.linalg.eigvals(companion)
    if np.abs(roots).max() >= 1 - 1e-9:
        return slopes / np.repeat(np.abs(roots).max() ** np.arange(1, size // width + 1), width)
    turned = companion.T
    terms = np.linalg.inv(eye - turned) + turned @ np.linalg.inv(eye - turned @ turned)
    terms = terms + sum(root * np.linalg.inv(eye - root * turned) for root in roots).real
    correction = np.zeros((size, size))
    precision = np.linalg.pinv(linalg.solve_discrete_lyapunov(companion, shocks))
    correction[:width] = errors.T @ errors @ (terms @ precision)[:width] / len(residuals) ** 2
    candidates = companion + np.linspace(1, 0, 101)[:, None, None] * correction
    return np.asarray(candidates[np.argmax(np.abs(np.linalg.eigvals(candidates)).max(axis=1) < 1), :width])


class NullModel:
    """`regressors` (rows, columns) has the benchmark's first and no constant; `target` has the same rows."""

    def __init__(self, regressors: Floats, target: Floats, benchmark_columns: int, design: SplitDesign) -> None:
        self._design = design
        self._benchmark_columns = benchmark_columns + 1
        horizon = design.horizon
        rows = len(target)
        self._target = (target - target.mean()) / target.std()
        self._regressors = (regressors - regressors.mean(axis=0)) / regressors.std(axis=0)
        # A regressor that is a lag of the target must be a lag of the simulated target.
        self._own_lags = {
            column: lag for column, x in enumerate(regressors.T) if (lag := _own_lag(x, target)) is not None
        }
        self._free = [column for column in range(regressors.shape[1]) if column not in self._own_lags]
        for column, lag in self._own_lags.items():
            self._regressors[lag:, column] = self._target[: rows - lag]
            self._regressors[:lag, column] = self._target[0]
        z = self._regressors[:, self._free]
        order = _var_order(z) if self._free else 1
        self._start = max(order, horizon + max(self._own_lags.values(), default=0))
        if rows - self._start < 3 * (max(order, horizon) * len(self._free) + 2):
            raise InputError(f"{rows:,} rows are too few to bootstrap {len(self._free)} regressors")
        # The state is (target, free regressors), and slopes[l] multiplies its value l + 1 rows earlier.
        self._slopes = np.zeros((self._start, 1 + len(self._free), 1 + len(self._free)))
        benchmark = np.c_[np.ones(rows - horizon), self._regressors[:-horizon, :benchmark_columns]]
        coefficients = np.linalg.lstsq(benchmark, self._target[horizon:], rcond=None)[0]
        if self._free:
            # Overlapping errors hold the regressors' earlier shocks too, so cannot be conditioned on.
            errors = (self._target[1:] - benchmark @ coefficients)[order - 1 :] if horizon == 1 else None
            self._slopes[:order, 1:, 1:] = np.split(_corrected(*_fit_var(z, order, order, errors)), order, axis=1)
        for column, slope in enumerate(coefficients[1:]):
            variable = 0 if column in self._own_lags else 1 + self._free.index(column)
            self._slopes[horizon - 1 + self._own_lags.get(column, 0), 0, variable] += slope
        self._state = np.c_[self._target, z]
        shocks = (
            self._state[self._start :]
            - _lagged(self._state, self._start, self._start)[:, 1:] @ np.concatenate(self._slopes, axis=1).T
        )
        self._shocks = shocks - shocks.mean(axis=0)

    def _maximum(self, state: Floats) -> Floats:
        size, rows = state.shape[:2]
        x = np.ones((size, rows, 1 + self._regressors.shape[1]))
        x[:, :, [1 + column for column in self._free]] = state[:, :, 1:]
        for column, lag in self._own_lags.items():
            x[:, :, 1 + column] = state[:, np.maximum(np.arange(rows) - lag, 0), 0]
        horizon = self._design.horizon
        return pivotal_maximum(x[:, :-horizon], state[:, horizon:, 0], self._benchmark_columns, self._design)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples."""
        shocks = self._shocks[rng.integers(0, len(self._shocks), (size, len(self._state)))]
        if self._design.horizon > 1:
            shocks[:, :, 0] = self._overlapping_errors(rng, shocks[:, :, 1:])
        shocks[:, : self._start] = self._state[: self._start]
        return self._maximum(kernels.filter_var(shocks, self._slopes))

    def _overlapping_errors(self, rng: np.random.Generator, news: Floats) -> Floats:
        """The part that the regressors' news over the horizon explains, plus the rest drawn in blocks.

        Blocks of errors and news together would carry the sample's predictability into the null.
        """
        horizon = self._design.horizon
        size, rows = news.shape[:2]

        def recent(shocks: Floats) -> Floats:
            return np.concatenate([np.roll(shocks, lag, axis=-2) for lag in range(horizon)], axis=-1)

        past = recent(self._shocks[:, 1:])[horizon - 1 :]
        errors = self._shocks[horizon - 1 :, 0]
        loadings = np.linalg.lstsq(past, errors, rcond=None)[0]
        rest = errors - past @ loadings
        block = min(10 * horizon, max(len(rest) // 4, 1))
        picks = (rng.integers(0, len(rest), (size, ceil_divide(rows, block), 1)) + np.arange(block)) % len(rest)
        return np.asarray(recent(news) @ loadings + (rest - rest.mean())[picks.reshape(size, -1)[:, :rows]])


def _own_lag(x: Floats, target: Floats) -> int | None:
    for lag in range(min(25, len(x) // 4)):
        if math.isclose(x[-1], target[-1 - lag]) and np.allclose(x[lag:], target[: len(x) - lag], 1e-9, 0):
            return lag
    return None


def persistent_and_endogenous(predictor: Floats, target: Floats, horizon: int) -> tuple[float, float] | None:
    """The predictor's AR(1) coefficient and its shocks' correlation with the target's errors, if both are high.

    The limit law is off by several points while n (1 - coefficient) is under about 50.
    """
    slope, shocks, _ = _fit_var(predictor[:, None], 1, 1)
    coefficient = float(slope[0, 0])
    between = np.convolve(shocks[:, 0], np.ones(horizon), "valid")
    if coefficient < 0.8 or len(predictor) * (1 - coefficient) > 50 or between.std() < 1e-9 * predictor.std():
        return None
    errors = target[horizon:] - np.polyval(np.polyfit(predictor[:-horizon], target[horizon:], 1), predictor[:-horizon])
    correlation = float(np.corrcoef(between, errors)[0, 1])
    return (coefficient, correlation) if abs(correlation) > 0.3 else None
