"""Users' slips that would give a backtest of the wrong thing."""

import math

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats
from mcengine.checks import counted
from mcengine.data.dates import label
from mcengine.errors import InputError
from mcengine.methods.overlap import ErrorModel, autocorrelations, summed_periods


def check_convention(name: str, y: Floats, losses: Floats, level: float, var_as: str, pit: Floats | None) -> list[str]:
    """Raises on the wrong sign, and returns doubts of the unit and the transforms."""
    doubts = []
    rate = np.mean(y < -losses)
    flipped = np.mean(y < losses)
    if rate > 0.5 + level / 2 and flipped < rate / 2:
        other = "quantile" if var_as == "loss" else "loss"
        raise InputError(
            f"{rate:.0%} of days are hits of {name}, so it seems to have the other sign. VaR is a positive loss, and a "
            f"quantile is minus that; use --var-as {other}"
        )
    size = np.median(np.abs(losses)) / (np.sqrt(np.mean(y**2)) or np.inf)
    if level <= 0.1 and (size > 40 or 0 < size < 0.08):
        doubts.append(f"{name} is {size:.2g} times the typical return; are both in the same unit?")
    if pit is not None and np.sum((pit < level) != (y < -losses)) > 2 + 0.2 * np.sum(y < -losses):
        doubts.append(
            f"the probability transforms fall below {level:g} on other days than the hits of {name}; are "
            f"they from one model?"
        )
    return doubts


def _rank_correlation(a: Floats, b: Floats) -> float:
    ranks = pd.DataFrame({"a": a, "b": b}).rank().to_numpy()
    return float(np.corrcoef(ranks.T)[0, 1]) if np.ptp(ranks, axis=0).all() else 0.0


def has_seen_its_day(y: Floats, var: Floats) -> bool:
    """Whether the VaR moves with the day's own return. Under a sound forecast, their ratio is unrelated to its move."""
    usable = (var[1:] > 0) & (var[:-1] > 0)
    if usable.sum() < 20:
        return False
    loss, today, yesterday = -y[1:][usable], var[1:][usable], var[:-1][usable]
    move = np.log(today / yesterday)
    # Size for a symmetric model, and sign too for one with leverage.
    if max(_rank_correlation(move, news / today) for news in (np.abs(loss), loss)) > max(
        0.35, 4.5 / math.sqrt(len(move))
    ):
        return True
    # A historical quantile seldom moves. Taken over a window that ends today, it rises only on a day of great loss.
    rose, great = move > 1e-9, loss > 0.9 * yesterday
    together = int(np.sum(rose & great))
    return bool(together > 0.75 * rose.sum() and special.bdtrc(together - 1, int(rose.sum()), great.mean()) < 1e-5)


def look_ahead(name: str, y: Floats, var: Floats, horizon: int) -> list[str]:
    if horizon == 1:
        if not has_seen_its_day(y, var):
            return []
        return [
            f"{name} moves with the same day's return, so it seems to have seen its own day, and its backtest means "
            'nothing; shift it down one row (with arch, forecast with align="target")'
        ]
    daily = ErrorModel(y, horizon).innovations
    seen = next((days for days in range(horizon, 0, -1) if has_seen_its_day(daily[days - 1 :][: len(y)], var)), 0)
    if not seen:
        return []
    return [
        f"{name} seems to have seen {seen} of the {horizon} days in its return, so its backtest means nothing; "
        "shift it "
        f"down {counted(seen, 'row')}"
    ]


def overlap(y: pd.Series, horizon: int) -> list[str]:
    values = y.to_numpy()
    if (periods := summed_periods(values)) > horizon:
        return [
            f"{y.name} looks like overlapping sums of {periods} days, on which even a correct VaR is nearly always "
            f"rejected; use --horizon {periods}"
        ]
    if (
        horizon > 1
        and len(y) >= 50
        and autocorrelations(values, 1)[1] < 0.5 * (horizon - 1) / horizon - 2 / math.sqrt(len(y))
    ):
        return [
            f"{y.name} does not look like overlapping sums of {horizon} days; sum daily returns first, and for "
            "periods that do not overlap leave out --horizon"
        ]
    return []


def check_shortfall(es: pd.Series, var: pd.Series, sign: int) -> None:
    if (low := sign * es <= sign * var).any():
        day = es.index[low.argmax()]
        advice = "are the columns swapped?" if low.all() else "are they from one model and level?"
        if (es == var).all():
            advice = "from too short a history both are just the worst loss"
        if (es * var < 0).all():
            advice = "give both the same sign"
        raise InputError(
            f"expected shortfall must be a greater loss than VaR, but {es.name} is {es[day]:g} and {var.name} "
            f"{var[day]:g} "
            f"at {label(day)} ({counted(int(low.sum()), 'such day')}); {advice}"
        )
