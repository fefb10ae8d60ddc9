"""The finite-sample laws of the coverage tests, for n days with independent hits."""

import functools

import numpy as np

from mcengine import kernels
from mcengine.checks import number_between, one_of, whole_number
from mcengine.kernels.layout import Floats

TESTS = ("uc", "ind", "cc")

# The laws are discrete and ties carry much of the size, so rounding must not split them.
TIE = 1e-9
MOST_DAYS = 10**6


class CoverageLaw:
    """The exact law of one test's statistic, at the VaR's tail probability `level`."""

    def __init__(self, test: str, days: int, level: float) -> None:
        one_of("coverage test", test, TESTS)
        probabilities, statistics = kernels.coverage_law(
            whole_number("the number of days", days, 2, MOST_DAYS), number_between("level", level, 0, 1)
        )
        order = np.argsort(getattr(statistics, test))
        self._values: Floats = getattr(statistics, test)[order]
        self._at_or_above = np.r_[np.cumsum(probabilities[order][::-1])[::-1], 0.0]

    def p_value(self, statistic: float) -> float:
        """The probability of a statistic at or above this one."""
        return min(float(self._at_or_above[np.searchsorted(self._values, statistic - TIE)]), 1.0)

    def quantile(self, probability: float) -> float:
        """The smallest value that the statistic exceeds with at most 1 - `probability`."""
        return float(self._values[np.argmax(self._at_or_above[1:] <= 1 - probability)])


@functools.lru_cache(maxsize=64)
def coverage_quantile(test: str, days: int, level: float, probability: float) -> float:
    return CoverageLaw(test, days, level).quantile(probability)
