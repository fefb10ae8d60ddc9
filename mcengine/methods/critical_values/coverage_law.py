"""The finite-sample laws of the coverage tests, for n days with independent hits."""

import functools

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.kernels.hits import hit_statistics, independent_hits
from mcengine.methods.monte_carlo import TIE, simulation_count
from mcengine.threads import simulate

TESTS = ("uc", "ind", "cc")

LONGEST_EXACT = 10_000  # days; the number of outcomes grows with their square


def null_block(days: int, level: float) -> int:
    """How many simulated sequences to hold at once."""
    return int(np.clip(1_000_000 / (days * level), 1, 4000))


class CoverageLaw:
    """The law of one test's statistic at the VaR's tail probability `level`: exact, or simulated if long."""

    def __init__(self, test: str, days: int, level: float, seed: int = 0) -> None:
        one_of("coverage test", test, TESTS)
        days = whole_number("the number of days", days, 2, 10**7)
        level = number_between("level", level, 0, 1)
        self.draws: Floats | None = None
        if days <= LONGEST_EXACT:
            probabilities, statistics = kernels.coverage_law(days, level)
            values = getattr(statistics, test)
        else:
            count = simulation_count(None, 40 * days * level, 200_000)
            flat = np.zeros(days)
            uc, ind = simulate(
                lambda rng, size: hit_statistics(independent_hits(rng, size, days, level), flat, level, 0),
                count,
                seed,
                null_block(days, level),
            ).T[:2]
            by_test = {"uc": uc, "ind": ind, "cc": uc + ind}
            values = self.draws = by_test[test]
            probabilities = np.full(count, 1 / count)
        order = np.argsort(values)
        self._values: Floats = values[order]
        self._at_or_above = np.r_[np.cumsum(probabilities[order][::-1])[::-1], 0.0]

    def p_value(self, statistic: float) -> float:
        """The probability of a statistic at or above this one."""
        return min(float(self._at_or_above[np.searchsorted(self._values, statistic - TIE)]), 1.0)

    def quantile(self, probability: float) -> float:
        """The smallest value that the statistic exceeds with at most 1 - `probability`."""
        return float(self._values[np.argmax(self._at_or_above[1:] <= 1 - probability)])


coverage_law_of = functools.lru_cache(maxsize=16)(CoverageLaw)


@functools.lru_cache(maxsize=64)
def coverage_quantile(test: str, days: int, level: float, probability: float) -> float:
    return CoverageLaw(test, days, level).quantile(probability)
