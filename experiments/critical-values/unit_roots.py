"""Dickey-Fuller and Engle-Granger statistics under the null of a unit root. `n` counts the test regression's rows."""

import numpy as np

import mcengine


def t_ratio(x: np.ndarray, y: np.ndarray, removed: int) -> float:
    """Of the slope of y on x, after `removed` other regressors were partialled out of both."""
    xx, xy = x @ x, x @ y
    variance = (y @ y - xy**2 / xx) / (len(y) - removed - 1)
    return xy / np.sqrt(variance * xx)


@mcengine.study(compiled=True)
def dickey_fuller(rng: np.random.Generator, n: int) -> dict:
    """One random walk of n + 1 steps serves all three regressions."""
    steps = rng.standard_normal(n + 1)
    level, change = np.cumsum(steps)[:-1], steps[1:]
    none = t_ratio(level, change, 0)

    level -= level.mean()
    change -= change.mean()
    constant = t_ratio(level, change, 1)

    time = np.arange(n) - (n - 1) / 2
    squares = n * (n * n - 1) / 12
    level -= time * (time @ level / squares)
    change -= time * (time @ change / squares)
    return {"t": {"none": none, "constant": constant, "trend": t_ratio(level, change, 2)}}


@mcengine.study(compiled=True)
def engle_granger(rng: np.random.Generator, n: int) -> dict:
    """Two independent random walks, and a constant in the regression of one on the other."""
    y = np.cumsum(rng.standard_normal(n + 1))
    x = np.cumsum(rng.standard_normal(n + 1))
    y -= y.mean()
    x -= x.mean()
    residuals = y - x * (x @ y / (x @ x))
    return {"t": t_ratio(residuals[:-1], np.diff(residuals), 0)}
