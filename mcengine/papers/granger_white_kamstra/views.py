"""How the tables are shown."""

import re
from collections.abc import Callable

from mcengine.papers.paper import Place, View

_SERIES = {"UE": "Unemployment", "TB": "Bill rate"}
_SAMPLES = {"in": "In sample", "out": "Out of sample", "lower": "Lower limit", "upper": "Upper limit"}
_MEASURES = {
    "low": "Low",
    "in": "In",
    "inside": "In",
    "high": "High",
    "lih": "LIH",
    "autocorr": "AC",
    "autocorrelation": "AC",
    "width": "Width",
    "mean": "Mean",
    "rmse": "S.d.",
    "intercept": "Intercept",
    "slope": "Slope",
}
_QUOTED = {
    "n_in": "Months in sample",
    "n_out": "Months out of sample",
    "r2_mean_level": "$R^2$ of the mean, in levels",
    "r2_mean_log": "$R^2$ of the mean, in logs",
    "r2_arch_level": "$R^2$ of the variance, in levels",
    "r2_arch_log": "$R^2$ of the variance, in logs",
    "r2_arch_below": "The larger of those two",
    "adjusted_Z1_50_width": "Width of the adjusted $Z_1$ at 50%, out of sample",
}
_TERMS = {"intercept": "Intercept", "Z4": "First", "Z1": "First", "Z5": "Second", "Z3": "Second"}
_KEY = (
    "Low, In and High count the changes below, inside and above the interval. LIH tests those counts, and rejects at "
    "5% above 5.99. AC tests their independence."
)


def _estimator(name: str) -> str:
    return re.sub(r"[Zz](\d)", r"$Z_\1$", name.capitalize()).replace("+", " and ")


def _measure(column: str) -> tuple[str, str]:
    measure, _, sample = column.rpartition("_")
    return _SAMPLES[sample], _MEASURES[measure]


def _place(row: str, column: str) -> Place:
    series, kind, *estimator = row.split("_")
    if estimator:
        return f"{_SERIES[series]}, {kind}% intervals", _estimator(estimator[0]), *_measure(column)
    if kind == "models":
        equation, scale = column.split("_")
        return "Fit of the models", _SERIES[series], f"$R^2$ of the {equation}", scale.capitalize()
    if kind == "dependent":
        sample, measure = _measure(column)
        return "Monthly changes", _SERIES[series], f"Changes, {sample.lower()}", measure
    term, _, is_error = column.partition("_")
    heading, label = f"{_SERIES[series]}, quantile regressions", f"$p = {kind[1:]}$"
    if term == "objective":
        return heading, label, "", "Loss"
    return heading, label, "Standard error" if is_error else "Coefficient", _TERMS[term]


def _part(*words: str) -> Callable[[str, str], Place | None]:
    return lambda row, column: _place(row, column) if any(word in row for word in words) else None


def _simulated(row: str, column: str) -> Place:
    errors, estimator = row.split()
    return f"{errors.capitalize()} errors", _estimator(estimator), *_measure(column)


_RAW = f"$Z_2$ to $Z_5$ come from ARCH models, and $Z_6$ is constant. Compare the counts, which should be close. {_KEY}"
_COMBINED = (
    f"In sample, a solved regression leaves a quarter in each tail, or a tenth. Compare the printed counts. {_KEY}"
)

VIEWS = {
    "table1": (
        View("Table 1", _RAW, _place),
        View(
            "Table 1",
            "These show how near the data are to the paper's.",
            _part("dependent"),
            "moments",
            "Moments of the changes",
        ),
        View("Table 1", _RAW, _part("_Z"), "intervals"),
    ),
    "table2": (
        View("Table 2", _COMBINED, _place),
        View(
            "Table 2",
            "$p$ is the quantile. The first and second estimators are $Z_4$ and $Z_5$ for unemployment's "
            "quartiles, and otherwise $Z_1$ and $Z_3$.",
            _part("_q"),
            "regressions",
            "The combining quantile regressions",
        ),
        View("Table 2", _COMBINED, _part("+"), "intervals", "Combined intervals"),
    ),
    "text": (
        View(
            "Text",
            "The variance of unemployment is hardly predictable, and the bill rate's is.",
            lambda row, column: ("", _QUOTED[column], "", _SERIES[row]),
        ),
    ),
    "adjusted": (
        View(
            "",
            "Each limit is a quantile regression on one raw estimator, whose intercept should be 0 and slope 1. $Z_1$ "
            f"is the median's forecast. The bills' widths and intercepts are in basis points a month. {_KEY}",
            _place,
        ),
    ),
    "given_lags": (View("", f"The printed figures are those of Table 1. {_KEY}", _place),),
    "test_size": (
        View(
            "",
            "With the true quantiles each rate should be 0.05. See what estimating them does. LIH tests the counts "
            "below, inside and above the interval, and AC their independence.",
            _simulated,
        ),
    ),
    "coverage": (View("", "The shares below, inside and above should be 0.1, 0.8 and 0.1.", _simulated),),
    "figure1": (View("Figure 1", "Solved exactly, the combined intervals are wider than the paper's."),),
}
VIEWS |= {f"{name}_bills": VIEWS[name] for name in ("table1", "table2", "text", "adjusted", "given_lags")}
