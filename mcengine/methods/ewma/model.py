"""A score-driven EWMA scheme (Lucas and Zhang, 2014): fitting, filtering and simulating it.

Returns have no mean. Row t of a filter is the forecast of day t made the day before. VaR and expected
shortfall are positive losses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.data.kinds import SeriesLike
from mcengine.errors import InputError
from mcengine.kernels.ewma import Filtered, filter_ewma, simulate_ewma
from mcengine.kernels.ewma_fit import STEP, fit_ewma
from mcengine.kernels.ewma_schemes import SCHEMES, Distribution, Laplace
from mcengine.methods.returns import as_returns

START_DAYS = 250
SHORTEST_SAMPLE = 20


@dataclass(frozen=True)
class Start:
    """The filter's first state. Returns are divided by `scale`, so estimates do not depend on their unit."""

    scale: float
    state: Floats

    @classmethod
    def from_sample(cls, training: Floats) -> "Start":
        if len(training) < SHORTEST_SAMPLE:
            raise InputError(f"the training sample needs at least {SHORTEST_SAMPLE} returns, got {len(training)}")
        first = training[:START_DAYS]
        if np.ptp(first) == 0:
            raise InputError(f"the first {len(first)} returns do not vary, so they give no starting variance")
        largest = np.abs(first).max()
        scale = float(largest * (first / largest).std(ddof=1))
        return cls(scale, np.array([1.0, np.maximum(first, 0).mean() / scale, np.maximum(-first, 0).mean() / scale]))


@dataclass(frozen=True)
class EWMAFit:
    """Standard errors are from the Hessian, and robust ones from the sandwich; NaN at a bound."""

    parameters: dict[str, float]
    log_likelihood: float
    standard_errors: dict[str, float]
    robust_standard_errors: dict[str, float]
    at_bound: list[str]


@dataclass(frozen=True)
class Forecasts:
    """For each day, and last for the day after the sample."""

    distribution: Distribution
    volatility: Floats
    shape: Floats

    def value_at_risk(self, level: float) -> Floats:
        return np.asarray(-self.volatility * self.distribution.quantile(level, self.shape))

    def expected_shortfall(self, level: float) -> Floats:
        return np.asarray(-self.volatility * self.distribution.tail_mean(level, self.shape))

    def transforms(self, returns: Floats) -> Floats:
        """The forecast distribution function at each day's return."""
        return np.asarray(self.distribution.cdf(returns / self.volatility[:-1], self.shape[:-1]))


