"""Realistic data for the calibration, with known laws."""

import math

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats

BURN_IN = 300


def shocks(rng: np.random.Generator, length: int, df: float = 0) -> Floats:
    """Of unit variance: Student's t, or normal if `df` is 0."""
    return rng.standard_t(df, length) * math.sqrt(1 - 2 / df) if df else rng.standard_normal(length)


def volatility(news: Floats, slope: float, memory: float) -> Floats:
    """Of a GARCH(1,1) process of unit variance."""
    return np.sqrt(kernels.garch_variance_path(news, 1 - slope - memory, slope, memory))


def autoregression(errors: Floats, *slopes: float) -> Floats:
    return kernels.filter_var(errors[None, :, None], np.reshape(slopes, (-1, 1, 1))).ravel()


def moving_sums(values: Floats, periods: int) -> Floats:
    """Each entry is the sum of the last `periods` values, or of as many as there are."""
    return np.convolve(values, np.ones(periods))[: len(values)]
