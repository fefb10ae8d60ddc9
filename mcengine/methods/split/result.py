"""The split test's result, its verdict, and how it prints."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from mcengine.data.dates import label
from mcengine.methods.wording import SIGNIFICANCE, cautioned, p_clause, p_with_error, paragraph, sentences, too_close


@dataclass(frozen=True)
class AtSplit:
    """Tests at one split, valid only if it was chosen in advance. All p-values are one-sided.

    Attributes
    ----------
    split, first_forecast, forecasts
        The share of the sample before it, its date, and the number of forecasts after it.
    statistic, p_value
        T.
    enc_new, enc_new_p_value, enc_new_p_value_se
        Clark and McCracken's encompassing test.
    clark_west, clark_west_p_value
        Clark and West's test.
    r_squared
        One less the ratio of the larger model's squared errors to the benchmark's.
    """

    split: float
    first_forecast: Hashable
    forecasts: int
    statistic: float
    p_value: float
    enc_new: float
    enc_new_p_value: float
    enc_new_p_value_se: float
    clark_west: float
    clark_west_p_value: float
    r_squared: float


@dataclass(frozen=True)
class SplitTest:
    """The comparison of two nested models at every split.

    Attributes
    ----------
    observations, first, last
        The number of targets, and the first and last one's date.
    weights
        Of the limit law.
    path
        The `split`, `statistic` and `p_value` at each split, indexed by its first forecast's date.
    statistic_min, statistic_max, statistic_half, p_half
        The range of T, and T with its p-value at the middle split.
    p_min, p_min_at
        The smallest p-value, which is not itself a valid one, and where it falls.
    p_adjusted, p_adjusted_se, simulations
        The asymptotic chance of so small a minimum, its error, and the paths behind it.
    at_split
        The `AtSplit` tests at the chosen split.
    p_verdict, p_verdict_se, verdict_samples
        The p-value behind the verdict, its simulation error, and the samples that it comes from.
    p_bootstrap, p_bootstrap_se
        The same again, if `bootstrap` was given.
    p_threshold, share_significant
        The p-value that some split must beat, and the share of splits that do.
    share_better, gain_from, gain_to
        The share of splits at which the larger model forecasts better, and the stretch in which it gains most.
    cautions, warnings
        Doubts about the verdict, and about the asymptotic p-values.
    """

    observations: int
    first: Hashable
    last: Hashable
    weights: list[float]
    path: pd.DataFrame
    statistic_min: float
    statistic_max: float
    statistic_half: float | None
    p_half: float | None
    p_min: float
    p_min_at: Hashable
    p_adjusted: float
    p_adjusted_se: float
    simulations: int
    at_split: AtSplit
    p_bootstrap: float | None = None
    p_bootstrap_se: float | None = None
    warnings: list[str] = field(default_factory=list)
    p_verdict: float = math.nan
    p_verdict_se: float = math.nan
    verdict_samples: int = 0
    p_threshold: float = math.nan
    share_better: float = math.nan
    share_significant: float = math.nan
    gain_from: Hashable = None
    gain_to: Hashable = None
    cautions: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        """In plain words, at 5%."""
        p = p_clause(self.p_verdict, self.verdict_samples)
        better = _per_cent(self.share_better)
        worse = _per_cent(1 - self.share_better)
        shares = f"They forecast better at {better} of the splits, and worse at {worse}."
        if self.share_better in (0, 1):
            shares = f"They forecast {'better' if self.share_better else 'worse'} at 100% of the splits."
        where = (
            f"The largest gain lies in the forecasts for {label(self.gain_from)} to {label(self.gain_to)}. "
            f"The evidence is significant at {_per_cent(self.share_significant)} of the splits, "
            f"and strongest for forecasts from {label(self.p_min_at)} on."
        )
        if self.p_verdict <= SIGNIFICANCE and self.share_better >= 0.5:
            found = f"The extra predictors improve the forecasts, even allowing for the choice of split ({p})."
        elif self.p_verdict <= SIGNIFICANCE:
            found = (
                f"The extra predictors do better than useless ones would, even allowing for the choice of split ({p}), "
                "but they do not give better forecasts in general."
            )
        elif self.p_min <= SIGNIFICANCE:
            found = (
                f"Some splits look significant at 5%, but no more so than a search over splits gives by chance ({p})."
            )
            shares = shares.replace("They", "The extra predictors")
            where = ""
        else:
            found = f"No split gives evidence at 5% that the extra predictors improve the forecasts ({p})."
            where = ""
        close = too_close(self.p_verdict, self.p_verdict_se, "--bootstrap")
        return sentences(cautioned(self.cautions), found, shares, where, close)

    def __repr__(self) -> str:
        at = self.at_split
        dates = self.path.index
        lines = [
            paragraph(self.verdict),
            f"\n{self.observations:,} targets, {label(self.first)} to {label(self.last)}; {len(dates):,} splits, "
            f"with first forecasts from {label(dates[0])} to {label(dates[-1])}",
            f"weights            {', '.join(f'{weight:.3g}' for weight in self.weights)}",
            f"statistic          from {self.statistic_min:.4g} to {self.statistic_max:.4g}",
        ]
        if self.statistic_half is not None:
            lines.append(f"at one half        {self.statistic_half:.4g} (p {self.p_half:.3g})")
        enc_new_p = p_with_error(at.enc_new_p_value, at.enc_new_p_value_se, self.simulations)
        lines += [
            f"smallest p-value   {self.p_min:.3g}, for forecasts from {label(self.p_min_at)}; "
            f"the verdict needs one under {self.p_threshold:.2g}",
            f"adjusted p-value   {p_with_error(self.p_adjusted, self.p_adjusted_se, self.simulations)}, asymptotic",
            f"bootstrap p-value  {p_with_error(self.p_verdict, self.p_verdict_se, self.verdict_samples)}, "
            "which gives the verdict",
            f"\nAt split {at.split:.3g} alone ({at.forecasts:,} forecasts from {label(at.first_forecast)}):",
            f"statistic          {at.statistic:.4g} (p {at.p_value:.3g})",
            f"ENC-NEW            {at.enc_new:.4g}, p {enc_new_p}",
            f"Clark-West         {at.clark_west:.4g} (p {at.clark_west_p_value:.3g})",
            f"out-of-sample R²   {at.r_squared:.4g}",
        ]
        return "\n".join(lines)


def _per_cent(share: float) -> str:
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
