"""One-step interval forecasts of the change in a series (Granger, White and Kamstra, 1989)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcengine.checks import number_between, one_of, whole_number
from mcengine.data.kinds import DateLike, SeriesLike
from mcengine.data.sample import rows_up_to
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.intervals.evaluation import Evaluation, evaluate
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.intervals.quantile_regression import quantile_regression
from mcengine.methods.intervals.result import Interval, Intervals


def interval(raw: RawEstimators, coverage: float, names: Sequence[str], regress: bool) -> Interval:
    """The raw estimator that `names` holds, or with `regress` the quantile regression on all of them."""
    tail = (1 - coverage) / 2
    y = raw.targets
    train = raw.train
    fits = []
    limits = []
    for probability in (tail, 1 - tail):
        x = np.column_stack([np.ones(len(y) + 1), *(raw.quantile(name, probability) for name in names)])
        if regress:
            fits.append(quantile_regression(x[:train], y[:train], probability))
        limits.append(x @ fits[-1].coefficients if regress else x[:, 1])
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


def intervals(
    series: SeriesLike,
    *,
    train_end: "DateLike | None" = None,
    coverage: float | Sequence[float] = (0.5, 0.8),
    lags: int = 12,
    arch_lags: int = 12,
    combine: Sequence[str] | None = None,
) -> Intervals:
    """Fit every estimator up to `train_end`, evaluate it before and after, and forecast the next period.

    Parameters
    ----------
    series
        Levels; the targets are their first differences.
    train_end
        The last date in sample, or its row number if there are no dates; by default all.
    lags, arch_lags
        How many lags are candidates for the mean and for the variance.
    combine
        The estimators in "combined": by default z1 and z3, or z1 and z2 if the series has no logarithm.
    """
    levels = single("series", align({"series": series})["series"])
    check_regular(levels.index)
    lags = whole_number("lags", lags, 1, 200)
    arch_lags = whole_number("arch_lags", arch_lags, 1, 200)
    coverages = list(dict.fromkeys(number_between("coverage", value, 0, 1) for value in np.ravel(coverage).tolist()))
    if not coverages:
        raise InputError("give at least one coverage")
    first = lags + arch_lags + 1
    train = (len(levels) if train_end is None else rows_up_to(levels.index, train_end, "--train-end")) - first
    if train < (needed := max(2 * max(lags, arch_lags) + 6, math.ceil(round(2 / (1 - max(coverages)), 9)))):
        raise InputError(
            f"after {first} values for the lags, the training sample has {max(train, 0)} changes, and needs {needed}; "
            "move --train-end, or lower --lags, --arch-lags or --coverage"
        )
    raw = RawEstimators(levels.to_numpy(), train, lags, arch_lags)
    if "logs" not in raw.models:
        warn(f"{levels.name} is not always positive, so z3 and z5, which use its logarithm, are left out")
    if not combine:
        combine = [raw.names[0], "z3" if "z3" in raw.names else "z2"]
    combine = np.ravel(combine).tolist()
    recipes = {name: ([name], False) for name in raw.names[1:]}
    recipes["combined"] = [one_of("estimator", str(name).lower(), raw.names) for name in combine], True
    recipes |= {f"{name}_adjusted": ([name], True) for name in raw.names[:-1]}
    found = {value: {name: interval(raw, value, *recipe) for name, recipe in recipes.items()} for value in coverages}
    _report(raw, found)
    return Intervals(
        by_coverage=found,
        models=raw.models,
        changes=pd.Series(raw.targets, levels.index[first:], name=levels.name),
        train=train,
    )


def _report(raw: RawEstimators, found: dict[float, dict[str, Interval]]) -> None:
    for name, model in raw.models.items():
        if model.floored:
            warn(
                f"the fitted variance in {name} is negative or nearly zero in {model.floored} period(s), "
                f"and is raised to a floor"
            )
    for coverage, estimators in found.items():
        if crossed := [f"{name} in {one.crossings}" for name, one in estimators.items() if one.crossings]:
            warn(f"at coverage {coverage:g} the limits cross, and are swapped, in some periods: {', '.join(crossed)}")
        if tied := [
            f"{name} {one.in_sample.ties}"
            for name, one in estimators.items()
            if one.in_sample.ties > 2 * len(one.regressors) + 4
        ]:
            warn(
                f"at coverage {coverage:g} many changes in sample lie exactly on a limit, and count as "
                f"inside: {', '.join(tied)}"
            )
