"""Draws as DataFrames, beside their cells' parameters."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.values import shown
from mcengine.engine.store.reader import Reader
from mcengine.engine.summaries.selection import element_labels, element_names
from mcengine.errors import InputError

GRID_PREFIX = "grid_"
INDEPENDENT_CELLS = "independent_cells"  # in a summary's `attrs`: whether the cells' errors are
_MOST_VALUES = 250_000_000


def grid_frame(plan: Plan, taken: Iterable[str] = ()) -> pd.DataFrame:
    """One row a cell. A parameter whose name is `taken` gets a prefix."""
    index, reserved = pd.RangeIndex(len(plan.cells), name="cell"), set(taken)
    columns = {}
    for name in plan.names:
        values = list(map(shown, plan.typed(name)))
        label = name
        while label in reserved or (label != name and label in plan.names):
            label = GRID_PREFIX + label
        columns[label] = pd.Series(values, index, dtype=object if None in values else None)  # None is no NaN
    return pd.DataFrame(columns, index)


def draws_frame(reader: Reader, outputs: Sequence[str], cells: range) -> pd.DataFrame:
    """One row for each replication that is done."""
    count = reader.plan.replications
    width = sum(map(reader.elements, outputs))
    if (size := len(cells) * count * (width + len(reader.plan.names) + 3)) > _MOST_VALUES:
        raise InputError(f"that frame would take {8 * size / 1e9:.0f} GB; choose some outputs, or a cell")
    values = np.empty((len(cells), count, width))
    failed, done = np.empty((len(cells), count), bool), reader.is_done(slice(cells.start, cells.stop), slice(0, count))
    for part in reader.parts(outputs, cells):
        values[part.cells, part.replications] = np.concatenate(part.values, axis=2)
        failed[part.cells, part.replications] = part.failed
    names = [
        f"{output}[{label}]" if label and all(reader.labels[output]) else name
        for output in outputs
        for name, label in zip(element_names(reader, output), element_labels(reader, output), strict=True)
    ]
    rows, replications = np.nonzero(done)
    own = {"cell": cells.start + rows, "replication": replications, "failed": failed[done]}
    own = {f"run_{name}" if name in names else name: column for name, column in own.items()}
    grid = grid_frame(reader.plan, [*own, *names]).iloc[cells.start + rows].reset_index(drop=True)
    return pd.concat([grid.assign(**own), pd.DataFrame(values[done], columns=names)], axis=1)


def by_method(frame: pd.DataFrame, reader: Reader, outputs: Sequence[str]) -> pd.DataFrame:
    """With a row for each replication and method. The methods are the labels of the first labelled output."""
    axes = [reader.labels[output][0] for output in outputs if reader.labels.get(output, [None])[0]]
    if not axes or axes[0] is None:
        raise InputError("by_method needs an output with labels, such as a dict by method")
    methods = axes[0]
    columns: dict[str, list[str]] = {}
    for output in outputs:
        first, *others = reader.labels.get(output, [None])
        if first and set(first) == set(methods) and not others:
            columns[output] = [f"{output}[{method}]" for method in methods]
        elif first and set(first) == set(methods) and len(others) == 1:
            for label in others[0] or ():
                name = f"{output}[{label}]" if label in frame or label in columns or label in outputs else label
                columns[name] = [f"{output}[{method}, {label}]" for method in methods]
    failed = frame.columns[len(reader.plan.names) + 2]  # it is the replication's, and a method's own shows as NaN
    shared = frame.drop(columns=[failed, *(name for names in columns.values() for name in names)])
    shared = shared.rename(columns={name: GRID_PREFIX + name for name in ["method", *columns]})
    long = shared.loc[shared.index.repeat(len(methods))].reset_index(drop=True)
    return long.assign(
        method=methods * len(frame), **{name: frame[names].to_numpy().ravel() for name, names in columns.items()}
    )
