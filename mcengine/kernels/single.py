"""The fits on one series, in the Python of compiled studies, which call these in the kernels' place."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.layout import Floats
from mcengine.simd.library.primitives import by_rows


def solve(columns: Floats, rank_tolerance: float) -> tuple[Floats, float, float, Floats]:
    """Regress the last row on the others by modified Gram-Schmidt, which overwrites them.

    Returns the coefficients, the explained and residual squares, and the diagonal of the inverse of X'X.
    """
    k, n = len(columns) - 1, columns.shape[1]
    loadings, squares, blank = np.zeros((k + 1, k)), np.zeros(k), 0.0
    for j in range(k):
        own = columns[j] @ columns[j]
        whole = own
        for i in range(j):
            whole += loadings[j, i] ** 2 * squares[i]
        if not own > rank_tolerance * whole:
            blank = math.nan
        squares[j] = own
        for later in range(j + 1, k + 1):
            loading = columns[j] @ columns[later] / own
            loadings[later, j] = loading
            for t in range(n):
                columns[later, t] -= loading * columns[j, t]
    coefficients, spread, inverse = np.zeros(k), np.zeros(k), np.zeros(k)
    explained = 0.0
    for i in range(k - 1, -1, -1):
        explained += loadings[k, i] ** 2 * squares[i]
        coefficients[i] = loadings[k, i] + blank
        for j in range(i + 1, k):
            coefficients[i] -= loadings[j, i] * coefficients[j]
        for j in range(i, k):
            inverse[j] = 1.0 if j == i else 0.0
            for between in range(i, j):
                inverse[j] -= loadings[j, between] * inverse[between]
            spread[i] += inverse[j] ** 2 / squares[j]
    return coefficients, explained + blank, columns[k] @ columns[k] + blank, spread


def least_squares_form(result: Callable[..., Any], rank_tolerance: float) -> Callable[..., Any]:
    def least_squares(x: Floats, y: Floats, weights: Floats | None = None) -> Any:
        design = x[:, None] if x.ndim == 1 else x
        n, k = design.shape
        if len(y) != n:
            raise ValueError("x must have a row for each value of y")
        columns = np.empty((k + 1, n))
        for t in range(n):
            root = 1.0 if weights is None else np.sqrt(weights[t])
            for j in range(k + 1):
                columns[j, t] = root * (design[t, j] if j < k else y[t])
                if not abs(columns[j, t]) < math.inf:
                    raise ValueError("x, y and the weights must be finite, and the weights not negative")
        coefficients, explained, residual, spread = solve(columns, rank_tolerance)
        return result(coefficients, explained, residual, np.sqrt(spread * (residual / (n - k) if n > k else math.nan)))

    return least_squares


def fit_ar_form(result: Callable[..., Any], rank_tolerance: float) -> Callable[..., Any]:
    def fit_ar(y: Floats, order: int = 1) -> Any:
        if order < 1 or len(y) <= 2 * order + 1:
            raise ValueError("AR(p) needs p of 1 or more, and over 2 p + 1 values")
        if y.min() == y.max():
            raise ValueError("a single series must vary")
        mean, columns = y.mean(), np.ones((order + 2, len(y) - order))
        for t in range(len(y) - order):
            for lag in range(1, order + 1):
                columns[lag, t] = y[order + t - lag] - mean
            columns[order + 1, t] = y[order + t] - mean
        parameters, _, residual, _ = solve(columns, rank_tolerance)
        parameters[0] += mean * (1 - parameters[1:].sum())
        return result(parameters, residual / (len(y) - 2 * order - 1))

    return fit_ar


def fit_arch_form(result: Callable[..., Any], on_rows: Callable[..., Floats]) -> Callable[..., Any]:
    def fit_arch(y: Floats, order: int = 1, garch: bool = False) -> Any:
        if order < 1 or len(y) <= 2 * order + 1 or (garch and order != 1):
            raise ValueError("ARCH(q) needs q of 1 or more, and over 2 q + 1 values; GARCH has order 1")
        found = by_rows(on_rows, y, order + garch + 2, order, garch)
        return result(found[:-1], found[-1])

    return fit_arch
