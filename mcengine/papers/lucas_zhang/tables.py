"""The paper's tables, and their layouts."""

from typing import Any

import numpy as np

from mcengine.engine.result import Result
from mcengine.kernels.ewma import news_impact
from mcengine.papers.lucas_zhang import empirical
from mcengine.papers.lucas_zhang.claims import CLAIMS
from mcengine.papers.lucas_zhang.views import VIEWS
from mcengine.papers.paper import Entry, Findings, Inputs, Paper, Settings, Table, entry_from, proof

_OTHER_DATA = "The authors' vendors are not known, and one borderline hit moves these digits." + proof(
    "why-the-digits-differ"
)
_ALL_DAYS = (
    "These printed rows seem fitted on all days. That convention explains about half of their differences, and the "
    "data may explain the rest." + proof("two-schemes-seem-fitted-on-all-days")
)


def _backtest_size(result: Result) -> list[Entry]:
    rates = [(rate, output) for output in result.outputs for rate in result.rejection_rate(output).itertuples()]
    return [entry_from(rate, f"{rate.forecaster} days={rate.days}", output) for rate, output in rates]


def _scheme_coverage(result: Result) -> list[Entry]:
    rows = result.summary().rename(columns={"mean": "value"}).itertuples()
    return [entry_from(row, f"returns from {row.truth}", row.output) for row in rows]


def _news_impact(inputs: Inputs, settings: Settings) -> Findings:
    z = np.linspace(-settings["largest"], settings["largest"], 401)
    curves = {}
    for nu in settings["degrees_of_freedom"]:
        # Far out, each curve falls as a multiple of log(1 + z^2). Taking that out makes them comparable.
        far = np.array([1e8, 1e9])
        near_end, far_end = news_impact(far * (nu - 2), nu)
        slope = (near_end - far_end) / np.diff(np.log1p(far))[0]
        curves[nu] = (news_impact(z**2 * (nu - 2), nu) - near_end) / slope - np.log1p(far[0])
    return Findings([], drawn=(z, curves))


def _backtests(name: str, title: str, **explanations: Any) -> Table:
    return Table(
        name,
        title,
        decimals=1,
        compute=empirical.backtests,
        empirical=True,
        other_data=_OTHER_DATA,
        rejects=empirical.column_rejects,
        remarks=lambda cells: [
            "A star marks a test that rejects at 1%.",
            *empirical.same_verdicts(cells),
            "Returns are demeaned, and BE includes the estimation sample. Both were chosen to match the paper.",
        ],
        **explanations,
    )


PAPER = Paper(
    "lucas-zhang",
    "Lucas and Zhang (2014), Score driven exponentially weighted moving averages and Value-at-Risk forecasting, "
    "Tinbergen Institute Discussion Paper 14-092",
    (
        Table(
            "summary",
            "Moments of daily returns",
            decimals=3,
            compute=empirical.summary,
            empirical=True,
            other_data="The authors' data vendors are not known.",
        ),
        _backtests(
            "fixed",
            "Backtests with parameters fixed at the end of 2006",
            same_data=tuple(f"{name} {scheme}" for name in empirical.TICKERS for scheme in ("N", "L(p)")),
            otherwise=_ALL_DAYS,
        ),
        _backtests(
            "fixed_h10",
            "Backtests with parameters fixed at the end of 2006, on the Federal Reserve's exchange rates",
            shipped=True,
            printed_as="fixed",
        ),
        _backtests("fixed_all_days", "Two schemes with parameters fitted on all days"),
        _backtests("updating", "Backtests with daily refits"),
        Table(
            "backtest_size",
            "Rejection rates at 5% of five backtests of a 1% VaR",
            entries=_backtest_size,
            decimals=3,
        ),
        Table(
            "scheme_coverage",
            "Hit rate of each scheme's 1% VaR, by the scheme that the returns come from",
            _scheme_coverage,
        ),
        Table("figure1", "News impact curves of the degrees of freedom", compute=_news_impact),
    ),
    authors="Lucas and Zhang",
    views=VIEWS,
    claims=CLAIMS,
)
