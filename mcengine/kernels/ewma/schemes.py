"""The score-driven EWMA schemes of Lucas and Zhang (2014).

To add a distribution, write one class like `Normal`, name it in `Distribution` and list a scheme for it in
`SCHEMES`; estimation needs no derivatives. Distributions have unit variance and one shape parameter. `begin`, `score`
and `draw` are compiled, on packs. The rest is NumPy.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from mcengine.kernels.ewma.gamma import gamma_steps
from mcengine.simd.cache import inlined
from mcengine.simd.elementary import exp, log
from mcengine.simd.layout import Floats
from mcengine.simd.packs import Pack, larger, smaller, sqrt, where

LARGEST_DYNAMIC_DF = 100.0  # the step in log(nu - 2) grows with nu, so without a cap it runs away
_SMALLEST_EXCESS_DF = math.exp(-7)
SMALLEST_MEAN = 1e-8  # of gains or of losses; it keeps the skewness defined through a long run of zeros

# A scheme's shape is a constant, or follows from its second parameter, or moves at the speed of that parameter.
CONSTANT, FITTED, MOVING = range(3)

# The shape, the mean gain and loss, and two terms that a distribution need not compute again while its shape stays.
Shape: TypeAlias = tuple[Pack, Pack, Pack, Pack, Pack]

# A log density as (a, b), for a - log(b) / 2. A likelihood multiplies the b, and so takes one logarithm for all days.
Density: TypeAlias = tuple[Pack, Pack]


class Model(NamedTuple):
    """A scheme as the kernels take it. They choose among schemes as they run, and so are compiled once for all."""

    distribution: int
    shape: int
    on_sd: bool


@inlined
def _normal_begin(model: Model, second: Pack, shape: Pack, up: Pack, down: Pack) -> Shape:
    return shape, up, down, shape, shape


@inlined
def _normal_score(model: Model, second: Pack, y: Pack, variance: Pack, shape: Shape) -> tuple[Density, Pack, Shape]:
    return (-0.5 * y * y / variance, 2 * math.pi * variance), y * y - variance, shape


@inlined
def _normal_draw(model: Model, uniform: Pack, cosine: Pack, shape: Pack) -> Pack:
    return sqrt(-2.0 * log(uniform)) * cosine


class Normal:
    """`begin` gives the first `Shape`, from `first_shape` unless the shape is fitted. `score` gives the `Density`,
    the scaled score of the variance and the next `Shape`. `draw` takes a uniform number and the cosine of a uniform
    angle. `tail_mean` is the mean below the `level` quantile."""

    begin = _normal_begin
    score = _normal_score
    draw = _normal_draw

    @staticmethod
    def first_shape(moving: bool, up: float, down: float) -> float:
        return 0.5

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
def _laplace_shape(p: Pack, up: Pack, down: Pack) -> Shape:
    both = p * (1.0 - p)
    k_squared = 1.0 - 2.0 * both
    inverse = 1.0 / (both * k_squared)  # one division for 1 / k^2 and k / (p (1 - p))
    return p, up, down, both * inverse, sqrt(k_squared) * k_squared * inverse


@inlined
def _laplace_begin(model: Model, second: Pack, p: Pack, up: Pack, down: Pack) -> Shape:
    return _laplace_shape(second if model.shape == FITTED else p, up, down)


@inlined
def _laplace_score(model: Model, second: Pack, y: Pack, variance: Pack, shape: Shape) -> tuple[Density, Pack, Shape]:
    p, up, down, width, steepness = shape
    size = abs(y) * steepness * where(y > 0.0, p, 1.0 - p)
    sd = sqrt(variance)
    if model.shape == MOVING:  # Gerlach, Lu and Huang's skewness
        up = larger(up + second * (larger(y, 0.0) - up), SMALLEST_MEAN)
        down = larger(down + second * (larger(-y, 0.0) - down), SMALLEST_MEAN)
        shape = _laplace_shape(down / (down + sqrt(up * down)), up, down)
    return (-size / sd, width * variance), sd * size - variance, shape


@inlined
def _laplace_draw(model: Model, uniform: Pack, cosine: Pack, p: Pack) -> Pack:
    side = where(uniform < p, p, p - 1.0)
    share_of_side = where(uniform < p, uniform, 1.0 - uniform) / abs(side)
    return side * log(larger(share_of_side, 1e-300)) / sqrt(p * p + (1.0 - p) * (1.0 - p))


class Laplace:
    """Asymmetric, with its mode at zero and the probability p below it."""

    begin = _laplace_begin
    score = _laplace_score
    draw = _laplace_draw

    @staticmethod
    def first_shape(moving: bool, up: float, down: float) -> float:
        return 1 / (1 + math.sqrt(up / down)) if moving else 0.5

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
def _student_shape(nu: Pack, up: Pack, down: Pack) -> Shape:
    inverse = 1.0 / nu
    return nu, up, down, inverse, gamma_steps(nu, inverse)[0]


@inlined
def _student_begin(model: Model, second: Pack, nu: Pack, up: Pack, down: Pack) -> Shape:
    return _student_shape(1.0 / second if model.shape == FITTED else nu, up, down)


@inlined
def student_terms(square: Pack, variance: Pack, nu: Pack, inverse: Pack) -> tuple[Pack, Pack, Pack]:
    """log(1 + z / (nu - 2)), with z = square / variance, and the scaled scores of the variance and of log(nu - 2).

    The last is the paper's equation 14, over a common denominator. `inverse` is 1 / nu.
    """
    excess = nu - 2.0
    spread = excess * variance
    distance = log(1.0 + square / spread)
    surprise = (nu + 1.0) * square / (spread + square) - 1.0
    _, digamma, trigamma = gamma_steps(nu, inverse)
    gradient = excess * (digamma - distance) + surprise
    common = (nu + 1.0) * (nu + 3.0)
    curvature = trigamma * (excess * excess * common) + 2.0 * (nu + 4.0) * (nu - 3.0)
    return distance, (1.0 + 3.0 * inverse) * variance * surprise, gradient * (-2.0 * common / curvature)


@inlined
def _student_score(model: Model, second: Pack, y: Pack, variance: Pack, shape: Shape) -> tuple[Density, Pack, Shape]:
    nu, up, down, inverse, constant = shape
    distance, score, tail_score = student_terms(y * y, variance, nu, inverse)
    density = constant - 0.5 * (nu + 1.0) * distance, 2 * math.pi * (nu - 2.0) * inverse * variance
    if model.shape == MOVING:
        excess = (nu - 2.0) * exp(smaller(larger(second * tail_score, -20.0), 20.0))
        excess = smaller(larger(excess, _SMALLEST_EXCESS_DF), LARGEST_DYNAMIC_DF - 2.0)
        shape = _student_shape(2.0 + excess, up, down)
    return density, score, shape


@inlined
def _student_draw(model: Model, uniform: Pack, cosine: Pack, nu: Pack) -> Pack:
    """Bailey's (1994) polar method."""
    return sqrt((nu - 2.0) * larger(exp(-2.0 * log(uniform) / nu) - 1.0, 0.0)) * cosine


