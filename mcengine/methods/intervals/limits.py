"""One estimator's intervals at one coverage."""

from collections.abc import Sequence

import numpy as np

from mcengine.arrays import Floats
from mcengine.methods.intervals.evaluation import Evaluation, evaluate
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.intervals.quantile_regression import QuantileFit, quantile_regression
from mcengine.methods.intervals.result import Interval


def both_limits(
    raw: RawEstimators, coverage: float, names: Sequence[str], regress: bool, with_errors: bool = False
) -> tuple[list[Floats], list[QuantileFit]]:
    """Of the raw estimator that `names` holds, or with `regress` the quantile regression on all of them."""
    tail = (1 - coverage) / 2
    train = raw.train
    if not regress:
        return [raw.quantile(names[0], probability) for probability in (tail, 1 - tail)], []
    fits = []
    limits = []
    for probability in (tail, 1 - tail):
        x = np.column_stack([np.ones(len(raw.previous)), *(raw.quantile(name, probability) for name in names)])
        fits.append(quantile_regression(x[:train], raw.targets[:train], probability, with_errors))
        limits.append(x @ fits[-1].coefficients)
    return limits, fits


def interval(raw: RawEstimators, coverage: float, names: Sequence[str], regress: bool) -> Interval:
    """`both_limits`, put in order and evaluated."""
    tail = (1 - coverage) / 2
    y = raw.targets
    train = raw.train
    limits, fits = both_limits(raw, coverage, names, regress, with_errors=True)
    lower, upper = np.sort(limits, axis=0)

    def evaluated(rows: slice) -> Evaluation:
        return evaluate(y[rows], lower[:-1][rows], upper[:-1][rows], tail, raw.tolerance)

    inside = evaluated(slice(train))
    later = evaluated(slice(train, None)) if len(y) > train else None
    change = (float(lower[-1]), float(upper[-1]))
    last = float(raw.previous[-1])
    crossings = int(np.sum(limits[0] > limits[1] + raw.tolerance))
    return Interval(
        in_sample=inside,
        out_of_sample=later,
        next_change=change,
        next_level=(last + change[0], last + change[1]),
        crossings=crossings,
        regressors=list(names) if regress else [],
        fits=fits,
        lower=lower,
        upper=upper,
    )
