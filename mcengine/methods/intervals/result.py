"""Interval forecasts as results, and how they print."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.data.dates import label
from mcengine.methods.intervals.evaluation import Evaluation
from mcengine.methods.intervals.models import ARCHModel, LagRegression
from mcengine.methods.intervals.quantile_regression import QuantileFit
from mcengine.methods.monte_carlo import JointTest
from mcengine.methods.wording import LEAST_SIZE, SIGNIFICANCE, listed, p_clause, paragraph, sentences, too_close

_KEY = """
z1  the median regression        z4  AR-ARCH, with the residuals' own quantiles
z2  AR-ARCH, with normal errors  z5  the same as z4, in logs
z3  the same as z2, in logs      z6  the changes' own quantiles, which are constant
"adjusted" is a quantile regression on that estimator, and "combined" one on several.
Counts are low/inside/high. p(LIH) and p(AC) test them and their order, ignoring estimation error, so are too small."""


@dataclass(frozen=True)
class Interval:
    """One estimator at one coverage.

    Attributes
    ----------
    in_sample, out_of_sample
        An `Evaluation` of each part; the second is None without one.
    next_change, next_level
        The next period's interval.
    lower, upper
        The limits of each period's change, and last of the next one's.
    crossings
        The periods in which the limits crossed, and were swapped.
    regressors, fits
        For a combination, its estimators, and the lower and upper quantile regressions on a constant and them.
    p_verdict, p_verdict_se, verdict
        The p-value, its simulation error and the verdict in words; for the chosen estimator only.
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
    p_verdict: float | None = None
    p_verdict_se: float | None = None
    verdict: str | None = None


def verdict_text(found: Interval, coverage: float, joint: JointTest) -> str:
    """`joint` tests coverage, balance and dependence, in that order."""
    seen = found.out_of_sample or found.in_sample
    inside = seen.inside / (seen.low + seen.inside + seen.high)
    subject = f"The {100 * coverage:g}% intervals"
    p = p_clause(joint.p_value, joint.simulations)
    if joint.p_value <= SIGNIFICANCE:
        wrong_width = "narrow" if inside < coverage else "wide"
        wrong_place = "high" if seen.low > seen.high else "low"
        faults = [
            f"they are too {wrong_width}, and cover {inside:.0%} of the outcomes",
            f"they lie too {wrong_place}, with {seen.low} outcomes below them and {seen.high} above",
            "one period's outcome predicts whether the next one misses",
        ]
        threshold = max(SIGNIFICANCE / 2, min(joint.separate))
        named = [fault for fault, own in zip(faults, joint.separate, strict=True) if own <= threshold]
        text = f"{subject} are rejected at 5% ({p}), even allowing for estimation error: {listed(named)}."
    else:
        text = (
            f"{subject} are not rejected at 5% ({p}), allowing for estimation error. They cover {inside:.0%} of the "
            "outcomes."
        )
    limits = []
    if found.out_of_sample is None:
        limits.append("This is in sample, where the test is conservative and has little power; give --train-end.")
    if joint.size < LEAST_SIZE:
        limits.append(f"The test is discrete and so conservative: it rejects {joint.size:.1%} of correct intervals.")
    return sentences(text, too_close(joint.p_value, joint.se), *limits)


@dataclass(frozen=True)
class Intervals:
    """Every estimator's intervals. Indexed by coverage and then by estimator, it gives an `Interval`.

    Attributes
    ----------
    by_coverage
        The same, as nested dicts.
    models
        The fitted mean and variance regressions, in "levels" and in "logs", each with the `lags` that it used.
    changes, train
        The targets, and how many of the first are in sample.
    estimator
        The one that has a verdict.
    """

    by_coverage: dict[float, dict[str, Interval]]
    models: dict[str, ARCHModel]
    changes: pd.Series
    train: int
    estimator: str = "z4"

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
        lines = [paragraph(f"{self.estimator}: {each[self.estimator].verdict}") for each in self.by_coverage.values()]
        lines += [
            f"\n{self.train:,} changes in sample, {label(dates[0])} to {label(dates[self.train - 1])}; "
            f"{len(dates) - self.train:,} after"
        ]
        for name, model in self.models.items():
            lines.append(f"{name}: lags {_lags_text(model.mean)}, ARCH lags {_lags_text(model.variance)}")
        for coverage, estimators in self.by_coverage.items():
            rows = {name: _summary(found) for name, found in estimators.items()}
            lines += [
                f"\nCoverage {coverage:g}",
                pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.4g}".format),
            ]
        return "\n".join([*lines, _KEY])


def _lags_text(regression: LagRegression) -> str:
    given = "given; " if regression.given else ""
    return f"{regression.lags} ({given}R² {regression.r_squared:z.3f})"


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
