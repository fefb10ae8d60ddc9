"""The `rng` of a compiled study. This one class is both compiled and, in a replay, run as it stands.

Each replication has two SFC64 generators of its own, and a draw advances one only in the lanes that are on. Normal
draws have the second to themselves, so compiled code may make them ahead, in a tight loop, without changing any.
Uniform numbers have 52 bits, so the tails end at a probability of about 2e-16.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd import elementary, samplers
from mcengine.simd.library import maths
from mcengine.simd.library.primitives import compiled_as, in_all_lanes, sqrt
from mcengine.simd.packs import from_bits, to_bits

WORDS = ("_a", "_b", "_c", "_counter", "_normal_a", "_normal_b", "_normal_c", "_normal_counter", "_made", "_used")
AHEAD = 8  # normal draws are made this many at a time, into a ring of twice as many
RING = 3 * AHEAD  # with room to work in
_WORD = 2**64 - 1


@compiled_as(samplers.one_to_two)
def _one_to_two(word: int) -> float:
    return 1.0 + (word >> 12) * 2.0**-52


@compiled_as(elementary.log)
def _log(positive: float) -> float:
    return math.log(positive)


@compiled_as(sqrt)
def _root(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


@compiled_as(maths.exp)
def _exp(x: float) -> float:
    return math.exp(x)


@compiled_as(maths.expm1)
def _expm1(x: float) -> float:
    return math.expm1(x) if x < 709.782712893384 or x != x else math.inf


@compiled_as(samplers.normal_pair)
def _on_circle(radius: float, word: int) -> tuple[float, float]:
    angle, signed = math.pi * (_one_to_two(word) - 1.5), -radius if word & 1 else radius
    return signed * math.cos(angle), signed * math.sin(angle)


def _mixed(word: int) -> int:
    """SplitMix64's output function: a one-to-one map in which each bit depends on all."""
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & _WORD
    return word ^ (word >> 31)


def _step(a: int, b: int, c: int, counter: int) -> tuple[int, int, int, int]:
    """Of SFC64: the output, and the new state."""
    word = (a + b + counter) & _WORD
    return word, b ^ (b >> 11), (c + (c << 3)) & _WORD, (((c << 24) | (c >> 40)) + word) & _WORD


@compiled_as(maths.log1p)
def _log1p(x: float) -> float:
    return math.log1p(x)


def _sized(one_draw: Callable[..., Any]) -> Any:
    """Add NumPy's `size`, and parameters that are arrays. The elements are drawn in order."""
    positional = one_draw.__code__.co_argcount - 1

    @functools.wraps(one_draw)
    def draw(self: "Stream", *arguments: Any, size: Any = None, **keywords: Any) -> Any:
        if len(arguments) == positional + 1:
            arguments, size = arguments[:-1], arguments[-1]
        given = [*arguments, *keywords.values()]
        if size is None and all(np.ndim(value) == 0 for value in given):
            value = one_draw(self, *arguments, **keywords)
            return np.int64(value) if one_draw.__name__ == "integers" else float(value)
        shape = np.broadcast_shapes(*map(np.shape, given)) if size is None else np.empty(size, bool).shape
        columns = [np.broadcast_to(value, shape).ravel().tolist() for value in given]
        rows = ([column[at] for column in columns] for at in range(math.prod(shape)))
        draws = [
            one_draw(self, *row[: len(arguments)], **dict(zip(keywords, row[len(arguments) :], strict=True)))
            for row in rows
        ]
        return np.array(draws, int if one_draw.__name__ == "integers" else float).reshape(shape)

    vars(draw)["one_draw"] = one_draw
    return draw


