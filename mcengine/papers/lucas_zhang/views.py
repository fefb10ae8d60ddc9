"""How the tables are shown."""

from mcengine.papers.lucas_zhang.data import CURRENCIES
from mcengine.papers.lucas_zhang.empirical import SCHEME_NAMES
from mcengine.papers.paper import Place, View, settings_in

SCHEMES = dict(
    zip(SCHEME_NAMES, ("$N$", "$L(0.5)$", "$L(p_t)$", "$L(p)$", r"$t(\nu_t)$", r"$t(\nu)$", "$t(5)$"), strict=True)
)
_BY_NAME = {name: SCHEMES[short] for short, name in SCHEME_NAMES.items()}
_MOMENTS = {"mean": "Mean", "sd": "S.d.", "excess_kurtosis": "Excess kurtosis", "skewness": "Skewness"}
_FORECASTERS = {
    "correct": "A correct VaR (size)",
    "too-low": "Volatility 15% too low",
    "constant": "Constant volatility",
    "thin-tailed": "Normal VaR for $t(5)$ returns",
}
_TESTS = {"uc": "UC", "ind": "IN", "cc": "CC", "dq": "DQ", "berkowitz": "BE"}
_SCHEME_KEY = (
    "$N$, $L$ and $t$ are the normal, Laplace and Student schemes, and a subscript $t$ marks a shape that moves."
)
_TEST_KEY = (
    "UC, IN and CC test coverage, independence and both; DQ is the dynamic quantile test, and BE Berkowitz's test of "
    "the tail."
)
_KEY = f"{_SCHEME_KEY} {_TEST_KEY}"


def _level(text: str) -> str:
    return f"{100 * float(text):g}% VaR"


def _summary(row: str, column: str) -> Place:
    moment, _, sample = column.rpartition("_")
    kind = "Exchange rates" if row in CURRENCIES else "Stocks"
    return kind, row, "In sample" if sample == "in" else "Out of sample", _MOMENTS[moment]


def _test(name: str) -> str:
    return {"BE_out": "BE, out of sample", "HR": "Hits, %"}.get(name, name)


def _appendix(row: str, column: str) -> Place:
    (series, scheme), (test, level) = row.split(), column.split()
    return series, SCHEMES[scheme], _level(level), _test(test)


def _euro(row: str, column: str) -> Place | None:
    series, scheme, level, test = _appendix(row, column)
    return (level, scheme, "", test) if series == "EUR" else None


def _by_series(row: str, column: str) -> Place | None:
    series, scheme, level, test = _appendix(row, column)
    shown = test in ("CC", "BE") and level != "0.5% VaR"
    kind = "Exchange rates" if series in CURRENCIES else "Stocks"
    return (f"{test}, {level}", scheme, kind, series) if shown else None


def _backtests(number: int, how: str) -> tuple[View, ...]:
    return (
        View("Appendix", f"Large statistics reject. Hits should equal the VaR's level. {_KEY}", _appendix),
        View("Table 2", f"Large statistics reject. {_KEY}", _euro, "table2", f"All tests for the euro, {how}"),
        View(
            f"Table {number}",
            "A statistic above 9.2 rejects at 1%. Look for the same stars, not for the same digits. CC tests "
            f"conditional coverage, and BE the tail. {_SCHEME_KEY}",
            _by_series,
            f"table{number}",
            f"Conditional coverage and Berkowitz tests, {how}",
        ),
    )


def _size(row: str, column: str) -> Place:
    test, kind = column.split("_")
    days = f"{int(settings_in(row)['days']):,} days"
    return (
        _FORECASTERS[row.split()[0]],
        days,
        f"{'Finite-sample' if kind == 'finite' else 'Asymptotic'} p-value",
        _TESTS[test],
    )


VIEWS = {
    "summary": (View("Table 1", "This shows how near our returns, in per cent, are to the authors'.", _summary),),
    "fixed": _backtests(3, "with fixed parameters"),
    "fixed_h10": _backtests(3, "with fixed parameters, on the Federal Reserve's rates"),
    "fixed_all_days": (
        View("", f"These are nearer to the printed fixed-parameter rows than a fit up to 2006 is. {_KEY}", _appendix),
    ),
    "updating": _backtests(4, "with daily refits"),
    "backtest_size": (
        View(
            "",
            "The first panel should read 0.05, and the others are power. "
            + "The finite-sample IN assumes the right hit rate, so it also rejects independent hits that are too many. "
            + _TEST_KEY,
            _size,
        ),
    ),
    "scheme_coverage": (
        View(
            "",
            "Each rate should be 0.01. A row has the scheme that the returns come from. " + _SCHEME_KEY,
            lambda row, column: ("", _BY_NAME[row.split()[-1]], "Scheme that is fitted", _BY_NAME[column]),
        ),
    ),
    "figure1": (
        View(
            "Figure 1",
            "A return far in the tail lowers the degrees of freedom. The curves are scaled to fall alike there.",
        ),
    ),
}
