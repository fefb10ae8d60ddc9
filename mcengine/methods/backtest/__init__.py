"""Backtests of Value-at-Risk from any source.

VaR is a positive loss, `level` is its tail probability, and a hit is a return strictly below minus the VaR.
Row t's VaR is the forecast for row t's return.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import counted, one_of, tail_probability, whole_number
from mcengine.data.kinds import SeriesLike, TableLike
from mcengine.data.series import align, single, warn
from mcengine.errors import InputError
from mcengine.methods.backtest.battery import backtest_arrays as backtest_arrays
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.ranking import ranks
from mcengine.methods.backtest.result import Backtest as Backtest
from mcengine.methods.backtest.result import Backtests as Backtests
from mcengine.methods.backtest.result import Outcome as Outcome
from mcengine.methods.backtest.result import TrafficLight as TrafficLight
from mcengine.methods.backtest.slips import check_convention, check_shortfall, look_ahead, overlap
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
    es: "TableLike | None" = None,
    horizon: int = 1,
) -> Backtests:
    """Backtest one VaR series or several, on the days that all of them and the returns share.

    Parameters
    ----------
    returns
        The returns, oldest first: an array or a Series.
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
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    es
        Expected shortfall at the same level, one column for each VaR, with the VaR's sign.
    horizon
        Each return is a sum over this many days, and rows are a day apart, so that the sums overlap.

    Returns
    -------
    Backtests
        A `Backtest` for each VaR column, by name.

    Notes
    -----
    A hit is a return below minus the VaR. With x hits in n days at level a, the coverage statistic is::

        UC = 2 x log(x / (n a)) + 2 (n - x) log((n - x) / (n (1 - a)))

    The other tests ask whether hits follow hits, whether they can be predicted, and whether the losses beyond the VaR
    have the right size. The verdict divides each p-value by its test's share of the level,
    and ranks the smallest among those of simulated correct VaRs.

    References
    ----------
    Kupiec (1995), Christoffersen (1998), Engle and Manganelli (2004), Berkowitz (2001), Acerbi and Szekely (2014),
    and Du and Escanciano (2017).
    """
    sign = 1 if one_of("var_as", var_as, ("loss", "quantile")) == "loss" else -1
    horizon = whole_number("horizon", horizon)
    data = align({"returns": returns, "var": var, "pit": pit, "es": es}, drop_gaps=True)
    y = single("returns", data["returns"])
    columns = data["var"]
    if not columns.columns.is_unique:
        raise InputError("the VaR columns need different names")
    for kind in data.keys() & {"pit", "es"}:  # by name if they have the VaR's names, and otherwise in order
        if sorted(data[kind].columns) == sorted(columns.columns):
            data[kind] = data[kind][columns.columns]
    levels = _one_each("level", [tail_probability("level", value) for value in np.ravel(level).tolist()], columns)
    given: list[Floats | None] = [None]
    if "pit" in data:
        given = [_transforms(column) for _, column in data["pit"].items()]
    transforms = _one_each("pit", given, columns)
    if "es" in data and data["es"].shape[1] != columns.shape[1]:
        raise InputError(
            f"give one es for each of the {counted(columns.shape[1], 'VaR column')}; got {data['es'].shape[1]}"
        )
    if horizon > 1 and np.ptp(y.to_numpy()) == 0:
        raise InputError(f"{y.name} does not vary")
    warn_if_prices(y, "the backtest needs returns")
    models, cautions = {}, {}
    for index, (name, column) in enumerate(columns.items()):
        losses, shortfall = sign * column.to_numpy(), None
        cautions[name] = check_convention(name, y.to_numpy(), losses, levels[index], var_as, transforms[index])
        if "es" in data:
            check_shortfall(data["es"].iloc[:, index], column, sign)
            shortfall = sign * data["es"].iloc[:, index].to_numpy()
        models[name] = RiskForecasts(
            y.to_numpy(), losses, levels[index], transforms[index], shortfall, horizon, y.index
        )
    found = {name: backtest_arrays(model, dq_lags, simulations, seed, jobs) for name, model in models.items()}
    overlapping = overlap(y, horizon)
    fair = {}
    for name, model in models.items():
        leaks = [] if overlapping and horizon > 1 else look_ahead(name, model.y, model.var, horizon)
        cautions[name] += overlapping + leaks
        if not leaks:  # it would win the ranking
            fair[name] = model
    for caution in dict.fromkeys(itertools.chain(*cautions.values())):
        warn(caution)
    ranked = ranks(fair, seed)
    for name, test in found.items():
        found[name] = dataclasses.replace(
            test, first=y.index[0], last=y.index[-1], cautions=cautions[name], ranking=ranked.get(name)
        )
    return Backtests(found, models)


def checked_levels(level: float | Sequence[float]) -> list[float]:
    levels = list(dict.fromkeys(tail_probability("level", value) for value in np.ravel(level).tolist()))
    if not levels:
        raise InputError("give at least one level")
    return levels


def _one_each(name: str, values: list[_Value], columns: pd.DataFrame) -> list[_Value]:
    if len(values) not in (1, columns.shape[1]):
        raise InputError(
            f"give one {name}, or one for each of the {counted(columns.shape[1], 'VaR column')}; got {len(values)}"
        )
    return values * (columns.shape[1] // len(values))


def _transforms(column: pd.Series) -> Floats:
    if not column.between(0, 1).all():
        raise InputError(f"{column.name} must lie from 0 to 1 to be a probability transform")
    if zeros := (column == 0).sum():
        warn(
            f"{column.name} is exactly 0 on {counted(zeros, 'day')}, which decides the Berkowitz test; was it rounded?"
        )
    return np.asarray(column.to_numpy())
