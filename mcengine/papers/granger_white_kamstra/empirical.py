"""The paper's intervals for unemployment (UE) and Treasury bill rates (TB)."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcengine.data.examples import shipped
from mcengine.data.reader import read_table
from mcengine.errors import ResultWarning
from mcengine.methods.intervals import Interval, Intervals, intervals
from mcengine.papers.paper import INPUT, Entry, Findings, Inputs, Settings
from mcengine.papers.sources import Layout, Moments, Place, Series, Sources, changes
from mcengine.papers.yields import us_yield

_FILES = Layout(("unemployment_monthly.csv", "unemployment_1986.csv", "rucqvmd.*"))
_UNEMPLOYMENT = Series(
    "unemployment",
    "rucQvMd.xlsx, from the Philadelphia Fed's Real-Time Data Set for Macroeconomists",
    (Place(_FILES, ("unrate_1986q1", "RUC86Q1", "rate")),),
    # As printed, but for the sign of the second mean. Later vintages differ in the third decimal.
    (
        Moments(changes, "1950-01", "1974-12", 0.002, 0.224, sd_share=0.005),
        Moments(changes, "1975-01", "1986-01", -0.0038, 0.222, sd_share=0.005),
    ),
    largest_move="1949-11",
    first="1948-01",
)


def _levels(sources: Sources, name: str) -> pd.Series:
    if name == "TB":
        return us_yield(sources, "r1") / 1200
    if (found := sources.find(_UNEMPLOYMENT)) is not None:
        return found
    sources.note("US unemployment in the paper's vintage, February 1986, which comes with mcengine")
    return read_table(shipped("unemployment"))["rate"]


def _fit(sources: Sources, settings: Settings, name: str, **lag_sets: Any) -> dict[int, Intervals]:
    """By coverage in per cent."""
    own = settings[name]
    sample = _levels(sources, name).loc[own["start"] : own["end"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # ties and floored variances, which the manual describes
        return {
            int(percent): intervals(
                sample,
                train_end=own["train_end"],
                coverage=int(percent) / 100,
                lags=12,
                arch_lags=own["arch_lags"],
                combine=combine,
                simulations=19,  # for a verdict, which the tables do not show
                jobs=1,
                **lag_sets,
            )
            for percent, combine in own["combine"].items()
        }


def _performance(row: str, found: Interval) -> list[Entry]:
    columns = {
        "low": "low",
        "in": "inside",
        "high": "high",
        "lih": "lih",
        "autocorr": "autocorrelation",
        "width": "width",
    }
    samples = {"in": found.in_sample, "out": found.out_of_sample}
    return [
        Entry(row, f"{column}_{sample}", getattr(seen, field))
        for sample, seen in samples.items()
        for column, field in columns.items()
    ]


def table1(name: str, inputs: Inputs, settings: Settings) -> Findings:
    sources = Sources(inputs)
    found = _fit(sources, settings, name)
    entries = []
    for percent, fitted in found.items():
        for number in range(2, 7):
            entries += _performance(f"{name}_{percent}_Z{number}", fitted[percent / 100][f"z{number}"])
    for sample, values in zip(("in", "out"), np.split(found[50].changes.to_numpy(), [found[50].train]), strict=True):
        entries += [
            Entry(f"{name}_dependent", f"mean_{sample}", values.mean()),
            Entry(f"{name}_dependent", f"rmse_{sample}", values.std(ddof=1)),
        ]
    return sources.findings(entries)


def given_lags(name: str, inputs: Inputs, settings: Settings) -> Findings:
    """Table 1 again, with just the lags that the paper's section 2 names. They differ between levels and logs."""
    sources = Sources(inputs)
    found = {kind: _fit(sources, settings, name, **settings[name][kind]) for kind in ("levels", "logs")}
    entries = []
    for percent in (50, 80):
        for number, kind in ((2, "levels"), (3, "logs"), (4, "levels"), (5, "logs")):
            entries += _performance(f"{name}_{percent}_Z{number}", found[kind][percent][percent / 100][f"z{number}"])
    for kind, fitted in found.items():
        model = fitted[50].models[kind]
        entries += [
            Entry(f"{name}_models", f"mean_{kind}", model.mean.r_squared),
            Entry(f"{name}_models", f"variance_{kind}", model.variance.r_squared),
        ]
    return sources.findings(entries)


def adjusted(name: str, inputs: Inputs, settings: Settings) -> Findings:
    """Each raw estimator, regressed on by itself. The paper describes these, and prints no table of them."""
    sources = Sources(inputs)
    entries = []
    for percent, fitted in _fit(sources, settings, name).items():
        for number in range(1, 6):
            row, interval = f"{name}_{percent}_Z{number}", fitted[percent / 100][f"z{number}_adjusted"]
            entries += _performance(row, interval)
            for side, fit in zip(("lower", "upper"), interval.fits, strict=True):
                intercept, slope = fit.coefficients
                entries += [Entry(row, f"intercept_{side}", intercept), Entry(row, f"slope_{side}", slope)]
    if name == "TB":  # in basis points, since no printed figure fixes the unit
        entries = [
            replace(entry, value=1e4 * entry.value) if entry.column.startswith(("width", "intercept")) else entry
            for entry in entries
        ]
    return sources.findings(entries)


def table2(name: str, inputs: Inputs, settings: Settings) -> Findings:
    sources = Sources(inputs)
    entries = []
    for percent, fitted in _fit(sources, settings, name).items():
        combined = fitted[percent / 100]["combined"]
        terms = [regressor.upper() for regressor in combined.regressors]
        entries += _performance(f"{name}_{percent}_{'+'.join(terms)}", combined)
        for probability, fit in zip(((100 - percent) / 200, (100 + percent) / 200), combined.fits, strict=True):
            row = f"{name}_q{probability:.2f}"
            for term, value, se in zip(["intercept", *terms], fit.coefficients, fit.standard_errors, strict=True):
                entries += [Entry(row, term, value), Entry(row, f"{term}_se", se)]
            entries.append(Entry(row, "objective", fit.loss))
    return sources.findings(entries)


def text(name: str, inputs: Inputs, settings: Settings) -> Findings:
    sources = Sources(inputs)
    fitted = _fit(sources, settings, name)[50]
    levels, logs = fitted.models["levels"], fitted.models["logs"]
    values = {
        "n_in": fitted.train,
        "n_out": len(fitted.changes) - fitted.train,
        "r2_mean_level": levels.mean.r_squared,
        "r2_mean_log": logs.mean.r_squared,
        "r2_arch_level": levels.variance.r_squared,
        "r2_arch_log": logs.variance.r_squared,
    }
    if name == "UE":
        values["r2_arch_below"] = max(levels.variance.r_squared, logs.variance.r_squared)
    elif later := fitted[0.5]["z1_adjusted"].out_of_sample:
        values["adjusted_Z1_50_width"] = later.width
    return sources.findings(
        [Entry(name, column, value, note=INPUT if column.startswith("n_") else "") for column, value in values.items()]
    )


def figure1(inputs: Inputs, settings: Settings) -> Findings:
    sources = Sources(inputs)
    found = _fit(sources, settings, "UE")
    return sources.findings([], drawn={percent / 100: fitted for percent, fitted in found.items()})
