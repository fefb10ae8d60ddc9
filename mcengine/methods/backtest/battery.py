"""All the tests of one VaR series, and their joint p-value."""

import dataclasses

import numpy as np
from scipy import special

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.engine.execution.threads import simulate
from mcengine.errors import InputError
from mcengine.kernels.coverage import coverage_tails
from mcengine.kernels.hits import Hits, berkowitz, hit_statistics, independent_hits, observed_berkowitz
from mcengine.methods.backtest.faults import clustering_p_value, faults
from mcengine.methods.backtest.result import Backtest, Outcome
from mcengine.methods.backtest.traffic_light import traffic_light
from mcengine.methods.critical_values.coverage_law import LONGEST_EXACT, null_block
from mcengine.methods.loss import tick_loss
from mcengine.methods.monte_carlo import TIE, Simulation, joint_test, p_value_and_se, simulation_count
from mcengine.methods.wording import SIGNIFICANCE

# Equal shares of the level go to the hit rate, to the three tests of dynamics together, and to the tail.
_SHARES = np.array([1, 1 / 3, 1 / 3, 1 / 3, 1])


def coverage_tests(hits: Hits, var: Floats, level: float, lags: int) -> Floats:
    """UC, independence, CC and DQ, in a row for each sequence."""
    uc, ind, dq, _ = hit_statistics(hits, var, level, lags).T
    return np.column_stack([uc, ind, uc + ind, dq])


def _outcome(statistic: float, df: int, null: Floats) -> Outcome:
    p_exact, p_exact_se = p_value_and_se(statistic - TIE * max(1, statistic), null)
    p_value = float(special.chdtrc(df, statistic))
    return Outcome(statistic=float(statistic), df=df, p_value=p_value, p_exact=p_exact, p_exact_se=p_exact_se)


def backtest_arrays(
    y: Floats,
    var: Floats,
    level: float,
    pit: Floats | None = None,
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    refitted: Floats | None = None,
) -> Backtest:
    """`refitted` has `coverage_tests` of the model's own simulated and refitted samples, for the verdict."""
    n = len(y)
    hits = y < -var
    lags = whole_number("dq_lags", dq_lags, 0, 100)
    if n < 2 * lags + 2:
        raise InputError(f"{n} day(s) are too few for a backtest with {lags} DQ lags")
    simulation = Simulation(simulation_count(simulations, 300 * n * level + 100 * lags**2, 20_000), seed, jobs)

    def draw(rng: np.random.Generator, size: int) -> Floats:
        simulated = independent_hits(rng, size, n, level)
        tests = coverage_tests(simulated, var, level, lags)
        return (
            tests if pit is None else np.c_[tests, berkowitz(simulated, level * rng.random(len(simulated.days)), level)]
        )

    null = simulate(draw, simulation.count, seed, null_block(n, level), jobs)
    uc, ind, dq, rank = hit_statistics(Hits.from_flags(hits), var, level, lags)[0]
    observed, freedom = [uc, ind, uc + ind, dq], [1, 1, 2, int(rank)]
    if pit is not None:
        observed.append(observed_berkowitz(pit, level))
        freedom.append(2)
    outcomes = list(map(_outcome, observed, freedom, null.T))
    if n <= LONGEST_EXACT:
        for index, p in enumerate(coverage_tails(n, level, np.array(observed[:3]) - TIE).tolist()):
            outcomes[index] = dataclasses.replace(outcomes[index], p_exact=p, p_exact_se=0.0)
    joint = joint_test(observed, null if refitted is None else refitted, _SHARES[: len(observed)])
    rejected = joint.p_value <= SIGNIFICANCE
    return Backtest(
        level=level,
        observations=n,
        hits=int(hits.sum()),
        expected_hits=n * level,
        uc=outcomes[0],
        ind=outcomes[1],
        cc=outcomes[2],
        dq=outcomes[3],
        berkowitz=None if pit is None else outcomes[4],
        traffic_light=traffic_light(hits, level),
        tick_loss=tick_loss(y + var, level),
        p_verdict=joint.p_value,
        p_verdict_se=joint.se,
        verdict_samples=joint.simulations,
        verdict_size=joint.size,
        simulations=simulation.count,
        p_clustering=clustering_p_value(hits),
        faults=faults(hits, var, level, pit, joint.separate[0], lags, simulation) if rejected else [],
        refitted=refitted is not None,
    )
