"""Two simulations that the paper lacks: how good its backtests are, and what the wrong scheme costs."""

import math

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Flags, Floats
from mcengine.checks import one_of, tail_probability, whole_number
from mcengine.engine.study import study
from mcengine.kernels.ewma.schemes import SCHEMES
from mcengine.kernels.hits import Hits
from mcengine.methods.backtest.battery import backtest_rows
from mcengine.methods.backtest.null import Tail
from mcengine.methods.ewma.model import EWMA, SHORTEST_SAMPLE, Start
from mcengine.methods.wording import SIGNIFICANCE
from mcengine.simd.packs import LANES

FORECASTERS = ("correct", "too-low", "constant", "thin-tailed")

# Near the estimates for the paper's stocks.
TYPICAL_PARAMETERS = {
    "normal": {"A": 0.03},
    "laplace": {"w": 0.055},
    "skew-laplace": {"w": 0.028, "p": 0.49},
    "dynamic-skew-laplace": {"w": 0.055, "b": 0.002},
    "t5": {"A": 0.026},
    "t": {"A": 0.028, "nu": 8.0},
    "dynamic-t": {"A": 0.03, "A_nu": 0.003},
}


def _check_backtest(forecaster: str, days: int, level: float, simulations: int) -> None:
    one_of("forecaster", forecaster, FORECASTERS)
    whole_number("days", days, 10)
    tail_probability("level", level)
    whole_number("simulations", simulations, 19)


def backtested_samples(rng: np.random.Generator, size: int, forecaster: str, days: int) -> tuple[Floats, Floats]:
    """GARCH(1,1) returns, and the volatility that the forecaster believes: the true one, 85% of it, or its mean."""
    shape = size, days + 200
    shocks = (
        rng.standard_t(5, shape) * math.sqrt(0.6)
        if forecaster == "thin-tailed"
        else kernels.standard_normal(rng, shape)
    )
    volatility = np.sqrt([kernels.garch_variance_path(row, 0.02, 0.1, 0.88)[-days:] for row in shocks])
    believed = {"too-low": 0.85 * volatility, "constant": np.ones_like(volatility)}.get(forecaster, volatility)
    return volatility * shocks[:, -days:], believed


def normal_var(y: Floats, believed: Floats, level: float) -> tuple[Tail, Floats]:
    """The hits of a normal VaR with the `believed` volatility, and that VaR."""
    var = -special.ndtri(level) * believed
    hits = Hits.from_flags(y < -var)
    return Tail(hits, special.ndtr(y[hits.rows, hits.days] / believed[hits.rows, hits.days])), var


@study(batch=True, block=LANES, check=_check_backtest)
def backtest_rejection_block(
    rng: np.random.Generator, size: int, forecaster: str, days: int, level: float, simulations: int
) -> dict[str, Flags]:
    y, believed = backtested_samples(rng, size, forecaster, days)
    rejections = {}
    for name, p_values in backtest_rows(rng, *normal_var(y, believed, level), level, simulations).items():
        rejections[f"{name}_asymptotic"] = p_values.asymptotic <= SIGNIFICANCE
        rejections[f"{name}_finite"] = p_values.exact <= SIGNIFICANCE
    return rejections


@study(check=_check_backtest)
def backtest_rejections(
    rng: np.random.Generator, forecaster: str, days: int, level: float, simulations: int
) -> dict[str, bool]:
    """One sample of `backtest_rejection_block`."""
    found = backtest_rejection_block.function(rng, 1, forecaster, days, level, simulations)
    return {name: bool(rejected[0]) for name, rejected in found.items()}


def _check_schemes(truth: str, train: int, test: int, level: float) -> None:
    one_of("scheme", truth, SCHEMES)
    whole_number("train", train, SHORTEST_SAMPLE)
    whole_number("test", test)
    tail_probability("level", level)


@study(check=_check_schemes)
def scheme_hit_rates(
    rng: np.random.Generator, truth: str, train: int, test: int, level: float
) -> dict[str, np.floating]:
    """Each scheme's out-of-sample hit rate, fitted to returns that come from the scheme `truth`."""
    y = EWMA(truth).simulate(rng, 1, train + test, TYPICAL_PARAMETERS[truth])[0]
    start = Start.from_sample(y[:train])
    rates = {}
    for model in map(EWMA, SCHEMES):
        forecasts = model.forecasts(y, start, model.estimates(y, start, [train]), [0])
        rates[model.scheme] = np.mean(
            forecasts.distribution.cdf(y[train:] / forecasts.volatility[train:-1], forecasts.shape[train:-1]) < level
        )
    return rates
