"""The revision tests' results, and how they print."""

import math
from dataclasses import dataclass

from mcengine.methods.backtest import Backtests


@dataclass(frozen=True)
class RevisionTest:
    """The statistic and p-values are NaN if the test regression is not identified.

    `simulations` counts the simulated series on which it is. `coverage` has a backtest for each VaR level.
    """

    model: str
    parameters: dict[str, float]
    train: int
    observations: int
    horizon: int
    statistic: float
    p_strict: float
    p_strict_se: float
    p_adjusted: float
    p_adjusted_se: float
    simulations: int
    coverage: Backtests

    @property
    def verdict(self) -> str:
        if math.isnan(self.statistic):
            return "The revision test is not identified: the fitted model's forecasts barely change with the horizon."
        if self.p_adjusted <= 0.05:
            return "The model is rejected at 5%, even allowing for errors in its parameters."
        if self.p_strict <= 0.05:
            return "These parameter values are rejected at 5%, but estimation error can explain that."
        return "The revisions give no evidence at 5% against the model."

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.items())
        lines = [f"{self.model} fitted to {self.train:,} values: {values}"]
        if not math.isnan(self.statistic):
            strict_error = f" (s.e. {self.p_strict_se:.1g})" if self.p_strict_se > 0 else ""
            lines += [
                f"F = {self.statistic:.4g} on {self.observations:,} targets and {self.horizon} horizons",
                f"  strict p-value    {self.p_strict:.3g}{strict_error}",
                f"  adjusted p-value  {self.p_adjusted:.3g} (s.e. {self.p_adjusted_se:.1g})",
            ]
        return "\n".join([*lines, self.verdict, "", repr(self.coverage)])


@dataclass(frozen=True)
class ForecastRevisionTest:
    """`p_strict` is from the F distribution, and `p_robust` from White's covariance."""

    observations: int
    horizon: int
    statistic: float
    p_strict: float
    p_robust: float
    coefficients: dict[str, float]

    def __repr__(self) -> str:
        return (
            f"F = {self.statistic:.4g} on {self.observations:,} targets and {self.horizon} horizons\n"
            f"  p-value {self.p_strict:.3g}; robust to heteroskedasticity {self.p_robust:.3g}\n"
            "Both assume forecasts of a mean. For VaR or volatility forecasts they are too small; test the "
            "model instead."
        )
