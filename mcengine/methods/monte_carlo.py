"""Simulated p-values, and how many draws a method takes by default."""

from typing import Any

import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.engine.summaries.estimates import binomial_se

MOST_SIMULATIONS = 20_000_000
_DRAWS_FOR_AN_ANSWER = 2_000_000_000  # normal draws: a second or two


def simulated_p_value(observed: float | Floats, simulated: Floats) -> Any:
    """(1 + simulated values at or above the observed one) / (1 + simulated values), down the first axis.

    A simulated series on which the statistic does not exist is not counted. The observed one has a
    statistic, so this is the p-value given that there is one.
    """
    return (1 + (simulated >= observed).sum(axis=0)) / (1 + (~np.isnan(simulated)).sum(axis=0))


def p_value_and_se(observed: float, simulated: Floats) -> tuple[float, float]:
    p_value = float(simulated_p_value(observed, simulated))
    return p_value, float(binomial_se(p_value, max(1, (~np.isnan(simulated)).sum())))


def simulation_count(given: int | None, draws_each: float, most: int) -> int:
    """The user's number, or as many as take a second or two, in thousands between 2,000 and `most`."""
    if given is not None:
        return whole_number("simulations", given, 19, MOST_SIMULATIONS)
    return int(np.clip(_DRAWS_FOR_AN_ANSWER / draws_each // 1000 * 1000, 2000, most))
