"""Variance bounds on long interest rates, with their small-sample laws (Flavin, 1983)."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mcengine import kernels
from mcengine.checks import number_between, whole_number
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.bounds.estimators import ESTIMATORS, Estimator, perfect_foresight
from mcengine.methods.bounds.law import BoundsModel, EstimatorLaw


@dataclass(frozen=True)
class HoldingPeriod:
    """Shiller's bound on the yields' standard deviation, and its correction by the bias factor k.

    `lowest_sd` is the lower end of their one-sided 95% confidence interval.
    """

    sd: float
    lowest_sd: float
    bound: float
    k: float
    corrected_bound: float

    @classmethod
    def from_moments(cls, yield_sd: float, short_sd: float, gamma: float, rho: float, size: int) -> "HoldingPeriod":
        # k^2 is the mean of the sample variance over the true one; summed in this form, it is stable near rho = 1.
        lags = np.arange(1, size)
        k = math.sqrt(2 * np.sum((size - lags) * (1 - rho**lags)) / (size * (size - 1)))
        bound = short_sd / math.sqrt(1 - gamma**2)
        return cls(yield_sd, yield_sd * math.sqrt((size - 1) / special.chdtri(size - 1, 0.05)), bound, k, bound / k)


@dataclass(frozen=True)
class Observed:
    """One estimator on data. Small p-values speak of excess volatility; `p_value` is the ratio's.

    `p_value_high_rho` is the same at the upper end of rho's confidence interval, if rho was estimated.
    """

    variance: float
    bound: float
    difference: float
    p_value: float
    p_variance: float
    p_bound: float
    p_difference: float
    p_value_high_rho: float | None = None


@dataclass(frozen=True)
class VarianceBounds:
    """Indexed by estimator, it gives that one's laws. All but `model` and `laws` need data."""

    model: BoundsModel
    laws: dict[str, EstimatorLaw]
    observed: dict[str, Observed]
    rates: pd.DataFrame | None = None
    noncentral: dict[str, float] | None = None
    holding_period: HoldingPeriod | None = None
    high_rho: float | None = None

    def __getitem__(self, estimator: str) -> EstimatorLaw:
        return self.laws[estimator]

    def __repr__(self) -> str:
        model = self.model
        lines = [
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
        if self.noncentral and (held := self.holding_period):
            lines.append(
                f"\n{'Observed':<16}{'V':>11}{'V*':>11}{'D':>11}{'p-value':>11}"
                + (f"  at rho = {self.high_rho:.3f}" if self.high_rho else "")
            )
            for name, seen in self.observed.items():
                shown = seen.variance, seen.bound, seen.difference, seen.p_value, seen.p_value_high_rho
                lines.append(f"{name:<16}" + "".join(f"{value:>11.4g}" for value in shown if value is not None))
            lines += [
                "Mean squares: short {short:.4g}, perfect foresight {foresight:.4g}, long {long:.4g}".format(
                    **self.noncentral
                ),
                f"Holding-period yields: s.d. {held.sd:.4g}, at least {held.lowest_sd:.4g} at 95%; bound "
                f"{held.bound:.4g}, "
                f"or {held.corrected_bound:.4g} corrected for bias",
            ]
        return "\n".join(lines)


def noncentral_moments(
    short: pd.Series, long: pd.Series, term: int, discount: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The rates with R*, and their mean squares: the long rate's over R*'s dates, the short rate's over all."""
    foresight = perfect_foresight(short.to_numpy(), term, discount)
    rates = pd.DataFrame(
        {"short": short, "long": long, "foresight": pd.Series(foresight, short.index[: len(foresight)])}
    )
    squares = {"short": short**2, "foresight": foresight**2, "long": long.iloc[: len(foresight)] ** 2}
    return rates, {name: float(values.mean()) for name, values in squares.items()}


def bounds(
    short: Any = None,
    long: Any = None,
    *,
    term: int,
    rho: float | None = None,
    observations: int | None = None,
    mean: float | None = None,
    discount: float = 0.0,
) -> VarianceBounds:
    """The laws of the variance-bounds statistics and, given rates, their values and p-values.

    Parameters
    ----------
    term
        The long bond's term, in the data's periods.
    rho, observations
        The short rate's AR(1) coefficient, and T. With data they default to the OLS estimate, and to all
        the dates whose future is in the sample; without, to the paper's 0.95 and 100.
    mean
        The rates' true mean, for the "known-mean" estimator on data.
    discount
        The rate a period at which future short rates are discounted in the noncentral moments and the
        holding-period bound; 0 for a discount bond.
    """
    term = whole_number("term", term, 2)
    size = None if observations is None else whole_number("observations", observations, 4)
    if short is None and long is None:
        if mean is not None or discount:
            raise InputError("mean and discount apply only to data")
        model = BoundsModel(term, 0.95 if rho is None else rho, size or 100)
        return VarianceBounds(model, {name: EstimatorLaw(name, model) for name in ESTIMATORS}, {})
    if short is None or long is None:
        raise InputError("give both the short and the long rate")
    if not 0 <= number_between("discount", discount) < 0.5:
        raise InputError(f"discount is a rate a period, such as 0.01; got {discount:g}")
    r, big_r = (single(name, frame) for name, frame in align({"short": short, "long": long}).items())
    check_regular(r.index)
    if len(r) < (needed := term - 1 + (size or 4)):
        raise InputError(f"a term of {term} needs at least {needed} rows, got {len(r)}; is it in the data's periods?")
    size = size or len(r) - term + 1
    r, big_r = r.iloc[: size + term - 1], big_r.iloc[: size + term - 1]
    model = _fitted_model(r, big_r, term, rho, size)
    laws = {name: EstimatorLaw(name, model) for name in ESTIMATORS}
    centre = r.mean() if mean is None else number_between("mean", mean)
    observed = {
        name: _observe(Estimator(name, term, size), law, r - centre, big_r - centre)
        for name, law in laws.items()
        if name != "known-mean" or mean is not None
    }
    high_rho = None
    if rho is None:
        high_rho, observed = _at_high_persistence(model, len(r), observed)
    weights = (1 + discount) ** -np.arange(term, dtype=float)
    gamma = 1 - 1 / weights.sum()
    yields = (big_r - gamma * big_r.shift(-1)) / (1 - gamma)
    held = HoldingPeriod.from_moments(float(yields.std()), float(r.iloc[:-1].std()), gamma, model.rho, len(r) - 1)
    return VarianceBounds(model, laws, observed, *noncentral_moments(r, big_r, term, discount), held, high_rho)


def _fitted_model(short: pd.Series, long: pd.Series, term: int, rho: float | None, size: int) -> BoundsModel:
    for series in (short, long):
        if np.ptp(series.iloc[:size]) == 0:
            raise InputError(f"{series.name} does not vary")
    if not 1 / 20 < math.sqrt((long**2).mean() / (short**2).mean()) < 20:
        warn(f"{short.name} and {long.name} differ greatly in size; are both in the same unit?")
    values = short.to_numpy()
    if rho is None:
        rho = float(kernels.fit_ar(values[None]).parameters[0, 1])
        if not abs(rho) < 1:
            raise InputError(
                f"the short rate's AR(1) coefficient is estimated at {rho:.4f}, which is not stationary; set --rho"
            )
    variance = float(np.var(values[1:] - number_between("rho", rho, -1, 1) * values[:-1], ddof=2))
    return BoundsModel(term, rho, size, variance)


def _at_high_persistence(
    model: BoundsModel, rows: int, observed: dict[str, Observed]
) -> tuple[float, dict[str, Observed]]:
    """The long rate's rational variance is very sensitive to rho, which OLS underestimates by (1 + 3 rho) / n."""
    rho = model.rho
    high = dataclasses.replace(
        model, rho=min(rho + (1 + 3 * rho) / rows + 1.96 * math.sqrt((1 - rho**2) / rows), max(0.999, rho))
    )
    checked = {
        name: dataclasses.replace(seen, p_value_high_rho=EstimatorLaw(name, high).ratio_cdf(seen.bound / seen.variance))
        for name, seen in observed.items()
    }
    if fragile := [name for name, seen in checked.items() if seen.p_value <= 0.05 < (seen.p_value_high_rho or 0)]:
        warn(
            f"the rejection by {', '.join(fragile)} rests on rho = {rho:.3f}, and is gone at "
            f"{high.rho:.3f}, which the data also allow"
        )
    return high.rho, checked


def _observe(estimator: Estimator, law: EstimatorLaw, short: pd.Series, long: pd.Series) -> Observed:
    variance = float(np.sum(estimator.long(long.to_numpy()[None]) ** 2))
    bound = float(np.sum(estimator.foresight(short.to_numpy()[None]) ** 2))
    singly = law.variance.sf(variance), law.bound.cdf(bound), law.difference.cdf(bound - variance)
    return Observed(variance, bound, bound - variance, law.ratio_cdf(bound / variance), *map(float, singly))
