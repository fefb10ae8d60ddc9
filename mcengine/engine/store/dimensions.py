"""The names of the axes in draws.h5: HDF5 dimension scales, which netCDF's readers take for dimensions."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable

import h5py
import numpy as np

from mcengine.engine.store.draws import Labels, storable_text

_WITHOUT_VALUES = "This is a netCDF dimension but not a netCDF variable.{:10d}"  # netCDF's own words
_USER = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)])


def name_axes(file: h5py.File, labels: Labels) -> None:
    """The scales are in the root, so that /draws holds outputs alone. Only those of labels take any space."""
    scales = _Scales(file)
    cell, replication = (
        scales.get(name, size) for name, size in zip(("cell", "replication"), file["failed"].shape, strict=True)
    )
    scales.attach(file["failed"], [cell, replication])
    scales.attach(file["checksums"], [cell, scales.get("checksum", file["checksums"].shape[1])])
    for column in file["grid"].values():
        scales.attach(column, [cell])
    for group, name in (("errors", "error"), ("warnings", "warning")):
        for column in file[group].values():
            scales.attach(column, [scales.get(name, len(column))])
    for output, dataset in file["draws"].items():
        axes = labels.get(output) or [None] * (dataset.ndim - 2)
        own = [
            scales.get("label" if axis else f"{output}_axis", size, axis, axes[:index].count(axis))
            for index, (axis, size) in enumerate(zip(axes, dataset.shape[2:], strict=True))
        ]
        scales.attach(dataset, [cell, replication, *own])
    scales.close()


class _Scales:
    """Writes what h5py's `attach_scale` does. That rewrites a list at each call, with its padding left unset."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._taken = file, {*file, *file["draws"], *file["grid"]}
        self._scales: dict[Hashable, h5py.Dataset] = {}
        self._users: dict[h5py.Dataset, list[tuple[h5py.Reference, int]]] = defaultdict(list)

    def get(self, stem: str, size: int, labels: list[str] | None = None, repeat: int = 0) -> h5py.Dataset:
        """Outputs with the same labels share a scale, but two axes of one output cannot."""
        key = stem, tuple(labels or ()), repeat
        if key not in self._scales:
            names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
            self._taken.add(name := next(name for name in names if name not in self._taken))
            texts, kind = (list(map(storable_text, labels)), h5py.string_dtype()) if labels else (None, np.uint8)
            self._scales[key] = self._file.create_dataset(name, (size,), kind, texts, track_times=False)
            self._scales[key].make_scale(name if labels else _WITHOUT_VALUES.format(size))
        return self._scales[key]

    def attach(self, dataset: h5py.Dataset, scales: Iterable[h5py.Dataset]) -> None:
        references = np.empty(dataset.ndim, h5py.vlen_dtype(h5py.ref_dtype))
        for axis, scale in enumerate(scales):
            references[axis] = np.array([scale.ref], h5py.ref_dtype)
            self._users[scale].append((dataset.ref, axis))
        dataset.attrs["DIMENSION_LIST"] = references

    def close(self) -> None:
        for scale, users in self._users.items():
            scale.attrs["REFERENCE_LIST"] = np.array(users, _USER)
