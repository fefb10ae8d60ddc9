"""Linear equations and least squares.

Small systems are solved in all lanes at once. A large one goes to LAPACK, a lane at a time, and so does one that is
nearly singular, since what NumPy does with that depends on its own rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import reduced
from mcengine.simd.library.creation import toeplitz
from mcengine.simd.library.primitives import (
    Array,
    blank,
    constant,
    in_any_lane,
    in_python,
    in_python_stacked,
    invalid,
    refuse,
    select,
    sqrt,
    unless_unread,
)
from mcengine.simd.library.products import inner

stands_for = vocabulary.subject("linear algebra")
_LARGEST = 40  # unknowns
_NEARLY_SINGULAR = 1e-13  # a pivot, against its column
_EPSILON = float(np.finfo(float).eps)


def square(a: Array) -> Array:
    if np.ndim(a) != 2:
        invalid(LinAlgError, "this needs a square matrix; for a number use / or np.atleast_2d")
    matrix = np.asarray(a, float)
    if len(matrix) != matrix.shape[1]:
        raise LinAlgError("the matrix must be square")
    return matrix


def _exchange(rows: Array, i: int, j: int, first: int, wanted: bool) -> None:
    for column in range(first, rows.shape[1]):
        one, other = rows[i, column], rows[j, column]
        rows[i, column], rows[j, column] = select(wanted, other, one), select(wanted, one, other)


def _eliminate(rows: Array, a: Array) -> int:
    """Make the first columns triangular. Gives the sign of the row exchanges, or 0 if LAPACK should do it."""
    n = len(rows)
    if n > _LARGEST:
        return 0
    sign = 1
    for k in range(n):
        size = 0.0
        for i in range(n):
            size += abs(a[i, k])
        for i in range(k + 1, n):  # each lane ends with its largest pivot on top, at the same addresses
            larger = abs(rows[i, k]) > abs(rows[k, k])
            if in_any_lane(larger):
                _exchange(rows, k, i, k, larger)
                sign = select(larger, -sign, sign)
        sign = select(abs(rows[k, k]) > _NEARLY_SINGULAR * size, sign, 0)
        inverse = 1.0 / rows[k, k]
        for i in range(k + 1, n):
            factor = rows[i, k] * inverse
            for j in range(k + 1, rows.shape[1]):
                rows[i, j] -= factor * rows[k, j]
    return sign


@stands_for("np.linalg.solve")
def solve(a: Array, b: Array) -> Array:
    matrix, sides = square(a), np.asarray(b)
    if np.ndim(b) == 0:
        invalid(ValueError, "the right-hand side must be an array")
    n = len(matrix)
    if len(sides) != n:
        raise ValueError("the right-hand side must be as long as the matrix")
    x = blank((n, *sides.shape[1:]))
    if not (n <= _LARGEST and _solved(matrix, sides, x)):
        x[...] = in_python(np.linalg.solve, [x.shape], matrix, sides)[0]
    return x


def _solved(matrix: Array, sides: Array, x: Array) -> bool:
    n = len(matrix)
    columns = x[:, None] if x.ndim == 1 else x
    rows = np.column_stack((matrix, sides))
    sign = _eliminate(rows, matrix)
    for k in range(n - 1, -1, -1):
        inverse = 1.0 / rows[k, k]
        for j in range(columns.shape[1]):
            rest = rows[k, n + j]
            for later in range(k + 1, n):
                rest -= rows[k, later] * columns[later, j]
            columns[k, j] = rest * inverse
    return sign != 0


@stands_for("np.linalg.inv", "linalg.inv")
def _inv(a: Array) -> Array:
    return solve(a, np.eye(len(square(a))))


@stands_for("linalg.solve")
def _scipy_solve(a: Array, b: Array, *, assume_a: str | None = None, check_finite: bool = True) -> Array:
    if constant(assume_a, "assume_a") in (None, "gen", "general"):
        return solve(a, b)
    if assume_a not in ("sym", "symmetric", "pos", "positive definite"):
        refuse("leave out assume_a, or use solve_triangular")
    return solve(np.triu(a) + np.triu(a, 1).T, b)


@stands_for("linalg.solve_triangular")
def _solve_triangular(a: Array, b: Array, trans: Any = 0, lower: bool = False, *, check_finite: bool = True) -> Array:
    triangle = np.tril(a) if lower else np.triu(a)
    return solve(triangle if trans in (0, "N") else triangle.T, b)


@stands_for("linalg.solve_toeplitz")
def _solve_toeplitz(c_or_cr: Array, b: Array) -> Array:
    return solve(toeplitz(*c_or_cr) if isinstance(c_or_cr, tuple) else toeplitz(c_or_cr), b)


@stands_for("linalg.cho_factor")
def _cho_factor(a: Array, lower: bool = False, *, check_finite: bool = True) -> tuple[Array, bool]:
    return _scipy_cholesky(a, lower), lower


@stands_for("linalg.cho_solve")
def _cho_solve(c_and_lower: tuple[Array, bool], b: Array, *, check_finite: bool = True) -> Array:
    factor = np.tril(c_and_lower[0] if c_and_lower[1] else c_and_lower[0].T)
    return solve(factor.T, solve(factor, b))


def _pivots(a: Array) -> tuple[Any, Array]:
    rows = np.array(a)
    return _eliminate(rows, a), np.diagonal(rows)


@stands_for("np.linalg.det", "linalg.det")
def _det(a: Array) -> Any:
    matrix = square(a)
    sign, pivots = _pivots(matrix)
    return sign * np.prod(pivots) if sign else in_python_stacked(np.linalg.det, [()], matrix)[0]


class SlogdetResult(NamedTuple):
    sign: float
    logabsdet: float


@stands_for("np.linalg.slogdet")
def _slogdet(a: Array) -> SlogdetResult:
    matrix = square(a)
    sign, pivots = _pivots(matrix)
    if sign == 0:
        return SlogdetResult(*in_python_stacked(np.linalg.slogdet, [(), ()], matrix))
    return SlogdetResult(sign * np.prod(np.sign(pivots)), np.sum(np.log(np.abs(pivots))))


@stands_for("np.linalg.cholesky")
def cholesky(a: Array, /, *, upper: bool = False) -> Array:
    matrix = square(a).T if upper else square(a)
    factor = np.zeros(matrix.shape)
    sound = len(matrix) <= _LARGEST
    for j in range(len(matrix) if sound else 0):
        pivot = matrix[j, j] - inner(factor[j, :j], factor[j])
        sound &= pivot > _NEARLY_SINGULAR * matrix[j, j]
        factor[j, j] = sqrt(pivot)
        for i in range(j + 1, len(matrix)):
            factor[i, j] = (matrix[i, j] - inner(factor[j, :j], factor[i])) / factor[j, j]
    if not sound:
        factor[...] = in_python_stacked(np.linalg.cholesky, [matrix.shape], matrix)[0]
    return factor.T if upper else factor


@stands_for("linalg.cholesky")
def _scipy_cholesky(a: Array, lower: bool = False, *, check_finite: bool = True) -> Array:
    return cholesky(a, upper=not lower)


# Least squares


class Regression(NamedTuple):
    """Of each series: its loadings on the orthogonalised regressors, and its sum of squares once they are out."""

    loadings: Array
    squares: Array


def regress(series: Array, coefficients: Array) -> Regression:
    """The least squares of compiled studies, by modified Gram-Schmidt, which overwrites `series`.

    That has a row for each regressor, and then for each target. `coefficients` gets a column for each target.
    """
    k = len(coefficients)
    loadings = np.zeros((len(series), k))
    squares = blank(len(series))
    for j in range(len(series)):
        row = series[j]
        squares[j] = inner(row, row)
        if j < k:
            for later in range(j + 1, len(series)):
                other = series[later]
                loading = inner(row, other) / squares[j]
                loadings[later, j] = loading
                for t in range(len(row)):
                    other[t] -= loading * row[t]
    for target in range(coefficients.shape[1]):
        for i in range(k - 1, -1, -1):
            coefficient = loadings[k + target, i]
            for j in range(i + 1, k):
                coefficient -= loadings[j, i] * coefficients[j, target]
            coefficients[i, target] = coefficient
    return Regression(loadings, squares)


def explained(fit: Regression, row: int) -> float:
    """The part of a series' sum of squares that the regressors before it account for."""
    loadings = fit.loadings[row]
    return inner(loadings * loadings, fit.squares)


