"""One model's risk forecasts, beside the returns."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.arrays import Flags, Floats, Integers
from mcengine.data.series import period_name
from mcengine.kernels.hits import Hits
from mcengine.methods.backtest.null import Tail

ROUNDING = 1e-12  # of a VaR: an ES that is so near ties with it


@dataclass(frozen=True)
class RiskForecasts:
    """`var` and `es` are positive losses, and `es` is no smaller. Each of `y` is a sum over `horizon` days.

    The days marked `missing` lack a return or a VaR, and count as hits of unknown size.
    """

    y: Floats
    var: Floats
    level: float
    pit: Floats | None = None
    es: Floats | None = None
    horizon: int = 1
    dates: pd.Index | None = None
    missing: Flags | None = None

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(len(self.y)) if self.dates is None else self.dates

    @property
    def period(self) -> str:
        return period_name(self.labels)

    @property
    def known(self) -> Flags:
        return np.ones(len(self.y), bool) if self.missing is None else ~self.missing

    @property
    def hits(self) -> Flags:
        return (self.y < -self.var) | ~self.known

    @property
    def es_days(self) -> Flags:
        """Those on which the ES is beyond the VaR, so that a hit's excess has a scale."""
        if self.es is None:
            return np.zeros(len(self.y), bool)
        return self.known & (self.es - self.var > ROUNDING * np.abs(self.var))

    @property
    def pit_days(self) -> Flags:
        return np.zeros(len(self.y), bool) if self.pit is None else self.known & np.isfinite(self.pit)

    @property
    def excesses(self) -> Floats:
        """The loss beyond the VaR, over what the ES says it is on average, for each hit of the `es_days`."""
        if self.es is None:
            return np.empty(0)
        days = self.hits & self.es_days
        return (-self.y - self.var)[days] / (self.es - self.var)[days]

    @property
    def tail(self) -> Tail:
        """Of the `pit_days`, those whose probability transform is under the level."""
        pit = np.empty(0) if self.pit is None else self.pit[self.pit_days]
        return Tail(Hits.from_flags(pit < self.level), pit[pit < self.level])

    def reordered(self, order: Integers) -> "RiskForecasts":
        return self.take(order)

    def take(self, days: Integers | Flags) -> "RiskForecasts":
        """Those days alone, in that order."""
        series = {name: getattr(self, name) for name in ("y", "var", "pit", "es", "missing")}
        taken = {name: values[days] for name, values in series.items() if values is not None}
        return dataclasses.replace(self, dates=self.labels[days], **taken)
