"""NumPy's functions of arrays. A test of `ndim` or of None is settled when compiling."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library.maths import maximum, minimum
from mcengine.simd.library.primitives import sqrt, tabulate

Array = Any


def range_length(start: int, stop: int, step: int) -> int:
    if step == 0:
        raise ValueError("the step must not be zero")
    return max(0, (stop - start + step + (1 if step < 0 else -1)) // step)


def slice_of(length: int, start: int | None, stop: int | None, step: int) -> tuple[int, int]:
    """A slice's first position and its length."""
    low, high = (-1, length - 1) if step < 0 else (0, length)
    first, last = (high, low) if step < 0 else (low, high)
    if start is not None:
        first = min(max(start + length if start < 0 else start, low), high)
    if stop is not None:
        last = min(max(stop + length if stop < 0 else stop, low), high)
    return max(first, 0), range_length(first, last, step)


def true_positions(flags: Array, length: int) -> Array:
    if len(flags) != length:
        raise IndexError("the truth values are not as many as the array's rows")
    positions, count = np.zeros(length + 1, int), 0
    for i in range(length):
        positions[count] = i
        count += flags[i]
    return positions[:count]


def flatten(a: Array) -> Array:
    if a.ndim == 1:
        return a.copy()
    return tabulate(a.size, lambda i: a[i // a.shape[1], i % a.shape[1]])


def _reduction(of_row: Callable[..., Any]) -> Callable[..., Any]:
    """Add NumPy's `axis` to a function of one row."""

    def reduce(a: Array, axis: int | None = None, **options: Any) -> Any:
        if a.ndim == 1:
            if axis is not None and not -1 <= axis <= 0:
                raise ValueError("the array has one axis")
            return of_row(a, **options)
        if axis is None:
            return of_row(flatten(a), **options)
        if not -2 <= axis <= 1:
            raise ValueError("the array has two axes")
        rows = a.T if axis % 2 == 0 else a
        return tabulate(len(rows), lambda i: of_row(rows[i], **options))

    return reduce


def _sum(a: Array) -> Any:
    total = 0
    for x in a:
        total += x
    return total


def _prod(a: Array) -> Any:
    total = 1
    for x in a:
        total *= x
    return total


def _mean(a: Array) -> float:
    return _sum(a) / len(a)


def _var(a: Array, ddof: int = 0) -> float:
    mean, total = _mean(a), 0.0
    for x in a:
        total += (x - mean) * (x - mean)
    return total / max(len(a) - ddof, 0)


def _best(a: Array, better: Callable[[Any, Any], Any]) -> Any:
    if len(a) == 0:
        raise ValueError("an empty array has no largest or smallest value")
    best = a[0]
    for x in a:
        best = better(best, x)
    return best


def python_extreme(a: Array, largest: bool) -> Any:
    return _best(a, lambda best, x: max(best, x) if largest else min(best, x))


def _first_best(a: Array, sign: int) -> int:
    if len(a) == 0:
        raise ValueError("an empty array has no largest or smallest value")
    best, position = sign * a[0], 0
    for i in range(len(a)):
        x = sign * a[i]
        if x > best or (x != x and best == best):
            best, position = x, i
    return position


def sort_in_place(a: Array) -> None:
    """Batcher's merge exchange, whose comparisons are the same in every lane. NaN goes last."""
    n, top = len(a), 1
    while 2 * top < n:
        top *= 2
    p = top
    while p > 0:
        q, r, d = top, 0, p
        while d > 0:
            for i in range(n - d):
                if i & p == r:
                    x, y = a[i], a[i + d]
                    a[i], a[i + d] = (y, x) if y < x or x != x else (x, y)
            d, q, r = q - p, q >> 1, p
        p >>= 1


def sort(a: Array) -> Array:
    ordered = a.copy()
    sort_in_place(ordered)
    return ordered


def _sorted_quantile(ordered: Array, q: float) -> float:
    if not 0 <= q <= 1:
        raise ValueError("a quantile must lie from 0 to 1")
    position = q * (len(ordered) - 1)
    below = int(position)
    low, high = float(ordered[below]), float(ordered[min(below + 1, len(ordered) - 1)])
    return low + (high - low) * (position - below) if ordered[-1] == ordered[-1] else math.nan


def quantile(a: Array, q: Any) -> Any:
    ordered = flatten(a)
    sort_in_place(ordered)
    if np.ndim(q) == 0:
        return _sorted_quantile(ordered, q)
    levels: Array = np.asarray(q)
    return tabulate(len(levels), lambda i: _sorted_quantile(ordered, levels[i]))


def cumsum(a: Array) -> Array:
    totals = flatten(a) + 0
    total = 0
    for i in range(len(totals)):
        total += totals[i]
        totals[i] = total
    return totals


def diff(a: Array) -> Array:
    return a[1:] - a[:-1] if a.ndim == 1 else a[:, 1:] - a[:, :-1]


def dot(a: Array, b: Array) -> Any:
    if a.shape[-1] != len(b):
        raise ValueError("the arrays' shapes do not fit")
    if a.ndim == 2 and b.ndim == 2:
        return tabulate((len(a), b.shape[1]), lambda i, j: _inner(a[i], b[:, j]))
    if a.ndim == 2:
        return tabulate(len(a), lambda i: _inner(a[i], b))
    if b.ndim == 2:
        return tabulate(b.shape[1], lambda j: _inner(a, b[:, j]))
    return _inner(a, b)


def _inner(a: Array, b: Array) -> Any:
    total = 0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def solve(a: Array, b: Array) -> Array:
    """By Gaussian elimination with row exchanges."""
    n, m, x = len(a), a * 1.0, b * 1.0
    if a.shape[-1] != n or len(b) != n:
        raise ValueError("the matrix must be square, and as long as the right-hand side")
    sides = x[:, None] if x.ndim == 1 else x
    for k in range(n):
        for i in range(k + 1, n):  # each lane ends with its largest pivot on top, at the same addresses
            if abs(m[i, k]) > abs(m[k, k]):
                for j in range(n):
                    m[k, j], m[i, j] = m[i, j], m[k, j]
                for j in range(sides.shape[1]):
                    sides[k, j], sides[i, j] = sides[i, j], sides[k, j]
        if m[k, k] == 0:
            raise np.linalg.LinAlgError("Singular matrix")
        for i in range(k + 1, n):
            factor = m[i, k] / m[k, k]
            for j in range(k + 1, n):
                m[i, j] -= factor * m[k, j]
            for j in range(sides.shape[1]):
                sides[i, j] -= factor * sides[k, j]
    for k in range(n - 1, -1, -1):
        for j in range(sides.shape[1]):
            sides[k, j] = (sides[k, j] - _inner(m[k, k + 1 :], sides[k + 1 :, j])) / m[k, k]
    return x


def reshaped(size: int, rows: int, columns: int | None = None) -> tuple[int, ...]:
    """The shape with any -1 filled in."""
    across = 1 if columns is None else columns
    if rows == -1 and across > 0:
        rows = size // across
    elif across == -1 and rows > 0:
        across = size // rows
    fits = rows >= 0 and across >= 0 and rows * across == size
    if not fits:
        raise ValueError("the new shape does not hold the array")
    return (rows * fits,) if columns is None else (rows * fits, across * fits)


def arange(first: Any, second: Any = None, step: Any = 1) -> Array:
    start, stop = (0 * first, first) if second is None else (first + 0 * second, second)
    return tabulate(max(0, math.ceil((stop - start) / step)), lambda i: start + i * step)


def _joined(a: Array, b: Array) -> Array:
    """Along the first axis."""
    if a.ndim == 1:
        return tabulate(len(a) + len(b), lambda i: a[i] if i < len(a) else b[i - len(a)])
    if a.shape[1] != b.shape[1]:
        raise ValueError("the arrays must have one length")
    return tabulate((len(a) + len(b), a.shape[1]), lambda i, j: a[i, j] if i < len(a) else b[i - len(a), j])


def concatenate(parts: Any) -> Array:
    first = np.array(parts[0])
    return first if len(parts) == 1 else _joined(first, concatenate(parts[1:]))


def column_stack(parts: Any) -> Array:
    first = np.array(parts[0])
    columns = first[:, None] if first.ndim == 1 else first
    return columns if len(parts) == 1 else _joined(columns.T, column_stack(parts[1:]).T).T


_REDUCTIONS = {
    "sum": _reduction(_sum),
    "prod": _reduction(_prod),
    "mean": _reduction(_mean),
    "var": _reduction(_var),
    "std": _reduction(lambda a, ddof=0: sqrt(_var(a, ddof))),
    "min": _reduction(lambda a: _best(a, minimum)),
    "max": _reduction(lambda a: _best(a, maximum)),
    "argmin": _reduction(lambda a: _first_best(a, -1)),
    "argmax": _reduction(lambda a: _first_best(a, 1)),
    "any": _reduction(lambda a: _sum(a != 0) > 0),
    "all": _reduction(lambda a: _sum(a == 0) == 0),
}

# Each with how many of its first arguments are arrays.
NUMPY: dict[Any, tuple[Callable[..., Any], int]] = {
    **{getattr(np, name): (form, 1) for name, form in _REDUCTIONS.items()},
    np.count_nonzero: (_reduction(lambda a: _sum(a != 0)), 1),
    np.median: (_reduction(lambda a: quantile(a, 0.5) if len(a) else math.nan), 1),
    np.quantile: (quantile, 1),
    np.percentile: (lambda a, q: quantile(a, (q if np.ndim(q) == 0 else np.asarray(q)) / 100), 1),
    np.sort: (sort, 1),
    np.cumsum: (cumsum, 1),
    np.diff: (diff, 1),
    np.dot: (dot, 2),
    np.arange: (arange, 0),
    np.concatenate: (concatenate, 0),
    np.column_stack: (column_stack, 0),
    np.eye: (lambda n: tabulate((n, n), lambda i, j: float(i == j)), 0),
    np.outer: (lambda a, b: tabulate((len(a), len(b)), lambda i, j: a[i] * b[j]), 2),
    np.linalg.solve: (solve, 2),
    np.linalg.inv: (lambda a: solve(a, np.eye(len(a))), 1),
}
METHODS: dict[str, Any] = {
    **{name: getattr(np, name) for name in (*_REDUCTIONS, "cumsum", "dot")},
    "sort": sort_in_place,
    "flatten": flatten,
}
