"""Pictures of the methods' results."""

import os
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mcengine.data.dates import instants
from mcengine.errors import InputError
from mcengine.methods.split_result import SplitTest
from mcengine.report.figures.style import BLACK, GREY, line_style, panels, save


def axis_values(index: pd.Index) -> Any:
    times = instants(index)
    return (index if times is None else times).to_numpy()


def split_paths(tests: dict[str, SplitTest], title: str = "") -> Figure:
    figure, (top, bottom) = panels(2, 1, 6, sharex=True)
    for index, (name, test) in enumerate(tests.items()):
        x, caption = axis_values(test.path.index), f"adjusted p = {test.p_adjusted:.2g}"
        top.plot(x, test.path["statistic"], **line_style(index), label=f"{name}: {caption}" if name else caption)
        bottom.plot(x, test.path["p_value"], **line_style(index))
    top.axhline(0, color=GREY, linewidth=0.8)
    top.set(ylabel="Statistic T", title=title)
    top.legend(frameon=False)
    bottom.axhline(0.05, color=BLACK, linestyle=":", linewidth=1, label="5%, valid only at a split fixed in advance")
    bottom.set(xlabel="First forecast of the evaluation period", ylabel="p-value", yscale="log")
    bottom.legend(frameon=False)
    return figure


_DRAWERS: dict[type, Any] = {SplitTest: lambda test: split_paths({"": test})}


def plot(result: Any, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a method's result, and save it if `path` (.png, .pdf or .svg) is given."""
    if type(result) not in _DRAWERS:
        raise InputError(f"there is no picture of a {type(result).__name__}")
    figure: Figure = _DRAWERS[type(result)](result)
    if path is not None:
        save(figure, path)
    return figure
