"""The estimators on simulated AR(1) paths, to confirm their exact laws."""

import math

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import one_of
from mcengine.engine.study import study
from mcengine.methods.bounds.estimators import ESTIMATORS, Estimator
from mcengine.methods.bounds.law import BoundsModel, long_rate_slope


@study(batch=True, check=lambda estimator, **model: (one_of("estimator", estimator, ESTIMATORS), BoundsModel(**model)))
def variance_statistics(
    rng: np.random.Generator, size: int, estimator: str, term: int, rho: float, observations: int
) -> dict[str, Floats]:
    shocks = kernels.standard_normal(rng, (size, observations + term - 1, 1))
    shocks[:, 0] /= math.sqrt(1 - rho**2)
    short = kernels.filter_var(shocks, [[[rho]]])[:, :, 0]
    chosen = Estimator(estimator, term, observations)
    variance = np.sum(chosen.long(long_rate_slope(rho, term) * short) ** 2, axis=1)
    bound = np.sum(chosen.foresight(short) ** 2, axis=1)
    return {"variance": variance, "bound": bound, "difference": bound - variance}
