"""The calibration of `revision`. Unless a design says otherwise, 1,000 days are fitted and 1,000 tested."""

import numpy as np

from mcengine.arrays import Floats
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.revision import revision, revision_forecasts
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial


def _of_an_ar(rng: np.random.Generator, days: int, df: float | str, slope: float) -> Floats:
    """Optimal forecasts at three horizons."""
    y = samples.autoregression(samples.shocks(rng, samples.BURN_IN + days, df), slope)[-days - 2 :]
    return np.column_stack([slope**ahead * y[3 - ahead :][:days] for ahead in (1, 2, 3)])


def _of_changing_variance(rng: np.random.Generator, days: int, df: float | str) -> Floats:
    """Likewise."""
    revisions = samples.shocks(rng, 3 * days, df).reshape(days, 3) * np.exp(0.5 * rng.standard_normal((days, 1)))
    return revisions.cumsum(axis=1)[:, ::-1]


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    model: str = "garch",
    days: int = 1000,
    df: float | str = 0,
    garch: tuple[float, float] = (0.08, 0.9),
    mean: tuple[float, ...] = (0.0,),
    in_sample: bool = False,
) -> Trial:
    if model in ("optimal", "given"):
        forecasts = _of_an_ar(rng, days, df, mean[0]) if model == "optimal" else _of_changing_variance(rng, days, df)
        plain = revision_forecasts(forecasts, simulations=simulation.count, seed=simulation.seed)
        return Trial({"revisions": plain.p_verdict, "5% VaR": 1.0, "1% VaR": 1.0})
    news = samples.shocks(rng, samples.BURN_IN + 2 * days, df)
    y = samples.autoregression(news * samples.volatility(news, *garch), *mean)[samples.BURN_IN :]
    # A normal VaR is wrong for t errors. The verdict on the revisions is the same either way.
    errors = "resampled" if df else "normal"
    found = revision(
        y[:days] if in_sample else y,
        model,
        train=days,
        errors=errors,
        in_sample=in_sample,
        simulations=simulation.count,
        seed=simulation.seed,
        jobs=1,
    )
    coverage = {f"{test.level:.0%} VaR": test.p_verdict for test in found.coverage.values()}
    return Trial({"revisions": found.p_verdict} | coverage, any(test.cautions for test in found.coverage.values()))


_ARCH = {"model": "arch", "garch": (0.5, 0.0)}
_PLAIN_AR = {"model": "ar", "garch": (0, 0), "days": 200}
_REVISIONS = ("revisions",)

REPLICATIONS = 3500
DESIGNS = {
    "garch": Design("GARCH(0.08, 0.90), normal errors"),
    "garch-t": Design("the same, t(6) errors", {"df": 6}),
    "arch-t": Design("ARCH(0.5), t(6) errors", _ARCH | {"df": 6}),
    "short": Design("GARCH(0.10, 0.895), t(4) errors, 300 + 300 days", {"df": 4, "garch": (0.1, 0.895), "days": 300}),
    "ar": Design("AR(0.5), normal errors, 200 + 200", {"model": "ar", "mean": (0.5,), "garch": (0, 0), "days": 200}),
    "ar-garch": Design(
        "AR(0.95), GARCH t(6) errors, 200 + 200",
        {"model": "ar", "mean": (0.95,), "df": 6, "garch": (0.2, 0.75), "days": 200},
        verdicts=_REVISIONS,
    ),
    "in-sample": Design(
        "ARCH(0.5), t(6) errors, 500 days in sample", _ARCH | {"df": 6, "days": 500, "in_sample": True}
    ),
    "given": Design(
        "40 optimal forecasts, given, of changing variance", {"model": "given", "days": 40}, verdicts=_REVISIONS
    ),
    "given-skewed": Design(
        "60 optimal forecasts of an AR(0.8), given, exponential shocks",
        {"model": "optimal", "days": 60, "mean": (0.8,), "df": "exponential"},
        verdicts=_REVISIONS,
    ),
    "ar-skewed": Design(
        "AR(0.98), exponential errors, 200 + 200", _PLAIN_AR | {"mean": (0.98,), "df": "exponential"}, True, _REVISIONS
    ),
    "placebo-ar": Design(
        "placebo: AR(0.5) with US unemployment's residuals, 200 + 200", _PLAIN_AR | {"mean": (0.5,), "df": "changes"}
    ),
    "placebo-garch": Design("placebo: GARCH(0.08, 0.90) with the Australian dollar's residuals", {"df": "AUD"}),
    "arch-on-garch": Design("ARCH(1) fitted to GARCH(0.15, 0.80)", {"model": "arch", "garch": (0.15, 0.8)}, False),
    "ar-on-ar2": Design(
        "AR(1) fitted to AR(0.5, 0.25), 200 + 200",
        {"model": "ar", "mean": (0.5, 0.25), "garch": (0, 0), "days": 200},
        null_is_true=False,
        verdicts=_REVISIONS,
    ),
}
