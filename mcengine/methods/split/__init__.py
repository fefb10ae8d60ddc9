"""Hansen and Timmermann's test of nested forecasts, robust to the choice of sample split.

Row t's regressors predict row t + horizon's target. The benchmark has a constant. Both models are
estimated recursively by OLS, on the pairs whose targets are known at the origin.
"""

import dataclasses
import math

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.data.dates import date_span, instants, label
from mcengine.data.kinds import DateLike, SeriesLike, TableLike
from mcengine.data.series import align, check_regular, single, warn
from mcengine.engine.execution.threads import simulate
from mcengine.errors import InputError
from mcengine.methods.critical_values.split_law import trimmed_splits
from mcengine.methods.monte_carlo import MOST_SIMULATIONS, p_value_and_se
from mcengine.methods.split.bootstrap import NullModel, persistent_and_endogenous, pivotal_maximum
from mcengine.methods.split.factors import factor_errors, principal_components
from mcengine.methods.split.nested import SplitDesign, nested_errors, regression_eigenvalues, score_eigenvalues
from mcengine.methods.split.result import Comparison, SplitTest


def split_design(
    n: int,
    horizon: int = 1,
    trim: float = 0.1,
    weights: str = "estimated",
    variance: str = "fixed",
    nw_lags: int = 0,
    hac_lags: int | None = None,
) -> SplitDesign:
    if n < 10:
        raise InputError(f"the test needs at least 10 targets, got {max(n, 0)}")
    if hac_lags is None:
        hac_lags = 0 if horizon == 1 else min(3 * horizon, n - 1)
    return SplitDesign(
        splits=trimmed_splits(n, trim),
        horizon=horizon,
        estimated_weights=one_of("weights", weights, ("estimated", "unit")) == "estimated",
        per_window=one_of("variance", variance, ("fixed", "window")) == "window",
        nw_lags=whole_number("nw_lags", nw_lags, 0, n - 1),
        hac_lags=whole_number("hac_lags", hac_lags, 0, n - 1),
    )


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
    target_lags
        Add the target's latest values, this many, to the benchmark.
    panel, factors, scale
        Add the panel's first `factors` principal components to `extra`, extracted anew at each origin from
        columns that are demeaned and, if `scale`, given unit variance.
    split
        Where ENC-NEW, Clark-West and R-squared are computed: a share of the sample (0.5), or the first
        forecast's date.
    bootstrap
        Samples for a bootstrap p-value that allows for persistent, endogenous predictors.
    simulations, seed
        For the adjusted p-value; by default 100,000 paths, or fewer for very long samples.
    trim
        The share of splits left out at each end (0.1).
    weights
        Of the limit law: "estimated" (the default), or "unit", right only for horizon 1 and
        homoskedastic errors.
    variance, nw_lags
        The statistic's denominator: "fixed" on the longest window (the default) or each "window"'s own,
        with this many Newey-West lags (0).
    hac_lags
        Newey-West lags for the weights and Clark-West: 0 at horizon 1, and otherwise 3 times the horizon.
    """
    horizon = whole_number("horizon", horizon)
    lags = whole_number("target_lags", target_lags, 0)
    factors = whole_number("factors", factors, 0)
    bootstrap = whole_number("bootstrap", bootstrap, 0, MOST_SIMULATIONS)
    if (panel is None) != (factors == 0):
        raise InputError("panel and factors go together")
    if extra is None and panel is None:
        raise InputError("give extra regressors, or a panel and a number of factors")
    if bootstrap and (factors or bootstrap < 19):
        raise InputError("the bootstrap does not cover factors" if factors else "bootstrap must be at least 19")
    data = align({"target": target, "benchmark": benchmark, "extra": extra, "panel": panel}, ragged=("panel",))
    y = single("target", data["target"])
    nothing = data["target"].iloc[:, :0]
    check_regular(y.index)
    shared = split_design(
        len(y) - horizon - max(lags - 1, 0),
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
    regressors = regressors.iloc[max(lags - 1, 0) :]
    y = y.iloc[max(lags - 1, 0) :]
    chosen = _chosen_split(split, y.index[horizon:], shared)
    x = _design_matrix(regressors.iloc[:-horizon], factors, shared)
    future = _standardised(y.iloc[horizon:])
    errors = [part[0] for part in nested_errors(x[None], future[None], small, horizon)]
    if factors:
        columns = _complete_columns(data["panel"].loc[y.index[:-horizon]], factors)
        errors[1] = factor_errors(x, columns, future, factors, scale, horizon, int(shared.splits[0]))
        x = np.hstack((x, principal_components(columns, factors, scale)))
    if np.isnan(errors[1][shared.splits[0] :]).any():
        raise InputError("the factors are collinear with the other regressors")
    eigenvalues = regression_eigenvalues(x, future, small, shared.hac_lags)
    comparison = Comparison(
        dates=y.index[horizon:], benchmark=errors[0], large=errors[1], eigenvalues=eigenvalues, design=shared
    )
    result = comparison.test(chosen, simulations, seed, jobs)
    result = dataclasses.replace(result, warnings=_doubts(regressors.iloc[:, small - 1 :], y, horizon))
    if not bootstrap:
        for message in result.warnings:
            warn(f"{message}; use --bootstrap 999")
        return result
    model = NullModel(regressors.to_numpy(), y.to_numpy(), small - 1, shared)
    draws = simulate(model.draw, bootstrap, seed, int(np.clip(2_000_000 // x.size, 8, 256)), jobs)
    p_value, se = p_value_and_se(pivotal_maximum(x[None], future[None], small, shared)[0], draws)
    return dataclasses.replace(result, p_bootstrap=p_value, p_bootstrap_se=se)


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
) -> SplitTest:
    """The same test on ready-made forecasts, each in the row of the target that it predicts.

    They must come from nested models that were estimated recursively. `train` is the number of
    observations before the first forecast, and `q` the number of extra parameters. Estimated weights are
    one common value, from the forecasts' difference. The other arguments are as for `split`.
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
    difference = (large - small).to_numpy()
    if not difference.any():
        raise InputError(f"{small.name} and {large.name} are the same forecasts")
    errors = [np.r_[np.full(train, np.nan), y - predicted] for predicted in (small, large)]
    # Under the null the difference shrinks like 1 / sqrt(t), which would leave the weight to the first rows.
    score = difference * np.sqrt(train + np.arange(len(y)))
    eigenvalue = score_eigenvalues((score / np.linalg.norm(score))[:, None], errors[1][train:], shared.hac_lags)
    dates = y.index[np.maximum(np.arange(-train, len(y)), 0)]
    comparison = Comparison(
        dates=dates, benchmark=errors[0], large=errors[1], eigenvalues=np.repeat(eigenvalue, q), design=shared
    )
    return comparison.test(_chosen_split(split, dates, shared, train), simulations, seed, jobs)


