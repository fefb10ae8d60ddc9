"""Sums, extremes and running totals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import is_first, reduced, row_by_row, rows_along
from mcengine.simd.library.maths import maximum, minimum
from mcengine.simd.library.primitives import Array, invalid, is_constant, select, type_of

stands_for = vocabulary.subject("sums and extremes")
_SHORT = 8
_LARGEST_WHOLE = 2**63 - 1


def zero_for(*values: Array) -> Any:
    return 0.0 if type_of(*values) is float else 0


def sum_over(count: int, term: Callable[[int], Any], zero: Any) -> Any:
    """Three partial sums take turns, so that no addition waits for the one before."""
    first = second = third = zero
    if is_constant(count) and count <= _SHORT:
        for i in range(count):
            first += term(i)
        return first
    for i in range(count):
        first, second, third = second, third, first + term(i)
    return first + second + third


def total(a: Array) -> Any:
    if a.ndim == 1:
        return sum_over(len(a), lambda i: a[i], zero_for(a))
    return sum_over(len(a), lambda i: sum_over(a.shape[1], lambda j: a[i, j], zero_for(a)), zero_for(a))


@stands_for("np.sum", ".sum")
def _sum(a: Array, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Array:
    values = np.asarray(a, dtype)
    whole = axis is None and values.ndim == 2 and not keepdims
    return np.asarray(total(values) if whole else reduced(total, values, axis, keepdims), dtype)


def _product(a: Array) -> Any:
    product = zero_for(a) + 1
    for x in a:
        product *= x
    return product


@stands_for("np.prod", ".prod")
def _prod(a: Array, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Array:
    return np.asarray(reduced(_product, np.asarray(a, dtype), axis, keepdims), dtype)


def count_along(a: Array, axis: Any) -> int:
    if isinstance(axis, tuple):
        return count_along(a, axis[0] if len(axis) == 1 else None)
    if axis is None:
        return np.size(a)
    return np.shape(a)[0 if is_first(np.atleast_1d(a), axis) else -1]


@stands_for("np.mean", ".mean")
def mean(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    values = np.asarray(a)
    return _sum(values, axis, float, keepdims=keepdims) / count_along(values, axis)


def _variance(a: Array, ddof: float) -> float:
    centre = mean(a)
    return total((a - centre) ** 2) / max(len(a) - ddof, 0)


@stands_for("np.var", ".var")
def _var(a: Array, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Array:
    return reduced(lambda row: _variance(row, ddof), a, axis, keepdims)


@stands_for("np.std", ".std")
def _std(a: Array, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Array:
    return np.sqrt(_var(a, axis, ddof=ddof, keepdims=keepdims))


def _worst(a: Array, largest: bool) -> Any:
    """What no element lies beyond."""
    if type_of(a) is bool:
        return not largest
    edge = math.inf if type_of(a) is float else _LARGEST_WHOLE
    return -edge if largest else edge


def _extreme(largest: bool) -> Callable[..., Array]:
    def of_row(a: Array, initial: Any) -> Any:
        best: Any = _worst(a, largest) if initial is None else np.asarray(initial, type_of(a))
        for x in a:
            best = maximum(best, x) if largest else minimum(best, x)
        return best

    def extreme(a: Array, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Array:
        values = np.asarray(a)
        if initial is None and count_along(values, axis) == 0:
            raise ValueError("an empty array has no largest or smallest value")
        return reduced(lambda row: of_row(row, initial), values, axis, keepdims)

    return extreme


def _position_of_extreme(largest: bool) -> Callable[..., Array]:
    def of_row(a: Array) -> int:
        best, position = _worst(a, largest), 0
        for i, x in enumerate(a):
            beyond = x > best if largest else x < best
            first_nan = (x != x) & (best == best)
            better = beyond | first_nan
            best, position = select(better, x, best), select(better, i, position)
        return position

    def position(a: Array, axis: int | None = None, *, keepdims: bool = False) -> Array:
        values = np.asarray(a)
        if count_along(values, axis) == 0:
            raise ValueError("an empty array has no largest or smallest value")
        return reduced(of_row, values, axis, keepdims)

    return position


stands_for("np.max", "np.amax", ".max")(_extreme(largest=True))
stands_for("np.min", "np.amin", ".min")(_extreme(largest=False))
stands_for("np.argmax", ".argmax")(_position_of_extreme(largest=True))
stands_for("np.argmin", ".argmin")(_position_of_extreme(largest=False))


@stands_for("np.ptp")
def _ptp(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return np.subtract(np.max(a, axis, keepdims=keepdims), np.min(a, axis, keepdims=keepdims))


@stands_for("np.count_nonzero")
def _count_nonzero(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return _sum(np.asarray(a, bool), axis, keepdims=keepdims)


@stands_for("np.any", ".any")
def _any(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return _count_nonzero(a, axis, keepdims=keepdims) > 0


@stands_for("np.all", ".all")
def _all(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return _count_nonzero(np.logical_not(a), axis, keepdims=keepdims) == 0


@stands_for("np.trace", ".trace")
def _trace(a: Array, offset: int = 0) -> Any:
    return total(np.diagonal(a, offset))


# Leaving NaN out


def _without_nan(a: Array, value: Any) -> Array:
    values = np.asarray(a)
    return np.where(values != values, value, values) if type_of(values) is float else values


def _present(a: Array, axis: Any, keepdims: bool) -> Array:
    return _sum(np.logical_not(np.isnan(a)), axis, keepdims=keepdims)


@stands_for("np.nansum")
def _nansum(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return _sum(_without_nan(a, 0), axis, keepdims=keepdims)


@stands_for("np.nanmean")
def _nanmean(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return _nansum(a, axis, keepdims=keepdims) / _present(a, axis, keepdims)


@stands_for("np.nanvar")
def _nanvar(a: Array, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Array:
    if type_of(a) is not float:
        return _var(a, axis, ddof=ddof, keepdims=keepdims)
    squares = np.where(np.isnan(a), 0.0, (np.asarray(a) - _nanmean(a, axis, keepdims=True)) ** 2)
    freedom = _present(a, axis, keepdims) - ddof
    return np.where(freedom > 0, _sum(squares, axis, keepdims=keepdims) / freedom, math.nan)


stands_for("np.nanstd")(
    lambda a, axis=None, *, ddof=0, keepdims=False: np.sqrt(_nanvar(a, axis, ddof=ddof, keepdims=keepdims))
)


def _extreme_of_present(extreme: Callable[..., Array], worst: float) -> Callable[..., Array]:
    def of_present(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
        found = extreme(_without_nan(a, worst), axis, keepdims=keepdims)
        return np.where(_present(a, axis, keepdims) > 0, found, math.nan) if type_of(a) is float else found

    return of_present


def _position_among_present(position: Callable[..., Array], worst: float) -> Callable[..., Array]:
    def among_present(a: Array, axis: int | None = None) -> Array:
        if _any(_present(a, axis, False) == 0):
            raise ValueError("all the values are NaN")
        return position(_without_nan(a, worst), axis)

    return among_present


stands_for("np.nanmax")(_extreme_of_present(np.max, -math.inf))
stands_for("np.nanmin")(_extreme_of_present(np.min, math.inf))
stands_for("np.nanargmax")(_position_among_present(np.argmax, -math.inf))
stands_for("np.nanargmin")(_position_among_present(np.argmin, math.inf))

# Along a series


def running(combine: Callable[[Any, Any], Any], a: Array, axis: int | None, dtype: type) -> Array:
    def fill(row: Array, out: Array) -> None:
        so_far: Any = np.asarray(0, dtype)
        for i, x in enumerate(row):
            so_far = select(i == 0, x, combine(so_far, x))
            out[i] = so_far

    return row_by_row(fill, a, axis, dtype)


@stands_for("np.cumsum", ".cumsum")
def _cumsum(a: Array, axis: int | None = None, dtype: Any = None) -> Array:
    def fill(row: Array, out: Array) -> None:
        so_far = zero_for(row)
        for i, x in enumerate(row):
            so_far += x
            out[i] = so_far

    values = np.asarray(a, dtype)
    return np.asarray(row_by_row(fill, values, axis, type_of(values, 0)), dtype)


@stands_for("np.cumprod", ".cumprod")
def _cumprod(a: Array, axis: int | None = None, dtype: Any = None) -> Array:
    values = np.asarray(a, dtype)
    return np.asarray(running(lambda x, y: x * y, values, axis, type_of(values, 0)), dtype)


def _as_edge(values: Array, rows: Array, axis: int) -> Array:
    return rows_along(np.asarray(values), axis) if np.ndim(values) else np.full((*rows.shape[:-1], 1), values)


@stands_for("np.diff")
def _diff(a: Array, n: int = 1, axis: int = -1, prepend: Array = None, append: Array = None) -> Array:
    if np.ndim(a) == 0:
        invalid(ValueError, "np.diff needs an array")
    if n < 0:
        raise ValueError("the order must not be negative")
    if n == 0:
        return np.asarray(a)
    rows = rows_along(np.asarray(a), axis)
    if prepend is not None:
        rows = np.concatenate((_as_edge(prepend, rows, axis), rows), -1)
    if append is not None:
        rows = np.concatenate((rows, _as_edge(append, rows, axis)), -1)
    values = rows_along(rows, axis)
    if n > 1:
        for _ in range(n - 1):
            values = _changes(values, axis)
    return _changes(values, axis)


def _changes(a: Array, axis: int) -> Array:
    later, earlier = (a[1:], a[:-1]) if is_first(a, axis) else (a[:, 1:], a[:, :-1])
    return later != earlier if type_of(a) is bool else later - earlier


@stands_for("np.ediff1d")
def _ediff1d(ary: Array) -> Array:
    return np.subtract(np.ravel(ary)[1:], np.ravel(ary)[:-1])


@stands_for("np.trapezoid", "np.trapz")
def _trapezoid(y: Array, x: Array = None, dx: float = 1.0, axis: int = -1) -> Array:
    rows = rows_along(np.asarray(y), axis)
    widths = dx if x is None else _diff(x if np.ndim(x) == 1 else rows_along(np.asarray(x), axis))
    return _sum(widths * np.add(rows[..., 1:], rows[..., :-1]) / 2.0, -1)
