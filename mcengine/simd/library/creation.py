"""New arrays."""

import math
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import (
    Array,
    constant,
    invalid,
    mapped,
    select,
    strides_of,
    tabulate,
    type_of,
    view,
)
from mcengine.simd.library.python import times

stands_for = vocabulary.subject("new arrays")


@stands_for("np.full")
def full(shape: Any, fill_value: Array, dtype: Any = None) -> Array:
    return mapped(lambda value: value, np.asarray(fill_value, dtype), shape=shape)


@stands_for("np.zeros")
def _zeros(shape: Any, dtype: Any = None) -> Array:
    return full(shape, 0.0, dtype)


@stands_for("np.ones")
def _ones(shape: Any, dtype: Any = None) -> Array:
    return full(shape, 1.0, dtype)


@stands_for("np.empty")
def _empty(shape: Any, dtype: Any = None) -> Array:
    """NaN shows an element that was never set."""
    return full(shape, math.nan if type_of(np.asarray(0.0, dtype)) is float else 0, dtype)


@stands_for("np.full_like")
def _full_like(a: Array, fill_value: Array, dtype: Any = None, *, shape: Any = None) -> Array:
    return full(np.shape(a) if shape is None else shape, fill_value, type_of(a) if dtype is None else dtype)


stands_for("np.zeros_like")(lambda a, dtype=None, *, shape=None: _full_like(a, 0, dtype, shape=shape))
stands_for("np.ones_like")(lambda a, dtype=None, *, shape=None: _full_like(a, 1, dtype, shape=shape))


@stands_for("np.empty_like")
def _empty_like(prototype: Array, dtype: Any = None, *, shape: Any = None) -> Array:
    return _empty(np.shape(prototype) if shape is None else shape, type_of(prototype) if dtype is None else dtype)


@stands_for("np.fromiter")
def _fromiter(iter: Any, dtype: Any, count: int = -1) -> Array:
    values = np.array(list(iter), dtype)
    if count > len(values):
        raise ValueError("the iterator is too short")
    return values[: count if count >= 0 else len(values)]


@stands_for("np.arange")
def arange(start: Any = None, stop: Any = None, step: Any = 1, dtype: Any = None) -> Array:
    if stop is None:
        first, last = 0, start
    elif start is None:
        first, last = 0, stop
    else:
        first, last = start, stop
    if step == 0:
        raise ZeroDivisionError("the step must not be zero")
    if type_of(first, last, step) is not float and type_of(np.asarray(0, dtype)) is not float:
        return np.asarray(tabulate(len(range(first, last, step)), lambda i: first + i * step), dtype)
    begin = np.asarray(first + 0.0, dtype)
    rise = np.asarray(first + step + 0.0, dtype) - begin
    return tabulate(max(0, math.ceil((last - first) / step)), lambda i: begin + times(i, rise))


@stands_for("np.linspace")
def _linspace(
    start: float, stop: float, num: int = 50, endpoint: bool = True, retstep: bool = False, dtype: Any = None
) -> Array:
    intervals = num - 1 if endpoint else num
    step = (stop - start) / max(intervals, 1)
    points = tabulate(num, lambda i: select((i == intervals) & (i > 0), float(stop), start + times(i, step)))
    values = np.floor(points).astype(int) if type_of(np.asarray(0.0, dtype)) is int else np.asarray(points, dtype)
    if not retstep:
        return values
    return values, step if intervals > 0 else math.nan


@stands_for("np.logspace")
def _logspace(start: float, stop: float, num: int = 50, endpoint: bool = True, base: float = 10.0) -> Array:
    return np.power(float(base), _linspace(start, stop, num, endpoint))


@stands_for("np.eye")
def eye(N: int, M: int | None = None, k: int = 0, dtype: Any = float) -> Array:
    return tabulate((N, N if M is None else M), lambda i, j: np.asarray(j - i == k, dtype))


