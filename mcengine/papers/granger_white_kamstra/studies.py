"""A simulation that the paper lacks: how its tests and estimators behave when the model is right."""

import math

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.engine.study import study
from mcengine.methods.intervals import interval
from mcengine.methods.intervals.evaluation import evaluate
from mcengine.methods.intervals.models import RawEstimators

ESTIMATORS = ("true", "z2", "z3", "z4", "z5", "z6", "combined")
_LAGS = 12
_BURN_IN = 100
_SLOPE = 0.3
_ARCH = 0.3
_SKEW_SHAPE = 2.0


def _check(errors: str, coverage: float, train: int, test: int) -> None:
    one_of("errors", errors, ("normal", "skewed"))
    number_between("coverage", coverage, 0, 0.98)
    whole_number("train", train, 100)
    whole_number("test", test, 2)


@study(check=_check)
def interval_performance(
    rng: np.random.Generator, errors: str, coverage: float, train: int, test: int
) -> dict[str, Floats]:
    """Changes are AR(1) with ARCH(1) errors, normal or centred gamma(2). Outputs have one entry an estimator."""
    length = _BURN_IN + 2 * _LAGS + train + test
    tails = np.array([1 - coverage, 1 + coverage]) / 2
    if errors == "normal":
        shocks = rng.standard_normal(length)
        points = special.ndtri(tails)
    else:
        shocks = (rng.gamma(_SKEW_SHAPE, size=length) - _SKEW_SHAPE) / math.sqrt(_SKEW_SHAPE)
        points = (special.gammaincinv(_SKEW_SHAPE, tails) - _SKEW_SHAPE) / math.sqrt(_SKEW_SHAPE)
    sd = np.sqrt(kernels.garch_variance_path(shocks, 1 - _ARCH, _ARCH, 0.0))
    changes = kernels.filter_var((sd * shocks)[None, :, None], [[[_SLOPE]]]).ravel()
    # High enough to stay positive, and low enough for the models in logs to differ from those in levels.
    raw = RawEstimators(8 * math.sqrt(length) + np.r_[0, np.cumsum(changes[_BURN_IN:])], train, _LAGS, _LAGS)
    lower, upper = (changes - sd * shocks + points[:, None] * sd)[:, -len(raw.targets) :]
    found = [
        [
            evaluate(raw.targets[rows], lower[rows], upper[rows], tails[0], 0.0)
            for rows in (slice(train), slice(train, None))
        ]
    ]
    for name in ESTIMATORS[1:]:
        one = interval(raw, coverage, ["z1", "z3"] if name == "combined" else [name], name == "combined")
        found.append([one.in_sample, one.out_of_sample or one.in_sample])
    outputs: dict[str, Floats] = {}
    for sample, size, seen in zip(("in", "out"), (train, test), zip(*found, strict=True), strict=True):
        outputs |= {
            f"{part}_{sample}": np.array([getattr(e, part) / size for e in seen]) for part in ("low", "inside", "high")
        }
        outputs |= {
            f"{test}_{sample}": np.array([getattr(e, f"{test}_p_value") <= 0.05 for e in seen])
            for test in ("lih", "autocorrelation")
        }
    return outputs | {"width_out": np.array([later.width for _, later in found])}
