"""Maximum likelihood from a start near the answer, as a simulated null has it. ARCH(1) then takes two passes.

With the variance w (1 + rho x), the best w for a given rho is the mean of y / (1 + rho x), where y is a square and x
the one before it. Moving to rho (1 - e) / (1 + e) multiplies each variance by a constant and by 1 + e m, with
m = (1 - rho x) / (1 + rho x). Since |m| <= 1, a few moments of m give the deviance as a power series in e.
"""

import numpy as np

from mcengine.kernels.arch import arch_ml
from mcengine.simd.cache import inlined, spliced
from mcengine.simd.packs import Pack, Packs, any_lane, broadcast, plus, registers, where

_MOST_PASSES = 3
_LONGEST_STEP = 0.6
_LAST_STEP = 0.01  # the series leaves out about its fourth power, a millionth of a standard error or less


@inlined
def _step(x: Packs, length: int, rho: Pack) -> tuple[Pack, Pack]:
    """The e of least deviance, or NaN if the series shows none; and the best w there."""
    m1 = m2 = m3 = m4 = r0 = r1 = r2 = r3 = r4 = broadcast(0.0)
    half_rho = 0.5 * rho
    for t in range(length - 1):
        share = 1.0 / (0.5 + half_rho * x[t])
        m, ratio = share - 1.0, share * x[t + 1]
        square = m * m
        m1, m2, m3, m4 = m1 + m, m2 + square, m3 + square * m, m4 + square * square
        r0, r1, ratio = r0 + ratio, r1 + ratio * m, ratio * square
        r2, r3, r4 = r2 + ratio, r3 + ratio * m, r4 + ratio * square
    each = 1.0 / (length - 1)
    r1, r2, r3, r4 = r1 / r0, r2 / r0, r3 / r0, r4 / r0
    # The deviance is n log(sum of ratio / (1 + e m)) + sum of log(1 + e m). Its slope is n (a + b e + c e^2 + d e^3).
    first = r1
    second = 2.0 * r2 - r1 * first
    third = 3.0 * r3 - r2 * first - r1 * second
    fourth = 4.0 * r4 - r3 * first - r2 * second - r1 * third
    a, b, c, d = each * m1 - first, second - each * m2, each * m3 - third, fourth - each * m4
    e = broadcast(0.0)
    for _ in range(4):
        e -= (a + e * (b + e * (c + e * d))) / (b + e * (2.0 * c + 3.0 * e * d))
    constant = 0.5 * each * r0 * (1.0 + e) * (1.0 - e * (r1 - e * (r2 - e * (r3 - e * r4))))
    return where((b > 0.0) & (abs(e) < _LONGEST_STEP), e, np.nan), constant


@spliced
def _first_order(x: Packs, length: int, parameters: Packs) -> Pack:
    """Overwrites `parameters` in the lanes where it finds the maximum, and says which they are."""
    rho = parameters[1] / parameters[0]
    found = broadcast(0.0) > 0.0
    for _ in range(_MOST_PASSES):
        e, constant = _step(x, length, rho)
        rho = rho * (1.0 - e) / (1.0 + e)
        now = ~found & (abs(e) < _LAST_STEP) & (rho > 0.0)
        parameters[0] = where(now, constant, parameters[0])
        parameters[1] = where(now, constant * rho, parameters[1])
        found = found | now
        if not any_lane(~found & (rho > 0.0)):
            break
    return found


@spliced
def arch_refit(x: Packs, length: int, order: int, garch: int, first: Pack, parameters: Packs) -> None:
    """As `arch_ml`, which takes over for other models, and in the lanes where the series fails, as near a bound.

    No ARCH at all can be a local maximum in a short sample. A search that ends there is repeated from far away.
    """
    size = plus(plus(order, garch), 1)
    searched = registers(size)
    for i in range(size):
        searched[i] = parameters[i]
    wanted = ~_first_order(x, length, parameters) if size == 2 else broadcast(0.0) < 1.0
    best = broadcast(np.inf)
    for attempt in range(1 if garch else 2):
        if not any_lane(wanted):
            break
        deviance = arch_ml(x, length, order, garch, first, searched)
        better = wanted & (deviance < best - 1e-6) if attempt else wanted
        for i in range(size):
            parameters[i] = where(better, searched[i], parameters[i])
            if i:
                wanted = wanted & (searched[i] <= 0.0)
            searched[i] = broadcast(0.8 / order) if i else 0.2 * searched[i]
        best = deviance
