"""A score-driven EWMA scheme (Lucas and Zhang, 2014): fitting, filtering and simulating it.

Returns have no mean. Row t of a filter is the forecast of day t made the day before. VaR and expected
shortfall are positive losses.
"""

import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.data.kinds import SeriesLike
from mcengine.errors import InputError
from mcengine.kernels.ewma import Filtered, filter_ewma, simulate_ewma
from mcengine.kernels.ewma.fitting import STEP, fit_ewma
from mcengine.kernels.ewma.schemes import SCHEMES, Distribution, Laplace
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
        mean_gain = np.maximum(first, 0).mean()
        mean_loss = np.maximum(-first, 0).mean()
        return cls(scale, np.array([1.0, mean_gain / scale, mean_loss / scale]))


@dataclass(frozen=True)
class EWMAFit:
    """A scheme's fit.

    Attributes
    ----------
    parameters
        The estimates and the fixed values, by name.
    log_likelihood
        Of the training sample.
    standard_errors, robust_standard_errors
        From the Hessian, and from the sandwich; NaN at a bound, and for a fixed parameter.
    at_bound
        The names of the estimates that lie on a bound.
    fixed
        The names of the parameters that were given, and not estimated.
    """

    parameters: dict[str, float]
    log_likelihood: float
    standard_errors: dict[str, float]
    robust_standard_errors: dict[str, float]
    at_bound: list[str]
    fixed: list[str] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class Forecasts:
    """A distribution for each day, and last for the day after the sample.

    Attributes
    ----------
    distribution
        The scheme's family, with unit variance.
    volatility
        Each day's standard deviation.
    shape
        Each day's degrees of freedom, or chance of a loss.
    """

    distribution: Distribution
    volatility: Floats
    shape: Floats

    def value_at_risk(self, level: float) -> Floats:
        """Give the loss that is exceeded with probability `level`.

        Parameters
        ----------
        level
            The tail probability, such as 0.01.

        Returns
        -------
        numpy.ndarray
            A positive loss for each day.
        """
        return np.asarray(-self.volatility * self.distribution.quantile(level, self.shape))

    def expected_shortfall(self, level: float) -> Floats:
        """Give the mean loss beyond the VaR.

        Parameters
        ----------
        level
            The tail probability, such as 0.01.

        Returns
        -------
        numpy.ndarray
            A positive loss for each day.
        """
        return np.asarray(-self.volatility * self.distribution.tail_mean(level, self.shape))

    def transforms(self, returns: Floats) -> Floats:
        """Evaluate each day's distribution function at its return.

        Parameters
        ----------
        returns
            The returns, oldest first: an array or a Series.

        Returns
        -------
        numpy.ndarray
            The probability transforms, which are uniform if the forecasts are right.
        """
        return np.asarray(self.distribution.cdf(returns / self.volatility[:-1], self.shape[:-1]))


