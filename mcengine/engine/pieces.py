"""Pieces: small HDF5 files of finished work, each written once and named for its checksum."""

import hashlib
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from mcengine.engine.files import write_file
from mcengine.engine.manifest import FORMAT_VERSION, check_format_version
from mcengine.engine.segment import LONGEST_ERROR, Segment, Shapes


class Damaged(Exception):
    """A stored file that cannot be trusted."""


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def write_piece(folder: Path, label: str, identity: str, shapes: Shapes, segments: Sequence[Segment]) -> "Piece":
    """The file is built in memory, so a full disk is one plain error and HDF5 never holds half a file."""
    offsets = np.cumsum([0, *map(len, segments)])
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, identity=identity)
        file["cell"] = np.array([segment.key for segment in segments], dtype="S")
        file["start"], file["count"] = [segment.start for segment in segments], np.diff(offsets)
        file["failed"] = np.concatenate([segment.failed for segment in segments]).astype(np.uint8)
        draws = file.create_group("draws", track_order=True)
        for name, shape in shapes.items():
            draws[name] = np.concatenate(
                [s.outputs[name] if s.outputs else np.full((len(s), *shape), np.nan) for s in segments]
            )
        errors = {
            offset + row: text.encode()
            for offset, segment in zip(offsets, segments, strict=False)
            for row, text in sorted(segment.errors.items())
        }
        file["error_row"] = np.array(list(errors), dtype=np.int64)
        file["error_text"] = np.array(list(errors.values()), dtype=None if errors else f"S{LONGEST_ERROR}")
    content = image.getvalue()
    path = folder / f"{label}-{_checksum(content)}.h5"
    write_file(path, content)
    return Piece(path, content)


class Piece:
    """A verified piece. `spans` lists (cell key, start, stop, offset of its first row)."""

    def __init__(self, path: Path, just_written: bytes | None = None) -> None:
        self.path = path
        with self._open(just_written) as file:
            check_format_version(path, int(file.attrs["format_version"]))
            self.identity = str(file.attrs["identity"])
            self.shapes: Shapes = {name: values.shape[1:] for name, values in file["draws"].items()}
            starts, counts = file["start"][:], file["count"][:]
            keys, offsets = file["cell"][:].astype(str), np.cumsum(counts) - counts
            columns = (keys, starts, starts + counts, offsets)
            self.spans: list[tuple[str, int, int, int]] = list(zip(*(c.tolist() for c in columns), strict=True))

    def _open(self, content: bytes | None = None) -> h5py.File:
        if content is None:
            content = self.path.read_bytes()
            if _checksum(content) != self.path.stem.rpartition("-")[2]:
                raise Damaged(f"{self.path} is cut short or altered")
        return h5py.File(io.BytesIO(content), "r")

    def read(self, ranges: Sequence[tuple[int, int]]) -> Iterator[Segment]:
        """The rows of each (offset, count), without their cell."""
        with self._open() as file:
            failed = file["failed"][:].astype(bool)
            outputs = {name: values[:] for name, values in file["draws"].items()}
            error_rows, texts = file["error_row"][:], file["error_text"][:]
        for offset, count in ranges:
            rows = slice(offset, offset + count)
            low, high = np.searchsorted(error_rows, (offset, offset + count))
            errors = {int(error_rows[i]) - offset: texts[i].decode() for i in range(low, high)}
            yield Segment("", 0, failed[rows], {name: values[rows] for name, values in outputs.items()}, errors)
