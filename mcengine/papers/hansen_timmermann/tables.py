"""From the draws to the paper's tables. The smallest p-value is the null law's tail at the largest S."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mcengine.arrays import Floats
from mcengine.engine.result import Result
from mcengine.engine.summaries.estimates import binomial_se
from mcengine.methods.critical_values.split_law import (
    local_power,
    null_law,
    simulate_maxima,
    smallest_p_quantiles,
    trimmed_splits,
)
from mcengine.papers.hansen_timmermann import empirical
from mcengine.papers.hansen_timmermann.claims import CLAIMS
from mcengine.papers.hansen_timmermann.studies import LIMIT_PATHS
from mcengine.papers.hansen_timmermann.views import VIEWS
from mcengine.papers.paper import Entry, Paper, Table, drawn_only, entry_from, proof

_LEVELS = (0.20, 0.10, 0.05, 0.01)
_PAPER_PATHS = 10_000
_TABLE_2 = proof("erratum-three-critical-values-of-0001")
_TOO_SMALL = "By the paper's own Table 1, this 5% point lies near 0.01." + _TABLE_2
_FLOOR = "The table has 0.001 for every value of about 0.01 or less, so this cell is no evidence either way." + _TABLE_2


def _search_rates(result: Result, level: float) -> Iterator[Any]:
    """One row for each cell and q."""
    regressors = np.arange(1, result.fixed["q"] + 1)
    rates = result.rejection_rate("maximum", above=[null_law(np.ones(q)).isf(level) for q in regressors])
    return rates.assign(q=np.resize(regressors, len(rates))).itertuples()


def _table1(result: Result, row: Callable[[Any], str] = lambda rate: f"q={rate.q}") -> list[Entry]:
    return [
        entry_from(rate, row(rate), f"alpha={level:.2f}") for level in _LEVELS for rate in _search_rates(result, level)
    ]


def _discretisation(literal: Result, ito: Result) -> list[Entry]:
    entries = _table1(ito, lambda rate: f"q={rate.q} ito") + _table1(literal, lambda rate: f"q={rate.q} literal")
    return sorted(entries, key=lambda entry: entry.row)


def _table2(result: Result) -> list[Entry]:
    entries = []
    quantiles = result.quantiles("maximum", [1 - level for level in _LEVELS])
    for index, point in enumerate(quantiles.itertuples()):
        q = index // len(_LEVELS) + 1
        level = _LEVELS[index % len(_LEVELS)]
        value, se = smallest_p_quantiles(np.ones(q), point.value, point.se)
        paper_se = se * math.sqrt(result.replications / _PAPER_PATHS)
        entries.append(Entry(f"q={q}", f"alpha={level:.2f}", value, se=se, paper_se=paper_se))
    return entries


def _ranges(result: Result) -> list[Entry]:
    entries = []
    for rate in _search_rates(result, 0.05):
        # Of the late range the paper says only that the rate exceeds 10%.
        bound = "_lower_bound" if (rate.first, rate.last) == (0.8, 0.9) else ""
        entries.append(entry_from(rate, f"lambda={rate.first}..{rate.last}", "rejection_rate_alpha=0.05" + bound))
    return entries


def _power(result: Result) -> list[Entry]:
    entries = []
    for rate in result.rejection_rate("statistic", above=null_law([1.0]).isf(0.05)).itertuples():
        row = f"c={rate.c:g}"
        column = f"lambda={rate.split:.2f}"
        entries.append(Entry(row, column, local_power(0.05, rate.c, rate.split), note="Exact."))
        entries.append(entry_from(rate, f"{row} simulated", column))
    return entries


def _minimum_cdf(result: Result) -> list[Entry]:
    levels = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
    return [entry_from(rate, f"alpha={level}", "cdf") for level in levels for rate in _search_rates(result, level)]


def location_shares(result: Result, cell: int, bins: int) -> tuple[Floats, Floats]:
    """The share of minima in each of `bins` equal ranges of splits, and the ranges' edges."""
    edges = np.linspace(result.fixed["first"], result.fixed["last"], bins + 1).round(12)
    return np.histogram(result.draws("split", cell), edges)[0] / result.replications, edges


def _locations(result: Result) -> list[Entry]:
    entries = []
    for cell, c in enumerate(result.grid["c"]):
        shares, edges = location_shares(result, cell, 8)
        for share, se, low, high in zip(
            shares, binomial_se(shares, result.replications), edges, edges[1:], strict=False
        ):
            entries.append(Entry(f"c={c:g}", f"lambda={low:g}..{high:g}", share, se=se))
    return entries


def _adjusted_rate(maxima: Floats, limit: Floats) -> tuple[float, float]:
    """The rate above the limit's simulated 95% point, with that point's error in the standard error."""
    margin = 1.96 * math.sqrt(0.05 * 0.95 / limit.size)
    points: Sequence[float] = np.quantile(limit, np.clip([0.95, 0.95 - margin, 0.95 + margin], 0, 1)).tolist()
    rate, high, low = (float(np.mean(maxima > point)) for point in points)
    return rate, math.hypot(binomial_se(rate, len(maxima)), (high - low) / (2 * 1.96))


