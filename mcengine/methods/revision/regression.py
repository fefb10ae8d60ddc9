"""The optimal-revision regression, on forecasts from any source."""

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.monte_carlo import TIE, Simulation, p_value_and_se, random_signs
from mcengine.threads import simulate


def revision_regression(forecasts: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """The regressors, coefficients and F, which is NaN if it is not identified.

    Row t holds the forecasts of one target, made 1, 2, ... H periods before.
    """
    n, horizon = forecasts.shape
    x = np.column_stack([np.ones(n), forecasts[:, -1], forecasts[:, 1:-1] - forecasts[:, 2:]])
    coefficients, explained, residual = kernels.least_squares(x, forecasts[:, 0] - forecasts[:, 1], weights)
    smallest_revision = np.abs(x[:, 2:]).max(axis=0).min(initial=np.inf)
    if not residual > 1e-20 * (weights @ forecasts[:, 0] ** 2) or smallest_revision < 1e-12 * np.abs(forecasts).max():
        return x, coefficients, np.nan
    return x, coefficients, float(explained / horizon / (residual / (n - horizon)))


def sign_test(x: Floats, revisions: Floats, simulation: Simulation) -> tuple[float, float]:
    """The p-value of the score statistic, and its standard error, among revisions with random signs.

    White's covariance, which this needs no estimate of, is much too small in short samples.
    """
    basis = np.linalg.qr(np.linalg.qr(x)[0] * revisions[:, None])[0]

    def draw(rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(np.sum((random_signs(rng, size, len(x)) @ basis) ** 2, axis=1))

    draws = simulate(draw, simulation.count, simulation.seed, 1_000_000 // len(x) + 1, simulation.jobs)
    return p_value_and_se(float(np.sum(basis.sum(axis=0) ** 2)) - TIE, draws)
