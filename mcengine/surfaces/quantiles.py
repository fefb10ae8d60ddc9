"""The simulated quantiles that a surface is fitted to: at which levels, and how exact they are."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mcengine.arrays import Flags, Floats, Integers

USUAL_ALPHAS = (0.01, 0.05, 0.1)
FEWEST_REPLICATIONS = 1000

_SMALLEST_ALPHA = 0.0001
_FEWEST_BEYOND = 10  # draws, for a level to be in the surface
_STEPS = np.array([1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9])
# A slope is taken over enough draws to be steady, within these distances on the normal scale.
_DRAWS_A_SLOPE, _NARROWEST, _WIDEST = 400, 0.15, 0.6
_CLEARANCE = 0.25  # from a value that has a probability of its own, on the same scale


def levels_for(replications: int) -> Floats:
    """Round numbers, about evenly spaced in log odds. The outermost only help to measure slopes."""
    tail = np.r_[np.outer([1e-5, 1e-4, 1e-3, 1e-2], _STEPS).ravel(), np.arange(4, 20) / 40]
    tail = tail[tail * replications >= 2]
    return np.concatenate([tail, [0.5], 1 - tail[::-1]]).round(10)


def without_bias(probabilities: Floats, replications: int) -> Floats:
    """What to ask of `numpy.quantile`'s rule, which leans to the centre, for Blom's order statistic."""
    return np.asarray((probabilities * (replications + 0.25) - 0.625) / (replications - 1))


@dataclass(frozen=True)
class Simulated:
    """One law. `values` is shaped (alphas, sizes), and `correlations`, of its errors, (alphas, sizes, sizes)."""

    sizes: Floats
    counts: Integers
    alphas: Floats
    values: Floats
    correlations: Floats
    se: Floats | None = None

    def only(self, rows: Flags) -> "Simulated":
        se = None if self.se is None else self.se[rows]
        return replace(
            self, alphas=self.alphas[rows], values=self.values[rows], correlations=self.correlations[rows], se=se
        )

    @property
    def beyond(self) -> Floats:
        """For each level, the fewest draws that any size has on its thinner side."""
        return np.asarray(np.minimum(self.alphas, 1 - self.alphas) * self.counts.min())


def smooth_levels(alphas: Floats, rough: Flags) -> Flags:
    """The unbroken stretch around 5% that keeps clear of the `rough` levels, where draws are tied or infinite."""
    z, centre = special.ndtri(alphas), special.ndtri(0.05)
    low = z[rough & (z <= centre)].max(initial=-np.inf)
    high = z[rough & (z >= centre)].min(initial=np.inf)
    return np.asarray((z > low + _CLEARANCE) & (z < high - _CLEARANCE))


def with_errors(simulated: Simulated) -> Simulated:
    """At the levels that have draws enough.

    A quantile's error is that of a proportion times the slope of the quantile function. The slope is taken over a
    wider window than a single quantile's own, since noisy weights would make the fit look better than it is.
    """
    alphas, z = simulated.alphas, special.ndtri(simulated.alphas)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    errors = []
    for values, count in zip(simulated.values.T, simulated.counts, strict=True):
        reach = np.clip(_DRAWS_A_SLOPE / (2 * density * count), _NARROWEST, _WIDEST)
        low, high = np.maximum(z - reach, z[0]), np.minimum(z + reach, z[-1])
        slope = np.abs(np.interp(high, z, values) - np.interp(low, z, values)) / (high - low)
        errors.append(slope / density * np.sqrt(alphas * (1 - alphas) / count))
    in_range = (alphas >= _SMALLEST_ALPHA) & (alphas <= 1 - _SMALLEST_ALPHA)
    return replace(simulated, se=np.column_stack(errors)).only(in_range & (simulated.beyond > _FEWEST_BEYOND - 1e-6))
