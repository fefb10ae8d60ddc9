"""Filtering and simulating a score-driven EWMA. Lanes hold parameter values, or simulated paths.

`start` is (variance, mean gain, mean loss) before the first return, for returns in units near 1. Kernels take
it as `first`, from `first_state`, which adds the shape.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.ewma.schemes import MOVING, SCHEMES, SMALLEST_MEAN, Density, Model, Shape, student_terms
from mcengine.simd.cache import inlined, kernel, subroutine
from mcengine.simd.elementary import LOG_TWO, log, split_exponent
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.packs import LANES, Pack, broadcast, larger, packed, sqrt

SMALLEST_VARIANCE = 1e-16  # a long run of zeros would otherwise underflow

_TOGETHER = 16
_DISTRIBUTIONS = list(dict.fromkeys(scheme.distribution for scheme in SCHEMES.values()))


class Filtered(NamedTuple):
    """For each day, and then the day after the last, for which there is no density."""

    variance: Floats
    shape: Floats
    log_density: Floats
    gains_and_losses: Floats  # their means, in two rows


def _part(name: str, number: int = 0) -> Callable[..., Any]:
    """A function of (model, *arguments) that calls the model's own, among the distributions from `number` on."""
    own: Callable[..., Any] = getattr(_DISTRIBUTIONS[number], name)
    if number == len(_DISTRIBUTIONS) - 1:
        return own
    later = _part(name, number + 1)

    @inlined
    def choose(model: Model, *arguments: Any) -> Any:
        return own(model, *arguments) if model.distribution == number else later(model, *arguments)

    return choose


_begin = _part("begin")
_score = _part("score")
_draw = _part("draw")


@inlined
def _start(model: Model, second: Pack, first: Floats) -> tuple[Pack, Shape]:
    return broadcast(first[0]), _begin(model, second, broadcast(first[1]), broadcast(first[2]), broadcast(first[3]))


@inlined
def _advance(
    model: Model, weight: Pack, second: Pack, y: Pack, variance: Pack, shape: Shape
) -> tuple[Density, Pack, Shape]:
    """The density of y, and the next day's variance and shape."""
    density, score, shape = _score(model, second, y, variance, shape)
    moved = variance + weight * score
    if model.on_sd:
        moved = moved * moved / variance
    return density, larger(moved, SMALLEST_VARIANCE), shape


@subroutine
def log_likelihoods(model: Model, y: Floats, first: Floats, points: Floats) -> None:
    """Rows 0 and 1 of `points` hold eight parameter pairs, and row 2 gets their log-likelihoods."""
    lanes = packed(points)
    weight, second = lanes[0], lanes[1]
    variance, shape = _start(model, second, first)
    total, product, exponents = broadcast(0.0), broadcast(1.0), broadcast(0.0)
    for t in range(len(y)):
        density, variance, shape = _advance(model, weight, second, broadcast(y[t]), variance, shape)
        total = total + density[0]
        product, exponent = split_exponent(product * density[1])  # or it would overflow
        exponents = exponents + exponent
    lanes[2] = total - 0.5 * (log(product) + LOG_TWO * exponents)


@kernel
def _filter(
    model: Model, y: Floats, first: Floats, parameters: Floats, firsts: NDArray[np.int64], work: Floats, out: Floats
) -> None:
    """Parameter row i is run from the first day, and reported from day firsts[i] to firsts[i + 1]."""
    theta, day = packed(parameters), packed(work)
    for group in range(len(theta)):
        weight, second = theta[group, 0], theta[group, 1]
        variance, shape = _start(model, second, first)
        row = group * LANES
        for t in range(firsts[row + LANES]):
            day[0], day[1], day[3], day[4] = variance, shape[0], shape[1], shape[2]
            density, variance, shape = _advance(model, weight, second, broadcast(y[t]), variance, shape)
            day[2] = density[0] - 0.5 * log(density[1])
            while t >= firsts[row + 1]:
                row += 1
            if t >= firsts[row]:
                for part in range(5):
                    out[part, t] = work[part, row % LANES]


@kernel
def _simulate(model: Model, first: Floats, parameters: Floats, cosines: Floats, out: Floats) -> None:
    """`out` comes filled with uniform numbers."""
    paths, angles = packed(out), packed(cosines)
    weight, second = broadcast(parameters[0]), broadcast(parameters[1])
    for group in range(len(paths)):
        variance, shape = _start(model, second, first)
        for t in range(paths.shape[1]):
            y = sqrt(variance) * _draw(model, paths[group, t], angles[group, t], shape[0])
            paths[group, t] = y
            _, variance, shape = _advance(model, weight, second, y, variance, shape)


@kernel
def _sums(model: Model, first: Floats, parameters: Floats, uniforms: Floats, cosines: Floats, out: Floats) -> None:
    numbers, angles, totals = packed(uniforms), packed(cosines), packed(out)
    weight, second = broadcast(parameters[0]), broadcast(parameters[1])
    days = numbers.shape[1]
    first_variance, first_shape = _start(model, second, first)
    # A day waits for the one before it, so many paths take each day together, and their steps overlap.
    variances = packed(np.zeros((_TOGETHER, LANES)))
    shapes = packed(np.zeros((_TOGETHER, 5, LANES)))
    for start in range(0, len(totals), _TOGETHER):
        count = min(_TOGETHER, len(totals) - start)
        for i in range(count):
            variances[i] = first_variance
            shapes[i, 0], shapes[i, 1], shapes[i, 2], shapes[i, 3], shapes[i, 4] = first_shape
            totals[start + i] = 0.0
        for t in range(days):
            for i in range(count):
                shape = shapes[i, 0], shapes[i, 1], shapes[i, 2], shapes[i, 3], shapes[i, 4]
                y = sqrt(variances[i]) * _draw(model, numbers[start + i, t], angles[start + i, t], shape[0])
                totals[start + i] += y
                if t < days - 1:
                    _, variances[i], shape = _advance(model, weight, second, y, variances[i], shape)
                    shapes[i, 0], shapes[i, 1], shapes[i, 2], shapes[i, 3], shapes[i, 4] = shape


