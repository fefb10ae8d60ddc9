"""One series of returns, from returns or prices."""

import numpy as np
import pandas as pd

from mcengine.data.kinds import SeriesLike
from mcengine.data.prices import checked_prices, moves_like_prices, moves_slowly
from mcengine.data.series import align, single, warn
from mcengine.errors import InputError


def warn_if_prices(series: pd.Series, advice: str) -> None:
    values = series.to_numpy()
    if len(values) >= 10 and values.min() > 0 and moves_slowly(values):
        warn(f"{series.name} is always positive and moves slowly, as prices do; {advice}")
    elif len(values) >= 10 and np.mean(values > 0) > 0.7 and moves_like_prices(values):
        warn(f"{series.name} moves little beside its size, as prices do; {advice}")


def as_returns(values: SeriesLike, prices: bool, levels_expected: bool = False) -> pd.Series:
    """With `prices`, 100 times their log differences."""
    series = single("returns", align({"returns": values})["returns"])
    if prices:
        series = 100 * np.log(checked_prices(series)).diff().iloc[1:]
    elif not levels_expected:
        warn_if_prices(series, "if it holds prices, add --prices")
    if len(series) < 2:
        raise InputError(f"{series.name} has too few rows")
    if series.min() == series.max():
        raise InputError(f"{series.name} does not vary")
    return series
