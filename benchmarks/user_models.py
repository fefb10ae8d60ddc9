"""Models of the kind that users write, each one replication of `n` steps in scalar Python."""

import math

import numpy as np


def unit_root(rng, n):
    """The Dickey-Fuller t statistic, with a constant."""
    level = levels = shocks = level_squares = products = shock_squares = 0.0
    for _ in range(n):
        shock = rng.standard_normal()
        levels, shocks = levels + level, shocks + shock
        level_squares += level * level
        products += level * shock
        shock_squares += shock * shock
        level += shock
    spread, covariation = level_squares - levels * levels / n, products - levels * shocks / n
    residual = shock_squares - shocks * shocks / n - covariation * covariation / spread
    return covariation / math.sqrt(spread * residual / (n - 2))


def threshold(rng, n):
    """The share of time that a two-regime autoregression spends in its upper regime."""
    level, upper = 0.0, 0
    for _ in range(n):
        shock = rng.standard_normal()
        if level <= 0:
            level = 0.5 * shock - 0.3 * level
        else:
            upper += 1
            level = shock + 0.8 * level
    return upper / n


def egarch(rng, n):
    """RiskMetrics' mean QLIKE loss on EGARCH returns."""
    log_variance, smoothed, total = 0.0, 1.0, 0.0
    for _ in range(n):
        shock = rng.standard_normal()
        value = shock * math.exp(log_variance / 2)
        total += value * value / smoothed + math.log(smoothed)
        smoothed = 0.06 * value * value + 0.94 * smoothed
        log_variance = 0.15 * (abs(shock) - 0.7979) - 0.08 * shock + 0.97 * log_variance
    return total / n


def gjr_t(rng, n):
    """The hit rate of RiskMetrics' 1% VaR on GJR-GARCH returns with t(6) errors."""
    variance, smoothed, count = 1.0, 1.0, 0
    for _ in range(n):
        value = rng.standard_t(6.0) * math.sqrt(variance * 2 / 3)
        if value < -2.326 * math.sqrt(smoothed):
            count += 1
        reaction = 0.13 if value < 0 else 0.03
        variance = 0.02 + 0.9 * variance + reaction * value * value
        smoothed = 0.06 * value * value + 0.94 * smoothed
    return count / n


def resample(rng, n):
    """The mean of `n` draws from a sample a tenth as large."""
    size = n // 10
    sample, total = np.empty(size), 0.0
    for position in range(size):
        sample[position] = rng.exponential(1.0)
    for _ in range(n):
        total += sample[int(size * rng.random())]
    return total / n


def run_length(rng, n):
    """How long a CUSUM chart runs before a false alarm."""
    time, excess = 0, 0.0
    while excess < 4.0 and time < 10 * n:
        time += 1
        excess = max(0.0, excess - 0.5 + rng.standard_normal())
    return time


MODELS = {model.__name__: model for model in (unit_root, threshold, egarch, gjr_t, resample, run_length)}
