"""Hoogerheide, Ravazzolo and van Dijk's optimal-revision backtest, on many series at once.

A model is fitted to the first `train` values, and its forecasts of the rest are tested. The strict test
makes the fitted parameters part of the hypothesis. The adjusted test allows for their errors, by
refitting on each series simulated from the fitted model.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import counted, one_of, whole_number
from mcengine.errors import InputError
from mcengine.kernels.arch import typical_square
from mcengine.kernels.resampling import Recursion, garch_filter, recursion_paths
from mcengine.kernels.revision import MODELS
from mcengine.methods.monte_carlo import random_signs, simulated_p_value

_WARM_UP = 20
ZERO = 1e-14  # an F below this is rounding: in sample, a fit can leave nothing to explain


def check_window(train: int, first: int, length: int, horizon: int) -> None:
    if train > length:
        raise InputError(f"train = {train:,} is more than the {counted(length, 'observation')}")
    if first == train and length - first <= horizon:
        raise InputError(
            f"train = {train:,} of {counted(length, 'observation')} must leave more than horizon = {horizon} to test"
        )
    if length - first <= horizon:
        raise InputError(
            f"{counted(length, 'observation is', 'observations are')} too few to test at horizon = {horizon}"
        )


@dataclass(frozen=True)
class RevisionDesign:
    """With `unweighted_too`, statistics and p-values have a second axis: with weights, and then without."""

    model: str
    train: int
    length: int
    order: int = 1
    horizon: int = 3
    weighted: bool = True
    resampled: bool = False
    in_sample: bool = False
    unweighted_too: bool = False

    def __post_init__(self) -> None:
        one_of("model", self.model, MODELS)
        whole_number("order", self.order)
        if self.model == "garch" and self.order != 1:
            raise InputError(f"garch is GARCH(1,1), so order must be 1, got {self.order}")
        whole_number("horizon", self.horizon, 2)
        whole_number("train", self.train, max(2 * self.order + 2, self.horizon + self.order - 1))
        check_window(self.train, self.first, self.length, self.horizon)

    @property
    def first(self) -> int:
        """The first day under test. In sample, a GARCH variance needs some days to start from."""
        if not self.in_sample:
            return self.train
        return max(self.horizon + self.order - 1, _WARM_UP if self.model == "garch" else 0)


class FittedModels:
    """One fit for each row of `y`. Results are NaN where it failed or the regression is not identified.

    With `whole`, the fit uses the days under test too, which suits a model that is only simulated from.
    """

    def __init__(self, y: Floats, design: RevisionDesign, whole: bool = False) -> None:
        self._y = y
        self.design = design
        self._fitted = design.length if whole else design.train
        sample = y[:, : self._fitted]
        if design.model == "ar":
            self.parameters, self._variance = kernels.fit_ar(sample, design.order)
        else:
            self.parameters = kernels.fit_arch(sample, design.order, design.model == "garch").parameters
            self._typical_squares = typical_square(sample)

    def named_parameters(self, row: int) -> dict[str, float]:
        lags = range(1, self.design.order + 1)
        if self.design.model == "ar":
            names = ["constant", *(f"phi{i}" for i in lags), "variance"]
            values = [*self.parameters[row].tolist(), float(self._variance[row])]
            return dict(zip(names, values, strict=True))
        return dict(zip(["omega", *(f"alpha{i}" for i in lags), "beta"], self.parameters[row].tolist(), strict=False))

    def forecast(self, horizon: int, first: int | None = None) -> Floats:
        """From day `first` (the first under test) on: the mean (AR) or variance, `horizon` days earlier."""
        design = self.design
        theta = self.parameters
        x = self._y if design.model == "ar" else self._y**2
        order = design.order
        if first is None:
            first = design.first
        origins = slice(first - horizon - order + 1, design.length - horizon)
        if design.model == "garch":
            x = garch_filter(x, theta, x[:, : design.train].mean(axis=1))
            theta = np.c_[theta[:, 0], theta[:, 1] + theta[:, 2]]
            horizon = horizon - 1
        lags = [x[:, origins.start + order - 1 - lag : origins.stop - lag] for lag in range(order)]
        for _ in range(horizon):
            terms = (theta[:, 1 + i, None] * lag for i, lag in enumerate(lags))
            next_value = sum(terms, start=theta[:, :1])
            lags = [next_value, *lags[:-1]]
        return lags[0]

    @functools.cached_property
    def _shocks(self) -> Floats:
        """The training sample's residuals with unit mean square; none for normal errors."""
        design = self.design
        if not design.resampled:
            return np.empty((len(self._y), 0))
        y = self._y[:, design.order : self._fitted]
        fitted = self.forecast(1, design.order)[:, : self._fitted - design.order]
        residuals = y - fitted if design.model == "ar" else y / np.sqrt(fitted)
        return np.asarray(residuals / np.sqrt(np.mean(residuals**2, axis=1, keepdims=True)))

    def quantile(self, level: float) -> Floats:
        """The one-day forecast's `level` quantile, which is minus the VaR."""
        point = np.quantile(self._shocks, level, axis=1)[:, None] if self.design.resampled else special.ndtri(level)
        if self.design.model == "ar":
            return np.asarray(self._next_day + point * np.sqrt(self._variance)[:, None])
        return np.asarray(point * np.sqrt(self._next_day))

    @functools.cached_property
    def _next_day(self) -> Floats:
        return self.forecast(1)

    def statistic(self) -> Floats:
        design = self.design
        # In sample, the last value's revision counts too. Its target is the next day, whose value is not used.
        y = np.c_[self._y, self._y[:, -1]] if design.in_sample else self._y
        found = kernels.revision_statistic(
            y, self.parameters, design.first, design.model, design.horizon, design.weighted, design.unweighted_too
        )
        return np.where(found < ZERO, 0.0, found)

    def null_statistics(self, rng: np.random.Generator, row: int, simulations: int) -> Floats:
        """(simulations, 2): strict and adjusted F on series from one fit, begun at its own first values.

        In sample there is no strict test, since the parameters cannot be taken as given.
        """
        design = self.design
        if design.in_sample:
            with np.errstate(all="ignore"):
                adjusted = FittedModels(self.simulate(rng, row, simulations), design).statistic()
                return np.stack([np.full_like(adjusted, np.nan), adjusted], axis=-1)
        theta = self.parameters[row].copy()
        sample = self._y[row, : design.train]
        first_variance = 1.0
        start = sample[: design.order]
        if design.model == "ar":
            mean = sample.mean()
            scale = math.sqrt(self._variance[row])
            theta[0] = (theta[0] - mean * (1 - theta[1:].sum())) / scale
            start = (start - mean) / scale
        else:
            unit = self._typical_squares[row]
            theta[0] = theta[0] / unit
            start = start / math.sqrt(unit)
            first_variance = sample @ sample / len(sample) / unit
        return kernels.revision_null(
            rng,
            simulations,
            theta,
            start,
            train=design.train,
            length=design.length,
            model=design.model,
            horizon=design.horizon,
            weighted=design.weighted,
            first_variance=first_variance,
            shocks=self._shocks[row],
            unweighted_too=design.unweighted_too,
        )

    def simulate(self, rng: np.random.Generator, row: int, size: int, wild: bool = False) -> Floats:
        """Series from one fit, begun at its own first values. `wild` gives an AR model's own errors random signs."""
        design = self.design
        theta = self.parameters[row]
        y = self._y[row]
        start = y[: design.order]
        if wild:
            errors = np.r_[start, y[design.order :] - self.forecast(1, design.order)[row]]
            shocks = random_signs(rng, size, design.length) * errors / math.sqrt(self._variance[row])
        elif design.resampled:
            shocks = rng.choice(self._shocks[row], (size, design.length))
        else:
            shocks = kernels.standard_normal(rng, (size, design.length))
        if design.model == "ar":
            return recursion_paths(Recursion(theta, self._variance[row : row + 1], start, start), shocks)
        memory = theta[-1] if design.model == "garch" else 0.0
        first = float(np.mean(y[: design.train] ** 2))
        return recursion_paths(Recursion(np.zeros(1), theta[: design.order + 1], start, start, memory, first), shocks)

    def test(self, rng: np.random.Generator, simulations: int) -> tuple[Floats, Floats, Floats]:
        """F, and its simulated strict and adjusted p-values."""
        statistics = self.statistic()
        found = np.isfinite(statistics)
        null = np.full((simulations, *statistics.shape, 2), np.nan, order="F")
        for row in np.unique(np.nonzero(found)[0]).tolist():
            null[:, row] = self.null_statistics(rng, row, simulations)
        p_values = simulated_p_value(statistics[..., None], null)
        p_values[~found] = np.nan
        return statistics, p_values[..., 0], p_values[..., 1]

    def f_distribution_p_value(self, statistic: Floats) -> Floats:
        """The strict test's p-value for AR with normal errors. For ARCH it is far too small."""
        design = self.design
        return np.asarray(special.fdtrc(design.horizon, design.length - design.train - design.horizon, statistic))
