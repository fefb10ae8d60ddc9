"""The short rate's persistence, on which every p-value of the variance bounds turns."""

import math

import numpy as np
from scipy import optimize

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.bounds.law import long_rate_slope

_HIGHEST = 0.999
_RULED_OUT = 2.576  # standard errors, for a 99% interval


def highest_plausible(rho: float, rows: int, z: float = 1.96, least_se: float = 0.0) -> float:
    """The top of the interval of `z` standard errors around an OLS estimate, which is too low by (1 + 3 rho) / n."""
    se = max(math.sqrt((1 - rho**2) / rows), least_se)
    top = rho + (1 + 3 * rho) / rows + z * se
    return min(top, max(_HIGHEST, rho))


def implied_by_long_rate(short: Floats, long: Floats, term: int) -> float:
    """The rho at which a rational long rate would move as much as this one does, beside the short rate.

    The slope is from the regression of the short rate on the long, which passing noise in the former does not bias.
    """
    (variance, covariance), _ = np.cov(long, short)
    ratio = variance / covariance if covariance > 0 else math.inf
    if ratio >= long_rate_slope(_HIGHEST, term):
        return _HIGHEST
    if ratio <= long_rate_slope(-0.5, term):
        return -0.5
    return float(optimize.brentq(lambda rho: long_rate_slope(rho, term) - ratio, -0.5, _HIGHEST, xtol=1e-12))


def for_verdict(short: Floats, long: Floats, term: int, estimate: float) -> float:
    """Under the null the long rate reveals rho without error, so the p-value at that rho is exact.

    A rho that the rates' own history rules out is lowered to the highest that they allow. That adds power,
    and hardly any rejections, since the samples that rule out the true rho are those that reject anyway.
    """
    # Passing noise hides the short rate's persistence from OLS, but a rational long rate ignores it.
    shown = max(estimate, min(float(kernels.fit_ar(long).parameters[1]), _HIGHEST))
    before = short[:-1] - short[:-1].mean()
    after = short[1:] - short[1:].mean()
    robust_se = float(np.linalg.norm(before * (after - estimate * before)) / (before @ before))
    return min(implied_by_long_rate(short, long, term), highest_plausible(shown, len(short), _RULED_OUT, robust_se))
