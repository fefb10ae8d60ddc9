"""Pictures of methods compared: lollipop, nested-loop and zip plots."""

import math
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcengine.checks import number_between, one_of
from mcengine.engine.result import Result
from mcengine.engine.summaries.performance import MEASURES, Compared, Comparison
from mcengine.engine.summaries.selection import Reference
from mcengine.errors import InputError
from mcengine.output.style import BLACK, BLUE, GREY, ORANGE, line_style, literal, marker, panels, save
from mcengine.report.roles import Summary, caption

MOST_LOLLIPOPS = 80
MOST_ZIPS = 30
_MOST_INTERVALS = 2000
_TITLES = {
    "empirical_se": "Empirical s.e.",
    "mse": "Mean squared error",
    "model_se": "Model s.e.",
    "se_error": "Error in the model s.e., %",
    "relative_precision": "Gain in precision, %",
    "bias_eliminated_coverage": "Bias-eliminated coverage",
}


def measure_title(measure: str) -> str:
    return _TITLES.get(measure, measure.capitalize())


def nominal_level(critical: object) -> float:
    """What a number of standard errors aims at, if that is a usual level of the normal law; and otherwise 95%."""
    level = math.erf(critical / math.sqrt(2)) if isinstance(critical, int | float) else 0.95
    return next((usual for usual in (0.5, 0.68, 0.8, 0.9, 0.99) if abs(level - usual) < 0.003), 0.95)


def _target(measure: str, nominal: float) -> float:
    return nominal if measure.endswith("coverage") else 0.0


