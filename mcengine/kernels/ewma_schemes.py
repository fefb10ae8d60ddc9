"""The score-driven EWMA schemes of Lucas and Zhang (2014).

To add a distribution, write one class like `Normal`, name it in `Distribution` and list a scheme for it in
`SCHEMES`; estimation needs no derivatives. Distributions have unit variance and one shape parameter. `score`
and `draw` are compiled, on packs. The rest is NumPy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from mcengine.simd.cache import inlined
from mcengine.simd.elementary import exp, log, log_gamma_half_step
from mcengine.simd.layout import Floats
from mcengine.simd.packs import Pack, broadcast, larger, smaller, sqrt, where

LARGEST_DYNAMIC_DF = 100.0  # the step in log(nu - 2) grows with nu, so without a cap it runs away
_SMALLEST_EXCESS_DF = math.exp(-7)


@inlined
def _normal_score(y: Pack, variance: Pack, shape: Pack) -> tuple[Pack, Pack]:
    return -0.5 * (log(2 * math.pi * variance) + y * y / variance), y * y - variance


@inlined
def _normal_draw(uniform: Pack, cosine: Pack, shape: Pack) -> Pack:
    return sqrt(-2.0 * log(uniform)) * cosine


class Normal:
    """`score` gives the log density and the scaled score of the variance. `draw` takes a uniform number and
    the cosine of a uniform angle. `tail_mean` is the mean below the `level` quantile."""

    score = _normal_score
    draw = _normal_draw

    @staticmethod
    def cdf(z: Floats, shape: Floats) -> Floats:
        return special.ndtr(z)

    @staticmethod
    def quantile(level: float, shape: Floats) -> float:
        return special.ndtri(level)

    @staticmethod
    def tail_mean(level: float, shape: Floats) -> float:
        return -np.exp(-0.5 * special.ndtri(level) ** 2) / (level * math.sqrt(2 * math.pi))


@inlined
def _laplace_score(y: Pack, variance: Pack, p: Pack) -> tuple[Pack, Pack]:
    k, sd = sqrt(p * p + (1.0 - p) * (1.0 - p)), sqrt(variance)
    size = abs(y) * where(y > 0.0, k / (1.0 - p), k / p)
    return log(k / sd) - size / sd, sd * size - variance


@inlined
def _laplace_draw(uniform: Pack, cosine: Pack, p: Pack) -> Pack:
    side = where(uniform < p, p, p - 1.0)
    return (
        side
        * log(larger(where(uniform < p, uniform, 1.0 - uniform) / abs(side), 1e-300))
        / sqrt(p * p + (1.0 - p) * (1.0 - p))
    )


class Laplace:
    """Asymmetric, with its mode at zero and the probability p below it."""

    score = _laplace_score
    draw = _laplace_draw

    @staticmethod
    def cdf(z: Floats, p: Floats) -> Floats:
        distance = np.abs(z) * np.hypot(p, 1 - p)
        return np.where(z < 0, p * np.exp(-distance / p), 1 - (1 - p) * np.exp(-distance / (1 - p)))

    @staticmethod
    def quantile(level: float, p: Floats) -> Floats:
        return np.where(level < p, p * np.log(level / p), (p - 1) * np.log((1 - level) / (1 - p))) / np.hypot(p, 1 - p)

    @staticmethod
    def tail_mean(level: float, p: Floats) -> Floats:
        k = np.hypot(p, 1 - p)
        point = Laplace.quantile(level, p)
        return np.where(level < p, point - p / k, ((1 - 2 * p) / k - (1 - level) * (point + (1 - p) / k)) / level)


@inlined
def _student_score(y: Pack, variance: Pack, nu: Pack) -> tuple[Pack, Pack]:
    excess, z = nu - 2.0, y * y / variance
    constant = log_gamma_half_step(0.5 * nu)[0]
    density = constant - 0.5 * (log(math.pi * excess * variance) + (nu + 1.0) * log(1.0 + z * (1.0 / excess)))
    return density, (1.0 + 3.0 / nu) * ((nu + 1.0) * y * y * variance / (excess * variance + y * y) - variance)


@inlined
def _student_draw(uniform: Pack, cosine: Pack, nu: Pack) -> Pack:
    """Bailey's (1994) polar method."""
    return sqrt((nu - 2.0) * larger(exp(-2.0 * log(uniform) / nu) - 1.0, 0.0)) * cosine


