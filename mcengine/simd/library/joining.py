"""Joining arrays, and cutting them apart."""

from typing import Any

import numpy as np
from numpy.exceptions import AxisError

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import is_first, rows_along
from mcengine.simd.library.primitives import Array, blank, constant, invalid, refuse, select, type_of
from mcengine.simd.library.shapes import checked, length_along, picked

stands_for = vocabulary.subject("joining and cutting")


def _extent(part: Array, first: bool, lying: bool) -> tuple[int, int]:
    """Along the axis of the joint, and across it. A series is one row or column of the result if it is `lying`."""
    shape = np.shape(part)
    if len(shape) == 2:
        return shape if first else shape[::-1]
    if not lying:
        invalid(ValueError, "the arrays must have as many dimensions each")
    return 1, shape[0] if shape else 1


def _side_by_side(parts: Any, first: bool, lying: bool) -> Array:
    if len(parts) == 0:
        raise ValueError("there is no array to join")
    length, width = 0, _extent(parts[0], first, lying)[1]
    for part in parts:
        along, across = _extent(part, first, lying)
        if across != width:
            raise ValueError("the arrays must have one length")
        length += along
    out = blank((length, width) if first else (width, length), type_of(parts))
    rows = out if first else out.T
    done = 0
    for part in parts:
        done += _put_rows(rows[done:], part, first)
    return out


def _put_rows(rows: Array, part: Array, first: bool) -> int:
    if np.ndim(part) < 2:
        rows[0] = part
        return 1
    block = np.asarray(part) if first else np.asarray(part).T
    rows[: len(block)] = block
    return len(block)


def _end_to_end(parts: Any) -> Array:
    if len(parts) == 0:
        raise ValueError("there is no array to join")
    length = 0
    for part in parts:
        length += np.size(part)
    out, done = blank(length, type_of(parts)), 0
    for part in parts:
        out[done : done + np.size(part)] = part
        done += np.size(part)
    return out


@stands_for("np.concatenate")
def _concatenate(arrays: Any, /, axis: int | None = 0) -> Array:
    if axis is None:
        return _end_to_end([np.ravel(part) for part in arrays])
    dimensions = np.ndim(arrays) - 1
    if not -max(dimensions, 1) <= axis < max(dimensions, 1):
        raise AxisError("the arrays have no such axis")
    if dimensions == 2:
        return _side_by_side(arrays, axis % 2 == 0, lying=False)
    for part in arrays:
        if np.ndim(part) == 0:
            raise ValueError("a number cannot be concatenated; put it in a list")
    return _end_to_end(arrays)


@stands_for("np.hstack")
def _hstack(tup: Any) -> Array:
    return _side_by_side(tup, first=False, lying=False) if np.ndim(tup) == 3 else _end_to_end(tup)


@stands_for("np.vstack")
def _vstack(tup: Any) -> Array:
    return _side_by_side(tup, first=True, lying=True)


@stands_for("np.column_stack")
def _column_stack(tup: Any) -> Array:
    return _side_by_side(tup, first=False, lying=True)


@stands_for("np.stack")
def _stack(arrays: Any, axis: int = 0) -> Array:
    if np.ndim(arrays) > 2:
        refuse("an array must have one or two dimensions; use np.vstack, or a dict of matrices")
    if not -np.ndim(arrays) <= axis < np.ndim(arrays):
        raise AxisError("the result has no such axis")
    return _end_to_end(arrays) if np.ndim(arrays) == 1 else _side_by_side(arrays, axis % 2 == 0, lying=True)


@stands_for("np.block")
def _block(arrays: Any) -> Array:
    if not isinstance(arrays[0], list):
        return _hstack(arrays)
    return _vstack([_hstack([np.atleast_2d(part) for part in row]) for row in arrays])


def _parts_of(key: Any) -> list[Array]:
    return [_from_slice(part) for part in (key if isinstance(key, tuple) else (key,))]


