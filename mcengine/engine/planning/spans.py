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


def whole_plan(plan: Plan) -> list[Span]:
    return [Span(cell, 0, plan.replications) for cell in range(len(plan.cells))]


def count(spans: Iterable[Span]) -> int:
    return sum(span.stop - span.start for span in spans)
