"""Interval forecasts as results, and how they print."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.data.dates import label
from mcengine.methods.intervals.evaluation import Evaluation
from mcengine.methods.intervals.models import ARCHModel
from mcengine.methods.intervals.quantile_regression import QuantileFit


@dataclass(frozen=True)
class Interval:
    """One estimator at one coverage. `lower` and `upper` bound each period's change, and last the next one's.

    `fits` has the lower and upper quantile regressions on a constant and `regressors`, if there are any.
    """

    in_sample: Evaluation
    out_of_sample: Evaluation | None
    next_change: tuple[float, float]
    next_level: tuple[float, float]
    crossings: int
    regressors: list[str]
    fits: list[QuantileFit]
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Intervals:
    """Indexed by coverage, then by estimator. `changes` are the targets, of which the first `train` are in sample."""

    by_coverage: dict[float, dict[str, Interval]]
    models: dict[str, ARCHModel]
    changes: pd.Series
    train: int

    def __getitem__(self, coverage: float) -> dict[str, Interval]:
        return self.by_coverage[coverage]

    @property
    def limits(self) -> pd.DataFrame:
        """Each period's change, and its limits in columns such as `z4_0.8_lower`."""
        columns = {
            f"{name}_{coverage:g}_{side}": getattr(found, side)[:-1]
            for coverage, estimators in self.by_coverage.items()
            for name, found in estimators.items()
            for side in ("lower", "upper")
        }
        return pd.DataFrame({"change": self.changes, "in_sample": np.arange(len(self.changes)) < self.train} | columns)

    def __repr__(self) -> str:
        dates = self.changes.index
        lines = [
            f"{self.train:,} changes in sample, {label(dates[0])} to {label(dates[self.train - 1])}; "
            f"{len(dates) - self.train:,} after"
        ]
        for name, model in self.models.items():
            lines.append(
                f"{name}: lags {model.mean.lags} (R² {model.mean.r_squared:.3f}), ARCH lags "
                f"{model.variance.lags} (R² {model.variance.r_squared:.3f})"
            )
        for coverage, estimators in self.by_coverage.items():
            rows = {name: _summary(found) for name, found in estimators.items()}
            lines += [
                f"\nCoverage {coverage:g}",
                pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.4g}".format),
            ]
        return "\n".join(lines)


def _summary(found: Interval) -> dict[str, str | float]:
    row: dict[str, str | float] = {}
    for sample, seen in (("in", found.in_sample), ("out", found.out_of_sample)):
        if seen:
            row |= {
                f"counts {sample}": f"{seen.low}/{seen.inside}/{seen.high}",
                f"width {sample}": seen.width,
                f"loss {sample}": seen.tick_loss,
            }
    if seen := found.out_of_sample:
        row |= {"p(LIH)": f"{seen.lih_p_value:.2g}", "p(AC)": f"{seen.autocorrelation_p_value:.2g}"}
    return row | {"next level": "{:.5g} to {:.5g}".format(*found.next_level)}
