"""What a run folder holds: which replications of which cells, in which files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.checks import counted
from mcengine.engine.planning.plan import MOST_REPLICATIONS, Plan
from mcengine.engine.planning.spans import Span, SpanOfCells, joined
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.draws import Draws, Labels, Shapes, check_same_labels, check_same_outputs, in_order
from mcengine.engine.store.pieces import Damaged, Piece, read_piece

Source: TypeAlias = Piece | Archive

KEPT = "kept-"  # names an earlier draws.h5 that holds work beyond the current one


class _Holding(NamedTuple):
    start: int
    stop: int
    offset: int
    source: Source


class Inventory:
    def __init__(self, identity: str, archive_path: Path) -> None:
        self.identity = identity
        self.foreign: set[Path] = set()
        self.sources: list[Source] = []
        self.shapes: Shapes = {}
        self.files: dict[str, set[str]] = defaultdict(set)  # the digests of those that the study read
        self.machines: set[str] = set()  # the kinds that computed the draws
        self.rows = 0  # in all of its files
        self.archive: Archive | None = None
        self.damaged: dict[Path, str] = {}
        self._holdings: dict[str, list[_Holding]] = defaultdict(list)
        self.archive_path = archive_path

    def include(self, paths: Iterable[Path]) -> None:
        for path in paths:
            try:
                is_archive = path == self.archive_path or path.name.startswith(KEPT)
                source = Archive(path) if is_archive else read_piece(path)
                if isinstance(source, Archive) and (cells := source.verify()):
                    self.damaged[path] = f"{path} is altered in {counted(len(cells), 'cell')}, from cell {cells[0]}"
            except FileNotFoundError:
                continue
            except Damaged as damage:
                self.damaged[path] = str(damage)
                continue
            if source.identity != self.identity:
                self.damaged[path] = f"{path} belongs to another run"
                self.foreign.add(path)
                continue
            self.add(source)

    def add(self, source: Source) -> None:
        if isinstance(source, Archive) and source.path == self.archive_path:
            self.archive = source
        self.sources.append(source)
        self.shapes = self.shapes or source.shapes
        self.machines.update(source.machines)
        for name, digests in source.files.items():
            self.files[name].update(digests)
        for key, start, stop, offset in source.spans:
            self._holdings[key].append(_Holding(start, stop, offset, source))
            self.rows += stop - start

    def is_current(self) -> bool:
        """False if a merge has since taken pieces away, or replaced draws.h5."""
        return all(source.is_current() for source in self.sources)

    def _cover(self, key: str, start: int, stop: int) -> Iterator[tuple[int, int, _Holding | None]]:
        """Cut start .. stop - 1 into ranges, each with a file that holds it, or None."""
        holdings = self._holdings.get(key, [])
        holdings.sort(key=lambda holding: (holding.start, -holding.stop))
        for holding in holdings:
            if holding.start >= stop or start >= stop:
                break
            if holding.start > start:
                yield start, holding.start, None
                start = holding.start
            if holding.stop > start:
                yield start, min(holding.stop, stop), holding
                start = holding.stop
        if start < stop:
            yield start, stop, None

    def missing(self, plan: Plan, wanted: Iterable[Span]) -> list[Span]:
        return [
            Span(span.cell, start, stop)
            for span in wanted
            for start, stop, holding in self._cover(plan.keys[span.cell], span.start, span.stop)
            if holding is None
        ]

    def holds(self, key: str) -> bool:
        return key in self._holdings

    def stored(self, plan: Plan, cell: int) -> list[Span]:
        """The unbroken stretches that are held of one cell, beyond the plan's replications too."""
        cover = self._cover(plan.keys[cell], 0, MOST_REPLICATIONS)
        return joined(Span(cell, start, stop) for start, stop, holding in cover if holding)

    def labels(self, plan: Plan) -> Labels:
        """In the order that the first replication gave them, so that it does not depend on who computed what."""
        labelled = [source for source in self.sources if source.labels]
        for source in labelled:
            check_same_labels(labelled[0].labels, source.labels)
        for key in plan.keys if labelled else []:
            for _, _, holding in self._cover(key, 0, MOST_REPLICATIONS):
                if holding is not None and holding.source.labels:
                    return holding.source.labels
        return {}

    def gather(
        self, plan: Plan, span: SpanOfCells, labels: Labels, outputs: Sequence[str] | None = None, texts: bool = True
    ) -> Draws:
        """A span's rows, cell after cell, reading each file once. Rows that are not held count as failed."""
        size, names = len(span.cells) * len(span.replications), self.shapes if outputs is None else outputs
        columns = {name: np.empty((size, *self.shapes[name])) for name in names}
        rows, unfilled = Draws(np.ones(size, dtype=bool), columns, labels=labels), np.ones(size, dtype=bool)
        for source, ranges in self._ranges(plan, span).items():
            if source.shapes:  # shards do not see each other's outputs
                check_same_outputs(self.shapes, source.shapes)
            parts = source.read([(offset, count) for _, offset, count in ranges], columns, texts)
            for (first, _, count), part in zip(ranges, parts, strict=True):
                wanted = {name: part.outputs[name] for name in columns if source.shapes}
                ordered, target = in_order(wanted, source.labels, labels), slice(first, first + count)
                if count == size and source.shapes:  # which saves a copy
                    return replace(part, outputs=ordered, labels=labels)
                rows.failed[target], unfilled[target] = part.failed, not source.shapes
                rows.errors.update({first + row: text for row, text in part.errors.items()})
                rows.warnings += [entry._replace(row=first + entry.row) for entry in part.warnings]
                for name, values in ordered.items():
                    columns[name][target] = values
        for values in columns.values() if unfilled.any() else ():
            values[unfilled] = np.nan
        rows.warnings.sort()
        return rows

    def _ranges(self, plan: Plan, span: SpanOfCells) -> dict[Source, list[tuple[int, int, int]]]:
        """What each file has of a span: the first row in the span, that in the file, and how many follow in both."""
        found: dict[Source, list[tuple[int, int, int]]] = defaultdict(list)
        row = 0
        for cell in span.cells:
            for start, stop, holding in self._cover(plan.keys[cell], span.replications.start, span.replications.stop):
                if holding is not None:
                    ranges, offset = found[holding.source], holding.offset + start - holding.start
                    first, begin, count = ranges[-1] if ranges else (-1, -1, 0)
                    if (first + count, begin + count) == (row, offset):
                        ranges[-1] = first, begin, count + stop - start
                    else:
                        ranges.append((row, offset, stop - start))
                row += stop - start
        return found
