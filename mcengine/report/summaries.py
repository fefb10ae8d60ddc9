"""A result's summaries as tables with chosen rows and columns, and as power curves."""

import itertools
import math
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcengine.checks import one_of, whole_number
from mcengine.engine.summaries.frames import GRID_PREFIX
from mcengine.errors import InputError
from mcengine.output.markup import TextTable, number_text, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("plain", "csv", "markdown", "latex")
MOST_LINES = 28


class Summary:
    """A frame's columns by role: those that label a row, the estimate, and any that were added after it.

    A frame of draws, or any other without `value` or `mean`, has an estimate only if one is named.
    """

    def __init__(self, frame: pd.DataFrame, value: str | None = None) -> None:
        if not isinstance(frame, pd.DataFrame) or not len(frame):
            raise InputError("expected rows of a result's summary, such as result.summary()")
        if any(frame.index.names):
            frame = frame.reset_index()
        self.frame = frame.rename(
            columns=lambda name: " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        )
        names = list(self.frame.columns)
        if len(set(names)) < len(names):
            raise InputError("the frame's columns need different names")
        floats = [name for name in names if self.frame[name].dtype.kind == "f"]
        are_draws = {"cell", "replication"} <= set(names) and not {"se", "replications", "failures"} <= set(names)
        # Each estimate's standard error follows it, under a suffix if frames were merged.
        errors = {name: se for name, se in itertools.pairwise(names) if name in floats and _is_error(se, name, names)}
        errors = {} if are_draws else errors
        own = [name for name in names if errors.get(name) == "se"] or [
            name for name in ("value", "mean") if name in floats and not are_draws
        ]
        self.estimate = one_of("column", value, names) if value is not None else next(iter(own), None)
        self.se = errors.get(
            self.estimate or "", "se" if own == [self.estimate] and "se" in floats and not errors else None
        )
        failures = (self.se or "se").replace("se", "failures", 1)
        self.failures = failures if failures in names and not are_draws else None
        self._names = [name for name in names if name != self.estimate]
        if are_draws:  # every column up to the replication's number says whose row it is
            self.labels = [
                name for name in self._names if names.index(name) <= names.index("replication") or name == "method"
            ]
            self.added = []
            return
        first = min(map(names.index, [*errors, *own, *({"se"} & set(names))]), default=None)
        self.labels = [
            name for name in self._names if (name not in floats if first is None else names.index(name) < first)
        ]
        hidden = {*self.labels, self.se, *own, *(["se"] if own else [])}
        self.added = [
            name
            for name in self._names
            if name not in hidden and not re.fullmatch(r"(replications|failures)(_\w+)?", name)
        ]

    def resolve(self, names: str | Sequence[str]) -> list[str]:
        given = [names] if isinstance(names, str) else list(names)
        known = [name for name in self._names if name in self.labels or name not in ("se", "replications", "failures")]
        renamed = [GRID_PREFIX + name if name not in known and GRID_PREFIX + name in known else name for name in given]
        return [one_of("label", name, known) for name in renamed]

    def is_settled(self, name: str, by: list[str]) -> bool:
        """Whether the columns `by` leave this one no choice."""
        texts = self.frame[[*by, name]].map(repr)
        return len(texts.drop_duplicates()) == (len(texts[by].drop_duplicates()) if by else 1)

    def varying(self, besides: list[str]) -> list[str]:
        """The labels that tell rows apart, but for those that an added column among `besides` stands for."""
        after_output = self._names[self._names.index("output") :] if "output" in self.labels else []
        if "label" in besides and "label" in after_output:  # it says which element it is; a parameter comes before
            labelled = self.frame["label"] != ""
            self.frame.loc[labelled, "output"] = self.frame["output"].str.replace(r"\[[\d,]+\]", "", regex=True)[
                labelled
            ]
        stand_ins = [name for name in besides if name not in self.labels]
        return [name for name in self.labels if name not in besides and not self.is_settled(name, stand_ins)]


def _is_error(name: str, previous: str, names: list[str]) -> bool:
    """The parameters come before `se`, and may be called anything."""
    if "se" in names and names.index(name) < names.index("se"):
        return name.startswith("se_") and previous in ("value" + name[2:], "mean" + name[2:])
    return bool(re.fullmatch(r"se(_\w+)?", name))


def caption(names: Sequence[str], values: Sequence[object]) -> str:
    bare = ("output", "label", "method", "measure")
    return ", ".join(
        str(value) if name in bare else f"{name}={value}" for name, value in zip(names, values, strict=True)
    )


def _text(value: Any, decimals: int | None) -> str:
    """CSV, for which `decimals` is None, has full precision."""
    if not isinstance(value, float):
        return str(value)
    if decimals is None:
        return "" if math.isnan(value) else repr(value)
    return number_text(value, decimals)


def format_table(
    summary: pd.DataFrame,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    format: str = "markdown",
    decimals: int = 4,
    value: str | None = None,
) -> str:
    """Lay out a summary, or any frame, as a table.

    Any label that varies and is not named is added to the rows, so nothing is averaged away. Columns that you
    added stand beside the estimates. CSV has full precision and separate columns of standard errors; the other
    formats put those in brackets, and mark entries that leave out failed replications.

    Parameters
    ----------
    summary
        What a summary of a `Result` returned.
    rows, columns
        Grid parameters, `output`, `label`, `method`, `measure`, or columns that you added.
    format
        "plain", "csv", "markdown" or "latex".
    decimals
        How many to show.
    value
        A column to show in the estimates' place.

    Returns
    -------
    str
        The table.
    """
    one_of("format", format, FORMATS)
    digits = None if format == "csv" else whole_number("decimals", decimals, 0, 17)
    table = Summary(summary, value)
    across = table.resolve(columns)
    down = table.resolve(rows)
    if len({*across, *down}) < len(across + down):
        raise InputError("a label can be used only once, in the rows or in the columns")
    if table.estimate is not None:
        text = pivoted(table, table.estimate, down + table.varying(down + across), across, digits)
    elif across:
        raise InputError("this frame has no column value or mean; name the one to show as value")
    else:
        names = list(dict.fromkeys([*down, *table.frame.columns]))
        exact = {*table.labels, *down}
        body = [
            [str(row[n]) if n in exact else _text(row[n], digits) for n in names]
            for row in table.frame.to_dict("records")
        ]
        text = TextTable(names, body, max(len(down), 1))
    return str(getattr(text, format)())


def pivoted(table: Summary, estimate: str, down: list[str], across: list[str], decimals: int | None) -> TextTable:
    records = table.frame.to_dict("records")
    entries = {(tuple(str(r[name]) for name in down), tuple(str(r[name]) for name in across)): r for r in records}
    added = [name for name in table.added if name not in down + across]
    if len(entries) < len(records):
        if apart := [
            name for name in added if table.frame[name].dtype.kind != "f" and not table.is_settled(name, down + across)
        ]:
            return pivoted(table, estimate, [*down, apart[0]], across, decimals)
        raise InputError("the summary has repeated rows")
    row_keys, column_keys = (list(dict.fromkeys(keys)) for keys in zip(*entries, strict=True))
    if "measure" in down:  # one measure's rows belong together, though the frame has them apart
        orders = [
            {value: place for place, value in enumerate(dict.fromkeys(column))}
            for column in zip(*row_keys, strict=True)
        ]
        row_keys.sort(key=lambda row: [order[value] for order, value in zip(orders, row, strict=True)])
    once = [name for name in added if table.is_settled(name, down)]
    parts = [estimate]
    if decimals is None:
        parts += [table.se] if table.se else []
        parts += [table.failures] if table.failures and table.frame[table.failures].any() else []
    parts += [name for name in added if name not in once]

    def text(record: dict[str, Any] | None, part: str) -> str:
        if record is None or decimals is None or part != estimate:
            return "" if record is None else _text(record[part], decimals)
        shown = with_error(record[part], record[table.se], decimals) if table.se else _text(record[part], decimals)
        return shown + (f" [{record[table.failures]} failed]" if table.failures and record[table.failures] else "")

    captions = [caption(across, key) for key in column_keys]
    header = [(name or part) if part == estimate else f"{name} {part}".strip() for name in captions for part in parts]
    any_record = {row: record for (row, _), record in entries.items()}
    body = [
        [
            *row,
            *(text(entries.get((row, key)), part) for key in column_keys for part in parts),
            *(text(any_record[row], name) for name in once),
        ]
        for row in row_keys
    ]
    return TextTable([*down, *header, *once], body, len(down))


def plot_power(
    summary: pd.DataFrame, along: str, path: str | os.PathLike[str] | None = None, label: str = "Rejection rate"
) -> "Figure":
    """Plot a summary along one parameter, with two standard errors to each side.

    Parameters
    ----------
    summary
        What a summary of a `Result` returned. Each combination of its other labels gets a line.
    along
        The parameter on the horizontal axis.
    path
        Where to save the figure, as .png, .pdf or .svg; by default it is not saved.
    label
        The title of the vertical axis.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    from mcengine.output import style

    table = Summary(summary)
    if not table.se:
        raise InputError("expected rows of a result's summary, such as result.summary()")
    (x,) = table.resolve(along)
    labelled = ["label"] if "label" in table.labels and x != "label" and not table.is_settled("label", []) else []
    others = table.varying([x, *labelled]) + labelled
    lines = list(table.frame.groupby(others, sort=False, dropna=False)) if others else [((), table.frame)]
    if len(lines) > MOST_LINES:
        raise InputError(f"{len(lines):,} lines are too many to read; choose some rows of the summary first")
    figure, (panel,) = style.panels(1, 1, 4.2, 7.5)
    for index, (_, line) in enumerate(lines):
        numeric = line[x].dtype.kind in "iuf"
        line = line.sort_values(x) if numeric else line
        panel.errorbar(
            line[x].to_numpy() if numeric else [style.literal(value) for value in line[x]],
            line[table.estimate].to_numpy(),
            np.nan_to_num(2 * line[table.se].to_numpy()),
            marker=style.marker(index),
            markersize=4,
            capsize=2,
            label=style.literal(caption(others, [line[name].iloc[0] for name in others])),
            **style.line_style(index),
        )
    renamed = along.removeprefix(GRID_PREFIX) in table.frame  # to make way for a column of the summary
    panel.set(
        xlabel=style.literal(along.removeprefix(GRID_PREFIX) if renamed else along),
        ylabel=f"{style.literal(label)}, ± 2 s.e.",
    )
    if others:
        figure.legend(loc="outside right upper", frameon=False)
    if path is not None:
        style.save(figure, path)
    return figure