stands_for("np.identity")(lambda n, dtype=float: eye(n, dtype=dtype))


@stands_for("np.tri")
def _tri(N: int, M: int | None = None, k: int = 0, dtype: Any = float) -> Array:
    return tabulate((N, N if M is None else M), lambda i, j: np.asarray(j - i <= k, dtype))


@stands_for("np.tril")
def _tril(m: Array, k: int = 0) -> Array:
    values = np.asarray(m)
    return np.where(_tri(len(values), values.shape[-1], k, bool), values, False)


@stands_for("np.triu")
def _triu(m: Array, k: int = 0) -> Array:
    values = np.asarray(m)
    return np.where(_tri(len(values), values.shape[-1], k - 1, bool), False, values)


stands_for("np.tril_indices")(lambda n, k=0, m=None: np.nonzero(_tri(n, m, k, bool)))
stands_for("np.triu_indices")(lambda n, k=0, m=None: np.nonzero(np.logical_not(_tri(n, m, k - 1, bool))))
stands_for("np.tril_indices_from")(lambda arr, k=0: np.tril_indices(len(arr), k, arr.shape[1]))
stands_for("np.triu_indices_from")(lambda arr, k=0: np.triu_indices(len(arr), k, arr.shape[1]))
stands_for("np.diag_indices")(lambda n: (arange(n), arange(n)))


@stands_for("np.diagonal", ".diagonal")
def diagonal(a: Array, offset: int = 0) -> Array:
    if np.ndim(a) != 2:
        invalid(ValueError, "a diagonal is taken of a matrix")
    corner = np.asarray(a)[max(-offset, 0) :, max(offset, 0) :]
    return view(corner, min(corner.shape), sum(strides_of(corner)))


@stands_for("np.diag")
def _diag(v: Array, k: int = 0) -> Array:
    if np.ndim(v) != 1:
        return diagonal(v, k)
    values, size = np.asarray(v), len(v) + abs(k)
    return tabulate((size, size), lambda i, j: values[min(i, j)] if j - i == k else np.asarray(0, type_of(v)))


@stands_for("np.fill_diagonal")
def _fill_diagonal(a: Array, val: Array) -> None:
    places, values = diagonal(a), np.array(np.ravel(val))
    for i in range(len(places) if len(values) else 0):
        places[i] = values[i % len(values)]


@stands_for("np.vander")
def vander(x: Array, N: int | None = None, increasing: bool = False) -> Array:
    values = np.asarray(x)
    powers = np.ones((len(values), len(values) if N is None else N), type_of(values, 1))
    rising = powers if increasing else powers[:, ::-1]
    for degree in range(1, powers.shape[1]):
        for i in range(len(values)):
            rising[i, degree] = rising[i, degree - 1] * values[i]
    return powers


@stands_for("np.meshgrid")
def _meshgrid(x: Array, y: Array, /, *, indexing: str = "xy") -> tuple[Array, Array]:
    if constant(indexing, "indexing") == "ij":
        return _meshgrid(y, x)[::-1]
    across, down = np.ravel(x), np.ravel(y)
    return full((len(down), len(across)), across), full((len(down), len(across)), down[:, None])


@stands_for("linalg.toeplitz")
def toeplitz(c: Array, r: Array = None) -> Array:
    column = np.asarray(c)
    row = column if r is None else np.asarray(r)
    return tabulate((len(column), len(row)), lambda i, j: column[i - j] if i >= j else row[j - i])


@stands_for("linalg.block_diag")
def _block_diag(*arrs: Array) -> Array:
    blocks = [np.atleast_2d(block) for block in arrs]
    out = np.zeros((sum(len(block) for block in blocks), sum(block.shape[1] for block in blocks)), type_of(arrs))
    top, left = 0, 0
    for block in blocks:
        out[top : top + len(block), left : left + block.shape[1]] = block
        top, left = top + len(block), left + block.shape[1]
    return out