def _from_slice(part: Any) -> Array:
    if isinstance(part, str):
        refuse("np.r_ and np.c_ take no text; use np.concatenate with an axis")
    if not isinstance(part, slice):
        return part
    return np.arange(part.start, part.stop, 1 if part.step is None else part.step)


@stands_for("np.r_")
def _by_rows(key: Any) -> Array:
    parts = _parts_of(key)
    return _concatenate(parts) if np.ndim(parts) == 3 else _end_to_end(parts)


stands_for("np.c_")(lambda key: _column_stack(_parts_of(key)))


@stands_for("np.append")
def _append(arr: Array, values: Array, axis: int | None = None) -> Array:
    if axis is None and np.ndim(arr) < 2 and np.ndim(values) < 2:
        return _end_to_end((np.atleast_1d(arr), values))
    return _concatenate((arr, values), axis)


@stands_for("np.insert")
def _insert(arr: Array, obj: int, values: Array, axis: int | None = None) -> Array:
    if np.ndim(obj):
        refuse("np.insert is compiled for one position; use np.concatenate")
    whole = np.ravel(arr) if axis is None else np.asarray(arr)
    rows = whole if is_first(whole, axis or 0) else whole.T
    new = np.asarray(values, type_of(arr))
    position = len(rows) if obj == len(rows) else checked(obj, len(rows))
    if whole.ndim == 1:
        return _end_to_end((rows[:position], new, rows[position:]))
    block = np.broadcast_to(new, (len(new) if new.ndim == 2 else 1, rows.shape[1]))
    joined = _vstack((rows[:position], block, rows[position:]))
    return joined if is_first(whole, axis or 0) else joined.T


@stands_for("np.delete")
def _delete(arr: Array, obj: Any, axis: int | None = None) -> Array:
    n = length_along(arr, axis)
    if not isinstance(obj, slice) and np.ndim(obj) == 0:
        gone = checked(obj, n)
        return picked(arr, axis, n - 1, lambda i: select(i < gone, i, i + 1))
    kept = np.ones(n, bool)
    kept[obj] = False
    positions = np.flatnonzero(kept)
    return picked(arr, axis, len(positions), lambda i: positions[i])


@stands_for("np.pad")
def _pad(array: Array, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Array:
    if np.ndim(array) != 1 or constant(mode, "mode") not in ("constant", "edge", "wrap"):
        refuse('np.pad is compiled for a series, and the modes "constant", "edge" and "wrap"; use np.concatenate')
    values, n = np.asarray(array), len(array)
    before, after = np.broadcast_to(pad_width, 2)
    if before < 0 or after < 0 or (n == 0 and mode != "constant" and before + after > 0):
        raise ValueError("the widths must not be negative, and an empty array has no edge")
    if mode == "constant":
        left, right = np.broadcast_to(constant_values, 2)
        return _end_to_end((np.full(before, left, type_of(values)), values, np.full(after, right, type_of(values))))
    if mode == "wrap":
        return picked(values, 0, before + n + after, lambda i: (i - before) % n)
    return picked(values, 0, before + n + after, lambda i: min(max(i - before, 0), n - 1))


@stands_for("np.array_split")
def _array_split(ary: Array, indices_or_sections: Any, axis: int = 0) -> list[Array]:
    rows = rows_along(np.asarray(ary), axis)
    n = rows.shape[-1]
    if np.ndim(indices_or_sections):
        cuts = _end_to_end((0, np.asarray(indices_or_sections), n))
    else:
        if indices_or_sections <= 0:
            raise ValueError("the number of sections must be positive")
        counts = np.arange(indices_or_sections + 1)
        cuts = counts * (n // indices_or_sections) + np.minimum(counts, n % indices_or_sections)
    return [rows_along(rows[..., cuts[i] : cuts[i + 1]], axis) for i in range(len(cuts) - 1)]


@stands_for("np.split")
def _split(ary: Array, indices_or_sections: Any, axis: int = 0) -> list[Array]:
    if np.ndim(indices_or_sections) == 0 and length_along(ary, axis) % indices_or_sections:
        raise ValueError("the array does not split into equal sections")
    return _array_split(ary, indices_or_sections, axis)
