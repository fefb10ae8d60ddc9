"""Two simulations that the paper lacks: how good its backtests are, and what the wrong scheme costs."""

import math

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.checks import one_of, tail_probability, whole_number
from mcengine.engine.study import study
from mcengine.kernels.ewma_schemes import SCHEMES
from mcengine.methods.backtest.battery import separate_tests
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.ewma.model import EWMA, SHORTEST_SAMPLE, Start
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.wording import SIGNIFICANCE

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


@study(check=_check_backtest)
def backtest_rejections(
    rng: np.random.Generator, forecaster: str, days: int, level: float, simulations: int
) -> dict[str, bool]:
    """GARCH(1,1) returns and a normal VaR from the true volatility, 85% of it, or its mean; or with t(5) errors."""
    shocks = (
        rng.standard_t(5, days + 200) * math.sqrt(0.6)
        if forecaster == "thin-tailed"
        else rng.standard_normal(days + 200)
    )
    volatility = np.sqrt(kernels.garch_variance_path(shocks, 0.02, 0.1, 0.88))[-days:]
    y = volatility * shocks[-days:]
    believed = {"too-low": 0.85 * volatility, "constant": np.ones(days)}.get(forecaster, volatility)
    seed = int(rng.integers(2**62))
    forecasts = RiskForecasts(y, -special.ndtri(level) * believed, level, pit=special.ndtr(y / believed))
    tests = separate_tests(forecasts, 4, Simulation(simulations, seed, jobs=1))[0]
    return {
        f"{name}_{kind}": p_value <= SIGNIFICANCE
        for name, test in tests.items()
        for kind, p_value in (("asymptotic", test.p_value), ("finite", test.p_exact))
    }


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
