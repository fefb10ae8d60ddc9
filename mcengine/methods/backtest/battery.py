"""All the tests of one VaR series, and their joint p-value."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.errors import InputError
from mcengine.kernels.coverage import coverage_tails
from mcengine.kernels.hits import Hits, berkowitz, hit_statistics
from mcengine.methods.backtest import shortfall
from mcengine.methods.backtest.faults import clustering_p_value, faults
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.null import Independent, Null, Overlapping, Tail, subsample_order
from mcengine.methods.backtest.result import Backtest, Outcome, ShortfallTests
from mcengine.methods.backtest.traffic_light import traffic_lights
from mcengine.methods.critical_values.coverage_law import LONGEST_EXACT, coverage_law_of
from mcengine.methods.loss import tick_loss
from mcengine.methods.monte_carlo import (
    TIE,
    Simulation,
    joint_test,
    p_value_and_se,
    simulated_p_value,
    simulation_count,
)
from mcengine.methods.wording import SIGNIFICANCE
from mcengine.threads import simulate

_COVERAGE = ("uc", "ind", "cc", "dq")
_QUESTIONS = (("uc",), ("ind", "cc", "dq", "de_conditional"), ("berkowitz", "de"), ("e",))


def _coverage_and_ranks(hits: Hits, var: Floats, level: float, lags: int) -> tuple[list[Floats], Floats]:
    uc, ind, dq, ranks = hit_statistics(hits, var, level, lags).T
    return [uc, ind, uc + ind, dq], ranks


def coverage_tests(hits: Hits, var: Floats, level: float, lags: int) -> Floats:
    """UC, independence, CC and DQ, in a row for each sequence."""
    return np.column_stack(_coverage_and_ranks(hits, var, level, lags)[0])


def _statistics(
    given: RiskForecasts, lags: int, hits: Hits, es_hits: Hits, excesses: Floats, tail: Tail
) -> dict[str, Floats]:
    """Those of the tests that the given columns and days allow. Large values reject."""
    has_dq = _has_dq(given, lags)
    coverage = coverage_tests(hits, _filled(given.var), given.level, lags if has_dq else 0)
    found = dict(zip(_COVERAGE if has_dq else _COVERAGE[:3], coverage.T, strict=False))
    if tail.hits.n:
        found["berkowitz"] = berkowitz(*tail, given.level)
    if es_hits.n:
        found["e"] = shortfall.e_process(es_hits, excesses, given.level, given.horizon)[1]
    if tail.hits.n and given.es is not None:
        mean, found["de_conditional"] = shortfall.du_escanciano(*tail, given.level)
        found["de"] = np.abs(mean)
    return found


def _has_dq(given: RiskForecasts, lags: int) -> bool:
    return len(given.y) >= 2 * lags + 2


def _filled(values: Floats) -> Floats:
    """DQ's regressor and the overlapping null need a value on every day."""
    known = np.isfinite(values)
    return values if known.all() else np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def _shares(names: list[str]) -> Floats:
    """Each question gets the same share of the level, which its tests divide."""
    shares = {}
    for question in _QUESTIONS:
        tests = [name for name in question if name in names]
        for name in tests:
            shares[name] = 1 / len(tests)
    return np.array([shares[name] for name in names])


def _freedom(name: str, dq_rank: Any) -> Any:
    """The degrees of freedom of a test's asymptotic law."""
    if name == "dq":
        return dq_rank
    if name == "de_conditional":
        return shortfall.DU_ESCANCIANO_LAGS
    if name in ("cc", "berkowitz"):
        return 2
    return 1


def _cost_of_a_sample(forecasts: RiskForecasts, lags: int) -> float:
    """Roughly, in normal draws."""
    n = len(forecasts.y)
    cost = 300 * n * forecasts.level
    if forecasts.es is not None:
        cost *= 3
    cost += 100 * lags**2
    if forecasts.horizon > 1:
        cost += 60 * n
    return cost


def _below_ties(statistic: Any) -> Any:
    return statistic - TIE * np.maximum(statistic, 1)


class PValues(NamedTuple):
    """A test's `p_value` and `p_exact`, for each series."""

    asymptotic: Floats
    exact: Floats


def backtest_rows(
    rng: np.random.Generator, tail: Tail, var: Floats, level: float, simulations: int, lags: int = 4
) -> dict[str, PValues]:
    """The coverage tests and Berkowitz's on many one-day series at once, as a study of them needs.

    `tail` has a sequence for each row of `var`, and each gets `simulations` null sequences of its own.
    """
    size, n = var.shape

    def statistics(of: Tail) -> tuple[dict[str, Floats], Floats]:
        coverage, ranks = _coverage_and_ranks(of.hits, var, level, lags)
        return dict(zip(_COVERAGE, coverage, strict=True), berkowitz=berkowitz(*of, level)), ranks

    observed, ranks = statistics(tail)
    simulated, _ = statistics(Independent(n, level).draw(rng, size * simulations))
    found = {}
    for name, values in observed.items():
        if name in _COVERAGE[:3]:
            law = coverage_law_of(name, n, level)
            exact = np.array([law.p_value(value) for value in values])
        else:
            exact = simulated_p_value(_below_ties(values), simulated[name].reshape(size, simulations).T)
        found[name] = PValues(special.chdtrc(_freedom(name, ranks), values), exact)
    return found


def _outcome(statistic: float, df: int, null: Floats, horizon: int) -> Outcome:
    p_exact, p_exact_se = p_value_and_se(_below_ties(statistic), null)
    p_value = float(special.chdtrc(df, statistic)) if horizon == 1 else math.nan
    return Outcome(statistic=statistic, df=df, p_value=p_value, p_exact=p_exact, p_exact_se=p_exact_se)


