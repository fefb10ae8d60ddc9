"""The dynamic quantile and Berkowitz statistics, and null draws of all the backtests.

Hits are rare, so a sequence is held as the list of its days, and a draw costs in proportion to its hits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mcengine.kernels.coverage import independence, unconditional
from mcengine.simd.cache import kernel, subroutine
from mcengine.simd.layout import Floats, require


class Hits(NamedTuple):
    """`size` sequences of n days, as the sequence and the day of each hit, in order."""

    rows: NDArray[np.int64]
    days: NDArray[np.int64]
    size: int
    n: int

    @classmethod
    def from_flags(cls, flags: NDArray[np.bool_]) -> "Hits":
        size, n = np.atleast_2d(flags).shape
        rows, days = np.divmod(np.flatnonzero(flags), n)  # several times as fast as `nonzero` on two axes
        return cls(rows, days, size, n)

    def sums(self, values: Floats) -> Floats:
        """Of a value for each hit, by sequence."""
        return np.bincount(self.rows, values, self.size).astype(float)


@subroutine
def _dynamic_quantile(
    days: NDArray[np.int64], var: Floats, moving: float, level: float, gram: Floats
) -> tuple[float, int]:
    """Regress hit - level on a constant, the centred unit-length `var`, and lagged hits: DQ and the rank.

    `gram` has a row and column for each regressor, and last for the hits themselves.
    """
    size = len(gram) - 1
    n = len(var)
    lags = size - 2
    gram[:] = 0.0
    gram[0, 0], gram[1, 1] = n - lags, moving
    alone = 0
    for i in range(len(days)):
        # Most hits are far from the one before and from the ends, and add the same to the counts of every lag.
        if lags <= days[i] < n - lags and (i == 0 or days[i] - days[i - 1] > lags):
            alone += 1
            gram[size, 1] += var[days[i]]
            for lag in range(1, lags + 1):
                gram[1 + lag, 1] += var[days[i] + lag]
            continue
        for lag in range(max(lags - days[i], 0), min(lags + 1, n - days[i])):
            row = 1 + lag if lag else size
            gram[row, 0] += 1.0
            gram[row, 1] += var[days[i] + lag]
            gram[row, row] += 1.0
            for earlier in range(i - 1, -1, -1):
                other = lag + days[i] - days[earlier]
                if other > lags:
                    break
                gram[max(row, 1 + other), min(row, 1 + other)] += 1.0
    for row in range(2, size + 1):
        gram[row, 0] += alone
        gram[row, row] += alone
    for j in range(size):
        gram[size, j] -= level * gram[j, 0]
    explained, rank = 0.0, 0
    for j in range(size):
        if gram[j, j] > 1e-9:  # the entries are counts, so anything less is a repeated column
            explained += gram[size, j] ** 2 / gram[j, j]
            rank += 1
            for i in range(j + 1, size + 1):
                multiplier = gram[i, j] / gram[j, j]
                for k in range(j + 1, i + 1):
                    gram[i, k] -= multiplier * gram[k, j]
    return explained / (level * (1.0 - level)), rank


@kernel
def _statistics(
    days: NDArray[np.int64],
    offsets: NDArray[np.int64],
    var: Floats,
    moving: Floats,
    level: float,
    lags: int,
    out: Floats,
) -> None:
    gram = np.empty((lags + 3, lags + 3))
    n = var.shape[1]
    for row in range(len(out)):
        source = row * len(var) // len(out)
        own = days[offsets[row] : offsets[row + 1]]
        repeats = 0
        for i in range(1, len(own)):
            if own[i] == own[i - 1] + 1:
                repeats += 1
        first = int(len(own) > 0 and own[0] == 0)
        last = int(len(own) > 0 and own[-1] == n - 1)
        out[row, 0] = unconditional(n, len(own), level)
        out[row, 1] = independence(n, len(own), repeats, first, last)
        out[row, 2], out[row, 3] = _dynamic_quantile(own, var[source], moving[source], level, gram)


def hit_statistics(hits: Hits, var: Floats, level: float, lags: int) -> Floats:
    """UC, independence, DQ and DQ's rank, in a row for each sequence. The rows of `var` divide them evenly."""
    var = np.atleast_2d(var)
    require(var.shape[1] == hits.n and not hits.size % len(var), "var must have a value for each day")
    centred = (var - var[:, lags:].mean(axis=1, keepdims=True)) / (np.abs(var).max(axis=1, keepdims=True) + 1e-300)
    moving = np.ptp(centred[:, lags:], axis=1) > 1e-12
    unit = centred / np.where(moving, np.linalg.norm(centred[:, lags:], axis=1), np.inf)[:, None]
    offsets = np.r_[0, np.cumsum(np.bincount(hits.rows, minlength=hits.size))].astype(np.int64)
    out = np.empty((hits.size, 4))
    days = np.ascontiguousarray(hits.days, np.int64)
    _statistics(days, offsets, np.ascontiguousarray(unit), moving.astype(float), float(level), int(lags), out)
    return out


