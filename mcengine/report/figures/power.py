"""Curves of a summary along one parameter, in panels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcengine.engine.summaries.frames import GRID_PREFIX
from mcengine.errors import InputError
from mcengine.output import style
from mcengine.report.roles import NAMING_A_TEST, Summary, caption

MOST_LINES = 28
_MOST_PANELS = 16
_MOST_ACROSS = 4


def power_curves(table: Summary, along: str, label: str, panels: str | Sequence[str] | None) -> Figure:
    x, others = table.curves_along(along)
    tests = [name for name in others if name in NAMING_A_TEST]
    if panels is None:
        parameters = [name for name in others if name not in tests]
        panels = parameters if tests and len(table.groups(parameters)) <= _MOST_PANELS else []
    by_panel = table.resolve(panels)
    if x in by_panel:
        raise InputError(f"{along} cannot be both on the axis and in the panels")
    by_line = [name for name in others if name not in by_panel]
    looks = _looks(table, by_line, [name for name in tests if name in by_line])
    groups = table.groups(by_panel)
    for count, most, what in ((len(looks), MOST_LINES, "lines"), (len(groups), _MOST_PANELS, "panels")):
        if count > most:
            raise InputError(f"{count:,} {what} are too many to read; choose some rows of the summary first")
    figure, axes = _layout(len(groups), len(table.groups(by_panel[-1:])))
    handles = {}
    for panel, rows in zip(axes, groups, strict=True):
        lines = rows.groupby(by_line, sort=False, dropna=False) if by_line else [((), rows)]
        for _, line in lines:
            name = _name(line, by_line)
            handles[name] = _draw(panel, table, line, x, name, looks[name])
        panel.set_title(_name(rows, by_panel), fontsize=10)
        renamed = along.removeprefix(GRID_PREFIX) in table.frame  # to make way for a column of the summary
        panel.set_xlabel(style.literal(along.removeprefix(GRID_PREFIX) if renamed else along))
        if panel.get_subplotspec().is_first_col():
            panel.set_ylabel(f"{style.literal(label)}, ± 2 s.e.")
    if by_line:
        figure.legend([handles[name] for name in looks], list(looks), loc="outside right upper", frameon=False)
    return figure


def _name(rows: pd.DataFrame, names: list[str]) -> str:
    return style.literal(caption(names, [rows[name].iloc[0] for name in names]))


def _looks(table: Summary, by_line: list[str], tests: list[str]) -> dict[str, dict[str, Any]]:
    """For each line's name. A test has its colour and marker, and any other parameter changes the dashes."""
    tests = tests or by_line
    rest = [name for name in by_line if name not in tests] or tests
    colours, dashes = ([_name(rows, names) for rows in table.groups(names)] for names in (tests, rest))
    looks = {}
    for line in table.groups(by_line):
        colour, dash = colours.index(_name(line, tests)), dashes.index(_name(line, rest))
        looks[_name(line, by_line)] = {
            "color": style.line_style(colour)["color"],
            "marker": style.marker(colour),
            "linestyle": style.line_style(dash)["linestyle"],
        }
    return looks


def _layout(count: int, fastest: int) -> tuple[Figure, Any]:
    """A row has the `fastest` values of the last parameter, if they fit."""
    if count == 1:
        return style.panels(1, 1, 4.2, 7.5)
    columns = fastest if 1 < fastest <= _MOST_ACROSS else min(count, _MOST_ACROSS - 1)
    rows = math.ceil(count / columns)
    figure, axes = style.panels(rows, columns, 0.4 + 2.8 * rows, 1.8 + 2.9 * columns, sharey=True)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def _draw(panel: Axes, table: Summary, line: pd.DataFrame, x: str, name: str, look: dict[str, Any]) -> Any:
    numeric = line[x].dtype.kind in "iuf"
    line = line.sort_values(x) if numeric else line
    places = line[x].to_numpy() if numeric else [style.literal(value) for value in line[x]]
    margins = np.nan_to_num(2 * line[table.se].to_numpy())
    return panel.errorbar(places, line[table.estimate].to_numpy(), margins, markersize=4, capsize=2, label=name, **look)