def plot_performance(
    performance: pd.DataFrame,
    measure: str | Sequence[str] = "bias",
    path: str | os.PathLike[str] | None = None,
    *,
    kind: str = "lollipop",
    nominal: float = 0.95,
) -> Figure:
    """Draw measures of the methods' performance.

    Parameters
    ----------
    performance
        What `Result.performance` returned.
    measure
        The name of one, or several.
    path
        Where to save the figure, as .png, .pdf or .svg; by default it is not saved.
    kind
        A "lollipop" has each method's value with its 95% Monte Carlo interval, cell by cell. A "nested-loop" plot has
        a line for each method across the whole grid, with the parameters' steps below.
    nominal
        The coverage that is aimed at.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    table = Summary(performance)
    if not {"method", "measure"} <= set(table.labels) or table.se != "se" or table.estimate != "value":
        raise InputError("expected rows of result.performance(...)")
    known = [name for name in MEASURES if name in set(table.frame["measure"])]
    measures = [one_of("measure", name, known) for name in ([measure] if isinstance(measure, str) else measure)]
    parameters = table.varying(["method", "measure"])
    rows = table.frame.assign(**{name: table.frame[name].map(str) for name in parameters})
    if rows.duplicated([*parameters, "method", "measure"]).any():
        raise InputError("the summary has repeated rows")
    draw = _lollipops if one_of("kind", kind, ("lollipop", "nested-loop")) == "lollipop" else _nested_loops
    figure = draw(rows, parameters, measures, number_between("nominal", nominal, 0, 1))
    if path is not None:
        save(figure, path)
    return figure


def _cell_numbers(rows: pd.DataFrame, parameters: list[str]) -> pd.Series:
    return rows.groupby(parameters, sort=False).ngroup() if parameters else pd.Series(0, rows.index)


def _lollipops(rows: pd.DataFrame, parameters: list[str], measures: list[str], nominal: float) -> Figure:
    methods, cells = list(rows["method"].unique()), _cell_numbers(rows, parameters)
    count = cells.max() + 1
    if count * len(methods) > MOST_LOLLIPOPS:
        raise InputError(
            f"{count * len(methods):,} lollipops are too many to read; choose some rows, or a nested-loop plot"
        )
    height = 1.6 + count * (0.17 * len(methods) + 0.15)
    figure, axes = panels(1, len(measures), height, 3 + 3.2 * len(measures), sharey=True)
    for panel, measure in zip(axes, measures, strict=True):
        target = _target(measure, nominal)
        panel.axvline(target, color=BLACK, linewidth=0.8)
        for index, method in enumerate(methods):
            own = rows[(rows["measure"] == measure) & (rows["method"] == method)]
            y = cells[own.index] * (len(methods) + 1) + index
            colour = line_style(index)["color"]
            panel.hlines(y, target, own["value"], color=colour, linewidth=0.7, alpha=0.6)
            margin = np.nan_to_num(1.96 * own["se"])
            panel.errorbar(
                own["value"],
                y,
                xerr=margin,
                fmt=marker(index),
                color=colour,
                markersize=4,
                capsize=2.5,
                label=literal(method),
            )
            if "failures" in own:
                for (_, row), place in zip(own.iterrows(), y, strict=True):
                    if row["failures"] > 0.05 * row["replications"] and np.isfinite(row["value"]):
                        share = f"{row['failures'] / row['replications']:.0%} failed"
                        panel.annotate(share, (row["value"], place), (4, 2), textcoords="offset points", fontsize=6)
        panel.set(xlabel=measure_title(measure))
        panel.grid(axis="y", visible=False)
    names = (
        [literal(caption(parameters, row)) for row in rows[parameters].drop_duplicates().to_numpy()]
        if parameters
        else [""]
    )
    axes[0].set_yticks(np.arange(count) * (len(methods) + 1) + (len(methods) - 1) / 2, names)
    axes[0].set_ylim(count * (len(methods) + 1) - 1, -1)
    title = "With 95% Monte Carlo intervals"
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=min(len(methods), 5),
        frameon=False,
        title=title,
    )
    return figure


def _nested_loops(rows: pd.DataFrame, parameters: list[str], measures: list[str], nominal: float) -> Figure:
    if not parameters:
        raise InputError("a nested-loop plot needs a grid of several cells")
    levels = {name: list(rows[name].unique()) for name in parameters}
    codes = pd.DataFrame({name: rows[name].map(values.index) for name, values in levels.items()})
    cells = codes.groupby(parameters).ngroup()
    steps = codes.drop_duplicates().sort_values(parameters)
    edges = np.arange(len(steps) + 1) + 0.5
    ratios = [2.8] * len(measures) + [0.55 * len(parameters)]
    figure, (*axes, key) = panels(len(ratios), 1, sum(ratios) + 1, 9, sharex=True, height_ratios=ratios)
    for panel, measure in zip(axes, measures, strict=True):
        if measure in ("bias", "se_error", "relative_precision") or measure.endswith("coverage"):
            panel.axhline(_target(measure, nominal), color=GREY, linewidth=1)
        for index, (method, own) in enumerate(rows[rows["measure"] == measure].groupby("method", sort=False)):
            values = own["value"].set_axis(cells[own.index]).reindex(range(len(steps)))
            panel.stairs(values, edges, baseline=None, label=literal(method), linewidth=1.5, **line_style(index))
        panel.set(ylabel=measure_title(measure))
        panel.use_sticky_edges = False
        shown = rows["value"][rows["measure"] == measure]
        if 0 < 100 * shown.min() < shown.max():
            panel.set(yscale="log")
    for depth, (name, values) in enumerate(levels.items()):
        key.stairs(0.5 * steps[name] / (len(values) - 1) - depth, edges, baseline=None, color=BLACK, linewidth=0.9)
        key.text(edges[0], 0.58 - depth, literal(f"{name}: {', '.join(values)}")[:110], fontsize=9)
    key.set(
        yticks=[],
        xticks=[],
        ylim=(0.8 - len(levels), 1),
        xlabel="Cells, with each parameter's values from low step to high",
    )
    key.spines["left"].set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def plot_zip(
    result: Result,
    estimate: str | Sequence[str],
    truth: Reference,
    se: str | Sequence[str] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    lower: str | Sequence[str] | None = None,
    upper: str | Sequence[str] | None = None,
    critical: Reference = 1.96,
    cells: int | Sequence[int] | None = None,
    nominal: float | None = None,
) -> Figure:
    """Draw each replication's interval, ranked by how far it is from missing the truth.

    Each cell and method has a panel, with at most the first 2,000 replications.

    Parameters
    ----------
    result
        A run whose outputs are labelled by method.
    estimate, truth, se, lower, upper, critical
        As for `Result.performance`.
    path
        Where to save the figure, as .png, .pdf or .svg; by default it is not saved.
    cells
        Which of the grid's to draw, counted from 0.
    nominal
        The coverage that is aimed at.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    if truth is None or (se is None and lower is None):
        raise InputError("a zip plot needs the truth, and standard errors or limits")
    comparison = Comparison(result._reader, estimate, truth, se, lower, upper, critical)
    grid, methods = result.grid, comparison.methods
    nominal = nominal_level(critical) if nominal is None else number_between("nominal", nominal, 0, 1)
    chosen = list(grid.index) if cells is None else [result._cells(cell).start for cell in np.ravel(cells).tolist()]
    if not 0 < len(chosen) * len(methods) <= max(MOST_ZIPS, len(methods)):
        raise InputError(f"{len(chosen) * len(methods):,} panels are too many to read; choose some cells")
    figure, axes = panels(
        len(chosen), len(methods), 0.9 + 2.3 * len(chosen), max(1 + 2.6 * len(methods), 6), sharey=True
    )
    varying = [name for name in grid if grid[name].map(str).nunique() > 1]
    for row, cell in zip(axes.reshape(len(chosen), -1), chosen, strict=True):
        part = next(comparison.parts(range(cell, cell + 1)))
        for index, (panel, method) in enumerate(zip(row, methods, strict=True)):
            _zip(panel, part, index, method, nominal)
        row[0].set_ylabel(literal("\n".join(caption([name], [grid[name][cell]]) for name in varying)), fontsize=9)
    figure.supxlabel("Interval, less the truth", fontsize=10)
    figure.supylabel("Centile of the distance from the truth", fontsize=10)
    axes[0].plot([], [], color=BLUE, label="Covers")
    axes[0].plot([], [], color=ORANGE, label="Misses")
    axes[0].plot([], [], color=BLACK, linestyle="--", linewidth=0.8, label=f"Nominal {nominal:.0%}")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    if path is not None:
        save(figure, path)
    return figure


