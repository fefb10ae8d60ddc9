"""The calibration of `backtest`, on GARCH(0.08, 0.90) returns unless a design says otherwise."""

import functools

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.kernels.ewma.schemes import Normal, Student
from mcengine.kernels.resampling import garch_filter
from mcengine.methods.backtest import backtest_arrays
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.slips import look_ahead
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial

_TRAIN = 1000
_VOLATILITIES = np.geomspace(0.1, 30, 16)
_PATHS = 1_000_000


@functools.cache
def _sum_tails(df: float, slope: float, memory: float, horizon: int, level: float) -> Floats:
    """The true VaR and ES of the sum, over the first day's volatility, at each of some volatilities."""
    rng = np.random.default_rng(0)
    variances = np.tile(_VOLATILITIES[:, None] ** 2, _PATHS)
    sums = np.zeros(variances.shape)
    for _ in range(horizon):
        news = samples.shocks(rng, _PATHS, df)
        sums += np.sqrt(variances) * news
        variances = 1 - slope - memory + (slope * news**2 + memory) * variances
    tails = np.sort(sums / _VOLATILITIES[:, None])[:, : round(level * _PATHS)]
    return -np.array([tails[:, -1], tails.mean(axis=1)])


def _placebo(
    rng: np.random.Generator, simulation: Simulation, currency: str, days: int, level: float, with_es: bool
) -> Trial:
    """A stretch of the real volatility, times resampled residuals, whose VaR and ES are known."""
    volatility, pool = samples.real_volatility(currency), np.sort(samples.residuals(currency))
    sd, tail = volatility[rng.integers(len(volatility) - days) :][:days], pool[: round(level * len(pool)) + 1]
    y, var, es = sd * rng.choice(pool, days), -sd * tail[-2:].mean(), -sd * tail[:-1].mean()
    forecasts = RiskForecasts(y, var, level, None, es if with_es else None)
    found = backtest_arrays(forecasts, 4, simulation.count, simulation.seed, simulation.jobs)
    return Trial({"VaR": found.p_verdict}, bool(look_ahead("VaR", y, var, 1)))


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    days: int = 1000,
    level: float = 0.01,
    df: float = 6,
    garch: tuple[float, float] = (0.08, 0.9),
    forecaster: str = "true",
    with_pit: bool = True,
    with_es: bool = False,
    horizon: int = 1,
    currency: str = "",
) -> Trial:
    if currency:
        return _placebo(rng, simulation, currency, days, level, with_es)
    news = samples.shocks(rng, samples.BURN_IN + _TRAIN + days + horizon - 1, df)
    sd = samples.volatility(news, *garch)[samples.BURN_IN :]
    y = sd * news[samples.BURN_IN :]
    if forecaster == "estimated":
        fitted = kernels.fit_arch(y[None, :_TRAIN], garch=True).parameters
        sd = np.sqrt(np.r_[1, garch_filter(y[None] ** 2, fitted, np.ones(1))[0, :-1]])
    elif forecaster == "constant":
        sd = np.ones(len(y))
    believed = 0 if forecaster == "normal" else df
    law, shape = (Student if believed else Normal), np.array([float(believed)])
    y, sd = np.convolve(y[_TRAIN:], np.ones(horizon), "valid"), sd[_TRAIN:][:days]
    if horizon == 1:
        var, es = -law.quantile(level, shape) * sd, -law.tail_mean(level, shape) * sd
    else:
        tails = _sum_tails(df, *garch, horizon, level)
        var, es = (np.interp(np.log(sd), np.log(_VOLATILITIES), multiples) * sd for multiples in tails)
    if forecaster == "low":
        sd, var, es = 0.8 * sd, 0.8 * var, 0.8 * es
    elif forecaster == "low-es":
        es = (var + es) / 2
    pit = law.cdf(y / sd, shape) if with_pit and horizon == 1 else None
    forecasts = RiskForecasts(y, var, level, pit, es if with_es else None, horizon)
    count = simulation.count if horizon == 1 else simulation.count // 5  # overlapping samples are dearer
    found = backtest_arrays(forecasts, 4, count, simulation.seed, simulation.jobs)
    return Trial({"VaR": found.p_verdict}, bool(look_ahead("VaR", y, var, horizon)))


_ES = {"level": 0.025, "df": 5, "with_es": True}
_BARE_ES = _ES | {"with_pit": False}

REPLICATIONS = 3500
DESIGNS = {
    "year": Design("true 1% VaR and PIT, t(6) errors, 250 days", {"days": 250}),
    "long": Design("the same, 1,000 days"),
    "no-pit": Design("the same without the PIT", {"with_pit": False}),
    "year-no-pit": Design("the same, 250 days", {"days": 250, "with_pit": False}),
    "short": Design("true 5% VaR and PIT, 100 days", {"days": 100, "level": 0.05}),
    "heavy": Design("true 1% VaR and PIT, t(3) errors, persistence 0.999", {"df": 3, "garch": (0.1, 0.899)}),
    "estimated": Design("the true model, estimated on 1,000 earlier days", {"forecaster": "estimated"}),
    "es-year": Design("true 2.5% VaR, ES and PIT, t(5) errors, 250 days", _ES | {"days": 250}),
    "es": Design("the same, 1,000 days", _ES),
    "es-no-pit": Design("the same without the PIT", _BARE_ES),
    "es-heavy": Design("the same, t(3) errors", _BARE_ES | {"df": 3}),
    "ten-days": Design("true 1% ten-day VaR, overlapping, t(6) errors, 1,000 days", {"horizon": 10}),
    "ten-days-year": Design("the same, 250 days", {"horizon": 10, "days": 250}),
    "ten-days-es": Design("true 2.5% ten-day VaR and ES, t(4) errors, 1,000 days", _ES | {"horizon": 10, "df": 4}),
    "placebo": Design("placebo: 1% VaR, the pound's volatility and residuals, 1,000 days", {"currency": "GBP"}),
    "placebo-es": Design("placebo: 2.5% VaR and ES, the Australian dollar's", _ES | {"currency": "AUD"}),
    "normal": Design("a normal VaR on t(6) errors, 1,000 days", {"forecaster": "normal"}, null_is_true=False),
    "low": Design("volatility 20% too low", {"forecaster": "low"}, null_is_true=False),
    "constant": Design("constant volatility", {"forecaster": "constant"}, null_is_true=False),
    "es-normal": Design("normal 2.5% VaR, ES and PIT on t(5) errors", _ES | {"forecaster": "normal"}, False),
    "es-low": Design("true VaR, with ES half as far beyond it; no PIT", _BARE_ES | {"forecaster": "low-es"}, False),
    "ten-days-low": Design("ten-day VaR 20% too low", {"horizon": 10, "forecaster": "low"}, null_is_true=False),
}
