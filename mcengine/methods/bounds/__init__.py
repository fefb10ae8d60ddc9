"""Variance bounds on long interest rates, with their small-sample laws (Flavin, 1983)."""

import dataclasses
import math

import numpy as np
import pandas as pd
import threadpoolctl

from mcengine import kernels
from mcengine.checks import number_between, whole_number
from mcengine.data.kinds import SeriesLike
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.bounds.estimators import ESTIMATORS, Estimator, perfect_foresight
from mcengine.methods.bounds.law import BoundsModel, EstimatorLaw
from mcengine.methods.bounds.persistence import for_verdict, highest_plausible
from mcengine.methods.bounds.result import HoldingPeriod, Observed, VarianceBounds, verdict_text
from mcengine.methods.bounds.volatility import SAMPLES, volatility_changes, wild_p_values
from mcengine.methods.wording import SIGNIFICANCE, cautioned, sentences
from mcengine.threads import in_threads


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
    short: "SeriesLike | None" = None,
    long: "SeriesLike | None" = None,
    *,
    term: int,
    rho: float | None = None,
    observations: int | None = None,
    mean: float | None = None,
    discount: float = 0.0,
) -> VarianceBounds:
    """Give the exact laws of the variance-bounds statistics and, on data, their values and p-values.

    Parameters
    ----------
    short, long
        The short and the long rate, in one unit. Without them only the laws are given.
    term
        The long bond's term, in the data's periods.
    rho, observations
        The short rate's AR(1) coefficient, and T. With data they default to the OLS estimate, and to all the dates
        whose future is in the sample; without, to the paper's 0.95 and 100.
    mean
        The rates' true mean, for the "known-mean" estimator on data.
    discount
        The rate a period at which future short rates are discounted in the noncentral moments and the holding-period
        bound; 0 for a discount bond.

    Returns
    -------
    VarianceBounds
        The laws by estimator, and what was observed.

    Notes
    -----
    The perfect-foresight rate ``R*[t]`` is the mean of `term` short rates, from t on.
    If the long rate R is its expectation, then ``var(R) <= var(R*)``. For a Gaussian AR(1) short rate, each estimator
    of these variances is a quadratic form in normal variables, and so has an exact law.

    References
    ----------
    Flavin, M. A. (1983). Excess volatility in the financial markets: a reassessment of the empirical evidence.
    Journal of Political Economy 91, 929-956.

    Examples
    --------
    >>> laws = mcengine.bounds(term=80, rho=0.95, observations=100)
    >>> chance = laws["own-mean"].p_violation  # that a rational long rate breaks the bound
    >>> data = mcengine.read_table(mcengine.example("monthly"))
    >>> found = mcengine.bounds(data["short_rate"], data["long_rate"], term=120)
    >>> verdict = found.observed["own-mean"].verdict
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
    data = align({"short": short, "long": long})
    short_rate = single("short", data["short"])
    long_rate = single("long", data["long"])
    check_regular(short_rate.index)
    rows = len(short_rate)
    least_size = 4 if size is None else size
    needed = term - 1 + least_size
    if rows < needed:
        raise InputError(f"a term of {term} needs at least {needed} rows, got {rows}; is it in the data's periods?")
    size = size or rows - term + 1
    rows = size + term - 1
    short_rate = short_rate.iloc[:rows]
    long_rate = long_rate.iloc[:rows]
    model = _fitted_model(short_rate, long_rate, term, rho, size)

    centre = short_rate.mean() if mean is None else number_between("mean", mean)
    values = {
        name: Estimator(name, term, size).variances((short_rate - centre).to_numpy(), (long_rate - centre).to_numpy())
        for name in ESTIMATORS
        if name != "known-mean" or mean is not None
    }
    high_rho = None
    verdict_rho = model.rho
    if rho is None:
        high_rho = highest_plausible(model.rho, rows)
        verdict_rho = for_verdict(short_rate.to_numpy(), long_rate.to_numpy(), term, model.rho)
    wild = {}
    if volatility_changes(short_rate.to_numpy(), model.rho):
        ratios = {name: bound / variance for name, (variance, bound) in values.items()}
        wild = wild_p_values(short_rate.to_numpy(), dataclasses.replace(model, rho=verdict_rho), ratios)

    held = _holding_period(short_rate, long_rate, model, discount)
    laws, observed = _observe(model, values, high_rho, verdict_rho, wild, _unit_doubts(short_rate, long_rate), held)
    rates, noncentral = noncentral_moments(short_rate, long_rate, term, discount)
    return VarianceBounds(
        model=model,
        laws=laws,
        observed=observed,
        rates=rates,
        noncentral=noncentral,
        holding_period=held,
        high_rho=high_rho,
        verdict_rho=verdict_rho,
    )


def _holding_period(short: pd.Series, long: pd.Series, model: BoundsModel, discount: float) -> HoldingPeriod:
    weights = (1 + discount) ** -np.arange(model.term, dtype=float)
    gamma = 1 - 1 / weights.sum()
    yields = (long - gamma * long.shift(-1)) / (1 - gamma)
    short_sd = float(short.iloc[:-1].std())
    return HoldingPeriod.from_moments(float(yields.std()), short_sd, gamma, model.rho, len(short) - 1)


def _unit_doubts(short: pd.Series, long: pd.Series) -> list[str]:
    """Near zero rates one level can be many times the other, but then it does not also move that much more."""
    size = math.sqrt((long**2).mean() / (short**2).mean())
    movement = long.std() / short.std()
    if 1 / 20 < size < 20 and not (size > 3 and movement > 3):
        return []
    doubt = f"{short.name} and {long.name} differ greatly in size; are both in the same unit, such as per cent a year?"
    warn(doubt)
    return [doubt]


def _fitted_model(short: pd.Series, long: pd.Series, term: int, rho: float | None, size: int) -> BoundsModel:
    for series in (short, long):
        if np.ptp(series.iloc[:size]) == 0:
            raise InputError(f"{series.name} does not vary")
    values = short.to_numpy()
    if rho is None:
        rho = float(kernels.fit_ar(values[None]).parameters[0, 1])
        if not abs(rho) < 1:
            raise InputError(
                f"the short rate's AR(1) coefficient is estimated at {rho:.4f}, which is not stationary; set --rho"
            )
    variance = float(np.var(values[1:] - number_between("rho", rho, -1, 1) * values[:-1], ddof=2))
    return BoundsModel(term=term, rho=rho, observations=size, innovation_variance=variance)


def _observe(
    model: BoundsModel,
    values: dict[str, tuple[float, float]],
    high_rho: float | None,
    verdict_rho: float,
    wild: dict[str, float],
    cautions: list[str],
    held: HoldingPeriod,
) -> tuple[dict[str, EstimatorLaw], dict[str, Observed]]:
    """`values` has each estimator's V and V*.

    `high_rho` is None if rho was given, and `wild` is empty if the exact law gives the verdict.
    """
    other_rhos = set()
    if high_rho is not None:
        other_rhos.add(high_rho)
    if not wild:
        other_rhos.add(verdict_rho)
    others = [dataclasses.replace(model, rho=rho) for rho in other_rhos - {model.rho}]

    def observe(name: str) -> Observed:
        variance, bound = values[name]
        law = laws[name]
        p_values = {model.rho: law.ratio_cdf(bound / variance)}
        p_values |= {other.rho: EstimatorLaw(name, other).ratio_cdf(bound / variance) for other in others}
        p_verdict = wild[name] if wild else p_values[verdict_rho]
        text = verdict_text(variance / bound, p_verdict, verdict_rho, high_rho is None, SAMPLES if wild else 0, held)
        return Observed(
            variance=variance,
            bound=bound,
            difference=bound - variance,
            p_value=p_values[model.rho],
            p_variance=float(law.variance.sf(variance)),
            p_bound=float(law.bound.cdf(bound)),
            p_difference=float(law.difference.cdf(bound - variance)),
            p_value_high_rho=None if high_rho is None else p_values[high_rho],
            p_verdict=p_verdict,
            verdict=sentences(cautioned(cautions), text),
        )

    # One eigenvalue problem gains little from a second core, so the estimators share the cores.
    with threadpoolctl.threadpool_limits(1):
        laws = dict(zip(ESTIMATORS, in_threads(lambda name: EstimatorLaw(name, model), ESTIMATORS), strict=True))
        for name in ("own-mean", "terminal-value"):
            laws[name].share_variance_of(laws["sample-mean"])
        observed = dict(zip(values, in_threads(observe, values), strict=True))
    fragile = [name for name, seen in observed.items() if seen.p_value <= SIGNIFICANCE < seen.p_verdict]
    if fragile and high_rho is not None and not wild:
        warn(
            f"the rejection by {', '.join(fragile)} rests on rho = {model.rho:.3f}, and is gone at "
            f"{verdict_rho:.3f}, which the data also allow; the verdict uses the latter"
        )
    return laws, observed
