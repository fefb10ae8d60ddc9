"""Overlapping H-period values: finding the overlap, and writing them as a moving average of one-period innovations.

A bootstrap must redraw the innovations and not the errors, which overlap. The weights are chosen by Gaussian
likelihood among two families: those of an AR(1) series' level, from a one-period return (1, 0, 0, ...) to a sum of
returns (1, 1, 1, ...); and those of an AR(1) series' sum.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.stacked import coefficients_of, side_by_side

_LEVEL_ROOTS = (0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 1.0)
_SUM_ROOTS = (-0.4, -0.2, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)


def autocorrelations(series: Floats, most: int) -> Floats:
    """At lags 0 to `most`."""
    centred = series - series.mean()
    products = [centred[lag:] @ centred[: len(series) - lag] for lag in range(most + 1)]
    return np.array(products) / (products[0] or 1.0)


def summed_periods(target: Floats) -> int:
    """A moving sum's change is its newest term less the one that left, so has autocorrelation -1/2 at its length."""
    most = min(len(target) // 5, 260)
    if most < 2 or autocorrelations(target, 1)[1] < 0.3:
        return 1
    changes = autocorrelations(np.diff(target), 2 * most)
    length = 2 + int(changes[2 : most + 1].argmin())
    # A seasonal pattern, unlike a sum, comes back at twice the lag.
    dips = changes[length] < -max(0.3, 4 / math.sqrt(len(target)))
    does_not_return = changes[2 * length] < -changes[length] / 2
    return length if dips and does_not_return else 1


def _innovations(errors: Floats, weights: Floats) -> tuple[float, Floats]:
    """The deviance, and the innovations' expectation given the errors, which needs no invertible weights."""
    covariances = np.correlate(weights, weights, "full")[len(weights) - 1 :][: len(errors)]
    covariances[0] *= 1 + 1e-12
    root = linalg.cholesky_banded(np.repeat(covariances[:, None], len(errors), axis=1), lower=True, check_finite=False)
    solved = linalg.cho_solve_banded((root, True), errors, check_finite=False)
    deviance = len(errors) * math.log(errors @ solved) + 2 * np.log(root[0]).sum()
    return deviance, np.convolve(solved, weights[::-1])


def whitened(innovations: Floats, predictors: Floats) -> tuple[Floats, Floats]:
    """The innovations' AR(1) coefficient beside the predictors, and what it leaves of them; for one data set or many.

    The coefficient is 0 if its robust t ratio fails Schwarz's rule.
    """
    pair = side_by_side(innovations[..., 1:, None], innovations[..., :-1, None])
    others = side_by_side(np.ones_like(pair[..., :1]), predictors[..., 1:, :])
    now, before = np.moveaxis(pair - others @ coefficients_of(others, pair), -1, 0)
    squares = np.sum(before**2, axis=-1, keepdims=True)
    varies = squares > 1e-10 * np.sum(innovations**2, axis=-1, keepdims=True)
    squares = np.where(varies, squares, 1.0)
    slope = np.sum(now * before, axis=-1, keepdims=True) / squares
    variance = np.sum((before * (now - slope * before)) ** 2, axis=-1, keepdims=True) / squares**2
    significant = varies & (slope**2 > variance * math.log(now.shape[-1]))
    slope = np.where(significant, np.clip(slope, -0.98, 0.98), 0.0)
    left = innovations.copy()
    left[..., 1:] -= slope * innovations[..., :-1]
    return slope[..., 0], left


class ErrorModel:
    """n errors have n + H - 1 `innovations`: error t is made of numbers t to t + H - 1.

    `predictors` has a row of what was known before each innovation. If it is given, autocorrelation that it does
    not explain is part of the null, since a persistent predictor would otherwise get the credit for it.
    """

    def __init__(self, errors: Floats, horizon: int, predictors: Floats | None = None) -> None:
        steps = np.arange(horizon, dtype=np.float64)
        shapes: list[Floats] = [root**steps for root in _LEVEL_ROOTS] + [np.cumsum(root**steps) for root in _SUM_ROOTS]
        centred = errors - errors.mean()
        if horizon == 1:  # all the shapes are then the same
            shapes = shapes[:1]
        fits = [(*_innovations(centred, weights), weights) for weights in shapes]
        _, self.innovations, self.weights = min(fits, key=lambda fit: fit[0])
        self.autocorrelation = 0.0
        if predictors is not None:
            slope, self.innovations = whitened(self.innovations, predictors)
            self.autocorrelation = float(slope)

    def errors(self, innovations: Floats) -> Floats:
        """Rows of errors, from rows of other innovations."""
        if self.autocorrelation:
            innovations = kernels.filter_var(innovations[:, :, None], [[[self.autocorrelation]]])[:, :, 0]
        if len(self.weights) == 1:
            return innovations
        return np.einsum("sth,h->st", sliding_window_view(innovations, len(self.weights), axis=1), self.weights[::-1])
