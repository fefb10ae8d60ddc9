"""Reading a plan's draws a part at a time, so that a run of any size fits in memory."""

import abc
import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from mcengine.arrays import Flags, Floats, Integers
from mcengine.checks import one_of
from mcengine.engine.planning.libraries import versions
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import SpanOfCells, whole_plan
from mcengine.engine.store.archive import Archive, spans_in_memory
from mcengine.engine.store.draws import Draws, Labels, Shapes, Warned
from mcengine.engine.store.inventory import Inventory
from mcengine.engine.store.pieces import Damaged
from mcengine.errors import InputError


class DrawsOfCells(NamedTuple):
    """`values` are shaped (cells, replications, elements), and `failed` (cells, replications)."""

    cells: slice
    replications: slice
    failed: Flags
    values: list[Floats]

    @classmethod
    def of(cls, span: SpanOfCells, rows: Draws, outputs: Iterable[str]) -> "DrawsOfCells":
        failed = rows.failed.reshape(len(span.cells), -1)
        return cls(*span.slices, failed, [rows.outputs[name].reshape(*failed.shape, -1) for name in outputs])


@contextlib.contextmanager
def explaining_damage() -> Iterator[None]:
    try:
        yield
    except Damaged as damage:
        raise InputError(f"{damage}; repeat the run's command to redo the damaged part") from damage


class Reader(abc.ABC):
    """`done` counts each cell's replications. Those not done read as failed, with no error and all NaN."""

    plan: Plan
    manifest: Manifest
    versions: dict[str, str]
    machines: list[str]
    shapes: Shapes
    labels: Labels
    done: Integers

    def elements(self, output: str) -> int:
        return math.prod(self.shapes[one_of("output", output, self.shapes)])

    @abc.abstractmethod
    def parts(self, outputs: Sequence[str], cells: range | None = None) -> Iterator[DrawsOfCells]:
        """`cells` of a part count from the first cell asked for."""

    @abc.abstractmethod
    def errors(self, cell: int, replications: slice) -> dict[int, str]:
        """The exceptions' texts, by row counted from the first of these replications."""

    @abc.abstractmethod
    def warnings(self) -> Iterator[tuple[int, Warned]]:
        """Each with its cell, in order. Its row is its replication."""

    def is_done(self, cell: int, replications: slice) -> Flags:
        return np.ones(replications.stop - replications.start, dtype=bool)


class ArchiveReader(Reader):
    """The file may hold more cells and replications than the plan, and may grow while this exists."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self._stamp: tuple[int, int] | None = None
        self._refresh()
        self.manifest, self.versions = self._archive.manifest, self._archive.versions
        self.machines = self._archive.machines
        self.shapes, self.labels = self._archive.shapes, self._archive.labels
        self.done = np.full(len(plan.cells), plan.replications, np.int64)

    def _refresh(self) -> None:
        status = self.path.stat()
        if self._stamp == (status.st_ino, status.st_mtime_ns):
            return
        with explaining_damage():
            self._archive = Archive(self.path)
        stored = self._archive.manifest.plan
        row_of = {key: row for row, key in enumerate(stored.keys)}
        same = self._stamp is None or (
            self._archive.identity == self.manifest.identity and self.labels in ({}, self._archive.labels)
        )
        if not same or stored.replications < self.plan.replications or not row_of.keys() >= set(self.plan.keys):
            raise InputError(f"{self.path} no longer holds this run")
        self._rows = [row_of[key] for key in self.plan.keys]
        self._stamp = status.st_ino, status.st_mtime_ns

    def parts(self, outputs: Sequence[str], cells: range | None = None) -> Iterator[DrawsOfCells]:
        self._refresh()
        outputs = [one_of("output", output, self.shapes) for output in outputs]
        rows = self._rows if cells is None else self._rows[cells.start : cells.stop]
        with explaining_damage(), self._archive.open() as file:
            datasets = [file["draws"][output] for output in outputs]
            for span in spans_in_memory(len(rows), self.plan.replications, self.shapes):
                place, replications = span.slices
                failed = _read(file["failed"], rows[place], replications).astype(bool)
                values = [_read(dataset, rows[place], replications).reshape(*failed.shape, -1) for dataset in datasets]
                yield DrawsOfCells(place, replications, failed, values)

    def errors(self, cell: int, replications: slice) -> dict[int, str]:
        offset = self._rows[cell] * self._archive.manifest.plan.replications + replications.start
        with explaining_damage(), self._archive.open() as file:
            return dict(self._archive.errors.read(file, offset, replications.stop - replications.start))

    def warnings(self) -> Iterator[tuple[int, Warned]]:
        self._refresh()
        with explaining_damage(), self._archive.open() as file:
            for cell, row in enumerate(self._rows if len(file.get("warnings/cell", ())) else []):
                offset = row * self._archive.manifest.plan.replications
                for entry in self._archive.warnings.read(file, offset, self.plan.replications):
                    yield cell, Warned(*entry)


def _read(dataset: h5py.Dataset, rows: list[int], replications: slice) -> NDArray[Any]:
    """One read for each run of consecutive rows."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    parts = [dataset[run[0] : run[-1] + 1, replications] for run in runs]
    return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts))


class PartialReader(Reader):
    """What an unfinished run had stored when its inventory was taken."""

    def __init__(self, manifest: Manifest, inventory: Inventory) -> None:
        self.manifest, self.plan, self._inventory = manifest, manifest.plan, inventory
        self.versions = manifest.latest.versions if manifest.latest else versions()
        self.machines = sorted(inventory.machines)
        self.shapes, self.labels = inventory.shapes, inventory.labels(self.plan)
        self.done = np.full(len(self.plan.cells), self.plan.replications, np.int64)
        for cell, start, stop in inventory.missing(self.plan, whole_plan(self.plan)):
            self.done[cell] -= stop - start

    def _gather(self, span: SpanOfCells) -> Draws:
        with explaining_damage():
            try:
                archive = self._inventory.archive
                if archive is not None and archive.path.stat().st_mtime_ns != archive.written:
                    raise FileNotFoundError
                return self._inventory.gather(self.plan, span, self.labels)
            except FileNotFoundError as error:
                raise InputError("the run has been merged since it was loaded; load it again") from error

    def parts(self, outputs: Sequence[str], cells: range | None = None) -> Iterator[DrawsOfCells]:
        cells = range(len(self.plan.cells)) if cells is None else cells
        outputs = [one_of("output", output, self.shapes) for output in outputs]
        for span in spans_in_memory(len(cells), self.plan.replications, self.shapes):
            yield DrawsOfCells.of(span, self._gather(SpanOfCells(cells[span.slices[0]], span.replications)), outputs)

    def errors(self, cell: int, replications: slice) -> dict[int, str]:
        return self._gather(SpanOfCells(range(cell, cell + 1), range(replications.start, replications.stop))).errors

    def warnings(self) -> Iterator[tuple[int, Warned]]:
        for span in spans_in_memory(len(self.plan.cells), self.plan.replications, self.shapes):
            for entry in sorted(self._gather(span).warnings):
                cell, row = divmod(entry.row, len(span.replications))
                yield span.cells[cell], entry._replace(row=span.replications[row])

    def is_done(self, cell: int, replications: slice) -> Flags:
        done = np.zeros(replications.stop - replications.start, dtype=bool)
        for start, stop in self._inventory.stored(self.plan.keys[cell]):
            done[max(start - replications.start, 0) : max(stop - replications.start, 0)] = True
        return done
