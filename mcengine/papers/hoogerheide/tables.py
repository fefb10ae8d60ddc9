"""From the draws to the paper's tables."""

from mcengine.engine.result import Result
from mcengine.methods.critical_values.coverage_law import CoverageLaw
from mcengine.papers.hoogerheide.claims import CLAIMS
from mcengine.papers.hoogerheide.studies import SIGNIFICANCE, VAR_LEVELS
from mcengine.papers.hoogerheide.views import VIEWS
from mcengine.papers.paper import Entry, Paper, Table, entry_from, proof

_REVISION = ("revision_strict", "revision_adjusted")
_COVERAGE = tuple(f"{test}_{label}" for label in VAR_LEVELS for test in ("uc", "cc"))
_WEIGHTS = "Weighted as the text says, the test has more power than is printed. The cause is not known." + proof(
    "not-reproduced-six-power-cells"
)


def _rejection_rates(result: Result, tests: tuple[str, ...] = _REVISION + _COVERAGE) -> list[Entry]:
    return [
        entry_from(rate, " ".join(f"{name}={getattr(rate, name)}" for name in result.grid), test)
        for test in tests
        for rate in result.rejection_rate(test).itertuples()
    ]


def _nominal_size(result: Result) -> list[Entry]:
    entries = []
    for column in _COVERAGE:
        test, label = column.split("_")
        for rate in result.rejection_rate(column).itertuples():
            law = CoverageLaw(test, rate.n, VAR_LEVELS[label])
            critical = law.quantile(1 - SIGNIFICANCE)
            note = f"Exact; the test rejects at or above {critical:.6f}."
            entries.append(Entry(f"n={rate.n}", column, law.p_value(critical), note=note))
            entries.append(entry_from(rate, f"n={rate.n} simulated", column))
    return entries


PAPER = Paper(
    "hoogerheide",
    "Hoogerheide, Ravazzolo and van Dijk (2011), Backtesting Value-at-Risk using forecasts for multiple "
    "horizons, Tinbergen Institute Discussion Paper 2011-131/4",
    (
        Table(
            "table1",
            "Rejection rates at 5%: AR(1) fitted to AR(2) data",
            entries=_rejection_rates,
            decimals=3,
            paper_replications=1000,
        ),
        Table(
            "table2",
            "Rejection rates at 5%: ARCH(1) fitted to ARCH(2) data",
            entries=_rejection_rates,
            decimals=3,
            paper_replications=1000,
            differences={(f"phi2={phi2}", test): _WEIGHTS for phi2 in (0.1, 0.2, 0.3) for test in _REVISION},
        ),
        Table(
            "table2_unweighted",
            "The revision tests of Table 2 without weights",
            entries=lambda result: _rejection_rates(result, _REVISION),
            decimals=3,
        ),
        Table("nominal_size", "Size of the coverage tests on independent hits", _nominal_size, paper_replications=1e5),
        Table(
            "garch", "Rejection rates at 5%: GARCH(1,1) fitted to GARCH(1,2) data", entries=_rejection_rates, decimals=3
        ),
        Table("figure1", "The test regression on one ARCH(1) data set", None, single_draw=True),
    ),
    authors="Hoogerheide, Ravazzolo and van Dijk",
    views=VIEWS,
    claims=CLAIMS,
)
