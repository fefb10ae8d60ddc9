"""The calibration of `backtest`, on GARCH(0.08, 0.90) returns."""

import dataclasses

import numpy as np

from mcengine import kernels
from mcengine.kernels.resampling import garch_filter
from mcengine.methods.backtest import backtest_arrays
from mcengine.methods.backtest.slips import has_seen_its_day
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial

_TRAIN = 1000


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    days: int = 1000,
    level: float = 0.01,
    df: float = 6,
    garch: tuple[float, float] = (0.08, 0.9),
    forecaster: str = "true",
    with_pit: bool = True,
) -> Trial:
    news = samples.shocks(rng, samples.BURN_IN + _TRAIN + days, df)
    sd = samples.volatility(news, *garch)[samples.BURN_IN :]
    y = sd * news[samples.BURN_IN :]
    if forecaster == "estimated":
        fitted = kernels.fit_arch(y[None, :_TRAIN], garch=True).parameters
        sd = np.sqrt(np.r_[1, garch_filter(y[None] ** 2, fitted, np.ones(1))[0, :-1]])
    elif forecaster == "constant":
        sd = np.ones(len(y))
    elif forecaster == "low":
        sd = 0.8 * sd
    believed = 0 if forecaster == "normal" else df
    y, sd = y[_TRAIN:], sd[_TRAIN:]
    var = -samples.shock_quantile(level, believed) * sd
    pit = samples.shock_transforms(y / sd, believed) if with_pit else None
    found = backtest_arrays(y, var, level, pit, 4, *dataclasses.astuple(simulation))
    return Trial({"VaR": found.p_verdict}, has_seen_its_day(y, var))


REPLICATIONS = 4000
DESIGNS = {
    "year": Design("true 1% VaR and PIT, t(6) errors, 250 days", {"days": 250}),
    "long": Design("the same, 1,000 days"),
    "no-pit": Design("the same without the PIT", {"with_pit": False}),
    "year-no-pit": Design("the same, 250 days", {"days": 250, "with_pit": False}),
    "short": Design("true 5% VaR and PIT, 100 days", {"days": 100, "level": 0.05}),
    "heavy": Design("true 1% VaR and PIT, t(3) errors, persistence 0.999", {"df": 3, "garch": (0.1, 0.899)}),
    "estimated": Design("the true model, estimated on 1,000 earlier days", {"forecaster": "estimated"}),
    "normal": Design("a normal VaR on t(6) errors, 1,000 days", {"forecaster": "normal"}, null_is_true=False),
    "low": Design("volatility 20% too low", {"forecaster": "low"}, null_is_true=False),
    "constant": Design("constant volatility", {"forecaster": "constant"}, null_is_true=False),
}