def _chosen_split(split: "float | DateLike | None", dates: pd.Index, design: SplitDesign, undated: int = 0) -> int:
    n = len(dates)
    first, last = design.splits[[0, -1]].tolist()
    times = instants(dates)
    if split is None:
        return max(n // 2, first)
    if isinstance(split, float) or times is None:
        chosen = math.floor(round(number_between("split", split, 0, 1) * n, 9))
    else:
        chosen = undated + int((times[undated:] < date_span(split, "split")[0]).sum())
    if not first <= chosen <= min(last, n - 2):
        raise InputError(
            f"split must lie among those searched, {first / n:.3g} to {last / n:.3g} "
            f"({label(dates[first])} to {label(dates[last])}); got {split}"
        )
    return int(chosen)


def _standardised(series: pd.Series) -> Floats:
    """With a constant in both models, no statistic depends on a variable's origin or unit."""
    values = series.to_numpy() / (np.abs(series).max() or 1)
    if np.ptp(values) < 1e-13:
        raise InputError(f"{series.name} is constant")
    return np.asarray((values - values.mean()) / values.std())


def _design_matrix(regressors: pd.DataFrame, factors: int, design: SplitDesign) -> Floats:
    x = np.column_stack([np.ones(len(regressors)), *(_standardised(column) for _, column in regressors.items())])
    window = int(design.splits[0]) - design.horizon + 1
    if window < x.shape[1] + factors:
        raise InputError(
            f"the first split leaves {max(window, 0)} observations for {x.shape[1] + factors} coefficients; "
            "raise trim, or use more data"
        )
    names = ["the constant", *regressors.columns]
    for rows, where in (
        (len(x), ""),
        (window, f" in the first {window:,} rows, which the first split is estimated on"),
    ):
        for column in range(1, x.shape[1]):
            coefficients = np.linalg.lstsq(x[:rows, :column], x[:rows, column], rcond=None)[0]
            if np.abs(x[:rows, column] - x[:rows, :column] @ coefficients).max() < 1e-8:
                used = [name for name, value in zip(names[1:], coefficients[1:], strict=False) if abs(value) > 1e-7]
                problem = f"repeats {' and '.join(used)}" if used else "is constant"
                raise InputError(
                    f"{names[column]} {problem}{where}; leave it out" + (", or raise trim" if where else "")
                )
    return x


def _complete_columns(panel: pd.DataFrame, factors: int) -> Floats:
    incomplete = panel.columns[panel.isna().any()]
    if len(incomplete):
        more = ", ..." if len(incomplete) > 8 else ""
        warn(
            f"{len(incomplete)} of the panel's {panel.shape[1]} columns have missing values and are left out: "
            f"{', '.join(incomplete[:8])}{more}"
        )
    if panel.shape[1] - len(incomplete) < factors:
        raise InputError(
            f"the panel has {panel.shape[1] - len(incomplete)} complete columns, fewer than {factors} factors"
        )
    return np.asarray(panel.drop(columns=incomplete))


def _doubts(extra: pd.DataFrame, target: pd.Series, horizon: int) -> list[str]:
    found = (
        (name, persistent_and_endogenous(_standardised(x), _standardised(target), horizon)) for name, x in extra.items()
    )
    return [
        f"{name} is persistent (AR(1) coefficient {signs[0]:.3f}) and endogenous (its shocks have correlation "
        f"{signs[1]:.2f} with the errors), so the asymptotic p-values may be much too small"
        for name, signs in found
        if signs
    ]
