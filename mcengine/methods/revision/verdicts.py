"""The simulated laws behind the revision test's verdicts, each of which refits the model on every series."""

import dataclasses

import numpy as np

from mcengine.arrays import Floats
from mcengine.kernels.hits import Hits
from mcengine.methods.backtest.battery import coverage_tests
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.revision.models import FittedModels, RevisionDesign
from mcengine.threads import simulate


def _block(design: RevisionDesign) -> int:
    return int(np.clip(100_000 // design.length // 8 * 8, 8, 256))


def revision_laws(y: Floats, design: RevisionDesign, simulation: Simulation) -> list[Floats]:
    """F with the series' own errors resampled, whatever their shape.

    An AR model has a second law, in which they keep their dates, and so their changing variance, but get random signs.

    The series come from a fit to all the data. From the training fit, whose error also drives the observed F, the
    test would reject too seldom for ARCH and too often for GARCH in short samples.
    """
    resampled = dataclasses.replace(design, resampled=True)
    fit = FittedModels(y[None], resampled, whole=True)
    if not np.isfinite(fit.parameters).all():
        fit = FittedModels(y[None], resampled)

    def resampling(rng: np.random.Generator, size: int) -> Floats:
        return fit.null_statistics(rng, 0, size)[:, 1]

    def signs(rng: np.random.Generator, size: int) -> Floats:
        return FittedModels(fit.simulate(rng, 0, size, wild=True), design).statistic()

    draws = [(resampling, 256)]
    if design.model == "ar":
        draws.append((signs, _block(design)))
    return [simulate(draw, simulation.count, simulation.seed, block, simulation.jobs) for draw, block in draws]


def coverage_draws(fit: FittedModels, levels: list[float], lags: int, simulation: Simulation) -> Floats:
    """(samples, levels, 4) coverage tests of each refit's VaR; NaN where a series explodes or cannot be fitted."""
    design = fit.design

    def draw(rng: np.random.Generator, size: int) -> Floats:
        out = np.full((size, len(levels), 4), np.nan)
        with np.errstate(all="ignore"):
            y = fit.simulate(rng, 0, size)
            refit = FittedModels(y, design)
            for index, level in enumerate(levels):
                quantiles = refit.quantile(level)
                hits = Hits.from_flags(y[:, design.first :] < quantiles)
                usable = np.isfinite(quantiles).all(axis=1)
                out[usable, index] = coverage_tests(hits, -quantiles, level, lags)[usable]
        return out

    return simulate(draw, simulation.count, simulation.seed, _block(design), simulation.jobs)
