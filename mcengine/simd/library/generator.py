"""The generators behind a compiled study's `rng`. This code is both compiled and, in a replay, run as it stands.

Each replication has two SFC64 generators of its own, and a draw advances one only in the lanes that are on. Normal
draws have the second to themselves, so compiled code may make them ahead, in a tight loop, without changing any.
Uniform numbers have 52 bits, so the tails end at a probability of about 2e-16.
"""

import math
from typing import Any

from mcengine.simd import elementary, samplers
from mcengine.simd.library import maths
from mcengine.simd.library.primitives import compiled_as, in_all_lanes, sqrt
from mcengine.simd.packs import from_bits, to_bits

WORDS = ("_a", "_b", "_c", "_counter", "_normal_a", "_normal_b", "_normal_c", "_normal_counter", "_made", "_used")
AHEAD = 8  # normal draws are made this many at a time, into a ring of twice as many
RING = 3 * AHEAD  # with room to work in
_WORD = 2**64 - 1


@compiled_as(samplers.one_to_two)
def one_to_two(word: int) -> float:
    return 1.0 + (word >> 12) * 2.0**-52


@compiled_as(elementary.log)
def log(positive: float) -> float:
    return math.log(positive)


@compiled_as(sqrt)
def root(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


@compiled_as(maths.exp)
def exp(x: float) -> float:
    return math.exp(x) if x < 709.782712893384 or x != x else math.inf


@compiled_as(maths.expm1)
def expm1(x: float) -> float:
    return math.expm1(x) if x < 709.782712893384 or x != x else math.inf


@compiled_as(samplers.normal_pair)
def on_circle(radius: float, word: int) -> tuple[float, float]:
    angle = math.pi * (one_to_two(word) - 1.5)
    signed = -radius if word & 1 else radius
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
def log1p(x: float) -> float:
    return math.log1p(x)


@compiled_as(maths.from_c("lgamma"))
def log_gamma(x: float) -> float:
    return math.lgamma(x)


class Generators:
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

    def _uniform(self) -> float:
        return one_to_two(self._word()) - 1.0

    def _open_uniform(self) -> float:
        return self._uniform() + 2.0**-53

    def _exponential(self) -> float:
        return 0.0 - log(2.0 - one_to_two(self._word()))

    def _make_normals(self) -> None:
        """In every lane that has room. Two short loops overlap their turns better than one long one."""
        if self._made - self._used <= AHEAD:
            ring, first = self._ring, self._made & AHEAD
            for pair in range(AHEAD // 2):
                ring[2 * AHEAD + 2 * pair] = -2.0 * log(2.0 - one_to_two(self._normal_word()))
                ring[2 * AHEAD + 2 * pair + 1] = from_bits(self._normal_word())
            for pair in range(AHEAD // 2):
                square, word = ring[2 * AHEAD + 2 * pair], to_bits(ring[2 * AHEAD + 2 * pair + 1])
                ring[first + 2 * pair], ring[first + 2 * pair + 1] = on_circle(root(square), word)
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
            square = -2.0 * log(2.0 - one_to_two(self._normal_word()))
            self._pair = on_circle(root(square), self._normal_word())
        self._used += 1
        return self._pair[(self._used - 1) % 2]

    def _gamma(self, shape: float) -> float:
        """Marsaglia and Tsang (2000). A shape under 1 is raised by 1, and the draw scaled by a uniform's power."""
        if shape < 0:
            raise ValueError("shape < 0")
        d = (shape if shape >= 1 else shape + 1.0) - 1 / 3
        c = 1.0 / root(9.0 * d)
        while True:
            z = self._normal()
            step = c * z
            excess = step * (3.0 + step * (3.0 + step))  # (1 + step)^3 - 1, without the cancellation
            threshold = self._exponential()
            if not step <= -1 and not 0.5 * z * z + d * (3.0 * log1p(step) - excess) < -threshold:
                break
        value = d * (1.0 + step) ** 3
        if shape < 1:
            value = value * exp(-self._exponential() / shape) if shape > 0 else 0.0
        return value
