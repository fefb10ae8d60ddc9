"""Reading a plan's draws a part at a time, so that a run of any size fits in memory."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcengine.arrays import Flags, Floats
from mcengine.checks import one_of
from mcengine.engine.planning.libraries import versions
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import SpanOfCells, whole_plan
from mcengine.engine.store.archive import Archive, spans_in_memory
from mcengine.engine.store.draws import Draws, Warned, relabelled
from mcengine.engine.store.folder import RunFolder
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


class Reader:
    """`done` counts each cell's replications. Those not done read as failed, with no error and all NaN.

    The files may hold more than the plan, and a later run may replace them.
    """

    def __init__(self, manifest: Manifest, plan: Plan, inventory: Inventory) -> None:
        self.manifest, self.plan, self._inventory = manifest, plan, inventory
        self._loaded: Archive | None = None  # that had all of the draws
        older = inventory.archive.versions if inventory.archive else versions()
        self.versions = manifest.latest.versions if manifest.latest else older
        self.machines = sorted(inventory.machines)
        self.shapes, self.labels = inventory.shapes, inventory.labels(plan)
        self._missing = inventory.missing(plan, whole_plan(plan))
        self.done = np.full(len(plan.cells), plan.replications, np.int64)
        for cell, start, stop in self._missing:
            self.done[cell] -= stop - start

    @classmethod
    def of_archive(cls, archive: Archive, plan: Plan) -> "Reader":
        inventory = Inventory(archive.identity, archive.path)
        inventory.add(archive)
        reader = cls(archive.manifest, plan, inventory)
        reader._loaded = archive
        return reader

    def elements(self, output: str) -> int:
        return math.prod(self.shapes[one_of("output", output, self.shapes)])

    def parts(self, outputs: Sequence[str], cells: range | None = None) -> Iterator[DrawsOfCells]:
        """`cells` of a part count from the first cell asked for."""
        cells = range(len(self.plan.cells)) if cells is None else cells
        outputs = [one_of("output", output, self.shapes) for output in outputs]
        for span in spans_in_memory(len(cells), self.plan.replications, self.shapes):
            rows = self._gather(span._replace(cells=cells[span.slices[0]]), outputs, texts=False)
            yield DrawsOfCells.of(span, rows, outputs)

    def failures(self) -> Iterator[tuple[int, int, str]]:
        """The cell, replication and error of each."""
        for span in spans_in_memory(len(self.plan.cells), self.plan.replications, self.shapes):
            rows = self._gather(span, list(self.shapes), texts=True)
            for row in np.flatnonzero(rows.failed & self.is_done(*span.slices).ravel()).tolist():
                yield *span.place_of(row), rows.failure(row)

    def warnings(self) -> Iterator[tuple[int, int, Warned]]:
        """Each with its cell and replication, in order."""
        for span in spans_in_memory(len(self.plan.cells), self.plan.replications, self.shapes):
            for entry in self._gather(span, [], texts=True).warnings:
                yield *span.place_of(entry.row), entry

    def is_done(self, cells: slice, replications: slice) -> Flags:
        done = np.ones((cells.stop - cells.start, replications.stop - replications.start), dtype=bool)
        for cell, start, stop in self._missing:
            if cells.start <= cell < cells.stop and stop > replications.start:
                done[cell - cells.start, max(start - replications.start, 0) : stop - replications.start] = False
        return done

    def _gather(self, span: SpanOfCells, outputs: list[str], texts: bool) -> Draws:
        with explaining_damage():
            if not self._inventory.is_current():
                self._inventory = self._found_again()
            return self._inventory.gather(self.plan, span, self.labels, outputs, texts)

    def _found_again(self) -> Inventory:
        """A run that was begun anew may have the same code and settings, so only the checksums can tell."""
        folder, loaded = RunFolder(self._inventory.archive_path.parent), self._loaded
        if loaded is None:
            raise InputError(f"the run in {folder.path} has gone on since it was loaded; load it again")
        now = folder.inventory(self.manifest.identity)
        gather = functools.partial(now.gather, loaded.manifest.plan, labels=loaded.labels, texts=False)
        if now.shapes != self.shapes or relabelled(now.labels(self.plan), self.labels) or not loaded.had(gather):
            raise InputError(f"{loaded.path} no longer holds this run. If a restart set it aside, load that folder")
        return now
