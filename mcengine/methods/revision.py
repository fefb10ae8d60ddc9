"""Hoogerheide, Ravazzolo and van Dijk's optimal-revision backtest, on many series at once.

A model is fitted to the first `train` values, and its forecasts of the rest are tested. The strict test
makes the fitted parameters part of the hypothesis. The adjusted test allows for their errors, by
refitting on each series simulated from the fitted model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from mcengine import kernels
from mcengine.checks import one_of, whole_number
from mcengine.errors import InputError
from mcengine.kernels.layout import Floats
from mcengine.methods.monte_carlo import simulated_p_value

MODELS = ("ar", "arch")


@dataclass(frozen=True)
class RevisionDesign:
    model: str
    train: int
    length: int
    order: int = 1
    horizon: int = 3
    weighted: bool = True

    def __post_init__(self) -> None:
        one_of("model", self.model, MODELS)
        whole_number("order", self.order)
        whole_number("horizon", self.horizon, 2)
        whole_number("train", self.train, max(2 * self.order + 2, self.horizon + self.order - 1))
        if self.length - self.train <= self.horizon:
            raise InputError(
                f"train = {self.train:,} of {self.length:,} observations must leave more than "
                f"horizon = {self.horizon} to test"
            )


class FittedModels:
    """One fit for each row of `y`. Results are NaN where it failed or the regression is not identified."""

    def __init__(self, y: Floats, design: RevisionDesign) -> None:
        self._y, self.design = y, design
        sample = y[:, : design.train]
        if design.model == "ar":
            self.parameters, self._variance = kernels.fit_ar(sample, design.order)
        else:
            self.parameters = kernels.fit_arch(sample, design.order).parameters

    def forecast(self, horizon: int) -> Floats:
        """For each day after the training sample: the mean (AR) or variance (ARCH), `horizon` days earlier."""
        design = self.design
        x = self._y if design.model == "ar" else self._y**2
        first = design.train - horizon - design.order + 1
        lags = sliding_window_view(x[:, first : design.length - horizon], design.order, axis=1)[:, :, ::-1]
        for _ in range(horizon):
            step = self.parameters[:, None, :1] + (lags * self.parameters[:, None, 1:]).sum(axis=2, keepdims=True)
            lags = np.concatenate((step, lags[:, :, :-1]), axis=2)
        return lags[:, :, 0]

    def quantile(self, level: float) -> Floats:
        """The one-day forecast's `level` quantile, which is minus the VaR."""
        if self.design.model == "ar":
            return self.forecast(1) + special.ndtri(level) * np.sqrt(self._variance)[:, None]
        return special.ndtri(level) * np.sqrt(self.forecast(1))

    def statistic(self) -> Floats:
        design = self.design
        return kernels.revision_statistic(
            self._y, self.parameters, design.train, design.model, design.horizon, design.weighted
        )

    def null_statistics(self, rng: np.random.Generator, row: int, simulations: int) -> Floats:
        """(simulations, 2): strict and adjusted F on series from one fit, begun at its own first values."""
        design, theta = self.design, self.parameters[row].copy()
        start = self._y[row, : design.order]
        if design.model == "ar":
            mean, scale = self._y[row, : design.train].mean(), np.sqrt(self._variance[row])
            theta[0], start = (theta[0] - mean * (1 - theta[1:].sum())) / scale, (start - mean) / scale
        else:
            theta[0], start = 1.0, start / np.sqrt(theta[0])
        return kernels.revision_null(
            rng, simulations, theta, start, design.train, design.length, design.model, design.horizon, design.weighted
        )

    def test(self, rng: np.random.Generator, simulations: int) -> tuple[Floats, Floats, Floats]:
        """F, and its simulated strict and adjusted p-values."""
        statistics = self.statistic()
        p_values = np.full((len(statistics), 2), np.nan)
        for row in np.flatnonzero(np.isfinite(statistics)).tolist():
            p_values[row] = simulated_p_value(statistics[row], self.null_statistics(rng, row, simulations))
        return statistics, p_values[:, 0], p_values[:, 1]

    def f_distribution_p_value(self, statistic: Floats) -> Floats:
        """The strict test's p-value for AR with normal errors. For ARCH it is far too small."""
        design = self.design
        return np.asarray(special.fdtrc(design.horizon, design.length - design.train - design.horizon, statistic))
