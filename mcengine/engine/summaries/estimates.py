"""Means, rates and quantiles of stored draws, with Monte Carlo standard errors.

Failed replications are left out and counted; with `by_output`, only where the output itself is NaN.
Arrays are shaped (cells, elements of the output).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import Flags, Floats, Integers
from mcengine.engine.store.reader import DrawsOfCells, Reader

MOST_VALUES_SORTED = 2**23
_ROWS_AT_ONCE = 2**16  # so that the passes over them stay in the processor's cache
_Z = 1.959964

Term: TypeAlias = Callable[[DrawsOfCells], Floats | Flags]


class Estimate(NamedTuple):
    value: Floats
    se: Floats
    used: Integers  # the replications that were not left out


def left_out(part: DrawsOfCells, by_output: bool) -> Flags:
    """For an estimate that uses each of the part's outputs, element by element. It may need broadcasting."""
    return np.logical_or.reduce(np.isnan(part.values)) if by_output else part.failed[:, :, None]


class Means:
    """The mean of `term`, by default the outputs side by side, merged over parts as in Chan et al. (1979)."""

    def __init__(self, cells: int, by_output: bool = False, term: Term | None = None) -> None:
        self._cells, self._by_output, self._term = cells, by_output, term
        self.sums: Any = np.empty(0)  # once a part is added: the totals, squared deviations and counts

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def add(self, whole: DrawsOfCells) -> None:
        for first in range(0, whole.failed.shape[1], _ROWS_AT_ONCE):
            rows = np.s_[:, first : first + _ROWS_AT_ONCE]
            part = whole._replace(failed=whole.failed[rows], values=[output[rows] for output in whole.values])
            terms = [term.swapaxes(1, 2) for term in ([self._term(part)] if self._term else part.values)]
            values = np.ascontiguousarray(np.concatenate(terms, axis=1, dtype=float))  # sums are then pairwise
            own_nans = self._by_output and not self._term
            failed = np.isnan(values) if own_nans else left_out(part, self._by_output).swapaxes(1, 2)
            if failed.shape[1] > 1:  # a term may give several estimates from each element
                failed = np.tile(failed, (1, values.shape[1] // failed.shape[1], 1))
            if not self.sums.size:
                self.sums = np.zeros((3, self._cells, values.shape[1]))
            total, squares, used = self.sums[:, part.cells]
            count = (~failed).sum(axis=2)
            np.copyto(values, 0.0, where=failed)
            subtotal = values.sum(axis=2)
            values -= (subtotal / count)[:, :, None]
            np.copyto(values, 0.0, where=failed)
            between = (subtotal / count - total / used) ** 2 * count * used / (count + used)
            squares += np.square(values, out=values).sum(axis=2) + np.where(count * used > 0, between, 0)
            total += subtotal
            used += count

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def estimate(self) -> Estimate:
        total, squares, used = self.sums
        se = np.where(used > 1, np.sqrt(squares / (used - 1) / used), np.nan)
        return Estimate(total / used, se, used.astype(np.int64))


def mean_of(reader: Reader, parts: Iterable[DrawsOfCells], by_output: bool, term: Term | None = None) -> Estimate:
    means = Means(len(reader.plan.cells), by_output, term)
    for part in parts:
        means.add(part)
    return means.estimate()


def rate_of(reader: Reader, parts: Iterable[DrawsOfCells], by_output: bool, event: Term) -> Estimate:
    value, _, used = mean_of(reader, parts, by_output, event)
    return Estimate(value, binomial_se(value, used), used)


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


def quantiles_of(
    reader: Reader, output: str, by_output: bool, probabilities: Floats, cells: Sequence[int] | None = None
) -> Quantiles:
    """Interpolated as by `numpy.quantile`.

    The standard error is that of a proportion times the local slope of the quantile function, which is
    read off the order statistics 1.96 standard errors to each side (Woodruff, 1952).
    """
    shape = (len(reader.plan.cells), reader.elements(output), len(probabilities))
    points, se, used = np.full((3, *shape), np.nan), np.full(shape, np.nan), np.zeros(shape[:2], np.int64)
    for cell, elements, count, select in _selectors(reader, output, by_output, cells):
        used[cell, elements] = count
        if count:
            points[:, cell, elements], se[cell, elements] = _interpolate(select, count, probabilities)
    return Quantiles(points[0], se, points[1], points[2], used)


def sample_quantiles(draws: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """The same quantiles and standard errors, of one column in memory."""
    points, se = _interpolate(np.sort(draws)[:, None].__getitem__, len(draws), probabilities)
    return points[0, 0], se[0]


def _interpolate(select: Callable[[Integers], Floats], count: int, probabilities: Floats) -> tuple[Floats, Floats]:
    spread = np.sqrt(probabilities * (1 - probabilities) / count)
    levels = np.clip(probabilities + _Z * spread * np.array([[0], [-1], [1]]), 0, 1)
    position = levels * (count - 1)
    ranks = np.stack([np.floor(position), np.ceil(position)]).astype(np.int64)
    below, above = np.moveaxis(select(ranks.ravel()).reshape(*ranks.shape, -1), -1, -2)
    with np.errstate(invalid="ignore"):
        found = np.where(above > below, below + (above - below) * (position % 1)[:, None], below)
        return found, (found[2] - found[1]) / (levels[2] - levels[1]) * (spread if count > 1 else np.nan)


def size_adjusted_rate(
    reader: Reader, output: str, by_output: bool, nulls: list[int], level: float, upper: bool
) -> Estimate:
    """Each cell's rate beyond the `level` tail point of cell `nulls[cell]`.

    With s the slope of power against size, a replication moves the estimate by (rejects) - s (its null
    twin rejects). The twins are independent unless the cells share their random numbers.
    """
    found = quantiles_of(reader, output, by_output, np.array([1 - level if upper else level]), sorted(set(nulls)))
    points = [point[nulls].transpose(0, 2, 1) for point in (found.value, found.low, found.high)]
    beyond = np.greater if upper else np.less

    def events(part: DrawsOfCells) -> Flags:
        return np.concatenate([beyond(part.values[0], point[part.cells]) for point in points], axis=2)

    rates, _, used = mean_of(reader, reader.parts([output]), by_output, events)
    used = np.split(used, 3, axis=1)[0]
    rate, at_low, at_high = np.split(rates, 3, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.nan_to_num((at_low - at_high) / (at_low - at_high)[nulls], posinf=0, neginf=0)
        own, size, null_used = binomial_se(rate, used), rate[nulls], used[nulls]
        variance = own**2 + slope**2 * size * (1 - size) / null_used
        for cell, null in enumerate(nulls):
            if cell == null:
                variance[cell] = 0
            elif reader.plan.common_random_numbers:
                pairs = zip(*(reader.parts([output], range(at, at + 1)) for at in (cell, null)), strict=True)
                both = np.zeros(rate.shape[1])
                for a, b in pairs:
                    rejects = beyond(a.values[0], points[0][cell]) & beyond(b.values[0], points[0][cell])
                    both += (rejects & ~left_out(a, by_output) & ~left_out(b, by_output)).sum(axis=(0, 1))
                variance[cell] -= 2 * slope[cell] * (both / used[cell] - rate[cell] * size[cell]) / null_used[cell]
    known = null_used > 0
    return Estimate(np.where(known, rate, np.nan), np.where(known, np.sqrt(np.maximum(variance, 0)), np.nan), used)


_Selector: TypeAlias = tuple[int, slice, int, Callable[[Integers], Floats]]


def _selectors(reader: Reader, output: str, by_output: bool, cells: Sequence[int] | None) -> Iterator[_Selector]:
    """(cell, elements, count, a function from ranks to order statistics), within a bounded memory."""
    replications, elements = reader.plan.replications, reader.elements(output)
    height = max(1, MOST_VALUES_SORTED // (replications * elements))
    across = max(1, MOST_VALUES_SORTED // replications)
    total = len(reader.plan.cells)
    whole = [range(first, min(first + height, total)) for first in range(0, total, height)]
    for group in whole if cells is None or height >= total else [range(cell, cell + 1) for cell in cells]:
        for first in range(0, elements, across):
            columns = slice(first, min(first + across, elements))
            if replications > MOST_VALUES_SORTED:
                selector = _RadixSelector(reader, output, by_output, group, first)
                yield group.start, columns, sum(map(len, selector.kept())), selector
                continue
            values = np.empty((len(group), replications, columns.stop - first))
            for part in reader.parts([output], group):
                kept = np.where(left_out(part, by_output), np.nan, part.values[0])[:, :, columns]
                values[part.cells, part.replications] = kept
            values.sort(axis=1)  # NaN goes last
            for cell, ordered in zip(group, values, strict=True):
                counts = (~np.isnan(ordered)).sum(axis=0).tolist()
                if len(set(counts)) == 1:
                    yield cell, columns, counts[0], ordered.__getitem__
                    continue
                for column, count in enumerate(counts):
                    yield cell, slice(first + column, first + column + 1), count, ordered[:, [column]].__getitem__


@dataclass(frozen=True)
class _RadixSelector:
    """Exact order statistics of a column too long to sort: four passes, each fixing 16 more bits."""

    reader: Reader
    output: str
    by_output: bool
    cell: range
    element: int

    def kept(self) -> Iterator[Floats]:
        for part in self.reader.parts([self.output], self.cell):
            values = part.values[0][:, :, self.element]
            yield values[~(np.isnan(values) if self.by_output else part.failed)]

    def __call__(self, ranks: Integers) -> Floats:
        sign = np.uint64(1 << 63)
        prefixes, ranks = np.zeros(len(ranks), np.uint64), ranks.copy()
        for shift in (48, 32, 16, 0):
            counts = {int(prefix): np.zeros(2**16, np.int64) for prefix in prefixes}
            for values in self.kept():
                bits = values.view(np.uint64)
                keys = np.where(bits >= sign, ~bits, bits | sign) >> shift  # ordered as the numbers are
                leading = keys >> 16
                for prefix, histogram in counts.items():
                    histogram += np.bincount((keys[leading == prefix] & 0xFFFF).astype(np.int64), minlength=2**16)
            for index, prefix in enumerate(prefixes.tolist()):
                cumulative = np.cumsum(counts[prefix])
                digit = int(np.searchsorted(cumulative, ranks[index], side="right"))
                ranks[index] -= cumulative[digit] - counts[prefix][digit]
                prefixes[index] = prefix << 16 | digit
        return np.where(prefixes >= sign, prefixes ^ sign, ~prefixes).view(np.float64)[:, None]
