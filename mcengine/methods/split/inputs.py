"""The split test's options and regressors, checked and turned into arrays."""

import math

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import counted, number_between, one_of, whole_number
from mcengine.data.dates import date_span, instants, label
from mcengine.data.kinds import DateLike
from mcengine.data.series import warn
from mcengine.errors import InputError
from mcengine.methods.critical_values.split_law import trimmed_splits
from mcengine.methods.monte_carlo import MOST_SIMULATIONS
from mcengine.methods.split.nested import SplitDesign


def bootstrap_count(bootstrap: int, simulations: int | None, numbers_each: int) -> int:
    """As asked; or what takes a fraction of a second, and no more than `simulations`."""
    if whole_number("bootstrap", bootstrap, 0, MOST_SIMULATIONS):
        return whole_number("bootstrap", bootstrap, 19)
    usual = int(np.clip(20_000_000 // numbers_each // 1000 * 1000, 1000, 5000))
    return usual if simulations is None else min(usual, whole_number("simulations", simulations, 19, MOST_SIMULATIONS))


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


def chosen_split(split: "float | DateLike | None", dates: pd.Index, design: SplitDesign, undated: int = 0) -> int:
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


def standardised(series: pd.Series, unused: int = 0) -> Floats:
    """With a constant in both models, no statistic depends on a variable's origin or unit.

    The first `unused` values, or the last if that is negative, do not count towards the mean and variance.
    """
    values = series.to_numpy() / (np.abs(series).max() or 1)
    used = values[unused:] if unused >= 0 else values[:unused]
    if np.ptp(used) < 1e-13:
        raise InputError(f"{series.name} is constant")
    return np.asarray((values - used.mean()) / used.std())


def design_matrix(regressors: pd.DataFrame, factors: int, design: SplitDesign) -> Floats:
    """A constant and the regressors, whose last `horizon` rows predict nothing."""
    columns = (standardised(column, -design.horizon) for _, column in regressors.items())
    x = np.column_stack([np.ones(len(regressors)), *columns])
    window = int(design.splits[0]) - design.horizon + 1
    if window < x.shape[1] + factors:
        raise InputError(
            f"the first split leaves {counted(max(window, 0), 'observation')} for {x.shape[1] + factors} coefficients; "
            "raise trim, or use more data"
        )
    names = ["the constant", *regressors.columns]
    for rows, where in (
        (len(x) - design.horizon, ""),
        (window, f" in the first {counted(window, 'row')}, which the first split is estimated on"),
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


def complete_columns(panel: pd.DataFrame, factors: int) -> Floats:
    incomplete = panel.columns[panel.isna().any()]
    if len(incomplete):
        more = ", ..." if len(incomplete) > 8 else ""
        warn(
            f"{len(incomplete)} of the panel's {counted(panel.shape[1], 'column')} have missing values and are left "
            f"out: {', '.join(incomplete[:8])}{more}"
        )
    if panel.shape[1] - len(incomplete) < factors:
        raise InputError(
            f"the panel has {panel.shape[1] - len(incomplete)} complete columns, fewer than {factors} factors"
        )
    return np.asarray(panel.drop(columns=incomplete))
