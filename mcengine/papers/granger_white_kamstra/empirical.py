"""The paper's intervals for unemployment (UE) and Treasury bill rates (TB)."""

import warnings

import numpy as np

from mcengine.errors import ResultWarning
from mcengine.methods.intervals import Interval, Intervals, intervals
from mcengine.papers.paper import INPUT, Entry, Findings, Settings
from mcengine.papers.sources import DataSet, Inputs, us_rates

UNEMPLOYMENT = DataSet(
    "unemployment_monthly.csv",
    "column unrate_1986q1, the February 1986 vintage in the Philadelphia Fed's Real-Time Data Set for Macroeconomists",
)


def _fit(inputs: Inputs, settings: Settings) -> tuple[dict[tuple[str, int], Intervals], str]:
    """By series and coverage in per cent. Unemployment has no open substitute."""
    rates, source = us_rates(inputs, ["r1"])
    series = {"TB": rates["r1"] / 1200}
    if inputs.data is None:
        source += "; bill rates only"
    else:
        series = {"UE": UNEMPLOYMENT.read(inputs.data, ["unrate_1986q1"], gaps="keep").iloc[:, 0]} | series
        source = f"{UNEMPLOYMENT.file} and {source}"
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # ties and floored variances, which the manual describes
        for name, levels in series.items():
            own = settings[name]
            for percent, combine in own["combine"].items():
                sample = levels.loc[own["start"] : own["end"]]
                found[name, int(percent)] = intervals(
                    sample,
                    train_end=own["train_end"],
                    coverage=int(percent) / 100,
                    arch_lags=own["arch_lags"],
                    combine=combine,
                    simulations=19,  # for a verdict, which the tables do not show
                )
    return found, source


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


def table1(inputs: Inputs, settings: Settings) -> Findings:
    found, source = _fit(inputs, settings)
    entries = []
    for (name, percent), fitted in found.items():
        for number in range(2, 7):
            entries += _performance(f"{name}_{percent}_Z{number}", fitted[percent / 100][f"z{number}"])
    for name, fitted in {name: fitted for (name, _), fitted in found.items()}.items():
        for sample, changes in zip(("in", "out"), np.split(fitted.changes.to_numpy(), [fitted.train]), strict=True):
            entries += [
                Entry(f"{name}_dependent", f"mean_{sample}", changes.mean()),
                Entry(f"{name}_dependent", f"rmse_{sample}", changes.std(ddof=1)),
            ]
    return Findings(entries, source, substitute=inputs.data is None)


def table2(inputs: Inputs, settings: Settings) -> Findings:
    found, source = _fit(inputs, settings)
    entries = []
    for (name, percent), fitted in found.items():
        combined = fitted[percent / 100]["combined"]
        terms = [regressor.upper() for regressor in combined.regressors]
        entries += _performance(f"{name}_{percent}_{'+'.join(terms)}", combined)
        for probability, fit in zip(((100 - percent) / 200, (100 + percent) / 200), combined.fits, strict=True):
            row = f"{name}_q{probability:.2f}"
            for term, value, se in zip(["intercept", *terms], fit.coefficients, fit.standard_errors, strict=True):
                entries += [Entry(row, term, value), Entry(row, f"{term}_se", se)]
            entries.append(Entry(row, "objective", fit.loss))
    return Findings(entries, source, substitute=inputs.data is None)


def text(inputs: Inputs, settings: Settings) -> Findings:
    found, source = _fit(inputs, settings)
    entries = []
    for name in dict.fromkeys(name for name, _ in found):
        fitted = found[name, 50]
        levels = fitted.models["levels"]
        logs = fitted.models["logs"]
        values = {
            "n_in": fitted.train,
            "n_out": len(fitted.changes) - fitted.train,
            "r2_mean_level": levels.mean.r_squared,
            "r2_mean_log": logs.mean.r_squared,
        }
        values |= {"r2_arch_level": levels.variance.r_squared, "r2_arch_log": logs.variance.r_squared}
        if name == "UE":
            values["r2_arch_below"] = max(levels.variance.r_squared, logs.variance.r_squared)
        elif later := fitted[0.5]["z1_adjusted"].out_of_sample:
            values["adjusted_Z1_50_width"] = later.width
        entries += [
            Entry(name, column, value, note=INPUT * column.startswith("n_")) for column, value in values.items()
        ]
    return Findings(entries, source, substitute=inputs.data is None)


def figure1(inputs: Inputs, settings: Settings) -> Findings:
    if inputs.data is None:
        raise UNEMPLOYMENT.unavailable()
    found, source = _fit(inputs, settings)
    return Findings([], source, drawn={percent / 100: found["UE", percent] for percent in (50, 80)})
