"""Brownian motion on a grid, and the limit process of the out-of-sample statistic across sample splits.

With weights r_j and a split at the fraction u, the limit of Hansen and Timmermann's statistic is

    G(u) = sum_j r_j [2 int_u^1 B_j dB_j / s - int_u^1 B_j^2 / s^2 ds]
         = sum_j r_j [B_j(1)^2 - B_j(u)^2 / u + log u]                     (Ito's lemma)

and S(u) = (G(u) - log u sum_j r_j) / sqrt(1 - u) has the same law at every u. Under a local alternative
B_j(u) gains the drift m_j u.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require
from mcengine.simd.packs import Pack, Packs, Static, broadcast, larger, packed, registers, where
from mcengine.simd.samplers import fill_normals, lane_states, normal_buffer
from mcengine.simd.ziggurat import fill_ziggurat

_CHUNK = 256  # packs of draws at a time, which then stay in the first-level cache


class SplitMaximum(NamedTuple):
    """Shaped (size, q): column j belongs to the model with the first j + 1 extra regressors.

    Attributes
    ----------
    maximum
        The largest statistic.
    split
        Where it falls, if that was asked for, and otherwise NaN.
    """

    maximum: Floats
    split: Floats


@kernel
def _paths(state: NDArray[np.uint64], steps: Floats, work: Floats, out: Floats) -> None:
    z, paths = packed(work), packed(out)
    for group in range(len(paths)):
        fill_normals(packed(state), z, len(steps))
        position = broadcast(0.0)
        for t in range(len(steps)):
            position = position + steps[t] * z[t]
            paths[group, t] = position


@inlined
def _keep_maximum(best: Packs, best_split: Packs, j: int, value: Pack, split: float, locate: int) -> None:
    if locate:
        best_split[j] = where(value > best[j], split, best_split[j])
    best[j] = larger(value, best[j])


@kernel
def _ito_maximum(
    state: NDArray[np.uint64],
    grid: Floats,
    weights: Floats,
    drift: Floats,
    q: int,
    locate: int,
    work: Floats,
    out: Floats,
) -> None:
    """Walk from the latest split to the earliest: W(1 / u) = B(u) / u is itself a Brownian motion."""
    z, results = packed(work), packed(out)
    splits, steps, scales = grid[0], grid[1], grid[2]
    w = registers(q)
    end = registers(q)
    best = registers(q)
    best_split = registers(q)
    for group in range(len(results)):
        fill_ziggurat(state, work, len(w))
        norm = broadcast(0.0)
        for j in range(q):
            w[j] = drift[j] + z[j]
            norm = norm + weights[j] * w[j] * w[j]
            end[j], best[j] = norm, -np.inf
        for first in range(0, len(splits), len(z) // q):
            count = min(len(z) // q, len(splits) - first)
            fill_ziggurat(state, work, count * q)
            for i in range(count):
                split = splits[first + i]
                step = steps[first + i]
                scale = scales[first + i]
                norm = broadcast(0.0)
                for j in range(q):
                    w[j] += step * z[i * q + j]
                    norm = norm + weights[j] * w[j] * w[j]
                    _keep_maximum(best, best_split, j, (end[j] - split * norm) * scale, split, locate)
        for j in range(q):
            results[group, 0, j], results[group, 1, j] = best[j], best_split[j]


@kernel
def _literal_maximum(
    state: NDArray[np.uint64],
    splits: NDArray[np.int64],
    n: int,
    weights: Floats,
    drift: Floats,
    work: Floats,
    totals: Floats,
    out: Floats,
) -> None:
    """G(m / n) = sum over t > m of (2 mean z_t - mean^2), with `mean` that of z_1 .. z_(t-1)."""
    z, statistic, results = packed(work), packed(totals), packed(out)
    logs, scales, inverses = np.empty(len(splits)), np.empty(len(splits)), np.empty(n)
    for i in range(len(splits)):
        logs[i], scales[i] = math.log(splits[i] / n), 1.0 / math.sqrt(1.0 - splits[i] / n)
    for t in range(1, n):
        inverses[t] = 1.0 / t
    for group in range(len(results)):
        for j in range(len(weights)):
            fill_ziggurat(state, work, n)
            shift, weight = drift[j] / math.sqrt(n), weights[j]
            total = z[0] + shift
            gain = broadcast(0.0)
            z[0] = gain
            for t in range(1, n):
                draw, mean = z[t] + shift, total * inverses[t]
                total, gain = total + draw, gain + mean * (2.0 * draw - mean)
                z[t] = gain
            best, best_split = broadcast(-np.inf), broadcast(0.0)
            for i in range(len(splits)):
                value = (gain - z[splits[i] - 1] - logs[i]) * (weight * scales[i]) + (statistic[i] if j else 0.0)
                statistic[i] = value
                best_split = where(value > best, splits[i], best_split)
                best = larger(value, best)
            results[group, 0, j], results[group, 1, j] = best, best_split / n


def _backward_grid(splits: Floats) -> Floats:
    """The splits from the latest on, the standard deviation of W's step to each, and S's scale there."""
    later, splits = np.append(1.0, splits[:0:-1]), splits[::-1]
    return np.array([splits, np.sqrt((later - splits) / (later * splits)), 1.0 / np.sqrt(1.0 - splits)])


def brownian_paths(rng: np.random.Generator, size: int, times: ArrayLike) -> Floats:
    """Simulate standard Brownian motion.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    times
        Increasing times, from 0 on.

    Returns
    -------
    numpy.ndarray
        Shaped (size, len(times)).

    Notes
    -----
    Each step is normal, with the time since the last as its variance.
    """
    gaps = np.diff(as_floats("times", times, 1), prepend=0.0)
    require((np.isfinite(gaps) & (gaps >= 0)).all(), "times must be finite, not negative and increasing")
    out = lane_array(groups_for(size), len(gaps))
    _paths(lane_states(rng), np.sqrt(gaps), normal_buffer(len(gaps)), out)
    return from_lanes(out, size)


def split_maximum(
    rng: np.random.Generator,
    size: int,
    n: int,
    splits: ArrayLike,
    weights: ArrayLike,
    drift: ArrayLike = 0.0,
    literal: bool = False,
    locate: bool = False,
) -> SplitMaximum:
    """Simulate the largest standardised out-of-sample statistic over sample splits, in the limit.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    n, splits
        The splits are u = m / n, for the whole numbers m in `splits`.
    weights
        One r for each extra regressor.
    drift
        Of each Brownian motion B, under a local alternative.
    literal
        Sum the paper's n-step discretisation. By default Ito's form is used, which is exact on any grid.
    locate
        Also find the split at which the maximum falls.

    Returns
    -------
    SplitMaximum
        For 1 to q extra regressors.

    Notes
    -----
    ``S(u) = sum of r (B(1)^2 - B(u)^2 / u) / sqrt(1 - u)``

    References
    ----------
    Hansen, P. R. and Timmermann, A. Choice of sample split in out-of-sample forecast evaluation. Working paper.
    """
    weights = as_floats("weights", weights, 1)
    points = np.sort(np.ravel(splits))
    require(len(weights) and np.isfinite(weights).all(), "weights must be one or more finite numbers")
    require(points.dtype.kind in "iu" and len(points), "splits must be one or more whole numbers")
    require(points[0] > 0 and points[-1] < n, f"splits must lie between 1 and {n - 1}")
    q = len(weights)
    points = points.astype(np.int64)
    drift = np.broadcast_to(np.asarray(drift, dtype=np.float64), q).copy()
    out = lane_array(groups_for(size), 2, q)
    state = lane_states(rng)
    if literal:
        _literal_maximum(state, points, int(n), weights, drift, lane_array(n), lane_array(len(points)), out)
    else:
        _ito_maximum(
            state,
            _backward_grid(points / n),
            weights,
            drift,
            Static(q),
            Static(locate),
            lane_array(max(_CHUNK, 8 * q)),
            out,
        )
    rows = from_lanes(out, size)
    return SplitMaximum(rows[:, 0], rows[:, 1] if locate else np.full((size, q), np.nan))
