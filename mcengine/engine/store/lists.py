"""The lists in draws.h5, of errors and of warnings: equally long columns, ordered by cell and replication."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from mcengine.arrays import Integers
from mcengine.engine.planning.spans import SpanOfCells
from mcengine.engine.store.draws import LONGEST_TEXT

_TEXT = h5py.string_dtype("utf-8", LONGEST_TEXT)
_PLACE = {"cell": np.int64, "replication": np.int64}
COLUMNS: dict[str, dict[str, Any]] = {
    "errors": {"message": _TEXT},
    "warnings": {"category": _TEXT, "message": _TEXT, "count": np.int64},
}
_ROWS_AT_ONCE = 2**16


def create(file: h5py.File, name: str) -> None:
    for column, kind in (_PLACE | COLUMNS[name]).items():
        file[name].create_dataset(
            column, (0,), kind, maxshape=(None,), chunks=(1024,), compression="gzip", fletcher32=True, track_times=False
        )


def append(file: h5py.File, name: str, span: SpanOfCells, entries: Sequence[tuple[Any, ...]]) -> None:
    """Each entry is a row of the span, cell after cell, and then the list's own columns."""
    for first in range(0, len(entries), _ROWS_AT_ONCE):
        rows, *own = zip(*entries[first : first + _ROWS_AT_ONCE], strict=True)
        cells, replications = np.divmod(rows, len(span.replications))
        columns: list[Any] = [cells + span.cells.start, replications + span.replications.start, *own]
        for (column, kind), values in zip((_PLACE | COLUMNS[name]).items(), columns, strict=True):
            dataset = file[name][column]
            dataset.resize((len(dataset) + len(rows),))
            dataset[-len(rows) :] = np.array([text.encode() for text in values] if kind is _TEXT else values, kind)


def checksum(file: h5py.File, name: str) -> int:
    total = 0
    for column in _PLACE | COLUMNS[name]:
        dataset = file[name][column]
        for first in range(0, len(dataset), _ROWS_AT_ONCE):
            total = zlib.crc32(dataset[first : first + _ROWS_AT_ONCE].tobytes(), total)
    return total


class ListReader:
    """A row's offset is cell * replications + replication."""

    def __init__(self, name: str, replications: int) -> None:
        self._name, self._replications = name, replications
        self._offsets: Integers | None = None

    def read(self, file: h5py.File, offset: int, count: int) -> Iterator[tuple[Any, ...]]:
        """The entries of `count` rows from `offset`, with their rows counted from there."""
        if self._name not in file:
            return
        group = file[self._name]
        if self._offsets is None:
            self._offsets = group["cell"][:] * self._replications + group["replication"][:]
        low, high = np.searchsorted(self._offsets, (offset, offset + count))
        for first in range(low, high, _ROWS_AT_ONCE):
            rows = slice(first, min(first + _ROWS_AT_ONCE, high))
            columns = [
                [text.decode() for text in group[column][rows]] if kind is _TEXT else group[column][rows].tolist()
                for column, kind in COLUMNS[self._name].items()
            ]
            yield from zip((self._offsets[rows] - offset).tolist(), *columns, strict=True)
