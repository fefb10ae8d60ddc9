"""More studies of the stored folders. Their code is part of those folders' identity: do not edit it."""

import math

import numpy as np

import mcengine
from mcengine import kernels


@mcengine.study(compiled=True)
def regression(rng, rho: float, law: str, n: int):
    x, y = np.ones((n, 2)), np.empty(n)
    level = 0.0
    for t in range(n):
        x[t, 1] = level
        level = rho * level + (rng.normal() if law == "normal" else rng.standard_t(5))
        y[t] = level
    fit = kernels.least_squares(x, y)
    resampled = y[rng.integers(0, n, size=n)]
    return {
        "coefficients": fit.coefficients,
        "solved": np.linalg.solve(x.T @ x, x.T @ y),
        "centre": {"median": np.median(resampled), "mean": resampled.mean()},
        "log": math.log(level + 2),
    }


def trimmed(x):
    return np.sort(x)[2:-2].mean()


@mcengine.study
def estimators(rng, rule, n: int):
    x = rng.standard_t(4, n)
    return {
        "estimate": {"mean": x.mean(), "rule": rule(x) if x[0] < 1.5 else np.nan},
        "halves": {"first": {"low": x[:5].min(), "high": x[:5].max()}, "last": {"low": x[5:].min(), "high": x[-1]}},
    }


REGRESSION = {"grid": {"rho": [0.5, 1.0], "law": ["normal", "t"]}, "fixed": {"n": 40}, "replications": 30, "seed": 7}
ESTIMATORS = {"grid": {"rule": {"median": np.median, "trimmed": trimmed}, "n": [10, 15]}, "replications": 30, "seed": 7}
