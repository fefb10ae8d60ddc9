"""Losses of forecasts, by which models are ranked. Lower is better."""

import numpy as np

from mcengine.arrays import Floats


def tick_losses(errors: Floats, probability: float) -> Floats:
    """Of a quantile forecast, such as a VaR or an interval's limit."""
    return errors * np.where(errors < 0, probability - 1, probability)


def tick_loss(errors: Floats, probability: float) -> float:
    return float(np.mean(tick_losses(errors, probability)))


def fz0_losses(y: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """Of VaR and a positive expected shortfall together (Patton, Ziegel and Chen, 2019)."""
    return np.asarray(np.maximum(-y - var, 0) / (level * es) + var / es + np.log(es) - 1)