def _zip(panel: Axes, part: Compared, method: int, name: str, nominal: float) -> None:
    """A few very long intervals are cut off, or they would hide the rest."""
    assert part.limits is not None
    used = np.flatnonzero(~np.isnan([limit[0, :, method] for limit in part.limits]).any(axis=0))[:_MOST_INTERVALS]
    if not len(used):
        panel.set_title(f"{literal(name)}: always failed", fontsize=10)
        return
    low, high, error = (values[0, used, method] for values in (*part.limits, part.errors))
    misses = (low > 0) | (high < 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = np.abs(error / np.where(error > 0, error - low, high - error))
    order = np.lexsort((distance, misses))
    ends = np.abs(np.r_[low, high])
    reach = (
        1.1 * float(min(np.quantile(ends[np.isfinite(ends)], [0.99, 0.75]) * [1, 3]))
        if np.isfinite(ends).any()
        else 0.0
    )
    low, high = (np.nan_to_num(end[order], posinf=1e6 * reach, neginf=-1e6 * reach) for end in (low, high))
    centiles = 100 * (np.arange(len(used)) + 0.5) / len(used)
    width = min(max(130 / len(used), 0.3), 2)
    panel.hlines(
        centiles, low, high, colors=list(np.where(misses[order], ORANGE, BLUE)), linewidth=width, rasterized=True
    )
    panel.axvline(0, color=BLACK, linewidth=0.8)
    panel.axhline(100 * nominal, color=BLACK, linestyle="--", linewidth=0.8)
    panel.set(ylim=(0, 101), yticks=[5, 50, 95])
    panel.set_title(f"{literal(name)}: {1 - misses.mean():.1%} of {len(used):,}", fontsize=10)
    if reach:
        panel.set_xlim(-reach, reach)
