"""Backtests of Value-at-Risk from any source.

VaR is a positive loss, `level` is its tail probability, and a hit is a return strictly below minus the VaR.
Row t's VaR is the forecast for row t's return.
"""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Flags, Floats
from mcengine.checks import one_of, tail_probability, whole_number
from mcengine.data.kinds import SeriesLike, TableLike
from mcengine.data.series import align, single, warn
from mcengine.engine.execution.threads import simulate
from mcengine.errors import InputError
from mcengine.kernels.coverage import coverage_tails
from mcengine.kernels.hits import berkowitz, hit_statistics, null_berkowitz, null_hit_statistics
from mcengine.methods.backtest.result import SIGNIFICANCE as SIGNIFICANCE
from mcengine.methods.backtest.result import Backtest, Backtests, Outcome, TrafficLight
from mcengine.methods.critical_values.coverage_law import LONGEST_EXACT, TIE, null_block
from mcengine.methods.loss import tick_loss
from mcengine.methods.monte_carlo import p_value_and_se, simulation_count
from mcengine.methods.returns import warn_if_prices

_BASEL_DAYS = 250
_Value = TypeVar("_Value")


def backtest(
    returns: SeriesLike,
    var: TableLike,
    level: float | Sequence[float],
    *,
    pit: "TableLike | None" = None,
    var_as: str = "loss",
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Backtests:
    """Backtest one VaR series or several, on the days that all of them and the returns share.

    Parameters
    ----------
    var
        A series, which the result calls by its name or "var"; or a DataFrame or dict of them.
    level
        The tail probability: one for all columns, or one each.
    pit
        Probability integral transforms, one column or one each, for the Berkowitz test.
    var_as
        "loss", or "quantile" if `var` holds the return's quantile, which is minus the loss.
    dq_lags
        Lagged hits in the dynamic quantile regression, beside a constant and the VaR.
    simulations, seed
        For the simulated p-values; by default 20,000 draws, or fewer for very long samples.
    """
    sign = 1 if one_of("var_as", var_as, ("loss", "quantile")) == "loss" else -1
    data = align({"returns": returns, "var": var, "pit": pit}, drop_gaps=True)
    y = single("returns", data["returns"])
    columns = data["var"]
    if not columns.columns.is_unique:
        raise InputError("the VaR columns need different names")
    levels = _one_each("level", [tail_probability("level", value) for value in np.ravel(level).tolist()], columns)
    given: list[Floats | None] = [None]
    if "pit" in data:
        given = [_transforms(column) for _, column in data["pit"].items()]
    transforms = _one_each("pit", given, columns)
    warn_if_prices(y, "the backtest needs returns")
    found = {}
    for (name, column), own_level, own_pit in zip(columns.items(), levels, transforms, strict=True):
        losses = sign * column.to_numpy()
        _check_convention(name, y.to_numpy(), losses, own_level, var_as, own_pit)
        test = backtest_arrays(y.to_numpy(), losses, own_level, own_pit, dq_lags, simulations, seed, jobs)
        found[name] = dataclasses.replace(test, first=y.index[0], last=y.index[-1])
    return Backtests(found)


def checked_levels(level: float | Sequence[float]) -> list[float]:
    levels = list(dict.fromkeys(tail_probability("level", value) for value in np.ravel(level).tolist()))
    if not levels:
        raise InputError("give at least one level")
    return levels


def _one_each(name: str, values: list[_Value], columns: pd.DataFrame) -> list[_Value]:
    if len(values) not in (1, columns.shape[1]):
        raise InputError(f"give one {name}, or one for each of the {columns.shape[1]} VaR column(s); got {len(values)}")
    return values * (columns.shape[1] // len(values))


def _transforms(column: pd.Series) -> Floats:
    if not column.between(0, 1).all():
        raise InputError(f"{column.name} must lie from 0 to 1 to be a probability transform")
    if zeros := (column == 0).sum():
        warn(f"{column.name} is exactly 0 on {zeros} day(s), which decides the Berkowitz test; was it rounded?")
    return np.asarray(column.to_numpy())


def _check_convention(name: str, y: Floats, losses: Floats, level: float, var_as: str, pit: Floats | None) -> None:
    rate = np.mean(y < -losses)
    flipped = np.mean(y < losses)
    if rate > 0.5 + level / 2 and flipped < rate / 2:
        other = "quantile" if var_as == "loss" else "loss"
        raise InputError(
            f"{rate:.0%} of days are hits of {name}, so it seems to have the other sign. VaR is a positive loss, and a "
            f"quantile is minus that; use --var-as {other}"
        )
    size = np.median(np.abs(losses)) / (np.sqrt(np.mean(y**2)) or np.inf)
    if level <= 0.1 and (size > 40 or 0 < size < 0.08):
        warn(f"{name} is {size:.2g} times the typical return; are both in the same unit?")
    if pit is not None and np.sum((pit < level) != (y < -losses)) > 2 + 0.2 * np.sum(y < -losses):
        warn(
            f"the probability transforms fall below {level:g} on other days than the hits of {name}; are "
            f"they from one model?"
        )


def backtest_arrays(
    y: Floats,
    var: Floats,
    level: float,
    pit: Floats | None = None,
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Backtest:
    n = len(y)
    hits = y < -var
    lags = whole_number("dq_lags", dq_lags, 0, 100)
    if n < 2 * lags + 2:
        raise InputError(f"{n} day(s) are too few for a backtest with {lags} DQ lags")
    count = simulation_count(simulations, 300 * n * level + 100 * lags**2, 20_000)
    block = null_block(n, level)

    def outcome(statistic: float, df: int, null: Floats) -> Outcome:
        p_exact, p_exact_se = p_value_and_se(statistic - TIE * max(1, statistic), null)
        return Outcome(
            statistic=float(statistic),
            df=df,
            p_value=float(special.chdtrc(df, statistic)),
            p_exact=p_exact,
            p_exact_se=p_exact_se,
        )

    uc, ind, dq, rank = hit_statistics(hits, var, level, lags)
    null = simulate(lambda rng, size: null_hit_statistics(rng, size, var, level, lags), count, seed, block, jobs).T
    coverage = [outcome(uc, 1, null[0]), outcome(ind, 1, null[1]), outcome(uc + ind, 2, null[0] + null[1])]
    if n <= LONGEST_EXACT:
        exact = coverage_tails(n, level, np.array([uc, ind, uc + ind]) - TIE).tolist()
        coverage = [
            dataclasses.replace(test, p_exact=p, p_exact_se=0.0) for test, p in zip(coverage, exact, strict=True)
        ]
    tail = None
    if pit is not None:
        tail = outcome(
            berkowitz(pit, level),
            2,
            simulate(lambda rng, size: null_berkowitz(rng, size, n, level), count, seed, block, jobs),
        )
    return Backtest(
        level=level,
        observations=n,
        hits=int(hits.sum()),
        expected_hits=n * level,
        uc=coverage[0],
        ind=coverage[1],
        cc=coverage[2],
        dq=outcome(dq, int(rank), null[2]),
        berkowitz=tail,
        traffic_light=_traffic_light(hits, level),
        tick_loss=tick_loss(y + var, level),
    )


def _traffic_light(hits: Flags, level: float) -> TrafficLight:
    recent = hits[-_BASEL_DAYS:]
    count = int(recent.sum())
    probability = float(special.bdtr(count, len(recent), level))
    # In a very short sample even no hit has a probability above 95%.
    if probability < 0.95 or not count:
        zone = "green"
    elif probability < 0.9999:
        zone = "yellow"
    else:
        zone = "red"
    return TrafficLight(zone=zone, observations=len(recent), hits=count, probability=probability)
