"""Choosing among a run's numbers by name: an output's elements, and a truth or critical value to set beside them."""

import collections
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcengine.arrays import Floats, Integers
from mcengine.checks import one_of
from mcengine.engine.planning.grid import of_cell
from mcengine.engine.store.draws import Axes
from mcengine.engine.store.reader import DrawsOfCells, Reader
from mcengine.errors import InputError

# A number, an array or dict like the output, the name of a parameter or of an output, or a function of the cell.
Reference: TypeAlias = str | ArrayLike | Mapping[str, Any] | Callable[..., Any]


def element_names(reader: Reader, output: str) -> list[str]:
    shape = reader.shapes[output]
    return [f"{output}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [output]


def element_labels(reader: Reader, output: str) -> list[str]:
    """Empty where there are none."""
    axes = reader.labels.get(output, ())
    return [
        ", ".join(axis[at] for axis, at in zip(axes, index, strict=False) if axis)
        for index in np.ndindex(reader.shapes[output])
    ]


@dataclass(frozen=True)
class Selection:
    """Some elements of some outputs, side by side. `axes` has the labels of each axis of `shape`, if it has any."""

    name: str
    columns: list[tuple[str, Integers]]
    shape: tuple[int, ...]
    axes: Axes

    @classmethod
    def of(cls, reader: Reader, name: str | Sequence[str]) -> "Selection":
        """An output; one label of a table, as "fit[se]" or just "se"; or a list of outputs of one number each."""
        if not isinstance(name, str):
            parts = [cls.of(reader, one) for one in name] if isinstance(name, list | tuple) else []
            if not parts or any(part.shape for part in parts):
                raise InputError(
                    f"expected an output's name, or a list of those that are one number each; got {name!r}"
                )
            return cls(", ".join(name), [part.columns[0] for part in parts], (len(parts),), [None])
        found = dict(_candidates(reader, name))
        if len(found) > 1:
            raise InputError(f"{name} may mean {' or '.join(found)}; give one of those")
        if not found:
            one_of("output", name, [*reader.shapes, *table_labels(reader)])
        return next(iter(found.values()))

    @property
    def outputs(self) -> list[str]:
        return [output for output, _ in self.columns]

    def element_labels(self) -> list[str]:
        """An axis without labels gives its places, as in x[0]."""
        return [
            ", ".join(axis[at] if axis else f"{self.name}[{at}]" for axis, at in zip(self.axes, index, strict=True))
            for index in np.ndindex(self.shape)
        ]

    def take(self, values: Mapping[str, Floats]) -> Floats:
        return np.concatenate([values[output][:, :, elements] for output, elements in self.columns], axis=2)

    def like(self, other: "Selection") -> "Selection":
        """With its elements in the other's order."""
        if self.shape != other.shape:
            raise InputError(f"{self.name} must have the shape of {other.name}, {other.shape}; got {self.shape}")
        if len(self.columns) > 1:
            if self.axes[0] and other.axes[0] and self.axes != other.axes:
                raise InputError(f"{self.name} must have the labels of {other.name}: {', '.join(other.axes[0]):.80}")
            return self
        output, elements = self.columns[0]
        elements = elements.reshape(self.shape)
        for axis, (own, wanted) in enumerate(zip(self.axes, other.axes, strict=True)):
            if own and wanted:
                if set(own) != set(wanted):
                    raise InputError(f"{self.name} must have the labels of {other.name}: {', '.join(wanted):.80}")
                elements = np.take(elements, [own.index(label) for label in wanted], axis)
        return Selection(self.name, [(output, elements.ravel())], self.shape, other.axes)


def table_labels(reader: Reader) -> list[str]:
    """The labels that name a row or column: of the outputs that have several axes, or that several outputs share."""
    counts: collections.Counter[str] = collections.Counter()
    for axes in reader.labels.values():
        counts.update({label: len(axes) for axis in axes for label in axis or ()})
    return [label for label, count in counts.items() if count > 1]


def _whole(reader: Reader, output: str) -> tuple[Integers, Axes]:
    """Its elements' numbers, in its shape, and the labels of its axes."""
    shape = reader.shapes[output]
    return np.arange(reader.elements(output)).reshape(shape), reader.labels.get(output) or [None] * len(shape)


def _candidates(reader: Reader, name: str) -> Iterator[tuple[str, Selection]]:
    """All that a name may mean, each with a name that means only that."""
    if name in reader.shapes:
        elements, axes = _whole(reader, name)
        yield name, Selection(name, [(name, elements.ravel())], elements.shape, axes)
        return
    places = {}  # of the name, in the outputs that have it among their labels: one output for each method
    for output, axes in reader.labels.items():
        if len(axes) == 1 and axes[0] and name in axes[0]:
            places[output] = np.array([axes[0].index(name)])
    if len(places) > 1:
        yield name, Selection(name, list(places.items()), (len(places),), [list(places)])
    for output in reader.shapes:
        if found := _within(reader, output, name):
            yield found


def _within(reader: Reader, output: str, name: str) -> tuple[str, Selection] | None:
    """The part of an output that is called "output[label]" or "output[0]", or in a table just "label"."""
    elements, axes = _whole(reader, output)
    subscript = re.fullmatch(r"(.*?)\[(.*)\]", name)
    if subscript and subscript[1] == output:
        label = subscript[2]
    elif len(axes) > 1:
        label = name
    else:
        return None
    for index, axis in enumerate(axes):
        if axis and label in axis:
            chosen = np.take(elements, axis.index(label), index)
            rest = axes[:index] + axes[index + 1 :]
            return f"{output}[{label}]", Selection(name, [(output, np.ravel(chosen))], np.shape(chosen), rest)
    names = element_names(reader, output)
    if name in names:
        return name, Selection(name, [(output, np.array([names.index(name)]))], (), [])
    return None


class Beside:
    """A `Reference`, with a value for each of a selection's elements."""

    def __init__(self, reader: Reader, what: str, given: Reference | None, selection: Selection) -> None:
        plan = reader.plan
        self._selection: Selection | None = None
        self.outputs: list[str] = []
        names = [*plan.names, *plan.fixed]
        values: list[Any] = [given]
        if isinstance(given, str) and given in plan.named:
            raise InputError(f"only the names of {given} are stored, so give {what} as a function of those")
        if isinstance(given, str) and given in names:
            values = [plan.parameters(cell)[given] for cell in range(len(plan.cells))]
        elif isinstance(given, str):
            if not dict(_candidates(reader, given)):
                one_of(f"parameter or output for {what}", given, [*names, *reader.shapes, *table_labels(reader)])
            found = Selection.of(reader, given)
            self._selection = found.like(selection) if found.shape else found
            self.outputs = found.outputs
            return
        elif callable(given):
            call = of_cell(what, given, names)
            values = [call(plan.parameters(cell)) for cell in range(len(plan.cells))]
        rows = np.array([_spread(what, value, selection) for value in values])
        self._rows = np.broadcast_to(rows[:, None], (len(plan.cells), 1, rows.shape[1]))

    def take(self, cells: slice, values: Mapping[str, Floats]) -> Floats:
        """It broadcasts to (cells, replications, elements)."""
        return self._rows[cells] if self._selection is None else self._selection.take(values)


def _spread(what: str, given: Any, selection: Selection) -> Floats:
    value, labels = given, selection.axes[0] if selection.axes else None
    if labels and isinstance(value, Mapping | pd.Series):
        named = {str(label): item for label, item in value.items()}
        if named.keys() >= set(labels):
            value = [named[label] for label in labels]
        elif not isinstance(value, pd.Series) or any(isinstance(label, str) for label in value.index):
            raise InputError(
                f"{what} must have the labels of {selection.name}: {', '.join(labels):.80}; got {given!r:.80}"
            )
    try:
        array = np.asarray(value, dtype=float)
        if value is not given:  # by the first axis' labels, where broadcasting would take the last
            array = array.reshape(array.shape + (1,) * (len(selection.shape) - array.ndim))
        row = np.broadcast_to(array, selection.shape).ravel()
    except (TypeError, ValueError):
        row = np.array([np.nan])
    if np.isnan(row).any():
        raise InputError(f"{what} must be a number or an array shaped like {selection.name}, got {given!r:.80}")
    return row


def parts_of(
    reader: Reader, sources: Sequence[Selection | Beside], cells: range | None = None
) -> Iterator[DrawsOfCells]:
    """With the sources as its values, all of one shape. The first is a selection."""
    outputs = list(dict.fromkeys(output for source in sources for output in source.outputs))
    offset = cells.start if cells else 0
    for part in reader.parts(outputs, cells):
        read = dict(zip(outputs, part.values, strict=True))
        at = slice(part.cells.start + offset, part.cells.stop + offset)
        values = [one.take(read) if isinstance(one, Selection) else one.take(at, read) for one in sources]
        yield part._replace(values=list(np.broadcast_arrays(*values)))
