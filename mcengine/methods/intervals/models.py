"""Granger, White and Kamstra's quantile estimators Z1 to Z6 for the change in a series.

Every array of forecasts has one entry for each period after the lags, and a last one for the next period.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from mcengine.arrays import Floats
from mcengine.errors import InputError
from mcengine.methods.intervals.design import Design, factored, least_squares
from mcengine.methods.intervals.quantile_regression import quantile_regression

VARIANCE_FLOOR = 0.01  # of the mean squared residual; OLS can fit a negative variance


@dataclass(frozen=True)
class LagRegression:
    """OLS on a constant and the lags that were `given`, or else whose HC0 |t| exceeded 1 in a pass with all."""

    lags: list[int]
    coefficients: list[float]
    r_squared: float
    given: bool = False


@dataclass(frozen=True)
class ARCHModel:
    mean: LagRegression
    variance: LagRegression
    floored: int  # periods whose variance was raised to the floor


def _lag_matrix(series: Floats, lags: int) -> Floats:
    """A constant and lags 1 .. `lags`, for each period from `lags` to the one after the last."""
    x = np.ones((len(series) - lags + 1, lags + 1), order="F")
    for lag in range(1, lags + 1):
        x[:, lag] = series[lags - lag : len(series) - lag + 1]
    return x


def _strong_places(design: Design, y: Floats) -> list[int]:
    """Among the kept columns: the constant, and those whose HC0 |t| exceeds 1."""
    solver = design.inverse @ design.basis.T
    errors = y - design.basis @ (y @ design.basis)
    strong = np.abs(solver @ y) > np.sqrt(solver**2 @ errors**2)
    strong[0] = True
    return list(strong.nonzero()[0])


def _regression(x: Floats, y: Floats, lag_set: list[int] | None) -> LagRegression:
    if lag_set is None:
        design = factored(x)
        places = _strong_places(design, y)
        lags = [design.kept[place] for place in places[1:]]
    else:
        design = factored(x[:, [0, *lag_set]])
        places = design.kept
        lags = list(lag_set)
        if len(places) <= len(lags):
            raise InputError(
                "the series' changes or their sizes are constant or follow an exact rule, "
                f"so lags {lags} cannot be fitted"
            )
    coefficients = least_squares(design, places, y)
    errors = y - x[:, [0, *lags]] @ coefficients
    deviations = y - y.mean()
    total = deviations @ deviations
    r_squared = float(1 - errors @ errors / total) if total else 0.0
    return LagRegression(lags, coefficients.tolist(), r_squared, given=lag_set is not None)


def order_statistic(values: Floats, probability: float) -> Floats:
    """The floor(p n)-th smallest along the last axis, as in the paper."""
    rank = max(math.floor(round(probability * values.shape[-1], 9)), 1) - 1
    return np.sort(values)[..., rank]


class Filter:
    """The AR and ARCH regressions of one series of changes, fitted on its first `train` forecastable periods."""

    def __init__(
        self,
        changes: Floats,
        train: int,
        lags: int,
        arch_lags: int,
        lag_set: list[int] | None,
        arch_lag_set: list[int] | None,
    ) -> None:
        x = _lag_matrix(changes, lags)
        self.targets = changes[lags + arch_lags :]
        mean = _regression(x[arch_lags:][:train], self.targets[:train], lag_set)
        regressors = x[:, [0, *mean.lags]]
        fitted = regressors @ mean.coefficients
        squares = (changes[lags:] - fitted[:-1]) ** 2
        z = _lag_matrix(squares, arch_lags)
        floor = VARIANCE_FLOOR * squares[arch_lags:][:train].mean()
        if not floor > 1e-22 * np.mean(changes**2):
            raise InputError(
                "the series' changes are constant or follow an exact rule, so there is no interval to forecast"
            )
        variance = _regression(z[:train], squares[arch_lags:][:train], arch_lag_set)
        variances = z[:, [0, *variance.lags]] @ variance.coefficients
        self.changes = changes
        self.floor = floor
        self.errors = changes - np.concatenate([changes[:lags], fitted[:-1]])
        self.model = ARCHModel(mean, variance, int((variances < floor).sum()))
        self.regressors = regressors[arch_lags:]
        self.mean = fitted[arch_lags:]
        self.sd = np.sqrt(np.maximum(variances, floor))
        self.standardised = ((self.targets - self.mean[:-1]) / self.sd[:-1])[:train]

    def quantile(self, probability: float, empirical: bool) -> Floats:
        point = order_statistic(self.standardised, probability) if empirical else special.ndtri(probability)
        return np.asarray(self.mean + point * self.sd)


class RawEstimators:
    """`levels` includes the lags + arch_lags + 1 values that come before the first target.

    A lag set replaces the search, and must lie within `lags` or `arch_lags`.
    """

    def __init__(
        self,
        levels: Floats,
        train: int,
        lags: int,
        arch_lags: int,
        lag_set: list[int] | None = None,
        arch_lag_set: list[int] | None = None,
    ) -> None:
        self.levels = levels
        self.train = train
        self.lags = lags
        self.arch_lags = arch_lags
        self.lag_set = lag_set
        self.arch_lag_set = arch_lag_set
        self.previous = levels[lags + arch_lags :]
        design = train, lags, arch_lags, lag_set, arch_lag_set
        self.plain = Filter(np.diff(levels), *design)
        self.logs = Filter(np.diff(np.log(levels)), *design) if levels.min() > 0 else None
        self.targets = self.plain.targets
        self.models = {"levels": self.plain.model}
        if self.logs:
            self.models["logs"] = self.logs.model
        self.names = ["z1", "z2", "z3", "z4", "z5", "z6"] if self.logs else ["z1", "z2", "z4", "z6"]
        # Changes of rounded data are equal only up to the levels' own rounding.
        self.tolerance = 1e-9 * float(self.targets[:train].std()) + 1e-14 * float(np.abs(levels).max())

    @cached_property
    def _median(self) -> Floats:
        x = self.plain.regressors
        return np.asarray(
            x @ quantile_regression(x[: self.train], self.targets[: self.train], 0.5, with_errors=False).coefficients
        )

    def quantile(self, name: str, probability: float) -> Floats:
        if name == "z1":
            return self._median
        if name == "z6":
            return np.full(len(self.previous), order_statistic(self.targets[: self.train], probability))
        if name in ("z3", "z5") and self.logs is not None:
            return np.asarray(self.previous * np.expm1(self.logs.quantile(probability, empirical=name == "z5")))
        return self.plain.quantile(probability, empirical=name == "z4")
