"""Realistic data for the calibration: simulated with known laws, or real, for placebos."""

import functools
import math

import numpy as np
import pandas as pd

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.data.examples import shipped
from mcengine.kernels.resampling import garch_filter

BURN_IN = 300


@functools.cache
def real(name: str) -> Floats:
    """The monthly "changes" in unemployment; or a currency's daily returns in per cent, such as "GBP"."""
    if name == "changes":
        return np.asarray(np.diff(pd.read_csv(shipped("unemployment"))["rate"].to_numpy()))
    return np.asarray(100 * np.diff(np.log(pd.read_csv(shipped("exchange-rates"))[name].to_numpy())))


@functools.cache
def real_volatility(currency: str) -> Floats:
    """As a GARCH model forecasts it."""
    y = real(currency)[None]
    variances = garch_filter(y**2, kernels.fit_arch(y, garch=True).parameters, y.var(axis=1))[0]
    return np.sqrt(np.r_[y.var(), variances[:-1]])


@functools.cache
def residuals(name: str) -> Floats:
    """Standardised: those of an AR(2) for unemployment's "changes", and a currency's returns over their volatility."""
    y = real(name)
    if name == "changes":
        lags = np.c_[np.ones(len(y) - 2), y[1:-1], y[:-2]]
        found = y[2:] - lags @ np.linalg.lstsq(lags, y[2:], rcond=None)[0]
    else:
        found = y / real_volatility(name)
    return np.asarray((found - found.mean()) / found.std())


def shocks(rng: np.random.Generator, length: int, df: float | str = 0) -> Floats:
    """Of unit variance: Student's t, or normal if `df` is 0; "exponential"; or a real series' resampled `residuals`."""
    if isinstance(df, str):
        return rng.exponential(size=length) - 1 if df == "exponential" else rng.choice(residuals(df), length)
    return rng.standard_t(df, length) * math.sqrt(1 - 2 / df) if df else rng.standard_normal(length)


def volatility(news: Floats, slope: float, memory: float) -> Floats:
    """Of a GARCH(1,1) process of unit variance."""
    return np.sqrt(kernels.garch_variance_path(news, 1 - slope - memory, slope, memory))


def autoregression(errors: Floats, *slopes: float) -> Floats:
    return kernels.filter_var(errors[None, :, None], np.reshape(slopes, (-1, 1, 1))).ravel()


def moving_sums(values: Floats, periods: int) -> Floats:
    """Each entry is the sum of the last `periods` values, or of as many as there are."""
    return np.convolve(values, np.ones(periods))[: len(values)]
