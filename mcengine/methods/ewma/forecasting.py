"""One scheme's forecasts for every day, as a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import counted, whole_number
from mcengine.data.dates import label
from mcengine.data.kinds import DateLike
from mcengine.data.sample import rows_up_to
from mcengine.data.series import warn
from mcengine.errors import InputError
from mcengine.kernels.ewma.schemes import Laplace, Student
from mcengine.methods.ewma.historical import RISKMETRICS_WEIGHT, WINDOWS, past_risk
from mcengine.methods.ewma.horizon import Horizon, SumForecasts, later_sums, simulate_sums
from mcengine.methods.ewma.model import EWMA, SHORTEST_SAMPLE, EWMAFit, Start
from mcengine.methods.ewma.result import EWMAResult, column_name

_COLLAPSED = 1e-3  # of the starting volatility
_SHAPE_COLUMN = {Laplace: "p", Student: "nu"}  # for the schemes whose shape moves


@dataclass(frozen=True)
class Sample:
    """The returns, of which the first `train` are for fitting, and what is to be forecast."""

    series: pd.Series
    train: int
    levels: list[float]
    horizon: Horizon

    @classmethod
    def of(cls, series: pd.Series, train_end: "DateLike | None", levels: list[float], horizon: Horizon) -> "Sample":
        train = len(series) if train_end is None else rows_up_to(series.index, train_end, "--train-end")
        if horizon.days > len(series):
            raise InputError(
                f"the horizon of {counted(horizon.days, 'day')} is longer than the sample of {len(series):,}"
            )
        if 0 < len(series) - train < horizon.days:
            raise InputError(
                f"the horizon of {counted(horizon.days, 'day')} is longer than the {len(series) - train:,} after "
                "--train-end"
            )
        return cls(series, train, levels, horizon)

    @property
    def y(self) -> Floats:
        return np.asarray(self.series.to_numpy())

    @property
    def outcomes(self) -> Floats:
        return later_sums(self.y, self.horizon.days)

    def columns(self, volatility: Floats, one_day: Floats, sums: SumForecasts | None) -> dict[str, Floats]:
        """`one_day` is (days, levels, 2): VaR and ES."""
        columns = {"volatility": volatility}
        for index, level in enumerate(self.levels):
            values = dict(zip(("var", "es"), one_day[:, index].T, strict=True))
            if sums is not None:
                rule = {f"{name}_root_rule": math.sqrt(self.horizon.days) * value for name, value in values.items()}
                values = dict(zip(("var", "es", "var_se", "es_se"), sums.risk[:, index].T, strict=True)) | rule
            columns |= {column_name(name, level, self.levels): value for name, value in values.items()}
        return columns

    def result(
        self,
        fit: EWMAFit,
        scheme: str,
        form: str,
        columns: dict[str, Floats],
        pit: Floats | None,
        estimates: pd.DataFrame,
    ) -> EWMAResult:
        every = {"return": self.outcomes} | columns
        if pit is not None:
            every["pit"] = pit
        days = pd.DataFrame({name: values[: len(self.series)] for name, values in every.items()}, self.series.index)
        return EWMAResult(
            **vars(fit),
            scheme=scheme,
            form=form,
            levels=self.levels,
            forecasts=days.iloc[self.train : len(days) - self.horizon.days + 1],
            in_sample=days.iloc[: self.train],
            tomorrow={name: float(values[-1]) for name, values in columns.items()},
            estimates=estimates,
            horizon=self.horizon.days,
        )


def _warn_if_collapsed(scheme: str, volatility: Floats, start: Start, dates: pd.Index) -> None:
    if volatility.min() < _COLLAPSED * start.scale:
        day = label(dates[max(int(volatility.argmin()) - 1, 0)])
        warn(
            f"the {scheme} volatility collapses to nearly zero by {day}, after a run of zero returns; are prices stale?"
        )


def score_driven(
    sample: Sample, model: EWMA, refit: int | None, parameters: Mapping[str, float] | None = None
) -> EWMAResult:
    y = sample.y
    train = sample.train
    dates = sample.series.index
    start = Start.from_sample(y[:train])
    fixed = {} if parameters is None else parameters
    if refit is not None and set(fixed) == set(model.names):
        raise InputError("given parameters cannot be refitted, and all are given")
    ends = np.array([train]) if refit is None else np.arange(train, len(y) + 1, whole_number("refit", refit))
    pairs = model.estimates(y, start, ends, fixed)
    failed = np.isnan(pairs[:, 0])
    if failed.any():
        warn(
            f"{counted(failed.sum(), 'refit')} of {model.scheme} did not converge, first on "
            f"{label(dates[ends[failed][0] - 1])}; the estimates before them are kept"
        )
        pairs = pd.DataFrame(pairs).ffill().to_numpy()
    firsts = np.r_[0, ends[1:]]
    found = model.forecasts(y, start, pairs, firsts)
    _warn_if_collapsed(model.scheme, found.volatility, start, dates)
    by_level = np.array([[found.value_at_risk(level), found.expected_shortfall(level)] for level in sample.levels])
    one_day = by_level.transpose(2, 0, 1)  # the days come first
    volatility = found.volatility
    pit = found.transforms(y)
    sums = None
    if sample.horizon.days > 1:
        origins, laws = np.unique(model.origins(y, start, pairs, firsts), axis=0, return_inverse=True)
        sums = simulate_sums(
            lambda futures, law: futures.sums(model.scheme, model.form == "sd", origins[law]),
            laws.ravel(),
            found.volatility,
            sample.outcomes,
            sample.levels,
            sample.horizon,
        )
        volatility = math.sqrt(sample.horizon.days) * volatility if model.variance_adds_up else sums.volatility
        pit = sums.transforms
    columns = sample.columns(volatility, one_day, sums)
    if model.scheme.startswith("dynamic"):
        columns[_SHAPE_COLUMN[found.distribution]] = found.shape
    fit = model.describe(y[:train], start, pairs[0], fixed=fixed)
    estimates = pd.DataFrame([model.unpack(pair) for pair in pairs], dates[ends - 1])
    return sample.result(fit, model.scheme, model.form, columns, pit, estimates)


def from_history(sample: Sample, scheme: str, window: int | None = None) -> EWMAResult:
    days = WINDOWS[scheme] if window is None else whole_number("window", window, SHORTEST_SAMPLE)
    y = sample.y
    start = Start.from_sample(y[: sample.train])
    weight = 0.0
    scales = np.ones(len(y) + 1)
    if scheme == "filtered-historical":
        weight = RISKMETRICS_WEIGHT
        scales = EWMA("normal").forecasts(y, start, np.array([[weight, 0.0]]), [0]).volatility
        _warn_if_collapsed(scheme, scales, start, sample.series.index)
    if min(sample.levels) * (min(days, sample.train) + 1) < 1:
        warn(
            f"{scheme} has {counted(min(days, sample.train), 'day')} to draw on, too few for level "
            f"{min(sample.levels):g}, so its VaR is just their worst loss, and too low"
        )
    shocks = y / scales[:-1]
    spread, risk = past_risk(shocks, days, sample.levels)
    volatility = scales * spread
    sums = None

    def pool(day: int) -> Floats:
        """Without its mean, which is mostly noise, and which H days would multiply by H."""
        past = shocks[max(day - days, 0) : day]
        return past - past.mean()

    if sample.horizon.days > 1:
        sums = simulate_sums(
            lambda futures, day: futures.resampled_sums(pool(day), weight),
            np.where(np.isnan(spread), -1, np.arange(len(spread))),
            scales,
            sample.outcomes,
            sample.levels,
            sample.horizon,
        )
        volatility = sums.volatility
    fit = EWMAFit({"window": days}, math.nan, {"window": math.nan}, {"window": math.nan}, [])
    columns = sample.columns(volatility, scales[:, None, None] * risk, sums)
    return sample.result(fit, scheme, "historical", columns, None, pd.DataFrame())
