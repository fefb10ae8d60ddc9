"""The search over splits, on two series of forecast errors."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats, Integers
from mcengine.errors import InputError
from mcengine.methods.critical_values.nested_law import simulate_nested
from mcengine.methods.critical_values.split_law import null_law, simulate_maxima, standardise
from mcengine.methods.monte_carlo import largest_p_value, p_value_and_se
from mcengine.methods.split.nested import SplitDesign, long_run_covariance, window_variances
from mcengine.methods.split.result import AtSplit, SplitTest
from mcengine.methods.wording import SIGNIFICANCE


def _best_stretch(gains: Floats) -> tuple[int, int]:
    """The first and last of the consecutive terms with the largest sum."""
    totals = np.r_[0, np.cumsum(gains)]
    last = int(np.argmax(totals[1:] - np.minimum.accumulate(totals)[:-1]))
    return int(totals[: last + 1].argmin()), last


def _critical_value(draws: Floats) -> float:
    """A statistic is rejected just when it is above this."""
    exceeded = len(draws) + 1 - math.floor(SIGNIFICANCE * (len(draws) + 1) + 1e-9)
    return float(np.r_[np.sort(draws), np.inf][exceeded - 1])


@dataclass(frozen=True)
class Comparison:
    """Both models' errors for every target, NaN before the first forecast, and the limit law's eigenvalues.

    `laws` are each bootstrap's draws of the pivotal maximum. Without them the verdict rests on the limit law.
    """

    dates: pd.Index
    benchmark: Floats
    large: Floats
    eigenvalues: Floats
    design: SplitDesign
    laws: list[Floats] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    undated: int = 0  # rows before ready-made forecasts

    @property
    def pivotal_maximum(self) -> float:
        return float(self.design.pivotal_maximum(self.benchmark, self.large, self.eigenvalues))

    def test(self, chosen: int, simulations: int | None, seed: int, jobs: int | None) -> SplitTest:
        n = len(self.dates)
        splits = self.design.splits
        last_benchmark = np.mean(self.benchmark[splits[-1] :] ** 2)
        last_large = np.mean(self.large[splits[-1] :] ** 2)
        whole_benchmark = np.mean(self.benchmark[splits[0] :] ** 2)
        if not last_large > 1e-22 * max(last_benchmark, whole_benchmark):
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
        spread = np.linalg.norm(weights)
        laws = [draws[~np.isnan(draws)] for draws in self.laws or [maxima / spread]]
        p_verdict, p_verdict_se, samples = largest_p_value(self.pivotal_maximum, laws)
        critical = spread * max(map(_critical_value, laws))
        gains = (self.benchmark**2 - self.large**2)[splits[0] :]
        gain_from, gain_to = (self.dates[splits[0] + end] for end in _best_stretch(gains))
        return SplitTest(
            observations=n - self.undated,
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
            p_verdict=p_verdict,
            p_verdict_se=p_verdict_se,
            verdict_samples=samples,
            p_threshold=float(null_law(weights).sf(critical)),
            share_better=float(np.mean(statistics > 0)),
            share_significant=float(np.mean(standardised > critical)),
            gain_from=gain_from,
            gain_to=gain_to,
            cautions=self.cautions,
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
