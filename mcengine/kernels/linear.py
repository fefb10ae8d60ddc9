"""Small symmetric systems, one a lane, held in the lower triangle of a matrix of packs."""

import numpy as np

from mcengine.simd.cache import inlined, spliced
from mcengine.simd.packs import Pack, Packs, broadcast, where

# A pivot this far below its diagonal entry has lost all but about five digits to collinearity.
RANK_TOLERANCE = 1e-11


@inlined
def eliminate(matrix: Packs, unknowns: int) -> Pack:
    """Factor an augmented system as L D L' in place, and say in which lanes it has full rank.

    Row `unknowns` holds the right-hand side. For the cross-products of (x, y), its diagonal entry
    becomes the residual sum of squares. The rank test is free of the columns' scales.
    """
    full_rank = broadcast(0.0) < 1.0
    for i in range(unknowns + 1):
        pivot = matrix[i, i]
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry = entry - matrix[i, k] * matrix[j, k] * matrix[k, k]
            multiplier = entry / matrix[j, j]
            pivot = pivot - entry * multiplier
            matrix[i, j] = multiplier
        if i < unknowns:
            full_rank = full_rank & (pivot > RANK_TOLERANCE * abs(matrix[i, i]))
        matrix[i, i] = pivot
    return full_rank


@inlined
def explained(factors: Packs, unknowns: int) -> Pack:
    """b' A^-1 b, after `eliminate`: in a regression, the sum of squared fitted values."""
    total = broadcast(0.0)
    for j in range(unknowns):
        total += factors[unknowns, j] * factors[unknowns, j] * factors[j, j]
    return total


@inlined
def back_substitute(factors: Packs, unknowns: int, solution: Packs) -> None:
    """A^-1 b, after `eliminate`."""
    for i in range(unknowns - 1, -1, -1):
        solution[i] = factors[unknowns, i]
        for j in range(i + 1, unknowns):
            solution[i] -= factors[j, i] * solution[j]


@spliced
def regress(products: Packs, unknowns: int, coefficients: Packs) -> Pack:
    """Least squares from the cross-products of (x, y), which are left as `eliminate` leaves them.

    Says which lanes have full rank. The others' coefficients are NaN.
    """
    full_rank = eliminate(products, unknowns)
    back_substitute(products, unknowns, coefficients)
    for i in range(unknowns):
        coefficients[i] = where(full_rank, coefficients[i], np.nan)
    return full_rank


@inlined
def add_products(sums: Packs, row: Packs, weight: Pack, size: int) -> None:
    """Add weight * row row' to the lower triangle."""
    for i in range(size):
        weighted = weight * row[i]
        for j in range(size):  # a full range, which unrolls where a triangular one does not
            if j <= i:
                sums[i, j] += weighted * row[j]


@inlined
def copy_lower(source: Packs, target: Packs, size: int) -> None:
    """Sums are copied out before `eliminate`, whose loops would keep them from staying in registers."""
    for i in range(size):
        for j in range(size):
            if j <= i:
                target[i, j] = source[i, j]


@inlined
def push(lags: Packs, value: Pack, size: int) -> None:
    """Shift a vector of lags, newest first, by one period."""
    for i in range(size - 1, 0, -1):
        lags[i] = lags[i - 1]
    lags[0] = value
