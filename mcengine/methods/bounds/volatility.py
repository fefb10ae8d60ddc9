"""The law of V* / V when the short rate's volatility changes, as the exact Gaussian law does not allow for."""

import math

import numpy as np
import pandas as pd
from scipy import special

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.bounds.estimators import Estimator
from mcengine.methods.bounds.law import BoundsModel, long_rate_slope
from mcengine.methods.monte_carlo import random_signs, simulated_p_value
from mcengine.threads import simulate

SAMPLES = 2000


def _shocks(short: Floats, rho: float) -> Floats:
    shocks = short[1:] - rho * short[:-1]
    return np.asarray(shocks - shocks.mean())


def volatility_changes(short: Floats, rho: float) -> bool:
    """Whether, at 10%, a shock's size goes with that of the dozen before it. Ranks keep outliers from deciding."""
    sizes = pd.Series(np.abs(_shocks(short, rho))).rank()
    if len(sizes) < 30 or sizes.nunique() == 1:
        return False
    sizes -= sizes.mean()
    products = (sizes * sizes.shift().rolling(12, min_periods=1).sum()).dropna()
    return bool(products.sum() > special.ndtri(0.9) * math.sqrt(products @ products))


def wild_p_values(
    short: Floats, model: BoundsModel, ratios: dict[str, float], count: int = SAMPLES, seed: int = 0
) -> dict[str, float]:
    """P(V* / V <= ratio) for each estimator, when the rate's own shocks keep their dates and get random signs."""
    rho = model.rho
    shocks = _shocks(short, rho)
    first_sd = math.sqrt(np.mean(shocks[: len(shocks) // 4] ** 2) / (1 - rho**2))
    estimators = [Estimator(name, model.term, model.observations) for name in ratios]

    def draw(rng: np.random.Generator, size: int) -> Floats:
        news = np.c_[first_sd * rng.standard_normal(size), shocks * random_signs(rng, size, len(shocks))]
        paths = kernels.filter_var(news[:, :, None], [[[rho]]])[:, :, 0]
        long = long_rate_slope(rho, model.term) * paths
        return np.column_stack(
            [np.sum(e.foresight(paths) ** 2, axis=1) / np.sum(e.long(long) ** 2, axis=1) for e in estimators]
        )

    p_values = simulated_p_value(-np.array(list(ratios.values())), -simulate(draw, count, seed, 1000, jobs=1))
    return dict(zip(ratios, p_values.tolist(), strict=True))
