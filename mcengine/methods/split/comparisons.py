"""Both models' errors, with the bootstrap behind the verdict: from regressors, components or ready-made forecasts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.errors import InputError
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.overlap import autocorrelations
from mcengine.methods.split.bootstrap import HeldTarget, NullModel
from mcengine.methods.split.doubts import drift_caution, drifts, horizon_slip, persistent_and_endogenous
from mcengine.methods.split.factors import factor_errors, principal_components
from mcengine.methods.split.nested import SplitDesign, nested_errors, regression_eigenvalues
from mcengine.methods.split.ready_made import StandIns, common_eigenvalues
from mcengine.methods.split.search import Comparison
from mcengine.threads import simulate

_MOST_HELD = 200_000_000  # numbers; the components are extracted once, for all samples at a time


def _draws(draw: Callable[[np.random.Generator, int], Floats], numbers_each: int, simulation: Simulation) -> Floats:
    block = int(np.clip(200_000 // numbers_each // 8 * 8, 8, 256))
    return simulate(draw, simulation.count, simulation.seed, block, simulation.jobs)


def _with_target_held(
    x: Floats, target: Floats, small: int, model: NullModel, design: SplitDesign, simulation: Simulation
) -> list[Floats]:
    """The second bootstrap's draws. It has none if a predictor under test cannot be redrawn."""
    if model.past_is_tested:
        return []
    held = HeldTarget(x, target, small, design)
    return [_draws(held.draw, x.size, simulation)] if held.predictors.all_redrawn else []


def _cautions(x: Floats, target: Floats, small: int, horizon: int, held: bool, past_is_tested: bool) -> list[str]:
    known = x[:-horizon]
    future = target[horizon:]
    residuals = future - known @ np.linalg.lstsq(known, future, rcond=None)[0]
    if slip := horizon_slip(target, residuals, horizon):
        return [slip]
    if not past_is_tested and drifts(residuals, horizon):
        if not held:
            return [drift_caution("a dummy or a trend")]
        if any(persistent_and_endogenous(column, target, horizon) for column in x[:, small:].T):
            return [drift_caution("a persistent predictor whose shocks go with the errors")]
    if horizon > 1:
        return []
    autocorrelation = autocorrelations(residuals, 1)[1]
    if autocorrelation < -0.25:
        return [
            f"the errors have autocorrelation {autocorrelation:.2f}, which makes the test conservative, "
            "with little power; add --target-lags"
        ]
    return []


def from_regressors(
    x: Floats, target: Floats, small: int, dates: pd.Index, design: SplitDesign, simulation: Simulation
) -> Comparison:
    """`x` has a constant first, the benchmark's `small` columns in all, and `target`'s rows."""
    known = x[: -design.horizon]
    future = target[design.horizon :]
    benchmark, large = (errors[0] for errors in nested_errors(known[None], future[None], small, design.horizon))
    model = NullModel(x[:, 1:], target, small - 1, design)
    draws = _draws(model.draw, x.size, simulation)
    if np.isnan(draws).mean() > 0.5:
        raise InputError("the regressors are too nearly collinear to bootstrap; leave one out, or raise trim")
    held = _with_target_held(x, target, small, model, design, simulation)
    return Comparison(
        dates=dates,
        benchmark=benchmark,
        large=large,
        eigenvalues=regression_eigenvalues(known, future, small, design.hac_lags),
        design=design,
        laws=[draws, *held],
        cautions=_cautions(x, target, small, design.horizon, bool(held), model.past_is_tested),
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
    """The same with a panel, which lacks the last `horizon` rows. Its first bootstrap holds every regressor as it is.

    The components then go through the others as if they were observed: with the target held and, where one is
    endogenous, with the target redrawn.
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
    benchmarks = []
    eigenvalues = []
    maxima = []
    for first in range(0, len(targets), 64):
        rows = slice(first, first + 64)
        repeated = np.broadcast_to(known[:, :small], (*targets[rows].shape, small))
        benchmarks.append(nested_errors(repeated, targets[rows], small, horizon)[0])
        eigenvalues.append(regression_eigenvalues(whole[:-horizon], targets[rows], small, design.hac_lags))
        maxima.append(design.pivotal_maximum(benchmarks[-1], large[rows], eigenvalues[-1]))
    held = _with_target_held(whole, target, small, model, design, simulation)
    laws = [np.concatenate(maxima)[1:], *held]
    if any(persistent_and_endogenous(column, target, horizon) for column in whole[:, small:].T):
        laws.append(_draws(model.draw, whole.size, simulation))
    return Comparison(
        dates=dates,
        benchmark=benchmarks[0][0],
        large=large[0],
        eigenvalues=eigenvalues[0][0],
        design=design,
        laws=laws,
        cautions=_cautions(whole, target, small, horizon, bool(held), model.past_is_tested),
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
    stand_ins = StandIns(target, benchmark, large, train, q, design)
    cautions = []
    if slip := horizon_slip(target, large[train:], design.horizon):
        cautions = [slip]
    elif drifts(large[train:], design.horizon):
        cautions = [drift_caution("a predictor that is not at hand")]
    return Comparison(
        dates=dates,
        benchmark=benchmark,
        large=large,
        eigenvalues=common_eigenvalues(benchmark, large, train, q, design.hac_lags),
        design=design,
        laws=[_draws(draw, len(large) * (q + 2), simulation) for draw in (stand_ins.draw, stand_ins.draw_held)],
        cautions=cautions,
        undated=train,
    )
