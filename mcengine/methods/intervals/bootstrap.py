"""The intervals' verdict, by a bootstrap that repeats any choice of lags and every fit.

Samples come from the fitted model under which the estimator is right: for `z2` normal errors, for `z4` the residuals,
for `z6` independent changes. So the verdict allows for estimation error, and for nothing else.
"""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Floats, Integers
from mcengine.errors import InputError
from mcengine.kernels.resampling import Recursion, pruned_autoregression, recursion_paths
from mcengine.methods.intervals.evaluation import INSIDE, classify, dependence
from mcengine.methods.intervals.limits import interval
from mcengine.methods.intervals.models import VARIANCE_FLOOR, LagRegression, RawEstimators, order_statistic
from mcengine.methods.intervals.result import Interval, verdict_text
from mcengine.methods.monte_carlo import Simulation, joint_test
from mcengine.threads import simulate

# Of the level, for coverage, balance and dependence. Wrong coverage is the usual fault, and the costliest.
_SHARES = np.array([0.6, 0.2, 0.2])
_IN_LOGS = {"z3", "z5"}
_LARGEST = 1e30


def _statistics(classes: Integers, train: int, coverage: float) -> Floats:
    """For each row: the errors in coverage and in balance, and dependence. Out of sample, if there is any."""
    judged = classes[:, train:] if classes.shape[1] > train else classes
    inside = np.mean(judged == INSIDE, axis=1)
    misses = np.sum(judged != INSIDE, axis=1)
    above_less_below = np.sum(judged - INSIDE, axis=1)
    balance = np.abs(above_less_below) / np.sqrt(np.maximum(misses, 1))
    return np.column_stack([np.abs(inside - coverage), balance, dependence(judged)])


def _all_lags(regression: LagRegression) -> Floats:
    coefficients = np.zeros(max(regression.lags, default=0) + 1)
    coefficients[[0, *regression.lags]] = regression.coefficients
    return coefficients


def _fitted(series: Floats, lags: int, lag_set: list[int] | None, first: int, stop: int) -> Floats:
    """Each row's autoregression from column `lags` on, by OLS on the targets from `first` up to `stop`."""
    if lag_set is None:
        return pruned_autoregression(series, lags, first, stop)
    columns = np.arange(lags, series.shape[1]) - np.array(lag_set, dtype=np.int64)[:, None]
    x = series[:, columns]
    training = slice(first - lags, stop - lags)
    x -= x[:, :, training].mean(axis=2, keepdims=True)  # in the place of a constant
    seen = x[:, :, training]
    y = series[:, first:stop]
    centre = y.mean(axis=1, keepdims=True)
    inverse = np.linalg.pinv(seen @ seen.transpose(0, 2, 1), hermitian=True)  # an exploding row may be singular
    slopes = inverse @ (seen @ (y - centre)[:, :, None])
    return np.asarray(centre + np.sum(slopes * x, axis=1))


