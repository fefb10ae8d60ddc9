"""The calibration of `bounds`. Unless a design says otherwise, there are 240 rows and the term is 40."""

import numpy as np

from mcengine import kernels
from mcengine.methods.bounds.estimators import ESTIMATORS, Estimator
from mcengine.methods.bounds.law import BoundsModel, EstimatorLaw
from mcengine.methods.bounds.persistence import for_verdict
from mcengine.methods.bounds.volatility import volatility_changes, wild_p_values
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.design import Design, Trial


def trial(
    rng: np.random.Generator,
    simulation: Simulation,
    rho: float = 0.97,
    rows: int = 240,
    term: int = 40,
    df: float | str = 0,
    garch: tuple[float, float] = (0.0, 0.0),
    excess: float = 1.0,
    momentum: float = 0.0,
    noise: float = 0.0,
    turmoil: float = 1.0,
) -> Trial:
    """The short rate's roots are rho and `momentum`, and it has passing `noise`."""
    slopes = rho + momentum, -rho * momentum
    estimate = 1.0
    while estimate >= 1:  # the command refuses such a sample
        news = samples.shocks(rng, rows + round(10 / (1 - rho)), df)
        news[-rows // 2 : -rows // 3] *= turmoil
        level = samples.autoregression(news * samples.volatility(news, *garch), *slopes)[-rows - 1 :]
        short = level[1:] + noise * rng.standard_normal(rows)
        estimate = float(kernels.fit_ar(short).parameters[1])
    companion = np.array([slopes, [1, 0]])
    now, before = np.mean([np.linalg.matrix_power(companion, ahead)[0] for ahead in range(term)], axis=0)
    long = excess * (now * level[1:] + before * level[:-1] + (short - level[1:]) / term)
    model = BoundsModel(term, for_verdict(short, long, term, estimate), rows - term + 1)
    ratios = {}
    for name in ESTIMATORS[1:]:
        variance, bound = Estimator(name, term, model.observations).variances(short, long)
        ratios[name] = bound / variance
    if volatility_changes(short, estimate):
        return Trial(wild_p_values(short, model, ratios, simulation.count, simulation.seed))
    return Trial({name: EstimatorLaw(name, model).ratio_cdf(ratio) for name, ratio in ratios.items()})


_SHORT = {"rows": 100, "term": 20}

REPLICATIONS = 3000
DESIGNS = {
    "rational": Design("a rational long rate, rho = 0.97 estimated"),
    "unit-root": Design("rho = 0.995, 100 rows, term 20", _SHORT | {"rho": 0.995}),
    "heavy": Design(
        "rho = 0.9, GARCH t(5) shocks, 100 rows, term 20", _SHORT | {"rho": 0.9, "df": 5, "garch": (0.1, 0.85)}
    ),
    "turmoil": Design(
        "rho = 0.95, shocks five times as large for a sixth of 240 rows, term 12",
        {"rho": 0.95, "term": 12, "turmoil": 5.0},
    ),
    "momentum": Design(
        "an AR(2) short rate, roots 0.95 and 0.4, 100 rows, term 20", _SHORT | {"rho": 0.95, "momentum": 0.4}
    ),
    "noisy": Design("rho = 0.97, plus passing noise, 100 rows, term 20", _SHORT | {"noise": 1.0}),
    "placebo": Design("placebo: rho = 0.97 with US unemployment's residuals, 100 rows", _SHORT | {"df": "changes"}),
    "doubled": Design("the long rate moves twice as much, rho = 0.97", {"excess": 2.0}, null_is_true=False),
}
