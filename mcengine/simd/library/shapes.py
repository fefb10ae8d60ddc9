"""Other shapes and orders of one array's elements. Each is a view where NumPy's is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import is_first, rows_along
from mcengine.simd.library.primitives import (
    Array,
    blank,
    constant,
    invalid,
    mapped,
    refuse,
    select,
    strides_of,
    tabulate,
    type_of,
    view,
)

stands_for = vocabulary.subject("shapes")
_SCALARS = (int, float, str, np.generic)

stands_for("np.shape", manner=vocabulary.PYTHON)(lambda a: np.asarray(a).shape)
stands_for("np.size", manner=vocabulary.PYTHON)(
    lambda a, axis=None: np.asarray(a).size if axis is None else np.shape(a)[axis]
)
stands_for("np.isscalar", manner=vocabulary.PYTHON)(lambda element: isinstance(element, _SCALARS))


@stands_for("np.atleast_1d")
def _atleast_1d(a: Array, /) -> Array:
    return np.asarray(a) if np.ndim(a) else np.full(1, a)


@stands_for("np.atleast_2d")
def _atleast_2d(a: Array, /) -> Array:
    return np.asarray(a) if np.ndim(a) == 2 else _atleast_1d(a)[None, :]


@stands_for("np.transpose", ".transpose")
def _transpose(a: Array, *axes: Any) -> Array:
    values = np.asarray(a)
    order = axes[0] if len(axes) == 1 else axes or None
    if order is not None and is_first(values, order[0]):
        return values
    return values.T


@stands_for("np.expand_dims")
def _expand_dims(a: Array, axis: int) -> Array:
    if np.ndim(a) == 2:
        refuse("an array must have one or two dimensions; use a loop over the third")
    return _atleast_1d(a) if np.ndim(a) == 0 else rows_along(np.asarray(a)[:, None], axis)


@stands_for("np.squeeze", ".squeeze")
def _squeeze(a: Array, axis: int | None = None) -> Array:
    values = np.asarray(a)
    if axis is not None:
        rows = rows_along(values, axis)
        if rows.shape[-1] != 1:
            raise ValueError("only an axis of length one can be squeezed out")
        return rows[..., 0]
    if values.ndim == 2 and values.shape[1] == 1:
        return _squeeze(values[:, 0])
    return _squeeze(values[0]) if values.ndim and len(values) == 1 else values


@stands_for("np.broadcast_to")
def _broadcast_to(array: Array, shape: Any) -> Array:
    return mapped(lambda value: value, array, shape=shape)


def _in_order(a: Array, order: str) -> Array:
    if constant(order, "order") not in ("C", "F"):
        refuse('order must be "C" or "F"')
    return _atleast_1d(a).T if order == "F" else _atleast_1d(a)


@stands_for(".flatten")
def _flatten(a: Array, order: str = "C") -> Array:
    values = np.array(_in_order(a, order))
    if values.ndim == 1:
        return values
    flat = blank(values.size, type_of(values))
    view(flat, values.shape, (values.shape[1], 1))[...] = values
    return flat


def _step_through(a: Array) -> tuple[bool, int]:
    """Whether one stride leads through all the elements, and that stride."""
    if a.ndim == 1:
        return True, strides_of(a)[0]
    down, across = strides_of(a)
    follow = down == a.shape[1] * across or len(a) <= 1 or a.shape[1] <= 1
    return follow, select(a.shape[1] == 1, down, across)


@stands_for("np.ravel", ".ravel")
def _ravel(a: Array, order: str = "C") -> Array:
    values = _in_order(a, order)
    follow, step = _step_through(values)
    return view(values, values.size, 1) if follow and (step == 1 or values.size <= 1) else _flatten(values)


def _filled_in(size: int, shape: Any) -> tuple[int, ...]:
    """The shape, with any -1 worked out."""
    rows = shape[0]
    columns = shape[1] if len(shape) == 2 else 1
    if (rows < 0 and columns <= 0) or (columns < 0 and rows == 0):
        raise ValueError("the new shape does not hold the array")
    rows = size // columns if rows < 0 else rows
    columns = size // rows if columns < 0 else columns
    if rows * columns != size:
        raise ValueError("the new shape does not hold the array")
    return (rows, columns)[: len(shape)]


@stands_for("np.reshape", ".reshape")
def _reshape(a: Array, /, *lengths: Any, order: str = "C", **named: Any) -> Array:
    given = lengths or tuple(named.values())
    wanted = tuple(given[0]) if np.ndim(given[0]) else given
    if not 1 <= constant(len(wanted), "the number of dimensions") <= 2:
        refuse("an array must have one or two dimensions; use a loop over the third")
    if constant(order, "order") == "F":
        return _reshape(_in_order(a, order), wanted[::-1]).T
    values = _in_order(a, order)
    shape = _filled_in(values.size, wanted)
    follow, step = _step_through(values)
    if not follow:
        if shape == values.shape:
            return view(values, shape, strides_of(values)[-len(shape) :])
        values, step = _flatten(values)[None, :], 1
    return view(values, shape, (shape[-1] * step, step)[-len(shape) :])


@stands_for("np.lib.stride_tricks.sliding_window_view")
def _windows(x: Array, window_shape: int) -> Array:
    if np.ndim(x) != 1:
        refuse("windows are compiled for one series; use a loop over the columns")
    values = np.asarray(x)
    if not 0 <= window_shape <= len(values):
        raise ValueError("the window must not be longer than the array")
    return view(values, (len(values) - window_shape + 1, window_shape), strides_of(values) * 2)


@stands_for("np.flip")
def _flip(m: Array, axis: int | None = None) -> Array:
    values = np.asarray(m)
    if axis is None:
        return values[::-1, ::-1] if values.ndim == 2 else values[::-1]
    return rows_along(rows_along(values, axis)[..., ::-1], axis)


stands_for("np.flipud")(lambda m: _flip(m, 0))
stands_for("np.fliplr")(lambda m: _flip(m, 1))


def picked(a: Array, axis: int | None, count: int, position: Callable[[int], int]) -> Array:
    """A new array with `count` entries along the axis, each from a position that lies inside."""
    values = _ravel(a) if axis is None else np.asarray(a)
    first = is_first(values, axis or 0)
    if values.ndim == 1:
        return tabulate(count, lambda i: values[position(i)])
    shape = (count, values.shape[1]) if first else (len(values), count)
    return tabulate(shape, lambda i, j: values[position(i), j] if first else values[i, position(j)])


def length_along(a: Array, axis: int | None) -> int:
    return np.size(a) if axis is None else rows_along(np.asarray(a), axis).shape[-1]


@stands_for("np.roll")
def _roll(a: Array, shift: int, axis: int | None = None) -> Array:
    n = length_along(a, axis)
    by = shift % max(n, 1)
    rolled = picked(a, axis, n, lambda i: select(i < by, i - by + n, i - by))
    return _reshape(rolled, np.shape(a)) if axis is None and np.ndim(a) == 2 else rolled


@stands_for("np.repeat", ".repeat")
def _repeat(a: Array, repeats: Array, axis: int | None = None) -> Array:
    counts = _broadcast_to(repeats, length_along(a, axis))
    if np.any(counts < 0):
        raise ValueError("negative dimensions are not allowed")
    positions, done = blank(np.sum(counts), int), 0
    for position in range(len(counts)):
        for copy in range(counts[position]):
            positions[done + copy] = position
        done += counts[position]
    return picked(a, axis, len(positions), lambda i: positions[i])


@stands_for("np.tile")
def _tile(A: Array, reps: Any) -> Array:
    counts = tuple(reps) if np.ndim(reps) else (reps,)
    if len(counts) == 1 and np.ndim(A) < 2:
        row = _atleast_1d(A)
        return _flatten(_broadcast_to(row, (counts[0], len(row))))
    values = _atleast_2d(A)
    down, across = (1, *counts)[-2:]
    rows, columns = values.shape
    return tabulate((down * rows, across * columns), lambda i, j: values[i % rows, j % columns])


def checked(position: int, length: int) -> int:
    if not -length <= position < length:
        raise IndexError("index out of range")
    return position + select(position < 0, length, 0)


@stands_for("np.take", ".take")
def _take(a: Array, indices: Array, axis: int | None = None) -> Array:
    values = _ravel(a) if axis is None else np.asarray(a)
    n = length_along(a, axis)
    positions = mapped(lambda position: checked(position, n), indices)
    if values.ndim == 1:
        return values[positions]
    return values[positions] if is_first(values, axis or 0) else values[:, positions]


@stands_for("np.take_along_axis")
def _take_along_axis(arr: Array, indices: Array, axis: int) -> Array:
    if arr.ndim != indices.ndim:
        invalid(ValueError, "the indices and the array must have as many dimensions")
    if arr.ndim == 1:
        return _take(arr, indices, axis)
    rows = rows_along(arr, axis)
    return rows_along(rows[np.arange(len(rows))[:, None], rows_along(indices, axis)], axis)


@stands_for("np.ix_")
def _mesh(rows: Array, columns: Array, /) -> tuple[Array, Array]:
    down, across = [np.flatnonzero(part) if type_of(part) is bool else np.asarray(part) for part in (rows, columns)]
    return down[:, None], across[None, :]


@stands_for("np.apply_along_axis")
def _apply_along_axis(func1d: Callable[..., Array], axis: int, arr: Array, *args: Any, **kwargs: Any) -> Array:
    rows = rows_along(np.asarray(arr), axis)
    if rows.ndim == 1:
        return np.asarray(func1d(rows, *args, **kwargs))
    if len(rows) == 0:
        raise ValueError("there is no row to apply the function to")
    results = np.array([func1d(row, *args, **kwargs) for row in rows])
    return results if results.ndim == 1 else rows_along(results, axis)


@stands_for(".item", manner=vocabulary.PYTHON)
def _item(a: Array) -> Any:
    if np.size(a) != 1:
        raise ValueError("only an array of one element is a number")
    return type_of(a)(_ravel(a)[0] if np.ndim(a) else a)


@stands_for(".tolist", manner=vocabulary.PYTHON)
def _tolist(a: Array) -> Any:
    return [_tolist(item) for item in a] if np.ndim(a) else _item(a)


@stands_for(".fill")
def _fill(a: Array, value: Any) -> None:
    a[...] = value
