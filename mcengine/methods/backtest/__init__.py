"""Backtests of Value-at-Risk from any source.

VaR is a positive loss, `level` is its tail probability, and a hit is a return strictly below minus the VaR.
Row t's VaR is the forecast for row t's return.
"""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import one_of, tail_probability
from mcengine.data.kinds import SeriesLike, TableLike
from mcengine.data.series import align, single, warn
from mcengine.errors import InputError
from mcengine.methods.backtest.battery import backtest_arrays as backtest_arrays
from mcengine.methods.backtest.result import Backtest as Backtest
from mcengine.methods.backtest.result import Backtests as Backtests
from mcengine.methods.backtest.result import Outcome as Outcome
from mcengine.methods.backtest.result import TrafficLight as TrafficLight
from mcengine.methods.backtest.slips import check_convention, look_ahead
from mcengine.methods.returns import warn_if_prices

_Value = TypeVar("_Value")


def backtest(
    returns: SeriesLike,
    var: TableLike,
    level: float | Sequence[float],
    *,
    pit: "TableLike | None" = None,
    var_as: str = "loss",
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Backtests:
    """Backtest one VaR series or several, on the days that all of them and the returns share.

    Parameters
    ----------
    var
        A series, which the result calls by its name or "var"; or a DataFrame or dict of them.
    level
        The tail probability: one for all columns, or one each.
    pit
        Probability integral transforms, one column or one each, for the Berkowitz test.
    var_as
        "loss", or "quantile" if `var` holds the return's quantile, which is minus the loss.
    dq_lags
        Lagged hits in the dynamic quantile regression, beside a constant and the VaR.
    simulations, seed
        For the simulated p-values; by default 20,000 draws, or fewer for very long samples.
    """
    sign = 1 if one_of("var_as", var_as, ("loss", "quantile")) == "loss" else -1
    data = align({"returns": returns, "var": var, "pit": pit}, drop_gaps=True)
    y = single("returns", data["returns"])
    columns = data["var"]
    if not columns.columns.is_unique:
        raise InputError("the VaR columns need different names")
    levels = _one_each("level", [tail_probability("level", value) for value in np.ravel(level).tolist()], columns)
    given: list[Floats | None] = [None]
    if "pit" in data:
        given = [_transforms(column) for _, column in data["pit"].items()]
    transforms = _one_each("pit", given, columns)
    warn_if_prices(y, "the backtest needs returns")
    found = {}
    for (name, column), own_level, own_pit in zip(columns.items(), levels, transforms, strict=True):
        losses = sign * column.to_numpy()
        check_convention(name, y.to_numpy(), losses, own_level, var_as, own_pit)
        cautions = look_ahead(name, y.to_numpy(), losses)
        for caution in cautions:
            warn(caution)
        test = backtest_arrays(y.to_numpy(), losses, own_level, own_pit, dq_lags, simulations, seed, jobs)
        found[name] = dataclasses.replace(test, first=y.index[0], last=y.index[-1], cautions=cautions)
    return Backtests(found)


def checked_levels(level: float | Sequence[float]) -> list[float]:
    levels = list(dict.fromkeys(tail_probability("level", value) for value in np.ravel(level).tolist()))
    if not levels:
        raise InputError("give at least one level")
    return levels


def _one_each(name: str, values: list[_Value], columns: pd.DataFrame) -> list[_Value]:
    if len(values) not in (1, columns.shape[1]):
        raise InputError(f"give one {name}, or one for each of the {columns.shape[1]} VaR column(s); got {len(values)}")
    return values * (columns.shape[1] // len(values))


def _transforms(column: pd.Series) -> Floats:
    if not column.between(0, 1).all():
        raise InputError(f"{column.name} must lie from 0 to 1 to be a probability transform")
    if zeros := (column == 0).sum():
        warn(f"{column.name} is exactly 0 on {zeros} day(s), which decides the Berkowitz test; was it rounded?")
    return np.asarray(column.to_numpy())
