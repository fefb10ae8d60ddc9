"""Elementary functions on packs. A call to the C library's would take one lane at a time.

The polynomials are Chebyshev fits (`mpmath.chebyfit`), good to 2e-15 on their intervals, evaluated in
Estrin's form, whose short dependency chains keep the multiply-add units busy.
"""

import math

import numpy as np

from mcengine.simd.cache import inlined
from mcengine.simd.packs import Pack, from_bits, to_bits

_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE = np.float64(1.0).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
LOG_TWO = math.log(2.0)
_HALVED_EXPONENT = np.uint64(0x5FE6EB50C7B537A9)
_ROUNDER = 1.5 * 2.0**52


@inlined
def split_exponent(value: Pack) -> tuple[Pack, Pack]:
    """(m, e) with value = m 2^e and m in [sqrt(1/2), sqrt(2)), for a positive normal number."""
    shifted = to_bits(value) + (_ONE - _ROOT_HALF)
    # An integer placed in the mantissa of 2^52 is converted by one subtraction.
    exponent = from_bits((shifted >> 52) | _TWO_TO_52) - (2.0**52 + 1023.0)
    return from_bits((shifted & _MANTISSA) + _ROOT_HALF), exponent


@inlined
def log(value: Pack) -> Pack:
    """The logarithm of a positive normal number, by log m = 2 atanh((m - 1) / (m + 1))."""
    mantissa, exponent = split_exponent(value)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    low = (2.0000000000000004 + 0.6666666666655292 * z) + z2 * (0.40000000061741614 + 0.2857141602110767 * z)
    high = (0.22223434547517906 + 0.18121934431215214 * z) + z2 * 0.16837659970680488
    return exponent * LOG_TWO + s * (low + z2 * z2 * high)


@inlined
def sin_cos_pi(x: Pack) -> tuple[Pack, Pack]:
    """sin(pi x) and cos(pi x), for |x| <= 1/2."""
    z = x * x
    z2 = z * z
    z4 = z2 * z2
    sine = ((3.1415926535897927 - 5.1677127800497855 * z) + z2 * (2.5501640398618677 - 0.599264528825224 * z)) + z4 * (
        (0.08214587881631043 - 0.0073703643265304155 * z) + z2 * (0.0004659870158043378 - 2.113362735205297e-05 * z)
    )
    cosine = ((0.9999999999999981 - 4.934802200543686 * z) + z2 * (4.058712126333295 - 1.3352627661817635 * z)) + z4 * (
        (0.23533058831317874 - 0.025806531975921563 * z) + z2 * (0.0019278700526981333 - 0.0001004164642205389 * z)
    )
    return x * sine, cosine


@inlined
def inverse_root(value: Pack) -> Pack:
    """1 / sqrt(value) to rounding, for a positive normal number, on the multiply-add units.

    Halving the exponent in the bits gives a start within 4%, and each Newton step doubles the digits.
    """
    root, half = from_bits(_HALVED_EXPONENT - (to_bits(value) >> 1)), 0.5 * value
    for _ in range(4):
        root = root * (1.5 - half * root * root)
    return root


@inlined
def exp(value: Pack) -> Pack:
    """For |value| < 700: a power of two times the Taylor series of the remainder."""
    shifted = value * (1 / LOG_TWO) + _ROUNDER  # leaves the nearest integer in the low bits
    whole = shifted - _ROUNDER
    r = (value - whole * 0.6931471803691238) - whole * 1.9082149292705877e-10
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800)) + r4 * (1 / 479001600)
    return (low + r4 * (middle + r4 * high)) * from_bits((to_bits(shifted) << 52) + _ONE)
