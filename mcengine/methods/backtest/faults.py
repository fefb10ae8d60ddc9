"""What is wrong with a rejected VaR. Dependence and depth are judged given the number of hits, so as not to get
the blame for a wrong hit rate."""

import numpy as np
from scipy import special

from mcengine.arrays import Flags, Floats
from mcengine.kernels.hits import Hits, hit_statistics, independent_hits
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.shortfall import excess_p_value
from mcengine.methods.critical_values.coverage_law import null_block
from mcengine.methods.monte_carlo import TIE, Simulation, simulated_p_value
from mcengine.methods.wording import SIGNIFICANCE
from mcengine.threads import simulate

_PREDICTABLE = "its hits can be predicted from recent hits or from the VaR itself, so it tracks risk badly"


def _log_choose(n: int, k: "int | Floats") -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def clustering_p_value(hits: Flags) -> float:
    """The chance of so many hits that follow a hit, given their number k, which is hypergeometric."""
    n, k = len(hits), int(hits.sum())
    pairs = int(np.sum(hits[1:] & hits[:-1]))
    if not pairs:
        return 1.0
    runs = np.arange(1.0, k - pairs + 1)
    return min(
        float(np.exp(_log_choose(k - 1, runs - 1) + _log_choose(n - k + 1, runs) - _log_choose(n, k)).sum()), 1.0
    )


def _predictability_p_value(hits: Flags, var: Floats, lags: int, simulation: Simulation) -> float:
    """DQ about the observed hit rate."""
    n, rate = len(hits), float(hits.mean())
    if not 0 < rate < 1:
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


def _one_day_faults(given: RiskForecasts, threshold: float, lags: int, simulation: Simulation) -> list[str]:
    hits, found = given.hits, []
    if clustering_p_value(hits) <= threshold:
        found.append(f"its hits cluster ({np.sum(hits[1:] & hits[:-1]):,} came the day after another)")
    elif _predictability_p_value(hits, given.var, lags, simulation) <= threshold:
        found.append(_PREDICTABLE)
    tail = given.tail.transforms
    depth = -np.log(np.maximum(tail, 1e-300) / given.level).sum()  # a sum of standard exponentials
    if len(given.excesses) and excess_p_value(given.excesses) <= 2 * threshold:  # this p-value is conservative
        found.append(_low_shortfall(given))
    elif len(tail) and special.gammaincc(len(tail), depth) <= threshold / 2:
        found.append("the losses beyond it are larger than the model says")
    elif len(tail) and special.gammainc(len(tail), depth) <= threshold / 2:
        found.append("the losses beyond it are smaller than the model says")
    return found


def _low_shortfall(given: RiskForecasts) -> str:
    assert given.es is not None
    loss, expected = -given.y[given.hits].mean(), given.es[given.hits].mean()
    if loss > expected:
        return f"its expected shortfall is too low: the hits lost {loss / expected - 1:.0%} more than it said"
    return "its expected shortfall is too low on some days, whose losses went far beyond it"


def faults(given: RiskForecasts, p_values: dict[str, float], lags: int, simulation: Simulation) -> list[str]:
    """`p_values` are the single tests'."""
    count, expected = int(given.hits.sum()), len(given.y) * given.level
    found = []
    if p_values["uc"] <= SIGNIFICANCE:
        amount, risk = ("many", "understates") if count > expected else ("few", "overstates")
        found.append(f"it has too {amount} hits ({count:,} for {expected:,.1f} expected), so it {risk} risk")
    if given.horizon == 1:
        # Once one fault explains the rejection, another needs stronger evidence.
        found += _one_day_faults(given, SIGNIFICANCE / 5 if found else SIGNIFICANCE, lags, simulation)
    elif not found:  # overlapping hits have no law given their number
        if min(p_values["ind"], p_values["dq"]) <= SIGNIFICANCE / 2:
            found.append(_PREDICTABLE)
        if p_values.get("berkowitz", 1) <= SIGNIFICANCE:
            found.append("the losses beyond it are not of the size that the model says")
    if not found and p_values.get("de_conditional", 1) <= SIGNIFICANCE / 2:
        found.append("its deepest losses come close together")
    if not found and p_values.get("e", 1) <= SIGNIFICANCE and given.excesses.mean() > 1:
        found.append(_low_shortfall(given))
    return found
