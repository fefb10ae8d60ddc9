"""NumPy's `axis` and `keepdims`, for functions that are written for one row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.exceptions import AxisError

from mcengine.simd.library.primitives import Array, blank, tabulate


def is_first(a: Array, axis: int) -> bool:
    """Whether the axis, which is checked, is the array's first."""
    if not -a.ndim <= axis < a.ndim:
        raise AxisError("the array has no such axis")
    return a.ndim == 1 or axis % 2 == 0


def rows_along(a: Array, axis: int) -> Array:
    """A view whose last axis is this one. It is its own inverse."""
    return a.T if is_first(a, axis) else a


def reduced(of_row: Callable[[Array], Any], a: Array, axis: Any, keepdims: bool) -> Array:
    values = np.atleast_1d(a)
    if isinstance(axis, tuple):
        return reduced(of_row, values, axis[0] if len(axis) == 1 else None, keepdims)
    if axis is None or values.ndim == 1:
        row = values.ravel() if axis is None and values.ndim == 2 else rows_along(values, axis or 0)
        total = of_row(row)
        return np.full((1,) * values.ndim, total) if keepdims and np.ndim(a) else total
    rows = rows_along(values, axis)
    totals = tabulate(len(rows), lambda i: of_row(rows[i]))
    return rows_along(totals[:, None], axis) if keepdims else totals


def row_by_row(fill: Callable[[Array, Array], None], a: Array, axis: int | None, dtype: type) -> Array:
    """An array of the same shape, whose rows are set by `fill(row, out)`. With no axis, of the flat array."""
    values = np.ravel(a) if axis is None and np.ndim(a) != 1 else np.asarray(a)
    out = blank(values.shape, dtype)
    rows, outs = rows_along(values, axis or 0), rows_along(out, axis or 0)
    if values.ndim == 1:
        fill(rows, outs)
    else:
        for i in range(len(rows)):
            fill(rows[i], outs[i])
    return out
