"""Simulated p-values, alone and joined, and how many draws a method takes by default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import whole_number
from mcengine.engine.summaries.estimates import binomial_se
from mcengine.methods.wording import SIGNIFICANCE

MOST_SIMULATIONS = 20_000_000
# Where a law is discrete, ties carry much of the size, so rounding must not split them.
TIE = 1e-9
_DRAWS_FOR_AN_ANSWER = 2_000_000_000  # normal draws: a second or two


@dataclass(frozen=True)
class Simulation:
    """How many samples to draw, from which seed, and on how many threads."""

    count: int
    seed: int = 0
    jobs: int | None = None


def simulated_p_value(observed: float | Floats, simulated: Floats) -> Any:
    """(1 + simulated values at or above the observed one) / (1 + simulated values), down the first axis.

    A simulated series on which the statistic does not exist is not counted. The observed one has a
    statistic, so this is the p-value given that there is one.
    """
    return (1 + (simulated >= observed).sum(axis=0)) / (1 + (~np.isnan(simulated)).sum(axis=0))


def p_value_and_se(observed: float, simulated: Floats) -> tuple[float, float]:
    p_value = float(simulated_p_value(observed, simulated))
    return p_value, float(binomial_se(p_value, max(1, (~np.isnan(simulated)).sum())))


def largest_p_value(observed: float, laws: list[Floats]) -> tuple[float, float, int]:
    """With its standard error and number of samples. It is valid if any one of the laws is right."""
    return max((*p_value_and_se(observed, draws), int((~np.isnan(draws)).sum())) for draws in laws)


@dataclass(frozen=True)
class JointTest:
    """One p-value for several statistics, and each one's own. `size` is the test's true level at 5%."""

    p_value: float
    se: float
    simulations: int
    separate: list[float]
    size: float


def joint_test(observed: ArrayLike, simulated: Floats, shares: Floats, valid: tuple[int, ...] = ()) -> JointTest:
    """Rank the smallest p-value of the data among those of the simulated samples (Westfall and Young, 1993).

    `simulated` has a row for each sample and a column for each statistic, of which large values reject. Each
    statistic's p-value is first divided by its share of the level. Samples with a NaN are left out. The columns in
    `valid` are minus the logs of p-values that hold under any law, and so are not ranked.
    """
    samples = np.vstack([observed, simulated[~np.isnan(simulated).any(axis=1)]])
    p_values = np.column_stack([_share_at_or_above(column) for column in samples.T])
    p_values[:, valid] = np.exp(-np.minimum(samples[:, valid], 600))
    # Each statistic has a sample that is its most extreme. The other statistics decide among those.
    evidence = -np.log((p_values / shares).min(axis=1)) - 1e-3 / len(samples) * np.log(p_values).mean(axis=1)
    joint = _share_at_or_above(evidence, tie=0.0)
    count = len(samples) - 1
    return JointTest(
        p_value=float(joint[0]),
        se=float(binomial_se(joint[0], max(count, 1))),
        simulations=count,
        separate=p_values[0].tolist(),
        size=float(np.mean(joint <= SIGNIFICANCE)),
    )


def _share_at_or_above(values: Floats, tie: float = TIE) -> Floats:
    order = np.argsort(values)
    ordered = np.minimum(values[order], 1e300)
    shares = np.empty(len(values))
    below = np.searchsorted(ordered, ordered - tie * np.maximum(np.abs(ordered), 1))
    shares[order] = (len(values) - below) / len(values)
    return shares


def random_signs(rng: np.random.Generator, size: int, length: int) -> Floats:
    """Rows of independent -1 and 1, for a wild bootstrap."""
    bits = np.unpackbits(rng.integers(0, 256, (size, length // 8 + 1), dtype=np.uint8), axis=1, count=length)
    return np.asarray(2.0 * bits - 1.0, dtype=np.float64)


def simulation_count(given: int | None, draws_each: float, most: int) -> int:
    """The user's number, or as many as take a second or two, in thousands between 2,000 and `most`."""
    if given is not None:
        return whole_number("simulations", given, 19, MOST_SIMULATIONS)
    return int(np.clip(_DRAWS_FOR_AN_ANSWER / draws_each // 1000 * 1000, 2000, most))
