"""Pictures of the methods' results."""

import os
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mcengine.data.dates import instants
from mcengine.errors import InputError
from mcengine.methods.ewma import EWMAResult, SchemeComparison
from mcengine.methods.split_result import SplitTest
from mcengine.report.figures.style import BLACK, GREY, ORANGE, line_style, marker, panels, save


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


def _value_at_risk(results: list[EWMAResult]) -> Figure:
    """The days after the training sample or, if there are none, that sample."""
    figure, axes = panels(len(results), 1, 2.2 + 1.7 * len(results), 9, sharex=True, sharey=True)
    for panel, found in zip(axes, results, strict=True):
        days = found.forecasts if len(found.forecasts) else found.in_sample
        x, y = axis_values(days.index), days["return"].to_numpy()
        panel.plot(x, y, color=GREY, linewidth=0.5)
        for index, level in enumerate(found.levels):
            bound, style = -days[found.column("var", level)].to_numpy(), line_style(index)
            panel.plot(x, bound, linewidth=1, label=f"Minus the VaR at {level:g}", **style)
            hits = y < bound
            caption = f"{hits.sum()} hits, {level * len(y):.1f} expected"
            panel.plot(
                x[hits],
                y[hits],
                marker(index),
                markersize=4.5,
                color=BLACK,
                markerfacecolor=ORANGE if index == 0 else "none",
                label=caption,
            )
        panel.set(ylabel="Return")
        panel.set_title(found.scheme + ("" if len(found.forecasts) else ", in sample"), loc="left")
        panel.legend(frameon=False, fontsize=8, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    axes[-1].set(xlabel="Day")
    return figure


_DRAWERS: dict[type, Any] = {
    EWMAResult: lambda found: _value_at_risk([found]),
    SchemeComparison: lambda found: _value_at_risk(list(found.results.values())),
    SplitTest: lambda test: split_paths({"": test}),
}


def plot(result: Any, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a method's result, and save it if `path` (.png, .pdf or .svg) is given."""
    if type(result) not in _DRAWERS:
        raise InputError(f"there is no picture of a {type(result).__name__}")
    figure: Figure = _DRAWERS[type(result)](result)
    if path is not None:
        save(figure, path)
    return figure
