"""A simulation that the paper lacks: how its tests and estimators behave when the model is right."""

import math

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.engine.study import study
from mcengine.methods.intervals.evaluation import classify, dependence, low_in_high
from mcengine.methods.intervals.limits import both_limits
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
    raw = RawEstimators(8 * math.sqrt(length) + np.append(0, changes[_BURN_IN:].cumsum()), train, _LAGS, _LAGS)
    limits = [(changes - sd * shocks + points[:, None] * sd)[:, -len(raw.targets) :]]
    for name in ESTIMATORS[1:]:
        found = both_limits(raw, coverage, ["z1", "z3"] if name == "combined" else [name], name == "combined")[0]
        limits.append(np.array(found)[:, :-1])
    first, second = np.swapaxes(limits, 0, 1)
    lower, upper = np.minimum(first, second), np.maximum(first, second)  # fitted limits can cross
    classes = classify(raw.targets, lower, upper, raw.tolerance)
    outputs: dict[str, Floats] = {}
    for sample, seen in (("in", classes[:, :train]), ("out", classes[:, train:])):
        counts = np.sum(seen[:, :, None] == np.arange(3), axis=1)
        freedom = (np.count_nonzero(counts, axis=1) - 1) ** 2
        shares = zip(("low", "inside", "high"), counts.T / seen.shape[1], strict=True)
        outputs |= {f"{part}_{sample}": share for part, share in shares}
        outputs[f"lih_{sample}"] = special.chdtrc(2, low_in_high(counts, tails[0])) <= 0.05
        outputs[f"autocorrelation_{sample}"] = (freedom > 0) & (special.chdtrc(freedom, dependence(seen)) <= 0.05)
    return outputs | {"width_out": np.mean((upper - lower)[:, train:], axis=1)}
