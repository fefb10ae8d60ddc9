"""The paper's tables, and their layouts."""

import numpy as np

from mcengine.engine.result import Result
from mcengine.kernels.ewma import news_impact
from mcengine.papers.lucas_zhang import empirical
from mcengine.papers.paper import Entry, Findings, Paper, Settings, Table, View, entry_from
from mcengine.papers.sources import Inputs

_OTHER_DATA = (
    "The authors' vendors and starting values are not known, and one borderline hit moves these statistics by units."
)


def _backtest_size(result: Result) -> list[Entry]:
    rates = [(rate, output) for output in result.outputs for rate in result.rejection_rate(output).itertuples()]
    return [entry_from(rate, f"{rate.forecaster} days={rate.days}", output) for rate, output in rates]


def _scheme_coverage(result: Result) -> list[Entry]:
    rows = result.summary().rename(columns={"mean": "value"}).itertuples()
    return [entry_from(row, f"returns from {row.truth}", row.output) for row in rows]


def _news_impact(inputs: Inputs, settings: Settings) -> Findings:
    z = np.linspace(-settings["largest"], settings["largest"], 401)
    return Findings([], drawn=(z, {nu: news_impact(z**2, nu) for nu in settings["degrees_of_freedom"]}))


def _views(number: int) -> tuple[View, ...]:
    """The paper's tables; the whole table is its appendix."""

    def in_table_2(row: str, column: str) -> tuple[str, str] | None:
        test, level = column.split()
        return (f"{level} {row.split()[1]}", test) if row.startswith("EUR ") else None

    def by_series(row: str, column: str) -> tuple[str, str] | None:
        series, scheme = row.split()
        test, level = column.split()
        return (f"{test} {level} {scheme}", series) if test in ("CC", "BE") and level in ("0.01", "0.05") else None

    return (
        View("table2", "The paper's Table 2: all tests for the euro", in_table_2),
        View(f"table{number}", f"The paper's Table {number}: conditional coverage and Berkowitz tests", by_series),
    )


def _backtests(name: str, title: str, number: int) -> Table:
    return Table(
        name,
        title,
        decimals=1,
        compute=empirical.backtests,
        empirical=True,
        other_data=_OTHER_DATA,
        views=_views(number),
        remarks=lambda cells: [
            *empirical.same_verdicts(cells),
            "BE includes the estimation sample, as printed; BE_out does not.",
        ],
    )


PAPER = Paper(
    "lucas-zhang",
    "Lucas and Zhang (2014), Score driven exponentially weighted moving averages and Value-at-Risk forecasting, "
    "Tinbergen Institute Discussion Paper 14-092",
    (
        Table(
            "summary",
            "The paper's Table 1: moments of daily returns",
            decimals=3,
            compute=empirical.summary,
            empirical=True,
            other_data="The authors' data vendors are not known.",
        ),
        _backtests("fixed", "Backtests with parameters fixed at the end of 2006", 3),
        _backtests("updating", "Backtests with daily refits", 4),
        Table(
            "backtest_size",
            "Rejection rates at 5% of five backtests of a 1% VaR; correct is the size",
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
)
