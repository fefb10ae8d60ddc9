"""Finding elements, and counting them."""

import math
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.ordering import argsort, comes_before, sort
from mcengine.simd.library.primitives import (
    Array,
    blank,
    constant,
    invalid,
    largest_of_lanes,
    mapped,
    refuse,
    select,
    type_of,
    view,
)

stands_for = vocabulary.subject("searching")


@stands_for("np.flatnonzero")
def _flatnonzero(a: Array) -> Array:
    flags = np.asarray(a) if np.ndim(a) == 1 else np.ravel(a)
    positions, count = blank(len(flags), int), 0
    for i, flag in enumerate(flags):
        positions[count] = i
        count += bool(flag)
    return view(positions, count, 1)


@stands_for("np.nonzero", ".nonzero")
def nonzero(a: Array) -> tuple[Array, ...]:
    positions = _flatnonzero(a)
    if np.ndim(a) < 2:
        return (positions,)
    return positions // np.shape(a)[1], positions % np.shape(a)[1]


stands_for("np.argwhere")(lambda a: np.column_stack(nonzero(a)))


@stands_for("np.where")
def _where(condition: Array, /, *sides: Array) -> Any:
    if len(sides) not in (0, 2):
        invalid(ValueError, "np.where takes both of x and y, or neither")
    return mapped(select, condition, *sides) if sides else nonzero(condition)


@stands_for("np.select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Array:
    if len(condlist) != len(choicelist):
        raise ValueError("there must be a choice for each condition")
    chosen = default
    for condition, choice in reversed(zip(condlist, choicelist, strict=True)):  # type: ignore[call-overload]
        chosen = _where(condition, choice, chosen)
    return chosen


@stands_for("np.searchsorted", ".searchsorted")
def searchsorted(a: Array, v: Array, side: str = "left") -> Array:
    if np.ndim(a) != 1 or constant(side, "side") not in ("left", "right"):
        invalid(ValueError, 'np.searchsorted takes one sorted series, and the side "left" or "right"')
    ordered, n, halvings = np.asarray(a), len(a), 0
    while largest_of_lanes(n) >> halvings:
        halvings += 1

    def place(value: Any) -> int:
        before = 0
        for bit in range(select(n > 0, halvings, 0)):
            further = before + (1 << (halvings - 1 - bit))
            x = ordered[min(further, n) - 1]
            passed = comes_before(x, value) if side == "left" else not comes_before(value, x)
            before = select(passed & (further <= n), further, before)
        return before

    return mapped(place, v)


@stands_for("np.digitize")
def _digitize(x: Array, bins: Array, right: bool = False) -> Array:
    edges = np.asarray(bins)
    side = "left" if constant(right, "right") else "right"
    rising = np.all(edges[1:] >= edges[:-1])
    if not rising and not np.all(edges[1:] <= edges[:-1]):
        raise ValueError("the bins must rise or fall")
    found = searchsorted(edges if rising else edges[::-1], x, side)
    return _where(rising, found, len(edges) - found)


@stands_for("np.unique")
def _unique(ar: Array, return_index: bool = False, return_inverse: bool = False, return_counts: bool = False) -> Any:
    values = np.ravel(ar)
    ordered = sort(values)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = mapped(comes_before, ordered[:-1], ordered[1:])
    firsts = _flatnonzero(is_new)
    found: tuple[Array, ...] = (ordered[firsts],)
    if constant(return_index, "return_index"):
        found += (argsort(values, stable=True)[firsts],)
    if constant(return_inverse, "return_inverse"):
        found += (searchsorted(found[0], ar),)
    if constant(return_counts, "return_counts"):
        found += (np.diff(firsts, append=len(ordered)),)
    return found if len(found) > 1 else found[0]


@stands_for("np.isin")
def _isin(element: Array, test_elements: Array, *, invert: bool = False) -> Array:
    wanted = np.ravel(test_elements)
    return mapped(lambda x: np.any(wanted == x) != invert, element)


@stands_for("np.setdiff1d")
def _setdiff1d(ar1: Array, ar2: Array) -> Array:
    distinct = _unique(ar1)
    return distinct[_isin(distinct, ar2, invert=True)]


stands_for("np.union1d")(lambda ar1, ar2: _unique(np.append(ar1, ar2)))


@stands_for("np.intersect1d")
def _intersect1d(ar1: Array, ar2: Array) -> Array:
    distinct = _unique(np.asarray(ar1, type_of(ar1, ar2)))
    return distinct[_isin(distinct, ar2)]


@stands_for("np.bincount")
def _bincount(x: Array, /, weights: Array = None, minlength: int = 0) -> Array:
    if type_of(x) is float or np.ndim(x) != 1:
        invalid(TypeError, "np.bincount counts one series of whole numbers; use .astype(int)")
    bins = np.asarray(x, int)
    if np.any(bins < 0) or minlength < 0 or (weights is not None and len(weights) != len(bins)):
        raise ValueError("nothing may be negative, and each value needs a weight")
    counts = np.zeros(max(np.max(bins, initial=-1) + 1, minlength), int if weights is None else float)
    for i, at in enumerate(bins):
        counts[at] += 1 if weights is None else weights[i]
    return counts


def _edges(values: Array, count: int, limits: Any) -> Array:
    low, high = 0.0, 1.0
    if limits is not None:
        low, high = limits
    elif len(values):
        low, high = np.min(values), np.max(values)
    if count < 1 or not (low <= high and abs(high - low) < math.inf):
        raise ValueError("the bins must be at least one, over a finite range")
    margin = select(low == high, 0.5, 0.0)
    return np.linspace(low - margin, high + margin, count + 1)


@stands_for("np.histogram")
def _histogram(a: Array, bins: Any = 10, range: Any = None, density: bool = False, weights: Array = None) -> Any:
    if isinstance(bins, str):
        refuse("np.histogram needs the number of bins, or their edges")
    values = np.ravel(a)
    edges = np.array(bins) if np.ndim(bins) else _edges(values, bins, range)
    if len(edges) < 2 or np.any(edges[1:] < edges[:-1]):
        raise ValueError("the bins must rise")
    places = searchsorted(edges, values, "right")
    places = np.where(values == edges[-1], places - 1, places)  # the last bin holds its right edge too
    counts = _bincount(places, None if weights is None else np.ravel(weights), len(edges) + 1)[1:-1]
    return (counts / np.diff(edges) / np.sum(counts) if density else counts), edges


@stands_for("np.interp")
def _interp(x: Array, xp: Array, fp: Array, left: float | None = None, right: float | None = None) -> Array:
    knots, heights = np.asarray(xp, float), np.asarray(fp, float)
    if len(knots) == 0 or len(knots) != len(heights):
        raise ValueError("xp and fp must have one length, and not be empty")

    def one(point: float, after: int) -> float:
        if after == 0:
            return heights[0] if left is None else left
        if after == len(knots):
            beyond = heights[-1] if right is None or not point > knots[-1] else right
            return select((point != point) & (len(knots) > 1), point, beyond)
        slope = (heights[after] - heights[after - 1]) / (knots[after] - knots[after - 1])
        knot, height = knots[after - 1], heights[after - 1]
        return select(point == knot, height, slope * (point - knot) + height)

    return mapped(one, x, searchsorted(knots, x, "right"))
