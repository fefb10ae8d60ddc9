"""OLS, WLS and recursive OLS by square-root-free Givens rotations (Gentleman, 1973).

The rotations never form X'X, so they keep the accuracy of a QR factorisation, at O(k^2) a row. They
leave the same L D L' factors as `linear.eliminate`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcengine.kernels import single
from mcengine.kernels.linear import back_substitute, explained
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.library.primitives import compiled_as
from mcengine.simd.packs import LANES, Pack, Packs, broadcast, packed, where

# A column is collinear when the others explain all but this share of its sum of squares.
_RANK_TOLERANCE = 1e-20


class LeastSquares(NamedTuple):
    """One row a replication; NaN where the regressors are collinear."""

    coefficients: Floats
    explained_squares: Floats
    residual_squares: Floats


class LeastSquaresFit(LeastSquares):
    """One row a replication; NaN where the regressors are collinear. It unpacks into the first three.

    Attributes
    ----------
    coefficients
        The estimates.
    explained_squares, residual_squares
        The sums of the squared fitted values and residuals.
    standard_errors
        The usual ones of the coefficients.
    """

    standard_errors: Floats

    def __new__(
        cls, coefficients: Floats, explained_squares: Floats, residual_squares: Floats, standard_errors: Any = None
    ) -> "LeastSquaresFit":
        fit = super().__new__(cls, coefficients, explained_squares, residual_squares)
        fit.standard_errors = standard_errors
        return fit


@inlined
def _inverse_diagonal(factors: Packs, unknowns: int, column: Packs, out: Packs) -> None:
    """Of L D L'. `column` is room for one column of the inverse of L."""
    for i in range(unknowns):
        for j in range(i, unknowns):
            column[j] = 1.0 if j == i else 0.0
            for between in range(i, j):
                column[j] -= factors[j, between] * column[between]
            out[i] += column[j] * column[j] / factors[j, j]


@inlined
def _rotate_in(factors: Packs, squares: Packs, row: Packs, weight: Pack) -> None:
    """Add one observation (x, y) to the factors. `row` is used up."""
    size = len(row)
    for i in range(size):
        squares[i] += weight * row[i] * row[i]
    for i in range(size):
        pivot = factors[i, i] + weight * row[i] * row[i]
        # Rounding noise must not start a column, or it would absorb the row's whole weight.
        started = (pivot > _RANK_TOLERANCE * 1e-8 * squares[i]) | (factors[i, i] > 0.0)
        inverse = where(started, 1.0 / pivot, 0.0)
        keep = where(started, factors[i, i] * inverse, 1.0)
        take = weight * row[i] * inverse
        for j in range(i + 1, size):
            old = row[j] + 0.0
            row[j] = old - row[i] * factors[j, i]
            factors[j, i] = keep * factors[j, i] + take * old
        factors[i, i] = where(started, pivot, 0.0)
        weight = weight * keep


@inlined
def _blank_if_collinear(factors: Packs, squares: Packs, column: int, value: Pack) -> Pack:
    return where(factors[column, column] > _RANK_TOLERANCE * squares[column], value, np.nan)


@kernel
def _least_squares(rows: Floats, weights: Floats, coefficients: Floats, sums: Floats, spreads: Floats) -> None:
    data, weight, solution, out = packed(rows), packed(weights), packed(coefficients), packed(sums)
    groups, length, size = data.shape[:3]
    unknowns = size - 1
    for group in range(groups):
        factors, squares = packed(np.zeros((size, size, LANES))), packed(np.zeros((size, LANES)))
        for t in range(length):
            _rotate_in(factors, squares, data[group, t], weight[group, t])
        blank = broadcast(0.0)
        for i in range(unknowns):
            blank = _blank_if_collinear(factors, squares, i, blank)
        back_substitute(factors, unknowns, solution[group])
        for i in range(unknowns):
            solution[group, i] += blank
        out[group, 0] = explained(factors, unknowns) + blank
        out[group, 1] = factors[unknowns, unknowns] + blank
        _inverse_diagonal(factors, unknowns, squares, packed(spreads)[group])


@inlined
def sweep(factors: Packs, squares: Packs, row: Packs, errors: Packs) -> None:
    """Sweeping out the first i regressors leaves errors[i], the error of the model that has just those.

    Each regressor in `row` is left as its own error from those before it.
    """
    size = len(row)
    errors[0] = row[size - 1]
    for i in range(size - 1):
        swept = _blank_if_collinear(factors, squares, i, row[i])
        for j in range(i + 1, size):
            row[j] -= swept * factors[j, i]
        errors[i + 1] = row[size - 1]


