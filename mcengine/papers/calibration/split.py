"""The calibration of `split`. Unless a design says otherwise, there are 360 rows and one AR(0.95) predictor."""

import dataclasses
import math

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.methods.monte_carlo import Simulation, largest_p_value
from mcengine.methods.split import split_design
from mcengine.methods.split.comparisons import from_components, from_forecasts, from_regressors
from mcengine.methods.split.nested import nested_errors
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial

_PANEL_COLUMNS = 20


def predictive_sample(
    rng: np.random.Generator,
    rows: int = 360,
    periods: int = 1,
    predictors: int = 1,
    persistence: float = 0.95,
    correlation: float = 0.0,
    df: float = 0,
    garch: bool = False,
    late_scale: float = 1.0,
    autocorrelation: float = 0.0,
    slope: float = 0.0,
    drift: float = 0.0,
    blur: float = 0.0,
    real: str = "",
) -> tuple[Floats, Floats]:
    """Predictors of unit variance, and the target: sums of `periods` returns, which follow the first by `slope`.

    The returns' mean is a random walk with steps of size `drift`. The predictors are seen through noise of size `blur`.
    A placebo has a `real` series as its returns, or with "size" after a currency's name, their absolute values.
    """
    if real:
        observed = np.abs(samples.real(real.split()[0])) if real.endswith("size") else samples.real(real)
        rows = min(rows, len(observed) - periods)
    length = rows + samples.BURN_IN + math.ceil(3 / (1 - persistence))
    news = rng.standard_normal((predictors, length))
    errors = correlation * news[0] + math.sqrt(1 - correlation**2) * samples.shocks(rng, length, df)
    if garch:
        errors *= samples.volatility(errors, 0.1, 0.85)
    errors[-rows // 3 :] *= late_scale
    x = np.column_stack([samples.autoregression(row, persistence) for row in news]) * math.sqrt(1 - persistence**2)
    returns = samples.autoregression(errors, autocorrelation) + slope * np.r_[0, x[:-1, 0]]
    if drift:
        returns += drift * rng.standard_normal(length).cumsum()
    if blur:
        x += blur * rng.standard_normal(x.shape)
    if real:
        returns = observed[: rng.integers(rows + periods, len(observed) + 1)]
    return x[-rows:], samples.moving_sums(returns, periods)[-rows:]


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    horizon: int = 1,
    target_lags: int = 0,
    loading: float | None = None,
    train: int = 0,
    scheduled: str = "",
    **sample: float | str,
) -> Trial:
    """With a `loading` the predictors are seen through a noisy panel, and with `train` through their forecasts."""
    x, y = predictive_sample(rng, **({"periods": horizon} | sample))  # type: ignore[arg-type]
    if scheduled:
        x = np.c_[np.arange(len(y)) if scheduled == "trend" else np.abs(np.arange(len(y)) - 12) < 3] / 1.0
    q, first = x.shape[1], max(target_lags - 1, 0)
    known = np.column_stack([np.ones(len(y)), *(np.roll(y, lag) for lag in range(target_lags))])[first:]
    x, y, small = x[first:], y[first:], known.shape[1]
    design = split_design(len(y) - horizon, horizon)
    dates = pd.RangeIndex(len(y) - horizon)
    if loading is not None:
        noise = [samples.autoregression(rng.standard_normal(len(y)), 0.5) for _ in range(_PANEL_COLUMNS)]
        panel = loading * x @ rng.standard_normal((q, _PANEL_COLUMNS)) + np.transpose(noise)
        found = from_components(known, y, small, panel[:-horizon], q, True, dates, design, simulation)
    elif train:
        errors = nested_errors(np.c_[known, x][None, :-horizon], y[None, horizon:], small, horizon)
        later = y[horizon + train :]
        design = dataclasses.replace(design, splits=design.splits[design.splits >= train])
        forecasts = later - errors[0][0, train:], later - errors[1][0, train:]
        found = from_forecasts(later, forecasts, train, q, dates, design, simulation)
    else:
        found = from_regressors(np.c_[known, x], y, small, dates, design, simulation)
    return Trial({"predictors": largest_p_value(found.pivotal_maximum, found.laws)[0]}, bool(found.cautions))


_ENDOGENOUS = {"persistence": 0.98, "correlation": -0.9}
_UNIT_ROOT = {"persistence": 0.995, "correlation": -0.95}

_DRIFT = {"persistence": 0.98, "drift": 0.03}
_CHANGES = {"persistence": 0.98, "real": "changes", "rows": 450}
_SIZE = {"persistence": 0.98, "real": "GBP size"}

