"""Elementary functions on the whole line. NumPy's give NaN and infinity where `math`'s raise."""

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd import elementary
from mcengine.simd.library.primitives import c_function, ceil, copysign, floor, rint, sqrt, trunc

_TINY = 2.2250738585072014e-308  # the smallest normal number


def log(x: float) -> float:
    y = elementary.log(float(x))
    if not _TINY <= x < math.inf:
        y = c_function("log", x)
    return y


def exp(x: float) -> float:
    y = elementary.exp(float(x))
    if not abs(x) < 700:
        y = c_function("exp", x)
    return y


def checked_log(x: float, base: float | None = None) -> float:
    y = elementary.log(float(x))
    if not _TINY <= x < math.inf:
        if x <= 0:
            raise ValueError("math domain error")
        y = c_function("log", x)
    if base is None:
        return y
    if base == 1:
        raise ZeroDivisionError("division by zero")
    return y / checked_log(base)


def checked_exp(x: float) -> float:
    y = elementary.exp(float(x))
    if not abs(x) < 700:
        y = c_function("exp", x)
        if y == math.inf and x < math.inf:
            raise OverflowError("math range error")
    return y


def checked_sqrt(x: float) -> float:
    if x < 0:
        raise ValueError("math domain error")
    return sqrt(x)


def log1p(x: float) -> float:
    """The second term makes up for the rounding of 1 + x."""
    u = 1.0 + x
    y = elementary.log(u) + (x - (u - 1.0)) / u
    if not _TINY <= u < 1e15:
        y = c_function("log1p", x)
    return y


def expm1(x: float) -> float:
    z = x * x
    even = 1 / 2 + z * (1 / 24 + z * (1 / 720 + z * (1 / 40320 + z * (1 / 3628800 + z * (1 / 479001600)))))
    odd = 1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * (1 / 362880 + z * (1 / 39916800 + z * (1 / 6227020800)))))
    large = exp(x) - 1.0
    return x + z * (even + x * odd) if abs(x) < 0.3 else large


def tanh(x: float) -> float:
    rise = expm1(2.0 * min(abs(x), 20.0))
    return copysign(rise / (rise + 2.0), x)


def power(x: float, y: float) -> float:
    z = y * elementary.log(float(x))
    result = elementary.exp(z)
    # Whole powers are exact in Python where they can be, and the error here grows with z.
    if not (_TINY <= x < math.inf and abs(z) < 30 and y != floor(y)):
        result = c_function("pow", x, y)
    return result


def check_power(x: float, y: float, result: float) -> None:
    if abs(x) < math.inf and abs(y) < math.inf:
        if x == 0:
            raise ZeroDivisionError("0.0 cannot be raised to a negative power")
        if result != result:
            raise ValueError("a negative number to a fractional power is complex")
        raise OverflowError("the power is too large")


def whole_power(x: int, y: int) -> int:
    if y < 0:
        raise ValueError("a whole number to a negative power is a float; write the base as one")
    result, size, factor = 1, 1.0, float(x)
    while y > 0:
        if y & 1:
            result, size = result * x, size * factor
        x, factor, y = x * x, factor * factor, y >> 1
    if abs(size) >= 2.0**62:
        raise OverflowError("a whole number has passed 2**62; use floats")
    return result


def remainder(x: float, y: float) -> float:
    rest = c_function("fmod", x, y)
    if rest == 0:
        return copysign(0.0, y)
    return rest + y if (rest < 0) != (y < 0) else rest


def floor_divide(x: float, y: float) -> float:
    rest = c_function("fmod", x, y)
    quotient = rint((x - rest) / y) - (rest != 0 and (rest < 0) != (y < 0))
    if y == 0:
        return x / y
    return copysign(0.0, x / y) if quotient == 0 else quotient


def maximum(x: float, y: float) -> float:
    return x if x > y or x != x else y


def minimum(x: float, y: float) -> float:
    return x if x < y or x != x else y


def sign(x: float) -> float:
    return 1 if x > 0 else -1 if x < 0 else x


def ndtr(x: float) -> float:
    return 0.5 * c_function("erfc", -x * 0.7071067811865476)


def ndtri(p: float) -> float:
    return c_function("scipy_ndtri", p)


def _from_c(name: str) -> Callable[..., float]:
    return lambda *values: c_function(name, *values)