def _limit_maxima(result: Result, q: int, n: int) -> Floats:
    """The limit law on a sample's own splits. It is the same for every alternative and kind of predictor."""
    count = LIMIT_PATHS * result.replications
    return simulate_maxima(n, trimmed_splits(n, result.fixed["trim"]), np.ones(q), count, count, result.seed, jobs=1)


def _finite_sample(result: Result) -> list[Entry]:
    entries = []
    grid = result.grid
    rates = {
        (column, q): list(result.rejection_rate(output, above=null_law(np.ones(q)).isf(0.05)).itertuples())
        for column, output in (("plain", "middle"), ("mined", "maximum"))
        for q in set(grid["q"])
    }
    limits = {(q, n): _limit_maxima(result, q, n) for q, n in set(zip(grid["q"], grid["n"], strict=True))}
    for cell, design in enumerate(grid.itertuples()):
        row = f"{'persistent' if design.persistence else 'iid'} q={design.q} n={design.n} c={design.c:g}"
        entries += [entry_from(rates[column, design.q][cell], row, column) for column in ("plain", "mined")]
        maxima = result.draws("maximum", cell)
        value, se = _adjusted_rate(maxima[~np.isnan(maxima)], limits[design.q, design.n])
        entries.append(dataclasses.replace(entries[-1], column="adjusted", value=value, se=se))
    return entries


def _bootstrap(result: Result) -> list[Entry]:
    return [
        entry_from(
            rate, f"persistence={rate.persistence:g} correlation={rate.correlation:g} n={rate.n} c={rate.c:g}", test
        )
        for test in ("asymptotic", "bootstrap")
        for rate in result.rejection_rate(f"p_{test}", below=0.05).itertuples()
    ]


_TEXT: dict[str, Any] = {"paper_replications": _PAPER_PATHS}

PAPER = Paper(
    "hansen-timmermann",
    "Hansen and Timmermann, Choice of sample split in out-of-sample forecast evaluation, working paper",
    (
        Table(
            "table1",
            "Rejection rates when the split is mined over [0.1, 0.9]",
            _table1,
            printed_decimals=4,
            paper_replications=_PAPER_PATHS,
        ),
        Table(
            "table2",
            "Split-adjusted critical values of the smallest p-value",
            _table2,
            decimals=5,
            printed_decimals=3,
            errata={(f"q={q}", "alpha=0.05"): _TOO_SMALL for q in (3, 4, 5)},
            undecided={(f"q={q}", "alpha=0.01"): _FLOOR for q in range(1, 6)},
        ),
        Table("section1", "Rejection rate of the mined 5% test, with one extra regressor", _ranges, **_TEXT),
        Table("section2.1.1", "Rejection rates when a short range of splits is mined", _ranges, **_TEXT),
        Table("section3.1_power", "Local power at 5%, exact and simulated", _power, **_TEXT),
        Table(
            "discretisation",
            "Table 1 by the paper's literal sums and by the exact Itô form",
            _discretisation,
            needs=("table1",),
        ),
        Table("finite_sample", "Size and power at 5% with recursive OLS", _finite_sample),
        Table("bootstrap", "Size and power at 5% of the adjusted test and its bootstrap", _bootstrap),
        Table(
            "section5.1",
            "Stock returns and the default spread or the dividend yield",
            compute=empirical.stocks,
            empirical=True,
            slips={
                (
                    "default_spread",
                    "last_split_yyyymm",
                ): "After 90% of the sample, evaluation begins in 2000:09. The slip may be our transcription's."
                + proof("possible-slip-the-last-split-of-the-stock-example")
            },
            other_data=(
                "The paper does not name its data's vendor or vintage, and leaves conventions open; ours were "
                "chosen to match."
            ),
        ),
        Table(
            "section5.2",
            "Inflation and four principal components",
            compute=empirical.inflation,
            empirical=True,
            other_data="The paper names neither its CPI vintage nor its scaling. "
            "With scaled components its conclusion reverses." + proof("the-inflation-example-turns-on-scaling"),
        ),
        Table("figure1", "Distribution of the smallest p-value", _minimum_cdf),
        Table("figure2", "Location of the smallest p-value", _locations),
        Table("figure3", "Distribution of the p-value under local alternatives"),
        Table(
            "figure4", "Stock returns: the test at every split", compute=drawn_only(empirical.stocks), empirical=True
        ),
        Table("figure5", "Inflation: the test at every split", compute=drawn_only(empirical.inflation), empirical=True),
    ),
    authors="Hansen and Timmermann",
    views=VIEWS,
    claims=CLAIMS,
)
