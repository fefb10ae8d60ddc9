"""A result's summaries as tables with chosen rows and columns, and as power curves."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcengine.checks import one_of, whole_number
from mcengine.engine.result import GRID_PREFIX
from mcengine.errors import InputError
from mcengine.output.markup import TextTable, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("plain", "csv", "markdown", "latex")
MOST_LINES = 28


class _Summary:
    """A summary's columns by role: those that label a row, then the estimate."""

    def __init__(self, frame: pd.DataFrame) -> None:
        names = list(getattr(frame, "columns", []))
        if names[-3:] != ["se", "replications", "failures"] or not len(frame):
            raise InputError("expected rows of a result's summary, such as result.summary()")
        self.frame = frame
        self.labels = names[:-4]
        self.estimate = names[-4]

    def resolve(self, names: str | Sequence[str]) -> list[str]:
        given = [names] if isinstance(names, str) else list(names)
        renamed = [
            GRID_PREFIX + name if name not in self.labels and GRID_PREFIX + name in self.labels else name
            for name in given
        ]
        return [one_of("label", name, self.labels) for name in renamed]

    def varying(self, besides: list[str]) -> list[str]:
        return [name for name in self.labels if name not in besides and self.frame[name].nunique(dropna=False) > 1]


def _caption(names: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(
        str(value) if name == "output" else f"{name}={value}" for name, value in zip(names, values, strict=True)
    )


def format_table(
    summary: pd.DataFrame,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    format: str = "markdown",
    decimals: int = 4,
) -> str:
    """Lay out a summary as "plain" text, "csv", "markdown" or "latex".

    `rows` and `columns` name grid parameters, `output` or `probability`. Any other that varies is added
    to the rows, so nothing is averaged away. CSV has full precision and separate columns of standard
    errors; the other formats put those in brackets, and mark entries that leave out failed replications.
    """
    one_of("format", format, FORMATS)
    whole_number("decimals", decimals, 0, 17)
    table = _Summary(summary)
    across = table.resolve(columns)
    down = table.resolve(rows)
    if len({*across, *down}) < len(across + down):
        raise InputError("a label can be used only once, in the rows or in the columns")
    down += table.varying(down + across)
    records = summary.to_dict("records")
    entries = {(tuple(r[name] for name in down), tuple(r[name] for name in across)): r for r in records}
    if len(entries) < len(records):
        raise InputError("the summary has repeated rows")
    row_keys, column_keys = (list(dict.fromkeys(keys)) for keys in zip(*entries, strict=True))
    parts = [table.estimate]
    if format == "csv":
        parts.append("se")
        if summary["failures"].any():
            parts.append("failures")

    def texts(record: dict[str, Any] | None) -> list[str]:
        if record is None or format == "csv":
            return ["" if record is None or math.isnan(record[part]) else repr(record[part]) for part in parts]
        failed = f" [{record['failures']} failed]" if record["failures"] else ""
        return [with_error(record[table.estimate], record["se"], decimals) + failed]

    captions = [_caption(across, key) for key in column_keys]
    header = [
        (caption or part) if part == parts[0] else f"{caption} {part}".strip() for caption in captions for part in parts
    ]
    body = [
        [*map(str, row), *(text for key in column_keys for text in texts(entries.get((row, key))))] for row in row_keys
    ]
    return str(getattr(TextTable([*down, *header], body, len(down)), format)())


def plot_power(
    summary: pd.DataFrame, along: str, path: str | os.PathLike[str] | None = None, label: str = "Rejection rate"
) -> "Figure":
    """Plot a summary along one parameter, with two standard errors to each side; returns the figure.

    There is a line for each combination of the other labels. `path` may end in .png, .pdf or .svg.
    """
    from mcengine.output import style

    table = _Summary(summary)
    (x,) = table.resolve(along)
    others = table.varying([x])
    lines = list(summary.groupby(others, sort=False)) if others else [((), summary)]
    if len(lines) > MOST_LINES:
        raise InputError(f"{len(lines):,} lines are too many to read; choose some rows of the summary first")
    figure, (panel,) = style.panels(1, 1, 4.2, 7.5)
    for index, (values, line) in enumerate(lines):
        numeric = line[x].dtype.kind in "iuf"
        line = line.sort_values(x) if numeric else line
        panel.errorbar(
            line[x].to_numpy() if numeric else [style.literal(value) for value in line[x]],
            line[table.estimate].to_numpy(),
            np.nan_to_num(2 * line["se"].to_numpy()),
            marker=style.marker(index),
            markersize=4,
            capsize=2,
            label=style.literal(_caption(others, values)),
            **style.line_style(index),
        )
    panel.set(xlabel=style.literal(along.removeprefix(GRID_PREFIX)), ylabel=f"{style.literal(label)}, ± 2 s.e.")
    if others:
        figure.legend(loc="outside right upper", frameon=False)
    if path is not None:
        style.save(figure, path)
    return figure
