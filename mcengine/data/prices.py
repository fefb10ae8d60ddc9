"""Prices that cannot be right."""

import math

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.data.dates import label
from mcengine.data.series import warn
from mcengine.errors import InputError

_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_MOST_NAMED = 3
_CHANGE_OF_UNIT = 70  # a factor near 100 or above, as between pence and pounds


def _dates(series: pd.Series, rows: np.ndarray) -> str:
    named = [label(date) for date in series.index[rows][:_MOST_NAMED]]
    more = len(series.index[rows]) - len(named)
    return ", ".join(named) + (f" and {more:,} more" if more else "")


def moves_slowly(values: Floats) -> bool:
    """Its steps are small beside its spread, as those of returns are not."""
    return len(values) > 2 and np.diff(values).std() < 0.6 * values.std()


def moves_like_prices(values: Floats) -> bool:
    """Whatever their signs, most steps are small beside the level."""
    sizes = np.abs(values[values != 0])
    if len(sizes) <= max(2, len(values) / 2):
        return False
    usual_step = np.quantile(np.abs(np.diff(np.log(sizes))), 0.7)
    return bool(0 < usual_step < 0.15)


def checked_prices(series: pd.Series) -> pd.Series:
    """Positive prices, with a warning for each that looks wrong."""
    values = series.to_numpy()
    if values.min() <= 0:
        series = _without_signs(series)
    _warn_of_jumps(series)
    return series


def _without_signs(series: pd.Series) -> pd.Series:
    values = series.to_numpy()
    name = series.name
    if not moves_like_prices(values):
        cure = "" if moves_slowly(values) else "; if it holds returns, leave out --prices"
        raise InputError(
            f"{name} goes down to {values.min():g}, at {label(series.idxmin())}, so it has no log returns{cure}"
        )
    if (values == 0).any():
        raise InputError(
            f"{name} is 0 at {_dates(series, values == 0)}; if that marks a missing price, add --missing 0 --gaps drop"
        )
    steps = np.abs(np.diff(np.log(np.abs(values))))
    if _jumps_with_its_sign(values, steps):
        raise InputError(f"{name} is negative at {_dates(series, values < 0)}, so it has no log returns there")
    warn(
        f"{name} is negative at {_dates(series, values < 0)}, but of the usual size; that is CRSP's mark for an "
        "average of bid and ask, so absolute values are used"
    )
    return series.abs()


def _jumps_with_its_sign(values: Floats, steps: Floats) -> bool:
    """Whether the size changes unusually where the sign does, so that the sign is more than a mark."""
    at_sign_change = steps[(values[1:] < 0) != (values[:-1] < 0)]
    if not len(at_sign_change):
        return False
    some_are_large = np.quantile(at_sign_change, 0.9) > max(10 * np.median(steps), 0.1)
    return bool(some_are_large or np.median(at_sign_change) > 0.3)


def _large_steps(prices: Floats, steps: Floats) -> np.ndarray:
    """Their places. A penny stock's single tick does not count."""
    changes = np.abs(np.diff(prices))
    large = np.abs(steps) > 0.35
    if np.count_nonzero(changes) > 5:
        tick = changes[changes > 0].min()
        large &= changes >= 1.5 * tick
    return np.flatnonzero(large)


def _split_name(step: float, usual_step: float) -> str | None:
    """The stock split that would explain a step in the log price, if any would."""
    size = math.exp(abs(step))
    falls = step < 0

    def distance(ratio: float) -> float:
        return abs(math.log(size / ratio))

    possible = [ratio for ratio in _SPLITS if falls or ratio > 1.5]
    nearest = min(possible, key=distance)
    if not distance(nearest) < max(3 * usual_step, 0.04):
        return None
    if not falls:
        return f"1-for-{nearest:g} reverse split"
    return "3-for-2 split" if nearest == 1.5 else f"{nearest:g}-for-1 split"


def _warn_of_jumps(series: pd.Series) -> None:
    steps = np.diff(np.log(series.to_numpy()))
    large = _large_steps(series.to_numpy(), steps)
    found = []
    explained = set()
    for at in large.tolist():
        step = steps[at]
        around = np.abs(steps[max(at - 20, 0) : at + 21])
        usual = np.quantile(around, 0.7) if len(around) > 4 else 0.02
        if at in explained or abs(step) < 10 * usual:
            continue
        size = math.exp(abs(step))
        verb = "jumps" if step > 0 else "falls"
        moves = f"{series.name} {verb} by a factor of {size:.3g} at {label(series.index[at + 1])}"
        tolerance = 0.15 * min(abs(step), 2)
        back = [later for later in large[large > at].tolist() if abs(steps[later] + step) < tolerance]
        soon_back = bool(back) and back[0] - at <= 5
        if (back and size > _CHANGE_OF_UNIT) or (soon_back and size > 1.8):
            explained.add(back[0])
            found.append(f"{moves}, and is back at {label(series.index[back[0] + 1])}: a wrong unit or a misprint?")
        elif size > _CHANGE_OF_UNIT:
            found.append(f"{moves}: has its unit changed?")
        elif split := _split_name(step, usual):
            found.append(f"{moves}, as in a {split}; if so, use adjusted prices")
        elif size > 3:
            found.append(f"{moves}: is that right?")
    in_all = f" ({len(found):,} such jumps in all)" if len(found) > _MOST_NAMED else ""
    for text in found[:_MOST_NAMED]:
        warn(text + in_all)
