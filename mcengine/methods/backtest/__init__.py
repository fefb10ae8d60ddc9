"""Backtests of Value-at-Risk from any source.

VaR is a positive loss, `level` is its tail probability, and a hit is a return strictly below minus the VaR.
Row t's VaR is the forecast for row t's return.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcengine.checks import one_of, tail_probability, whole_number
from mcengine.data.kinds import TableLike
from mcengine.data.series import warn
from mcengine.errors import InputError
from mcengine.methods.backtest import cautions, slips
from mcengine.methods.backtest.battery import backtest_arrays as backtest_arrays
from mcengine.methods.backtest.desks import Columns, by_desk, desk_days, one_each, pair_columns
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.ranking import ranks
from mcengine.methods.backtest.result import Backtest as Backtest
from mcengine.methods.backtest.result import Backtests as Backtests
from mcengine.methods.backtest.result import Outcome as Outcome
from mcengine.methods.backtest.result import TrafficLight as TrafficLight
from mcengine.methods.returns import warn_if_prices


def backtest(
    returns: TableLike,
    var: TableLike,
    level: float | Sequence[float],
    *,
    pit: "TableLike | Sequence[pd.Series | None] | None" = None,
    var_as: str = "loss",
    dq_lags: int = 4,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    es: "TableLike | Sequence[pd.Series | None] | None" = None,
    horizon: int = 1,
    returns_as: str = "return",
    missing_days: str = "drop",
) -> Backtests:
    """Backtest one VaR series or several, of one desk or several.

    Parameters
    ----------
    returns
        The returns, or profit and loss, oldest first: one series, or a column for each VaR. Columns that have the
        VaRs' names are paired by name, and others in order. Only VaRs of the same returns are ranked together.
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
        Expected shortfall at the same level, with the VaR's sign: a column for each VaR. If only some have one, a dict
        by their names, or a list of Series with None for the others.
    horizon
        Each return is a sum over this many days, and rows are a day apart, so that the sums overlap.
    returns_as
        "return", or "loss" if `returns` is positive for a loss.
    missing_days
        "drop" leaves out a day on which any of a desk's columns is missing. "hit" counts a day without a VaR or a
        return as a hit, which is Basel's rule.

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

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("daily"))
    >>> tests = mcengine.backtest(data["return"], data["true_var"], level=0.01)
    >>> tests["true_var"].p_verdict > 0.05  # the true VaR is not rejected
    True
    """
    one_of("var_as", var_as, ("loss", "quantile"))
    one_of("returns_as", returns_as, ("return", "loss"))
    one_of("missing_days", missing_days, ("drop", "hit"))
    horizon = whole_number("horizon", horizon)
    paired = pair_columns({"returns": returns, "var": var, "pit": pit, "es": es})
    names = [one.name for one in paired]
    given_levels = [tail_probability("level", value) for value in np.ravel(level).tolist()]
    levels = dict(zip(names, one_each("level", given_levels, len(names)), strict=True))
    found = {}
    models = {}
    warned = []
    for desk in by_desk([_in_our_signs(one, returns_as, var_as) for one in paired]):
        days, tested = desk_days(desk, missing_days)
        warn_if_prices(desk[0].series["returns"].loc[tested].dropna(), "the backtest needs returns")
        fair = {}
        for one in desk:
            model = models[one.name] = _forecasts(one.on(tested), levels[one.name], horizon)
            columns = {role: str(values.name) for role, values in one.series.items()}
            doubts, leaks = slips.review(model, columns, returns_as, var_as)
            doubts += leaks + cautions.counted_as_hits(model) + cautions.skipped_dates(days)
            test = backtest_arrays(model, dq_lags, simulations, seed, jobs)
            warned += doubts
            limits = cautions.left_out(one.on(days), tested) + cautions.no_position(model)
            found[one.name] = dataclasses.replace(
                test,
                first=tested[0],
                last=tested[-1],
                columns=columns,
                missing_days=len(days) - int(model.known.sum()),
                cautions=doubts + limits + cautions.shortfall_limits(model) + test.cautions,
            )
            if not leaks:  # it would win the ranking
                fair[one.name] = model
        for name, rank in ranks(fair, seed).items():
            found[name] = dataclasses.replace(found[name], ranking=rank)
    for doubt in dict.fromkeys(warned):
        warn(doubt)
    return Backtests({name: found[name] for name in names}, {name: models[name] for name in names})


def checked_levels(level: float | Sequence[float]) -> list[float]:
    levels = list(dict.fromkeys(tail_probability("level", value) for value in np.ravel(level).tolist()))
    if not levels:
        raise InputError("give at least one level")
    return levels


def _in_our_signs(given: Columns, returns_as: str, var_as: str) -> Columns:
    flipped = set()
    if returns_as == "loss":
        flipped.add("returns")
    if var_as == "quantile":
        flipped |= {"var", "es"}
    return Columns(given.name, {role: -values if role in flipped else values for role, values in given.series.items()})


def _forecasts(given: Columns, level: float, horizon: int) -> RiskForecasts:
    arrays = {role: values.to_numpy() for role, values in given.series.items()}
    missing = given.lacking.to_numpy()
    return RiskForecasts(
        y=arrays["returns"],
        var=arrays["var"],
        level=level,
        pit=arrays.get("pit"),
        es=arrays.get("es"),
        horizon=horizon,
        dates=given.series["returns"].index,
        missing=missing if missing.any() else None,
    )
