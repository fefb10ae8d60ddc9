"""What a run folder holds: which replications of which cells, in which files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span, SpanOfCells
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.draws import Draws, Shapes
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
        self.archive: Archive | None = None
        self.damaged: dict[Path, str] = {}
        self._holdings: dict[str, list[_Holding]] = defaultdict(list)
        for path in [archive_path, *paths]:
            try:
                source = self._open(path, path == archive_path or path.name.startswith(KEPT))
            except FileNotFoundError:
                continue
            except Damaged as damage:
                self.damaged[path] = str(damage)
                continue
            if source.identity != identity:
                self.damaged[path] = f"{path} belongs to another run"
                self.foreign.add(path)
                continue
            self.add(source)
            if path == archive_path and isinstance(source, Archive):
                self.archive = source

    def _open(self, path: Path, is_archive: bool) -> Source:
        if not is_archive:
            return Piece.verified(path)
        archive = Archive(path)
        if cells := archive.verify():
            self.damaged[path] = f"{path} is altered in {len(cells):,} cell(s), from cell {cells[0]}"
        return archive

    def add(self, source: Source) -> None:
        self.sources.append(source)
        self.shapes = self.shapes or source.shapes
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

    def gather(self, plan: Plan, span: SpanOfCells) -> Draws:
        """A span's rows, cell after cell, reading each file once."""
        length = len(span.replications)
        size = len(span.cells) * length
        outputs = {name: np.full((size, *shape), np.nan) for name, shape in self.shapes.items()}
        rows = Draws("", 0, np.ones(size, dtype=bool), outputs)
        wanted: dict[Source, list[tuple[int, int, int]]] = defaultdict(list)
        for index, cell in enumerate(span.cells):
            for start, stop, holding in self._cover(plan.keys[cell], span.replications.start, span.replications.stop):
                assert holding is not None, "only complete runs are merged"
                target = index * length + start - span.replications.start
                wanted[holding.source].append((target, holding.offset + start - holding.start, stop - start))
        for source, ranges in wanted.items():
            parts = source.read([(offset, rows_wanted) for _, offset, rows_wanted in ranges])
            for (target, _, _), part in zip(ranges, parts, strict=True):
                rows.failed[target : target + len(part)] = part.failed
                rows.errors.update({target + row: text for row, text in part.errors.items()})
                for name, values in part.outputs.items():
                    outputs[name][target : target + len(part)] = values
        return rows
