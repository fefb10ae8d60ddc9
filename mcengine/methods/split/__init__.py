"""Hansen and Timmermann's test of nested forecasts, robust to the choice of sample split.

Row t's regressors predict row t + horizon's target. The benchmark has a constant. Both models are
estimated recursively by OLS, on the pairs whose targets are known at the origin.
"""

import dataclasses

import numpy as np
import pandas as pd

from mcengine.checks import whole_number
from mcengine.data.kinds import DateLike, SeriesLike, TableLike
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.split.comparisons import from_components, from_forecasts, from_regressors
from mcengine.methods.split.doubts import leaks, persistence_notes
from mcengine.methods.split.inputs import bootstrap_count, chosen_split, complete_columns, design_matrix, standardised
from mcengine.methods.split.inputs import split_design as split_design
from mcengine.methods.split.result import SplitTest


def split(
    target: SeriesLike,
    extra: "TableLike | None" = None,
    benchmark: "TableLike | None" = None,
    *,
    horizon: int = 1,
    target_lags: int = 0,
    panel: "TableLike | None" = None,
    factors: int = 0,
    scale: bool = True,
    split: "float | DateLike | None" = None,
    bootstrap: int = 0,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    trim: float = 0.1,
    weights: str = "estimated",
    variance: str = "fixed",
    nw_lags: int = 0,
    hac_lags: int | None = None,
) -> SplitTest:
    """Test whether `extra` improves forecasts of `target` beyond a constant and `benchmark`, at every split.

    Parameters
    ----------
    target
        The series to forecast.
    extra
        The predictors under test. Row t predicts the target in row t + `horizon`, so do not lag them.
    benchmark
        Predictors that both models have, beside a constant.
    horizon
        How many periods ahead the forecasts are.
    target_lags
        Add the target's latest values, this many, to the benchmark.
    panel, factors, scale
        Add the panel's first `factors` principal components to `extra`, extracted anew at each origin from columns
        that are demeaned and, if `scale`, given unit variance.
    split
        Where ENC-NEW, Clark-West and R-squared are computed: a share of the sample (0.5), or the first forecast's
        date.
    bootstrap
        Samples for the verdict's bootstrap; by default 1,000 to 5,000. If given, `p_bootstrap` repeats `p_verdict`.
    simulations, seed
        For the adjusted p-value; by default 100,000 paths, or fewer for very long samples.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    trim
        The share of splits left out at each end (0.1).
    weights
        Of the limit law: "estimated" (the default), or "unit", right only for horizon 1 and homoskedastic errors.
    variance, nw_lags
        The statistic's denominator: "fixed" on the longest window (the default) or each "window"'s own, with this
        many Newey-West lags (0).
    hac_lags
        Newey-West lags for the weights and Clark-West: 0 at horizon 1, and otherwise 3 times the horizon.

    Returns
    -------
    SplitTest
        The test at every split, and the verdict.

    Notes
    -----
    At a split that leaves the share u of the sample before the first forecast::

        T(u) = (the benchmark's sum of squared errors - the larger model's) / error variance

    Each T(u) has a p-value from its limit law. The smallest of those is then compared with its own law, which for the
    verdict comes from two wild bootstraps: one redraws all the data, and one only the predictors under test.

    References
    ----------
    Hansen, P. R. and Timmermann, A. Choice of sample split in out-of-sample forecast evaluation. Working paper.

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("monthly"))
    >>> found = mcengine.split(data["return"], extra=data["spread"], simulations=2000)
    >>> found.p_verdict < 0.05  # the spread predicts the return
    True
    """
    horizon = whole_number("horizon", horizon)
    lags = whole_number("target_lags", target_lags, 0)
    factors = whole_number("factors", factors, 0)
    if (panel is None) != (factors == 0):
        raise InputError("panel and factors go together")
    if extra is None and panel is None:
        raise InputError("give extra regressors, or a panel and a number of factors")
    data = align({"target": target, "benchmark": benchmark, "extra": extra, "panel": panel}, ragged=("panel",))
    y = single("target", data["target"])
    nothing = data["target"].iloc[:, :0]
    check_regular(y.index)
    lost_to_lags = max(lags - 1, 0)
    shared = split_design(
        len(y) - horizon - lost_to_lags,
        horizon,
        trim=trim,
        weights=weights,
        variance=variance,
        nw_lags=nw_lags,
        hac_lags=hac_lags,
    )
    own = [y.shift(lag).rename(f"{y.name} (lag {lag + 1})") for lag in range(lags)]
    regressors = pd.concat([data.get("benchmark", nothing), *own, data.get("extra", nothing)], axis=1)
    small = 1 + regressors.shape[1] - data.get("extra", nothing).shape[1]
    regressors = regressors.iloc[lost_to_lags:]
    y = y.iloc[lost_to_lags:]
    dates = y.index[horizon:]
    chosen = chosen_split(split, dates, shared)
    x = design_matrix(regressors, factors, shared)
    values = standardised(y, horizon)
    simulation = Simulation(bootstrap_count(bootstrap, simulations, x.size + factors * len(x)), seed, jobs)
    if factors:
        columns = complete_columns(data["panel"].loc[y.index[:-horizon]], factors)
        comparison = from_components(x, values, small, columns, factors, scale, dates, shared, simulation)
        leaked = leaks(data["panel"].loc[y.index], y, horizon)
        comparison = dataclasses.replace(comparison, cautions=leaked + comparison.cautions)
    else:
        comparison = from_regressors(x, values, small, dates, shared, simulation)
    result = comparison.test(chosen, simulations, seed, jobs)
    notes = persistence_notes(regressors.iloc[:, small - 1 :], y, horizon)
    return _reported(dataclasses.replace(result, warnings=notes), bootstrap)


