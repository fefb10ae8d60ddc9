"""Means, rates and quantiles of stored draws, with Monte Carlo standard errors.

Failed replications are left out and counted; with `by_output`, only where the output itself is NaN.
Arrays are shaped (cells, elements of the output).
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import Flags, Floats, Integers
from mcengine.checks import one_of
from mcengine.engine.planning.plan import Plan
from mcengine.engine.store.draws import Labels
from mcengine.engine.store.reader import DrawsOfCells

MOST_VALUES_SORTED = 2**23
_ROWS_AT_ONCE = 2**16  # so that the passes over them stay in the processor's cache
_Z = 1.959964

Term: TypeAlias = Callable[[DrawsOfCells], Floats | Flags]
_Select: TypeAlias = Callable[[Integers], Floats]  # from ranks to order statistics


class Estimate(NamedTuple):
    value: Floats
    se: Floats
    used: Integers  # the replications that were not left out

    @np.errstate(invalid="ignore", divide="ignore")
    def root(self) -> "Estimate":
        """By the delta method."""
        root = np.sqrt(self.value)
        return Estimate(root, np.where(self.se == 0, 0, self.se / (2 * root)), self.used)

    def as_rate(self) -> "Estimate":
        return self._replace(se=binomial_se(self.value, self.used))

    def split(self, count: int) -> list["Estimate"]:
        """Those that were computed side by side."""
        return list(map(Estimate, *(np.split(field, count, axis=1) for field in self)))


def drops_by_output(drop: str | None, labels: Labels) -> bool:
    """Labels tell methods apart, and by default one method's failure is not another's."""
    return bool(labels) if drop is None else one_of("value of drop", drop, ("replication", "output")) == "output"


class Means:
    """The means of the values side by side, merged over parts as in Chan et al. (1979)."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self.sums: Any = np.empty(0)  # once a part is added: the totals, squared deviations and counts

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def add(self, cells: slice, terms: Sequence[Floats | Flags], left_out: Flags | None = None) -> None:
        """Without `left_out`, each term leaves out its own NaNs."""
        for first in range(0, terms[0].shape[1], _ROWS_AT_ONCE):
            rows = np.s_[:, first : first + _ROWS_AT_ONCE]
            values = np.concatenate([term[rows].swapaxes(1, 2) for term in terms], axis=1, dtype=float)
            values = np.ascontiguousarray(values)  # sums are then pairwise
            failed = np.isnan(values) if left_out is None else left_out[rows].swapaxes(1, 2)
            if not self.sums.size:
                self.sums = np.zeros((3, self._cells, values.shape[1]))
            total, squares, used = self.sums[:, cells]
            count = (~failed).sum(axis=2)
            np.copyto(values, 0.0, where=failed)
            subtotal = values.sum(axis=2)
            values -= (subtotal / count)[:, :, None]
            np.copyto(values, 0.0, where=failed)
            between = (subtotal / count - total / used) ** 2 * count * used / (count + used)
            squares += np.square(values, out=values).sum(axis=2) + np.where(count * used > 0, between, 0)
            total += subtotal
            used += count

    def add_outputs(self, part: DrawsOfCells, by_output: bool) -> None:
        self.add(part.cells, part.values, None if by_output else part.failed[:, :, None])

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def estimate(self) -> Estimate:
        total, squares, used = self.sums
        se = np.where(used > 1, np.sqrt(squares / (used - 1) / used), np.nan)
        return Estimate(total / used, se, used.astype(np.int64))


