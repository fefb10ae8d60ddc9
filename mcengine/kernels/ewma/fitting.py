"""Maximum likelihood for a score-driven EWMA, on one window or on many expanding ones.

One pass over the data evaluates eight parameter pairs, which is enough for a gradient and a Hessian by
central differences; so a Newton step costs one pass, and a scheme needs no derivatives. Each refit starts
from the optima of the one before, and a fresh search at intervals finds optima that have newly formed.
Nothing depends on data after a window's end.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.ewma import first_state, log_likelihoods, model_of
from mcengine.kernels.ewma.schemes import SCHEMES, Model, Parameter
from mcengine.simd.cache import kernel, subroutine
from mcengine.simd.layout import Floats, as_floats, require
from mcengine.simd.packs import LANES

STEP = 5e-4  # of the differences, relative to a parameter's size
_ENOUGH_GAIN = 2e-5  # a last Newton step with this much to gain ends within about 1e-4 standard errors
_MOST_STEPS = 200
_OPTIMA = 6  # followed at once
_HOPELESS = 6.0  # log-likelihood points behind the best
_ABSENT = Parameter("", lower=0.0, upper=0.0, unit=1.0, trials=(0.0,))


class Problem(NamedTuple):
    """`box` has the rows lower, upper and unit, and `points` is room for `log_likelihoods`."""

    model: Model
    y: Floats
    first: Floats
    box: Floats
    points: Floats


@subroutine
def _best(values: Floats) -> int:
    """The first place of the largest. NumPy's reductions would take a second to compile."""
    best = 0
    for place in range(len(values)):
        if values[place] > values[best]:
            best = place
    return best


@subroutine
def _largest(values: Floats) -> float:
    return float(values[_best(values)])


@subroutine
def _evaluate(problem: Problem) -> Floats:
    points, box = problem.points, problem.box
    for lane in range(LANES):
        for i in range(2):
            points[i, lane] = min(max(points[i, lane], box[0, i]), box[1, i])
    log_likelihoods(problem.model, problem.y, problem.first, points)
    for lane in range(LANES):
        if math.isnan(points[2, lane]):
            points[2, lane] = -np.inf
    return points[2]


@subroutine
def _probe(problem: Problem, x0: float, x1: float) -> tuple[float, float, float, float, float, float]:
    """The value, the gradient and minus the Hessian, per unit of each parameter's size."""
    points, box = problem.points, problem.box
    h0, h1 = STEP * (x0 + box[2, 0]), STEP * (x1 + box[2, 1])
    # At a bound the differences are taken just inside it, and carried back along the Hessian.
    c0 = min(max(x0, box[0, 0] + h0), box[1, 0] - h0)
    c1 = min(max(x1, box[0, 1] + h1), box[1, 1] - h1)
    for lane, (i, j) in enumerate(((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))):
        points[0, lane], points[1, lane] = c0 + i * h0, c1 + j * h1
    points[0, 7], points[1, 7] = x0, x1
    f = _evaluate(problem)
    a = (2 * f[0] - f[1] - f[2]) / STEP**2
    c = (2 * f[0] - f[3] - f[4]) / STEP**2
    b = 0.5 * ((2 * f[0] - f[5] - f[6]) / STEP**2 - a - c)
    away0, away1 = STEP * (x0 - c0) / h0, STEP * (x1 - c1) / h1
    g0 = (f[1] - f[2]) / (2 * STEP) - a * away0 - b * away1
    g1 = (f[3] - f[4]) / (2 * STEP) - b * away0 - c * away1
    return f[7], g0, g1, a, b, c


@subroutine
def _direction(g0: float, g1: float, a: float, b: float, c: float, free0: bool, free1: bool) -> tuple[float, float]:
    """Newton's step, with the curvature made positive and the length limited to twice a parameter's size."""
    g0, a = (g0, a) if free0 else (0.0, 1.0)
    g1, c = (g1, c) if free1 else (0.0, 1.0)
    angle = 0.5 * math.atan2(2 * b, a - c) if free0 and free1 else 0.0
    cosine = math.cos(angle)
    sine = math.sin(angle)
    b = b if free0 and free1 else 0.0
    first, second = g0 * cosine + g1 * sine, g1 * cosine - g0 * sine
    first /= max(abs(a * cosine**2 + 2 * b * sine * cosine + c * sine**2), 0.5 * abs(first), 1e-9)
    second /= max(abs(a * sine**2 - 2 * b * sine * cosine + c * cosine**2), 0.5 * abs(second), 1e-9)
    return first * cosine - second * sine, first * sine + second * cosine