def inverse_diagonal(fit: Regression) -> Array:
    """Of X'X."""
    k = fit.loadings.shape[1]
    diagonal = np.zeros(k)
    column = np.zeros(k)  # of the inverse of the loadings
    for i in range(k):
        for j in range(i, k):
            column[j] = 1.0 if j == i else 0.0
            for between in range(i, j):
                column[j] -= fit.loadings[j, between] * column[between]
            diagonal[i] += column[j] ** 2 / fit.squares[j]
    return diagonal


def _numpy_lstsq(a: Array, b: Array, rcond: float) -> tuple[Array, Array, Any]:
    x, sums, rank, _ = np.linalg.lstsq(a, b, rcond)
    return x, np.resize(sums, b.shape[1]), rank


def _fitted(a: Array, b: Array, cutoff: float, x: Array, sums: Array) -> bool:
    """False unless the matrix has full rank by a wide margin."""
    k = a.shape[1]
    fit = regress(np.vstack((a.T, b.T)).astype(float, copy=False), x)
    sums[...] = fit.squares[k:]
    largest, smallest, least_share = 0.0, math.inf, 1.0
    for j in range(k):
        left = fit.squares[j]
        whole = left + explained(fit, j)
        largest = np.maximum(largest, whole)
        smallest = np.minimum(smallest, left)
        least_share = np.minimum(least_share, left / whole)
    return least_share > 1e-14 and smallest > (1e3 * cutoff) ** 2 * largest