@kernel
def _resampled_sums(pool: Floats, weight: float, uniforms: Floats, out: Floats) -> None:
    picked = np.empty(uniforms.shape[1:])
    shocks = packed(picked)
    for group in range(len(uniforms)):
        for t in range(len(picked)):
            for lane in range(LANES):
                picked[t, lane] = pool[int((1.0 - uniforms[group, t, lane]) * len(pool))]
        total, variance = broadcast(0.0), broadcast(1.0)
        for t in range(len(picked)):
            total += shocks[t] * sqrt(variance)
            variance *= 1.0 - weight + weight * shocks[t] * shocks[t]
        packed(out)[group] = total


@kernel
def _news_impact(values: Floats, nu: float) -> None:
    lanes = packed(values)
    for group in range(len(lanes)):
        lanes[group] = student_terms(lanes[group], broadcast(1.0), broadcast(nu), broadcast(1 / nu))[2]


def news_impact(squares: ArrayLike, nu: float) -> Floats:
    """The change in log(nu - 2), for A_nu = 1, after each squared standardised return."""
    lanes = to_lanes(as_floats("squares", squares, 1))
    _news_impact(lanes, float(nu))
    return from_lanes(lanes, np.size(squares))


def model_of(scheme: str, on_sd: bool) -> Model:
    require(scheme in SCHEMES, f"scheme must be one of {', '.join(SCHEMES)}; got {scheme!r}")
    return Model(_DISTRIBUTIONS.index(SCHEMES[scheme].distribution), SCHEMES[scheme].shape, bool(on_sd))


def first_state(scheme: str, start: ArrayLike) -> Floats:
    """The variance, shape, mean gain and mean loss."""
    require(np.shape(start) == (3,), "start must have three numbers")
    variance, up, down = as_floats("start", start, 1).tolist()
    up, down = max(up, SMALLEST_MEAN), max(down, SMALLEST_MEAN)
    shape = SCHEMES[scheme].distribution.first_shape(SCHEMES[scheme].shape == MOVING, up, down)
    return np.array([variance, shape, up, down])


def filter_ewma(
    scheme: str, on_sd: bool, y: Floats, start: Floats, parameters: Floats, firsts: ArrayLike = (0,)
) -> Filtered:
    """Day t is filtered with the last row of `parameters` (rows, 2) whose entry in `firsts` is at most t."""
    padded = np.append(as_floats("y", y, 1), 0.0)
    rows = np.size(firsts)
    require(np.shape(parameters) == (rows, 2), "parameters must have a row for each first day")
    bounds = np.full(groups_for(rows) * LANES + 1, len(padded), np.int64)  # spare lanes report no day
    bounds[:rows] = firsts
    require(bounds[0] == 0 and (np.diff(bounds) >= 0).all(), "firsts must rise from 0 to at most the number of days")
    out = np.empty((5, len(padded)))
    model = model_of(scheme, on_sd)
    _filter(model, padded, first_state(scheme, start), to_lanes(parameters), bounds, lane_array(5), out)
    return Filtered(out[0], out[1], out[2, :-1], out[3:])


def simulate_ewma(
    rng: np.random.Generator, size: int, length: int, scheme: str, on_sd: bool, parameters: Floats
) -> Floats:
    """Paths that start from unit variance and equal mean gains and losses."""
    out = to_lanes(1 - rng.random((size, length)))
    cosines = to_lanes(np.cos(np.pi * rng.random((size, length))))
    _simulate(model_of(scheme, on_sd), first_state(scheme, [1.0, 0.125**0.5, 0.125**0.5]), parameters, cosines, out)
    return from_lanes(out, size)


class Futures:
    """The random numbers of `size` paths of `days` days. All days' forecasts share them, so move only with the data."""

    def __init__(self, rng: np.random.Generator, size: int, days: int) -> None:
        self._size = size
        self._uniforms = 1 - rng.random((groups_for(size), days, LANES))
        self._cosines = np.cos(np.pi * rng.random(self._uniforms.shape))

    def sums(self, scheme: str, on_sd: bool, origin: Floats) -> Floats:
        """Of each path's returns, from unit variance and `origin`: both parameters, shape, mean gain and mean loss."""
        require(np.shape(origin) == (5,), "origin must have five numbers")
        out = lane_array(len(self._uniforms))
        origin = as_floats("origin", origin, 1)
        _sums(model_of(scheme, on_sd), np.append(1.0, origin[2:]), origin[:2], self._uniforms, self._cosines, out)
        return out.reshape(-1)[: self._size]

    def resampled_sums(self, pool: Floats, weight: float) -> Floats:
        """The same with shocks from `pool`, and a standard EWMA's variance."""
        require(len(pool), "the pool must not be empty")
        out = lane_array(len(self._uniforms))
        _resampled_sums(as_floats("pool", pool, 1), float(weight), self._uniforms, out)
        return out.reshape(-1)[: self._size]
