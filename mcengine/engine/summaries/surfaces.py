"""From a run over sample sizes to a response surface."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcengine.arrays import Floats, Integers
from mcengine.checks import counted, number_between, one_of, whole_number
from mcengine.engine.planning.values import shown, value_digest
from mcengine.engine.store.reader import Reader
from mcengine.engine.summaries.estimates import Sample, quantiles_of
from mcengine.engine.summaries.frames import grid_frame
from mcengine.engine.summaries.selection import Selection
from mcengine.errors import InputError, ResultWarning
from mcengine.surfaces.fitting import FEWEST_SIZES, fit
from mcengine.surfaces.quantiles import (
    FEWEST_REPLICATIONS,
    Simulated,
    levels_for,
    smooth_levels,
    with_errors,
    without_bias,
)
from mcengine.surfaces.record import FORMAT, FORMAT_VERSION, law_record
from mcengine.surfaces.surface import TAKEN_NAMES, ResponseSurface, describe

_MOST_PAIRED = 2**18  # replications, from which the correlation between sizes is measured
_SHRINKAGE = 5  # draws' worth of independence, which keeps that correlation invertible


class _Group(NamedTuple):
    """The cells that differ only in their size, from the smallest."""

    parameters: dict[str, Any]
    cells: list[int]
    sizes: Floats


def response_surface(
    reader: Reader, sample: Sample, chosen: Selection, along: str, tail: str, rate: float | None, degree: int | None
) -> ResponseSurface:
    plan, labels = reader.plan, chosen.element_labels()
    upper = one_of("tail", tail, ("upper", "lower")) == "upper"
    rate = None if rate is None else number_between("rate", rate, 0, 10)
    degree = None if degree is None else whole_number("degree", degree, 0, 8)
    taken = [*TAKEN_NAMES, "label"] if len(labels) > 1 else TAKEN_NAMES
    names = dict(zip(plan.names, grid_frame(plan, taken).columns, strict=True))
    groups = list(_groups(reader, names, one_of("grid parameter for the sample size", along, names), degree))
    _check_count(plan.replications, "the run has")
    alphas = levels_for(plan.replications)
    found = quantiles_of(sample, len(labels), without_bias(1 - alphas if upper else alphas, plan.replications))
    laws = []
    for (parameters, cells, sizes), (element, label) in itertools.product(groups, enumerate(labels)):
        cell = parameters | {"label": label} if len(labels) > 1 else parameters
        counts, values = found.used[cells, element], found.value[cells, element].T
        _check_count(int(counts.min()), f"{plan.describe(cells[counts.argmin()])} has, without those that failed,")
        smooth = smooth_levels(alphas, ~(found.se[cells, element] > 0).all(axis=0) | np.isinf(values).any(axis=1))
        if not smooth[np.isin(alphas, (0.05, 0.1))].all():
            raise InputError(
                f"{describe(cell)}{chosen.name} is discrete: many draws have one value, so it has no smooth curve of "
                "critical values. Take quantiles at the very size that you need, or break its ties at random"
            )
        correlations = np.broadcast_to(np.eye(len(cells)), (len(alphas), len(cells), len(cells)))
        if plan.common_random_numbers:
            correlations = _correlations(sample, cells, element, values)
        simulated = with_errors(Simulated(sizes, counts, alphas, values, correlations).only(smooth))
        fitted = fit(simulated, rate, degree)
        doubts = [describe(cell) + doubt for doubt in (*fitted.doubts, *_failures(reader.done[cells], counts))]
        beyond = [describe(cell) + doubt for doubt in fitted.doubts_beyond]
        for doubt in doubts + beyond:
            warnings.warn(doubt, ResultWarning, stacklevel=3)
        laws.append(law_record(cell, simulated, replace(fitted, doubts=doubts, doubts_beyond=beyond)))
    about = {"study": reader.manifest.study, "output": chosen.name, "seed": plan.seed, "versions": reader.versions}
    fixed = {name: shown(value) for name, value in plan.fixed.items()}
    settings = {"fixed": fixed, "along": names[along], "tail": tail}
    return ResponseSurface({"format": FORMAT, "format_version": FORMAT_VERSION} | about | settings | {"laws": laws})


def _groups(reader: Reader, names: dict[str, str], along: str, degree: int | None) -> Iterator[_Group]:
    plan, sizes = reader.plan, reader.plan.values(along)
    if wrong := [size for size in sizes if type(size) not in (int, float) or size <= 0]:
        raise InputError(f"{along} must be a sample size, a number above 0; got {wrong[0]!r}")
    others = {shown_as: plan.typed(name) for name, shown_as in names.items() if name != along}
    groups: dict[str, list[int]] = {}
    for cell in range(len(sizes)):
        groups.setdefault(value_digest([values[cell] for values in others.values()]), []).append(cell)
    fewest = FEWEST_SIZES if degree is None else degree + 2
    for cells in groups.values():
        parameters = {name: shown(values[cells[0]]) for name, values in others.items()}
        if len(cells) < fewest:
            advice = ". If another parameter follows from the size, compute it in the study" if others else ""
            raise InputError(
                f"{describe(parameters)}the run has {counted(len(cells), 'value')} of {along}, and it takes {fewest} "
                f"to fit a surface and check it; eight or more, far apart, are better{advice}"
            )
        cells.sort(key=sizes.__getitem__)
        yield _Group(parameters, cells, np.array([sizes[cell] for cell in cells], float))


def _check_count(count: int, subject: str) -> None:
    if count < FEWEST_REPLICATIONS:
        raise InputError(
            f"{subject} {counted(count, 'replication')}, and a surface needs {FEWEST_REPLICATIONS:,} at each size; "
            "a published table usually has 100,000 or more"
        )


def _failures(done: Integers, used: Integers) -> Iterator[str]:
    if (used < done).any():
        worst = 100 * (1 - used / done).max()
        yield (
            f"{(done - used).sum():,} of {done.sum():,} replications failed, up to {worst:.2g}% at one size. "
            "The surface is the statistic's law where it does not fail"
        )


def _correlations(sample: Sample, cells: list[int], element: int, quantiles: Floats) -> Floats:
    """With common random numbers, two sizes' quantiles move together as the events of being beyond them do."""
    levels, sign = len(quantiles), np.sign(np.nanmedian(quantiles[-2] - quantiles[1]))
    # For each draw, the first level whose quantile it is beyond; one more than any, if it failed.
    firsts = np.empty((len(cells), min(sample.plan.replications, _MOST_PAIRED)), np.int16)
    for row, cell in enumerate(cells):
        for part, values in sample.kept(range(cell, cell + 1)):
            target = firsts[row, part.replications]
            if not len(target):
                break
            draws = values[0, : len(target), element]
            target[:] = np.searchsorted(sign * quantiles[:, row], sign * draws) + np.isnan(draws)
    covariances = np.empty((levels, len(cells), len(cells)))
    for one, other in itertools.combinations_with_replacement(range(len(cells)), 2):
        pair = firsts[[one, other]]
        pair = pair[:, (pair <= levels).all(axis=0)]
        first, second, both = (
            np.bincount(found, minlength=levels)[:levels].cumsum() for found in (*pair, pair.max(axis=0))
        )
        covariances[:, one, other] = covariances[:, other, one] = both - first * second / max(pair.shape[1], 1)
    covariances += _SHRINKAGE * np.eye(len(cells))
    spreads = np.sqrt(np.einsum("jii->ji", covariances))
    return np.asarray(covariances / spreads[:, :, None] / spreads[:, None, :])
