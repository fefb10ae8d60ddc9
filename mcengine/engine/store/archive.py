"""draws.h5: a finished run as one plain HDF5 file. docs/format.md describes the layout."""

import contextlib
import errno
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from mcengine.arrays import ceil_divide
from mcengine.engine.planning.libraries import versions
from mcengine.engine.planning.manifest import FORMAT_VERSION, Manifest, check_format_version
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import SpanOfCells
from mcengine.engine.planning.values import digest, shown
from mcengine.engine.store import lists
from mcengine.engine.store.dimensions import name_axes
from mcengine.engine.store.draws import Draws, Labels, Shapes, StoredSpan, Warned, width
from mcengine.engine.store.pieces import UNRECORDED, Damaged
from mcengine.errors import InputError

_VALUES_A_CHUNK = 2**15
_CHUNKS_IN_MEMORY = 64


def _chunk(cells: int, replications: int, shapes: Shapes) -> tuple[int, int]:
    rows = max(1, _VALUES_A_CHUNK // max(width(shapes), 1))
    return min(cells, max(1, rows // replications)), min(replications, rows)


def spans_in_memory(cells: int, replications: int, shapes: Shapes) -> Iterator[SpanOfCells]:
    """Spans of whole chunks that are small enough to hold in memory, in row-major order."""
    height, length = _chunk(cells, replications, shapes)
    chunks = max(1, _CHUNKS_IN_MEMORY // max(1, width(shapes) // _VALUES_A_CHUNK))
    across = min(chunks, ceil_divide(replications, length))
    height, length = height * (chunks // across), length * across
    for cell in range(0, cells, height):
        for start in range(0, replications, length):
            yield SpanOfCells(range(cell, min(cell + height, cells)), range(start, min(start + length, replications)))


def _create_group(file: h5py.File, name: str) -> h5py.Group:
    """With its members in order, and no time stamp, which older versions of h5py have no option to leave out."""
    settings = h5py.h5p.create(h5py.h5p.GROUP_CREATE)
    settings.set_obj_track_times(False)
    settings.set_link_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)
    return h5py.Group(h5py.h5g.create(file.id, name.encode(), gcpl=settings))


def _create_file(path: Path) -> None:
    """Empty, and likewise without a time stamp."""
    settings, access = h5py.h5p.create(h5py.h5p.FILE_CREATE), h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    settings.set_obj_track_times(False)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V18)
    access.set_file_locking(False, ignore_when_disabled=False)
    h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_EXCL, fcpl=settings, fapl=access).close()


@contextlib.contextmanager
def _creating(path: Path) -> Iterator[h5py.File]:
    try:
        _create_file(path)
        # The 1.8 format has checksummed headers, and every R, Julia and MATLAB in use reads it.
        with h5py.File(path, "r+", libver=("v108", "v108"), locking=False, rdcc_nbytes=0) as file:
            yield file
    except RuntimeError as error:  # how h5py reports a full disk when it closes a file
        number = re.search(r"errno = (\d+)", str(error))
        raise OSError(int(number[1]) if number else errno.EIO, str(error)) from error


def write_archive(
    path: Path,
    manifest: Manifest,
    shapes: Shapes,
    labels: Labels,
    files: dict[str, set[str]],
    machines: set[str],
    gather: Callable[[SpanOfCells], Draws],
) -> None:
    """The bytes depend on the draws alone: no times, and no traces of how the work was divided."""
    plan = manifest.plan
    size = (len(plan.cells), plan.replications)
    chunk = _chunk(*size, shapes)
    with _creating(path) as file:
        read = {name: sorted(files[name]) for name in sorted(files)}
        _write_description(file, manifest, {"labels": labels, "files": read, "machines": sorted(machines)})
        checked = {"fletcher32": True, "track_times": False}
        failed = file.create_dataset("failed", size, np.uint8, chunks=chunk, **checked)
        draws = _create_group(file, "draws")
        for name, shape in shapes.items():
            draws.create_dataset(name, size + shape, np.float64, chunks=chunk + shape, fillvalue=np.nan, **checked)
        for name in lists.COLUMNS:
            _create_group(file, name)
            lists.create(file, name)
        datasets = [failed, *draws.values()]
        checksums = np.zeros((size[0], 1 + len(shapes)), np.uint32)
        for span in spans_in_memory(*size, shapes):
            rows = gather(span)
            for column, values in enumerate(_arrays(span, rows, shapes)):
                datasets[column][span.slices] = values
                _extend_checksums(checksums[:, column], span, values)
            lists.append(file, "errors", span, sorted(rows.errors.items()))
            lists.append(file, "warnings", span, sorted(rows.warnings))
            del rows, values  # so that the next span can have their memory
        for name in lists.COLUMNS:
            file[name].attrs["checksum"] = lists.checksum(file, name)
        file.create_dataset("checksums", data=checksums, **checked)
        name_axes(file, labels)
        file.attrs["names_checksum"] = _names_checksum(file)


def _names_checksum(file: h5py.File) -> int:
    """Of the grid and the labels as other programs read them; mcengine takes its own from the spec."""
    labels = [item for item in file.values() if isinstance(item, h5py.Dataset) and item.dtype == object]
    return zlib_ng.crc32(repr([dataset[:].tolist() for dataset in (*file["grid"].values(), *labels)]).encode())


def _arrays(span: SpanOfCells, rows: Draws, shapes: Shapes) -> Iterator[NDArray[Any]]:
    """The flags of failure, and then the outputs, shaped as in the file."""
    arrays: list[NDArray[Any]] = [rows.failed.view(np.uint8), *(rows.outputs[name] for name in shapes)]
    for values in arrays:
        yield values.reshape(len(span.cells), len(span.replications), *values.shape[1:])


def _extend_checksums(checksums: NDArray[np.uint32], span: SpanOfCells, values: NDArray[Any]) -> None:
    for cell, row in zip(span.cells, values, strict=True):
        checksums[cell] = zlib_ng.crc32(row.data, int(checksums[cell]))


def _write_description(file: h5py.File, manifest: Manifest, notes: dict[str, Any]) -> None:
    spec = json.dumps(manifest.to_json() | notes)
    file.attrs.update(
        format_version=FORMAT_VERSION,
        spec=spec,
        spec_checksum=zlib_ng.crc32(spec.encode()),
        seed=manifest.plan.seed,
        fingerprint=digest(manifest.code),
        versions=json.dumps(manifest.latest.versions if manifest.latest else versions()),
    )
    grid = _create_group(file, "grid")
    for name in manifest.plan.names:
        grid.create_dataset(name, data=_grid_column(manifest.plan, name), track_times=False)


def _grid_column(plan: Plan, name: str) -> NDArray[Any]:
    values = plan.typed(name)
    kinds = set(map(type, values))
    if (kinds == {bool} or kinds <= {int, float}) and np.array(values).dtype != object:
        return np.array(values)
    return np.array([str(shown(value)) for value in values], dtype=h5py.string_dtype())


class Archive:
    """An archive's description. `verify` reads it through, and takes the damaged cells out of `spans`."""

    def __init__(self, path: Path) -> None:
        self.path, self._stamp = path, _stamp(path)
        self._damaged: set[int] = set()
        with self.open() as file:
            if "format_version" not in file.attrs:
                raise InputError(f"{path} was not written by mcengine")
            check_format_version(path, int(file.attrs["format_version"]))
            spec = file.attrs["spec"]
            if zlib_ng.crc32(spec.encode()) != file.attrs["spec_checksum"]:
                raise Damaged(f"{path} has an altered description")
            described = json.loads(spec)
            self.manifest = Manifest.from_json(described)
            self.labels: Labels = described.get("labels", {})
            self.files: dict[str, list[str]] = described.get("files", {})
            self.machines: list[str] = described.get("machines", [UNRECORDED])
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.shapes: Shapes = {name: values.shape[2:] for name, values in file["draws"].items()}
            self._checksums = file["checksums"][:]
        self.identity = self.manifest.identity
        self.errors, self.warnings = (lists.ListReader(name, self.manifest.plan.replications) for name in lists.COLUMNS)

    @property
    def spans(self) -> list[StoredSpan]:
        keys, count = self.manifest.plan.keys, self.manifest.plan.replications
        return [StoredSpan(key, 0, count, cell * count) for cell, key in enumerate(keys) if cell not in self._damaged]

    def is_current(self) -> bool:
        return self.path.exists() and _stamp(self.path) == self._stamp

    @contextlib.contextmanager
    def open(self) -> Iterator[h5py.File]:
        try:
            # Files are replaced, never changed, so readers need no lock; some file systems have none.
            with _open_unlocked(self.path) as file:
                yield file
        except (InputError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:  # h5py meets a broken file with nearly every type
            raise Damaged(f"{self.path} is cut short or altered") from error

    def verify(self) -> list[int]:
        """Returns the damaged cells. HDF5's own checksums miss a lost chunk, which reads as its fill value."""
        plan = self.manifest.plan
        with self.open() as file:
            found = np.zeros_like(self._checksums)
            for column, dataset in enumerate([file["failed"], *file["draws"].values()]):
                for span in spans_in_memory(len(plan.cells), plan.replications, self.shapes):
                    self._damaged.update(_unreadable(dataset, span, found[:, column]))
            for name in lists.COLUMNS:  # older files have no warnings
                if (name == "errors" or name in file) and lists.checksum(file, name) != file[name].attrs["checksum"]:
                    raise Damaged(f"{self.path} has altered {name}")
            if "names_checksum" in file.attrs and file.attrs["names_checksum"] != _names_checksum(file):
                raise Damaged(f"{self.path} has an altered grid or label")
        self._damaged.update(np.flatnonzero((found != self._checksums).any(axis=1)).tolist())
        return sorted(self._damaged)

    def had(self, gather: Callable[[SpanOfCells], Draws]) -> bool:
        """Whether these are the draws that it had when it was opened. The file may be gone."""
        plan, found = self.manifest.plan, np.zeros_like(self._checksums)
        for span in spans_in_memory(len(plan.cells), plan.replications, self.shapes):
            for column, values in enumerate(_arrays(span, gather(span), self.shapes)):
                _extend_checksums(found[:, column], span, values)
        return np.array_equal(found, self._checksums)

    def read(self, ranges: Sequence[tuple[int, int]], outputs: Iterable[str], texts: bool) -> Iterator[Draws]:
        """The rows of each (offset, count): some of one cell, or whole cells. Offsets run through the cells."""
        length = self.manifest.plan.replications
        with self.open() as file:
            failed, datasets = file["failed"], {name: file["draws"][name] for name in outputs}
            for offset, count in ranges:
                cell, start = divmod(offset, length)
                rows = np.s_[cell : cell + ceil_divide(count, length), start : start + count]
                values = {name: dataset[rows].reshape(count, *self.shapes[name]) for name, dataset in datasets.items()}
                draws = Draws(failed[rows].ravel().astype(bool), values)
                if texts:
                    draws.errors = dict(self.errors.read(file, offset, count))
                    draws.warnings = [Warned(*entry) for entry in self.warnings.read(file, offset, count)]
                yield draws


def _unreadable(dataset: h5py.Dataset, span: SpanOfCells, checksums: NDArray[np.uint32]) -> Iterator[int]:
    """The cells that cannot be read. The others' checksums are extended."""
    try:
        _extend_checksums(checksums, span, dataset[span.slices])
    except OSError:
        for cell in span.cells:
            single = span._replace(cells=range(cell, cell + 1))
            yield from [cell] if single == span else _unreadable(dataset, single, checksums)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


def _open_unlocked(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # the user has it open, and HDF5 wants one setting a process
