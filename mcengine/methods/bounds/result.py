"""The variance-bounds results, and how they print."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mcengine.methods.bounds.law import BoundsModel, EstimatorLaw
from mcengine.methods.wording import SIGNIFICANCE, p_clause, paragraph

_LEADING_ESTIMATOR = "own-mean"


@dataclass(frozen=True)
class HoldingPeriod:
    """Shiller's bound on the standard deviation of holding-period yields.

    Attributes
    ----------
    sd, lowest_sd
        That standard deviation, and the lower end of its one-sided 95% interval.
    bound
        The bound, from the short rate's sample standard deviation.
    k, corrected_bound
        The relative bias of that, and the bound divided by it.
    """

    sd: float
    lowest_sd: float
    bound: float
    k: float
    corrected_bound: float

    @classmethod
    def from_moments(cls, yield_sd: float, short_sd: float, gamma: float, rho: float, size: int) -> "HoldingPeriod":
        """Compute the bound, short_sd / sqrt(1 - gamma^2), from published moments.

        Parameters
        ----------
        yield_sd, short_sd
            The sample standard deviations of the yields and of the short rate.
        gamma
            The constant of the linearised bond price.
        rho
            The short rate's persistence.
        size
            The number of observations.

        Returns
        -------
        HoldingPeriod
            With its correction.
        """
        # k^2 is the mean of the sample variance over the true one; summed in this form, it is stable near rho = 1.
        lags = np.arange(1, size)
        k = math.sqrt(2 * np.sum((size - lags) * (1 - rho**lags)) / (size * (size - 1)))
        bound = short_sd / math.sqrt(1 - gamma**2)
        lowest_sd = yield_sd * math.sqrt((size - 1) / special.chdtri(size - 1, 0.05))
        return cls(sd=yield_sd, lowest_sd=lowest_sd, bound=bound, k=k, corrected_bound=bound / k)


@dataclass(frozen=True)
class Observed:
    """One estimator on data. Small p-values speak of excess volatility.

    Attributes
    ----------
    variance, bound, difference
        The long rate's variance, the perfect-foresight rate's, and the second less the first.
    p_value
        The chance of so low a ratio of bound to variance, given the persistence.
    p_variance, p_bound, p_difference
        For each of the three alone.
    p_value_high_rho
        `p_value` at the top of the persistence's interval, if that was estimated.
    p_verdict, verdict
        The p-value that allows for the error in the persistence, and what it means.
    """

    variance: float
    bound: float
    difference: float
    p_value: float
    p_variance: float
    p_bound: float
    p_difference: float
    p_value_high_rho: float | None = None
    p_verdict: float = math.nan
    verdict: str = ""


def verdict_text(
    excess: float, p_verdict: float, rho: float, rho_given: bool, samples: int, held: HoldingPeriod
) -> str:
    """`excess` is V / V*. `samples` is 0 if the p-value is exact."""
    p = p_clause(p_verdict, samples)
    size = f"Its variance is {excess:.3g} times the bound"
    if p_verdict <= SIGNIFICANCE:
        found = f"The long rate is too volatile to be rational with a constant term premium, at 5% ({p}). {size}."
        if excess <= 1:
            found += " That is within the bound, but more than so little persistence in the short rate can justify."
    else:
        found = f"There is no evidence at 5% that the long rate is too volatile ({p})."
        if excess > 1:
            found += f" {size}, which a sample of this length can give by chance."
        if held.lowest_sd > held.bound:
            corrected = "even after" if held.lowest_sd > held.corrected_bound else "but not clearly after"
            found += (
                f" Yet holding-period yields break their own bound (s.d. {held.sd:.3g} against {held.bound:.3g}), "
                f"{corrected} its correction for bias, which this p-value does not cover."
            )
    if samples:
        found += " The short rate's volatility changes, so the p-value is from a bootstrap that keeps that."
    if rho_given:
        return f"{found} This takes rho = {rho:g} as known; if it is an estimate, the p-value is much too small."
    if rho >= 0.999 and p_verdict > SIGNIFICANCE:
        return (
            f"{found} The test is conservative here: it allows the short rate to be nearly a random walk, and so has "
            "little power."
        )
    return f"{found} This allows for the error in rho, by taking it to be {rho:.3f}."


@dataclass(frozen=True)
class VarianceBounds:
    """The laws of the variance bound. Indexed by an estimator's name, it gives that one's `EstimatorLaw`.

    All but `model` and `laws` need data.

    Attributes
    ----------
    model
        The term, persistence, sample size and innovation variance.
    laws
        An `EstimatorLaw` for each estimator.
    observed
        An `Observed` for each.
    rates
        The short, long and perfect-foresight rates.
    noncentral
        Their plain mean squares.
    holding_period
        The `HoldingPeriod` bound.
    high_rho
        The top of the persistence's 95% interval, if it was estimated.
    verdict_rho
        The persistence at which the verdict is taken.
    """

    model: BoundsModel
    laws: dict[str, EstimatorLaw]
    observed: dict[str, Observed]
    rates: pd.DataFrame | None = None
    noncentral: dict[str, float] | None = None
    holding_period: HoldingPeriod | None = None
    high_rho: float | None = None
    verdict_rho: float | None = None

    def __getitem__(self, estimator: str) -> EstimatorLaw:
        return self.laws[estimator]

    def __repr__(self) -> str:
        model = self.model
        lines = []
        if self.observed:
            lines.append(
                paragraph(f"By the {_LEADING_ESTIMATOR} estimator: {self.observed[_LEADING_ESTIMATOR].verdict}") + "\n"
            )
        lines += [
            f"Term {model.term}, T = {model.observations}, rho = {model.rho:.4g}, innovation variance "
            f"{model.innovation_variance:.4g}",
            f"{'If rational':<16}{'mean V':>11}{'mean V*':>11}{'mean D':>11}{'s.d. of D':>11}{'P(D < 0)':>11}",
        ]
        for name, law in self.laws.items():
            values = law.variance.mean, law.bound.mean, law.mean_difference, law.difference.std, law.p_violation
            lines.append(f"{name:<16}" + "".join(f"{value:>11.4g}" for value in values))
        limits = zip(("V*", "V", "D"), model.asymptotic().values(), strict=True)
        lines.append(
            "Asymptotic mean (s.d.): " + ", ".join(f"{name} {m['mean']:.4g} ({m['sd']:.4g})" for name, m in limits)
        )
        held = self.holding_period
        if self.noncentral and held:
            lines.append(
                f"\n{'Observed':<16}{'V':>11}{'V*':>11}{'D':>11}{'verdict p':>11}"
                + "".join(f"{f'p at rho {rho:.3f}':>16}" for rho in (model.rho, self.high_rho) if rho is not None)
            )
            for name, seen in self.observed.items():
                shown = "".join(
                    f"{value:>11.4g}" for value in (seen.variance, seen.bound, seen.difference, seen.p_verdict)
                )
                given_rho = "".join(f"{p:>16.4g}" for p in (seen.p_value, seen.p_value_high_rho) if p is not None)
                lines.append(f"{name:<16}{shown}{given_rho}")
            lines += [
                "Mean squares: short {short:.4g}, perfect foresight {foresight:.4g}, long {long:.4g}".format(
                    **self.noncentral
                ),
                f"Holding-period yields: s.d. {held.sd:.4g}, at least {held.lowest_sd:.4g} at 95%; bound "
                f"{held.bound:.4g}, "
                f"or {held.corrected_bound:.4g} corrected for bias",
            ]
        return "\n".join(lines)