@inlined
def add_row(factors: Packs, squares: Packs, values: Packs, row: Packs) -> None:
    """`row` is room to work in."""
    for j in range(len(row)):
        row[j] = values[j]
    _rotate_in(factors, squares, row, broadcast(1.0))


@inlined
def recursive_pass(data: Packs, horizon: int, factors: Packs, squares: Packs, row: Packs, errors: Packs) -> None:
    """Fill `errors`, and leave the zeroed `factors` holding all rows but the last `horizon`."""
    for t in range(len(data)):
        if t >= horizon:
            add_row(factors, squares, data[t - horizon], row)
        for j in range(len(row)):
            row[j] = data[t, j]
        sweep(factors, squares, row, errors[t])


@kernel
def _recursive_errors(rows: Floats, horizon: int, errors: Floats) -> None:
    data, out = packed(rows), packed(errors)
    size = data.shape[2]
    row = packed(np.zeros((size, LANES)))
    for group in range(len(data)):
        factors, squares = packed(np.zeros((size, size, LANES))), packed(np.zeros((size, LANES)))
        recursive_pass(data[group], horizon, factors, squares, row, out[group])


def regression_rows(x: ArrayLike, y: ArrayLike) -> Floats:
    x = as_floats("x", x, 3)
    y = as_floats("y", y, 2)
    require(x.shape[:2] == y.shape, f"x must be (size, n, k) and y (size, n), got {x.shape} and {y.shape}")
    require(np.isfinite(x).all() and np.isfinite(y).all(), "x and y must be finite")
    rows = lane_array(groups_for(len(y)), x.shape[1], x.shape[2] + 1)
    rows[:, :, :-1] = to_lanes(x)
    rows[:, :, -1] = to_lanes(y)
    return rows


@compiled_as(single.least_squares_form(LeastSquaresFit, _RANK_TOLERANCE))
def least_squares(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None) -> LeastSquaresFit:
    """Minimise the sum of weights times squared residuals, for each replication. No constant is added.

    Parameters
    ----------
    x
        Shaped (size, n, k); for one series (n, k) or (n).
    y
        Shaped (size, n), or (n).
    weights
        Shaped as `y`; by default 1.

    Returns
    -------
    LeastSquaresFit
        For one series, without the axis of replications.

    Notes
    -----
    It uses Givens rotations, and never forms X'X.

    References
    ----------
    Gentleman (1973).
    """
    if np.ndim(y) == 1:
        one_row_of_weights = None if weights is None else np.asarray(weights)[None]
        fit = least_squares(np.c_[x][None], np.asarray(y)[None], one_row_of_weights)
        return LeastSquaresFit(*(part[0] for part in (*fit, fit.standard_errors)))
    rows = regression_rows(x, y)
    size = np.shape(y)[0]
    weights = np.ones(np.shape(y)) if weights is None else as_floats("weights", weights, 2)
    require(weights.shape == np.shape(y), f"weights must have y's shape, got {weights.shape}")
    require((np.isfinite(weights) & (weights >= 0)).all(), "weights must be finite and not negative")
    coefficients = lane_array(len(rows), rows.shape[2] - 1)
    sums = lane_array(len(rows), 2)
    spreads = lane_array(*coefficients.shape[:2])
    _least_squares(rows, to_lanes(weights), coefficients, sums, spreads)
    explained_squares, residual_squares = from_lanes(sums, size).T
    freedom = rows.shape[1] - coefficients.shape[1]
    variances = residual_squares[:, None] / (freedom if freedom > 0 else np.nan)
    errors = np.sqrt(from_lanes(spreads, size) * variances)
    return LeastSquaresFit(from_lanes(coefficients, size), explained_squares, residual_squares, errors)


def recursive_errors(x: ArrayLike, y: ArrayLike, horizon: int = 1) -> Floats:
    """Compute the out-of-sample errors of every nested regression.

    Parameters
    ----------
    x
        Shaped (size, n, k).
    y
        Shaped (size, n).
    horizon
        Row t is forecast by least squares on rows 0 to t - horizon.

    Returns
    -------
    numpy.ndarray
        Shaped (size, n, k + 1). Entry [r, t, i] is y[r, t] less its forecast from the first i columns of `x`. It is
        NaN while the rows so far do not identify the coefficients.
    """
    require(horizon >= 1, f"horizon must be at least 1, got {horizon}")
    rows = regression_rows(x, y)
    errors = lane_array(*rows.shape[:-1])
    _recursive_errors(rows, int(horizon), errors)
    return from_lanes(errors, np.shape(y)[0])
