"""Descriptive statistics."""

import math
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import reduced, rows_along
from mcengine.simd.library.primitives import Array, invalid, select, sqrt

stands_for = vocabulary.subject("statistics")
_EPSILON = float(np.finfo(float).eps)


@stands_for("np.average")
def _average(a: Array, axis: Any = None, weights: Array = None, *, keepdims: bool = False) -> Array:
    if weights is None:
        return np.mean(a, axis, keepdims=keepdims)
    values, shares = np.asarray(a, float), np.asarray(weights, float)
    if shares.ndim < values.ndim:
        if axis is None:
            invalid(TypeError, "weights of another shape need an axis")
        if len(shares) != rows_along(values, axis).shape[-1]:
            raise ValueError("the weights must be as long as the axis")
        shares = rows_along(shares[None, :], axis)
    elif shares.shape != values.shape:
        raise TypeError("the weights must have the array's shape")
    total = np.sum(shares, axis, keepdims=keepdims)
    if np.any(total == 0):
        raise ZeroDivisionError("the weights sum to zero")
    return np.sum(values * shares, axis, keepdims=keepdims) / total


def _variables(a: Array, rowvar: bool) -> Array:
    """One in each row."""
    rows = np.atleast_2d(a)
    return rows if rowvar or np.ndim(a) < 2 else rows.T


def _covariances(m: Array, y: Array, rowvar: bool, lost: float) -> Array:
    rows = _variables(m, rowvar) if y is None else np.vstack((_variables(m, rowvar), _variables(y, rowvar)))
    centred = rows - np.mean(rows, 1, keepdims=True)
    return centred @ centred.T / max(rows.shape[1] - lost, 0)


@stands_for("np.cov")
def _cov(m: Array, y: Array = None, rowvar: bool = True, bias: bool = False, ddof: int | None = None) -> Array:
    usual_ddof = 0 if bias else 1
    matrix = _covariances(m, y, rowvar, usual_ddof if ddof is None else ddof)
    return matrix[0, 0] if y is None and len(matrix) == 1 else matrix


@stands_for("np.corrcoef")
def _corrcoef(x: Array, y: Array = None, rowvar: bool = True) -> Array:
    matrix = _covariances(x, y, rowvar, 1)
    spreads = np.sqrt(np.diagonal(matrix))
    correlations = np.clip(matrix / spreads[:, None] / spreads, -1, 1)
    return correlations[0, 0] if y is None and len(matrix) == 1 else correlations


def _standard_moment(row: Array, order: int) -> float:
    centre = np.mean(row)
    variance = np.mean((row - centre) ** 2)
    moment = np.mean((row - centre) ** order) / sqrt(variance) ** order
    return select(variance <= (_EPSILON * centre) ** 2, math.nan, moment)


@stands_for("stats.skew")
def skew(a: Array, axis: int | None = 0, bias: bool = True, *, keepdims: bool = False) -> Array:
    def of_row(row: Array) -> float:
        n, third = len(row), _standard_moment(row, 3)
        return third if bias or n <= 2 else sqrt((n - 1) * n) / (n - 2) * third

    return reduced(of_row, a, axis, keepdims)


@stands_for("stats.kurtosis")
def kurtosis(
    a: Array, axis: int | None = 0, fisher: bool = True, bias: bool = True, *, keepdims: bool = False
) -> Array:
    def of_row(row: Array) -> float:
        n, fourth = len(row), _standard_moment(row, 4)
        if not bias and n > 3:
            fourth = ((n * n - 1) * fourth - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3)) + 3
        return fourth - 3 if fisher else fourth

    return reduced(of_row, a, axis, keepdims)


@stands_for("stats.zscore")
def _zscore(a: Array, axis: int | None = 0, ddof: int = 0) -> Array:
    values = np.asarray(a, float)
    return (values - np.mean(values, axis, keepdims=True)) / np.std(values, axis, ddof=ddof, keepdims=True)


@stands_for("stats.sem")
def _sem(a: Array, axis: int | None = 0, ddof: int = 1) -> Array:
    return reduced(lambda row: np.std(row, ddof=ddof) / sqrt(len(row)), a, axis, False)


@stands_for("stats.iqr")
def _iqr(x: Array, axis: int | None = None) -> Array:
    return reduced(lambda row: np.diff(np.quantile(row, [0.25, 0.75]))[0] if len(row) else math.nan, x, axis, False)


@stands_for("stats.trim_mean")
def _trim_mean(a: Array, proportiontocut: float, axis: int | None = 0) -> Array:
    def of_row(row: Array) -> float:
        cut = int(proportiontocut * len(row))
        if 2 * cut > len(row):
            raise ValueError("the proportion is too large")
        return math.nan if np.any(row != row) else np.mean(np.sort(row)[cut : len(row) - cut])

    return reduced(of_row, a, axis, False)


@stands_for("stats.median_abs_deviation")
def _median_abs_deviation(x: Array, axis: int | None = 0, *, scale: Any = 1.0) -> Array:
    divisor = 0.6744897501960817 if isinstance(scale, str) else scale
    return reduced(lambda row: np.median(np.abs(row - np.median(row))) / divisor, x, axis, False)
