"""One model's risk forecasts, beside the returns."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.arrays import Flags, Floats, Integers
from mcengine.kernels.hits import Hits
from mcengine.methods.backtest.null import Tail


@dataclass(frozen=True)
class RiskForecasts:
    """`var` and `es` are positive losses, and `es` is the greater. Each of `y` is a sum over `horizon` days."""

    y: Floats
    var: Floats
    level: float
    pit: Floats | None = None
    es: Floats | None = None
    horizon: int = 1
    dates: pd.Index | None = None

    @property
    def hits(self) -> Flags:
        return self.y < -self.var

    @property
    def excesses(self) -> Floats:
        """Each hit's loss beyond the VaR, over what the ES says it is on average; none without an ES."""
        return np.empty(0) if self.es is None else ((-self.y - self.var) / (self.es - self.var))[self.hits]

    @property
    def tail(self) -> Tail:
        """The days whose probability transform is under the level; none without transforms."""
        pit = np.ones(len(self.y)) if self.pit is None else self.pit
        return Tail(Hits.from_flags(pit < self.level), pit[pit < self.level])

    def reordered(self, order: Integers) -> "RiskForecasts":
        pit, es = (None if values is None else values[order] for values in (self.pit, self.es))
        return dataclasses.replace(self, y=self.y[order], var=self.var[order], pit=pit, es=es, dates=None)
