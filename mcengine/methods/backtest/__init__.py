"""Backtests of Value-at-Risk from any source.

VaR is a positive loss, `level` is its tail probability, and a hit is a return strictly below minus the VaR.
Row t's VaR is the forecast for row t's return.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats
from mcengine.checks import one_of, tail_probability, whole_number
from mcengine.data.dates import label
from mcengine.data.series import align, single, warn
from mcengine.engine.execution.threads import simulate
from mcengine.errors import InputError
from mcengine.kernels.coverage import coverage_tails
from mcengine.kernels.hits import berkowitz, hit_statistics, null_berkowitz, null_hit_statistics
from mcengine.methods.critical_values.coverage_law import LONGEST_EXACT, TIE, null_block
from mcengine.methods.loss import tick_loss
from mcengine.methods.monte_carlo import p_value_and_se, simulation_count
from mcengine.methods.returns import warn_if_prices

SIGNIFICANCE = 0.05
_BASEL_DAYS = 250
_TITLES = {
    "uc": "coverage",
    "ind": "independence",
    "cc": "conditional coverage",
    "dq": "dynamic quantile",
    "berkowitz": "Berkowitz tail",
}


@dataclass(frozen=True)
class Outcome:
    """`p_value` is asymptotic. `p_exact` is for this sample size, and simulated if it has a standard error."""

    statistic: float
    df: int
    p_value: float
    p_exact: float
    p_exact_se: float


@dataclass(frozen=True)
class TrafficLight:
    """Basel's zone, from the last 250 days. `probability` is that of so many hits or fewer."""

    zone: str
    observations: int
    hits: int
    probability: float


@dataclass(frozen=True)
class Backtest:
    level: float
    observations: int
    hits: int
    expected_hits: float
    uc: Outcome
    ind: Outcome
    cc: Outcome
    dq: Outcome
    berkowitz: Outcome | None
    traffic_light: TrafficLight
    tick_loss: float
    first: Any = None
    last: Any = None

    @property
    def tests(self) -> dict[str, Outcome]:
        return {name: getattr(self, name) for name in _TITLES if getattr(self, name) is not None}

    @property
    def rejected_by(self) -> list[str]:
        return [name for name, outcome in self.tests.items() if outcome.p_exact <= SIGNIFICANCE]

    @property
    def verdict(self) -> str:
        if not self.rejected_by:
            weak = " With so few hits expected, the tests have little power." if self.expected_hits < 5 else ""
            return f"No test rejects this VaR at 5%.{weak}"
        direction = f"; it has too {'many' if self.hits > self.expected_hits else 'few'} hits" * (
            "uc" in self.rejected_by
        )
        return (
            f"Rejected at 5% by {len(self.rejected_by)} of {len(self.tests)} tests "
            f"({', '.join(map(_TITLES.__getitem__, self.rejected_by))}){direction}."
        )

    def __repr__(self) -> str:
        span, light = f", {label(self.first)} to {label(self.last)}" * (self.first is not None), self.traffic_light
        lines = [
            f"{self.observations:,} days{span}: {self.hits:,} hits at level {self.level:g}, "
            f"{self.expected_hits:,.1f} expected",
            f"  {'':<21}{'statistic':>10}{'df':>4}{'asymptotic p':>14}{'finite-sample p':>17}",
        ]
        for name, test in self.tests.items():
            error = f" (s.e. {test.p_exact_se:.1g})" if test.p_exact_se else ""
            lines.append(
                f"  "
                f"{_TITLES[name]:<21}{test.statistic:>10.3f}{test.df:>4}{test.p_value:>14.3g}{test.p_exact:>17.3g}{error}"
            )
        lines.append(
            f"  traffic light {light.zone} ({light.hits} hits in the last {light.observations} days); tick "
            f"loss {self.tick_loss:.4g}"
        )
        return "\n".join([*lines, self.verdict])


class Backtests(Mapping[str, Backtest]):
    """One backtest for each VaR column."""

    def __init__(self, by_column: dict[str, Backtest]) -> None:
        self._by_column = by_column

    def __getitem__(self, column: str) -> Backtest:
        return self._by_column[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_column)

    def __len__(self) -> int:
        return len(self._by_column)

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}: {found!r}" for name, found in self.items())


def backtest(
    returns: Any,
    var: Any,
    level: float | Sequence[float],
    *,
    pit: Any = None,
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
    y, columns = single("returns", data["returns"]), data["var"]
    if not columns.columns.is_unique:
        raise InputError("the VaR columns need different names")
    levels = _one_each("level", [tail_probability("level", value) for value in np.ravel(level).tolist()], columns)
    transforms = _one_each(
        "pit", [_transforms(column) for _, column in data["pit"].items()] if "pit" in data else [None], columns
    )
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


def _one_each(name: str, values: list[Any], columns: pd.DataFrame) -> list[Any]:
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
    rate, flipped = np.mean(y < -losses), np.mean(y < losses)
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
    n, hits, lags = len(y), y < -var, whole_number("dq_lags", dq_lags, 0, 100)
    if n < 2 * lags + 2:
        raise InputError(f"{n} day(s) are too few for a backtest with {lags} DQ lags")
    count = simulation_count(simulations, 300 * n * level + 100 * lags**2, 20_000)
    block = null_block(n, level)

    def outcome(statistic: float, df: int, null: Floats) -> Outcome:
        simulated = p_value_and_se(statistic - TIE * max(1, statistic), null)
        return Outcome(float(statistic), df, float(special.chdtrc(df, statistic)), *simulated)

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
        level,
        n,
        int(hits.sum()),
        n * level,
        coverage[0],
        coverage[1],
        coverage[2],
        outcome(dq, int(rank), null[2]),
        tail,
        _traffic_light(hits, level),
        tick_loss(y + var, level),
    )


def _traffic_light(hits: Any, level: float) -> TrafficLight:
    recent = hits[-_BASEL_DAYS:]
    count = int(recent.sum())
    probability = float(special.bdtr(count, len(recent), level))
    # In a very short sample even no hit has a probability above 95%.
    zone = "green" if probability < 0.95 or not count else "yellow" if probability < 0.9999 else "red"
    return TrafficLight(zone, len(recent), count, probability)
