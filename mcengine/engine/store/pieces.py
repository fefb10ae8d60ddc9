"""Pieces: small HDF5 files of finished work, each written once and named for its checksum."""

import functools
import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from mcengine.engine.planning.manifest import FORMAT_VERSION, check_format_version
from mcengine.engine.store.draws import LONGEST_TEXT, Draws, Labels, Shapes, StoredSpan, Warned, width
from mcengine.output.files import write_file

UNRECORDED = "not recorded"  # the kind of machine, in a file that does not say


class Damaged(Exception):
    """A stored file that cannot be trusted."""


def _checksum(content: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def write_piece(
    folder: Path,
    label: str,
    identity: str,
    shapes: Shapes,
    parts: Sequence[Draws],
    files: dict[str, str],
    machines: list[str],
) -> "Piece":
    """The parts have their labels in one order, and `files` are those that the study read.

    The file is built in memory, so a full disk is one plain error and HDF5 never holds half a file.
    """
    labels = parts[0].labels
    offsets = np.cumsum([0, *map(len, parts)])
    placed = list(zip(offsets.tolist(), parts, strict=False))
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        image.seek(offsets[-1] * (8 * width(shapes) + 1) + 2**16)
        image.write(b"\0")  # room for it all, since each growth may copy it; HDF5 cuts off the rest
        file.attrs.update(format_version=FORMAT_VERSION, identity=identity)
        file["cell"] = np.array([part.key for part in parts], dtype="S")
        file["start"] = np.array([part.start for part in parts], np.int64)
        file["count"] = np.diff(offsets)
        file["failed"] = np.concatenate([part.failed for part in parts]).view(np.uint8)
        draws = file.create_group("draws", track_order=True)
        for name, shape in shapes.items():
            draws[name] = np.concatenate(
                [part.outputs[name] if part.outputs else np.full((len(part), *shape), np.nan) for part in parts]
            )
        errors = {offset + row: text.encode() for offset, part in placed for row, text in sorted(part.errors.items())}
        file["error_row"] = np.array(list(errors), dtype=np.int64)
        file["error_text"] = np.array(list(errors.values()), dtype=None if errors else f"S{LONGEST_TEXT}")
        warned = [(offset + row, *rest) for offset, part in placed for row, *rest in part.warnings]
        for name, notes in (("labels", labels), ("files", files), ("warnings", warned), ("machines", machines)):
            if notes:
                file[name] = np.frombuffer(json.dumps(notes).encode(), np.uint8)
    content = image.getvalue()
    path = folder / f"{label}-{_checksum(content)}.h5"
    write_file(path, content)
    spans = [StoredSpan(part.key, part.start, part.start + len(part), offset) for offset, part in placed]
    return Piece(path, identity, shapes, spans, labels, {name: [digest] for name, digest in files.items()}, machines)


def _checked_content(path: Path) -> bytes:
    content, expected = path.read_bytes(), path.stem.rpartition("-")[2]
    # Older pieces are named for their SHA-256.
    if expected != _checksum(content) and expected != hashlib.sha256(content).hexdigest()[:32]:
        raise Damaged(f"{path} is cut short or altered")
    return content


@functools.lru_cache(maxsize=1)  # a span often begins in the piece where the last one ended
def _content(piece: "Piece") -> bytes:
    return _checked_content(piece.path)


def read_notes(file: h5py.File, name: str, default: Any) -> Any:
    """JSON that is stored as a dataset of bytes, since an attribute's size is limited."""
    return json.loads(file[name][:].tobytes()) if name in file else default


@dataclass(frozen=True, eq=False)
class Piece:
    """A verified piece."""

    path: Path
    identity: str
    shapes: Shapes
    spans: list[StoredSpan]
    labels: Labels
    files: dict[str, list[str]]
    machines: list[str]

    @classmethod
    def verified(cls, path: Path) -> "Piece":
        with h5py.File(io.BytesIO(_checked_content(path))) as file:
            check_format_version(path, int(file.attrs["format_version"]))
            starts, counts = file["start"][:], file["count"][:]
            columns = (file["cell"][:].astype(str), starts, starts + counts, np.cumsum(counts) - counts)
            shapes = {name: values.shape[1:] for name, values in file["draws"].items()}
            spans = list(map(StoredSpan, *(column.tolist() for column in columns)))
            files = {name: [digest] for name, digest in read_notes(file, "files", {}).items()}
            labels, machines = read_notes(file, "labels", {}), read_notes(file, "machines", [])
            return cls(path, str(file.attrs["identity"]), shapes, spans, labels, files, machines or [UNRECORDED])

    def read(self, ranges: Sequence[tuple[int, int]]) -> Iterator[Draws]:
        """The rows of each (offset, count), without their cell."""
        with h5py.File(io.BytesIO(content := _content(self))) as file:
            failed = file["failed"][:].view(bool)
            outputs = {  # without a copy, since the datasets are contiguous
                name: np.ndarray(values.shape, values.dtype, content, values.id.get_offset())
                for name, values in file["draws"].items()
            }
            error_rows, texts = file["error_row"][:], file["error_text"][:]
            warned = [Warned(*entry) for entry in read_notes(file, "warnings", [])]
        warned_rows = np.array([entry.row for entry in warned])
        for offset, count in ranges:
            rows = slice(offset, offset + count)
            low, high = np.searchsorted(error_rows, (offset, offset + count))
            errors = {int(error_rows[i]) - offset: texts[i].decode() for i in range(low, high)}
            low, high = np.searchsorted(warned_rows, (offset, offset + count))
            warnings = [entry._replace(row=entry.row - offset) for entry in warned[low:high]]
            kept = {name: values[rows] for name, values in outputs.items()}
            yield Draws("", 0, failed[rows], kept, errors, warnings=warnings)
