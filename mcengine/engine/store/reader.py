"""Reading a plan's draws from draws.h5 in parts, so that a run of any size fits in memory."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from mcengine.checks import one_of
from mcengine.engine.planning.plan import Plan
from mcengine.engine.store.archive import Archive, spans_in_memory
from mcengine.engine.store.pieces import Damaged
from mcengine.errors import InputError


class DrawsOfCells(NamedTuple):
    """`values` are shaped (cells, replications, elements), and `failed` (cells, replications)."""

    cells: slice
    replications: slice
    failed: NDArray[np.bool_]
    values: list[NDArray[np.float64]]


@contextlib.contextmanager
def explaining_damage() -> Iterator[None]:
    try:
        yield
    except Damaged as damage:
        raise InputError(f"{damage}; repeat the run's command to redo the damaged part") from damage


class Reader:
    """The file may hold more cells and replications than the plan, and may grow while this exists."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self._stamp: tuple[int, int] | None = None
        self._refresh()
        self._identity: str = self.archive.identity
        self.shapes = self.archive.shapes

    def _refresh(self) -> None:
        status = self.path.stat()
        if self._stamp == (status.st_ino, status.st_mtime_ns):
            return
        with explaining_damage():
            self.archive = Archive(self.path)
        stored = self.archive.manifest.plan
        row_of = {key: row for row, key in enumerate(stored.keys)}
        same = self._stamp is None or self.archive.identity == self._identity
        if not same or stored.replications < self.plan.replications or not row_of.keys() >= set(self.plan.keys):
            raise InputError(f"{self.path} no longer holds this run")
        self._rows = [row_of[key] for key in self.plan.keys]
        self._stamp = status.st_ino, status.st_mtime_ns

    def elements(self, output: str) -> int:
        return math.prod(self.shapes[one_of("output", output, self.shapes)])

    def parts(self, outputs: Sequence[str], cells: range | None = None) -> Iterator[DrawsOfCells]:
        """`cells` of a part count from the first cell asked for."""
        self._refresh()
        widths = [self.elements(output) for output in outputs]
        rows = self._rows if cells is None else self._rows[cells.start : cells.stop]
        with explaining_damage(), self.archive.open() as file:
            datasets = [file["draws"][output] for output in outputs]
            for span in spans_in_memory(len(rows), self.plan.replications, self.shapes):
                place, replications = span.slices
                failed = _read(file["failed"], rows[place], replications).astype(bool)
                values = [
                    _read(dataset, rows[place], replications).reshape(*failed.shape, elements)
                    for dataset, elements in zip(datasets, widths, strict=True)
                ]
                yield DrawsOfCells(place, replications, failed, values)

    def errors(self, cell: int, replications: slice) -> dict[int, str]:
        """The exceptions' texts, by row counted from the first of these replications."""
        offset = self._rows[cell] * self.archive.manifest.plan.replications + replications.start
        with explaining_damage(), self.archive.open() as file:
            return self.archive.read_errors(file, offset, replications.stop - replications.start)


def _read(dataset: h5py.Dataset, rows: list[int], replications: slice) -> NDArray[Any]:
    """One read for each run of consecutive rows."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    parts = [dataset[run[0] : run[-1] + 1, replications] for run in runs]
    return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts))
