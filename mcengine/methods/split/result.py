"""The split test on two series of forecast errors, and its result."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats, Integers
from mcengine.data.dates import label
from mcengine.errors import InputError
from mcengine.methods.critical_values.nested_law import simulate_nested
from mcengine.methods.critical_values.split_law import null_law, simulate_maxima, standardise
from mcengine.methods.monte_carlo import p_value_and_se
from mcengine.methods.split.nested import SplitDesign, long_run_covariance, window_variances


@dataclass(frozen=True)
class AtSplit:
    """Tests at one split, valid only if it was chosen in advance. All p-values are one-sided."""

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
    """`path` has the `split`, `statistic` and `p_value` at each split, indexed by its first forecast's date."""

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

    @property
    def verdict(self) -> str:
        """In plain words, at 5%, from the bootstrap if there is one."""
        p = self.p_adjusted if self.p_bootstrap is None else self.p_bootstrap
        se = self.p_adjusted_se if self.p_bootstrap is None else self.p_bootstrap_se
        if p <= 0.05:
            text = "The extra predictors improve the forecasts, even allowing for the choice of split."
        elif self.p_min <= 0.05:
            text = "Some splits look significant at 5%, but no more so than a search over splits gives by chance."
        else:
            text = "No split gives evidence at 5% that the extra predictors improve the forecasts."
        if abs(p - 0.05) < 2 * (se or 0):
            text += " It is too close to 5% for this many simulations to settle."
        if self.warnings and self.p_bootstrap is None and p <= 0.05:
            text += " But the test over-rejects on data like these: confirm it with the bootstrap."
        return text

    def __repr__(self) -> str:
        at = self.at_split
        dates = self.path.index
        lines = [
            f"{self.observations:,} targets, {label(self.first)} to {label(self.last)}; {len(dates):,} splits, "
            f"with first forecasts from {label(dates[0])} to {label(dates[-1])}",
            f"weights            {', '.join(f'{weight:.3g}' for weight in self.weights)}",
            f"statistic          from {self.statistic_min:.4g} to {self.statistic_max:.4g}",
        ]
        if self.statistic_half is not None:
            lines.append(f"at one half        {self.statistic_half:.4g} (p {self.p_half:.3g})")
        lines.append(f"smallest p-value   {self.p_min:.3g}, for forecasts from {label(self.p_min_at)}")
        lines.append(f"adjusted p-value   {self.p_adjusted:.3g} (s.e. {self.p_adjusted_se:.1g})")
        if self.p_bootstrap is not None:
            lines.append(f"bootstrap p-value  {self.p_bootstrap:.3g} (s.e. {self.p_bootstrap_se:.1g})")
        lines += [
            f"\nAt split {at.split:.3g} alone ({at.forecasts:,} forecasts from {label(at.first_forecast)}):",
            f"statistic          {at.statistic:.4g} (p {at.p_value:.3g})",
            f"ENC-NEW            {at.enc_new:.4g} (p {at.enc_new_p_value:.3g}, s.e. {at.enc_new_p_value_se:.1g})",
            f"Clark-West         {at.clark_west:.4g} (p {at.clark_west_p_value:.3g})",
            f"out-of-sample R²   {at.r_squared:.4g}",
            f"\n{self.verdict}",
        ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Comparison:
    """Both models' errors for every target, NaN before the first forecast, and the limit law's eigenvalues."""

    dates: pd.Index
    benchmark: Floats
    large: Floats
    eigenvalues: Floats
    design: SplitDesign

    def test(self, chosen: int, simulations: int | None, seed: int, jobs: int | None) -> SplitTest:
        n = len(self.dates)
        splits = self.design.splits
        sizes = [np.mean(errors[splits[-1] :] ** 2) for errors in (self.benchmark, self.large)]
        if not sizes[1] > 1e-22 * max(sizes[0], np.mean(self.benchmark[splits[0] :] ** 2)):
            raise InputError("the larger model forecasts without error; does a predictor contain the target's future?")
        weights = self.design.weights(self.eigenvalues, self.large)
        statistics, standardised = self._path(splits, weights)
        p_values = null_law(weights).sf(standardised)
        maxima = simulate_maxima(n, splits, weights, simulations, 100_000, seed, jobs)
        statistic_half = p_half = None
        if n // 2 >= splits[0]:
            statistic_half, p_half = self._at(n // 2, weights)
        best = int(standardised.argmax())
        p_adjusted, p_adjusted_se = p_value_and_se(standardised[best], maxima)
        return SplitTest(
            observations=n,
            first=self.dates[0],
            last=self.dates[-1],
            weights=weights.tolist(),
            path=pd.DataFrame(
                {"split": splits / n, "statistic": statistics, "p_value": p_values}, index=self.dates[splits]
            ),
            statistic_min=float(statistics.min()),
            statistic_max=float(statistics.max()),
            statistic_half=statistic_half,
            p_half=p_half,
            p_min=float(p_values[best]),
            p_min_at=self.dates[splits[best]],
            p_adjusted=p_adjusted,
            p_adjusted_se=p_adjusted_se,
            simulations=len(maxima),
            at_split=self._single_split(chosen, weights, len(maxima), seed, jobs),
        )

    def _path(self, splits: Integers, weights: Floats) -> tuple[Floats, Floats]:
        statistics = self.design.statistics(self.benchmark, self.large, splits)
        return statistics, standardise(statistics, splits / len(self.dates), weights)

    def _at(self, split: int, weights: Floats) -> tuple[float, float]:
        statistic, standardised = self._path(np.array([split]), weights)
        return float(statistic[0]), float(null_law(weights).sf(standardised[0]))

    def _single_split(self, split: int, weights: Floats, simulations: int, seed: int, jobs: int | None) -> AtSplit:
        design = self.design
        fraction = split / len(self.dates)
        small = self.benchmark[split:]
        large = self.large[split:]
        gains = small * (small - large)
        enc_new = gains.sum() / np.mean(large**2)
        # Estimated weights are in units of one variance, so the statistic must be too.
        variance = window_variances(self.large, design.splits[:1], design.nw_lags)[0]
        limit = simulate_nested("enc-new", "recursive", fraction, weights, simulations, seed, jobs)
        spread = long_run_covariance((gains - gains.mean())[:, None], design.hac_lags)[0, 0]
        clark_west = gains.mean() / math.sqrt(spread / (len(gains) - 1)) if spread > 0 else math.nan
        statistic, p_value = self._at(split, weights)
        observed = gains.sum() / variance if design.estimated_weights else enc_new
        enc_new_p_value, enc_new_p_value_se = p_value_and_se(observed, limit)
        return AtSplit(
            split=fraction,
            first_forecast=self.dates[split],
            forecasts=len(gains),
            statistic=statistic,
            p_value=p_value,
            enc_new=float(enc_new),
            enc_new_p_value=enc_new_p_value,
            enc_new_p_value_se=enc_new_p_value_se,
            clark_west=float(clark_west),
            clark_west_p_value=float(special.ndtr(-clark_west)),
            r_squared=float(1 - (large @ large) / (small @ small)),
        )
