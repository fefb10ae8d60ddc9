"""The paper's noncentral moments. Its Salomon Brothers yields are not available; these are close."""

import math

import numpy as np
import pandas as pd

from mcengine import kernels
from mcengine.methods.bounds import noncentral_moments
from mcengine.papers.paper import Entry, Findings, Inputs, Settings
from mcengine.papers.sources import Sources
from mcengine.papers.yields import us_yield


def _quarterly(inputs: Inputs, settings: Settings) -> tuple[pd.DataFrame, Sources]:
    """A month-end yield stands for the start of the next quarter."""
    sources = Sources(inputs)
    rates = pd.DataFrame({name: us_yield(sources, name) for name in ("r3", "r120", "lty")})
    rates = rates[rates.index.month % 3 == 0]
    return rates.set_axis(rates.index.asfreq("Q") + 1).loc[settings["start"] : settings["end"]], sources


_BONDS = {"10_year": ("r120", 40), "20_year": ("lty", 80)}


def table3(inputs: Inputs, settings: Settings) -> Findings:
    rates, sources = _quarterly(inputs, settings)
    found = {
        row: noncentral_moments(rates["r3"], rates[name], term, settings["discount"])
        for row, (name, term) in _BONDS.items()
    }
    columns = {"Rstar_second_moment": "foresight", "R_second_moment": "long"}
    entries = [
        Entry(row, column, moments[key]) for row, (_, moments) in found.items() for column, key in columns.items()
    ]
    return sources.findings(entries, drawn=found["10_year"][0])


def text(inputs: Inputs, settings: Settings) -> Findings:
    rates, sources = _quarterly(inputs, settings)
    short = rates["r3"].loc[: settings["autoregression_end"]].to_numpy()
    parameters, variance = kernels.fit_ar(short[None])
    entries = [
        Entry("bill_ar1", "rho", parameters[0, 1]),
        Entry("bill_ar1", "standard_error", math.sqrt(variance[0] / (np.var(short[:-1]) * (len(short) - 1)))),
        Entry("short_rate", "second_moment", (rates["r3"] ** 2).mean()),
    ]
    for row, (name, term) in _BONDS.items():
        moments, steeper = (
            noncentral_moments(rates["r3"], rates[name], term, rate)[1] for rate in (settings["discount"], 0.02)
        )
        gap = moments["foresight"] - moments["long"]
        values = {
            "difference": gap,
            "forecast_se_bp": 100 * math.sqrt(gap) if gap >= 0 else math.nan,
            "Rstar_second_moment_R0_0.02": steeper["foresight"],
        }
        entries += [Entry(row, column, value) for column, value in values.items()]
    return sources.findings(entries)
