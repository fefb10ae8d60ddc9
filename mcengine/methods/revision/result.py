"""The revision tests' results, and how they print."""

import math
from dataclasses import dataclass

from mcengine.methods.backtest import Backtests
from mcengine.methods.wording import SIGNIFICANCE, p_clause, p_text, p_with_error, paragraph, sentences, too_close


@dataclass(frozen=True)
class RevisionTest:
    """The revision test of a fitted model. Statistic and p-values are NaN if its regression is not identified.

    Attributes
    ----------
    model, parameters, train
        The model's name, its estimates, and the number of values that they come from.
    observations, horizon, in_sample
        The number of targets, the longest horizon, and whether the training days are among them.
    statistic
        F.
    p_strict, p_strict_se
        For the model with exactly these parameters.
    p_adjusted, p_adjusted_se
        For the model with any parameters.
    simulations
        The simulated series on which the regression is identified.
    coverage
        A `Backtest` for each VaR level.
    p_verdict, p_verdict_se, verdict_samples
        The p-value behind the verdict, its simulation error, and the samples that it comes from. It is the adjusted
        p-value with the series' own errors.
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
    p_verdict: float = math.nan
    p_verdict_se: float = math.nan
    verdict_samples: int = 0
    in_sample: bool = False

    @property
    def verdict(self) -> str:
        """The verdict at 5%, in plain words."""
        if math.isnan(self.statistic):
            return "The revision test is not identified: the fitted model's forecasts barely change with the horizon."
        if self.statistic == 0:
            return "In sample, the fit leaves this regression nothing to explain, whatever the data; raise the horizon."
        p = p_clause(self.p_verdict, self.verdict_samples)
        if self.p_verdict <= SIGNIFICANCE:
            found = (
                f"The model is rejected at 5% ({p}), even allowing for errors in its parameters: its forecast "
                "revisions can be predicted from its earlier forecasts, so its dynamics are wrong."
            )
        else:
            found = f"The revisions give no evidence at 5% against the model's dynamics ({p})."
            if self.p_adjusted <= SIGNIFICANCE:
                found += " The adjusted p-value is smaller, but is less reliable on such data."
            elif self.p_strict <= SIGNIFICANCE:
                found += " These exact parameter values would fail, but estimation error can explain that."
            if self.model in ("arch", "garch"):
                found += " The test can hardly see leverage, by which losses raise volatility more than gains do."
        if self.model == "own":
            found += (
                " This takes the errors to be as the model simulates them; with too thin tails it rejects too often."
            )
        if self.in_sample and self.model in ("arch", "garch"):
            found += " In sample the test is conservative: it rejects about 1% of true models, or fewer."
        if self.model == "garch" and not self.in_sample and self.train + self.observations < 1000:
            found += " On so few values the test is conservative: it rejects 3 to 4% of true GARCH models."
        return sentences(found, too_close(self.p_verdict, self.p_verdict_se))

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.items())
        name = "Your model" if self.model == "own" else self.model
        lines = [paragraph(self.verdict), "", f"{name} fitted to {self.train:,} values: {values}".removesuffix(": ")]
        if not math.isnan(self.statistic):
            lines += [
                f"F = {self.statistic:.4g} on {self.observations:,} targets{' in sample' if self.in_sample else ''} "
                f"and {self.horizon} horizons",
            ]
        if self.statistic > 0:
            if not self.in_sample:
                lines.append(f"  strict p-value     {p_with_error(self.p_strict, self.p_strict_se, self.simulations)}")
            lines.append(f"  adjusted p-value   {p_with_error(self.p_adjusted, self.p_adjusted_se, self.simulations)}")
            if self.model != "own":
                lines.append(
                    f"  with own errors    {p_with_error(self.p_verdict, self.p_verdict_se, self.verdict_samples)}"
                )
            lines[-1] += ", which gives the verdict"
        return "\n".join([*lines, "", repr(self.coverage)]).rstrip()


@dataclass(frozen=True)
class ForecastRevisionTest:
    """The revision test of ready-made forecasts.

    Attributes
    ----------
    observations, horizon
        The number of targets, and of forecasts of each.
    statistic, coefficients
        F, and the regression's coefficients.
    p_strict, p_robust
        From the F distribution, and from White's covariance.
    p_verdict, p_verdict_se, verdict_samples
        The p-value behind the verdict, its simulation error, and the samples that it comes from.
    """

    observations: int
    horizon: int
    statistic: float
    p_strict: float
    p_robust: float
    coefficients: dict[str, float]
    p_verdict: float = math.nan
    p_verdict_se: float = math.nan
    verdict_samples: int = 0

    @property
    def verdict(self) -> str:
        """The verdict at 5%, in plain words."""
        found = (
            "can be predicted, so the forecasts are rejected"
            if self.p_verdict <= SIGNIFICANCE
            else "give no evidence against the forecasts"
        )
        return (
            f"The revisions {found} at 5% ({p_clause(self.p_verdict, self.verdict_samples)}). This judges the "
            "forecasts as given, estimation "
            "error included, and assumes that they are of a mean. For VaR or volatility forecasts the p-value is much "
            "too small; test the model instead."
        )

    def __repr__(self) -> str:
        return (
            f"{paragraph(self.verdict)}\n\n"
            f"F = {self.statistic:.4g} on {self.observations:,} targets and {self.horizon} horizons\n"
            f"  p-value {p_text(self.p_strict)}; robust to heteroskedasticity {p_text(self.p_robust)}; "
            f"the larger of the first and that by random signs {p_text(self.p_verdict, self.verdict_samples)}, "
            "which gives the verdict"
        )
