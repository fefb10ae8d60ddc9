"""The gamma functions in Student's density and scores, on packs, for nu of at least 2.

A moving nu needs them every day, and recurrences would spend most of a fit on dividing. So each is a polynomial
in 1 / (nu + 2) that interpolates it at 18 Chebyshev points of [0, 1/4], and is good to 1e-15.
"""

import numpy as np

from mcengine.simd.cache import inlined
from mcengine.simd.layout import Floats
from mcengine.simd.packs import Pack, broadcast

# With G = log Gamma(x + 1/2) - log Gamma(x) at x = nu / 2, these are nu (G - log(x) / 2), nu G' and nu^2 G''.
# The highest power comes first.
_LOG_GAMMA = np.array([
    69670.99583579352, -120172.06395691514, 99024.1433688671, -49663.45797846339,
    16888.995466284072, -3954.0014857372807, 677.417415971442, -72.8028043002761,
    16.310105361459797, 1.8754727934999031, 1.8593368620230966, 1.4835937822817111,
    0.9333760701716444, 0.44999920987141434, 0.16666667552742176, 0.0416666666144185,
    1.217433064437001e-13, -0.25000000000000006,
])  # fmt: skip
_DIGAMMA = np.array([
    -12013.474650147422, 32338.634072734734, -39894.801961878366, 29602.935749985274,
    -14429.807148578562, 4656.689050850043, -895.5370914403609, 59.441807774640075,
    9.442726167385988, 6.801244005096568, -0.15308405178994686, 1.0010436702377974,
    2.4999726642727422, 2.500000478439153, 1.7499999948550868, 1.000000000029468,
    0.49999999999993244, 1.0,
])  # fmt: skip
_TRIGAMMA = np.array([
    701297.9052010981, -1677401.0255723796, 1825216.7323321044, -1180152.21674178,
    492135.4954440122, -130971.2267665352, 19053.337827271418, -374.8993641977604,
    -26.11503085101637, -122.92039948857662, 26.283062844076902, 35.991715642634034,
    10.000167475011393, -4.0000022234832535, -5.99999998196997, -4.000000000079684,
    -1.9999999999998477, -2.0,
])  # fmt: skip


@inlined
def _polynomial(coefficients: Floats, x: Pack) -> Pack:
    """Horner's rule on the odd and the even powers side by side, which halves the wait."""
    odd, even = broadcast(coefficients[0]), broadcast(coefficients[1])
    square = x * x
    for i in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[i]
        even = even * square + coefficients[i + 1]
    return odd * x + even


@inlined
def gamma_steps(nu: Pack, inverse: Pack) -> tuple[Pack, Pack, Pack]:
    """G - log(x) / 2, G' and G'', given also 1 / nu."""
    w = 1.0 / (nu + 2.0)
    log_gamma = inverse * _polynomial(_LOG_GAMMA, w)
    digamma = inverse * _polynomial(_DIGAMMA, w)
    trigamma = inverse * inverse * _polynomial(_TRIGAMMA, w)
    return log_gamma, digamma, trigamma
