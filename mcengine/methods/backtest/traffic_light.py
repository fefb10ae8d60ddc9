"""The Basel Committee's zones, in a window of 250 days.

At a horizon of H days a window has 250 / H separate periods, in H ways. Its count is their mean number of hits,
rounded.
"""

import numpy as np
from scipy import special

from mcengine.arrays import Integers
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.result import TrafficLight

_BASEL_DAYS = 250


def window_hits(forecasts: RiskForecasts) -> tuple[int, Integers]:
    """The separate periods in a window, and all the hits in each window; the last ends on the last day."""
    hits = forecasts.hits
    size = max(min(_BASEL_DAYS, len(hits)) // forecasts.horizon, 1)
    window = np.ones(size * forecasts.horizon, np.int64)
    return size, np.convolve(hits.astype(np.int64), window, "valid")


def separate_hits(counts: Integers, horizon: int) -> Integers:
    return (counts + horizon // 2) // horizon


def zone_starts(size: int, level: float) -> tuple[int, int]:
    """The fewest hits that are yellow, and red."""
    probabilities = special.bdtr(np.arange(size + 1), size, level)
    # In a very short sample even no hit has a probability above 95%.
    yellow, red = (max(int(np.searchsorted(probabilities, cut)), 1) for cut in (0.95, 0.9999))
    return yellow, red


def _zone(count: int, yellow_from: int, red_from: int) -> str:
    if count >= red_from:
        return "red"
    if count >= yellow_from:
        return "yellow"
    return "green"


def traffic_lights(forecasts: RiskForecasts) -> tuple[TrafficLight, TrafficLight]:
    """Of the last window, and of the first that has the most hits."""
    size, counts = window_hits(forecasts)
    yellow_from, red_from = zone_starts(size, forecasts.level)
    dates = forecasts.labels
    separate = separate_hits(counts, forecasts.horizon)

    def light(window: int) -> TrafficLight:
        count = int(separate[window])
        return TrafficLight(
            zone=_zone(count, yellow_from, red_from),
            observations=size,
            hits=count,
            probability=float(special.bdtr(count, size, forecasts.level)),
            first=dates[window],
            last=dates[window + size * forecasts.horizon - 1],
            overlapping_hits=int(counts[window]),
        )

    return light(len(counts) - 1), light(int(counts.argmax()))
