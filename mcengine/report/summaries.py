"""A result's summaries as tables with chosen rows and columns, and as power curves."""

import math
import os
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


_COUNTS = ("se", "replications", "failures")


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
        own = _own_estimate(names)
        self.estimate = own if value is None else one_of("column", value, names)
        self.has_se = "se" in names and own is not None and self.estimate == own
        self.has_failures = "failures" in names and own is not None
        if own is None:  # every column up to the replication's number says whose row it is
            last = max((names.index(name) for name in ("cell", "replication") if name in names), default=len(names))
            self.labels = [
                name for index, name in enumerate(names) if (index <= last or name == "method") and name != value
            ]
            self.added = []
        else:
            self.labels = [name for name in names[: names.index(own)] if name not in (*_COUNTS, value)]
            self.added = [name for name in names[names.index(own) + 1 :] if name not in (*_COUNTS, value)]
        self._names = names

    def resolve(self, names: str | Sequence[str]) -> list[str]:
        given = [names] if isinstance(names, str) else list(names)
        known = [name for name in self._names if name in self.labels or name not in (*_COUNTS, self.estimate)]
        renamed = [GRID_PREFIX + name if name not in known and GRID_PREFIX + name in known else name for name in given]
        return [one_of("label", name, known) for name in renamed]

    def is_settled(self, name: str, by: list[str]) -> bool:
        """Whether the columns `by` leave this one no choice."""
        texts = self.frame[[*by, name]].map(repr)
        return len(texts.drop_duplicates()) == (len(texts[by].drop_duplicates()) if by else 1)

    def varying(self, besides: list[str]) -> list[str]:
        """The labels that tell rows apart, but for those that an added column among `besides` stands for."""
        if "label" in besides and "output" in self.labels:  # the label says which element it is
            labelled = self.frame["label"] != ""
            self.frame.loc[labelled, "output"] = self.frame["output"].str.replace(r"\[[\d,]+\]", "", regex=True)[
                labelled
            ]
        stand_ins = [name for name in besides if name not in self.labels]
        return [name for name in self.labels if name not in besides and not self.is_settled(name, stand_ins)]


def _own_estimate(names: list[str]) -> str | None:
    if {"cell", "replication"} <= set(names):
        return None
    before_se = names[names.index("se") - 1] if "se" in names[1:] else None
    usual = [name for name in (before_se, "value", "mean") if name in ("value", "mean") and name in names]
    return usual[0] if usual else before_se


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
    """Lay out a summary, or any frame, as "plain" text, "csv", "markdown" or "latex".

    `rows` and `columns` name grid parameters, `output`, `label`, `method`, `measure`, or columns that you added. Any
    other label that varies is added to the rows, so nothing is averaged away. Other added columns stand beside the
    estimates; `value` names one to show in their place. CSV has full precision and separate columns of standard errors;
    the other formats put those in brackets, and mark entries that leave out failed replications.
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
        exact = table.labels if len(table.labels) < len(names) else down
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
        parts += ["se"] if table.has_se else []
        parts += ["failures"] if table.has_failures and table.frame["failures"].any() else []
    parts += [name for name in added if name not in once]

    def text(record: dict[str, Any] | None, part: str) -> str:
        if record is None or decimals is None or part != estimate:
            return "" if record is None else _text(record[part], decimals)
        shown = with_error(record[part], record["se"], decimals) if table.has_se else _text(record[part], decimals)
        return shown + (f" [{record['failures']} failed]" if table.has_failures and record["failures"] else "")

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
    """Plot a summary along one parameter, with two standard errors to each side; returns the figure.

    There is a line for each combination of the other labels. `path` may end in .png, .pdf or .svg.
    """
    from mcengine.output import style

    table = Summary(summary)
    if not table.has_se:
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
            np.nan_to_num(2 * line["se"].to_numpy()),
            marker=style.marker(index),
            markersize=4,
            capsize=2,
            label=style.literal(caption(others, [line[name].iloc[0] for name in others])),
            **style.line_style(index),
        )
    panel.set(xlabel=style.literal(along.removeprefix(GRID_PREFIX)), ylabel=f"{style.literal(label)}, ± 2 s.e.")
    if others:
        figure.legend(loc="outside right upper", frameon=False)
    if path is not None:
        style.save(figure, path)
    return figure
