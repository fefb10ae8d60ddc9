"""How well intervals did: counts, the low/in/high and autocorrelation tests, width and tick loss."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mcengine.arrays import Floats
from mcengine.methods.loss import tick_loss


@dataclass(frozen=True)
class Evaluation:
    """A value on a limit is `inside`, and is counted in `ties` too. `tick_loss` sums both limits'."""

    low: int
    inside: int
    high: int
    ties: int
    width: float
    tick_loss: float
    lih: float
    lih_p_value: float
    autocorrelation: float
    autocorrelation_df: int
    autocorrelation_p_value: float


def low_in_high(counts: Any, tail: float) -> float:
    """Pearson's statistic, which has 2 degrees of freedom since the counts have a fixed total."""
    expected = np.sum(counts) * np.array([tail, 1 - 2 * tail, tail])
    return float(np.sum((counts - expected) ** 2 / expected))


def evaluate(y: Floats, lower: Floats, upper: Floats, tail: float, tolerance: float) -> Evaluation:
    classes = 1 - (y < lower - tolerance).astype(int) + (y > upper + tolerance)
    counts = np.bincount(classes, minlength=3)
    pairs, expected = (
        np.bincount(3 * classes[:-1] + classes[1:], minlength=9),
        np.outer(counts, counts).ravel() / len(y),
    )
    seen, df = expected > 0, (np.count_nonzero(counts) - 1) ** 2
    dependence = float(np.sum((pairs - expected)[seen] ** 2 / expected[seen]))
    lih = low_in_high(counts, tail)
    return Evaluation(
        int(counts[0]),
        int(counts[1]),
        int(counts[2]),
        int(np.sum(np.minimum(np.abs(y - lower), np.abs(y - upper)) <= tolerance)),
        float(np.mean(upper - lower)),
        tick_loss(y - lower, tail) + tick_loss(y - upper, 1 - tail),
        lih,
        float(special.chdtrc(2, lih)),
        dependence,
        int(df),
        float(special.chdtrc(df, dependence)) if df else math.nan,
    )
