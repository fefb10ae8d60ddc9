"""A regression's design, factored once for all that is done with it.

These matrices are so small that NumPy's wrappers take longer than the arithmetic, so LAPACK is called directly.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcengine.arrays import Floats

_RANK_TOLERANCE = 1e-9  # the least share of a column's length that the columns before it must leave unexplained


class Design(NamedTuple):
    """x[:, kept] is `basis @ triangle`, with orthonormal columns in `basis`. `inverse` is the triangle's."""

    kept: list[int]
    basis: Floats
    triangle: Floats
    inverse: Floats


def factored(x: Floats) -> Design:
    """The QR factors of x, which has more rows than columns, without the columns that repeat earlier ones."""
    kept = list(range(x.shape[1]))
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x))
    while True:
        reflectors, scales, *_ = lapack.dgeqrf(x[:, kept])
        independent = np.abs(reflectors.diagonal()) > _RANK_TOLERANCE * lengths[kept]
        if independent.all():
            break
        del kept[independent.argmin()]
    places = np.arange(len(kept))
    triangle = np.where(places[:, None] <= places, reflectors[: len(kept)], 0.0)
    return Design(kept, lapack.dorgqr(reflectors, scales)[0], triangle, lapack.dtrtri(triangle)[0])


def least_squares(design: Design, places: list[int], y: Floats) -> Floats:
    """The coefficients of y on some of the kept columns, given by their places among them."""
    solution = lapack.dgels(design.triangle[:, places], y @ design.basis)[1]
    return np.asarray(solution[: len(places)])
