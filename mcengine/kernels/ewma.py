"""Filtering and simulating a score-driven EWMA. Lanes hold parameter values, or simulated paths.

`start` is (variance, mean gain, mean loss) before the first return, for returns in units near 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba.extending import overload
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.ewma_schemes import SCHEMES, Scheme, degrees_of_freedom_score
from mcengine.simd.cache import INLINED, inlined, kernel, spliced, subroutine
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.packs import LANES, Pack, Static, broadcast, larger, packed, sqrt

SMALLEST_VARIANCE = 1e-16  # a long run of zeros would otherwise underflow

_TOGETHER = 16
_LISTED = tuple(SCHEMES.values())

_State: TypeAlias = tuple[Pack, Pack, Pack, Pack]  # variance, shape, mean gain, mean loss


class Filtered(NamedTuple):
    """For each day, and then the day after the last, for which there is no density."""

    variance: Floats
    shape: Floats
    log_density: Floats
    gains_and_losses: Floats  # their means, in two rows


def _part(name: str, find: Callable[[Scheme], Callable[..., Any]]) -> Callable[..., Any]:
    """A function of (scheme number, *arguments) that is resolved to the scheme's own when it is compiled."""

    def call(scheme: int, *arguments: Any) -> Any:
        return find(_LISTED[scheme])(*arguments)

    call.__name__ = call.__qualname__ = name

    @overload(call, prefer_literal=True, jit_options=INLINED)
    def resolve(scheme, *arguments):  # type: ignore[no-untyped-def]
        own = find(_LISTED[scheme.literal_value])
        return lambda scheme, *arguments: own(*arguments)

    return call


_score = _part("score", lambda scheme: scheme.distribution.score)
_draw = _part("draw", lambda scheme: scheme.distribution.draw)
_move_shape = _part("move_shape", lambda scheme: scheme.shape)


@inlined
def _begin(scheme: int, second: Pack, start: Floats) -> _State:
    zero = broadcast(0.0)
    shape, up, down = _move_shape(scheme, second, broadcast(5.0), broadcast(start[1]), broadcast(start[2]), zero, zero)
    return broadcast(start[0]), shape, up, down


@inlined
def _advance(scheme: int, on_sd: bool, weight: Pack, second: Pack, state: _State, y: Pack) -> tuple[Pack, _State]:
    variance, shape, up, down = state
    density, score = _score(scheme, y, variance, shape)
    moved = variance + weight * score
    if on_sd:
        moved = moved * moved / variance
    shape, up, down = _move_shape(scheme, second, shape, up, down, y, variance)
    return density, (larger(moved, SMALLEST_VARIANCE), shape, up, down)


@subroutine
def _log_likelihoods(scheme: int, on_sd: bool, y: Floats, start: Floats, points: Floats) -> None:
    lanes = packed(points)
    weight, second = lanes[0], lanes[1]
    state = _begin(scheme, second, start)
    total = broadcast(0.0)
    for t in range(len(y)):
        density, state = _advance(scheme, on_sd, weight, second, state, broadcast(y[t]))
        total = total + density
    lanes[2] = total


def _likelihoods_from(first: int) -> Callable[..., None]:
    """Choose among the schemes from `first` on as it runs, so that the search is compiled once for them all."""
    later = _likelihoods_from(first + 1) if first + 1 < len(_LISTED) else None

    @(spliced if first else subroutine)
    def choose(scheme: int, on_sd: bool, y: Floats, start: Floats, points: Floats) -> None:
        if scheme == first:
            _log_likelihoods(first, on_sd, y, start, points)
        elif later is not None:
            later(scheme, on_sd, y, start, points)

    return choose


# Rows 0 and 1 of `points` hold eight parameter pairs, and row 2 gets their log-likelihoods.
log_likelihoods = _likelihoods_from(0)


@subroutine
def _report(work: Floats, firsts: NDArray[np.int64], group: int, out: Floats) -> None:
    for row in range(group * LANES, min((group + 1) * LANES, len(firsts) - 1)):
        for t in range(firsts[row], firsts[row + 1]):
            for part in range(5):
                out[part, t] = work[t, part, row % LANES]


@kernel
def _filter(
    scheme: int,
    on_sd: bool,
    y: Floats,
    start: Floats,
    parameters: Floats,
    firsts: NDArray[np.int64],
    work: Floats,
    out: Floats,
) -> None:
    """Parameter row i is run from the first day, and reported from day firsts[i] to firsts[i + 1]."""
    theta = packed(parameters)
    path = packed(work)
    rows = len(firsts) - 1
    for group in range(len(theta)):
        weight, second = theta[group, 0], theta[group, 1]
        state = _begin(scheme, second, start)
        for t in range(firsts[min((group + 1) * LANES, rows)]):
            path[t, 0], path[t, 1], path[t, 3], path[t, 4] = state
            path[t, 2], state = _advance(scheme, on_sd, weight, second, state, broadcast(y[t]))
        _report(work, firsts, group, out)


