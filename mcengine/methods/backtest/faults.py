"""What is wrong with a rejected VaR. Dependence and depth are judged given the number of hits, so as not to get
the blame for a wrong hit rate."""

import math

import numpy as np
from scipy import special

from mcengine.arrays import Flags, Floats
from mcengine.data.dates import label
from mcengine.kernels.hits import Hits, hit_statistics, independent_hits
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.shortfall import evidence, excess_evidence
from mcengine.methods.critical_values.coverage_law import null_block
from mcengine.methods.monte_carlo import TIE, Simulation, simulated_p_value
from mcengine.methods.wording import SIGNIFICANCE
from mcengine.threads import simulate

_LEAST_OVERRUN = 0.01
_PREDICTABLE = "its hits can be predicted from recent hits or from the VaR itself, so it tracks risk badly"


def _log_choose(n: int, k: "int | Floats") -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def clustering_p_value(hits: Flags) -> float:
    """The chance of so many hits that follow a hit, given their number k, which is hypergeometric."""
    n = len(hits)
    k = int(hits.sum())
    pairs = int(np.sum(hits[1:] & hits[:-1]))
    if not pairs:
        return 1.0
    runs = np.arange(1.0, k - pairs + 1)
    log_chances = _log_choose(k - 1, runs - 1) + _log_choose(n - k + 1, runs) - _log_choose(n, k)
    return min(float(np.exp(log_chances).sum()), 1.0)


def _predictability_p_value(hits: Flags, var: Floats, lags: int, simulation: Simulation) -> float:
    """DQ about the observed hit rate."""
    n = len(hits)
    rate = float(hits.mean())
    if not 0 < rate < 1 or n < 2 * lags + 2:
        return 1.0

    def dq(sequences: Hits) -> Floats:
        return hit_statistics(sequences, var, rate, lags)[:, 2]

    count = min(simulation.count, 2000)
    null = simulate(
        lambda rng, size: dq(independent_hits(rng, size, n, rate)),
        count,
        simulation.seed,
        null_block(n, rate),
        simulation.jobs,
    )
    return float(simulated_p_value(dq(Hits.from_flags(hits))[0] - TIE, null))


def _one_day_faults(
    given: RiskForecasts, p_values: dict[str, float], threshold: float, lags: int, simulation: Simulation
) -> list[str]:
    hits = given.hits
    found = []
    if clustering_p_value(hits) <= threshold:
        found.append(f"its hits cluster ({np.sum(hits[1:] & hits[:-1]):,} came the {given.period} after another)")
    elif p_values.get("dq", 1) <= SIGNIFICANCE:
        known = given.known
        if _predictability_p_value(hits[known], given.var[known], lags, simulation) <= threshold:
            found.append(_PREDICTABLE)
    tail = given.tail.transforms
    depth = -np.log(np.maximum(tail, 1e-300) / given.level).sum()  # a sum of standard exponentials
    if excess_evidence(given.excesses).max(initial=0) >= -math.log(2 * threshold):  # this test is conservative
        found.append(_low_shortfall(given))
    elif len(tail) and special.gammaincc(len(tail), depth) <= threshold / 2:
        found.append("the losses beyond it are larger than the model says")
    elif len(tail) and special.gammainc(len(tail), depth) <= threshold / 2:
        found.append("the losses beyond it are smaller than the model says")
    return found


def _low_shortfall(given: RiskForecasts) -> str:
    """The tests remember their highest evidence, so the fault may lie in an early part of the sample alone."""
    assert given.es is not None
    hits = Hits.from_flags(given.hits[given.es_days])
    days = np.flatnonzero(given.hits & given.es_days)
    overruns = np.cumsum(-given.y[days]) / np.cumsum(given.es[days]) - 1  # of the hits so far
    peak = len(days) - 1
    expected = np.full(len(days), given.level * hits.n)
    remark = ""
    if given.horizon == 1:
        enough_evidence = -math.log(SIGNIFICANCE)
        path = evidence(hits, given.excesses, given.level)
        expected = given.level * (hits.days + 1.0)
        if path.max() < enough_evidence:
            path = excess_evidence(given.excesses)
            expected = np.arange(1.0, len(days) + 1)
            remark = " (judged given their number, unlike the e-value)"
        if path[-1] < enough_evidence or overruns[-1] < _LEAST_OVERRUN:
            peak = int(path.argmax())
    text = "its expected shortfall is too low"
    which = "the hits"
    if peak < len(days) - 1:
        text = f"its expected shortfall was too low up to {label(given.labels[days[peak]])}, when the evidence peaked"
        which = "the hits until then"
    if overruns[peak] >= _LEAST_OVERRUN:
        return f"{text}: {which} lost {overruns[peak]:.0%} more than it said{remark}"
    times = given.excesses[: peak + 1].sum() / expected[peak]
    return f"{text}: the losses of {which} beyond the VaR were {times:.2f} times what it allowed for{remark}"


def _wrong_count(given: RiskForecasts) -> str:
    count = int(given.hits.sum())
    expected = len(given.y) * given.level
    amount, risk = ("many", "understates") if count > expected else ("few", "overstates")
    text = f"it has too {amount} hits ({count:,} for {expected:,.1f} expected)"
    # Missing days add hits, and days with no position have none, whatever the VaR's size.
    misleading = ~given.known if count > expected else (given.y == 0) & (given.var == 0)
    return text if misleading.any() else f"{text}, so it {risk} risk"


def faults(given: RiskForecasts, p_values: dict[str, float], lags: int, simulation: Simulation) -> list[str]:
    """`p_values` are the single tests'."""
    found = [_wrong_count(given)] if p_values["uc"] <= SIGNIFICANCE else []
    if given.horizon == 1:
        # Once one fault explains the rejection, another needs stronger evidence.
        found += _one_day_faults(given, p_values, SIGNIFICANCE / 5 if found else SIGNIFICANCE, lags, simulation)
    elif not found:  # overlapping hits have no law given their number
        if min(p_values["ind"], p_values.get("dq", 1)) <= SIGNIFICANCE / 2:
            found.append(_PREDICTABLE)
        if p_values.get("berkowitz", 1) <= SIGNIFICANCE:
            found.append("the losses beyond it are not of the size that the model says")
    if not found and p_values.get("de_conditional", 1) <= SIGNIFICANCE / 2:
        found.append("its deepest losses come close together")
    if not found and p_values.get("e", 1) <= SIGNIFICANCE:
        found.append(_low_shortfall(given))
    # In a short sample no hit at all is as extreme as many, which keeps the two-sided test from rejecting.
    so_many = special.bdtrc(int(given.hits.sum()) - 1, len(given.y), given.level)
    if not found and given.horizon == 1 and so_many <= SIGNIFICANCE / 2:
        found.append(_wrong_count(given) + f" (one-sided p = {so_many:.2g})")
    return found