class EWMA:
    """A score-driven EWMA scheme, to fit, filter or simulate.

    Parameters
    ----------
    scheme
        "normal", "laplace", "skew-laplace", "dynamic-skew-laplace", "t5", "t" or "dynamic-t".
    form
        What a Laplace scheme smooths: the "variance", or the "sd" as in Guermat and Harris (2002) and Gerlach, Lu and
        Huang (2013). The default is "sd" for "skew-laplace" only.

    Notes
    -----
    The variance v moves by A times the scaled score of the day's return y. For the normal and Student schemes::

        v[t+1] = v[t] + A (y[t]^2 - v[t])
        v[t+1] = v[t] + A (1 + 3 / nu) ((nu + 1) y[t]^2 / (nu - 2 + y[t]^2 / v[t]) - v[t])

    For the Laplace schemes, with s the root of v, p the chance of a loss, and k = sqrt(p^2 + (1 - p)^2)::

        x[t] = k abs(y[t]) / (p if y[t] is a loss, else 1 - p)
        v[t+1] = v[t] + w (s[t] x[t] - v[t]),  or in the sd form  s[t+1] = s[t] + w (x[t] - s[t])

    A moving p is 1 / (1 + sqrt(mean gain / mean loss)), with means that are smoothed by b. A moving log(nu - 2) steps
    by `A_nu` times its own scaled score, the paper's equation 14.

    References
    ----------
    Lucas, A. and Zhang, X. (2014). Score driven exponentially weighted moving averages and Value-at-Risk forecasting.
    Tinbergen Institute Discussion Paper 14-092.
    """

    def __init__(self, scheme: str, form: str | None = None) -> None:
        self.scheme = one_of("scheme", scheme, SCHEMES)
        self._definition = SCHEMES[scheme]
        self._on_sd = self._definition.on_sd
        if form is not None:
            self._on_sd = one_of("form", form, ("variance", "sd")) == "sd"
        if self._on_sd and self._definition.distribution is not Laplace:
            raise InputError(f"the sd form exists for the Laplace schemes only, not for {scheme}")
        self.form = "sd" if self._on_sd else "variance"
        self.names = [parameter.name.removeprefix("1/") for parameter in self._definition.parameters]
        self._inverted = np.array([parameter.name.startswith("1/") for parameter in self._definition.parameters])

    def __repr__(self) -> str:
        return f"EWMA({self.scheme!r}, form={self.form!r})"

    def fit(self, returns: SeriesLike, parameters: Mapping[str, float] | None = None) -> EWMAFit:
        """Fit the scheme by maximum likelihood, or raise InputError if that fails.

        Parameters
        ----------
        returns
            The returns, oldest first: an array or a Series.
        parameters
            Hold these fixed, such as {"nu": 4}, and fit the rest.

        Returns
        -------
        EWMAFit
            The estimates and their standard errors.
        """
        y = as_returns(returns, prices=False).to_numpy()
        start = Start.from_sample(y)
        parameters = {} if parameters is None else parameters
        pair = self.estimates(y, start, [len(y)], parameters)[0]
        return self.describe(y, start, pair, fixed=parameters)

    def filter(self, returns: SeriesLike, parameters: Mapping[str, float]) -> Forecasts:
        """Forecast each day's distribution from the days before it.

        Parameters
        ----------
        returns
            The returns, oldest first: an array or a Series.
        parameters
            By name, such as {"A": 0.06}.

        Returns
        -------
        Forecasts
            For each day, and last for the day after the sample.
        """
        y = as_returns(returns, prices=False).to_numpy()
        return self.forecasts(y, Start.from_sample(y), self.pack(parameters)[None], [0])

    def simulate(self, rng: np.random.Generator, size: int, days: int, parameters: Mapping[str, float]) -> Floats:
        """Simulate returns from the scheme, starting from unit variance.

        Parameters
        ----------
        rng
            The NumPy generator that the draws are seeded from.
        size
            The number of paths.
        days
            The length of each.
        parameters
            By name, such as {"A": 0.06}.

        Returns
        -------
        numpy.ndarray
            Shaped (size, days).
        """
        size = whole_number("size", size)
        days = whole_number("days", days)
        return simulate_ewma(rng, size, days, self.scheme, self._on_sd, self.pack(parameters))

    def pack(self, parameters: Mapping[str, float]) -> Floats:
        """Check named parameters, and put them as the kernels take them.

        Parameters
        ----------
        parameters
            By name, such as {"A": 0.06}.

        Returns
        -------
        numpy.ndarray
            The pair, with 1 / nu in the place of nu.
        """
        if set(parameters) != set(self.names):
            raise self._wrong_names(parameters)
        placed = self._placed(parameters)
        return np.array([placed[0], placed.get(1, 0.0)])

    def _wrong_names(self, given: Collection[str]) -> InputError:
        return InputError(f"scheme {self.scheme} has the parameters {' and '.join(self.names)}, got {list(given)}")

    def _placed(self, parameters: Mapping[str, float]) -> dict[int, float]:
        """Some or all of the parameters, checked and packed, by their place in the pair."""
        if not set(parameters) <= set(self.names):
            raise self._wrong_names(parameters)
        placed = {}
        for name, given in parameters.items():
            value = number_between(name, given)
            place = self.names.index(name)
            bounds = self._definition.parameters[place]
            inverted = self._inverted[place]
            low, high = (1 / bounds.upper, 1 / bounds.lower) if inverted else (bounds.lower, bounds.upper)
            if not low - 1e-12 <= value <= high + 1e-9:
                raise InputError(f"{name} must lie from {low:g} to {high:g}, got {value:g}")
            placed[place] = 1 / value if inverted else max(value, 0.0)
        return placed

    def unpack(self, pair: Floats) -> dict[str, float]:
        """Name a pair of parameters.

        Parameters
        ----------
        pair
            As `pack` gives it.

        Returns
        -------
        dict
            The parameters by name.
        """
        return {
            name: float(1 / v if flip else v) for name, v, flip in zip(self.names, pair, self._inverted, strict=False)
        }

    def estimates(
        self, y: Floats, start: Start, ends: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> Floats:
        """Fit on expanding windows.

        Parameters
        ----------
        y
            The returns, as an array.
        start
            The filter's first state.
        ends
            Each window is y[:end].
        parameters
            Those to hold fixed, by name.

        Returns
        -------
        numpy.ndarray
            A packed pair for each window; NaN where a later fit fails.
        """
        parameters = {} if parameters is None else parameters
        if set(parameters) == set(self.names):
            return np.tile(self.pack(parameters), (np.size(ends), 1))
        found = fit_ewma(self.scheme, self._on_sd, y / start.scale, start.state, ends, self._placed(parameters))[:, :2]
        if np.isnan(found[0]).any():
            raise InputError(f"maximum likelihood for scheme {self.scheme} did not converge on these returns")
        return found

    def _filter(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike = (0,)) -> Filtered:
        return filter_ewma(self.scheme, self._on_sd, y / start.scale, start.state, pairs, firsts)

    def forecasts(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike) -> Forecasts:
        """Filter with parameters that change from time to time.

        Parameters
        ----------
        y
            The returns, as an array.
        start
            The filter's first state.
        pairs
            A row of packed parameters for each fit.
        firsts
            The first day on which each row is used.

        Returns
        -------
        Forecasts
            For each day, and last for the day after the sample.
        """
        filtered = self._filter(y, start, pairs, firsts)
        return Forecasts(self._definition.distribution, start.scale * np.sqrt(filtered.variance), filtered.shape)

    def origins(self, y: Floats, start: Start, pairs: Floats, firsts: ArrayLike) -> Floats:
        """Give, for each day, all that the law of later returns depends on, apart from their scale.

        Parameters
        ----------
        y
            The returns, as an array.
        start
            The filter's first state.
        pairs
            A row of packed parameters for each fit.
        firsts
            The first day on which each row is used.

        Returns
        -------
        numpy.ndarray
            A row a day: both parameters, the shape, and the mean gain and loss.
        """
        filtered = self._filter(y, start, pairs, firsts)
        in_force = pairs[np.searchsorted(firsts, np.arange(len(y) + 1), "right") - 1]
        if self.scheme == "dynamic-skew-laplace":
            sides = filtered.gains_and_losses / np.sqrt(filtered.variance)
        else:  # they play no part, and must not tell days of one law apart
            sides = np.zeros_like(filtered.gains_and_losses)
        return np.column_stack([in_force, filtered.shape, *sides])

    @property
    def variance_adds_up(self) -> bool:
        """Whether returns have mean zero and the variance is a martingale, so that H days have H times one's."""
        return "skew" not in self.scheme and not self._on_sd

    def describe(
        self, y: Floats, start: Start, pair: Floats, estimated: bool = True, fixed: Collection[str] = ()
    ) -> EWMAFit:
        """Compute the likelihood and the standard errors at given parameters.

        Parameters
        ----------
        y
            The returns, as an array.
        start
            The filter's first state.
        pair
            The packed parameters.
        estimated
            Whether they are estimates; otherwise they get no standard errors.
        fixed
            The names of those that are not estimates, if only some are.

        Returns
        -------
        EWMAFit
            With those parameters.
        """
        bounds = self._definition.parameters
        fitted = [i for i, name in enumerate(self.names) if estimated and name not in fixed]
        sizes = STEP * (pair[: len(bounds)] + [parameter.unit for parameter in bounds])
        free = [i for i in fitted if bounds[i].lower + 2 * sizes[i] < pair[i] < bounds[i].upper - 2 * sizes[i]]
        steps = np.eye(2)[free] * sizes[free, None]

        @functools.cache  # the differences share most of their points
        def at(first: float, second: float) -> Floats:
            return self._filter(y, start, np.array([[first, second]])).log_density

        errors = np.full((2, len(bounds)), np.nan)
        if free:
            per_step = [sizes[i] / (pair[i] ** 2 if self._inverted[i] else 1) for i in free]
            errors[:, free] = _errors_in_steps(lambda shift: at(*(pair + shift)), steps) * per_step
        return EWMAFit(
            parameters=self.unpack(pair),
            log_likelihood=float(at(*pair).sum() - len(y) * np.log(start.scale)),
            standard_errors=dict(zip(self.names, errors[0].tolist(), strict=True)),
            robust_standard_errors=dict(zip(self.names, errors[1].tolist(), strict=True)),
            at_bound=[self.names[i] for i in fitted if i not in free],
            fixed=[name for i, name in enumerate(self.names) if i not in fitted],
        )


def _errors_in_steps(densities: Callable[[Floats], Floats], steps: Floats) -> Floats:
    """Rows of standard errors from the Hessian and from the sandwich, by central differences; NaN if at no maximum."""

    def curvature(a: Floats, b: Floats) -> float:
        return float((densities(a - b) + densities(b - a) - densities(a + b) - densities(-a - b)).sum() / 4)

    information = np.array([[curvature(a, b) for a in steps] for b in steps])
    if not np.linalg.eigvalsh(information).min() > 0:
        return np.full((2, len(steps)), np.nan)
    scores = np.array([(densities(step) - densities(-step)) / 2 for step in steps])
    inverse = np.linalg.inv(information)
    return np.asarray(np.sqrt([np.diag(inverse), np.diag(inverse @ scores @ scores.T @ inverse)]))