def _shortfall_tests(given: RiskForecasts, outcomes: dict[str, Outcome]) -> ShortfallTests | None:
    if given.es is None:
        return None
    e_value = p_e = math.nan
    peak = None
    if given.es_days.any():
        hits = Hits.from_flags(given.hits[given.es_days])
        final, evidence = shortfall.e_process(hits, given.excesses, given.level, given.horizon)
        e_value = math.exp(min(final[0], 700))
        p_e = math.exp(-evidence[0])
        if given.horizon == 1 and evidence[0] > 0:
            dates = given.labels[given.hits & given.es_days].tolist()
            peak = dates[shortfall.evidence(hits, given.excesses, given.level).argmax()]
    unconditional = outcomes.get("de")
    if unconditional is not None:
        signed = float(shortfall.du_escanciano(*given.tail, given.level)[0][0])
        p_value = float(2 * special.ndtr(-abs(signed))) if given.horizon == 1 else math.nan
        unconditional = dataclasses.replace(unconditional, statistic=signed, p_value=p_value)
    return ShortfallTests(
        z2=shortfall.z2(given.y, given.var, given.es, given.level),
        e_value=e_value,
        p_value=p_e,
        peak=peak,
        du_escanciano=unconditional,
        du_escanciano_conditional=outcomes.get("de_conditional"),
    )


def backtest_arrays(
    forecasts: RiskForecasts,
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    refitted: Floats | None = None,
) -> Backtest:
    """`refitted` has `coverage_tests` of the model's own simulated and refitted samples, for the verdict."""
    n = len(forecasts.y)
    level = forecasts.level
    horizon = forecasts.horizon
    lags = whole_number("dq_lags", dq_lags, 0, 100)
    period = forecasts.period
    if horizon > 1 and n < 3 * horizon:
        raise InputError(f"a horizon of {horizon:,} {period}s needs at least {3 * horizon:,} rows, got {n:,}")
    if n < 2:
        raise InputError(f"a backtest needs at least 2 {period}s, got {n}")
    cost = _cost_of_a_sample(forecasts, lags)
    simulation = Simulation(simulation_count(simulations, cost, 20_000), whole_number("seed", seed, 0), jobs)
    null: Null = Independent(n, level)
    if horizon > 1:
        null = Overlapping(_filled(forecasts.y), _filled(forecasts.var), level, horizon, simulation)
    given = forecasts.reordered(subsample_order(n, horizon))
    es_days = given.es_days
    pit_days = given.pit_days

    def draw(rng: np.random.Generator, size: int) -> Floats:
        tail = null.draw(rng, size)
        # The e-test is valid for any tail. An exponential one serves to show how it moves with the other tests.
        beyond = tail.on(es_days)
        excesses = -np.log(np.maximum(beyond.transforms / level, 1e-300))
        found = _statistics(given, lags, tail.hits, beyond.hits, excesses, tail.on(pit_days))
        return np.column_stack(list(found.values()))

    draws = simulate(draw, simulation.count, seed, null.block, jobs)
    hits = Hits.from_flags(given.hits)
    statistics = _statistics(given, lags, hits, Hits.from_flags(given.hits[es_days]), given.excesses, given.tail)
    observed = {name: float(one[0]) for name, one in statistics.items()}
    rank = 0
    cautions = []
    if _has_dq(given, lags):
        rank = int(hit_statistics(hits, _filled(given.var), level, lags)[0, 3])
    else:
        cautions = [f"the dynamic quantile test is left out, since with {lags} lags it needs {2 * lags + 2} {period}s"]
    names = list(observed)
    outcomes = {
        name: _outcome(observed[name], _freedom(name, rank), column, horizon)
        for name, column in zip(names, draws.T, strict=True)
    }
    if n <= LONGEST_EXACT and horizon == 1:
        exact = coverage_tails(n, level, [observed[name] - TIE for name in _COVERAGE[:3]]).tolist()
        for name, p in zip(_COVERAGE, exact, strict=False):
            outcomes[name] = dataclasses.replace(outcomes[name], p_exact=p, p_exact_se=0.0)
    valid = (names.index("e"),) if "e" in names else ()
    joint = joint_test(list(observed.values()), draws if refitted is None else refitted, _shares(names), valid)
    separate = dict(zip(names, joint.separate, strict=True))
    latest, worst = traffic_lights(forecasts)
    p_clustering = clustering_p_value(given.hits) if horizon == 1 else math.nan
    rejected = joint.p_value <= SIGNIFICANCE
    return Backtest(
        level=level,
        observations=n,
        hits=len(hits.days),
        expected_hits=n * level,
        uc=outcomes["uc"],
        ind=outcomes["ind"],
        cc=outcomes["cc"],
        dq=outcomes.get("dq", Outcome(math.nan, 0, math.nan, math.nan, math.nan)),
        berkowitz=outcomes.get("berkowitz"),
        traffic_light=latest,
        tick_loss=tick_loss((forecasts.y + forecasts.var)[forecasts.known], level),
        p_verdict=joint.p_value,
        p_verdict_se=joint.se,
        verdict_samples=joint.simulations,
        verdict_size=joint.size,
        simulations=simulation.count,
        p_clustering=p_clustering,
        faults=faults(given, separate, lags, simulation) if rejected else [],
        refitted=refitted is not None,
        horizon=horizon,
        es=_shortfall_tests(given, outcomes),
        worst_window=worst,
        hit_dates=forecasts.labels[forecasts.hits].tolist(),
        period=period,
        cautions=cautions,
    )
