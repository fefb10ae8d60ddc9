"""Tails and density of Q = sum of w_j chi2(h_j, d_j), with weights of either sign.

With K the cumulant generating function and phi(s) = K(s) - s x - log s,

    P(Q > x) = 1 / (2 pi i) * integral of exp(phi(s)) ds,      up through any 0 < s < 1 / (2 max w).

The path used is that of steepest descent from the saddle point, phi(s(t)) = phi(s(0)) - t^2. On it
nothing oscillates or cancels, so the tail keeps its relative accuracy however small it is, and the
trapezoid rule in t converges geometrically.
"""

import cmath
import math

import numpy as np

from mcengine.simd.cache import kernel, spliced, subroutine
from mcengine.simd.layout import Floats

_FIRST_STEP = 0.1
_REFINEMENTS = 7
_FARTHEST = 16.0


@subroutine
def _phi(s: complex, x: float, w: Floats, h: Floats, d: Floats) -> tuple[complex, complex, complex]:
    """phi and its first two derivatives, in the upper half plane."""
    inverse = 1.0 / s
    value = -s * x - cmath.log(s)
    slope = -x - inverse
    curvature = inverse * inverse
    product = 1.0 + 0j
    turns = 0
    for j in range(len(w)):
        factor = 1.0 - 2.0 * w[j] * s
        size = factor.real * factor.real + factor.imag * factor.imag
        ratio = w[j] / size * factor.conjugate()
        shifted = d[j] / size * factor.conjugate()
        value += d[j] * ratio * s
        # Factors with equal degrees of freedom share one logarithm. Each turns the product by less than
        # half a circle, in a known direction, so crossings of the branch cut can be counted.
        was_below = product.imag < 0
        product = product * factor
        if was_below != (product.imag < 0) and was_below == (w[j] > 0):
            turns += -1 if was_below else 1
        magnitude = product.real * product.real + product.imag * product.imag
        if j + 1 == len(w) or h[j + 1] != h[j] or not 1e-30 < magnitude < 1e30:
            angle = math.atan2(product.imag + 0.0, product.real) + 2 * math.pi * turns
            value -= 0.5 * h[j] * complex(0.5 * math.log(magnitude), angle)
            product = 1.0 + 0j
            turns = 0
        slope += ratio * (h[j] + shifted)
        curvature += 2.0 * ratio * ratio * (h[j] + 2.0 * shifted)
    return value, slope, curvature


@subroutine
def _saddle(x: float, w: Floats, h: Floats, d: Floats) -> float:
    """The root of phi', which rises from minus infinity at 0: Newton's method inside a bracket."""
    largest = w.max()
    low = 0.0
    high = 0.5 / largest if largest > 0 else np.inf
    s = min(0.25, 0.5 * high)
    for _ in range(2000):
        _, slope, curvature = _phi(complex(s), x, w, h, d)
        low, high = (low, s) if slope.real > 0 else (s, high)
        step = slope.real / curvature.real
        if step * slope.real < 1e-26 or high - low <= 4e-16 * s:
            break
        s = s - step if low < s - step < high else 0.5 * (low + high)
    return s


@spliced
def _integrate(x: float, w: Floats, h: Floats, d: Floats, saddle: float, step: float) -> tuple[float, float, float]:
    """The tail, the density, and the tail's relative change when the step is doubled."""
    peak, _, curvature = _phi(complex(saddle), x, w, h, d)
    if peak.real < -800.0:
        return 0.0, 0.0, 0.0
    s = complex(saddle)
    velocity = 1j * math.sqrt(2.0 / curvature.real)
    turn = 0j
    tail = 0.5 * velocity.imag
    coarse = 0.5 * velocity.imag
    density = 0.5 * saddle * velocity.imag
    for node in range(1, int(_FARTHEST / step)):
        t = node * step
        # Predicted in log s, since the path runs off like exp(c t^2) when x is near 0.
        rate = velocity / s
        s *= cmath.exp(step * (rate + 0.5 * step * turn))
        slope, settled = 0j, False
        for _ in range(12):
            s = complex(s.real, abs(s.imag))
            value, slope, curvature = _phi(s, x, w, h, d)
            miss = value - (peak.real - t * t)
            move = miss / (slope - 0.5 * curvature * miss / slope)  # Halley's method
            s, slope = s - move, slope - curvature * move
            settled = abs(curvature * move) < 3e-7 * abs(slope) and abs(miss) < 1e-4
            if settled:
                break
        if not settled:
            return np.nan, np.nan, np.inf
        velocity = -2.0 * t / slope
        turn = (-2.0 - curvature * velocity * velocity) / (slope * s) - (velocity / s) ** 2
        term = math.exp(-t * t) * velocity
        tail += term.imag
        density += (term * s).imag
        if node % 2 == 0:
            coarse += term.imag
        if abs(term) < 1e-13 * tail and (abs(term * s) < 1e-13 * density or abs(s) > 1e60 * saddle):
            break
    scale = math.exp(peak.real + math.log(step * tail / math.pi))
    return scale, scale * density / tail, abs(2.0 * coarse / tail - 1.0)


@subroutine
def _near_the_end(distance: float, w: Floats, h: Floats, d: Floats) -> tuple[float, float]:
    """Next to the end of the support the saddle point would overflow, and the tail is a power."""
    power, constant = 0.0, 0.0
    for j in range(len(w)):
        power = power + 0.5 * h[j]
        constant = constant - 0.5 * (d[j] + h[j] * math.log(-2.0 * w[j]))
    slope = 0.0 if power == 1 else (power - 1) * np.log(distance)
    density = math.exp(constant + slope - math.lgamma(power))
    return math.exp(constant + power * np.log(distance) - math.lgamma(power + 1)), density


@spliced
def _upper_tail(x: float, w: Floats, h: Floats, d: Floats) -> tuple[float, float]:
    """P(Q > x) and the density, at or above the mean. NaN on failure."""
    if w.max() < 0 and 1e-40 * w.max() < x <= 0:
        return _near_the_end(-x, w, h, d)
    if w.max() < 0 < x or x > 1e12 * (h.sum() + d.sum()):
        return 0.0, 0.0
    saddle = _saddle(x, w, h, d)
    step = _FIRST_STEP
    for _ in range(_REFINEMENTS):
        tail, density, change = _integrate(x, w, h, d, saddle, step)
        if change < 3e-7:  # halving the step raises the error to the power 1.6
            return tail, np.inf if x == 0 and h.sum() <= 2 else density
        step *= 0.5
    return np.nan, np.nan


@kernel
def distribution(points: Floats, scale: float, w: Floats, h: Floats, d: Floats, out: Floats) -> int:
    """Fill the rows of `out` with the upper tail, lower tail and density of scale * Q, where max |w| = 1.

    Returns the number of points that failed.
    """
    mean = 0.0
    negated = w.copy()
    failures = 0
    for j in range(len(w)):
        mean = mean + w[j] * (h[j] + d[j])
        negated[j] = -w[j]
    for i in range(len(points)):
        x = points[i] / scale
        tail = np.nan
        density = np.nan
        below = x < mean  # the lower tail of Q is the upper tail of -Q
        if not math.isnan(x):
            tail, density = _upper_tail(-x if below else x, negated if below else w, h, d)
            if math.isnan(tail):
                failures += 1
        if below:
            out[0, i], out[1, i] = 1.0 - tail, tail
        else:
            out[0, i], out[1, i] = tail, 1.0 - tail
        out[2, i] = density / scale
    return failures
