"""Both models' errors, with the bootstrap behind the verdict: from regressors, components or ready-made forecasts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.errors import InputError
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.split.bootstrap import NullModel
from mcengine.methods.split.doubts import horizon_slip, persistent_and_endogenous
from mcengine.methods.split.factors import factor_errors, principal_components
from mcengine.methods.split.nested import SplitDesign, nested_errors, regression_eigenvalues
from mcengine.methods.split.ready_made import StandIns, common_eigenvalues
from mcengine.methods.split.search import Comparison
from mcengine.threads import simulate

_MOST_HELD = 200_000_000  # numbers; the components are extracted once, for all samples at a time


def _draws(draw: Callable[[np.random.Generator, int], Floats], numbers_each: int, simulation: Simulation) -> Floats:
    block = int(np.clip(200_000 // numbers_each // 8 * 8, 8, 256))
    return simulate(draw, simulation.count, simulation.seed, block, simulation.jobs)


def _cautions(x: Floats, target: Floats, model: NullModel, horizon: int) -> list[str]:
    future = target[horizon:]
    if slip := horizon_slip(target, future - x @ np.linalg.lstsq(x, future, rcond=None)[0], horizon):
        return [slip]
    if model.has_own_lags and horizon > 1 and model.errors.weights[-1] > 0.5 and model.errors.autocorrelation:
        return [
            "lags of a summed target leave its errors autocorrelated, so the p-value is too small: on such data the "
            "test rejects 7 to 10% of true nulls; a benchmark with the latest one-period values does better"
        ]
    if model.errors.autocorrelation < -0.25 and horizon == 1:
        return [
            f"the errors have autocorrelation {model.errors.autocorrelation:.2f}, which makes the test conservative, "
            "with little power; add --target-lags"
        ]
    return []


def from_regressors(
    x: Floats, target: Floats, small: int, dates: pd.Index, design: SplitDesign, simulation: Simulation
) -> Comparison:
    """`x` has a constant first, the benchmark's `small` columns in all, and `target`'s rows."""
    known, future = x[: -design.horizon], target[design.horizon :]
    benchmark, large = (errors[0] for errors in nested_errors(known[None], future[None], small, design.horizon))
    model = NullModel(x[:, 1:], target, small - 1, design)
    draws = _draws(model.draw, x.size, simulation)
    if np.isnan(draws).mean() > 0.5:
        raise InputError("the regressors are too nearly collinear to bootstrap; leave one out, or raise trim")
    return Comparison(
        dates=dates,
        benchmark=benchmark,
        large=large,
        eigenvalues=regression_eigenvalues(known, future, small, design.hac_lags),
        design=design,
        bootstrap=draws,
        cautions=_cautions(known, target, model, design.horizon),
    )


def from_components(
    x: Floats,
    target: Floats,
    small: int,
    panel: Floats,
    factors: int,
    scale: bool,
    dates: pd.Index,
    design: SplitDesign,
    simulation: Simulation,
) -> Comparison:
    """The same with a panel, which lacks the last `horizon` rows. Its bootstrap holds every regressor as it is.

    That misses a predictor's endogeneity, so where there is some, the components also go through the VAR
    bootstrap as if they were observed, and the law with the higher 5% point is used.
    """
    horizon = design.horizon
    if simulation.count * len(x) > _MOST_HELD:
        raise InputError(f"with factors and {len(x):,} rows, bootstrap can be at most {_MOST_HELD // len(x):,}")
    known = x[:-horizon]
    components = principal_components(panel, factors, scale)
    whole = np.hstack((x, np.pad(components, ((0, horizon), (0, 0)), "edge")))
    model = NullModel(whole[:, 1:], target, small - 1, design)
    targets = np.vstack([target[horizon:], _draws(model.targets, len(x), simulation)])
    large = factor_errors(known, panel, targets, factors, scale, horizon, int(design.splits[0]))
    if np.isnan(large[0, design.splits[0] :]).any():
        raise InputError("the factors are collinear with the other regressors")
    benchmarks, eigenvalues, maxima = [], [], []
    for first in range(0, len(targets), 64):
        rows = slice(first, first + 64)
        repeated = np.broadcast_to(known[:, :small], (*targets[rows].shape, small))
        benchmarks.append(nested_errors(repeated, targets[rows], small, horizon)[0])
        eigenvalues.append(regression_eigenvalues(whole[:-horizon], targets[rows], small, design.hac_lags))
        maxima.append(design.pivotal_maximum(benchmarks[-1], large[rows], eigenvalues[-1]))
    laws = [np.concatenate(maxima)[1:]]
    if any(persistent_and_endogenous(column, target, horizon) for column in whole[:, small:].T):
        laws.append(_draws(model.draw, whole.size, simulation))
    return Comparison(
        dates=dates,
        benchmark=benchmarks[0][0],
        large=large[0],
        eigenvalues=eigenvalues[0][0],
        design=design,
        bootstrap=max(laws, key=lambda draws: np.nanquantile(draws, 0.95)),
        cautions=_cautions(whole[:-horizon], target, model, horizon),
    )


def from_forecasts(
    target: Floats,
    forecasts: tuple[Floats, Floats],
    train: int,
    q: int,
    dates: pd.Index,
    design: SplitDesign,
    simulation: Simulation,
) -> Comparison:
    """`forecasts` are the benchmark's and the larger model's."""
    benchmark, large = (np.r_[np.full(train, np.nan), target - predicted] for predicted in forecasts)
    stand_ins = StandIns(benchmark, large, train, q, design)
    cautions = [slip] if (slip := horizon_slip(target, large[train:], design.horizon)) else []
    return Comparison(
        dates=dates,
        benchmark=benchmark,
        large=large,
        eigenvalues=common_eigenvalues(benchmark, large, train, q, design.hac_lags),
        design=design,
        bootstrap=_draws(stand_ins.draw, len(large) * (q + 2), simulation),
        cautions=cautions,
    )
