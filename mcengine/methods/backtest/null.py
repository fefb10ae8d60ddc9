"""The hits of a correct VaR, simulated: independent for one day, and overlapping for several."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from mcengine import kernels
from mcengine.arrays import Flags, Floats, Integers
from mcengine.kernels.hits import Hits, independent_hits
from mcengine.methods.critical_values.coverage_law import null_block
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.overlap import ErrorModel

_JITTER = 0.1  # of the daily shocks' size, so that no sums tie
_MOST_SUMS = 4_000_000


class Tail(NamedTuple):
    """Hits, and the probability transform of each."""

    hits: Hits
    transforms: Floats

    def on(self, days: Flags) -> "Tail":
        """As if there were only those days."""
        if days.all():
            return self
        kept = days[self.hits.days]
        places = np.cumsum(days)[self.hits.days[kept]] - 1
        return Tail(Hits(self.hits.rows[kept], places, self.hits.size, int(days.sum())), self.transforms[kept])


class Null(Protocol):
    block: int

    def draw(self, rng: np.random.Generator, size: int) -> Tail: ...


def subsample_order(n: int, horizon: int) -> Integers:
    """Every H-th day from the first, then from the second, and so on. In this order, neighbours do not overlap."""
    return np.argsort(np.arange(n) % horizon, kind="stable")


class Independent:
    def __init__(self, n: int, level: float) -> None:
        self._n = n
        self._level = level
        self.block = null_block(n, level)

    def draw(self, rng: np.random.Generator, size: int) -> Tail:
        hits = independent_hits(rng, size, self._n, self._level)
        return Tail(hits, self._level * rng.random(len(hits.days)))


class Overlapping:
    """Sums of H daily shocks, in `subsample_order`, with a VaR that is exactly right for them.

    How long a run of hits lasts depends on the shocks' tails. So they are drawn from the data's own: the daily returns
    that the sums imply, each over its day's VaR.
    """

    def __init__(self, y: Floats, var: Floats, level: float, horizon: int, simulation: Simulation) -> None:
        self._level = level
        self._horizon = horizon
        self._order = subsample_order(len(y), horizon)
        self.block = int(np.clip(200_000 // len(y), 1, 1000))
        scale = var if var.min() > 0 else 1.0
        daily = ErrorModel(y, horizon).innovations[: len(y)] / scale
        self._pool = (daily - daily.mean()) / daily.std()
        # Enough sums that their quantile's error is nothing beside that of the sample's hit rate.
        wanted = max(simulation.count * len(y), 100 * horizon / level)
        rows = math.ceil(min(wanted, _MOST_SUMS) / len(y))
        sums = self._sums(np.random.default_rng([simulation.seed, 1]), rows).ravel()
        kept = math.ceil(level * len(sums))
        self._lowest = np.sort(np.partition(sums, kept)[: kept + 1])

    def _sums(self, rng: np.random.Generator, size: int) -> Floats:
        shape = size, len(self._order) + self._horizon
        totals = np.cumsum(rng.choice(self._pool, shape) + _JITTER * kernels.standard_normal(rng, shape), axis=1)
        return totals[:, self._horizon :] - totals[:, : -self._horizon]

    def draw(self, rng: np.random.Generator, size: int) -> Tail:
        sums = self._sums(rng, size)[:, self._order]
        hits = Hits.from_flags(sums < self._lowest[-1])
        ranks = np.searchsorted(self._lowest, sums[hits.rows, hits.days]) + 0.5
        return Tail(hits, self._level * ranks / len(self._lowest))
