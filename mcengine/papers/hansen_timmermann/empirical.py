"""The paper's section 5. It leaves its conventions open; ours were chosen to match its figures."""

import warnings

import numpy as np

from mcengine.errors import InputError, ResultWarning
from mcengine.methods.critical_values.split_law import trimmed_splits
from mcengine.methods.split import split, split_design
from mcengine.methods.split.factors import factor_errors
from mcengine.methods.split.nested import nested_errors
from mcengine.methods.split.result import SplitTest
from mcengine.methods.split.search import Comparison
from mcengine.papers.hansen_timmermann import data
from mcengine.papers.paper import INPUT, Entry, Findings, Inputs, Settings
from mcengine.papers.sources import Sources

_FACTORS = 4


def _summary(row: str, test: SplitTest, columns: dict[str, str]) -> list[Entry]:
    values = {"T_min": test.statistic_min, "T_max": test.statistic_max, "p_min": test.p_min}
    entries = [Entry(row, columns.get(name, name), value) for name, value in values.items()]
    return [*entries, Entry(row, columns.get("adjusted_p", "adjusted_p"), test.p_adjusted, se=test.p_adjusted_se)]


def stocks(inputs: Inputs, settings: Settings) -> Findings:
    sources = Sources(inputs)
    pairs = data.stock_pairs(sources)
    bounds = {
        "default_spread": {"adjusted_p": "adjusted_p_lower_bound"},
        "dividend_yield": {"p_min": "p_min_upper_bound"},
    }
    entries = []
    tests = {}
    for name, (y, x) in pairs.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # persistence, which the last row answers
            tests[name] = split(y, x, jobs=inputs.jobs, **settings)
            robust = split(y, x, nw_lags=settings["nw_lags"], bootstrap=1999, jobs=inputs.jobs)
        entries += _summary(name, tests[name], bounds[name])
        row = f"{name}, estimated weight"
        entries += [*_summary(row, robust, {})[2:], Entry(row, "weight", robust.weights[0])]
        entries.append(Entry(row, "bootstrap_p", robust.p_bootstrap or np.nan, se=robust.p_bootstrap_se or np.nan))
    spread = tests["default_spread"]
    # The paper counts the month that only supplies a lag. So its splits are shares of all the months.
    months = pairs["default_spread"][0].index
    first, last = trimmed_splits(len(months), 0.1)[[0, -1]].tolist()
    facts = {"observations": len(months), "initial_observations": first}
    entries += [Entry("default_spread", name, value, note=INPUT) for name, value in facts.items()]
    for name, before in (("first_split_yyyymm", first), ("last_split_yyyymm", last)):
        entries.append(Entry("default_spread", name, int(months[before].strftime("%Y%m"))))
    return sources.findings(entries, drawn={"Default spread": spread})


def inflation(inputs: Inputs, settings: Settings) -> Findings:
    """The components are extracted from 1960 on, and the targets start in 1970."""
    sources = Sources(inputs)
    panel, rate = data.panel(sources), data.inflation_rate(sources)
    if len(panel) != 576 or not rate.reindex(panel.index).notna().all():
        raise InputError("the panel and the consumer prices must both have every month from 1960 to 2007")
    origins = panel.loc["1969-12":].index[:-1]
    x = np.column_stack([np.ones(len(origins)), rate[origins], rate.shift()[origins]])
    y = rate.shift(-1)[origins].to_numpy()
    dates = origins + 1
    design = split_design(len(y), **settings)
    benchmark = nested_errors(x[None], y[None], 3)[0][0]
    entries = []
    tests = {}
    for row, name, scale in (
        ("inflation", "Unscaled components", False),
        ("inflation, scaled", "Scaled components", True),
    ):
        errors = factor_errors(x, panel.to_numpy()[:-1], y, _FACTORS, scale, 1, int(design.splits[0]))
        comparison = Comparison(
            dates=dates, benchmark=benchmark, large=errors, eigenvalues=np.ones(_FACTORS), design=design
        )
        test = tests[name] = comparison.test(len(errors) // 2, simulations=None, seed=0, jobs=inputs.jobs)
        entries += _summary(row, test, {"adjusted_p": "adjusted_p_lower_bound"} if not scale else {})
        ends = test.path["statistic"].iloc[[0, -1]]
        entries += [
            Entry(row, column, value)
            for column, value in zip(("T_first_approx", "T_last_lower_bound"), ends, strict=True)
        ]
    entries += [
        Entry("inflation", "series", panel.shape[1], note=INPUT),
        Entry("inflation", "factors", _FACTORS, note=INPUT),
    ]
    return sources.findings(entries, drawn=tests)
