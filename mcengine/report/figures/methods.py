"""Pictures of the methods' results."""

import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mcengine.checks import one_of
from mcengine.data.dates import instants
from mcengine.errors import InputError
from mcengine.methods.bounds import VarianceBounds
from mcengine.methods.ewma import EWMAResult, SchemeComparison
from mcengine.methods.intervals import Interval, Intervals
from mcengine.methods.split.result import SplitTest
from mcengine.output.style import BLACK, BLUE, GREY, ORANGE, line_style, literal, marker, panels, save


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


def bounds_laws(found: VarianceBounds) -> Figure:
    figure, axes = panels(3, 1, 8)
    titles = {
        "bound": "V*, the perfect-foresight rate's variance",
        "variance": "V, the long rate's variance",
        "difference": "D = V* - V",
    }
    for panel, (part, title) in zip(axes, titles.items(), strict=True):
        forms = {name: getattr(law, part) for name, law in found.laws.items()}
        ends = [form.ppf([0.002, 0.85 if part != "variance" else 0.99]) for form in forms.values()]
        for index, (name, form) in enumerate(forms.items()):
            x = np.union1d(np.linspace(np.min(ends), np.max(ends), 80), np.linspace(ends[index][0], ends[index][1], 40))
            panel.plot(x, form.cdf(x), label=name, **line_style(index))
        panel.set(xlabel=title, ylabel="Distribution function")
    axes[2].axvline(0, color=GREY, linewidth=1)
    axes[1].legend(frameon=False, loc="lower right", title="Three estimators share one V")
    return figure


def bounds_rates(rates: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 4)
    for index, (name, caption) in enumerate(
        (("long", "Long rate R"), ("short", "Short rate r"), ("foresight", "Perfect-foresight rate R*"))
    ):
        panel.plot(axis_values(rates.index), rates[name].to_numpy(), label=caption, **line_style(index))
    panel.set(xlabel="Date", ylabel="Rate")
    panel.legend(frameon=False)
    return figure


def fan(found: Intervals, bands: dict[float, Interval], title: str, unit: str = "Change") -> Figure:
    """The periods out of sample (or the last 120), and one step beyond."""
    first = found.train if found.train < len(found.changes) else max(found.train - 120, 0)
    x = axis_values(found.changes.index)
    x = np.append(x, x[-1] + (x[-1] - x[-2]))[first:]
    figure, (panel,) = panels(1, 1, 4.2, 9)
    for index, (coverage, band) in enumerate(sorted(bands.items(), reverse=True)):
        shade = to_rgb(BLUE) + (1 - np.array(to_rgb(BLUE))) * (0.8 - 0.55 * index / len(bands))
        caption = f"{coverage:.0%} interval" + (f" ({' + '.join(band.regressors)})" if band.regressors else "")
        panel.fill_between(
            x, band.lower[first:], band.upper[first:], step="mid", color=tuple(shade), linewidth=0, label=caption
        )
        panel.vlines(
            x[-1],
            band.lower[-1],
            band.upper[-1],
            color=ORANGE,
            linewidth=1.5 + 2 * index,
            label="Next period" * (index == 0),
        )
    panel.plot(x[:-1], found.changes.to_numpy()[first:], "o", color=BLACK, markersize=2.5, label="Outcome")
    panel.set(xlabel="Date", ylabel=unit, title=title)
    figure.legend(frameon=False, ncols=4, loc="outside lower center")
    return figure


def _intervals(found: Intervals, estimator: str = "z4") -> Figure:
    bands = {coverage: each[one_of("estimator", estimator, each)] for coverage, each in found.by_coverage.items()}
    return fan(found, bands, f"{literal(found.changes.name)}: one-step intervals from {estimator}")


_DRAWERS: dict[type, Any] = {
    Intervals: _intervals,
    VarianceBounds: lambda found: bounds_laws(found) if found.rates is None else bounds_rates(found.rates),
    EWMAResult: lambda found: _value_at_risk([found]),
    SchemeComparison: lambda found: _value_at_risk(list(found.results.values())),
    SplitTest: lambda test: split_paths({"": test}),
}


def plot(result: Any, path: str | os.PathLike[str] | None = None, **options: Any) -> Figure:
    """Draw a method's result, and save it if `path` (.png, .pdf or .svg) is given. Intervals take `estimator`."""
    if type(result) not in _DRAWERS:
        raise InputError(f"there is no picture of a {type(result).__name__}")
    figure: Figure = _DRAWERS[type(result)](result, **options)
    if path is not None:
        save(figure, path)
    return figure
