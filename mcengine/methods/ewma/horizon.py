"""VaR and expected shortfall of the sum of several days' returns, which has no closed law and so is simulated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcengine.arrays import Floats, Integers
from mcengine.checks import whole_number
from mcengine.errors import InputError
from mcengine.kernels.ewma import Futures
from mcengine.threads import in_threads

_STEPS_FOR_AN_ANSWER = 500_000_000  # days of all paths: a few seconds
_MOST_STEPS_HELD = 200_000_000
_TAIL_DRAWS = 200


@dataclass(frozen=True)
class Horizon:
    days: int = 1
    simulations: int | None = None
    seed: int = 0
    jobs: int | None = None

    def futures(self, laws: int, level: float) -> Futures:
        """As many paths as asked; or up to a million, as time allows for so many laws."""
        if self.simulations is None:
            affordable = min(_STEPS_FOR_AN_ANSWER // laws, 10_000_000) // self.days
            paths = max(min(affordable, 1_000_000), 20_000, math.ceil(_TAIL_DRAWS / level))
        else:
            paths = whole_number(f"at level {level:g}, simulations", self.simulations, math.ceil(10 / level))
        if paths * self.days > _MOST_STEPS_HELD:
            raise InputError(f"{paths:,} paths of {self.days:,} days are too many to hold; lower --simulations")
        return Futures(np.random.default_rng(whole_number("seed", self.seed, 0)), paths, self.days)


@dataclass(frozen=True)
class SumForecasts:
    """For each day, in the returns' unit. `risk` is (days, levels, 4): VaR, ES, and their standard errors."""

    volatility: Floats
    risk: Floats
    transforms: Floats


def _risk(ordered: Floats, level: float) -> list[float]:
    size = len(ordered)
    rank = round(level * size)
    spread = math.sqrt(size * level * (1 - level))  # the standard deviation of the quantile's rank
    reach = math.ceil(spread)
    var = -ordered[rank]
    beyond = -ordered[:rank] - var
    mean = beyond.sum() / size
    var_se = (ordered[rank + reach] - ordered[rank - reach]) * spread / (2 * reach)
    es_se = math.sqrt((beyond @ beyond / size - mean**2) / size) / level
    return [var, var + mean / level, var_se, es_se]


def simulate_sums(
    sums: Callable[[Futures, int], Floats],
    laws: Integers,
    scales: Floats,
    outcomes: Floats,
    levels: list[float],
    horizon: Horizon,
) -> SumForecasts:
    """Day t's sum is scales[t] times one of law number laws[t], which `sums` draws; -1 stands for no forecast.

    The last day is tomorrow, which gets the most paths. `outcomes` are NaN where they are not known yet.
    """
    found = SumForecasts(
        np.full(len(laws), np.nan), np.full((len(laws), len(levels), 4), np.nan), np.full(len(laws), np.nan)
    )

    def fill(futures: Futures, days: Integers) -> None:
        ordered = np.sort(sums(futures, int(laws[days[0]])))
        found.volatility[days] = scales[days] * ordered.std()
        found.risk[days] = scales[days, None, None] * np.array([_risk(ordered, level) for level in levels])
        ranks = np.searchsorted(ordered, outcomes[days] / scales[days])
        found.transforms[days] = np.where(np.isnan(outcomes[days]), np.nan, (ranks + 0.5) / (len(ordered) + 1))

    order = np.argsort(laws, kind="stable")
    law_starts = np.flatnonzero(np.diff(laws[order])) + 1
    groups = [days for days in np.split(order, law_starts) if laws[days[0]] >= 0]
    shared = horizon.futures(len(groups), min(levels))
    in_threads(lambda days: fill(shared, days), groups, horizon.jobs, label="Simulating")
    if len(groups) > 1:
        fill(horizon.futures(1, min(levels)), np.array([len(laws) - 1]))
    return found


def later_sums(y: Floats, days: int) -> Floats:
    """Of each day's return and those after it; NaN where they pass the sample's end, as tomorrow's do."""
    return np.r_[np.convolve(y, np.ones(days), "valid"), np.full(days, np.nan)]