class Student:
    begin = _student_begin
    score = _student_score
    draw = _student_draw

    @staticmethod
    def first_shape(moving: bool, up: float, down: float) -> float:
        return 5.0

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
    shape: int  # CONSTANT, FITTED or MOVING
    parameters: tuple[Parameter, ...]
    on_sd: bool = False  # smooth the standard deviation, not the variance
    rugged: bool = False  # several optima are usual


_WEIGHTS = (0.0, 0.003, 0.01, 0.02, 0.035, 0.06, 0.12, 0.3)
_A = Parameter("A", lower=0.0, upper=0.95, unit=0.002, trials=_WEIGHTS)
_W = _A._replace(name="w")
_ROBUST_A = _A._replace(upper=0.39)  # so that A (1 + 3 / nu) < 1
_SPEEDS = (0.0, 0.0005, 0.001, 0.002, 0.0035, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.05)

SCHEMES = {
    "normal": Scheme(Normal, CONSTANT, (_A,)),
    "laplace": Scheme(Laplace, CONSTANT, (_W,)),
    "skew-laplace": Scheme(
        Laplace, FITTED, (_W, Parameter("p", lower=0.01, upper=0.99, unit=0.1, trials=(0.5,))), on_sd=True
    ),
    "dynamic-skew-laplace": Scheme(
        Laplace, MOVING, (_W, Parameter("b", lower=0.0, upper=0.5, unit=0.0005, trials=_SPEEDS)), rugged=True
    ),
    "t5": Scheme(Student, CONSTANT, (_A._replace(upper=0.6),)),
    "t": Scheme(
        Student,
        FITTED,
        (_ROBUST_A, Parameter("1/nu", lower=0.001, upper=1 / 2.01, unit=0.02, trials=(0.03, 0.12, 0.3))),
    ),
    "dynamic-t": Scheme(
        Student, MOVING, (_ROBUST_A, Parameter("A_nu", lower=0.0, upper=0.5, unit=0.0005, trials=_SPEEDS)), rugged=True
    ),
}
