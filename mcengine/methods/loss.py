"""The loss of a quantile forecast, such as a VaR or an interval's limit."""

import numpy as np

from mcengine.arrays import Floats


def tick_loss(errors: Floats, probability: float) -> float:
    return float(np.mean(errors * (probability - (errors < 0))))