@stands_for("np.linalg.lstsq")
def lstsq(a: Array, b: Array, rcond: float | None = None) -> tuple[Array, Array, int, Array]:
    if np.ndim(a) != 2 or np.ndim(b) == 0:
        invalid(LinAlgError, "np.linalg.lstsq needs a matrix and an array; for one regressor give x[:, None]")
    matrix = np.asarray(a)
    sides = np.asarray(b) if np.ndim(b) == 2 else np.asarray(b)[:, None]
    n, k = matrix.shape
    if len(sides) != n:
        raise LinAlgError("the arrays must have as many rows each")
    cutoff = _EPSILON * max(n, k) if rcond is None else select(rcond < 0, _EPSILON, rcond)
    x = blank((k, sides.shape[1]))
    sums = blank(sides.shape[1])
    rank = k
    if not (k <= _LARGEST and _fitted(matrix, sides, cutoff, x, sums)):
        x[...], sums[...], found = in_python(_numpy_lstsq, [x.shape, sums.shape, ()], matrix, sides, cutoff)
        rank = int(found)
    singular_values = unless_unread(min(n, k), lambda: np.linalg.svd(matrix, compute_uv=False))
    solution = x if np.ndim(b) == 2 else x[:, 0]
    has_residuals = (rank == k) & (n > k)
    return solution, sums[: select(has_residuals, len(sums), 0)], rank, singular_values


@stands_for("linalg.lstsq")
def _scipy_lstsq(a: Array, b: Array, cond: float | None = None, *, check_finite: bool = True) -> tuple[Any, ...]:
    x, sums, rank, singular_values = lstsq(a, b, _EPSILON if cond is None else cond)
    return x, sums[0] if np.ndim(b) == 1 and len(sums) else sums, rank, singular_values


def _vector_norm(x: Array, order: Any) -> Any:
    sizes = np.abs(x)
    if order is None:
        return sqrt(np.sum(sizes**2))
    if order == 0:
        return np.count_nonzero(sizes)
    if order == math.inf:
        return np.max(sizes, initial=0)
    if order == -math.inf:
        return np.min(sizes)
    return np.sum(sizes**order) ** (1 / order)


@stands_for("np.linalg.norm", "linalg.norm")
def _norm(x: Array, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Array:
    values = np.asarray(x, float)
    if values.ndim < 2 or axis is not None or ord is None or ord == "fro":
        return reduced(lambda row: _vector_norm(row, None if isinstance(ord, str) else ord), values, axis, keepdims)
    size = in_python(np.linalg.norm, [()], values, ord)[0]
    return np.full((1, 1), size) if keepdims else size
