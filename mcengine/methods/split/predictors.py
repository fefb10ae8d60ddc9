"""The predictors' law under the null: a bias-corrected VAR, after Kilian (1999).

It is fitted given the target's innovations. Fitted alone, it would find the least persistence in just the samples
with the largest statistics, and the test would still over-reject.

The fits take a stack of data sets, (samples, rows, variables), since on one their cost is nearly all Python's.
"""

import math

import numpy as np
from scipy import linalg

from mcengine import kernels
from mcengine.arrays import Floats, Integers
from mcengine.methods.stacked import coefficients_of, side_by_side, transposed

MOST_LAGS = 4
_LONGEST = 24  # coefficients in an equation
_LARGEST_DIRECT = 9  # states; as in SciPy, a larger Lyapunov equation is not solved by its Kronecker form


def _lagged(z: Floats, order: int, first: int) -> Floats:
    lags = [z[..., first - lag : -lag, :] for lag in range(1, order + 1)]
    return side_by_side(np.ones_like(z[..., first:, :1]), *lags)


def fit_var(z: Floats, order: int, first: int, given: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The slopes side by side, (variables, order * variables); the residuals; and what `given` leaves of them."""
    lags = _lagged(z, order, first)
    now = z[..., first:, :]
    regressors = lags if given is None else side_by_side(lags, given[..., None])
    coefficients = coefficients_of(regressors, now)
    own = coefficients[..., : lags.shape[-1], :]
    residuals = now - lags @ own
    errors = residuals if given is None else now - regressors @ coefficients
    return transposed(own[..., 1:, :]), residuals, errors


def _var_orders(z: Floats, penalty: float) -> Integers:
    """By an information criterion, with that penalty for each coefficient."""
    n, width = z.shape[1:]
    most = int(np.clip(n // (10 * width), 1, MOST_LAGS))

    def criterion(order: int) -> Floats:
        residuals = fit_var(z, order, most)[1]
        # The ridge keeps columns that are lags of each other, and so have no shock, from deciding.
        covariance = transposed(residuals) @ residuals / n + 1e-12 * np.eye(width)
        return np.asarray(np.linalg.slogdet(covariance)[1] + order * width**2 * penalty / n)

    return np.asarray(1 + np.argmin([criterion(order) for order in range(1, most + 1)], axis=0))


def schwarz_orders(z: Floats) -> Integers:
    return _var_orders(z, math.log(z.shape[1]))


def _long_orders(z: Floats) -> Integers:
    """A slow part under much noise shows only over many lags."""
    n, width = z.shape[1:]
    return np.asarray(np.clip(min(n // (25 * width), _LONGEST // width), _var_orders(z, 2.0), _LONGEST))


def _companions(slopes: Floats) -> Floats:
    width, size = slopes.shape[-2:]
    companions = np.tile(np.eye(size, k=-width), (*slopes.shape[:-2], 1, 1))
    companions[..., :width, :] = slopes
    return companions


def _largest_roots(slopes: Floats) -> Floats:
    return np.asarray(np.abs(np.linalg.eigvals(_companions(slopes))).max(axis=-1))


def _state_covariances(companions: Floats, residuals: Floats) -> Floats:
    samples, size = companions.shape[:2]
    rows, width = residuals.shape[1:]
    shocks = np.zeros_like(companions)
    shocks[:, :width, :width] = transposed(residuals) @ residuals / rows
    if size > _LARGEST_DIRECT:
        return np.reshape(list(map(linalg.solve_discrete_lyapunov, companions, shocks)), shocks.shape)
    pairs = np.einsum("sij,skl->sikjl", companions, companions).reshape(samples, size**2, size**2)
    solved = np.linalg.solve(np.eye(size**2) - pairs, shocks.reshape(samples, size**2, 1))
    return np.asarray(solved, dtype=np.float64).reshape(shocks.shape)


def _bias(slopes: Floats, residuals: Floats, errors: Floats) -> Floats:
    """Of stationary slopes in a small sample (Pope, 1990).

    `errors` are the part of the VAR's `residuals` that the fitted regression left unexplained.
    """
    width, size = slopes.shape[1:]
    companions = _companions(slopes)
    turned = transposed(companions)
    eye = np.eye(size)
    terms = np.linalg.inv(eye - turned) + turned @ np.linalg.inv(eye - turned @ turned)
    for roots in np.linalg.eigvals(companions).T[:, :, None, None]:
        terms += (roots * np.linalg.inv(eye - roots * turned)).real
    precisions = np.linalg.pinv(_state_covariances(companions, residuals))
    return np.asarray(-transposed(errors) @ errors @ (terms @ precisions)[:, :width] / residuals.shape[1] ** 2)


def _corrected(slopes: Floats, residuals: Floats, errors: Floats) -> Floats:
    """Less their bias, as far as stationarity allows. Explosive slopes are shrunk to a unit root."""
    width, size = slopes.shape[1:]
    largest = _largest_roots(slopes)
    stationary = largest < 1 - 1e-9
    lags = np.repeat(np.arange(1, size // width + 1), width)
    found = slopes / np.where(stationary, 1.0, largest)[:, None, None] ** lags
    waiting = np.flatnonzero(stationary)
    bias = _bias(slopes[waiting], residuals[waiting], errors[waiting])
    for shares in np.split(np.linspace(1, 0, 101), [1]):  # most take the whole correction
        candidates = slopes[waiting, None] - shares[:, None, None] * bias[:, None]
        allowed = _largest_roots(candidates) < 1
        found[waiting] = candidates[np.arange(len(waiting)), allowed.argmax(axis=1)]
        refused = ~allowed.any(axis=1)
        waiting = waiting[refused]
        bias = bias[refused]
    return np.asarray(found)


def corrected_var(z: Floats, order: int, innovations: Floats | None) -> tuple[Floats, Floats]:
    """The slopes side by side; and the news, which are the starting values and then the centred shocks."""
    given = None if innovations is None else innovations[:, order - 1 :]
    slopes = _corrected(*fit_var(z, order, order, given))
    shocks = z[:, order:] - _lagged(z, order, order)[:, :, 1:] @ transposed(slopes)
    return slopes, np.concatenate([z[:, :order], shocks - shocks.mean(axis=1, keepdims=True)], axis=1)


def _is_scheduled(x: Floats) -> bool:
    """A dummy, a rare event or a trend, which no autoregression resembles."""
    counts = np.unique(x, return_counts=True)[1]
    is_dummy = len(counts) <= 2
    is_rare_event = counts.max() > len(x) / 2
    if is_dummy or is_rare_event:
        return True
    _, residuals, _ = fit_var(x[:, None], 2, 2)
    return bool(residuals.std() < 1e-4 * x.std())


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
            stack = z[None, :, self._random]
            if innovations is None:
                (order,) = _long_orders(stack)
                given = None
            else:
                (order,) = schwarz_orders(stack)
                given = innovations[None]
            (slopes,), (self._news,) = corrected_var(stack, order, given)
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
