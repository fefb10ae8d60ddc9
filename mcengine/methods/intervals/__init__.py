"""One-step interval forecasts of the change in a series (Granger, White and Kamstra, 1989)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcengine.checks import counted, number_between, one_of
from mcengine.data.kinds import DateLike, SeriesLike
from mcengine.data.sample import rows_up_to
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.intervals.bootstrap import with_verdicts
from mcengine.methods.intervals.lag_sets import DEFAULT_LAGS, checked_lags
from mcengine.methods.intervals.limits import interval as interval
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.intervals.result import Interval, Intervals
from mcengine.methods.monte_carlo import Simulation, simulation_count

_QUANTILE_REGRESSION_SIMULATIONS = 400  # each is refitted alone, which is slow


def intervals(
    series: SeriesLike,
    *,
    train_end: "DateLike | None" = None,
    coverage: float | Sequence[float] = (0.5, 0.8),
    lags: int = DEFAULT_LAGS,
    arch_lags: int = DEFAULT_LAGS,
    lag_set: Sequence[int] | str | None = None,
    arch_lag_set: Sequence[int] | str | None = None,
    combine: Sequence[str] | None = None,
    estimator: str = "z4",
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Intervals:
    """Forecast intervals for a series' change, and test them.

    Every estimator is fitted up to `train_end`, evaluated before and after, and forecasts the next period.

    Parameters
    ----------
    series
        Levels; the targets are their first differences.
    train_end
        The last date in sample, or its row number if there are no dates; by default all.
    coverage
        The share of changes that an interval should hold, or several.
    lags, arch_lags
        How many lags are candidates for the mean and for the variance. The sample starts after their sum.
    lag_set, arch_lag_set
        Exactly these lags, with no search, such as [1, 2, 12]; [] or "none" for no lag. The set's largest lag then
        takes the place of `lags` or `arch_lags`, unless that is given too.
    combine
        The estimators in "combined": by default z1 and z3, or z1 and z2 if the series has no logarithm.
    estimator
        The one that gets a verdict at each coverage.
    simulations, seed
        Series simulated and refitted for it; by default 4,000, or 400 for a quantile regression, which is slow.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.

    Returns
    -------
    Intervals
        Indexed by coverage, and then by estimator.

    Notes
    -----
    The p-quantile of the next change is m + s z, with m from an autoregression, s^2 from an autoregression of the
    squared residuals, and z the normal p-quantile or the standardised residuals' own. Combinations are quantile
    regressions on these.

    References
    ----------
    Granger, C. W. J., White, H. and Kamstra, M. (1989). Interval forecasting: an analysis based upon ARCH-quantile
    estimators.

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("monthly"))
    >>> found = mcengine.intervals(data["unemployment"], train_end="2009", coverage=0.8, simulations=1000)
    >>> low, high = found[0.8]["z4"].next_level
    >>> verdict = found[0.8]["z4"].verdict
    """
    levels = single("series", align({"series": series})["series"])
    check_regular(levels.index)
    lags, mean_set = checked_lags("", lags, lag_set)
    arch_lags, variance_set = checked_lags("arch_", arch_lags, arch_lag_set)
    slopes = lags if mean_set is None else len(mean_set)
    arch_slopes = arch_lags if variance_set is None else len(variance_set)
    coverages = list(dict.fromkeys(number_between("coverage", value, 0, 1) for value in np.ravel(coverage).tolist()))
    if not coverages:
        raise InputError("give at least one coverage")
    first = lags + arch_lags + 1
    train_rows = len(levels) if train_end is None else rows_up_to(levels.index, train_end, "--train-end")
    train = train_rows - first
    for_regressions = 2 * max(slopes, arch_slopes) + 6
    for_tails = math.ceil(round(2 / (1 - max(coverages)), 9))
    needed = max(for_regressions, for_tails)
    if train < needed:
        mean_option = "--lags" if lag_set is None else "the lags in lag_set"
        variance_option = "--arch-lags" if arch_lag_set is None else "the lags in arch_lag_set"
        raise InputError(
            f"after {counted(first, 'value')} for the lags, the training sample has "
            f"{counted(max(train, 0), 'change')}, and needs {needed}; "
            f"move --train-end, or lower {mean_option}, {variance_option} or --coverage"
        )
    raw = RawEstimators(levels.to_numpy(), train, lags, arch_lags, mean_set, variance_set)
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
    names, regress = recipes[one_of("estimator", estimator, recipes)]
    count = simulation_count(simulations, 4 * len(levels) * max(slopes**2 + arch_slopes**2, 1), 4000)
    if regress and simulations is None:
        count = _QUANTILE_REGRESSION_SIMULATIONS
    simulation = Simulation(count, seed, jobs)
    chosen = {value: each[estimator] for value, each in found.items()}
    for value, judged in with_verdicts(raw, chosen, names, regress, simulation).items():
        found[value][estimator] = judged
    return Intervals(
        by_coverage=found,
        models=raw.models,
        changes=pd.Series(raw.targets, levels.index[first:], name=levels.name),
        train=train,
        estimator=estimator,
    )


def _report(raw: RawEstimators, found: dict[float, dict[str, Interval]]) -> None:
    for name, model in raw.models.items():
        if model.floored:
            warn(
                f"the fitted variance in {name} is negative or nearly zero in {counted(model.floored, 'period')}, "
                f"and is raised to a floor"
            )
    for coverage, estimators in found.items():
        if crossed := [f"{name} in {one.crossings}" for name, one in estimators.items() if one.crossings]:
            warn(f"at coverage {coverage:g} the limits cross, and are swapped, in some periods: {', '.join(crossed)}")
        tied = [
            f"{name} {one.in_sample.ties}"
            for name, one in estimators.items()
            if one.in_sample.ties > 2 * len(one.regressors) + 4
        ]
        if tied:
            warn(
                f"at coverage {coverage:g} many changes in sample lie exactly on a limit, and count as "
                f"inside: {', '.join(tied)}"
            )
