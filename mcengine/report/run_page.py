"""What the report of a user's run shows."""

import base64
import contextlib
import io
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mcengine.engine.result import Result
from mcengine.engine.summaries.selection import element_names, table_labels
from mcengine.errors import InputError
from mcengine.output.markup import TextTable, number_text, with_error
from mcengine.report.figures.comparison import MOST_LOLLIPOPS, measure_title, nominal_level, plot_performance, plot_zip
from mcengine.report.figures.power import MOST_LINES
from mcengine.report.pivoting import Look, pivoted
from mcengine.report.roles import Summary
from mcengine.report.summaries import plot_power

_MOST_ROWS = 2000
_MOST_PLOTS = 8
_MOST_ZIPS = 12


def embedded(picture: bytes | Figure) -> str:
    if isinstance(picture, Figure):
        picture.savefig(image := io.BytesIO(), format="png", dpi=110)
        picture = image.getvalue()
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def run_page(result: Result, compare: dict[str, Any]) -> dict[str, Any]:
    """`compare` has arguments of `Result.performance`."""
    comparison = _comparison(result, compare) if compare else _usual_comparison(result)
    summary = result.summary()
    shown = summary.head(_MOST_ROWS)
    rows = [
        [*map(str, row[:-4]), with_error(row[-4], row[-3], 4), f"{row[-1]:,}"] for row in shown.itertuples(index=False)
    ]
    return {
        "result": result,
        "cells": len(result.grid),
        "comparison": comparison,
        "summary": TextTable([*shown.columns[:-4], "mean (s.e.)", "failures"], rows, labels=0),
        "hidden": len(summary) - len(shown),
        "first_failure": result.first_failure() if summary["failures"].any() else None,
        "pictures": {} if comparison else _curves(result, summary),
        "warnings": result.warnings().head(_MOST_ROWS).to_dict("records"),
        "versions": [result.versions],
    }


def _curves(result: Result, summary: pd.DataFrame) -> dict[str, str]:
    """Along the numeric parameter with the most values, if the other parameters leave few enough lines."""
    grid = result.grid
    numeric = (name for name in grid if grid[name].dtype.kind in "iuf")
    along = max(numeric, key=lambda name: grid[name].nunique(), default=None)
    if along is None or grid[along].nunique() == 1:
        return {}
    lines = len(grid.assign(**{along: 0}).drop_duplicates())
    # The elements of a labelled output share a picture.
    owners = {name: output for output in result.outputs for name in element_names(result._reader, output)}
    names = summary["output"].map(lambda name: owners[name] if len(result.labels.get(owners[name], ())) == 1 else name)
    pictures = {}
    for name in names.unique()[:_MOST_PLOTS]:
        own = summary[names == name]
        if lines * own["output"].nunique() <= MOST_LINES:
            label = own["label"].iloc[0] if "label" in own and own["output"].nunique() == 1 else ""
            title = f"{owners.get(name, name)} ({label})" if label else name
            figure = plot_power(own, summary.columns[list(grid).index(along)], label=f"Mean of {title}")
            pictures[f"Mean of {title} against {along}"] = embedded(figure)
    return pictures


def _usual_comparison(result: Result) -> dict[str, Any] | None:
    """Each argument of `performance` defaults to the labelled output of exactly its own name."""
    outputs = {*result.outputs, *table_labels(result._reader)}
    found: dict[str, Any] = {role: role for role in ("estimate", "truth", "se", "lower", "upper") if role in outputs}
    if "truth" in (*result.grid, *result.fixed):
        found["truth"] = "truth"
    if not ("lower" in found and "upper" in found):
        found = {role: name for role, name in found.items() if role not in ("lower", "upper")}
    with contextlib.suppress(InputError):  # their shapes may not fit
        if "estimate" in found and result.labels:
            return _comparison(result, found)
    return None


def _comparison(result: Result, given: dict[str, Any]) -> dict[str, Any]:
    if "estimate" not in given:
        raise InputError("to compare methods, name the estimate")
    given = {"truth": None} | given
    frame = result.performance(**given)
    methods, measures = frame["method"].nunique(), list(frame["measure"].unique())
    tables = {}
    for measure in measures:
        table = Summary(frame[frame["measure"] == measure].head(_MOST_ROWS // methods * methods or methods))
        tables[measure_title(measure)] = pivoted(
            table, table.varying(["method"]), ["method"], Look(4, number_text=number_text)
        )
    main = [name for name in ("bias", "empirical_se", "coverage") if name in measures]
    pictures = {}
    cells, nominal = len(result.grid), nominal_level(given.get("critical"))
    if cells * methods <= MOST_LOLLIPOPS:
        pictures["Each method in each cell"] = plot_performance(frame, main, nominal=nominal)
    if 3 < cells <= _MOST_ROWS:
        pictures["Across the whole grid"] = plot_performance(frame, main, kind="nested-loop", nominal=nominal)
    if "coverage" in measures and methods <= _MOST_ZIPS:
        options = {name: value for name, value in given.items() if name != "reference"}
        count = min(cells, _MOST_ZIPS // methods)
        spread = sorted({round(index * (cells - 1) / max(count - 1, 1)) for index in range(count)})
        pictures["The intervals" + ("" if count == cells else ", in some cells")] = plot_zip(
            result, **options, cells=spread
        )
    return {
        "given": {role: getattr(value, "__name__", value) for role, value in given.items() if value is not None},
        "reference": (given.get("reference") or frame["method"].iloc[0]) if methods > 1 else None,
        "tables": tables,
        "pictures": {title: embedded(figure) for title, figure in pictures.items()},
    }
