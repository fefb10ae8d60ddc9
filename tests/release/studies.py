"""The studies of the stored folders. Their code is part of those folders' identity: do not edit it."""

import numpy as np

import mcengine
from mcengine import kernels


@mcengine.study
def walk(rng, shift: float, law: str, weights):
    x = shift + (rng.normal(size=3) if law == "normal" else rng.standard_t(5, 3))
    if x[0] - shift > 1.5:
        raise ArithmeticError("naïve and too large")
    return {"mean": x @ weights, "ends": x[[0, -1]], "root": np.nan if x[1] - shift < -1.5 else abs(x[1]) ** 0.5}


@mcengine.study(batch=True, block=16)
def autoregression(rng, size, rho: float):
    return {"rho": kernels.fit_ar(kernels.simulate_ar(rng, size, 30, [rho])).parameters[:, 1]}


WALK = {
    "grid": {"shift": [0.0, 1.5], "law": ["normal", "t"]},
    "fixed": {"weights": np.array([0.5, 0.25, 0.25])},
    "replications": 30,
    "seed": 7,
}
AUTOREGRESSION = {"grid": {"rho": [0.5, 0.9]}, "replications": 40, "seed": 7}
