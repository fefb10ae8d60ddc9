"""Where a curve of rejection rates reaches a target: the sample size or effect that gives a test its power."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from mcengine.arrays import Flags, Floats
from mcengine.checks import number_between
from mcengine.engine.summaries.frames import INDEPENDENT_CELLS
from mcengine.errors import InputError, ResultWarning
from mcengine.report.roles import Summary, caption

_CLEAR = 3.0  # standard errors from the target, for a point to be on one side of it
_COARSE = 6.0  # standard errors between a straight line's answer and a curve's


class _Curve(NamedTuple):
    """`z` is how far each rate is above the target, on the normal scale, where power is nearly straight."""

    x: Floats
    z: Floats
    se: Floats
    saturated: Flags


def solve_for(rates: pd.DataFrame, along: str, target: float) -> pd.DataFrame:
    """Find the sample size or effect at which each curve of rejection rates reaches a target.

    Parameters
    ----------
    rates
        What `Result.rejection_rate` or `Result.size_adjusted_power` returned.
    along
        The parameter to solve for. Each combination of the other labels is a curve.
    target
        The rate, such as 0.8.

    Returns
    -------
    pandas.DataFrame
        The other labels, the parameter's `value` and its Monte Carlo standard error `se`. A curve has a row for each
        time that it crosses the target. If it does not within the grid, the value is NaN, with a warning.

    Notes
    -----
    A parabola is fitted to the normal quantiles of the rates around the crossing, against whichever of the
    parameter, its square root and its logarithm makes them straightest. The error is by the delta method. If the
    cells share random numbers or a critical value, it is the largest that their correlation could make it.

    Examples
    --------
    >>> def t_test(rng, n, effect):
    ...     x = rng.normal(effect, 1.0, n)
    ...     return {"t": n**0.5 * x.mean() / x.std(ddof=1)}
    >>> result = mcengine.run(t_test, {"n": [10, 20, 30, 40], "effect": [0.5]}, replications=1000)
    >>> power = result.rejection_rate("t", above=1.96)
    >>> needed = mcengine.solve_for(power, along="n", target=0.8)
    """
    target = number_between("target", target, 0, 1)
    table = Summary(rates)
    x, others = table.curves_along(along)
    if table.frame[x].dtype.kind not in "iuf" or not np.isfinite(table.frame[x]).all():
        raise InputError(f"{along} must be a parameter whose values are finite numbers")
    if not table.frame[table.estimate].dropna().between(0, 1).all():
        raise InputError("expected rejection rates, between 0 and 1")
    if len(table.groups(others)) == len(table.frame):
        raise InputError(f"each curve has one value of {along}; the curves are told apart by {', '.join(others)}")
    independent = bool(rates.attrs.get(INDEPENDENT_CELLS))
    labels, found = [], []
    for rows in table.groups(others):
        if rows[x].duplicated().any():
            raise InputError("the summary has repeated rows")
        name = "the curve " + caption(others, rows[others].iloc[0].tolist()) if others else "the curve"
        curve = _curve(rows.dropna(subset=table.estimate).sort_values(x), table, x, target)
        answers = [_solved(curve, points, independent, name) for points in _crossings(curve)]
        if not answers:
            low, high = rows[table.estimate].min(), rows[table.estimate].max()
            message = f"{name} runs from {low:.3g} to {high:.3g}, and does not cross {target:g}; widen the grid of {x}"
            warnings.warn(message, ResultWarning, stacklevel=2)
        for answer in answers or [(np.nan, np.nan)]:
            labels.append(rows[[label for label in table.labels if label != x]].head(1))
            found.append(answer)
    values, errors = zip(*found, strict=True)
    return pd.concat(labels, ignore_index=True).assign(value=values, se=errors)


def _curve(rows: pd.DataFrame, table: Summary, x: str, target: float) -> _Curve:
    rates, errors = rows[table.estimate].to_numpy(float), np.nan_to_num(rows[table.se].to_numpy(float))
    errors = np.maximum(errors, 1e-9)  # a size-adjusted rate has none under the null
    edge = np.minimum(errors / 2, 0.25)
    z = special.ndtri(np.clip(rates, edge, 1 - edge))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return _Curve(rows[x].to_numpy(float), z - special.ndtri(target), errors / density, np.isin(rates, (0, 1)))


def _crossings(curve: _Curve) -> Iterator[list[int]]:
    """For each, the points from one that is clearly on one side, or an end, to the next on the other side."""
    last = len(curve.x) - 1
    marks = sorted({0, last, *np.flatnonzero(np.abs(curve.z) > _CLEAR * curve.se).tolist()}) if last > 0 else []
    for first, final in itertools.pairwise(marks):
        if curve.z[first] * curve.z[final] <= 0:
            yield list(range(first, final + 1))


def _solved(curve: _Curve, points: list[int], independent: bool, name: str) -> tuple[float, float]:
    ends = [points[0], points[-1]]
    neighbours = [at for at in (ends[0] - 1, ends[1] + 1) if 0 <= at < len(curve.x) and not curve.saturated[at]]
    if len(points) == 2 and neighbours:
        points = sorted([*points, min(neighbours, key=lambda at: abs(curve.z[at]))])
    x, z, se = curve.x[points], curve.z[points], curve.se[points]
    scales: list[Callable[[Floats], Floats]] = [np.positive]
    if len(points) > 2 and x[0] > 0:
        scales += [np.sqrt, np.log]
    scale = min(scales, key=lambda scale: np.polyfit(scale(x), z, 1, w=1 / se, full=True)[1].sum())

    def weights(at: float) -> Floats:
        """Of the points, in the fitted curve's height there."""
        places = (scale(np.append(x, at)) - scale(x[:1])) / np.ptp(scale(x))
        powers = np.vander(places, min(len(points), 3))
        return np.asarray(powers[-1] @ np.linalg.pinv(powers[:-1] / se[:, None]) / se)

    low, high = curve.x[ends]
    heights = np.array([weights(low) @ z, weights(high) @ z])
    if heights.prod() < 0:
        root = optimize.brentq(lambda at: weights(at) @ z, low, high, xtol=1e-12 * (high - low))
    else:  # the target is within noise of an end
        root = curve.x[ends][np.abs(heights).argmin()]
    step = 1e-6 * (high - low)
    slope = abs((weights(root + step) - weights(root)) @ z / step)
    shares = np.abs(weights(root)) * se / slope
    error = float(np.linalg.norm(shares) if independent else shares.sum())
    # How far the curve has taken the answer from a straight line between the two points around it.
    bend = abs(np.interp(scale(np.array(root)), scale(x), z)) / slope
    if len(points) == 2 or curve.saturated[points].any() or bend > _COARSE * error:
        message = (
            f"the grid is coarse where {name} crosses the target, between {low:g} and {high:g}, so the answer may be "
            "off by more than its standard error; add values there"
        )
        warnings.warn(message, ResultWarning, stacklevel=4)
    return root, error
