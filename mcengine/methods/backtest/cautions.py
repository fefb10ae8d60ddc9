"""Days and forecasts that the tests cannot take as they take the others, in words for the verdict."""

import numpy as np
import pandas as pd

from mcengine.checks import counted
from mcengine.data.dates import label
from mcengine.data.sample import skipped_periods
from mcengine.data.series import period_name
from mcengine.methods.backtest.desks import Columns
from mcengine.methods.backtest.forecasts import RiskForecasts


def left_out(given: Columns, tested: pd.Index) -> list[str]:
    """`given` has all the desk's days."""
    y = given.series["returns"]
    var = given.series["var"]
    out = ~y.index.isin(tested)
    if not out.any():
        return []
    text = f"{counted(int(out.sum()), period_name(y.index))} with a missing value {_was(int(out.sum()))} left out"
    if hits := int((y < -var)[out].sum()):
        text += f", and {hits:,} of them {'was a hit' if hits == 1 else 'were hits'}"
    if out[out.argmin() :].any():  # and not only before the forecasts begin
        text += '; missing_days="hit" counts one without a VaR or a return as a hit, which is Basel\'s rule'
    return [text]


def _was(count: int) -> str:
    return "was" if count == 1 else "were"


def counted_as_hits(model: RiskForecasts) -> list[str]:
    count = int((~model.known).sum())
    if not count:
        return []
    text = f"{counted(count, model.period)} with a missing VaR or return {_was(count)} counted among the hits"
    if early := int(model.known.argmax()):
        text += f", {early:,} of them before the first that has both, {label(model.labels[early])}"
    return [text]


def skipped_dates(dates: pd.Index) -> list[str]:
    skips = skipped_periods(dates)
    if not skips.any():
        return []
    at = int(skips.argmax())
    return [f"the dates jump from {label(dates[at - 1])} to {label(dates[at])}, and the rows are taken as consecutive"]


def no_position(model: RiskForecasts) -> list[str]:
    flat = int(np.sum((model.var == 0) & (model.y == 0)))
    if not flat:
        return []
    return [
        f"the sample has {counted(flat, model.period)} with no position (a VaR and a return of 0), on which there can "
        f"be no hit; on the others, {model.level * (len(model.y) - flat):,.1f} are expected"
    ]


def shortfall_limits(model: RiskForecasts) -> list[str]:
    if model.es is None:
        return []
    found = []
    absent = model.known & np.isnan(model.es)
    if absent.any():
        found.append(
            f"the expected shortfall is missing on {counted(absent.sum(), model.period)}, which its tests skip"
        )
    tied = model.known & ~absent & ~model.es_days & ((model.var != 0) | (model.y != 0))
    if tied.any():
        text = f"the expected shortfall equals the VaR on {counted(tied.sum(), model.period)}, which the e-test skips"
        if hits := int(np.sum(tied & model.hits)):
            text += f"; {counted(hits, 'hit')} fell on them, though such a forecast says that none can"
        found.append(text)
    if _moves_in_steps(model.var[model.es_days], model.es[model.es_days]):
        found.append(
            "the expected shortfall moves in steps, as in historical simulation; one from so few losses is noisy, "
            "so it is often rejected even when risk never changes"
        )
    return found


def _moves_in_steps(var: np.ndarray, es: np.ndarray) -> bool:
    """Unlike a model that is only updated seldom, a window of past losses also changes the ratio of ES to VaR."""
    if len(es) < 50 or var.min() <= 0:
        return False
    seldom_moves = np.mean(np.isclose(es[1:], es[:-1], rtol=1e-9, atol=0)) > 0.7
    ratio_changes = np.ptp(es / var) > 0.02
    return bool(seldom_moves and ratio_changes)