class Student:
    score = _student_score
    draw = _student_draw

    @staticmethod
    def cdf(z: Floats, nu: Floats) -> Floats:
        return special.stdtr(nu, z * np.sqrt(nu / (nu - 2)))

    @staticmethod
    def quantile(level: float, nu: Floats) -> Floats:
        distinct, place = np.unique(nu, return_inverse=True)
        return (special.stdtrit(distinct, level) * np.sqrt((distinct - 2) / distinct))[place]

    @staticmethod
    def tail_mean(level: float, nu: Floats) -> Floats:
        stretch = 1 + Student.quantile(level, nu) ** 2 / (nu - 2)
        return -np.sqrt(nu - 2) * stretch ** ((1 - nu) / 2) / (special.beta(nu / 2, 0.5) * (nu - 1) * level)


# How a shape moves. Each takes (second parameter, shape, mean gain, mean loss, return, variance), and is
# called first with a variance of zero, to start.


@inlined
def _half(parameter: Pack, shape: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    return broadcast(0.5), up, down


@inlined
def _five(parameter: Pack, shape: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    return broadcast(5.0), up, down


@inlined
def _given(parameter: Pack, shape: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    return parameter, up, down


@inlined
def _inverse(parameter: Pack, shape: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    return 1.0 / parameter, up, down


@inlined
def _balance(parameter: Pack, shape: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    """Gerlach, Lu and Huang's skewness. The floors keep it defined through a long run of zeros."""
    step = where(variance > 0.0, parameter, 0.0)
    up = larger(up + step * (larger(y, 0.0) - up), 1e-8)
    down = larger(down + step * (larger(-y, 0.0) - down), 1e-8)
    return 1.0 / (1.0 + sqrt(up / down)), up, down


@inlined
def _tails(parameter: Pack, nu: Pack, up: Pack, down: Pack, y: Pack, variance: Pack) -> tuple[Pack, Pack, Pack]:
    step = parameter * degrees_of_freedom_score(y * y / larger(variance, 1e-300), nu)
    excess = (nu - 2.0) * exp(smaller(larger(step, -20.0), 20.0))
    moved = 2.0 + smaller(larger(excess, _SMALLEST_EXCESS_DF), LARGEST_DYNAMIC_DF - 2.0)
    return where(variance > 0.0, moved, 5.0), up, down


@inlined
def degrees_of_freedom_score(z: Pack, nu: Pack) -> Pack:
    """The scaled score of log(nu - 2) at a squared standardised return z: the paper's equation 14."""
    _, digamma, trigamma = log_gamma_half_step(0.5 * nu)
    inverse = 1.0 / (nu - 2.0)
    gradient = digamma - inverse - log(1.0 + z * inverse) + (nu + 1.0) * inverse * z / (nu - 2.0 + z)
    curvature = trigamma + 2.0 * (nu + 4.0) * (nu - 3.0) * inverse * inverse / ((nu + 1.0) * (nu + 3.0))
    return gradient * (-2.0 * inverse / curvature)


class Parameter(NamedTuple):
    """`unit` is the size below which changes are measured absolutely. `trials` seed the search."""

    name: str
    lower: float
    upper: float
    unit: float
    trials: tuple[float, ...]


Distribution: TypeAlias = type[Normal] | type[Laplace] | type[Student]


class Scheme(NamedTuple):
    distribution: Distribution
    shape: Callable[..., tuple[Pack, Pack, Pack]]
    parameters: tuple[Parameter, ...]
    on_sd: bool = False  # smooth the standard deviation, not the variance
    rugged: bool = False  # several optima are usual


_WEIGHTS = (0.0, 0.003, 0.01, 0.02, 0.035, 0.06, 0.12, 0.3)
_A = Parameter("A", lower=0.0, upper=0.95, unit=0.002, trials=_WEIGHTS)
_W = _A._replace(name="w")
_ROBUST_A = _A._replace(upper=0.39)  # so that A (1 + 3 / nu) < 1
_SPEEDS = (0.0, 0.0005, 0.001, 0.002, 0.0035, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.05)

SCHEMES = {
    "normal": Scheme(Normal, _half, (_A,)),
    "laplace": Scheme(Laplace, _half, (_W,)),
    "skew-laplace": Scheme(
        Laplace, _given, (_W, Parameter("p", lower=0.01, upper=0.99, unit=0.1, trials=(0.5,))), on_sd=True
    ),
    "dynamic-skew-laplace": Scheme(
        Laplace, _balance, (_W, Parameter("b", lower=0.0, upper=0.5, unit=0.0005, trials=_SPEEDS)), rugged=True
    ),
    "t5": Scheme(Student, _five, (_A._replace(upper=0.6),)),
    "t": Scheme(
        Student,
        _inverse,
        (_ROBUST_A, Parameter("1/nu", lower=0.001, upper=1 / 2.01, unit=0.02, trials=(0.03, 0.12, 0.3))),
    ),
    "dynamic-t": Scheme(
        Student, _tails, (_ROBUST_A, Parameter("A_nu", lower=0.0, upper=0.5, unit=0.0005, trials=_SPEEDS)), rugged=True
    ),
}
