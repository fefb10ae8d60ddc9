"""A span: consecutive replications of one cell. Work is dealt, scheduled, stored and read in spans."""

from collections.abc import Iterable
from typing import NamedTuple

from mcengine.engine.planning.plan import Plan


class Span(NamedTuple):
    """Replications start .. stop - 1 of the plan's cell number `cell`."""

    cell: int
    start: int
    stop: int


class SpanOfCells(NamedTuple):
    """The same span in consecutive cells."""

    cells: range
    replications: range

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.cells.start, self.cells.stop), slice(self.replications.start, self.replications.stop)

    def place_of(self, row: int) -> tuple[int, int]:
        """The cell and replication of a row. Rows run cell after cell."""
        cell, replication = divmod(row, len(self.replications))
        return self.cells[cell], self.replications[replication]


def whole_plan(plan: Plan) -> list[Span]:
    return [Span(cell, 0, plan.replications) for cell in range(len(plan.cells))]


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that follow each other as one."""
    found: list[Span] = []
    for cell, start, stop in sorted(spans):
        if found and (found[-1].cell, found[-1].stop) == (cell, start):
            start = found.pop().start
        found.append(Span(cell, start, stop))
    return found


def without(spans: list[Span], parts: list[Span]) -> list[Span]:
    """What is left of the spans. The parts lie within them, and do not overlap."""
    starts = sorted([(span.cell, span.start) for span in spans] + [(part.cell, part.stop) for part in parts])
    stops = sorted([(span.cell, span.stop) for span in spans] + [(part.cell, part.start) for part in parts])
    return [Span(cell, start, stop) for (cell, start), (_, stop) in zip(starts, stops, strict=True) if start < stop]


def count(spans: Iterable[Span]) -> int:
    return sum(span.stop - span.start for span in spans)
