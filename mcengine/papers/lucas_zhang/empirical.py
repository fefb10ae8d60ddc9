"""The paper's backtests on six exchange rates and six stocks."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import special

from mcengine.kernels.hits import Hits, hit_statistics, observed_berkowitz
from mcengine.methods.ewma import ewma
from mcengine.methods.ewma.model import EWMA
from mcengine.papers.lucas_zhang.data import CURRENCIES, TICKERS, load_returns
from mcengine.papers.paper import Cell, Entry, Findings, Inputs, Settings
from mcengine.threads import in_threads

SCHEME_NAMES = {
    "N": "normal",
    "L(0.5)": "laplace",
    "L(p_t)": "dynamic-skew-laplace",
    "L(p)": "skew-laplace",
    "t(nu_t)": "dynamic-t",
    "t(nu)": "t",
    "t(5)": "t5",
}
DEGREES_OF_FREEDOM = {"CC": 2, "UC": 1, "IN": 1, "DQ": 6, "BE": 2, "BE_out": 2}


def summary(inputs: Inputs, settings: Settings) -> Findings:
    returns, sources = load_returns(inputs, settings)
    train = returns.index <= settings["train_end"]
    from scipy import stats  # slow to import, and needed only here

    moments = {
        "mean": np.mean,
        "sd": lambda y: np.std(y, ddof=1),
        "excess_kurtosis": stats.kurtosis,
        "skewness": stats.skew,
    }
    entries = [
        Entry(name, f"{moment}_{part}", measure(series[rows].to_numpy()))
        for name, series in returns.items()
        for part, rows in (("in", train), ("out", ~train))
        for moment, measure in moments.items()
    ]
    return sources.findings(entries)


def backtests(inputs: Inputs, settings: Settings) -> Findings:
    returns, sources = load_returns(inputs, settings)
    if settings["demean"]:
        returns = returns - returns.mean()

    def one(pair: tuple[str, str]) -> list[Entry]:
        name, scheme = pair
        model = SCHEME_NAMES[scheme]
        found = ewma(
            returns[name],
            model,
            parameters=EWMA(model).fit(returns[name]).parameters if settings.get("fit_all_days") else None,
            train_end=settings["train_end"],
            level=settings["levels"],
            refit=settings.get("refit"),
        )
        later = found.forecasts["pit"].to_numpy()
        entries = []
        for level in found.levels:
            hits = found.hits(level).to_numpy()
            uc, ind, dq, _ = hit_statistics(
                Hits.from_flags(hits),
                found.forecasts[found.column("var", level)].to_numpy(),
                level,
                settings["dq_lags"],
            )[0]
            printed_sample = np.r_[found.in_sample["pit"], later] if settings["berkowitz_includes_training"] else later
            values = {"CC": uc + ind, "UC": uc, "IN": ind, "DQ": dq, "BE": observed_berkowitz(printed_sample, level)}
            values |= {"BE_out": observed_berkowitz(later, level), "HR": 100 * hits.mean()}
            entries += [Entry(f"{name} {scheme}", f"{test} {level:g}", value) for test, value in values.items()]
        return entries

    schemes = settings.get("schemes", SCHEME_NAMES)
    parts = in_threads(one, [(name, scheme) for name in returns for scheme in schemes], inputs.jobs)
    return sources.findings([entry for part in parts for entry in part])


def rejects(test: str, statistic: float) -> bool:
    """At 1%, and to the printed decimal."""
    return bool(round(statistic, 1) > special.chdtri(DEGREES_OF_FREEDOM[test], 0.01))


def column_rejects(column: str, statistic: float) -> bool:
    test = column.split()[0]
    return test in DEGREES_OF_FREEDOM and rejects(test, statistic)


def same_decisions(cells: Iterable[Mapping[str, Any]]) -> list[bool]:
    return [
        column_rejects(cell["column"], cell["value"]) == column_rejects(cell["column"], float(cell["printed"]))
        for cell in cells
        if cell["printed"] and not cell["column"].startswith("HR")
    ]


def same_verdicts(cells: list[Cell]) -> list[str]:
    notes = []
    for kind, names in (("stock", TICKERS), ("exchange-rate", CURRENCIES)):
        if same := same_decisions(cell for cell in cells if cell["row"].split()[0] in names):
            notes.append(
                f"The verdict at 1% is the printed one in {sum(same)} of {len(same)} {kind} cells "
                f"({np.mean(same):.1%})."
            )
    return notes