@dataclass(frozen=True)
class Sample:
    """The draws that a summary is made from. `parts` reads those of some cells, or of all."""

    plan: Plan
    parts: Callable[[range | None], Iterator[DrawsOfCells]]
    by_output: bool

    def left_out(self, part: DrawsOfCells) -> Flags:
        """For an estimate that uses each of the part's values, element by element. It may need broadcasting."""
        return np.logical_or.reduce(np.isnan(part.values)) if self.by_output else part.failed[:, :, None]

    def kept(self, cells: range) -> Iterator[tuple[DrawsOfCells, Floats]]:
        """Each part, and its first values with NaN where they are left out."""
        return ((part, np.where(self.left_out(part), np.nan, part.values[0])) for part in self.parts(cells))

    @np.errstate(invalid="ignore", over="ignore")
    def mean(self, term: Term | None = None) -> Estimate:
        """Of `term`, or by default of the values side by side."""
        means = Means(len(self.plan.cells))
        for part in self.parts(None):
            if term is None:
                means.add_outputs(part, self.by_output)
            else:
                means.add(part.cells, [term(part)], self.left_out(part))
        return means.estimate()

    def rate(self, event: Term) -> Estimate:
        return self.mean(event).as_rate()


def binomial_se(rate: float | Floats, count: int | Integers) -> Floats:
    """At a rate of 0 or 1 it is 1 / n, not 0: three of these are the 95% bound on an event never seen."""
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = rate * (1 - rate)
        return np.where(variance == 0, np.divide(1.0, count), np.sqrt(variance / count))


class Quantiles(NamedTuple):
    """Shaped (cells, elements, probabilities): the quantile, and those at the ends of its 95% interval."""

    value: Floats
    se: Floats
    low: Floats
    high: Floats
    used: Integers


def quantiles_of(sample: Sample, elements: int, probabilities: Floats, cells: Sequence[int] | None = None) -> Quantiles:
    """Interpolated as by `numpy.quantile`.

    The standard error is that of a proportion times the local slope of the quantile function, which is
    read off the order statistics 1.96 standard errors to each side (Woodruff, 1952).
    """
    shape = (len(sample.plan.cells), elements, len(probabilities))
    found, used = np.full((4, *shape), np.nan), np.zeros(shape[:2], np.int64)
    for place, counts, select in _selectors(sample, elements, cells):
        used[place] = counts
        if counts.any():
            found[:, *place] = _interpolate(select, counts, probabilities)
    value, se, low, high = found
    return Quantiles(value, se, low, high, used)


