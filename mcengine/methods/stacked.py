"""Least squares on a stack of small data sets, in NumPy. The last two axes are rows and columns."""

import numpy as np

from mcengine.arrays import Floats

_LEAST_EIGENVALUE = 1e-5  # of the largest; above it the normal equations keep eleven digits


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def side_by_side(*parts: Floats) -> Floats:
    """Their columns together, each contiguous, which makes copies and products several times as fast."""
    return transposed(np.concatenate([np.ascontiguousarray(transposed(part)) for part in parts], axis=-2))


def coefficients_of(x: Floats, y: Floats) -> Floats:
    """Those of `numpy.linalg.lstsq` for each data set, so the shortest where columns are collinear."""
    gram = transposed(x) @ x
    eigenvalues = np.linalg.eigvalsh(gram)
    doubtful = eigenvalues[..., 0] <= _LEAST_EIGENVALUE * eigenvalues[..., -1]
    gram[doubtful] = np.eye(x.shape[-1])
    coefficients = np.linalg.solve(gram, transposed(x) @ y)
    for place in map(tuple, np.argwhere(doubtful)):
        coefficients[place] = np.linalg.lstsq(x[place], y[place], rcond=None)[0]
    return np.asarray(coefficients, dtype=np.float64)
