"""The fits on one series, in the Python of compiled studies, which call these in the kernels' place."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.layout import Floats
from mcengine.simd.library.primitives import in_python_stacked
from mcengine.simd.library.solvers import Regression, explained, inverse_diagonal, regress


def _nan_if_collinear(fit: Regression, rank_tolerance: float) -> float:
    """And otherwise 0, so that it can be added to each result."""
    blank = 0.0
    for j in range(fit.loadings.shape[1]):
        whole = fit.squares[j] + explained(fit, j)
        if not fit.squares[j] > rank_tolerance * whole:
            blank = math.nan
    return blank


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
        coefficients = np.zeros(k)
        fit = regress(columns, coefficients[:, None])
        blank = _nan_if_collinear(fit, rank_tolerance)
        residual = fit.squares[k] + blank
        variance = residual / (n - k) if n > k else math.nan
        errors = np.sqrt(inverse_diagonal(fit) * variance)
        return result(coefficients + blank, explained(fit, k) + blank, residual, errors)

    return least_squares


def fit_ar_form(result: Callable[..., Any], rank_tolerance: float) -> Callable[..., Any]:
    def fit_ar(y: Floats, order: int = 1) -> Any:
        if order < 1 or len(y) <= 2 * order + 1:
            raise ValueError("AR(p) needs p of 1 or more, and over 2 p + 1 values")
        if y.min() == y.max():
            raise ValueError("a single series must vary")
        mean = y.mean()
        columns = np.ones((order + 2, len(y) - order))
        for t in range(len(y) - order):
            for lag in range(1, order + 1):
                columns[lag, t] = y[order + t - lag] - mean
            columns[order + 1, t] = y[order + t] - mean
        parameters = np.zeros(order + 1)
        fit = regress(columns, parameters[:, None])
        blank = _nan_if_collinear(fit, rank_tolerance)
        parameters += blank
        residual = fit.squares[order + 1] + blank
        parameters[0] += mean * (1 - parameters[1:].sum())
        return result(parameters, residual / (len(y) - 2 * order - 1))

    return fit_ar


def fit_arch_form(result: Callable[..., Any], on_rows: Callable[..., Any]) -> Callable[..., Any]:
    def fit_arch(y: Floats, order: int = 1, garch: bool = False) -> Any:
        if order < 1 or len(y) <= 2 * order + 1 or (garch and order != 1):
            raise ValueError("ARCH(q) needs q of 1 or more, and over 2 q + 1 values; GARCH has order 1")
        count = order + 2 if garch else order + 1
        return result(*in_python_stacked(on_rows, [count, ()], y, order, garch))

    return fit_arch