def sample_quantiles(draws: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """The same quantiles and standard errors, of one column in memory."""
    return _interpolate(np.sort(draws).take, np.array(len(draws)), probabilities)[:2]


@np.errstate(invalid="ignore")
def _interpolate(select: _Select, counts: Integers, probabilities: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    count = np.maximum(counts, 1)[..., None]  # a column without any has NaN in its first place
    spread = np.sqrt(probabilities * (1 - probabilities) / count)
    levels = np.clip(probabilities + np.multiply.outer([0, -1, 1], _Z * spread), 0, 1)
    position = levels * (count - 1)
    below, above = select(np.stack([np.floor(position), np.ceil(position)]).astype(np.int64))
    value, low, high = np.where(above > below, below + (above - below) * (position % 1), below)
    return value, (high - low) / (levels[2] - levels[1]) * np.where(count > 1, spread, np.nan), low, high


def size_adjusted_rate(sample: Sample, elements: int, nulls: list[int], level: float, upper: bool) -> Estimate:
    """Each cell's rate beyond the `level` tail point of cell `nulls[cell]`.

    With s the slope of power against size, a replication moves the estimate by (rejects) - s (its null
    twin rejects). The twins are independent unless the cells share their random numbers.
    """
    found = quantiles_of(sample, elements, np.array([1 - level if upper else level]), sorted(set(nulls)))
    points = [point[nulls].transpose(0, 2, 1) for point in (found.value, found.low, found.high)]
    beyond = np.greater if upper else np.less
    counts = np.zeros((4, len(nulls), elements), np.int64)
    for part, values in sample.kept(range(len(nulls))):
        counts[:, part.cells] += np.sum([~np.isnan(values), *(beyond(values, at[part.cells]) for at in points)], axis=2)
    used = counts[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        rate, at_low, at_high = counts[1:] / used
        slope = np.nan_to_num((at_low - at_high) / (at_low - at_high)[nulls], posinf=0, neginf=0)
        own, size, null_used = binomial_se(rate, used), rate[nulls], used[nulls]
        variance = own**2 + slope**2 * size * (1 - size) / null_used
        for cell, null in enumerate(nulls):
            if cell == null:
                variance[cell] = 0
            elif sample.plan.common_random_numbers:
                pairs = zip(*(sample.kept(range(at, at + 1)) for at in (cell, null)), strict=True)
                both = sum(beyond([a[0], b[0]], points[0][cell]).all(axis=0).sum(axis=0) for (_, a), (_, b) in pairs)
                variance[cell] -= 2 * slope[cell] * (both / used[cell] - rate[cell] * size[cell]) / null_used[cell]
    known = null_used > 0
    return Estimate(np.where(known, rate, np.nan), np.where(known, np.sqrt(np.maximum(variance, 0)), np.nan), used)


def _selectors(
    sample: Sample, elements: int, cells: Sequence[int] | None
) -> Iterator[tuple[tuple[slice, slice], Integers, _Select]]:
    """Blocks of cells and elements that fit in a bounded memory, with their counts and order statistics."""
    replications, total = sample.plan.replications, len(sample.plan.cells)
    height = max(1, MOST_VALUES_SORTED // (replications * elements))
    across = max(1, MOST_VALUES_SORTED // replications)
    if cells is None or height >= total:
        groups = [range(first, min(first + height, total)) for first in range(0, total, height)]
    else:
        groups = [range(cell, cell + 1) for cell in cells]
    for group, first in itertools.product(groups, range(0, elements, across)):
        place = np.s_[group.start : group.stop, first : first + across]
        if replications > MOST_VALUES_SORTED:
            read = functools.partial(_column, sample, group, first)
            count = sum(map(len, read()))
            yield place, np.array([[count]]), functools.partial(_select_from_parts, read, count)
            continue
        values = np.empty((len(group), min(across, elements - first), replications))
        for part, kept in sample.kept(group):
            values[part.cells, :, part.replications] = kept[:, :, place[1]].swapaxes(1, 2)
        values.sort()  # NaN goes last
        yield place, (~np.isnan(values)).sum(axis=2), functools.partial(np.take_along_axis, values[None, None], axis=-1)


def _column(sample: Sample, cell: range, element: int) -> Iterator[Floats]:
    for part in sample.parts(cell):
        left_out = np.broadcast_to(sample.left_out(part), part.values[0].shape)
        yield part.values[0][:, :, element][~left_out[:, :, element]]


def _select_from_parts(read: Callable[[], Iterator[Floats]], count: int, ranks: Integers) -> Floats:
    """Exact order statistics of a column too long to sort.

    One pass picks some of its values as edges, one counts the values up to each, and one keeps those in the few
    gaps between edges where the ranks fall.
    """
    step = math.isqrt(count)
    edges = np.unique(np.concatenate([np.sort(values)[::-step].copy() for values in read()]))
    up_to = sum((np.searchsorted(np.sort(values), edges, "right") for values in read()), np.zeros(len(edges), np.int64))
    gaps = np.searchsorted(up_to, ranks, "right")
    inside: dict[int, list[Floats]] = {gap: [] for gap in gaps.ravel().tolist()}
    for values in map(np.sort, read()):
        starts, stops = np.r_[0, np.searchsorted(values, edges, "right")], np.searchsorted(values, edges, "left")
        for gap, kept in inside.items():
            kept.append(values[starts[gap] : stops[gap]].copy())
    found = np.empty(ranks.shape)
    for gap, kept in inside.items():
        ordered = np.append(np.sort(np.concatenate(kept)), edges[gap])  # which stands for all that equal it
        places = ranks[gaps == gap] - (up_to[gap - 1] if gap else 0)
        found[gaps == gap] = ordered[np.minimum(places, len(ordered) - 1)]
    return found