class _Null:
    """The estimator `names`, or with `regress` the quantile regression on them."""

    def __init__(self, raw: RawEstimators, coverages: list[float], names: Sequence[str], regress: bool) -> None:
        self._raw = raw
        self._coverages = coverages
        self._names = list(names)
        self._regress = regress
        self._in_logs = bool(_IN_LOGS.intersection(names))
        self._fit = raw.logs if self._in_logs and raw.logs else raw.plain
        self._normal = self._names in (["z2"], ["z3"])

    def _changes(self, rng: np.random.Generator, size: int) -> Floats:
        raw = self._raw
        fit = self._fit
        shape = size, len(fit.changes)
        if self._names == ["z6"]:
            return rng.choice(fit.targets[: raw.train], shape)
        known = raw.lags + raw.arch_lags
        variance = _all_lags(fit.model.variance)
        residuals = fit.standardised
        if set(self._names) <= {"z1", "z6"}:  # these have a constant width
            residuals = fit.errors[known:][: raw.train]
            variance = np.array([residuals.var()])
        pool = (residuals - residuals.mean()) / residuals.std()
        shocks = kernels.standard_normal(rng, shape) if self._normal else rng.choice(pool, shape)
        model = Recursion(_all_lags(fit.model.mean), variance, fit.changes[:known], fit.errors[:known], floor=fit.floor)
        return recursion_paths(model, shocks)

    def _raw_classes(self, changes: Floats) -> list[Integers]:
        """What `RawEstimators` does, on all rows at once. A logarithm moves no outcome across its limit."""
        raw = self._raw
        lags = raw.lags
        arch_lags = raw.arch_lags
        train = raw.train
        known = lags + arch_lags
        scores = changes[:, known:]
        tolerance = raw.tolerance
        if self._names != ["z6"]:
            errors = changes[:, lags:] - _fitted(changes, lags, raw.lag_set, known, known + train)
            squares = errors**2
            variances = _fitted(squares, arch_lags, raw.arch_lag_set, arch_lags, arch_lags + train)
            floor = VARIANCE_FLOOR * squares[:, arch_lags:][:, :train].mean(axis=1, keepdims=True)
            scores = errors[:, arch_lags:] / np.sqrt(np.maximum(variances, floor))
            tolerance = 1e-9
        classes = []
        for coverage in self._coverages:
            lower, upper = (
                special.ndtri(p) if self._normal else order_statistic(scores[:, :train], p)[:, None]
                for p in ((1 - coverage) / 2, (1 + coverage) / 2)
            )
            classes.append(classify(scores, lower, upper, tolerance))
        return classes

    def _regression_classes(self, changes: Floats) -> list[Integers]:
        raw = self._raw
        totals = np.r_[0, np.cumsum(changes)]
        levels = raw.levels[0] * np.exp(totals) if self._in_logs else raw.levels[0] + totals
        if not np.abs(levels).max() < _LARGEST or (self._in_logs and levels.min() < 1 / _LARGEST):
            raise InputError("the series explodes")
        refit = RawEstimators(levels, raw.train, raw.lags, raw.arch_lags, raw.lag_set, raw.arch_lag_set)
        return [_classes(refit, interval(refit, coverage, self._names, True)) for coverage in self._coverages]

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """(size, coverages, 3) statistics; NaN where a series explodes or cannot be fitted."""
        out = np.full((size, len(self._coverages), 3), np.nan)

        def record(rows: Integers, classes: list[Integers]) -> None:
            for index, (coverage, found) in enumerate(zip(self._coverages, classes, strict=True)):
                out[rows, index] = _statistics(found, self._raw.train, coverage)

        with np.errstate(all="ignore"):
            changes = self._changes(rng, size)
            usable = np.flatnonzero(np.abs(changes).max(axis=1) < _LARGEST * np.abs(self._fit.changes).max())
            if self._regress:
                for row in usable:
                    with contextlib.suppress(InputError, np.linalg.LinAlgError):
                        record(np.array([row]), self._regression_classes(changes[row]))
            elif len(usable):
                record(usable, self._raw_classes(changes[usable]))
        return out


def _classes(raw: RawEstimators, found: Interval) -> Integers:
    return classify(raw.targets, found.lower[:-1], found.upper[:-1], raw.tolerance)[None]


def with_verdicts(
    raw: RawEstimators, found: dict[float, Interval], names: Sequence[str], regress: bool, simulation: Simulation
) -> dict[float, Interval]:
    """One estimator's intervals, by coverage."""
    null = _Null(raw, list(found), names, regress)
    block = 4 if regress else int(np.clip(100_000 // len(raw.levels) // 8 * 8, 8, 256))
    draws = simulate(null.draw, simulation.count, simulation.seed, block, simulation.jobs)
    judged = {}
    for index, (coverage, one) in enumerate(found.items()):
        joint = joint_test(_statistics(_classes(raw, one), raw.train, coverage)[0], draws[:, index], _SHARES)
        verdict = verdict_text(one, coverage, joint)
        judged[coverage] = dataclasses.replace(one, p_verdict=joint.p_value, p_verdict_se=joint.se, verdict=verdict)
    return judged