def split_forecasts(
    target: SeriesLike,
    benchmark_forecast: SeriesLike,
    forecast: SeriesLike,
    *,
    train: int,
    q: int = 1,
    horizon: int = 1,
    split: "float | DateLike | None" = None,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    trim: float = 0.1,
    weights: str = "estimated",
    variance: str = "fixed",
    nw_lags: int = 0,
    hac_lags: int | None = None,
    bootstrap: int = 0,
) -> SplitTest:
    """Run the test of `split` on ready-made forecasts.

    They must come from nested models that were estimated recursively. Estimated weights are one common value, from
    the forecasts' difference.

    Parameters
    ----------
    target
        The series that was forecast.
    benchmark_forecast, forecast
        Those of the smaller and of the larger model, each in the row of the target that it predicts.
    train
        The number of observations before the first forecast.
    q
        The number of extra parameters.
    horizon, split, simulations, seed, jobs, trim, weights, variance, nw_lags, hac_lags, bootstrap
        As for `split`.

    Returns
    -------
    SplitTest
        The test at every split, and the verdict.

    References
    ----------
    Hansen, P. R. and Timmermann, A. Choice of sample split in out-of-sample forecast evaluation. Working paper.

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("monthly"))
    >>> y = data["return"].to_numpy()[1:]
    >>> x = data["spread"].to_numpy()[:-1]
    >>> small = [y[:t].mean() for t in range(100, len(y))]
    >>> large = [np.polyval(np.polyfit(x[:t], y[:t], 1), x[t]) for t in range(100, len(y))]
    >>> found = mcengine.split_forecasts(y[100:], small, large, train=100, simulations=2000)
    """
    data = align({"target": target, "benchmark_forecast": benchmark_forecast, "forecast": forecast})
    y, small, large = (single(name, frame) for name, frame in data.items())
    check_regular(y.index)
    train = whole_number("train", train, 1, 10**7)
    q = whole_number("q", q, 1, 200)
    shared = split_design(
        train + len(y),
        whole_number("horizon", horizon),
        trim=trim,
        weights=weights,
        variance=variance,
        nw_lags=nw_lags,
        hac_lags=hac_lags,
    )
    if shared.splits[-1] < train:
        raise InputError(f"with train = {train:,}, every forecast falls in the part trimmed from the end; lower trim")
    shared = dataclasses.replace(shared, splits=shared.splits[shared.splits >= train])
    if large.equals(small.rename(large.name)):
        raise InputError(f"{small.name} and {large.name} are the same forecasts")
    dates = y.index[np.maximum(np.arange(-train, len(y)), 0)]
    chosen = chosen_split(split, dates, shared, train)
    simulation = Simulation(bootstrap_count(bootstrap, simulations, 3 * len(dates) * (q + 1)), seed, jobs)
    comparison = from_forecasts(y.to_numpy(), (small.to_numpy(), large.to_numpy()), train, q, dates, shared, simulation)
    return _reported(comparison.test(chosen, simulations, seed, jobs), bootstrap)


def _reported(result: SplitTest, bootstrap: int) -> SplitTest:
    for caution in result.cautions:
        warn(caution)
    for note in result.warnings:
        warn(note if result.cautions else f"{note}; the verdict's bootstrap allows for that")
    if bootstrap:
        return dataclasses.replace(result, p_bootstrap=result.p_verdict, p_bootstrap_se=result.p_verdict_se)
    return result
