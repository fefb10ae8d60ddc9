"""Comparing two computations of the same replications."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import Flags, Floats
from mcengine.engine.store.draws import MACHINE_FAILURES, Draws, Labels, Shapes, in_order, relabelled

Elements: TypeAlias = dict[str, Flags]  # some of each output's

ROUNDING = 1e-9


class Difference(NamedTuple):
    """The first row that differs, what it gave each time, and how many rows differ.

    `elements` is empty if they differ in whether they raise, or in the outputs' names.
    """

    row: int
    first: str
    second: str
    rows: int
    elements: Elements


def difference(
    first: Draws, second: Draws, ignored: Elements, relative: float = ROUNDING, room: Mapping[str, Floats] | None = None
) -> Difference | None:
    """Over the rows of `second`. Elements are in the order of `first`, and each may differ by its `room`."""
    old, new = first.errors.get(0, ""), second.errors.get(0, "")
    if old.startswith(MACHINE_FAILURES) or new.startswith(MACHINE_FAILURES):
        return None
    if old.partition(":")[0] != new.partition(":")[0]:
        return Difference(0, old or "a result", new or "a result", len(second), {})
    if new:
        return None
    if first.shapes != second.shapes or relabelled(first.labels, second.labels):
        return Difference(0, "some outputs, shapes and labels", "others", len(second), {})
    rows, example = np.zeros(len(second), bool), None
    elements: Elements = {}
    for name, values in in_order(second.outputs, second.labels, first.labels).items():
        earlier = first.outputs[name][: len(second)]
        allowed = _noise(earlier) + (room[name] if room else 0)
        apart = ~np.isclose(values, earlier, relative, allowed, equal_nan=True) & ~ignored.get(name, np.False_)
        if apart.any():
            at = tuple(np.argwhere(apart)[0])
            example = example or (int(at[0]), f"{name} = {earlier[at]:.12g}", f"{values[at]:.12g}")
            elements[name] = np.asarray(apart.any(axis=0))
            rows |= apart.reshape(len(rows), -1).any(axis=1)
    return example and Difference(*example, int(rows.sum()), elements)


def _noise(values: Floats) -> float:
    """What rounding leaves of a zero among these numbers."""
    return 1e-14 * float(np.abs(values).max(initial=0, where=np.isfinite(values)))


def declared(measured: tuple[str, ...], shapes: Shapes, labels: Labels) -> Elements:
    """The elements under these outputs or labels."""
    found = {name: np.full(shape, name in measured) for name, shape in shapes.items()}
    for name, axes in labels.items():
        for axis, names in enumerate(axes, -len(axes)):
            np.moveaxis(found[name], axis, 0)[np.isin(names or [""] * shapes[name][axis], measured)] = True
    return found


def named(elements: Elements, labels: Labels) -> str:
    """Whole outputs by name, and parts by their labels or places."""
    names = []
    for name, chosen in elements.items():
        if chosen.all():
            names.append(name)
            continue
        axes = labels.get(name) or [None] * chosen.ndim
        for place in np.argwhere(chosen)[:8].tolist():
            parts = (axis[index] if axis else str(index) for axis, index in zip(axes, place, strict=True))
            names.append(f"{name}[{', '.join(parts)}]")
    return ", ".join(names)
