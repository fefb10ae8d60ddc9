"""The predictors' law under the null: a bias-corrected VAR, after Kilian (1999).

It is fitted given the target's innovations. Fitted alone, it would find the least persistence in just the samples
with the largest statistics, and the test would still over-reject.
"""

import numpy as np
from scipy import linalg

from mcengine import kernels
from mcengine.arrays import Floats

_MOST_LAGS = 4
_LONGEST = 24  # coefficients in an equation


def _lagged(z: Floats, order: int, first: int) -> Floats:
    return np.hstack([np.ones((len(z) - first, 1)), *(z[first - lag : len(z) - lag] for lag in range(1, order + 1))])


def fit_var(z: Floats, order: int, first: int, given: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The slopes side by side, (variables, order * variables); the residuals; and what `given` leaves of them."""
    lags = _lagged(z, order, first)
    regressors = lags if given is None else np.c_[lags, given]
    coefficients = np.linalg.lstsq(regressors, z[first:], rcond=None)[0]
    own = coefficients[: lags.shape[1]]
    return np.asarray(own[1:].T), z[first:] - lags @ own, z[first:] - regressors @ coefficients


def _var_order(z: Floats, most: int, penalty: float) -> int:
    """By an information criterion, with that penalty for each coefficient."""
    n, width = z.shape
    most = int(np.clip(n // (10 * width), 1, max(most, 1)))

    def criterion(order: int) -> float:
        residuals = fit_var(z, order, most)[1]
        # The ridge keeps columns that are lags of each other, and so have no shock, from deciding.
        covariance = residuals.T @ residuals / n + 1e-12 * np.eye(width)
        return float(np.linalg.slogdet(covariance)[1] + order * width**2 * penalty / n)

    return min(range(1, most + 1), key=criterion)


def _long_order(z: Floats) -> int:
    """A slow part under much noise shows only over many lags."""
    n, width = z.shape
    return int(np.clip(min(n // (25 * width), _LONGEST // width), _var_order(z, _MOST_LAGS, 2.0), _LONGEST))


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
    candidates = (companion + share * correction for share in np.linspace(1, 0, 101))
    return np.asarray(next(one for one in candidates if np.abs(np.linalg.eigvals(one)).max() < 1)[:width])


def _is_scheduled(x: Floats) -> bool:
    """A dummy, a rare event or a trend, which no autoregression resembles."""
    counts = np.unique(x, return_counts=True)[1]
    return bool(len(counts) <= 2 or counts.max() > len(x) / 2 or fit_var(x[:, None], 2, 2)[1].std() < 1e-4 * x.std())


class Predictors:
    """`z` (rows, variables) is standardised, and `innovations` are the target's, from row 1 on.

    Without them the VAR stands alone, and is a long one.
    Dummies and trends are held as they are, and so are all the predictors if there are too few rows for a VAR.
    """

    def __init__(self, z: Floats, innovations: Floats | None = None) -> None:
        self._z = z
        self._random = [column for column, x in enumerate(z.T) if not _is_scheduled(x)]
        if len(z) <= 3 * (len(self._random) + 2):
            self._random = []
        if self._random:
            z = z[:, self._random]
            order = _long_order(z) if innovations is None else _var_order(z, _MOST_LAGS, np.log(len(z)))
            slopes = _corrected(*fit_var(z, order, order, None if innovations is None else innovations[order - 1 :]))
            news = z[order:] - _lagged(z, order, order)[:, 1:] @ slopes.T
            self._news = np.vstack([z[:order], news - news.mean(axis=0)])
            self._slopes = np.array(np.split(slopes, order, axis=1))

    @property
    def all_redrawn(self) -> bool:
        return len(self._random) == self._z.shape[1]

    def paths(self, signs: Floats) -> Floats:
        """(samples, rows, variables), with each row's news multiplied by its sign."""
        paths = np.tile(self._z, (len(signs), 1, 1))
        if self._random:
            shocks = signs[:, :, None] * self._news
            shocks[:, : len(self._slopes)] = self._news[: len(self._slopes)]
            paths[:, :, self._random] = kernels.filter_var(shocks, self._slopes)
        return paths
