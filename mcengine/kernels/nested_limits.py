"""The two integrals behind the limits of nested forecast comparisons (McCracken, 2007).

With a share u of the sample before the first forecast, and D the scaled estimation error,

    gain = int_u^1 D dW,    noise = int_u^1 D^2 ds,

where D(s) is W(s) / s under the recursive scheme, (W(s) - W(s - u)) / u under the rolling one, and W(u) / u
under the fixed one. Both are simulated with errors of second order in the step.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcengine.kernels.random import standard_normal
from mcengine.simd.cache import kernel
from mcengine.simd.layout import Floats, from_lanes, groups_for, lane_array, require
from mcengine.simd.packs import broadcast, packed
from mcengine.simd.samplers import fill_normals, lane_states, normal_buffer

_RECURSIVE_STEPS = 255
_STEPS_A_WINDOW = 64
_FEWEST_STEPS = 32  # through forecasts that span less than one window


@kernel
def _recursive(state: NDArray[np.uint64], span: float, steps: int, work: Floats, out: Floats) -> None:
    """In log time U = W / sqrt(s) is a stationary AR(1). Ito's lemma gives 2 gain - noise exactly."""
    z, results = packed(work), packed(out)
    keep = math.exp(-0.5 * span / steps)
    shock = math.sqrt(-math.expm1(-span / steps))
    for group in range(len(results)):
        fill_normals(packed(state), z, steps + 1)
        u = z[0]
        squares = broadcast(0.0)
        for t in range(1, steps + 1):
            u = keep * u + shock * z[t]
            squares = squares + u * u
        change = u * u - z[0] * z[0]
        noise = (squares - 0.5 * change) * (span / steps)
        results[group, 0], results[group, 1] = 0.5 * (change - span + noise), noise


@kernel
def _rolling(state: NDArray[np.uint64], widths: Floats, steps: int, ring: Floats, work: Floats, out: Floats) -> None:
    """Time is in windows, each cut into the same `widths`, so a step and the one it replaces are alike."""
    leaving, z, results = packed(ring), packed(work), packed(out)
    roots = np.sqrt(widths)
    size = len(widths)
    for group in range(len(results)):
        fill_normals(packed(state), leaving, size)
        error = broadcast(0.0)
        gain = broadcast(0.0)
        noise = broadcast(0.0)
        area = 0.0
        for i in range(size):
            leaving[i] *= roots[i]
            error = error + leaving[i]
        for first in range(0, steps, size):
            count = min(size, steps - first)
            fill_normals(packed(state), z, count)
            for i in range(count):
                entering = roots[i] * z[i]
                after = error + entering - leaving[i]
                gain = gain + 0.5 * ((error + after) * entering - widths[i])  # the midpoint rule, less Ito's term
                noise = noise + 0.5 * widths[i] * (error * error + after * after)
                area += 0.25 * widths[i] ** 2
                error, leaving[i] = after, entering
        # What the midpoint rule misses is a sum of independent Levy areas, which is close to normal.
        fill_normals(packed(state), z, 1)
        results[group, 0], results[group, 1] = gain + math.sqrt(area) * z[0], noise


def _rolling_grid(windows: float) -> tuple[Floats, int]:
    """A window's steps, with one ending where the sample does; and how many steps make `windows` windows."""
    whole, rest = divmod(windows, 1.0)
    fewest = 1 if whole else _FEWEST_STEPS
    before_end = max(math.ceil(_STEPS_A_WINDOW * rest), fewest)
    after_end = math.ceil(_STEPS_A_WINDOW * (1 - rest))
    widths = np.repeat([rest / before_end, (1 - rest) / after_end], [before_end, after_end])
    return widths, int(whole) * len(widths) + before_end


def draws_a_path(scheme: str, split: float) -> int:
    """How many normal draws one pair of integrals takes."""
    if scheme == "recursive":
        return _RECURSIVE_STEPS
    if scheme == "rolling":
        return math.ceil(_STEPS_A_WINDOW / split) + _FEWEST_STEPS
    return 2


def nested_limit(rng: np.random.Generator, size: int, scheme: str, split: float) -> tuple[Floats, Floats]:
    """Draw the two integrals behind the limits of nested forecast tests, for one extra regressor.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    scheme
        "recursive", "rolling" or "fixed".
    split
        The share u of the sample before the first forecast.

    Returns
    -------
    tuple of numpy.ndarray
        The gain and the noise.

    Notes
    -----
    With W a Brownian motion and D the scaled estimation error, which is W(s) / s under the recursive scheme, the gain
    is the integral of D dW from u to 1, and the noise that of D^2 ds.

    References
    ----------
    McCracken (2007).
    """
    require(scheme in ("recursive", "rolling", "fixed"), f"scheme must be recursive, rolling or fixed, got {scheme!r}")
    require(0 < split < 1, f"split must lie between 0 and 1, got {split}")
    ratio = (1 - split) / split
    out = lane_array(groups_for(size), 2)
    if scheme == "fixed":
        before, after = standard_normal(rng, (2, size))
        return math.sqrt(ratio) * before * after, ratio * before**2
    if scheme == "recursive":
        _recursive(lane_states(rng), -math.log(split), _RECURSIVE_STEPS, normal_buffer(_RECURSIVE_STEPS + 1), out)
    else:
        widths, steps = _rolling_grid(ratio)
        _rolling(lane_states(rng), widths, steps, normal_buffer(len(widths)), normal_buffer(len(widths)), out)
    gain, noise = from_lanes(out, size).T
    return gain, noise
