"""Historical simulation, the benchmark that banks use: tomorrow is like a day drawn from the recent past.

The filtered version (Hull and White, 1998; Barone-Adesi, Giannopoulos and Vosper, 1999) first divides each day by its
RiskMetrics volatility, and multiplies by the forecast's.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcengine.arrays import Floats
from mcengine.methods.ewma.model import SHORTEST_SAMPLE

WINDOWS = {"historical": 250, "filtered-historical": 1000}
RISKMETRICS_WEIGHT = 0.06


def _tail(ordered: Floats, level: float) -> Floats:
    """VaR and ES of sorted rows. A new draw falls below rank level * (n + 1) with probability `level`."""
    size = ordered.shape[1]
    rank = max(level * (size + 1), 1)
    low = math.floor(rank)
    quantile = ordered[:, low - 1] + (rank - low) * (ordered[:, low] - ordered[:, low - 1])
    weights = np.clip(level * size - np.arange(size), 0, 1)
    mean = np.minimum(ordered @ weights / weights.sum(), quantile)  # rounding must not put it above equal losses
    return 0.0 - np.column_stack([quantile, mean])  # a plain minus would give -0


def past_risk(shocks: Floats, window: int, levels: list[float]) -> tuple[Floats, Floats]:
    """For each day and the next: the standard deviation of the `window` days before, and (levels, 2) VaR and ES.

    The window is shorter at first, and the earliest days have NaN.
    """
    spread = np.full(len(shocks) + 1, np.nan)
    risk = np.full((len(shocks) + 1, len(levels), 2), np.nan)

    def fill(first: int, rows: Floats) -> None:
        ordered = np.sort(rows)
        days = slice(first, first + len(rows))
        spread[days] = ordered.std(axis=1)
        risk[days] = np.stack([_tail(ordered, level) for level in levels], axis=1)

    for day in range(SHORTEST_SAMPLE, min(window, len(shocks) + 1)):
        fill(day, shocks[None, :day])
    if window <= len(shocks):
        windows = sliding_window_view(shocks, window)
        for first in range(0, len(windows), 500):
            fill(window + first, windows[first : first + 500])
    return spread, risk
