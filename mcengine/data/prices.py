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
    return len(sizes) > max(2, len(values) / 2) and 0 < np.quantile(np.abs(np.diff(np.log(sizes))), 0.7) < 0.15


def checked_prices(series: pd.Series) -> pd.Series:
    """Positive prices, with a warning for each that looks wrong."""
    values = series.to_numpy()
    if values.min() <= 0:
        series = _without_signs(series)
    _warn_of_jumps(series)
    return series


def _without_signs(series: pd.Series) -> pd.Series:
    values, name = series.to_numpy(), series.name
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
    at_sign_change = steps[(values[1:] < 0) != (values[:-1] < 0)]
    if len(at_sign_change) and (
        np.quantile(at_sign_change, 0.9) > max(10 * np.median(steps), 0.1) or np.median(at_sign_change) > 0.3
    ):
        raise InputError(f"{name} is negative at {_dates(series, values < 0)}, so it has no log returns there")
    warn(
        f"{name} is negative at {_dates(series, values < 0)}, but of the usual size; that is CRSP's mark for an "
        "average of bid and ask, so absolute values are used"
    )
    return series.abs()


def _warn_of_jumps(series: pd.Series) -> None:
    steps = np.diff(np.log(series.to_numpy()))
    changes = np.abs(np.diff(series.to_numpy()))
    one_tick = changes < 1.5 * changes[changes > 0].min(initial=np.inf)  # of a penny stock
    large = np.flatnonzero((np.abs(steps) > 0.35) & ~(one_tick & (np.count_nonzero(changes) > 5)))
    found, explained = [], set()
    for at in large.tolist():
        around = np.abs(steps[max(at - 20, 0) : at + 21])
        usual = np.quantile(around, 0.7) if len(around) > 4 else 0.02
        if at in explained or abs(steps[at]) < 10 * usual:
            continue
        size, date = math.exp(abs(steps[at])), label(series.index[at + 1])
        moves = f"{series.name} {'jumps' if steps[at] > 0 else 'falls'} by a factor of {size:.3g} at {date}"
        back = [
            other
            for other in large[large > at].tolist()
            if abs(steps[other] + steps[at]) < 0.15 * min(abs(steps[at]), 2)
        ]
        if back and (size > 70 or (size > 1.8 and back[0] - at <= 5)):
            explained.add(back[0])
            found.append(f"{moves}, and is back at {label(series.index[back[0] + 1])}: a wrong unit or a misprint?")
        elif size > 70:
            found.append(f"{moves}: has its unit changed?")
        elif ratios := [
            r for r in _SPLITS if abs(math.log(size / r)) < max(3 * usual, 0.04) and (r > 1.5 or steps[at] < 0)
        ]:
            ratio = min(ratios, key=lambda r: abs(math.log(size / r)))
            kind = f"{ratio:g}-for-1 split" if steps[at] < 0 else f"1-for-{ratio:g} reverse split"
            found.append(f"{moves}, as in a {kind.replace('1.5-for-1', '3-for-2')}; if so, use adjusted prices")
        elif size > 3:
            found.append(f"{moves}: is that right?")
    for text in found[:_MOST_NAMED]:
        warn(text + (f" ({len(found):,} such jumps in all)" if len(found) > _MOST_NAMED else ""))