@kernel
def _simulate(scheme: int, on_sd: bool, start: Floats, parameters: Floats, cosines: Floats, out: Floats) -> None:
    """`out` comes filled with uniform numbers."""
    paths, angles = packed(out), packed(cosines)
    weight, second = broadcast(parameters[0]), broadcast(parameters[1])
    for group in range(len(paths)):
        state = _begin(scheme, second, start)
        for t in range(paths.shape[1]):
            paths[group, t] = sqrt(state[0]) * _draw(scheme, paths[group, t], angles[group, t], state[1])
            state = _advance(scheme, on_sd, weight, second, state, paths[group, t])[1]


@kernel
def _sums(scheme: int, on_sd: bool, origin: Floats, uniforms: Floats, cosines: Floats, out: Floats) -> None:
    first, second, totals = packed(uniforms), packed(cosines), packed(out)
    weight, parameter = broadcast(origin[0]), broadcast(origin[1])
    days = first.shape[1]
    # A day waits for the one before it, so many paths take each day together, and their steps overlap.
    states = packed(np.zeros((_TOGETHER, 4, LANES)))
    for start in range(0, len(totals), _TOGETHER):
        count = min(_TOGETHER, len(totals) - start)
        for i in range(count):
            states[i, 0], states[i, 1], states[i, 2], states[i, 3] = 1.0, origin[2], origin[3], origin[4]
            totals[start + i] = 0.0
        for t in range(days):
            for i in range(count):
                state = states[i, 0], states[i, 1], states[i, 2], states[i, 3]
                y = sqrt(state[0]) * _draw(scheme, first[start + i, t], second[start + i, t], state[1])
                totals[start + i] += y
                if t < days - 1:
                    state = _advance(scheme, on_sd, weight, parameter, state, y)[1]
                    states[i, 0], states[i, 1], states[i, 2], states[i, 3] = state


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
        lanes[group] = degrees_of_freedom_score(lanes[group], broadcast(nu))


def news_impact(squares: ArrayLike, nu: float) -> Floats:
    """The change in log(nu - 2), for A_nu = 1, after each squared standardised return."""
    lanes = to_lanes(as_floats("squares", squares, 1))
    _news_impact(lanes, float(nu))
    return from_lanes(lanes, np.size(squares))


def scheme_number(name: str) -> Static:
    require(name in SCHEMES, f"scheme must be one of {', '.join(SCHEMES)}; got {name!r}")
    return Static(list(SCHEMES).index(name))


def filter_ewma(
    scheme: str, on_sd: bool, y: Floats, start: Floats, parameters: Floats, firsts: ArrayLike = (0,)
) -> Filtered:
    """Day t is filtered with the last row of `parameters` (rows, 2) whose entry in `firsts` is at most t."""
    padded = np.r_[as_floats("y", y, 1), 0.0]
    bounds = np.r_[firsts, len(padded)].astype(np.int64)
    require(bounds[0] == 0 and (np.diff(bounds) >= 0).all(), "firsts must rise from 0 to at most the number of days")
    require(
        np.shape(parameters) == (len(bounds) - 1, 2) and len(start) == 3,
        "parameters must have a row for each first day",
    )
    out = np.empty((5, len(padded)))
    _filter(scheme_number(scheme), on_sd, padded, start, to_lanes(parameters), bounds, lane_array(len(padded), 5), out)
    return Filtered(out[0], out[1], out[2, :-1], out[3:])


def simulate_ewma(
    rng: np.random.Generator, size: int, length: int, scheme: str, on_sd: bool, parameters: Floats
) -> Floats:
    """Paths that start from unit variance and equal mean gains and losses."""
    out = to_lanes(1 - rng.random((size, length)))
    cosines = to_lanes(np.cos(np.pi * rng.random((size, length))))
    _simulate(scheme_number(scheme), on_sd, np.array([1.0, 0.125**0.5, 0.125**0.5]), parameters, cosines, out)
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
        _sums(scheme_number(scheme), on_sd, as_floats("origin", origin, 1), self._uniforms, self._cosines, out)
        return out.reshape(-1)[: self._size]

    def resampled_sums(self, pool: Floats, weight: float) -> Floats:
        """The same with shocks from `pool`, and a standard EWMA's variance."""
        require(len(pool), "the pool must not be empty")
        out = lane_array(len(self._uniforms))
        _resampled_sums(as_floats("pool", pool, 1), float(weight), self._uniforms, out)
        return out.reshape(-1)[: self._size]
