"""Four ways of making normal draws on packs, all from the same generator and all exact to about 1e-14."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray
from scipy import special, stats

from benchmarks.hot_loops import compiled
from benchmarks.measure import best_of
from mcengine.arrays import Floats
from mcengine.output.markup import TextTable
from mcengine.simd.cache import inlined
from mcengine.simd.elementary import inverse_root, log, split_exponent
from mcengine.simd.layout import lane_array
from mcengine.simd.packs import LANES, Pack, any_lane, broadcast, from_bits, packed, sqrt, to_bits, where
from mcengine.simd.samplers import fill_normals, lane_states, normal_pair, one_to_two, sfc64
from mcengine.simd.ziggurat import fill_ziggurat

_PACKS = 1536
_CHUNK = 128
_REPEATS = 200


def _polynomial(function: Callable[[Floats], Floats], low: float, high: float, degree: int) -> Callable[[Pack], Pack]:
    """A Chebyshev fit, evaluated as two interleaved Horner chains. `degree` is odd."""
    fit = Chebyshev.interpolate(function, degree, [low, high])
    terms = Chebyshev(fit.coef).convert(kind=Polynomial).coef

    @inlined
    def evaluate(value: Pack) -> Pack:
        x = value * (2 / (high - low)) - (high + low) / (high - low)
        square, even, odd = x * x, broadcast(0.0), broadcast(0.0)
        for power in range(degree - 1, -1, -2):
            even, odd = even * square + terms[power], odd * square + terms[power + 1]
        return even + x * odd

    return evaluate


def _quantile_ratio(w: Floats) -> Floats:
    """The normal quantile of (1 + x) / 2, over x, where w = -log(1 - x^2): Giles's (2011) variable."""
    x = np.sqrt(-np.expm1(-w))
    return np.asarray(-special.ndtri(np.exp(-w) / (2 + 2 * x)) / x)


_centre = _polynomial(_quantile_ratio, 0.0, 6.25, 23)
_tail = _polynomial(lambda root: _quantile_ratio(root**2), 2.5, 6.1, 31)
_log_ratio = _polynomial(lambda f: np.log1p(f) / f, 0.5**0.5 - 1, 2**0.5 - 1, 19)


@inlined
def _uniforms(states: NDArray[np.uint64], out: Floats) -> None:
    state, words = packed(states), packed(out)
    a, b, c, counter, one = state[0], state[1], state[2], state[3], state[4]
    for i in range(len(words)):
        word, a, b, c, counter = sfc64(a, b, c, counter, one)
        words[i] = from_bits(word)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@compiled
def _box_muller(states: NDArray[np.uint64], out: Floats) -> None:
    fill_normals(packed(states), packed(out), len(out))


@compiled
def _without_divider(states: NDArray[np.uint64], out: Floats) -> None:
    for first in range(0, len(out), _CHUNK):
        _uniforms(states, out[first : first + _CHUNK])
        z = packed(out[first : first + _CHUNK])
        for i in range(0, _CHUNK, 2):
            mantissa, exponent = split_exponent(2.0 - one_to_two(to_bits(z[i])))
            z[i] = 1e-300 - 2.0 * (exponent * np.log(2.0) + (mantissa - 1.0) * _log_ratio(mantissa - 1.0))
        for i in range(0, _CHUNK, 2):
            z[i], z[i + 1] = normal_pair(z[i] * inverse_root(z[i]), to_bits(z[i + 1]))


@compiled
def _inversion(states: NDArray[np.uint64], out: Floats) -> None:
    depths = packed(np.empty((_CHUNK, LANES)))
    for first in range(0, len(out), _CHUNK):
        _uniforms(states, out[first : first + _CHUNK])
        z = packed(out[first : first + _CHUNK])
        for i in range(_CHUNK):
            z[i] = (2.0 * one_to_two(to_bits(z[i])) - 3.0) + 2.0**-52
            depths[i] = -log((1.0 - z[i]) * (1.0 + z[i]))
        for i in range(_CHUNK):
            ratio = _centre(depths[i])
            if any_lane(depths[i] > 6.25):
                ratio = where(depths[i] > 6.25, _tail(sqrt(depths[i])), ratio)
            z[i] *= ratio


@compiled
def _ziggurat(states: NDArray[np.uint64], out: Floats) -> None:
    fill_ziggurat(states, out, len(out))


def tables() -> Iterator[TextTable]:
    samplers = {
        "Box-Muller": _box_muller,
        "Box-Muller with no division or root": _without_divider,
        "inverting the distribution function": _inversion,
        "ziggurat": _ziggurat,
    }
    states, out, sample = lane_states(np.random.default_rng(1)), lane_array(_PACKS), lane_array(100 * _PACKS)
    for name, fill in samplers.items():
        fill(states, sample)
        if stats.kstest(sample.ravel(), "norm").pvalue < 1e-5:
            raise RuntimeError(f"{name} does not give normal draws")
    works = [lambda fill=fill: [fill(states, out) for _ in range(_REPEATS)] for fill in samplers.values()]
    times = 1e9 * np.array(best_of(*works, rounds=30)) / (_REPEATS * out.size)
    rows = [[name, f"{time:.2f}", f"{times[0] / time:.2f}"] for name, time in zip(samplers, times, strict=True)]
    yield TextTable(["method", "ns a draw", "speed-up"], rows, title="Normal draws")
