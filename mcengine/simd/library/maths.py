"""Elementary functions on the whole line. NumPy's give NaN and infinity where `math`'s raise."""

import functools
import math
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

from mcengine.simd import elementary
from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import c_function, ceil, copysign, floor, fma, raises, rint, select, sqrt, trunc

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
        if x <= 0 and raises():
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
        if y == math.inf and x < math.inf and raises():
            raise OverflowError("math range error")
    return y


def checked_sqrt(x: float) -> float:
    if raises() and x < 0:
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
    quotient = rint((x - rest) / y)
    if rest != 0 and (rest < 0) != (y < 0):  # C rounds towards zero
        quotient -= 1
    if y == 0:
        return x / y
    return copysign(0.0, x / y) if quotient == 0 else quotient


def maximum(x: float, y: float) -> float:
    return select((x > y) | (x != x), x, y)


def minimum(x: float, y: float) -> float:
    return select((x < y) | (x != x), x, y)


def sign(x: float) -> float:
    return select(x > 0, 1, select(x < 0, -1, select(x == 0, 0, x)))


def ndtr(x: float) -> float:
    return 0.5 * c_function("erfc", -x * 0.7071067811865476)


def ndtri(p: float) -> float:
    return c_function("scipy_ndtri", p)


def expit(x: float) -> float:
    return 1.0 / (1.0 + exp(-float(x)))


def logaddexp(x: float, y: float) -> float:
    return x + math.log(2) if x == y else maximum(x, y) + log1p(exp(-abs(x - y)))


def _fmod(x: float, y: float) -> float:
    if isinstance(x + y, float):
        return c_function("fmod", x, y)
    return sign(x) * (abs(x) % abs(y))


def round_exactly(x: float, digits: int) -> float:
    """As Python's `round`, which sees that 2.675 lies below the half."""
    scale = 10.0 ** abs(digits)
    scaled = x * scale if digits >= 0 else x / scale
    excess = fma(x, scale, -scaled) if digits >= 0 else fma(-scaled, scale, x)
    nearest = rint(scaled)
    if scaled == floor(scaled) + 0.5 and excess != 0:  # it is a tie only through the rounding of the product
        nearest = floor(scaled) + (1.0 if excess > 0 else 0.0)
    rounded = nearest / scale if digits >= 0 else nearest * scale
    if isinstance(x, float):
        return rounded if abs(scaled) < 2.0**52 else x
    return int(x) if digits >= 0 else int(rounded)


def from_c(name: str) -> Callable[..., float]:
    return lambda *values: c_function(name, *values)


def _raising(function: Callable[..., float], last_pole: float = -math.inf) -> Callable[..., float]:
    """As `math` does: where finite arguments give no finite result. Poles lie at whole numbers up to the last."""

    def checked(x: float, *others: float) -> float:
        y = function(x, *others)
        if raises() and not abs(y) < math.inf and x == x and (y != y or abs(x) < math.inf):
            if len(others) and not abs(others[0]) < math.inf:
                return y
            if y != y or x == 0 or (x <= last_pole and x == floor(x)):
                raise ValueError("math domain error")
            raise OverflowError("math range error")
        return y

    return checked


def to_whole(rounding: Callable[[float], float], x: float) -> int:
    return int(rounding(x)) if isinstance(x, float) else int(x)


class NormalDist(NamedTuple):
    """The standard library's."""

    mean: float
    stdev: float

    def cdf(self, x: float) -> float:
        return ndtr((x - self.mean) / self.stdev)

    def pdf(self, x: float) -> float:
        return exp(-0.5 * ((x - self.mean) / self.stdev) ** 2) / (self.stdev * math.sqrt(math.tau))

    def inv_cdf(self, p: float) -> float:
        if p <= 0 or p >= 1:
            raise statistics.StatisticsError("p must be in the range 0.0 < p < 1.0")
        return self.mean + self.stdev * ndtri(p)


def _of_normal_dist(function: Any) -> vocabulary.Entry | None:
    """A method of one that was made outside the study."""
    law = getattr(function, "__self__", None)
    if not isinstance(law, statistics.NormalDist) or function.__name__ not in vars(NormalDist):
        return None
    method = getattr(NormalDist, function.__name__)
    return vocabulary.Entry(functools.partial(method, NormalDist(law.mean, law.stdev)), "", vocabulary.MATH)


vocabulary.FINDERS.append(_of_normal_dist)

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
_IN_C = ("sin", "cos", "tan", "sinh", "cosh", "hypot", "log2", "log10", "exp2", "cbrt", *_NUMPY_NAMES)

_MATH: dict[str, Callable[..., Any]] = {
    **_BOTH,
    **{name: _raising(from_c(name)) for name in (*_IN_C, "fmod", "erf", "erfc")},
    "atanh": _raising(from_c("atanh"), last_pole=1),
    "sqrt": checked_sqrt,
    "log": checked_log,
    "exp": checked_exp,
    "log1p": _raising(log1p, last_pole=-1),
    "expm1": _raising(expm1),
    "pow": _raising(power),
    "lgamma": _raising(from_c("lgamma"), last_pole=0),
    "gamma": _raising(from_c("tgamma")),
    "floor": functools.partial(to_whole, floor),
    "ceil": functools.partial(to_whole, ceil),
    "trunc": functools.partial(to_whole, trunc),
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **_BOTH,
    **{_NUMPY_NAMES.get(name, name): from_c(name) for name in _IN_C},
    "sqrt": sqrt,
    "log": log,
    "exp": exp,
    "log1p": log1p,
    "expm1": expm1,
    "logaddexp": logaddexp,
    "floor": floor,
    "ceil": ceil,
    "trunc": trunc,
    "rint": rint,
    "fmod": _fmod,
    "maximum": maximum,
    "minimum": minimum,
    "sign": sign,
    "fmax": lambda x, y: select(x != x, y, select(y > x, y, x)),
    "fmin": lambda x, y: select(x != x, y, select(y < x, y, x)),
    "heaviside": lambda x, at_zero: select(x == 0, at_zero, select(x != x, x, x > 0)),
    "logical_and": lambda x, y: bool(x) & bool(y),
    "logical_or": lambda x, y: bool(x) | bool(y),
    "logical_xor": lambda x, y: bool(x) ^ bool(y),
    "logical_not": lambda x: not x,
}
for _name, _form in _MATH.items():
    vocabulary.subject("math", vocabulary.MATH)(f"math.{_name}")(_form)
for _name, _form in _NUMPY.items():
    vocabulary.subject("element by element", vocabulary.ELEMENTWISE)(f"np.{_name}")(_form)
