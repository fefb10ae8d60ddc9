"""Sorting, ranks and quantiles. Short rows go through a sorting network, and long ones to NumPy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import reduced, row_by_row, rows_along
from mcengine.simd.library.elementwise import Complex
from mcengine.simd.library.primitives import (
    Array,
    constant,
    in_python,
    in_python_stacked,
    invalid,
    largest_of_lanes,
    mapped,
    refuse,
    select,
    type_of,
)
from mcengine.simd.library.python import times
from mcengine.simd.library.shapes import length_along

stands_for = vocabulary.subject("sorting and quantiles")
_LONGEST_NETWORK = 1024


def comes_before(x: Any, y: Any) -> bool:
    """NaN goes last."""
    return (x < y) | ((y != y) & (x == x)) if type_of(x, y) is float else x < y


def _network(n: int, exchange: Callable[[int, int], None]) -> None:
    """Batcher's merge exchange, whose comparisons are the same in every lane. The letters are Knuth's (5.2.2M)."""
    longest, top = largest_of_lanes(n), 1
    while 2 * top < longest:
        top *= 2
    p = top
    while p > 0:
        q, r, d = top, 0, p
        while d > 0:
            blocks, rest = divmod(max(longest - d, 0), 2 * p)
            for pair in range(blocks * p + min(max(rest - r, 0), p)):
                i = 2 * pair - (pair & (p - 1)) + r  # the next i with i & p == r
                if i + d < n:
                    exchange(i, i + d)
            d, q, r = q - p, q >> 1, p
        p >>= 1


def _sort_row(row: Array, out: Array) -> None:
    def exchange(i: int, j: int) -> None:
        x, y = out[i], out[j]
        swap = (y < x) | (x != x)
        out[i], out[j] = select(swap, y, x), select(swap, x, y)

    out[...] = row
    if len(out) <= _LONGEST_NETWORK:
        _network(len(out), exchange)
    elif type_of(out) is float:
        out[...] = in_python_stacked(np.sort, [out.shape], out)[0]
    else:  # whole numbers may not survive as floats
        out[...] = out[in_python_stacked(np.argsort, [out.shape], out)[0].astype(int)]


@stands_for("np.sort")
def sort(a: Array, axis: int | None = -1, kind: str | None = None) -> Array:
    if isinstance(a, Complex):
        return a[_lexsort((a.imag, a.real))]
    return row_by_row(_sort_row, a, axis, type_of(a))


@stands_for(".sort")
def _sort_in_place(a: Array, axis: int = -1, kind: str | None = None) -> None:
    a[...] = sort(a, axis)


def _order_row(row: Array, order: Array, stable: bool) -> None:
    keys = np.array(row)

    def exchange(i: int, j: int) -> None:
        x, y, first, second = keys[i], keys[j], order[i], order[j]
        swap = comes_before(y, x) | (np.logical_not(comes_before(x, y)) & (second < first))
        keys[i], keys[j] = select(swap, y, x), select(swap, x, y)
        order[i], order[j] = select(swap, second, first), select(swap, first, second)

    settled = len(keys) <= _LONGEST_NETWORK
    if settled:
        order[...] = np.arange(len(keys))
        _network(len(keys), exchange)
        settled = stable or bool(np.all(mapped(comes_before, keys[:-1], keys[1:])))
    if not settled:  # NumPy's default puts ties in an order of its own
        order[...] = in_python_stacked(np.argsort, [row.shape], row, kind="stable" if stable else "quicksort")[0]


@stands_for("np.argsort", ".argsort")
def argsort(a: Array, axis: int | None = -1, kind: str | None = None, *, stable: bool = False) -> Array:
    if isinstance(a, Complex):
        return _lexsort((a.imag, a.real))
    keeps_ties = constant(kind, "kind") in ("stable", "mergesort") or constant(stable, "stable")
    return row_by_row(lambda row, order: _order_row(row, order, keeps_ties), a, axis, int)


@stands_for("np.lexsort")
def _lexsort(keys: Any) -> Array:
    order = np.arange(len(keys[0]))
    for key in keys:
        order = order[argsort(np.asarray(key)[order], stable=True)]
    return order


@stands_for("np.partition")
def _partition(a: Array, kth: Any, axis: int = -1) -> Array:
    """NumPy's own, since a study may see the order that it leaves."""
    return in_python(np.partition, [np.shape(a)], a, kth, axis)[0].astype(type_of(a))


@stands_for("np.argpartition")
def _argpartition(a: Array, kth: Any, axis: int = -1) -> Array:
    return in_python(np.argpartition, [np.shape(a)], a, kth, axis)[0].astype(int)