def _raising(function: Callable[..., float], last_pole: float = -math.inf) -> Callable[..., float]:
    """As `math` does: where finite arguments give no finite result. Poles lie at whole numbers up to the last."""

    def checked(x: float, *others: float) -> float:
        y = function(x, *others)
        if not abs(y) < math.inf and x == x and (y != y or abs(x) < math.inf):
            if len(others) and not abs(others[0]) < math.inf:
                return y
            if y != y or x == 0 or (x <= last_pole and x == floor(x)):
                raise ValueError("math domain error")
            raise OverflowError("math range error")
        return y

    return checked


def _to_whole(rounding: Callable[[float], float]) -> Callable[[float], int]:
    def rounded(x: float) -> int:
        return int(rounding(x)) if x != int(x) else int(x)

    return rounded


_BOTH: dict[str, Callable[..., Any]] = {
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "fabs": lambda x: abs(float(x)),
    "copysign": copysign,
    "tanh": tanh,
    "degrees": lambda x: x * (180 / math.pi),
    "radians": lambda x: x * (math.pi / 180),
}
_NUMPY_NAMES = {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")}
_IN_C = ("sin", "cos", "tan", "sinh", "cosh", "hypot", "log2", "log10", "exp2", "cbrt", "fmod", *_NUMPY_NAMES)

PYTHON: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): form for name, form in _BOTH.items()},
    **{
        getattr(math, name): _raising(_from_c(name), 1 if name == "atanh" else -math.inf)
        for name in (*_IN_C, "erf", "erfc")
    },
    math.sqrt: checked_sqrt,
    math.log: checked_log,
    math.exp: checked_exp,
    math.log1p: _raising(log1p, last_pole=-1),
    math.expm1: _raising(expm1),
    math.pow: _raising(power),
    math.lgamma: _raising(_from_c("lgamma"), last_pole=0),
    math.gamma: _raising(_from_c("tgamma")),
    math.floor: _to_whole(floor),
    math.ceil: _to_whole(ceil),
    math.trunc: _to_whole(trunc),
    round: _to_whole(rint),
}
NUMPY: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): form for name, form in _BOTH.items()},
    **{getattr(np, _NUMPY_NAMES.get(name, name)): _from_c(name) for name in _IN_C},
    **{np.sqrt: sqrt, np.log: log, np.exp: exp, np.log1p: log1p, np.expm1: expm1},
    **{np.floor: floor, np.ceil: ceil, np.trunc: trunc, np.rint: rint, np.round: rint},
    **{np.maximum: maximum, np.minimum: minimum, np.sign: sign},
    np.square: lambda x: x * x,
    np.clip: lambda x, low, high: minimum(maximum(x, low), high),
    np.logical_and: lambda x, y: bool(x) & bool(y),
    np.logical_or: lambda x, y: bool(x) | bool(y),
    np.logical_not: lambda x: not x,
}
SCIPY: dict[str, Callable[..., Any]] = {
    "ndtr": ndtr,
    "ndtri": ndtri,
    "erf": _from_c("erf"),
    "erfc": _from_c("erfc"),
    "gammaln": _from_c("lgamma"),
    "expit": lambda x: 1.0 / (1.0 + exp(-x)),
}
NORMAL_LAW: dict[str, Callable[..., Any]] = {
    "cdf": lambda x, loc, scale: ndtr((x - loc) / scale) if scale > 0 else math.nan,
    "sf": lambda x, loc, scale: ndtr((loc - x) / scale) if scale > 0 else math.nan,
    "ppf": lambda p, loc, scale: loc + scale * ndtri(p) if scale > 0 else math.nan,
    "isf": lambda p, loc, scale: loc - scale * ndtri(p) if scale > 0 else math.nan,
    "pdf": lambda x, loc, scale: (
        exp(-0.5 * ((x - loc) / scale) ** 2) / (scale * 2.5066282746310002) if scale > 0 else math.nan
    ),
}


def _inverse_cdf(p: float, mean: float, spread: float) -> float:
    if p <= 0 or p >= 1:
        raise statistics.StatisticsError("p must be in the range 0.0 < p < 1.0")
    return mean + spread * ndtri(p)


NORMAL_DIST = {"cdf": NORMAL_LAW["cdf"], "pdf": NORMAL_LAW["pdf"], "inv_cdf": _inverse_cdf}
