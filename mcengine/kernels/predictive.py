"""Samples of a predictive regression, made in the layout that `split.pivotal_statistics` reads.

A row is a constant, the predictors and the next period's target.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, groups_for, lane_array, require, to_lanes
from mcengine.simd.packs import LANES, Pack, broadcast, from_bits, packed, to_bits, where
from mcengine.simd.samplers import lane_states
from mcengine.simd.ziggurat import fill_ziggurat


@kernel
def _simulate(
    state: NDArray[np.uint64], slope: float, persistence: float, correlation: float, work: Floats, out: Floats
) -> None:
    z, rows = packed(work), packed(out)
    length, target = rows.shape[1], rows.shape[2] - 1
    shock_size, own_share = math.sqrt(1.0 - persistence**2), math.sqrt(1.0 - correlation**2)
    for group in range(len(rows)):
        fill_ziggurat(state, work, length)
        for t in range(length):
            rows[group, t, 0], rows[group, t, target] = 1.0, own_share * z[t]
        for column in range(1, target):
            fill_ziggurat(state, work, length + 1)
            x = z[0]
            shared = correlation if column == 1 else 0.0
            for t in range(length):
                rows[group, t, column] = x
                rows[group, t, target] += slope * x + shared * z[t + 1]
                x = persistence * x + shock_size * z[t + 1]


def predictive_rows(
    rng: np.random.Generator, size: int, n: int, q: int, slope: float, persistence: float, correlation: float
) -> Floats:
    """With q stationary AR(1) predictors of unit variance. The error has `correlation` with the first one's shock."""
    require(min(n, q) >= 1 and max(abs(persistence), abs(correlation)) <= 1, "the predictive model is not valid")
    rows = lane_array(groups_for(size), n, q + 2)
    _simulate(lane_states(rng), float(slope), float(persistence), float(correlation), lane_array(n + 1), rows)
    return rows


@inlined
def _flipped(value: Pack, word: Pack, bit: int) -> Pack:
    return from_bits(to_bits(value) ^ ((word >> (bit % 64)) << 63))


@kernel
def _wild(words: NDArray[np.uint64], news: Floats, innovations: Floats, models: Floats, out: Floats) -> None:
    bits, shocks, errors, model, rows = packed(words), packed(news), packed(innovations), packed(models), packed(out)
    for draw in range(len(rows)):
        x1 = x2 = x3 = x4 = y = broadcast(0.0)
        for t in range(rows.shape[1]):
            x = (
                _flipped(shocks[t], bits[draw, t // 64], t)
                + model[4] * x4
                + model[3] * x3
                + model[2] * x2
                + model[1] * x1
            )
            x1, x2, x3, x4 = where(model[0] > t, shocks[t], x), x1, x2, x3
            y = model[5] * y + _flipped(errors[t], bits[draw, (t + 1) // 64], t + 1)
            rows[draw, t, 0], rows[draw, t, 1], rows[draw, t, 2] = 1.0, x1, y


def wild_rows(words: NDArray[np.uint64], news: Floats, innovations: Floats, models: Floats) -> Floats:
    """Wild bootstrap samples with one predictor, for up to LANES data sets: a group is a draw, and a lane a data set.

    A row of `models` is the predictor's order, its four AR slopes, and the errors' AR(1) coefficient. A row of `news`
    has its starting values and then its shocks. Bit t of `words` (draws, n // 64 + 1, LANES) flips shock t and the
    target's innovation t - 1.
    """
    size, n = innovations.shape
    require(size <= LANES and news.shape == (size, n) and models.shape == (size, 6), "each data set needs a model")
    require(words.shape[1:] == (n // 64 + 1, LANES), "there must be a bit for each period")
    rows = lane_array(len(words), n, 3)
    _wild(words, to_lanes(news)[0], to_lanes(innovations)[0], to_lanes(models)[0], rows)
    return rows