# Ranks


def _rank_row(row: Array, ranks: Array, method: str) -> None:
    order = argsort(row, stable=True)
    ordered, n = row[order], len(row)
    first, last, group = np.arange(n), np.arange(n), np.ones(n, int)  # of each run of ties
    for i in range(1, n):
        tied = ordered[i] == ordered[i - 1]
        first[i] = select(tied, first[i - 1], i)
        group[i] = select(tied, group[i - 1], group[i - 1] + 1)
    for i in range(n - 2, -1, -1):
        last[i] = select(ordered[i] == ordered[i + 1], last[i + 1], i)
    by_method = {"average": (first + last) / 2 + 1, "min": first + 1, "max": last + 1, "dense": group}
    ranks[order] = np.arange(1, n + 1) if method == "ordinal" else by_method[method]
    if n > 0 and ordered[-1] != ordered[-1]:
        ranks[...] = math.nan


@stands_for("stats.rankdata")
def rankdata(a: Array, method: str = "average", *, axis: int | None = None) -> Array:
    known = constant(method, "method")
    return row_by_row(lambda row, ranks: _rank_row(row, ranks, known), a, axis, float)


# Quantiles


def _middle(row: Array) -> float:
    if len(row) > _LONGEST_NETWORK:
        return in_python(np.median, [()], row)[0]
    ordered, n = sort(np.asarray(row, float)), len(row)
    if n == 0 or ordered[-1] != ordered[-1]:
        return math.nan
    return ordered[n // 2] if n % 2 else (ordered[n // 2 - 1] + ordered[n // 2]) / 2


@stands_for("np.median")
def _median(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return reduced(_middle, a, axis, keepdims)


def _present(row: Array) -> Array:
    return row[row == row]


@stands_for("np.nanmedian")
def _nanmedian(a: Array, axis: Any = None, *, keepdims: bool = False) -> Array:
    return reduced(lambda row: _middle(_present(row)), a, axis, keepdims)


def _interpolated(ordered: Array, q: float) -> float:
    if not 0 <= q <= 1:
        raise ValueError("a quantile must lie from 0 to 1")
    if len(ordered) == 0:
        return math.nan
    position = times(q, len(ordered) - 1)
    below = int(position)
    above = min(below + 1, len(ordered) - 1)
    low, high = ordered[below], ordered[above]
    share = position - below
    between = low + times(high - low, share) if share < 0.5 else high - times(high - low, 1 - share)
    return between if ordered[-1] == ordered[-1] else math.nan


def _quantiles(of_row: Callable[[Array], Array], a: Array, q: Array, axis: int | None, keepdims: bool) -> Array:
    if type_of(a) is bool:
        invalid(TypeError, "NumPy takes no quantile of truth values; use .astype(float)")
    if np.ndim(q) == 0:
        return reduced(of_row, a, axis, keepdims)
    if keepdims or np.ndim(q) > 1:
        refuse("several quantiles are compiled as one list of them, without keepdims")
    if axis is None or np.ndim(a) == 1:
        return of_row(rows_along(np.ravel(a), axis or 0))
    rows = rows_along(np.asarray(a), axis)
    found = np.empty((len(q), len(rows)))
    for i, row in enumerate(rows):
        found[:, i] = of_row(row)
    return found


def _quantiles_of_row(row: Array, q: Array, method: str) -> Array:
    if constant(method, "method") != "linear":
        return in_python(np.quantile, [np.shape(q)], row, q, method=method)[0]
    ordered = sort(np.asarray(row, float))
    return mapped(lambda level: _interpolated(ordered, level), q)


@stands_for("np.quantile")
def _quantile(a: Array, q: Array, axis: int | None = None, *, method: str = "linear", keepdims: bool = False) -> Array:
    if length_along(a, axis) == 0:
        raise IndexError("an empty array has no quantile")
    return _quantiles(lambda row: _quantiles_of_row(row, q, method), a, q, axis, keepdims)


@stands_for("np.nanquantile")
def _nanquantile(a: Array, q: Array, axis: int | None = None, *, keepdims: bool = False) -> Array:
    return _quantiles(lambda row: _quantiles_of_row(_present(row), q, "linear"), a, q, axis, keepdims)


stands_for("np.percentile")(lambda a, q, axis=None, **options: _quantile(a, np.divide(q, 100), axis, **options))
stands_for("np.nanpercentile")(lambda a, q, axis=None, **options: _nanquantile(a, np.divide(q, 100), axis, **options))
