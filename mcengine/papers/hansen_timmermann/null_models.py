"""The null model of `split`'s bootstrap, fitted to many data sets at once, for one predictor and one step ahead.

It is `methods.split.bootstrap.NullModel`, whose cost in a simulation is nearly all Python's. A test holds them equal.
"""

import math
from typing import NamedTuple

import numpy as np

from mcengine.arrays import Floats

_MOST_LAGS = 4


class NullModels(NamedTuple):
    """As `kernels.predictive.wild_rows` takes them, one row a data set."""

    news: Floats
    innovations: Floats
    models: Floats


def _standardised(rows: Floats) -> Floats:
    return np.asarray((rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True))


def _regress(y: Floats, columns: list[Floats]) -> tuple[Floats, Floats]:
    """The coefficients of a constant and `columns`, and the residuals."""
    x = np.stack([np.ones_like(y), *columns], axis=1)
    coefficients = np.linalg.solve(x @ x.swapaxes(1, 2), x @ y[:, :, None])
    return coefficients[:, :, 0], y - (coefficients.swapaxes(1, 2) @ x)[:, 0]


def _lags(z: Floats, order: int, first: int) -> list[Floats]:
    return [z[:, first - lag : -lag] for lag in range(1, order + 1)]


def _autocorrelations(errors: Floats, z: Floats) -> Floats:
    now, before = (_regress(part, [z[:, 1:-1]])[1] for part in (errors[:, 1:], errors[:, :-1]))
    squares = np.sum(before**2, axis=1)
    slopes = np.sum(now * before, axis=1) / squares
    variances = np.sum((before * (now - slopes[:, None] * before)) ** 2, axis=1) / squares**2
    return np.where(slopes**2 > variances * math.log(now.shape[1]), np.clip(slopes, -0.98, 0.98), 0.0)


def _orders(z: Floats) -> Floats:
    rows = z.shape[1]
    most = min(max(rows // 10, 1), _MOST_LAGS)
    criteria = [
        np.log(np.sum(_regress(z[:, most:], _lags(z, order, most))[1] ** 2, axis=1)) + order * math.log(rows) / rows
        for order in range(1, most + 1)
    ]
    return np.asarray(1 + np.argmin(criteria, axis=0))


def _companions(slopes: Floats) -> Floats:
    companions = np.tile(np.eye(slopes.shape[-1], k=-1), (*slopes.shape[:-1], 1, 1))
    companions[..., 0, :] = slopes
    return companions


def _corrected(slopes: Floats, unexplained: Floats, rows: int) -> Floats:
    """Less Pope's bias. `unexplained` is the share of the shocks' variance that the target's innovations leave."""
    order = slopes.shape[1]
    roots = np.linalg.eigvals(_companions(slopes))
    largest = np.abs(roots).max(axis=1)
    found = slopes / largest[:, None] ** np.arange(1, order + 1)
    stable = np.flatnonzero(largest < 1 - 1e-9)
    eye, turned, roots = np.eye(order), _companions(slopes[stable]).swapaxes(1, 2), roots[stable, :, None, None]
    terms = np.linalg.inv(eye - turned) + turned @ np.linalg.inv(eye - turned @ turned)
    terms = terms + np.sum(roots * np.linalg.inv(eye - roots * turned[:, None]), axis=1).real
    pairs = np.einsum("sji,slk->sikjl", turned, turned).reshape(-1, order**2, order**2)
    covariances = np.linalg.inv(np.eye(order**2) - pairs)[:, :, 0].reshape(-1, order, order)
    corrections = (terms @ np.linalg.inv(covariances))[:, 0] * unexplained[stable, None] / rows
    for shares in np.split(np.linspace(1, 0, 101), [1]):  # most take the whole correction
        candidates = slopes[stable, None] + shares[:, None] * corrections[:, None]
        fits = np.abs(np.linalg.eigvals(_companions(candidates))).max(axis=2) < 1
        found[stable] = candidates[np.arange(len(stable)), fits.argmax(axis=1)]
        stable, corrections = stable[~fits.any(axis=1)], corrections[~fits.any(axis=1)]
    return np.asarray(found)


def fit_null_models(predictors: Floats, targets: Floats) -> NullModels:
    """`predictors` is (size, n + 1), and `targets` (size, n) follow them by one period."""
    z, errors = _standardised(predictors), _standardised(targets)
    models, news = np.zeros((len(z), 2 + _MOST_LAGS)), z.copy()
    models[:, 0], models[:, -1] = _orders(z), _autocorrelations(errors, z)
    innovations = np.c_[errors[:, 0], errors[:, 1:] - models[:, -1:] * errors[:, :-1]]
    for order in np.unique(models[:, 0]).astype(int).tolist():
        own = models[:, 0] == order
        given, lags = innovations[own, order - 1 :], _lags(z[own], order, order)
        coefficients, left = _regress(z[own, order:], [*lags, given])
        shocks = left + coefficients[:, -1:] * given
        unexplained = np.sum(left**2, axis=1) / np.sum(shocks**2, axis=1)
        slopes = models[own, 1 : 1 + order] = _corrected(coefficients[:, 1:-1], unexplained, left.shape[1])
        shocks = z[own, order:] - np.einsum("sl,lst->st", slopes, lags)
        news[own, order:] = shocks - shocks.mean(axis=1, keepdims=True)
    return NullModels(news[:, :-1], innovations, models)
