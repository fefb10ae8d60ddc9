"""Users' slips that would give a backtest of the wrong thing."""

import math

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats
from mcengine.data.series import warn
from mcengine.errors import InputError


def check_convention(name: str, y: Floats, losses: Floats, level: float, var_as: str, pit: Floats | None) -> None:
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
        warn(f"{name} is {size:.2g} times the typical return; are both in the same unit?")
    if pit is not None and np.sum((pit < level) != (y < -losses)) > 2 + 0.2 * np.sum(y < -losses):
        warn(
            f"the probability transforms fall below {level:g} on other days than the hits of {name}; are "
            f"they from one model?"
        )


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


def look_ahead(name: str, y: Floats, var: Floats) -> list[str]:
    if not has_seen_its_day(y, var):
        return []
    return [
        f"{name} moves with the same day's return, so it seems to have seen its own day, and its backtest means "
        'nothing; shift it down one row (with arch, forecast with align="target")'
    ]
