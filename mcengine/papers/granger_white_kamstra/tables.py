"""The paper's tables, and why printed figures differ."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

from mcengine.engine.result import Result
from mcengine.papers.granger_white_kamstra import empirical
from mcengine.papers.granger_white_kamstra.claims import CLAIMS
from mcengine.papers.granger_white_kamstra.studies import ESTIMATORS
from mcengine.papers.granger_white_kamstra.views import VIEWS
from mcengine.papers.paper import Entry, Findings, Paper, Table, entry_from, proof

_AGAINST_COUNTS = "The printed LIH and the printed counts contradict each other; which is wrong is not known." + proof(
    "inconsistent-19-lowinhigh-statistics-and-their-counts"
)
_NO_SOLUTION = "One finding: the printed tails hold too many values for a solved quantile regression." + proof(
    "erratum-the-combined-unemployment-intervals-are-not-solutions"
)
_TRANSCRIBED = " The slip may be our transcription's."
_TIES = (
    "The constant interval has no lags. Many changes tie on its limits, and the paper's rule for ties is not known."
    + proof("not-reproduced-ties-and-lags")
)

WRONG_LIH = [
    *((f"UE_{percent}_Z{number}", "lih_out") for percent in (50, 80) for number in range(2, 6)),
    *((f"TB_50_Z{number}", "lih_in") for number in range(2, 5)),
    *((f"TB_50_Z{number}", "lih_out") for number in range(2, 6)),
    ("TB_80_Z6", "lih_out"),
    ("UE_50_Z4+Z5", "lih_in"),
    ("UE_80_Z1+Z3", "lih_in"),
    ("TB_80_Z1+Z3", "lih_out"),
]
_COMBINED = ("UE_50_Z4+Z5", "UE_80_Z1+Z3")
_QUANTILES = [f"UE_q{p:.2f}" for p in (0.1, 0.25, 0.75, 0.9)]
_TERMS = ("intercept", "Z1", "Z3", "Z4", "Z5")
_UNSOLVED = [
    *itertools.product(_COMBINED, ("low_in", "in_in", "high_in", "width_in", "width_out")),
    *itertools.product(_QUANTILES, (*_TERMS, "objective")),
]
_COLUMNS = [
    f"{name}_{sample}" for name in ("low", "in", "high", "lih", "autocorr", "width") for sample in ("in", "out")
]
_ON_DATA: dict[str, Any] = {
    "empirical": True,
    "decimals": 3,
    "otherwise": "The paper names its significant lags, and not all that it kept; ours follow its rule."
    + proof("not-reproduced-ties-and-lags"),
    "differences": dict.fromkeys(itertools.product(("UE_50_Z6", "UE_80_Z6"), _COLUMNS), _TIES)
    | dict.fromkeys(
        [*itertools.product(_COMBINED, _COLUMNS), *itertools.product(_QUANTILES, [f"{term}_se" for term in _TERMS])],
        "Not itself shown wrong, but it comes from the unsolved regression."
        + proof("erratum-the-combined-unemployment-intervals-are-not-solutions"),
    ),
    "remarks_on": dict.fromkeys(WRONG_LIH, _AGAINST_COUNTS)
    | {
        ("UE_50_Z4+Z5", "lih_in"): "The printed counts sum to 301. With 84 inside they give the printed 58.1."
        + proof("inconsistent-19-lowinhigh-statistics-and-their-counts")
    },
    "errata": dict.fromkeys(_UNSOLVED, _NO_SOLUTION),
    "slips": {
        ("TB_q0.90", "objective"): "No minimum can be so large."
        + _TRANSCRIBED
        + proof("possible-slip-the-exponent-of-a-loss"),
        ("TB_50_Z1+Z3", "width_out"): "So narrow an interval cannot hold its count."
        + _TRANSCRIBED
        + proof("possible-slip-the-exponent-of-a-width"),
        ("UE_dependent", "mean_out"): "The minus sign is missing."
        + _TRANSCRIBED
        + proof("possible-slip-the-sign-of-a-mean"),
    },
}

_OTHER_BILLS = (
    "The authors' bill series is not available; this is McCulloch and Kwon's one-month yield. Our estimation sample "
    "ends a year after the date that they state, which was chosen to match their numbers of months."
)


def _for_both_series(name: str, title: str, compute: Callable[..., Findings], **options: Any) -> list[Table]:
    """Unemployment comes with mcengine, so its rows are a table of their own. They share a name in cells.csv."""
    options = _ON_DATA | options
    printed_as = options.pop("printed_as", "")
    return [
        Table(
            name,
            f"{title}, for unemployment",
            compute=functools.partial(compute, "UE"),
            shipped=True,
            printed_as=printed_as,
            **options,
        ),
        Table(
            f"{name}_bills",
            f"{title}, for bill rates",
            compute=functools.partial(compute, "TB"),
            part_of=(name, ("TB",)),
            printed_as=printed_as and f"{printed_as}_bills",
            other_data=_OTHER_BILLS,
            **options,
        ),
    ]


def _simulated(result: Result, outputs: tuple[str, ...], rates: bool) -> list[Entry]:
    entries = []
    for output in outputs:
        frame = result.rejection_rate(output) if rates else result.bias(output, 0)
        for row, name in zip(frame.itertuples(), itertools.cycle(ESTIMATORS)):
            entries.append(entry_from(row, f"{row.errors} {name}", output))
    return entries


PAPER = Paper(
    "granger-white-kamstra",
    "Granger, White and Kamstra (1989), Interval forecasting: an analysis based upon ARCH-quantile estimators",
    (
        *_for_both_series("table1", "Raw interval estimators", empirical.table1),
        *_for_both_series("table2", "Combined interval estimators", empirical.table2),
        *_for_both_series("text", "The figures quoted in the text", empirical.text),
        *_for_both_series("adjusted", "Adjusted interval estimators", empirical.adjusted, remarks_on={}),
        *_for_both_series(
            "given_lags",
            "Raw estimators with the lags that the paper names",
            empirical.given_lags,
            printed_as="table1",
            otherwise="The paper's own models kept more lags than it names.",
        ),
        Table(
            "test_size",
            "Rejection rates at 5% of both tests, for 80% intervals",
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
        Table(
            "figure1",
            "The combined intervals for unemployment",
            compute=empirical.figure1,
            empirical=True,
            shipped=True,
        ),
    ),
    authors="Granger, White and Kamstra",
    views=VIEWS,
    claims=CLAIMS,
)
