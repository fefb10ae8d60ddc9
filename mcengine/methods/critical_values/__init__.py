"""Critical values and p-values on demand: exact where a closed form exists, simulated otherwise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of, tail_probability, whole_number
from mcengine.engine.summaries.estimates import sample_quantiles
from mcengine.errors import InputError
from mcengine.kernels.coverage import coverage_tails
from mcengine.kernels.nested_limits import draws_a_path
from mcengine.methods.critical_values import nested_law
from mcengine.methods.critical_values.coverage_law import TESTS as COVERAGE_TESTS
from mcengine.methods.critical_values.coverage_law import CoverageLaw
from mcengine.methods.critical_values.result import CriticalValues, alpha_key
from mcengine.methods.critical_values.split_law import null_law, simulate_maxima, smallest_p_quantiles, trimmed_splits
from mcengine.methods.monte_carlo import TIE, p_value_and_se, simulation_count

ALPHAS = (0.10, 0.05, 0.01)
MOST_REGRESSORS = 200

_NESTED_OPTIONS = {"q", "weights", "split", "scheme", "simulations", "seed"}
_OPTIONS = dict.fromkeys(nested_law.TESTS, _NESTED_OPTIONS) | {
    "min-p": {"q", "weights", "trim", "splits", "observations", "simulations", "seed"},
    **{test: {"observations", "level", "seed"} for test in COVERAGE_TESTS},
}


def critical_values(
    test: str,
    *,
    alpha: float | Sequence[float] = ALPHAS,
    statistic: float | None = None,
    jobs: int | None = None,
    q: int | None = None,
    weights: ArrayLike | None = None,
    split: float | None = None,
    scheme: str | None = None,
    trim: float | None = None,
    splits: int | None = None,
    observations: int | None = None,
    level: float | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    **unknown: object,
) -> CriticalValues:
    """Give a test's critical values, and the p-value of a statistic.

    An option left at None takes the default given below. One that the test does not take raises InputError.

    Parameters
    ----------
    test
        "mse-f", "mse-t", "enc-new" or "enc-t" for nested forecasts at one split; "min-p" for the smallest p-value
        over splits; "uc", "ind" or "cc" for VaR coverage in a finite sample.
    alpha
        The significance level, or several.
    statistic
        An observed value, for its p-value.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    q, weights
        The number of extra regressors (1), or their weights, which are 1 for one-step forecasts with homoskedastic
        errors.
    split, scheme
        The share of the sample before the first forecast, 1 / (1 + P/R) (0.5); and "recursive" (the default),
        "rolling" or "fixed".
    trim, observations, splits
        For "min-p": the share left out at each end (0.1), and either the sample size, all of whose splits are
        searched (10,000), or a number of equally spaced splits.
    level
        For coverage: the VaR's tail probability (0.01). `observations` is then the number of days (250).
    simulations, seed
        For simulated values; by default as many paths as take a second or two, and seed 0.
    unknown
        Any other option is refused, with the nearest name.

    Returns
    -------
    CriticalValues
        Exact where that is possible, and otherwise with standard errors.

    Notes
    -----
    With G and N the limits of the gain from the extra regressors and of their estimation noise (see
    `kernels.nested_limit`), MSE-F tends to 2 G - N, MSE-t to (G - N / 2) / sqrt(N), ENC-NEW to G, and ENC-t to G /
    sqrt(N).

    References
    ----------
    McCracken (2007), and Clark and McCracken (2001).

    Hansen, P. R. and Timmermann, A. Choice of sample split in out-of-sample forecast evaluation. Working paper.

    Examples
    --------
    >>> found = mcengine.critical_values("mse-f", q=3, split=0.4, statistic=2.1)
    >>> at_five_per_cent = found.critical_values["0.05"]
    >>> found.exact
    True
    """
    test = one_of("test", test.lower() if isinstance(test, str) else test, _OPTIONS)
    options: dict[str, Any] = {
        "q": q,
        "weights": weights,
        "split": split,
        "scheme": scheme,
        "trim": trim,
        "splits": splits,
        "observations": observations,
        "level": level,
        "simulations": simulations,
        "seed": seed,
        **unknown,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if refused := given.keys() - _OPTIONS[test]:
        raise InputError(f"{test} does not take {min(refused)}; it takes {', '.join(sorted(_OPTIONS[test]))}")
    alphas = np.array([number_between("alpha", value, 0, 1) for value in np.ravel(alpha).tolist()])
    if not len(alphas):
        raise InputError("give at least one alpha")
    statistic = None if statistic is None else number_between("statistic", statistic)
    if test in nested_law.TESTS:
        return _nested(test, alphas, statistic, jobs, **given)
    if test == "min-p":
        return _smallest_p(alphas, statistic, jobs, **given)
    return _coverage(test, alphas, statistic, **given)


def _keyed(alphas: Floats, values: ArrayLike) -> dict[str, float]:
    keys = map(alpha_key, alphas.tolist())
    one_each = np.broadcast_to(values, alphas.shape).astype(float)
    return dict(zip(keys, one_each.tolist(), strict=True))


def _weights(q: int | None, weights: ArrayLike | None) -> tuple[Floats, dict[str, Any]]:
    if weights is None:
        q = whole_number("q", 1 if q is None else q, 1, MOST_REGRESSORS)
        return np.ones(q), {"q": q}
    values = [number_between("a weight", weight, 0) for weight in np.ravel(weights).tolist()]
    count = whole_number("the number of weights", len(values), 1, MOST_REGRESSORS)
    if q is not None and q != count:
        raise InputError(f"q is {q}, but there are {len(values)} weights")
    return np.array(values), {"q": len(values), "weights": values}


def _enough(count: int, alphas: Floats) -> int:
    tail = np.minimum(alphas, 1 - alphas).min()
    if count * tail < 5:
        raise InputError(
            f"{count:,} simulations are too few for alpha = {tail:g}; ask for {math.ceil(5 / tail):,} or more"
        )
    return count


def _nested(
    test: str,
    alphas: Floats,
    statistic: float | None,
    jobs: int | None,
    q: int | None = None,
    weights: ArrayLike | None = None,
    split: float = 0.5,
    scheme: str = "recursive",
    simulations: int | None = None,
    seed: int = 0,
) -> CriticalValues:
    weights, settings = _weights(q, weights)
    split = number_between("split", split, 0, 1)
    scheme = one_of("scheme", scheme, nested_law.SCHEMES)
    if scheme == "rolling" and split < 0.001:
        raise InputError(f"the rolling scheme needs a split of at least 0.001, got {split:g}")
    settings |= {"split": split, "scheme": scheme}
    if law := nested_law.exact_law(test, scheme, split, weights):
        p_value, p_value_se = (None, None) if statistic is None else (float(law.sf(statistic)), 0.0)
        return CriticalValues(
            test=test,
            settings=settings,
            critical_values=_keyed(alphas, law.isf(alphas)),
            standard_errors=_keyed(alphas, 0),
            simulations=None,
            statistic=statistic,
            p_value=p_value,
            p_value_se=p_value_se,
        )
    cost = (draws_a_path(scheme, split) + 60) * len(weights)
    count = _enough(simulation_count(simulations, cost, 10**6), alphas)
    draws = nested_law.simulate_nested(test, scheme, split, weights, count, seed, jobs)
    values, errors = sample_quantiles(draws, 1 - alphas)
    p_value, p_value_se = (None, None) if statistic is None else p_value_and_se(statistic, draws)
    return CriticalValues(
        test=test,
        settings=settings,
        critical_values=_keyed(alphas, values),
        standard_errors=_keyed(alphas, errors),
        simulations=count,
        statistic=statistic,
        p_value=p_value,
        p_value_se=p_value_se,
    )


def _smallest_p(
    alphas: Floats,
    statistic: float | None,
    jobs: int | None,
    q: int | None = None,
    weights: ArrayLike | None = None,
    trim: float = 0.1,
    observations: int | None = None,
    splits: int | None = None,
    simulations: int | None = None,
    seed: int = 0,
) -> CriticalValues:
    weights, settings = _weights(q, weights)
    if statistic is not None:
        number_between("the statistic of min-p, a p-value,", statistic, 0, 1)
    if splits is None:
        n = whole_number("observations", 10_000 if observations is None else observations, 2, 10**6)
        points = trimmed_splits(n, trim)
    elif observations is None:
        n = 10**12
        trim = number_between("trim", trim, 1e-9, 0.5)
        if whole_number("splits", splits, 1, 10**6) > 1:
            fractions = np.linspace(trim, 1 - trim, splits)
        else:
            fractions = np.array([0.5])
        points = np.round(n * fractions).astype(np.int64)
    else:
        raise InputError("give observations or splits, not both")
    settings |= {"trim": trim, "splits": len(points)}
    maxima = simulate_maxima(n, points, weights, simulations, 10**6, seed, jobs)
    upper_points, their_errors = sample_quantiles(maxima, 1 - alphas)
    values, errors = smallest_p_quantiles(weights, upper_points, their_errors)
    p_value = p_value_se = None
    if statistic is not None:
        p_value, p_value_se = p_value_and_se(null_law(weights).isf(statistic), maxima)
    count = _enough(len(maxima), alphas)
    return CriticalValues(
        test="min-p",
        settings=settings,
        critical_values=_keyed(alphas, values),
        standard_errors=_keyed(alphas, errors),
        simulations=count,
        statistic=statistic,
        p_value=p_value,
        p_value_se=p_value_se,
    )


def _rounding_of(statistic: float) -> float:
    """Half a unit of its last digit. Our tables show three decimals, and other output six digits."""
    for decimals in (3, 4):
        if round(statistic, decimals) == statistic:
            return 0.5 * 10.0**-decimals
    return 5e-6 * max(1, statistic / 10)


def _coverage(
    test: str, alphas: Floats, statistic: float | None, observations: int = 250, level: float = 0.01, seed: int = 0
) -> CriticalValues:
    days = whole_number("observations", observations, 2)
    level = tail_probability("level", level)
    law = CoverageLaw(test, days, level, seed)
    values = [law.quantile(1 - alpha) for alpha in alphas]
    p_value = p_value_se = None
    if statistic is not None:
        # A statistic copied from printed output has been rounded, which must not move it past its own atom.
        cut = statistic - _rounding_of(statistic)
        if law.draws is None:
            p_value = float(coverage_tails(days, level, np.full(3, cut))[COVERAGE_TESTS.index(test)])
            p_value_se = 0.0
        else:
            p_value, p_value_se = p_value_and_se(cut, law.draws)
    errors: ArrayLike = 0
    simulations = None
    if law.draws is not None:
        _, errors = sample_quantiles(law.draws, 1 - alphas)
        simulations = _enough(len(law.draws), alphas)
    return CriticalValues(
        test=test,
        settings={"observations": days, "level": level},
        critical_values=_keyed(alphas, values),
        standard_errors=_keyed(alphas, errors),
        simulations=simulations,
        statistic=statistic,
        p_value=p_value,
        p_value_se=p_value_se,
        sizes=_keyed(alphas, [law.p_value(value + 2 * TIE) for value in values]),
        sizes_at_or_above=_keyed(alphas, [law.p_value(value) for value in values]),
    )
