"""The limit laws of MSE-F, MSE-t, ENC-NEW and ENC-t for nested models (Clark and McCracken, 2001, 2005).

With gain G and noise N summed over the extra regressors with weights r, and V the noise with weights r^2:
MSE-F = 2 G - N, MSE-t = (G - N / 2) / sqrt(V), ENC-NEW = G and ENC-t = G / sqrt(V).
"""

import math
from typing import Any, Protocol

import numpy as np
from scipy import optimize, special

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.critical_values.split_law import null_law
from mcengine.methods.quadratic_form import QuadraticForm
from mcengine.threads import simulate

TESTS = ("mse-f", "mse-t", "enc-new", "enc-t")
SCHEMES = ("recursive", "rolling", "fixed")


class Law(Protocol):
    def sf(self, x: float | Floats, /) -> Any: ...
    def isf(self, probability: float | Floats, /) -> Any: ...


def nested_statistic(test: str, gain: Floats, noise: Floats, variance: Floats) -> Floats:
    numerator = gain if test.startswith("enc") else gain - noise / 2
    if test.endswith("-t"):
        return numerator / np.sqrt(variance)
    return numerator * (2 if test == "mse-f" else 1)


def draw_nested(rng: np.random.Generator, size: int, test: str, scheme: str, split: float, weights: Floats) -> Floats:
    gain, noise = (part.reshape(size, -1) for part in kernels.nested_limit(rng, size * len(weights), scheme, split))
    return nested_statistic(test, (gain * weights).sum(1), (noise * weights).sum(1), (noise * weights**2).sum(1))


def simulate_nested(
    test: str, scheme: str, split: float, weights: Floats, count: int, seed: int, jobs: int | None
) -> Floats:
    """`count` null draws of the test's limit."""
    return np.asarray(
        simulate(lambda rng, size: draw_nested(rng, size, test, scheme, split, weights), count, seed, 2000, jobs)
    )


def exact_law(test: str, scheme: str, split: float, weights: Floats) -> Law | None:
    """None where there is no closed form."""
    ratio = (1 - split) / split
    if (test, scheme) == ("mse-f", "recursive"):
        return _Shifted(null_law(weights * math.sqrt(1 - split)), math.log(split) * weights.sum())
    if scheme != "fixed":
        return None
    # Under the fixed scheme G = sqrt(ratio) a b and N = ratio a^2, for independent normal a and b.
    if test == "enc-new":
        return null_law(weights * math.sqrt(ratio) / 2)
    if test == "mse-f":
        root = math.sqrt(ratio**2 + 4 * ratio)
        return QuadraticForm(np.r_[2 * ratio / (root + ratio) * weights, -(root + ratio) / 2 * weights])
    if test == "enc-t":
        return _NormalLessChi(0.0, 1)
    return _NormalLessChi(math.sqrt(ratio) / 2, len(weights)) if np.ptp(weights) == 0 else None


class _Shifted:
    def __init__(self, law: Law, shift: float) -> None:
        self._law = law
        self._shift = shift

    def sf(self, x: float | Floats) -> Any:
        return self._law.sf(x - self._shift)

    def isf(self, probability: float | Floats) -> Any:
        return self._law.isf(probability) + self._shift


class _NormalLessChi:
    """Z - slope * chi(df), by the trapezoid rule in log chi, which converges geometrically."""

    def __init__(self, slope: float, df: int) -> None:
        logs = np.arange(-45 / df - 8, math.log(math.sqrt(df) + 12), 0.01)
        density = np.exp(df * logs - np.exp(2 * logs) / 2 - (df * math.log(df) - df) / 2)
        self._shifts = slope * np.exp(logs)
        self._weights = density / density.sum()

    def sf(self, x: float | Floats) -> Any:
        return special.ndtr(-np.add.outer(x, self._shifts)) @ self._weights

    def isf(self, probability: float | Floats) -> Any:
        def root(p: float) -> float:
            return float(optimize.brentq(lambda x: self.sf(x) - p, -40 - self._shifts[-1], 40, xtol=1e-12))

        return np.vectorize(root)(probability)[()]
