"""The calibration's one table, as rows and as text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.engine.result import Result
from mcengine.errors import InputError
from mcengine.output.markup import TextTable
from mcengine.papers.calibration import COMMANDS

FILE = "calibration.csv"
_COLUMNS = ["command", "design", "description", "verdict", "measure", "rate", "se", "cautioned", "replications"]


def rows(command: str, result: Result) -> Iterator[dict[str, Any]]:
    for name, summary in result.summary().groupby("design", sort=False):
        design = COMMANDS[command].DESIGNS[name]
        rates = summary.set_index("output")
        for verdict in design.verdicts or rates.index.drop("cautioned"):
            rate, se, replications = rates.loc[verdict, ["mean", "se", "replications"]]
            measure = "size" if design.null_is_true else "power"
            values = (
                command,
                name,
                design.description,
                verdict,
                measure,
                rate,
                se,
                rates.loc["cautioned", "mean"],
                int(replications),
            )
            yield dict(zip(_COLUMNS, values, strict=True))


def read(folder: Path) -> pd.DataFrame:
    """The stored table, which is empty if there is none."""
    if not (folder / FILE).exists():
        return pd.DataFrame(columns=_COLUMNS)
    try:
        return pd.read_csv(folder / FILE)[_COLUMNS].astype({"rate": float, "se": float, "cautioned": float})
    except (ValueError, KeyError) as error:
        raise InputError(f"{folder / FILE} is damaged; delete it, and run the calibration again") from error


def text_table(frame: pd.DataFrame) -> TextTable:
    body = []
    for row in frame.itertuples():
        rate = f"{100 * row.rate:.1f} ({100 * row.se:.1f})"
        size, power = (rate, "") if row.measure == "size" else ("", rate)
        body.append([row.command, row.description, row.verdict, size, power, f"{100 * row.cautioned:.0f}"])
    return TextTable(
        ["command", "design", "verdict on", "size", "power", "cautioned"],
        body,
        labels=3,
        title="Size and power of the verdicts",
        notes=[
            "Per cent of samples rejected at a nominal 5%, with standard errors. Size is for a true null, and should "
            "be 5; power is for a false one. Cautioned is the per cent of samples on which the verdict warns of its "
            "own p-value. H is the horizon, PIT the probability transform, and rho the short rate's persistence. The "
            "estimators are named as their commands name them: z2 and z4 are ARCH intervals with normal and empirical "
            "quantiles, and z6 is constant."
        ],
    )