class EWMA:
    """One of "normal", "laplace", "skew-laplace", "dynamic-skew-laplace", "t5", "t" and "dynamic-t".

    For the Laplace schemes `form` says what is smoothed: the "variance", or the "sd" as in Guermat and
    Harris (2002) and Gerlach, Lu and Huang (2013). The default is "sd" for "skew-laplace" only.
    """

    def __init__(self, scheme: str, form: str | None = None) -> None:
        self.scheme = one_of("scheme", scheme, SCHEMES)
        self._definition = SCHEMES[scheme]
        self._on_sd = self._definition.on_sd if form is None else one_of("form", form, ("variance", "sd")) == "sd"
        if self._on_sd and self._definition.distribution is not Laplace:
            raise InputError(f"the sd form exists for the Laplace schemes only, not for {scheme}")
        self.form = "sd" if self._on_sd else "variance"
        self.names = [parameter.name.removeprefix("1/") for parameter in self._definition.parameters]
        self._inverted = np.array([parameter.name.startswith("1/") for parameter in self._definition.parameters])

    def __repr__(self) -> str:
        return f"EWMA({self.scheme!r}, form={self.form!r})"

    def fit(self, returns: SeriesLike) -> EWMAFit:
        """By maximum likelihood. Raises InputError if that fails."""
        y = as_returns(returns, prices=False).to_numpy()
        start = Start.from_sample(y)
        return self.describe(y, start, self.estimates(y, start, [len(y)])[0])

    def filter(self, returns: SeriesLike, parameters: Mapping[str, float]) -> Forecasts:
        y = as_returns(returns, prices=False).to_numpy()
        return self.forecasts(y, Start.from_sample(y), self.pack(parameters)[None], [0])

    def simulate(self, rng: np.random.Generator, size: int, days: int, parameters: Mapping[str, float]) -> Floats:
        """`size` paths, shaped (size, days), that start from unit variance."""
        size = whole_number("size", size)
        days = whole_number("days", days)
        return simulate_ewma(rng, size, days, self.scheme, self._on_sd, self.pack(parameters))

    def pack(self, parameters: Mapping[str, float]) -> Floats:
        """Named parameters as the kernels' pair."""
        if set(parameters) != set(self.names):
            raise InputError(
                f"scheme {self.scheme} has the parameters {' and '.join(self.names)}, got {list(parameters)}"
            )
        pair = np.zeros(2)
        for index, (name, bounds) in enumerate(zip(self.names, self._definition.parameters, strict=True)):
            value = number_between(name, parameters[name])
            inverted = self._inverted[index]
            low, high = (1 / bounds.upper, 1 / bounds.lower) if inverted else (bounds.lower, bounds.upper)
            if not low - 1e-12 <= value <= high + 1e-9:
                raise InputError(f"{name} must lie from {low:g} to {high:g}, got {value:g}")
            pair[index] = 1 / value if inverted else max(value, 0)
        return pair

    def unpack(self, pair: Floats) -> dict[str, float]:
        return {
            name: float(1 / v if flip else v) for name, v, flip in zip(self.names, pair, self._inverted, strict=False)
        }

    def estimates(self, y: Floats, start: Start, ends: ArrayLike) -> Floats:
        """A pair for each window y[:end]; NaN where a later fit fails."""
        found = fit_ewma(self.scheme, self._on_sd, y / start.scale, start.state, ends)[:, :2]
        if np.isnan(found[0]).any():
            raise InputError(f"maximum likelihood for scheme {self.scheme} did not converge on these returns")
        return found

    def _filter(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike = (0,)) -> Filtered:
        return filter_ewma(self.scheme, self._on_sd, y / start.scale, start.state, pairs, firsts)

    def forecasts(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike) -> Forecasts:
        filtered = self._filter(y, start, pairs, firsts)
        return Forecasts(self._definition.distribution, start.scale * np.sqrt(filtered.variance), filtered.shape)

    def origins(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike) -> Floats:
        """For each day, all that the law of later returns depends on, apart from their scale; see `Futures.sums`."""
        filtered = self._filter(y, start, pairs, firsts)
        in_force = pairs[np.searchsorted(firsts, np.arange(len(y) + 1), "right") - 1]
        sides = filtered.gains_and_losses / np.sqrt(filtered.variance)
        return np.column_stack([in_force, filtered.shape, *(sides * (self.scheme == "dynamic-skew-laplace"))])

    @property
    def variance_adds_up(self) -> bool:
        """Whether returns have mean zero and the variance is a martingale, so that H days have H times one's."""
        return "skew" not in self.scheme and not self._on_sd

    def describe(self, y: Floats, start: Start, pair: Floats, estimated: bool = True) -> EWMAFit:
        def densities(shift: float | Floats) -> Floats:
            return self._filter(y, start, (pair + shift)[None]).log_density

        bounds = self._definition.parameters
        sizes = [STEP * (value + parameter.unit) for value, parameter in zip(pair, bounds, strict=False)]
        free = [
            i for i, p in enumerate(bounds) if estimated and p.lower + 2 * sizes[i] < pair[i] < p.upper - 2 * sizes[i]
        ]
        errors = np.full((2, len(bounds)), np.nan)
        if free:
            steps = [np.eye(2)[i] * sizes[i] for i in free]
            scores = np.array([(densities(step) - densities(-step)) / 2 for step in steps])
            information = np.array(
                [
                    [
                        (densities(a - b) + densities(b - a) - densities(a + b) - densities(-a - b)).sum() / 4
                        for a in steps
                    ]
                    for b in steps
                ]
            )
            if np.linalg.eigvalsh(information).min() > 0:
                inverse = np.linalg.inv(information)
                variances = np.array([np.diag(inverse), np.diag(inverse @ scores @ scores.T @ inverse)])
                errors[:, free] = np.sqrt(variances) * [
                    sizes[i] / (pair[i] ** 2 if self._inverted[i] else 1) for i in free
                ]
        return EWMAFit(
            parameters=self.unpack(pair),
            log_likelihood=float(densities(0).sum() - len(y) * np.log(start.scale)),
            standard_errors=dict(zip(self.names, errors[0].tolist(), strict=True)),
            robust_standard_errors=dict(zip(self.names, errors[1].tolist(), strict=True)),
            at_bound=[name for i, name in enumerate(self.names) if estimated and i not in free],
        )
