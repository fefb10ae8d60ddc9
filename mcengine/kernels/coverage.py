"""Likelihood-ratio tests of a hit sequence (Kupiec, 1995; Christoffersen, 1998), and their exact law.

UC uses all n days. Independence compares a first-order Markov chain with a constant, estimated hit
rate on the n - 1 transitions. CC is their sum. Empty cells count as 0 log 0 = 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, require


class Coverage(NamedTuple):
    """The coverage statistics.

    Attributes
    ----------
    uc, ind, cc
        Unconditional coverage, independence, and their sum.
    """

    uc: Floats
    ind: Floats
    cc: Floats


@inlined
def _gain(count: float, expected: float) -> float:
    return 2.0 * count * math.log(count / expected) if count > 0 else 0.0


@inlined
def unconditional(n: int, hits: int, level: float) -> float:
    return max(_gain(hits, n * level) + _gain(n - hits, n * (1.0 - level)), 0.0)


@inlined
def independence(n: int, hits: int, repeats: int, first: int, last: int) -> float:
    """From the number of hits, of hits that follow a hit, and the first and last day's states."""
    pairs = n - 1.0
    from_hit, to_hit = float(hits - last), float(hits - first)
    from_calm, to_calm = pairs - from_hit, pairs - to_hit
    total = (
        _gain(repeats, from_hit * to_hit / pairs)
        + _gain(from_hit - repeats, from_hit * to_calm / pairs)
        + _gain(to_hit - repeats, from_calm * to_hit / pairs)
        + _gain(from_calm - to_hit + repeats, from_calm * to_calm / pairs)
    )
    return max(total, 0.0)


@kernel
def _statistics(hits: NDArray[np.uint8], level: float, uc: Floats, ind: Floats) -> None:
    size, n = hits.shape
    for r in range(size):
        count, repeats = np.int64(hits[r, 0]), np.int64(0)
        for t in range(1, n):
            count += np.int64(hits[r, t])
            repeats += np.int64(hits[r, t] & hits[r, t - 1])
        uc[r] = unconditional(n, int(count), level)
        ind[r] = independence(n, int(count), int(repeats), int(hits[r, 0] > 0), int(hits[r, n - 1] > 0))


@inlined
def _log_compositions(log_factorial: Floats, total: int, parts: int) -> float:
    """The log of the number of ways to cut `total` days into `parts` runs."""
    if parts <= 0 or parts > total:
        return 0.0 if parts == total else -np.inf
    return log_factorial[total - 1] - log_factorial[parts - 1] - log_factorial[total - parts]


@kernel
def _law(n: int, level: float, log_smallest: float, out: Floats, cuts: Floats, tails: Floats) -> int:
    """Fill `out` with rows (probability, UC, independence) while there is room; returns how many exist.

    `tails` gets the probability that UC, independence and CC reach their `cuts`.
    """
    log_factorial = np.empty(n + 1)
    for i in range(n + 1):
        log_factorial[i] = math.lgamma(i + 1.0)
    count = 0
    for hits in range(n + 1):
        log_sequence = hits * math.log(level) + (n - hits) * math.log1p(-level)
        if log_sequence + log_factorial[n] - log_factorial[hits] - log_factorial[n - hits] < log_smallest:
            continue
        uc = unconditional(n, hits, level)
        for runs in range(min(hits, n - hits + 1) + 1):
            log_runs = log_sequence + _log_compositions(log_factorial, hits, runs)
            for ends in range(3):  # how many of the first and last day are hits
                log_probability = log_runs + _log_compositions(log_factorial, n - hits, runs + 1 - ends)
                if log_probability < log_smallest:
                    continue
                # Reversing time swaps the two ends and leaves the statistic as it is.
                probability = math.exp(log_probability) * (2.0 if ends == 1 else 1.0)
                first = 1 if ends >= 1 else 0
                last = 1 if ends == 2 else 0
                ind = independence(n, hits, hits - runs, first, last)
                for test, value in enumerate((uc, ind, uc + ind)):
                    tails[test] += probability if value >= cuts[test] else 0.0
                if count < len(out):
                    out[count, 0], out[count, 1], out[count, 2] = probability, uc, ind
                count += 1
    return count


def _check(n: int, level: float) -> None:
    require(n >= 2, f"a hit sequence needs at least 2 days, got {n}")
    require(0 < level < 1, f"level must lie between 0 and 1, got {level}")


def coverage_statistics(hits: ArrayLike, level: float) -> Coverage:
    """Compute the likelihood-ratio tests of hit sequences.

    Parameters
    ----------
    hits
        True or false, shaped (size, days).
    level
        The VaR's tail probability.

    Returns
    -------
    Coverage
        One value a row.

    Notes
    -----
    Each is twice a log-likelihood ratio. UC sets the hit rate against `level`, independence sets a Markov chain
    against a constant rate, and CC is their sum.

    References
    ----------
    Kupiec (1995) and Christoffersen (1998).
    """
    hits = np.asarray(hits)
    require(hits.ndim == 2 and hits.dtype == bool, "hits must be a boolean array shaped (size, days)")
    _check(hits.shape[1], level)
    uc = np.empty(len(hits))
    ind = np.empty(len(hits))
    _statistics(hits.astype(np.uint8, order="C"), float(level), uc, ind)
    return Coverage(uc, ind, uc + ind)


def coverage_law(n: int, level: float, smallest: float = 1e-30) -> tuple[Floats, Coverage]:
    """Give the exact law of the coverage statistics for independent hits, by counting runs.

    Parameters
    ----------
    n
        The number of days.
    level
        The chance of a hit.
    smallest
        Outcomes less likely than this are left out.

    Returns
    -------
    numpy.ndarray
        Each outcome's probability.
    Coverage
        Its statistics.

    References
    ----------
    Kupiec (1995) and Christoffersen (1998).
    """
    _check(n, level)
    arguments = int(n), float(level), math.log(smallest)
    unused_cuts = np.zeros(3)
    unused_tails = np.zeros(3)
    count = _law(*arguments, np.empty((0, 3)), unused_cuts, unused_tails)
    rows = np.empty((count, 3))
    _law(*arguments, rows, unused_cuts, unused_tails)
    return rows[:, 0], Coverage(rows[:, 1], rows[:, 2], rows[:, 1] + rows[:, 2])


def coverage_tails(n: int, level: float, cuts: ArrayLike) -> Floats:
    """The probabilities that UC, independence and CC are at or above their `cuts`, accurate far into the tail."""
    _check(n, level)
    for smallest in (1e-25, 1e-305):
        tails = np.zeros(3)
        _law(int(n), float(level), math.log(smallest), np.empty((0, 3)), np.array(cuts, dtype=float).reshape(3), tails)
        if tails.min() > 1e12 * smallest:
            break
    return np.minimum(tails, 1.0)
