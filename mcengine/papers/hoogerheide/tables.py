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


def _rejection_rates(result: Result, tests: tuple[str, ...] = _REVISION + _COVERAGE, prefix: str = "") -> list[Entry]:
    return [
        entry_from(rate, " ".join(f"{name}={getattr(rate, name)}" for name in result.grid), test)
        for test in tests
        for rate in result.rejection_rate(prefix + test).itertuples()
    ]


def _size_with_f(result: Result, output: str, column: str) -> list[Entry]:
    """A test of the wrong size has no power to speak of, so only the null's row is given."""
    rates = result.rejection_rate(output).query("phi2 == 0")
    return [entry_from(rate, f"phi2={rate.phi2}", column) for rate in rates.itertuples()]


def _table2(result: Result) -> list[Entry]:
    return _rejection_rates(result) + _size_with_f(result, "revision_f", "revision_f_exceeds")


def _table2_unweighted(result: Result) -> list[Entry]:
    rates = _rejection_rates(result, _REVISION, prefix="unweighted_")
    return rates + _size_with_f(result, "unweighted_revision_f", "revision_f")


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
            entries=_table2,
            decimals=3,
            paper_replications=1000,
            differences={(f"phi2={phi2}", test): _WEIGHTS for phi2 in (0.1, 0.2, 0.3) for test in _REVISION},
        ),
        Table(
            "table2_unweighted",
            "The revision tests of Table 2 without weights",
            entries=_table2_unweighted,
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
