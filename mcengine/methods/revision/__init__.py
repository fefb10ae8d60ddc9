"""The optimal-revision test on a user's series, or on a user's own forecasts at several horizons."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.checks import one_of, whole_number
from mcengine.data.kinds import SeriesLike, TableLike
from mcengine.data.series import align, check_regular, single, warn
from mcengine.engine.execution.threads import simulate
from mcengine.errors import InputError
from mcengine.methods.backtest import Backtests, backtest_arrays, checked_levels
from mcengine.methods.monte_carlo import Simulation, p_value_and_se, simulation_count
from mcengine.methods.returns import as_returns
from mcengine.methods.revision.models import FittedModels, RevisionDesign
from mcengine.methods.revision.result import ForecastRevisionTest, RevisionTest
from mcengine.methods.revision.verdicts import coverage_draws, revision_draws


def revision(
    series: SeriesLike,
    model: str,
    *,
    train: int,
    order: int = 1,
    horizon: int = 3,
    errors: str = "normal",
    weighted: bool = True,
    level: float | Sequence[float] = (0.05, 0.01),
    prices: bool = False,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> RevisionTest:
    """Fit a model to the first `train` values, and test whether its later forecast revisions are predictable.

    Parameters
    ----------
    model, order
        "ar" (with a constant), "arch" or "garch" (both with mean zero; GARCH is always of order 1, 1).
    horizon
        The longest forecast horizon, H.
    errors
        "normal", or "resampled" residuals, for the VaR's quantile and the strict and adjusted p-values. The verdict
        on the revisions always uses the series' own errors.
    weighted
        Weight the test regression of ARCH and GARCH by the inverse of the previous day's variance.
    level
        The VaR levels of the coverage tests.
    simulations, seed
        Series simulated and refitted; by default 10,000, or fewer for very long samples.
    """
    y = as_returns(series, prices, levels_expected=model == "ar")
    check_regular(y.index)
    resampled = one_of("errors", errors, ("normal", "resampled")) == "resampled"
    design = RevisionDesign(
        model,
        train=whole_number("train", train),
        length=len(y),
        order=whole_number("order", order, 1, 50),
        horizon=whole_number("horizon", horizon, 2, 60),
        weighted=weighted,
        resampled=resampled,
    )
    levels = checked_levels(level)
    count = simulation_count(simulations, len(y) * (20 + design.horizon**2 + 5 * design.order**2), 10_000)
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
        p_strict, p_strict_se = p_value_and_se(statistic, null[:, 0])
        p_adjusted, p_adjusted_se = p_value_and_se(statistic, null[:, 1])
        used = int((~np.isnan(null[:, 1])).sum())
        own = revision_draws(y.to_numpy(), design, Simulation(count, seed, jobs))
        p_verdict, p_verdict_se = p_value_and_se(statistic, own)
        verdict_samples = int((~np.isnan(own)).sum())
        if model == "ar" and not resampled:
            p_strict = float(fit.f_distribution_p_value(np.array(statistic)))
            p_strict_se = 0.0
        if used < 0.9 * count:
            warn(
                f"the test is not identified on {count - used:,} of {count:,} refitted series, which are "
                f"left out; the dynamics are weak"
            )
    later = y.to_numpy()[design.train :]
    lags = min(4, (len(later) - 2) // 2)
    refitted = coverage_draws(
        fit, levels, lags, Simulation(min(count, 2000) if simulations is None else count, seed, jobs)
    )
    tests = {
        f"var_{a:g}": backtest_arrays(
            later, -fit.quantile(a)[0], a, None, lags, simulations, seed, jobs, refitted[:, index]
        )
        for index, a in enumerate(levels)
    }
    return RevisionTest(
        model=model,
        parameters=fit.named_parameters(0),
        train=design.train,
        observations=len(later),
        horizon=design.horizon,
        statistic=statistic,
        p_strict=p_strict,
        p_strict_se=p_strict_se,
        p_adjusted=p_adjusted,
        p_adjusted_se=p_adjusted_se,
        simulations=used,
        coverage=Backtests(tests),
        p_verdict=p_verdict,
        p_verdict_se=p_verdict_se,
        verdict_samples=verdict_samples,
    )


def revision_forecasts(forecasts: TableLike, weights: "SeriesLike | None" = None) -> ForecastRevisionTest:
    """Patton and Timmermann's regression. Row t holds the forecasts of one target, made 1, 2, ... H periods before."""
    data = align({"forecast": forecasts, "weights": weights})
    f = data["forecast"].to_numpy()
    names = list(data["forecast"].columns)
    n, horizon = f.shape
    if horizon < 2 or n <= horizon + 1:
        raise InputError(f"the test needs two or more horizons and more rows than that; got {horizon} and {n}")
    w = np.ones(n) if weights is None else single("weights", data["weights"]).to_numpy()
    if w.min() <= 0:
        raise InputError("weights must be positive")
    x = np.column_stack([np.ones(n), f[:, -1], f[:, 1:-1] - f[:, 2:]])
    last = f[:, 0] - f[:, 1]
    coefficients, explained, residual = (part[0] for part in kernels.least_squares(x[None], last[None], w[None]))
    if (
        not residual > 1e-20 * (w @ f[:, 0] ** 2)
        or np.abs(x[:, 2:]).max(axis=0).min(initial=np.inf) < 1e-12 * np.abs(f).max()
    ):
        raise InputError(f"the test is not identified: {', '.join(names)} do not differ, or differ by a fixed rule")
    statistic = explained / horizon / (residual / (n - horizon))
    root = np.sqrt(w)
    basis = np.linalg.qr(x * root[:, None])[0]
    scores = basis * (root * (last - x @ coefficients))[:, None]
    fitted = basis.T @ (root * last)
    wald = fitted @ np.linalg.lstsq(scores.T @ scores, fitted, rcond=None)[0] * (n - horizon) / n
    labels = ["constant", names[-1], *(f"{a} - {b}" for a, b in itertools.pairwise(names[1:]))]
    p_values = special.fdtrc(horizon, n - horizon, [statistic, wald / horizon]).tolist()
    return ForecastRevisionTest(
        observations=n,
        horizon=horizon,
        statistic=float(statistic),
        p_strict=p_values[0],
        p_robust=p_values[1],
        coefficients=dict(zip(labels, coefficients.tolist(), strict=True)),
    )