class Stream:
    """Its methods have the names, arguments and laws of a NumPy generator's, but not the same draws."""

    _ring: Any  # in compiled code only

    def __init__(self, key: int, replication: int) -> None:
        self._begin(key & _WORD, key >> 64, replication)

    def _begin(self, low_key: int, high_key: int, replication: int) -> None:
        self._a = _mixed((low_key + replication * 0x9E3779B97F4A7C15) & _WORD)
        self._b = _mixed(self._a ^ high_key)
        self._c, self._counter = _mixed((self._b + replication) & _WORD), 1
        self._normal_a, self._normal_b, self._normal_c = self._word(), self._word(), self._word()
        self._normal_counter, self._made, self._used = 1, 0, 0

    def _word(self) -> int:
        word, self._a, self._b, self._c = _step(self._a, self._b, self._c, self._counter)
        self._counter += 1
        return word

    def _normal_word(self) -> int:
        word, self._normal_a, self._normal_b, self._normal_c = _step(
            self._normal_a, self._normal_b, self._normal_c, self._normal_counter
        )
        self._normal_counter += 1
        return word

    def _exponential(self) -> float:
        return 0.0 - _log(2.0 - _one_to_two(self._word()))

    def _make_normals(self) -> None:
        """In every lane that has room. Two short loops overlap their turns better than one long one."""
        if self._made - self._used <= AHEAD:
            ring, first = self._ring, self._made & AHEAD
            for pair in range(AHEAD // 2):
                ring[2 * AHEAD + 2 * pair] = -2.0 * _log(2.0 - _one_to_two(self._normal_word()))
                ring[2 * AHEAD + 2 * pair + 1] = from_bits(self._normal_word())
            for pair in range(AHEAD // 2):
                square, word = ring[2 * AHEAD + 2 * pair], to_bits(ring[2 * AHEAD + 2 * pair + 1])
                ring[first + 2 * pair], ring[first + 2 * pair + 1] = _on_circle(_root(square), word)
            self._made += AHEAD

    def _normal_from_ring(self) -> float:
        if self._used == self._made:
            in_all_lanes(self._make_normals)
        z: float = self._ring[self._used & (2 * AHEAD - 1)]
        self._used += 1
        return z

    @compiled_as(_normal_from_ring)
    def _normal(self) -> float:
        """Box and Muller's transform gives two at a time."""
        if self._used % 2 == 0:
            square = -2.0 * _log(2.0 - _one_to_two(self._normal_word()))
            self._pair = _on_circle(_root(square), self._normal_word())
        self._used += 1
        return self._pair[(self._used - 1) % 2]

    def _gamma(self, shape: float) -> float:
        """Marsaglia and Tsang (2000). A shape under 1 is raised by 1, and the draw scaled by a uniform's power."""
        if shape < 0:
            raise ValueError("shape < 0")
        d = (shape if shape >= 1 else shape + 1.0) - 1 / 3
        c = 1.0 / _root(9.0 * d)
        while True:
            z = self._normal()
            step = c * z
            excess = step * (3.0 + step * (3.0 + step))  # (1 + step)^3 - 1, without the cancellation
            threshold = self._exponential()
            if not step <= -1 and not 0.5 * z * z + d * (3.0 * _log1p(step) - excess) < -threshold:
                break
        value = d * (1.0 + step) ** 3
        if shape < 1:
            value = value * _exp(-self._exponential() / shape) if shape > 0 else 0.0
        return value

    @_sized
    def random(self) -> float:
        return _one_to_two(self._word()) - 1.0

    @_sized
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        if not abs(high - low) < math.inf:
            raise OverflowError("the range must be finite")
        if high < low:
            raise ValueError("high - low < 0")
        return low + (high - low) * (_one_to_two(self._word()) - 1.0)

    @_sized
    def standard_normal(self) -> float:
        return self._normal()

    @_sized
    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return loc + scale * self._normal()

    @_sized
    def standard_t(self, df: float) -> float:
        """Bailey's (1994) radius, on a circle."""
        if df <= 0:
            raise ValueError("df <= 0")
        twice = 2.0 * self._exponential()
        square = twice if df == math.inf else df * _expm1(twice * (1.0 / df))
        return _on_circle(_root(square), self._word())[0]

    @_sized
    def exponential(self, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return scale * self._exponential()

    @_sized
    def laplace(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        word = self._word()
        size = scale * _log(2.0 - _one_to_two(word))
        return loc + size if word & 1 else loc - size

    @_sized
    def gamma(self, shape: float, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return scale * self._gamma(shape)

    @_sized
    def chisquare(self, df: float) -> float:
        if df <= 0:
            raise ValueError("df <= 0")
        return 2.0 * self._gamma(0.5 * df)

    @_sized
    def integers(self, low: int, high: int | None = None, *, endpoint: bool = False) -> int:
        """Exactly uniform: by Lemire's (2019) product for a short range, and else by a remainder."""
        first, stop = (0, int(low)) if high is None else (int(low), int(high))
        count = stop - first + int(endpoint)
        if count <= 0:
            raise ValueError("low >= high")
        if count > 2**62:
            raise OverflowError("the range must be under 2**62")
        while True:
            word = self._word()
            if count <= 2**31:
                product = (word >> 33) * count
                rest = product & (2**31 - 1)
                if rest >= count or rest >= 2**31 % count:
                    return first + (product >> 31)
            elif word >> 2 >= 2**62 % count:
                return first + (word >> 2) % count