def independent_hits(rng: np.random.Generator, size: int, n: int, level: float) -> Hits:
    """The sequences are cut from one long one with geometric gaps."""
    days = np.array([-1], np.int64)
    while days[-1] < size * n:
        gaps = np.floor(rng.standard_exponential(int(size * n * level * 1.02) + 50) / -math.log1p(-level)) + 1
        days = np.r_[days, days[-1] + np.cumsum(np.minimum(gaps, size * n + 1).astype(np.int64))]
    days = days[1 : np.searchsorted(days, size * n)]
    rows = days // n  # vectorised, which `divmod` is not
    return Hits(rows, days - rows * n, size, n)


@subroutine
def _censored(count: float, total: float, squares: float, n: int, mean: float, precision: float) -> tuple[float, float]:
    """The log-likelihood of tail values measured from the cut, and the hazard at the cut.

    In Olsen's parameters, mean / sd and 1 / sd, it is concave.
    """
    if mean < -30.0:
        log_above = -0.5 * mean**2 - math.log(-mean * math.sqrt(2 * math.pi)) - 1 / mean**2
    else:
        log_above = math.log(0.5 * math.erfc(-mean / math.sqrt(2.0)))
    tail = count * math.log(precision) - 0.5 * (precision**2 * squares - 2 * precision * mean * total + count * mean**2)
    return tail + (n - count) * log_above, math.exp(-0.5 * mean**2 - log_above) / math.sqrt(2 * math.pi)


@kernel
def _berkowitz(sums: Floats, n: int, cut: float, out: Floats) -> None:
    for row in range(len(out)):
        count, total, squares = sums[0, row], sums[1, row], sums[2, row]
        mean, precision = -cut, 1.0
        null, hazard = _censored(count, total, squares, n, mean, precision)
        if count == 0:  # with no value in the tail, the supremum is 0, at infinity
            out[row] = 2.0 * (0.0 - null)
            continue
        best = null
        for _ in range(200):
            # Newton's step (d0, d1), from the gradient (g0, g1) and minus the Hessian, [[a, -total], [-total, c]].
            g0 = precision * total - count * mean + (n - count) * hazard
            g1 = count / precision - precision * squares + mean * total
            a = count + (n - count) * hazard * (hazard + mean)
            c = count / precision**2 + squares
            d0 = (c * g0 + total * g1) / (a * c - total**2)
            d1 = (a * g1 + total * g0) / (a * c - total**2)
            if not g0 * d0 + g1 * d1 > 1e-11:
                break
            step = 1.0
            while step > 1e-12:
                if precision + step * d1 > 0:
                    value, moved = _censored(count, total, squares, n, mean + step * d0, precision + step * d1)
                    if value >= best:
                        best = value
                        hazard = moved
                        mean = mean + step * d0
                        precision = precision + step * d1
                        break
                step *= 0.5
        out[row] = 2.0 * (best - null)


def berkowitz(hits: Hits, transforms: Floats, level: float) -> Floats:
    """The likelihood ratio of a free mean and variance against (0, 1), censored above the `level` quantile.

    `transforms` are those below `level`, one for each hit.
    """
    cut = float(special.ndtri(level))
    out = np.empty(hits.size)
    depth = special.ndtri(np.maximum(transforms, 1e-300)) - cut
    _berkowitz(
        np.array([np.bincount(hits.rows, minlength=hits.size), hits.sums(depth), hits.sums(depth * depth)]),
        int(hits.n),
        cut,
        out,
    )
    return out


def observed_berkowitz(transforms: Floats, level: float) -> float:
    """The same for one series of every day's transform."""
    return float(berkowitz(Hits.from_flags(transforms < level), transforms[transforms < level], level)[0])
