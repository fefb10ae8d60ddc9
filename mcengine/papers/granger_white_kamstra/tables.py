"""The paper's tables, and which of their printed figures are provably wrong."""

import itertools
from typing import Any

from mcengine.engine.result import Result
from mcengine.papers.granger_white_kamstra import empirical
from mcengine.papers.granger_white_kamstra.studies import ESTIMATORS
from mcengine.papers.paper import PROOF, Entry, Paper, Table, View, entry_from

_AGAINST_COUNTS = "The printed statistic does not follow from the printed counts." + PROOF
_NO_SOLUTION = "The printed combination is not a quantile-regression solution: its tails hold too many values." + PROOF
_EXPONENT = "The printed exponent is wrong." + PROOF

WRONG_LIH = [
    *((f"UE_{percent}_Z{number}", "lih_out") for percent in (50, 80) for number in range(2, 6)),
    *((f"TB_50_Z{number}", "lih_in") for number in range(2, 5)),
    *((f"TB_50_Z{number}", "lih_out") for number in range(2, 6)),
    ("TB_80_Z6", "lih_out"),
    ("UE_50_Z4+Z5", "lih_in"),
    ("UE_80_Z1+Z3", "lih_in"),
    ("TB_80_Z1+Z3", "lih_out"),
]
_UNSOLVED = [
    *itertools.product(("UE_50_Z4+Z5", "UE_80_Z1+Z3"), ("low_in", "in_in", "high_in", "width_in", "width_out")),
    *itertools.product(
        [f"UE_q{p:.2f}" for p in (0.1, 0.25, 0.75, 0.9)], ("intercept", "Z1", "Z3", "Z4", "Z5", "objective")
    ),
]
_ON_DATA: dict[str, Any] = {
    "empirical": True,
    "decimals": 3,
    "significant": True,
    "other_data": "The authors' bill series is not available; this is McCulloch and Kwon's one-month yield.",
    "same_data": ("UE",),
    "otherwise": "The paper's lag sets and coefficients were never published; ours follow its description.",
    "errata": dict.fromkeys(WRONG_LIH, _AGAINST_COUNTS)
    | dict.fromkeys(_UNSOLVED, _NO_SOLUTION)
    | dict.fromkeys([("TB_q0.90", "objective"), ("TB_50_Z1+Z3", "width_out")], _EXPONENT)
    | {("UE_dependent", "mean_out"): "The printed figure lost its minus sign." + PROOF},
}


def _panel(name: str, title: str, *words: str) -> View:
    return View(name, title, lambda row, column: (row, column) if any(word in row for word in words) else None)


def _simulated(result: Result, outputs: tuple[str, ...], rates: bool) -> list[Entry]:
    return [
        entry_from(row, f"{row.errors} {name}", output)
        for output in outputs
        for frame in [result.rejection_rate(output) if rates else result.bias(output, 0)]
        for row, name in zip(frame.itertuples(), itertools.cycle(ESTIMATORS))
    ]


PAPER = Paper(
    "granger-white-kamstra",
    "Granger, White and Kamstra (1989), Interval forecasting: an analysis based upon ARCH-quantile estimators",
    (
        Table(
            "table1",
            "Raw interval estimators",
            compute=empirical.table1,
            views=(
                _panel("moments", "Moments of the changes", "dependent"),
                _panel("intervals", "Raw interval estimators", "_Z"),
            ),
            **_ON_DATA,
        ),
        Table(
            "table2",
            "Combined interval estimators",
            compute=empirical.table2,
            views=(
                _panel("regressions", "The combining quantile regressions", "_q"),
                _panel("intervals", "Combined intervals", "+"),
            ),
            remarks=lambda cells: ["Solved exactly, the combined intervals lose the gain that the paper claims."],
            **_ON_DATA,
        ),
        Table("text", "The figures quoted in the text", compute=empirical.text, transposed=True, **_ON_DATA),
        Table(
            "test_size",
            "Rejection rates at 5% of both tests, for 80% intervals; true uses the true quantiles",
            entries=lambda result: _simulated(
                result, ("lih_in", "lih_out", "autocorrelation_in", "autocorrelation_out"), rates=True
            ),
            decimals=3,
        ),
        Table(
            "coverage",
            "Out-of-sample coverage of 80% intervals under normal and skewed ARCH errors",
            lambda result: _simulated(result, ("low_out", "inside_out", "high_out", "width_out"), rates=False),
        ),
        Table("figure1", "The combined intervals for unemployment", compute=empirical.figure1, empirical=True),
    ),
)
