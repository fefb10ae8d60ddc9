"""The Dickey-Fuller and Engle-Granger tables, beside those of MacKinnon (2010, Table 2)."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.engine.result import Result
from mcengine.output.files import write_file
from mcengine.output.markup import TextTable
from mcengine.papers.paper import experiments

RUNS = ("dickey-fuller", "engle-granger")

_SIZES = (20, 25, 50, 100, 250, 500, math.inf)
_SOURCE = "MacKinnon (2010), Critical values for cointegration tests, Queen's Economics Department Working Paper 1227"


def write(folder: Path, results: dict[str, Result]) -> list[Path]:
    paths, tables = [], []
    for name in RUNS:
        surface = results[name].response_surface("t", tail="lower", rate=1)  # as theory has it, and MacKinnon
        paths.append(folder / f"{name}.json")
        surface.save(paths[-1])
        table = surface.table(sizes=_SIZES)
        tables.append(table.assign(test=name + " " + table["label"] if "label" in table else name))
    frame = _beside_mackinnon(pd.concat(tables))
    write_file(folder / "unit-roots.csv", frame.to_csv(index=False, lineterminator="\n", float_format="%.7g"))
    write_file(folder / "unit-roots.tex", _journal_table(frame).latex())
    return [*paths, folder / "unit-roots.csv", folder / "unit-roots.tex"]


def _beside_mackinnon(ours: pd.DataFrame) -> pd.DataFrame:
    """`z` is the difference in our standard errors."""
    frame = ours.merge(pd.read_csv(experiments() / "critical-values" / "mackinnon.csv"), on=["test", "alpha"])
    frame["mackinnon"] = sum(frame[f"b{power}"] / frame["n"] ** power for power in range(4))
    frame["z"] = np.round((frame["value"] - frame["mackinnon"]) / frame["se"], 2)
    return frame[["test", "n", "alpha", "value", "se", "mackinnon", "z"]]


def _journal_table(frame: pd.DataFrame) -> TextTable:
    rows = []
    for (test, size), own in frame.groupby(["test", "n"], sort=False):
        figures = own[["value", "mackinnon"]].to_numpy().ravel()
        rows.append([test, "∞" if size == math.inf else f"{size:g}", *(f"{value:.3f}" for value in figures)])
    alphas = frame["alpha"].unique()
    return TextTable(
        ["test", "n", *["ours", "MacKinnon"] * len(alphas)],
        rows,
        labels=2,
        title="Critical values: Dickey-Fuller and Engle-Granger t statistics, with n rows in the test regression",
        notes=[f"The largest standard error is {frame['se'].max():.2g}.", _SOURCE],
        spans=[[f"{alpha:.0%}" for alpha in alphas for _ in range(2)]],
    )
