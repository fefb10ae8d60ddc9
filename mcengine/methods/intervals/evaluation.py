"""How well intervals did: counts, the low/in/high and autocorrelation tests, width and tick loss."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcengine.arrays import Floats, Integers
from mcengine.methods.loss import tick_loss

BELOW, INSIDE, ABOVE = range(3)  # an outcome's classes


@dataclass(frozen=True)
class Evaluation:
    """How well intervals did.

    Attributes
    ----------
    low, inside, high
        The counts of changes below, in and above them.
    ties
        How many lay on a limit. They count as inside.
    width, tick_loss
        The mean width, and the sum of both limits' mean tick losses.
    lih, lih_p_value
        Pearson's statistic for the three counts, and its p-value with 2 degrees of freedom.
    autocorrelation, autocorrelation_df, autocorrelation_p_value
        Pearson's test of whether one period's class predicts the next.
    """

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


def low_in_high(counts: Integers, tail: float) -> Floats:
    """Pearson's statistic along the last axis. It has 2 degrees of freedom since the counts have a fixed total."""
    expected = counts.sum(axis=-1, keepdims=True) * np.array([tail, 1 - 2 * tail, tail])
    return np.asarray(np.sum((counts - expected) ** 2 / expected, axis=-1))


def classify(y: Floats, lower: Floats, upper: Floats, tolerance: float) -> Integers:
    """BELOW, INSIDE or ABOVE for each outcome. One that lies between crossed limits is inside."""
    below = y < lower - tolerance
    above = y > upper + tolerance
    classes = np.full(below.shape, INSIDE, dtype=np.int64)
    classes[below & ~above] = BELOW
    classes[above & ~below] = ABOVE
    return classes


def dependence(classes: Integers) -> Floats:
    """Pearson's statistic for each row's consecutive pairs of classes, given the classes' counts."""
    size, n = classes.shape
    labels = classes + 3 * np.arange(size)[:, None]
    counts = np.bincount(labels.ravel(), minlength=3 * size).reshape(size, 3)
    pairs = np.bincount((3 * labels[:, :-1] + classes[:, 1:]).ravel(), minlength=9 * size).reshape(size, 3, 3)
    expected = counts[:, :, None] * counts[:, None, :] / n
    return np.asarray(np.sum((pairs - expected) ** 2 / np.where(expected > 0, expected, np.inf), axis=(1, 2)))


def evaluate(y: Floats, lower: Floats, upper: Floats, tail: float, tolerance: float) -> Evaluation:
    classes = classify(y, lower, upper, tolerance)
    counts = np.bincount(classes, minlength=3)
    df = (np.count_nonzero(counts) - 1) ** 2
    autocorrelation = float(dependence(classes[None])[0])
    lih = float(low_in_high(counts, tail))
    return Evaluation(
        low=int(counts[BELOW]),
        inside=int(counts[INSIDE]),
        high=int(counts[ABOVE]),
        ties=int(np.sum(np.minimum(np.abs(y - lower), np.abs(y - upper)) <= tolerance)),
        width=float(np.mean(upper - lower)),
        tick_loss=tick_loss(y - lower, tail) + tick_loss(y - upper, 1 - tail),
        lih=lih,
        lih_p_value=float(special.chdtrc(2, lih)),
        autocorrelation=autocorrelation,
        autocorrelation_df=int(df),
        autocorrelation_p_value=float(special.chdtrc(df, autocorrelation)) if df else math.nan,
    )