REPLICATIONS = 2000
DESIGNS = {
    "garch": Design("H = 1, GARCH errors", {"garch": True}),
    "break": Design("H = 1, volatility doubles for the last third", {"late_scale": 2}),
    "heavy": Design("H = 1, t(3) errors, 100 rows", {"df": 3, "rows": 100}),
    "autocorrelated": Design("H = 1, returns with autocorrelation 0.2", {"autocorrelation": 0.2}),
    "sum-4": Design("H = 4, summed returns", {"horizon": 4}),
    "sum-12": Design("H = 12, summed returns", {"horizon": 12}),
    "endogenous": Design("H = 1, endogenous: AR(0.98), shocks correlated -0.9", _ENDOGENOUS),
    "endogenous-4": Design("H = 4, summed returns, endogenous", _ENDOGENOUS | {"horizon": 4}),
    "endogenous-12": Design("H = 12, summed returns, endogenous", _ENDOGENOUS | {"horizon": 12}),
    "single-12": Design("H = 12, one-period returns, endogenous", _ENDOGENOUS | {"horizon": 12, "periods": 1}),
    "break-12": Design(
        "H = 12, summed, endogenous, volatility doubles", _ENDOGENOUS | {"horizon": 12, "late_scale": 2}
    ),
    "four": Design("H = 1, four predictors, one endogenous", _ENDOGENOUS | {"predictors": 4}),
    "unit-root": Design("H = 1, AR(0.995), shocks correlated -0.95, 120 rows", _UNIT_ROOT | {"rows": 120}),
    "own-lag": Design(
        "H = 4, an AR(0.8) target with one own lag",
        {"horizon": 4, "periods": 1, "autocorrelation": 0.8, "target_lags": 1},
    ),
    "summed-lags": Design(
        "H = 12, sums of an AR(0.7) series, two own lags", {"horizon": 12, "autocorrelation": 0.7, "target_lags": 2}
    ),
    "trend": Design("H = 1, a trend as the predictor", {"scheduled": "trend"}),
    "episode": Design("H = 1, a dummy for five early periods", {"scheduled": "episode"}),
    "slip": Design("a 12-period sum with H left at 1", {"periods": 12}),
    "factors": Design("two components of 20 series, 160 rows", {"loading": 1.0, "predictors": 2, "rows": 160}),
    "no-factors": Design("the same of pure noise", {"loading": 0.0, "predictors": 2, "rows": 160}),
    "endogenous-factor": Design("one strong, endogenous component", _ENDOGENOUS | {"loading": 3.0, "rows": 160}),
    "ready": Design("ready-made after 120 rows, H = 1, GARCH errors", {"train": 120, "garch": True}),
    "ready-12": Design("ready-made, H = 12, summed returns", {"train": 120, "horizon": 12}),
    "ready-endogenous": Design("ready-made, H = 1, endogenous", _ENDOGENOUS | {"train": 120}),
    "ready-endogenous-12": Design(
        "ready-made, H = 12, summed, endogenous", _ENDOGENOUS | {"train": 120, "horizon": 12}
    ),
    "ready-unit-root": Design("ready-made, H = 1, AR(0.995), correlated -0.95", _UNIT_ROOT | {"train": 120}),
    "drift": Design("H = 1, a drifting mean, an AR(0.98) predictor", _DRIFT),
    "drift-lags": Design("the same, two own lags", _DRIFT | {"target_lags": 2}),
    "drift-blurred": Design("the same with no lags, the predictor blurred by as much noise", _DRIFT | {"blur": 1.0}),
    "drift-endogenous": Design("H = 1, a drifting mean, endogenous", _DRIFT | _ENDOGENOUS),
    "drift-ready": Design("ready-made, H = 1, a drifting mean", _DRIFT | {"train": 120}),
    "placebo": Design("placebo: changes in US unemployment, two own lags", _CHANGES | {"target_lags": 2}),
    "placebo-12": Design("placebo: their 12-month sums, H = 12", _CHANGES | {"horizon": 12}),
    "placebo-size": Design("placebo: the pound's absolute returns, one own lag", _SIZE | {"target_lags": 1}),
    "placebo-factor": Design("placebo: the same, one component, 160 rows", _SIZE | {"loading": 1.0, "rows": 160}),
    "placebo-ready": Design("placebo: the same, ready-made", _SIZE | {"train": 120}),
    "power": Design("H = 1, slope 0.15", {"slope": 0.15}, null_is_true=False),
    "power-12": Design("H = 12, summed returns, slope 0.15", {"slope": 0.15, "horizon": 12}, null_is_true=False),
    "ready-power": Design("ready-made, H = 1, slope 0.15", {"slope": 0.15, "train": 120}, null_is_true=False),
}
