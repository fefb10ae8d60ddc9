"""Normal draws without a branch or a division, for the kernels that are bound by their draws.

As in McFarland's (2016) ziggurat, rectangles of equal area are stacked wholly under the density, so a draw is a uniform
number times a rectangle's width, with no test. A word's low bits choose the rectangle and its top 52 the number.

The rectangles leave out 0.15% of the law: a sliver beside each, and the tail. That share is mixed in afterwards.
Points are drawn under an envelope of those parts, at random places in the buffer, and each that falls under the density
replaces the draw there. The law is exact to rounding, and the draws are independent.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.cache import inlined, spliced, subroutine
from mcengine.simd.elementary import exp, log
from mcengine.simd.layout import Floats
from mcengine.simd.packs import (
    LANES,
    Pack,
    broadcast,
    from_bits,
    look_up,
    packed,
    to_bits,
    where,
)
from mcengine.simd.samplers import one_to_two, sfc64

_BITS = 11
LAYERS = 2**_BITS
_HALF_MASS = math.sqrt(math.pi / 2)  # of exp(-x^2 / 2)
RECTANGLE_AREA = _HALF_MASS / (LAYERS + 3)  # the largest of which that many fit
_TWO = np.float64(2.0).view(np.uint64)
_LOW_BITS = np.uint64(LAYERS - 1)


def _corners() -> Floats:
    """The rectangles' half-widths from the bottom up, then 0. Each solves x (density - floor) = area."""
    found = []
    x, floor = 4.0, 0.0
    for _ in range(LAYERS):
        step = 1.0
        while abs(step) > 1e-10:  # Newton's method, whose error is then the square of this
            density = math.exp(-0.5 * x * x)
            step = (x * (density - floor) - RECTANGLE_AREA) / (density * (1 - x * x) - floor)
            x -= step
        found.append(x)
        floor = math.exp(-0.5 * x * x)
    return np.array([*found, 0.0])


WIDTHS = _corners()
_HEIGHTS = np.exp(-0.5 * WIDTHS**2)
# The envelope is a box around each sliver, and last an exponential curve over the tail.
_AREAS = np.cumsum(np.r_[-np.diff(WIDTHS) * np.diff(_HEIGHTS), _HEIGHTS[0] / WIDTHS[0]])
_LOG_NO_POINT = math.log1p(-_AREAS[-1] / _HALF_MASS)


@inlined
def under_envelope(choice: Pack, across: Pack, up: Pack) -> Pack:
    """From three uniform numbers in (0, 1]: a point's distance from zero, or NaN if it is above the density."""
    area = choice * _AREAS[LAYERS]
    box = to_bits(broadcast(0.0))
    for bit in range(_BITS - 1, -1, -1):  # a binary search, by the differences' sign bits
        box += (to_bits(look_up(_AREAS, box + ((1 << bit) - 1)) - area) >> 63) << bit
    left, floor = look_up(WIDTHS, box + 1), look_up(_HEIGHTS, box)
    x = left + across * (look_up(WIDTHS, box) - left)
    height = floor + up * (look_up(_HEIGHTS, box + 1) - floor)
    in_tail = area > _AREAS[LAYERS - 1]
    x = where(in_tail, WIDTHS[0] - log(across) * (1.0 / WIDTHS[0]), x)
    height = where(in_tail, up * across * _HEIGHTS[0], height)
    return where(height < exp(-0.5 * x * x), x, np.nan)


@spliced
def _mix_in(states: NDArray[np.uint64], draws: Floats) -> None:
    state = packed(states)
    room = np.empty((4, LANES))
    numbers = packed(room)
    place = -1
    while place < len(draws):
        for i in range(4):
            word, state[0], state[1], state[2], state[3] = sfc64(state[0], state[1], state[2], state[3], state[4])
            numbers[i] = 2.0 - one_to_two(word)
        numbers[0] = from_bits(to_bits(under_envelope(numbers[0], numbers[1], numbers[2])) | (word << 63))
        numbers[1] = log(numbers[3]) * (1.0 / _LOG_NO_POINT)  # the gaps are geometric
        for lane in range(LANES):
            place += 1 + int(room[1, lane])
            if place < len(draws):
                point = room[0, lane]
                draws[place] = draws[place] if math.isnan(point) else point


@subroutine
def fill_ziggurat(states: NDArray[np.uint64], work: Floats, count: int) -> None:
    """Put `count` draws a lane at the start of `work`. It is worth calling for a few hundred."""
    state, out = packed(states), packed(work)
    a, b, c, counter, one = state[0], state[1], state[2], state[3], state[4]
    for i in range(count):
        word, a, b, c, counter = sfc64(a, b, c, counter, one)
        out[i] = (from_bits((word >> 12) | _TWO) - 3.0) * look_up(WIDTHS, word & _LOW_BITS)
    state[0], state[1], state[2], state[3] = a, b, c, counter
    _mix_in(states, work.ravel()[: count * LANES])
