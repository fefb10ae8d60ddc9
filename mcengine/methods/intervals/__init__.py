"""One-step interval forecasts of the change in a series (Granger, White and Kamstra, 1989)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.data.dates import label
from mcengine.data.sample import rows_up_to
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.intervals.evaluation import Evaluation, evaluate
from mcengine.methods.intervals.models import ARCHModel, RawEstimators
from mcengine.methods.intervals.quantile_regression import QuantileFit, quantile_regression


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


def interval(raw: RawEstimators, coverage: float, names: Sequence[str], regress: bool) -> Interval:
    """The raw estimator that `names` holds, or with `regress` the quantile regression on all of them."""
    tail, y, train, fits, limits = (1 - coverage) / 2, raw.targets, raw.train, [], []
    for probability in (tail, 1 - tail):
        x = np.column_stack([np.ones(len(y) + 1), *(raw.quantile(name, probability) for name in names)])
        if regress:
            fits.append(quantile_regression(x[:train], y[:train], probability))
        limits.append(x @ fits[-1].coefficients if regress else x[:, 1])
    lower, upper = np.sort(limits, axis=0)
    inside, later = (
        evaluate(y[rows], lower[:-1][rows], upper[:-1][rows], tail, raw.tolerance) if len(y[rows]) else None
        for rows in (slice(train), slice(train, None))
    )
    assert inside is not None
    change, last = (float(lower[-1]), float(upper[-1])), float(raw.previous[-1])
    crossings = int(np.sum(limits[0] > limits[1] + raw.tolerance))
    return Interval(
        inside,
        later,
        change,
        (last + change[0], last + change[1]),
        crossings,
        list(names) if regress else [],
        fits,
        lower,
        upper,
    )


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


def _summary(found: Interval) -> dict[str, Any]:
    row: dict[str, Any] = {}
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


def intervals(
    series: Any,
    *,
    train_end: Any = None,
    coverage: float | Sequence[float] = (0.5, 0.8),
    lags: int = 12,
    arch_lags: int = 12,
    combine: Sequence[str] | None = None,
) -> Intervals:
    """Fit every estimator up to `train_end`, evaluate it before and after, and forecast the next period.

    Parameters
    ----------
    series
        Levels; the targets are their first differences.
    train_end
        The last date in sample, or its row number if there are no dates; by default all.
    lags, arch_lags
        How many lags are candidates for the mean and for the variance.
    combine
        The estimators in "combined": by default z1 and z3, or z1 and z2 if the series has no logarithm.
    """
    levels = single("series", align({"series": series})["series"])
    check_regular(levels.index)
    lags, arch_lags = whole_number("lags", lags, 1, 200), whole_number("arch_lags", arch_lags, 1, 200)
    coverages = list(dict.fromkeys(number_between("coverage", value, 0, 1) for value in np.ravel(coverage).tolist()))
    if not coverages:
        raise InputError("give at least one coverage")
    first = lags + arch_lags + 1
    train = (len(levels) if train_end is None else rows_up_to(levels.index, train_end, "--train-end")) - first
    if train < (needed := max(2 * max(lags, arch_lags) + 6, math.ceil(round(2 / (1 - max(coverages)), 9)))):
        raise InputError(
            f"after {first} values for the lags, the training sample has {max(train, 0)} changes, and needs {needed}; "
            "move --train-end, or lower --lags, --arch-lags or --coverage"
        )
    raw = RawEstimators(levels.to_numpy(), train, lags, arch_lags)
    if "logs" not in raw.models:
        warn(f"{levels.name} is not always positive, so z3 and z5, which use its logarithm, are left out")
    combine = [raw.names[0], "z3" if "z3" in raw.names else "z2"] if not combine else np.ravel(combine).tolist()
    recipes = {name: ([name], False) for name in raw.names[1:]}
    recipes["combined"] = [one_of("estimator", str(name).lower(), raw.names) for name in combine], True
    recipes |= {f"{name}_adjusted": ([name], True) for name in raw.names[:-1]}
    found = {value: {name: interval(raw, value, *recipe) for name, recipe in recipes.items()} for value in coverages}
    _report(raw, found)
    return Intervals(found, raw.models, pd.Series(raw.targets, levels.index[first:], name=levels.name), train)


def _report(raw: RawEstimators, found: dict[float, dict[str, Interval]]) -> None:
    for name, model in raw.models.items():
        if model.floored:
            warn(
                f"the fitted variance in {name} is negative or nearly zero in {model.floored} period(s), "
                f"and is raised to a floor"
            )
    for coverage, estimators in found.items():
        if crossed := [f"{name} in {one.crossings}" for name, one in estimators.items() if one.crossings]:
            warn(f"at coverage {coverage:g} the limits cross, and are swapped, in some periods: {', '.join(crossed)}")
        if tied := [
            f"{name} {one.in_sample.ties}"
            for name, one in estimators.items()
            if one.in_sample.ties > 2 * len(one.regressors) + 4
        ]:
            warn(
                f"at coverage {coverage:g} many changes in sample lie exactly on a limit, and count as "
                f"inside: {', '.join(tied)}"
            )
