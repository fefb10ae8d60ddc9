"""Pieces: small HDF5 files of finished work, each written once and named for its checksum."""

import functools
import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xxhash

from mcengine.engine.planning.manifest import FORMAT_VERSION, check_format_version
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import LONGEST_TEXT, Draws, Labels, Shapes, StoredSpan, Warned, width
from mcengine.output.files import write_file

UNRECORDED = "not recorded"  # the kind of machine, in a file that does not say


class Damaged(Exception):
    """A stored file that cannot be trusted."""


def write_piece(
    prefix: Path, identity: str, plan: Plan, shapes: Shapes, parts: dict[Span, Draws], notes: dict[str, Any]
) -> "Piece":
    """The file is built in memory, so a full disk is one plain error and HDF5 never holds half a file."""
    offsets = np.cumsum([0, *map(len, parts.values())])
    placed = list(zip(offsets.tolist(), parts.values(), strict=False))
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        image.seek(offsets[-1] * (8 * width(shapes) + 1) + 2**16)
        image.write(b"\0")  # room for it all, since each growth may copy it; HDF5 cuts off the rest
        file.attrs.update(format_version=FORMAT_VERSION, identity=identity)
        file["cell"] = np.array([plan.keys[span.cell] for span in parts], dtype="S")
        file["start"] = np.array([span.start for span in parts], np.int64)
        file["count"] = np.diff(offsets)
        file["failed"] = np.concatenate([part.failed for part in parts.values()]).view(np.uint8)
        draws = file.create_group("draws", track_order=True)
        for name, shape in shapes.items():
            draws[name] = np.concatenate(
                [part.outputs[name] if part.outputs else np.full((len(part), *shape), np.nan) for _, part in placed]
            )
        errors = {offset + row: text.encode() for offset, part in placed for row, text in sorted(part.errors.items())}
        file["error_row"] = np.array(list(errors), dtype=np.int64)
        file["error_text"] = np.array(list(errors.values()), dtype=None if errors else f"S{LONGEST_TEXT}")
        warned = [(offset + row, *rest) for offset, part in placed for row, *rest in part.warnings]
        for name, note in (notes | {"warnings": warned}).items():
            if note:
                file[name] = np.frombuffer(json.dumps(note).encode(), np.uint8)
    content = image.getvalue()
    path = prefix.with_name(f"{prefix.name}-{xxhash.xxh3_128_hexdigest(content)}.h5")
    write_file(path, content)
    spans = [StoredSpan(plan.keys[span.cell], *span[1:], row) for span, (row, _) in zip(parts, placed, strict=True)]
    return Piece(path, identity, shapes, spans, notes)


def read_piece(path: Path) -> "Piece":
    with h5py.File(io.BytesIO(_checked_content(path))) as file:
        check_format_version(path, int(file.attrs["format_version"]))
        starts, counts = file["start"][:], file["count"][:]
        columns = (file["cell"][:].astype(str), starts, starts + counts, np.cumsum(counts) - counts)
        spans = list(map(StoredSpan, *(column.tolist() for column in columns)))
        shapes = {name: values.shape[1:] for name, values in file["draws"].items()}
        notes = {name: _note(file, name) for name in ("labels", "files", "machines") if name in file}
        return Piece(path, str(file.attrs["identity"]), shapes, spans, notes)


def _checked_content(path: Path) -> bytes:
    content, expected = path.read_bytes(), path.stem.rpartition("-")[2]
    # Older pieces are named for their SHA-256.
    if expected != xxhash.xxh3_128_hexdigest(content) and expected != hashlib.sha256(content).hexdigest()[:32]:
        raise Damaged(f"{path} is cut short or altered")
    return content


class Piece:
    """A piece's description. Its rows are read when they are needed."""

    def __init__(
        self, path: Path, identity: str, shapes: Shapes, spans: list[StoredSpan], notes: dict[str, Any]
    ) -> None:
        self.path, self.identity, self.shapes, self.spans = path, identity, shapes, spans
        self.labels: Labels = notes.get("labels", {})
        self.files = {name: [digest] for name, digest in notes.get("files", {}).items()}
        self.machines: list[str] = notes.get("machines", [UNRECORDED])

    def is_current(self) -> bool:
        return self.path.exists()

    def read(self, ranges: Sequence[tuple[int, int]], outputs: Iterable[str], texts: bool) -> Iterator[Draws]:
        """The rows of each (offset, count). A piece is read whole, so they may have more than is asked for."""
        return (_all_rows(self).rows(offset, offset + count) for offset, count in ranges)


def _note(file: h5py.File, name: str) -> Any:
    """JSON that is stored as a dataset of bytes, since an attribute's size is limited."""
    return json.loads(file[name][:].tobytes()) if name in file else []


@functools.lru_cache(maxsize=1)  # a span often begins in the piece where the last one ended
def _all_rows(piece: Piece) -> Draws:
    with h5py.File(io.BytesIO(content := _checked_content(piece.path))) as file:
        outputs = {  # without a copy, since the datasets are contiguous
            name: np.ndarray(values.shape, values.dtype, content, values.id.get_offset())
            for name, values in file["draws"].items()
        }
        errors = dict(zip(file["error_row"][:].tolist(), map(bytes.decode, file["error_text"][:]), strict=True))
        warned = [Warned(*entry) for entry in _note(file, "warnings")]
        return Draws(file["failed"][:].view(bool), outputs, errors, warnings=warned)
