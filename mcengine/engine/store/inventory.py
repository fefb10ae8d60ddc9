"""What a run folder holds: which replications of which cells, in which files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.checks import counted
from mcengine.engine.planning.plan import MOST_REPLICATIONS, Plan
from mcengine.engine.planning.spans import Span, SpanOfCells
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.draws import Draws, Labels, Shapes, check_same_labels, check_same_outputs, in_order
from mcengine.engine.store.pieces import Damaged, Piece

Source: TypeAlias = Piece | Archive

KEPT = "kept-"  # names an earlier draws.h5 that holds work beyond the current one


class _Holding(NamedTuple):
    start: int
    stop: int
    offset: int
    source: Source


class Inventory:
    def __init__(self, identity: str, paths: Iterable[Path], archive_path: Path) -> None:
        self.identity = identity
        self.foreign: set[Path] = set()
        self.sources: list[Source] = []
        self.shapes: Shapes = {}
        self.files: dict[str, set[str]] = defaultdict(set)  # the digests of those that the study read
        self.machines: set[str] = set()  # the kinds that computed the draws
        self.archive: Archive | None = None
        self.damaged: dict[Path, str] = {}
        self._holdings: dict[str, list[_Holding]] = defaultdict(list)
        self._archive_path = archive_path
        self.include([archive_path, *paths])

    def include(self, paths: Iterable[Path]) -> None:
        for path in paths:
            try:
                is_archive = path == self._archive_path or path.name.startswith(KEPT)
                source = Archive(path) if is_archive else Piece.verified(path)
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
            if path == self._archive_path and isinstance(source, Archive):
                self.archive = source

    def add(self, source: Source) -> None:
        self.sources.append(source)
        self.shapes = self.shapes or source.shapes
        self.machines.update(source.machines)
        for name, digests in source.files.items():
            self.files[name].update(digests)
        for key, start, stop, offset in source.spans:
            self._holdings[key].append(_Holding(start, stop, offset, source))

    def is_current(self) -> bool:
        """False if a merge has since taken pieces away, or may have replaced draws.h5."""
        return self.archive is None and all(source.path.exists() for source in self.sources)

    def _cover(self, key: str, start: int, stop: int) -> Iterator[tuple[int, int, _Holding | None]]:
        """Cut start .. stop - 1 into ranges, each with a file that holds it, or None."""
        holdings = self._holdings.get(key, [])
        holdings.sort(key=lambda holding: holding.start)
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

    def stored(self, key: str) -> list[tuple[int, int]]:
        """The (start, stop) of what is held of one cell."""
        return [(start, stop) for start, stop, holding in self._cover(key, 0, MOST_REPLICATIONS) if holding]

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

    def gather(self, plan: Plan, span: SpanOfCells, labels: Labels) -> Draws:
        """A span's rows, cell after cell, reading each file once. Rows that are not held count as failed."""
        length = len(span.replications)
        size = len(span.cells) * length
        outputs = {name: np.empty((size, *shape)) for name, shape in self.shapes.items()}
        rows = Draws("", 0, np.ones(size, dtype=bool), outputs, labels=labels)
        wanted: dict[Source, list[tuple[int, int, int]]] = defaultdict(list)
        for index, cell in enumerate(span.cells):
            for start, stop, holding in self._cover(plan.keys[cell], span.replications.start, span.replications.stop):
                target = index * length + start - span.replications.start
                if holding is not None:
                    wanted[holding.source].append((target, holding.offset + start - holding.start, stop - start))
                if holding is None or not holding.source.shapes:
                    for values in outputs.values():
                        values[target : target + stop - start] = np.nan
        for source, ranges in wanted.items():
            if source.shapes:  # shards do not see each other's outputs
                check_same_outputs(self.shapes, source.shapes)
            parts = source.read([(offset, rows_wanted) for _, offset, rows_wanted in ranges])
            for (target, _, _), part in zip(ranges, parts, strict=True):
                rows.failed[target : target + len(part)] = part.failed
                rows.errors.update({target + row: text for row, text in part.errors.items()})
                rows.warnings += [entry._replace(row=target + entry.row) for entry in part.warnings]
                for name, values in in_order(part.outputs, source.labels, labels).items():
                    outputs[name][target : target + len(part)] = values
        return rows
