"""The fits on one series, in the Python of compiled studies, which call these in the kernels' place."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.layout import Floats
from mcengine.simd.library.primitives import in_python_stacked
from mcengine.simd.library.solvers import back_substitute, explained, orthogonalise


def solve(columns: Floats, rank_tolerance: float) -> tuple[Floats, float, float, Floats]:
    """Regress the last row on the others, which overwrites them.

    Returns the coefficients, the explained and residual squares, and the diagonal of the inverse of X'X.
    """
    k = len(columns) - 1
    loadings, squares = orthogonalise(columns, k)
    coefficients, spread, inverse, blank = np.zeros(k), np.zeros(k), np.zeros(k), 0.0
    back_substitute(loadings, k, coefficients)
    for i in range(k):
        if not squares[i] > rank_tolerance * (squares[i] + explained(loadings[i, :i], squares)):
            blank = math.nan
        for j in range(i, k):
            inverse[j] = 1.0 if j == i else 0.0
            for between in range(i, j):
                inverse[j] -= loadings[j, between] * inverse[between]
            spread[i] += inverse[j] ** 2 / squares[j]
    return coefficients + blank, explained(loadings[k], squares) + blank, squares[k] + blank, spread


def least_squares_form(result: Callable[..., Any], rank_tolerance: float) -> Callable[..., Any]:
    def least_squares(x: Floats, y: Floats, weights: Floats | None = None) -> Any:
        design = x[:, None] if x.ndim == 1 else x
        n, k = design.shape
        if len(y) != n or (weights is not None and len(weights) != n):
            raise ValueError("x must have a row for each value of y, and of the weights")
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


def fit_arch_form(result: Callable[..., Any], on_rows: Callable[..., Any]) -> Callable[..., Any]:
    def fit_arch(y: Floats, order: int = 1, garch: bool = False) -> Any:
        if order < 1 or len(y) <= 2 * order + 1 or (garch and order != 1):
            raise ValueError("ARCH(q) needs q of 1 or more, and over 2 q + 1 values; GARCH has order 1")
        return result(*in_python_stacked(on_rows, [order + garch + 1, ()], y, order, garch))

    return fit_arch
