"""The optimal-revision test on a user's series, or on a user's own forecasts at several horizons."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from mcengine.checks import one_of, whole_number
from mcengine.data.kinds import SeriesLike, TableLike
from mcengine.data.series import align, check_regular, single, warn
from mcengine.errors import InputError
from mcengine.methods.backtest import Backtests, backtest_arrays, checked_levels
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.monte_carlo import Simulation, largest_p_value, p_value_and_se, simulation_count
from mcengine.methods.returns import as_returns
from mcengine.methods.revision.models import FittedModels, RevisionDesign
from mcengine.methods.revision.own_model import Model, own_model_test
from mcengine.methods.revision.regression import revision_regression, sign_test
from mcengine.methods.revision.result import ForecastRevisionTest, RevisionTest
from mcengine.methods.revision.verdicts import coverage_draws, revision_laws
from mcengine.threads import simulate

_SHORT_GARCH_SAMPLE = 500


def revision(
    series: SeriesLike,
    model: str | Model,
    *,
    train: int | None = None,
    order: int = 1,
    horizon: int = 3,
    errors: str = "normal",
    weighted: bool = True,
    level: float | Sequence[float] = (0.05, 0.01),
    prices: bool = False,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    in_sample: bool = False,
) -> RevisionTest:
    """Fit a model to the first `train` values, and test whether its later forecast revisions are predictable.

    Parameters
    ----------
    series
        The observations, oldest first.
    model, order
        "ar" (with a constant), "arch" or "garch" (both with mean zero; GARCH is always of order 1, 1). Or your own
        `Model`, for which `order`, `errors` and `level` do not apply.
    train
        How many of the first are fitted on.
    horizon
        The longest forecast horizon, H.
    errors
        "normal", or "resampled" residuals, for the VaR's quantile and the strict and adjusted p-values. The verdict
        on the revisions always uses the series' own errors.
    weighted
        Weight the test regression of ARCH and GARCH by the inverse of the previous day's variance.
    level
        The VaR levels of the coverage tests.
    prices
        The series holds prices; returns are then 100 times their log differences.
    simulations, seed
        Series simulated and refitted; by default 10,000, or fewer for very long samples, or 999 of your own model.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    in_sample
        Test the days that the model was fitted on too. `train` is then all of them by default.

    Returns
    -------
    RevisionTest
        The statistic, its p-values and the verdict.

    Notes
    -----
    With f[h] the forecast of one day made h days before, the last revision is regressed on what was known earlier::

        f[1] - f[2] = a + b f[H] + sum over j = 2 .. H - 1 of c[j] (f[j] - f[j+1]) + error

    F tests that all H coefficients are zero. For AR, f is the mean; for ARCH and GARCH, the standard deviation.
    Its law is simulated from the fitted model.

    References
    ----------
    Hoogerheide, L., Ravazzolo, F. and van Dijk, H. K. (2011). Backtesting Value-at-Risk using forecasts for multiple
    horizons. Tinbergen Institute Discussion Paper 2011-131/4.

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("daily"))
    >>> found = mcengine.revision(data["return"], "garch", train=1000, errors="resampled", simulations=500)
    >>> p_value = found.p_verdict
    >>> list(found.parameters)
    ['omega', 'alpha1', 'beta']
    """
    y = as_returns(series, prices, levels_expected=model not in ("arch", "garch"))
    check_regular(y.index)
    if train is None and not in_sample:
        raise InputError("give train, the number of values to fit on; or test in sample")
    train = len(y) if train is None else whole_number("train", train)
    horizon = whole_number("horizon", horizon, 2, 60)
    if not isinstance(model, str):
        if order != 1 or errors != "normal":
            raise InputError("order and errors apply to the built-in models only")
        simulation = Simulation(simulation_count(999 if simulations is None else simulations, 1, 0), seed, jobs)
        return own_model_test(y.to_numpy(), Model.of(model), train, horizon, weighted, bool(in_sample), simulation)
    resampled = one_of("errors", errors, ("normal", "resampled")) == "resampled"
    design = RevisionDesign(
        model,
        train=train,
        length=len(y),
        order=whole_number("order", order, 1, 50),
        horizon=horizon,
        weighted=weighted,
        resampled=resampled,
        in_sample=bool(in_sample),
    )
    levels = checked_levels(level)
    cost = len(y) * (20 + design.horizon**2 + 5 * design.order**2)
    count = simulation_count(simulations, cost, 2000 if in_sample else 10_000)
    fit = FittedModels(y.to_numpy()[None], design)
    if not np.isfinite(fit.parameters).all():
        raise InputError(
            f"{model} cannot be fitted to the first {design.train:,} values of {y.name}; do they vary enough?"
        )
    statistic = float(fit.statistic()[0])
    p_strict = p_strict_se = p_adjusted = p_adjusted_se = p_verdict = p_verdict_se = math.nan
    used = verdict_samples = 0
    if math.isfinite(statistic):
        null = simulate(lambda rng, size: fit.null_statistics(rng, 0, size), count, seed, 256, jobs)
        if not in_sample:
            p_strict, p_strict_se = p_value_and_se(statistic, null[:, 0])
        p_adjusted, p_adjusted_se = p_value_and_se(statistic, null[:, 1])
        used = int((~np.isnan(null[:, 1])).sum())
        laws = revision_laws(y.to_numpy(), design, Simulation(count, seed, jobs))
        p_verdict, p_verdict_se, verdict_samples = largest_p_value(statistic, laws)
        if model == "ar" and not resampled and not in_sample:
            p_strict = float(fit.f_distribution_p_value(np.array(statistic)))
            p_strict_se = 0.0
        if used < 0.9 * count:
            warn(
                f"the test is not identified on {count - used:,} of {count:,} refitted series, which are "
                f"left out; the dynamics are weak"
            )
    later = y.to_numpy()[design.first :]
    lags = min(4, (len(later) - 2) // 2)
    coverage_count = min(count, 2000) if simulations is None else count
    refitted = coverage_draws(fit, levels, lags, Simulation(coverage_count, seed, jobs))
    risks = {f"var_{a:g}": RiskForecasts(later, -fit.quantile(a)[0], a, dates=y.index[design.first :]) for a in levels}
    tests = {
        name: backtest_arrays(risk, lags, simulations, seed, jobs, refitted[:, index])
        for index, (name, risk) in enumerate(risks.items())
    }
    if model == "garch" and not in_sample and train < _SHORT_GARCH_SAMPLE:
        caution = (
            f"a GARCH model is poorly known from {train:,} values, so this p-value may be too small: with heavy tails "
            "and persistence near 1 the test rejects up to 9% of true models"
        )
        tests = {name: dataclasses.replace(test, cautions=[caution]) for name, test in tests.items()}
    return RevisionTest(
        model=model,
        parameters=fit.named_parameters(0),
        train=design.train,
        observations=len(later) + 1 if design.in_sample else len(later),  # in sample, the next day is a target too
        horizon=design.horizon,
        statistic=statistic,
        p_strict=p_strict,
        p_strict_se=p_strict_se,
        p_adjusted=p_adjusted,
        p_adjusted_se=p_adjusted_se,
        simulations=used,
        coverage=Backtests(tests, risks),
        p_verdict=p_verdict,
        p_verdict_se=p_verdict_se,
        verdict_samples=verdict_samples,
        in_sample=design.in_sample,
    )


def revision_forecasts(
    forecasts: TableLike, weights: "SeriesLike | None" = None, *, simulations: int | None = None, seed: int = 0
) -> ForecastRevisionTest:
    """Test whether the revisions of ready-made forecasts are predictable.

    Parameters
    ----------
    forecasts
        Row t holds the forecasts of one target, made 1, 2, ... H periods before.
    weights
        A positive weight for each row of the regression.
    simulations, seed
        For the verdict: the larger of the F test's p-value and that from giving the last revisions random signs.

    Returns
    -------
    ForecastRevisionTest
        The statistic, its p-values and the verdict.

    Notes
    -----
    The regression is that of `revision`.

    References
    ----------
    Patton and Timmermann (2011). Forecast rationality tests based on multi-horizon bounds.
    """
    data = align({"forecast": forecasts, "weights": weights})
    f = data["forecast"].to_numpy()
    names = list(data["forecast"].columns)
    n, horizon = f.shape
    if horizon < 2 or n <= horizon + 1:
        raise InputError(f"the test needs two or more horizons and more rows than that; got {horizon} and {n}")
    w = np.ones(n) if weights is None else single("weights", data["weights"]).to_numpy()
    if w.min() <= 0:
        raise InputError("weights must be positive")
    x, coefficients, statistic = revision_regression(f, w)
    if math.isnan(statistic):
        raise InputError(f"the test is not identified: {', '.join(names)} do not differ, or differ by a fixed rule")
    last = f[:, 0] - f[:, 1]
    root = np.sqrt(w)
    basis = np.linalg.qr(x * root[:, None])[0]
    scores = basis * (root * (last - x @ coefficients))[:, None]
    fitted = basis.T @ (root * last)
    wald = fitted @ np.linalg.lstsq(scores.T @ scores, fitted, rcond=None)[0] * (n - horizon) / n
    labels = ["constant", names[-1], *(f"{a} - {b}" for a, b in itertools.pairwise(names[1:]))]
    p_values = special.fdtrc(horizon, n - horizon, [statistic, wald / horizon]).tolist()
    count = simulation_count(simulations, 4 * n, 10_000)
    # Random signs allow for changing variance, and the F distribution for skewness.
    p_verdict, p_verdict_se = max(sign_test(x, w * last, Simulation(count, seed)), (p_values[0], 0.0))
    return ForecastRevisionTest(
        observations=n,
        horizon=horizon,
        statistic=float(statistic),
        p_strict=p_values[0],
        p_robust=p_values[1],
        coefficients=dict(zip(labels, coefficients.tolist(), strict=True)),
        p_verdict=p_verdict,
        p_verdict_se=p_verdict_se,
        verdict_samples=count,
    )
