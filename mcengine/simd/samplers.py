"""Normal draws: one SFC64 generator a lane, and a branch-free Box-Muller transform.

The caller's NumPy generator supplies the lanes' states, so it owns the randomness. Radii come from 52
bits, which cuts the tails at 8.49 standard deviations (probability 2e-17).
"""

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.cache import inlined, subroutine
from mcengine.simd.elementary import log, sin_cos_pi
from mcengine.simd.layout import Floats, lane_array
from mcengine.simd.packs import LANES, Pack, Packs, from_bits, packed, sqrt, to_bits

_ONE = np.float64(1.0).view(np.uint64)
_CHUNK = 64  # pairs a pass: 8 kB, which stays in the first-level cache


def lane_states(rng: np.random.Generator) -> NDArray[np.uint64]:
    """SFC64 states (a, b, c, counter) for each lane: 192 random bits, so no warm-up is needed.

    A last row holds the counter's increment. As a constant, LLVM would rebuild it inside the loop with an
    instruction that waits for an unrelated register, and draws would take half as long again.
    """
    states = np.ones((5, LANES), dtype=np.uint64)
    states[:3] = rng.integers(0, 2**64, (3, LANES), dtype=np.uint64)
    return states


@inlined
def sfc64(a: Pack, b: Pack, c: Pack, counter: Pack, one: Pack) -> tuple[Pack, Pack, Pack, Pack, Pack]:
    """One step: the output word, then the new state."""
    word = a + b + counter
    return word, b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + one


@inlined
def one_to_two(word: Pack) -> Pack:
    """A uniform number in [1, 2) from the word's top 52 bits."""
    return from_bits((word >> 12) | _ONE)


@inlined
def squared_radius(word: Pack) -> Pack:
    return -2.0 * log(2.0 - one_to_two(word))


@inlined
def normal_pair(radius: Pack, word: Pack) -> tuple[Pack, Pack]:
    """The top bits give an angle on half the circle, and the lowest bit picks the half."""
    sine, cosine = sin_cos_pi(one_to_two(word) - 1.5)
    signed = from_bits(to_bits(radius) ^ (word << 63))
    return signed * cosine, signed * sine


@subroutine
def fill_normals(state: Packs, out: Packs, count: int) -> None:
    """Put `count` draws a lane, rounded up to an even number, at the start of `out`."""
    a, b, c, counter, one = state[0], state[1], state[2], state[3], state[4]
    pairs = (count + 1) // 2
    for first in range(0, pairs, _CHUNK):
        # Two short loops overlap their iterations better than one long one.
        last = min(first + _CHUNK, pairs)
        for i in range(first, last):
            word, a, b, c, counter = sfc64(a, b, c, counter, one)
            out[2 * i] = squared_radius(word)
            word, a, b, c, counter = sfc64(a, b, c, counter, one)
            out[2 * i + 1] = from_bits(word)
        for i in range(first, last):
            out[2 * i], out[2 * i + 1] = normal_pair(sqrt(out[2 * i]), to_bits(out[2 * i + 1]))
    state[0], state[1], state[2], state[3] = a, b, c, counter


@subroutine
def fill_resampled(states: NDArray[np.uint64], pool: Floats, work: Floats, count: int) -> None:
    """Put `count` draws a lane from `pool`, with replacement, at the start of `work`."""
    state, out = packed(states), packed(work)
    for t in range(count):
        word, state[0], state[1], state[2], state[3] = sfc64(state[0], state[1], state[2], state[3], state[4])
        out[t] = one_to_two(word) - 1.0
    for t in range(count):
        for lane in range(LANES):
            work[t, lane] = pool[int(work[t, lane] * len(pool))]


def normal_buffer(count: int) -> Floats:
    """Room for `fill_normals` to write `count` draws a lane."""
    return lane_array(count + count % 2)
