"""The calibration of `intervals`, on changes that are AR(0.3, 0.2) with ARCH(0.3) errors."""

import numpy as np

from mcengine.methods.intervals.bootstrap import with_verdicts
from mcengine.methods.intervals.limits import interval
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial

_LAGS = 12


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    train: int = 300,
    test: int = 130,
    df: float | str = 0,
    arch: float = 0.3,
    mean: tuple[float, ...] = (0.3, 0.2),
    late_scale: float = 1.0,
    estimator: str = "z4",
) -> Trial:
    """`train` counts the levels, lags included."""
    news = samples.shocks(rng, samples.BURN_IN + train + test, df)
    errors = news * samples.volatility(news, arch, 0.0)
    errors[len(errors) - test :] *= late_scale
    levels = np.cumsum(samples.autoregression(errors, *mean)[samples.BURN_IN :])
    raw = RawEstimators(levels - levels.max() - 1, train - 2 * _LAGS - 1, _LAGS, _LAGS)  # negative, to skip the logs
    found = {coverage: interval(raw, coverage, [estimator], False) for coverage in (0.5, 0.8)}
    judged = with_verdicts(raw, found, [estimator], False, simulation)
    return Trial({f"{coverage:.0%}": one.p_verdict or 1.0 for coverage, one in judged.items()})


REPLICATIONS = 2500
DESIGNS = {
    "medium": Design("z4, 300 + 130 months"),
    "long": Design("z4, 600 + 240 months", {"train": 600, "test": 240}),
    "short": Design("z4, t(4) errors, 150 + 60 months", {"train": 150, "test": 60, "df": 4}),
    "persistent": Design("z4, AR(0.95) changes, 300 + 130 months", {"mean": (0.95,)}),
    "in-sample": Design("z4, 300 months in sample", {"test": 0}),
    "normal": Design("z2, 300 + 130 months", {"estimator": "z2"}),
    "placebo": Design("placebo: z4 with US unemployment's residuals, 300 + 130 months", {"df": "changes"}),
    "wider": Design("z4, 300 + 130 months, the scale rises by 40%", {"late_scale": 1.4}, null_is_true=False),
    "wider-long": Design("the same, 600 + 240", {"late_scale": 1.4, "train": 600, "test": 240}, null_is_true=False),
    "constant": Design("z6, which ignores the dynamics", {"estimator": "z6"}, null_is_true=False),
}