@subroutine
def _climb(problem: Problem, x0: float, x1: float) -> tuple[float, float, float]:
    """A local maximum and its value, which is minus infinity if none was reached."""
    points, box = problem.points, problem.box
    value, g0, g1, a, b, c = _probe(problem, x0, x1)
    for _ in range(_MOST_STEPS):
        if not math.isfinite(value + g0 + g1 + a + b + c):
            break
        free0 = x0 < box[1, 0] if g0 > 0 else x0 > box[0, 0]
        free1 = x1 < box[1, 1] if g1 > 0 else x1 > box[0, 1]
        d0, d1 = _direction(g0, g1, a, b, c, free0, free1)
        gain = g0 * d0 + g1 * d1
        d0 = d0 * (x0 + box[2, 0])
        d1 = d1 * (x1 + box[2, 1])
        n0 = min(max(x0 + d0, box[0, 0]), box[1, 0])
        n1 = min(max(x1 + d1, box[0, 1]), box[1, 1])
        if gain < _ENOUGH_GAIN:
            return n0, n1, value + 0.5 * gain
        probed = _probe(problem, n0, n1)
        if probed[0] <= value:
            # Shorter steps, and steps along each axis, which get past a bound or a kink.
            for lane, (i, j) in enumerate(((0.5, 0.5), (0.2, 0.2), (0.05, 0.05), (0.005, 0.005))):
                points[0, lane], points[1, lane] = x0 + i * d0, x1 + j * d1
                share = 0.5 if lane < 2 else 0.03
                along = (share, 0.0) if lane % 2 else (0.0, share)
                points[0, 4 + lane] = x0 + along[0] * math.copysign(d0, g0)
                points[1, 4 + lane] = x1 + along[1] * math.copysign(d1, g1)
            best = _best(_evaluate(problem))
            if points[2, best] <= value + 1e-7:
                return x0, x1, value
            n0, n1 = points[0, best], points[1, best]
            probed = _probe(problem, n0, n1)
        x0, x1 = n0, n1
        value, g0, g1, a, b, c = probed
    return x0, x1, -np.inf


@subroutine
def _remember(optima: Floats, box: Floats, x0: float, x1: float, value: float) -> None:
    """Keep an optimum in the place of the same one, or else of the worst."""
    place = 0
    for known in range(_OPTIMA):
        if optima[2, known] < optima[2, place]:
            place = known
    for known in range(_OPTIMA):
        gap = abs(optima[0, known] - x0) / (x0 + box[2, 0]) + abs(optima[1, known] - x1) / (x1 + box[2, 1])
        if gap < 0.003 and optima[2, known] > -np.inf:
            place = known
    if value > optima[2, place]:
        optima[0, place], optima[1, place], optima[2, place] = x0, x1, value


@subroutine
def _search(problem: Problem, trials: Floats, second_trials: Floats, optima: Floats) -> None:
    """For each trial of the second parameter, climb from the best of up to eight trials of the first."""
    points = problem.points
    for second in second_trials:
        for lane in range(LANES):
            points[0, lane], points[1, lane] = trials[min(lane, len(trials) - 1)], second
        values = _evaluate(problem).copy()
        for lane in range(len(trials)):
            peak = values[lane] >= max(values[max(lane - 1, 0)], values[min(lane + 1, LANES - 1)])
            if peak and values[lane] > min(_largest(values), _largest(optima[2])) - 3 * _HOPELESS:
                x0, x1, value = _climb(problem, trials[lane], second)
                _remember(optima, problem.box, x0, x1, value)


@kernel
def _fit(
    whole: Problem,
    ends: NDArray[np.int64],
    trials: Floats,
    second_trials: Floats,
    patience: int,
    out: Floats,
) -> None:
    optima = np.full((3, _OPTIMA), -np.inf)
    searched = 0
    for row in range(len(ends)):
        problem = Problem(whole.model, whole.y[: ends[row]], whole.first, whole.box, whole.points)
        earlier = optima
        before = _largest(optima[2])
        optima = np.full((3, _OPTIMA), -np.inf)
        for known in range(_OPTIMA):
            if earlier[2, known] > before - _HOPELESS:
                x0, x1, value = _climb(problem, earlier[0, known], earlier[1, known])
                _remember(optima, problem.box, x0, x1, value)
        # A crash can reshape the likelihood in a day, and shows as a sudden fall in it.
        shaken = False
        if row > 0:
            fall = before - _largest(optima[2])
            new_days = ends[row] - ends[row - 1]
            shaken = fall > new_days * (4.0 - before / ends[row - 1])
        if row == 0 or shaken or ends[row] - searched >= patience:
            _search(problem, trials, second_trials, optima)
            searched = ends[row]
        best = _best(optima[2])
        for part in range(3):
            out[row, part] = optima[part, best] if optima[2, best] > -np.inf else np.nan


def fit_ewma(scheme: str, on_sd: bool, y: Floats, start: Floats, ends: ArrayLike, fixed: Mapping[int, float]) -> Floats:
    """For each of the increasing `ends`, the two parameters and the log-likelihood of y[:end]; NaN on failure.

    `fixed` has the values of those that are not to be fitted, by their place in the pair.
    """
    model = model_of(scheme, on_sd)
    y = as_floats("y", y, 1)
    ends = np.array(ends, dtype=np.int64)
    require(all(a < b for a, b in itertools.pairwise([0, *ends, len(y) + 1])), "ends must rise within the sample")
    pair = [*SCHEMES[scheme].parameters, _ABSENT][:2]
    for place, value in fixed.items():
        pair[place] = pair[place]._replace(lower=value, upper=value, trials=(value,))
    first, second = pair
    box = np.array([[first.lower, second.lower], [first.upper, second.upper], [first.unit, second.unit]])
    problem = Problem(model=model, y=y, first=first_state(scheme, start), box=box, points=np.zeros((3, LANES)))
    out = np.empty((len(ends), 3))
    patience = 15 if SCHEMES[scheme].rugged else 5
    _fit(problem, ends, np.array(first.trials), np.array(second.trials), patience, out)
    return out
