"""The minimum of a user's function. This code is both compiled and, in a plain study, run as it stands."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcengine.simd.layout import Floats

MEANS_AS_PYTHON = True  # so that both ways give the same steps

_MOST_ITERATIONS = 200
_MOST_TRIALS = 40  # of the damping, for one step
_LEAST_DAMPING = 1e-9
_SLIGHT_DAMPING = 1e-4  # up to which a step still says how far the minimum is
_LONGEST_STEP = 10.0  # times a parameter's size
_CLOSE = 0.02  # to a bound, times a parameter's size at the start
# As shares of the function's value:
_DIFFERENCE = 1e-8  # the second difference that the widths aim at
_ROUNDING = 1e-13

Objective = Callable[[Floats], float]


class Minimum(NamedTuple):
    """What `minimize` found.

    Attributes
    ----------
    x, fun
        The best point, and the function's value there.
    success
        Whether that is a local minimum at which the function is smooth.
    nit
        The number of iterations.
    hess_inv
        The inverse of the Hessian, which ignores the bounds; NaN unless that is positive definite.
    """

    x: Floats
    fun: float
    success: bool
    nit: int
    hess_inv: Floats


class _Box(NamedTuple):
    low: Floats
    high: Floats


def minimize(
    f: Callable[..., float], x0: ArrayLike, args: Any = (), bounds: Sequence[Sequence[float | None]] | None = None
) -> Minimum:
    """Find a local minimum of a smooth function, such as minus a log-likelihood, in a plain or a compiled study.

    Parameters
    ----------
    f
        Called as ``f(x, *args)``, and only within the bounds. NaN counts as infinity.
    x0
        Where to start. It is moved inside the bounds.
    args
        The function's other arguments.
    bounds
        A pair (low, high) for each parameter, with None for no bound.

    Returns
    -------
    Minimum
        Look at `success`: it is false at a kink, at a jump, and where the function falls without end.

    Notes
    -----
    Newton's method with Levenberg's damping, on central differences whose widths follow the curvature, so the
    parameters' units do not matter. An iteration on k parameters takes about k (k + 1) values of the function.
    """
    others = args if isinstance(args, tuple) else (args,)

    def objective(x: Floats) -> float:
        value = np.asarray(f(x.copy(), *others), float).item()
        return value if abs(value) < math.inf else math.inf

    start = np.array(np.atleast_1d(x0), float)
    if start.ndim != 1:
        raise ValueError("x0 must be one list of numbers")
    box = _box(bounds, len(start))
    with np.errstate(all="ignore"):
        return _search(objective, np.clip(start, box.low, box.high), box)


def _box(bounds: Any, count: int) -> _Box:
    box = _Box(np.full(count, -math.inf), np.full(count, math.inf))
    if bounds is None:
        return box
    if len(bounds) != count:
        raise ValueError("bounds must have a pair (low, high) for each value of x0")
    for i, (low, high) in enumerate(bounds):
        box.low[i] = -math.inf if low is None else low
        box.high[i] = math.inf if high is None else high
    if not np.all(box.low <= box.high):
        raise ValueError("a lower bound lies above its upper bound")
    return box


def _search(objective: Objective, x: Floats, box: _Box) -> Minimum:
    """A minimum is confirmed by one more iteration, with wider differences, across which a kink would flatten."""
    usual_size = np.where(x == 0, 1.0, np.abs(x))
    widths = 1e-4 * usual_size
    step = np.zeros(len(x))
    hessian = np.zeros((len(x), len(x)))
    gradient = np.zeros(len(x))
    narrow_curvature = np.zeros(len(x))
    value = objective(x)
    damping = 0.0
    iteration = 0
    confirming = success = False
    while value < math.inf and iteration < _MOST_ITERATIONS:
        iteration += 1
        sizes = np.maximum(np.abs(x), usual_size)
        widths[:] = np.minimum(widths, (box.high - box.low) / 4)
        _differences(objective, x, value, widths, box, gradient, hessian)
        curvature = np.abs(np.diag(hessian))
        fitting = _fitting_widths(curvature, value, widths, x, usual_size)
        if confirming and np.any((2 * curvature < narrow_curvature) & (curvature * widths**2 > _ROUNDING * abs(value))):
            break
        if not confirming and np.any(widths > 30 * fitting):  # as when a difference has met a penalty
            widths[:] = np.maximum(fitting, widths / 100)
            continue
        model = _Model(x, gradient, hessian, _within_reach(x, box, usual_size), widths, sizes)
        before = value
        value, damping, arrived = _step(objective, model, value, damping, step)
        if arrived and confirming:
            success = True
            break
        if not arrived and value == before:
            break
        confirming = arrived
        narrow_curvature[:] = curvature
        widths[:] = 4 * widths if confirming else np.minimum(fitting, 100 * widths)
    return Minimum(x, value, success, iteration, _inverse(hessian))


def _within_reach(x: Floats, box: _Box, usual_size: Floats) -> _Box:
    """Half the way to each bound, unless it is close. A long step onto a bound often ends in a poor local minimum."""
    below, above = x - box.low, box.high - x
    close = _CLOSE * usual_size
    return _Box(np.where(below > close, x - below / 2, box.low), np.where(above > close, x + above / 2, box.high))


def _fitting_widths(curvature: Floats, value: float, widths: Floats, x: Floats, usual_size: Floats) -> Floats:
    narrowest = np.maximum(1e-9 * np.abs(x), 1e-9 * usual_size)
    widest = 1e-3 * np.maximum(np.abs(x), usual_size)
    aimed = np.where(curvature == 0, widest, np.sqrt(_DIFFERENCE * abs(value) / curvature))
    return np.minimum(np.maximum(np.where(curvature < math.inf, aimed, widths / 100), narrowest), widest)


def _differences(
    objective: Objective, x: Floats, value: float, widths: Floats, box: _Box, gradient: Floats, hessian: Floats
) -> None:
    """Each parameter moves twice: to either side, or at a bound twice to one side."""
    count = len(x)
    near = np.where(x + widths > box.high, -widths, widths)
    far = np.where((x - near < box.low) | (x - near > box.high), 2 * near, -near)
    moves = np.vstack((x + near, x + far)) - x
    rises, point = np.zeros((2, count)), x.copy()
    hessian[:] = 0.0
    for side in range(2):
        for i in range(count):
            for j in range(i, -1, -1):
                point[i], point[j] = x[i] + moves[side, i], x[j] + moves[side, j]
                rise = objective(point) - value
                point[i], point[j] = x[i], x[j]
                if i == j:
                    rises[side, i] = rise
                elif widths[i] > 0 and widths[j] > 0:
                    hessian[i, j] += (rise - rises[side, i] - rises[side, j]) / (2 * moves[side, i] * moves[side, j])
                    hessian[j, i] = hessian[i, j]
    for i in range(count):
        first, second = rises[0, i] / moves[0, i], rises[1, i] / moves[1, i]
        hessian[i, i] = 2 * (first - second) / (moves[0, i] - moves[1, i]) if widths[i] > 0 else 0.0
        gradient[i] = first - hessian[i, i] * moves[0, i] / 2 if widths[i] > 0 else 0.0


class _Model(NamedTuple):
    """The function near `x`."""

    x: Floats
    gradient: Floats
    hessian: Floats
    box: _Box
    widths: Floats
    sizes: Floats


def _step(objective: Objective, model: _Model, value: float, last_damping: float, step: Floats) -> Any:
    """Move `x` downhill, if it can. Gives the new value, the damping, and whether `x` was at the minimum already."""
    x = model.x
    damping = _LEAST_DAMPING
    arrived = judged = False
    for _ in range(_MOST_TRIALS):
        if _damped_step(model, damping, step):
            gain = -float(model.gradient @ step + step @ (model.hessian @ step) / 2)
            if not judged and damping <= _SLIGHT_DAMPING:
                tiny = np.all(np.abs(step) <= model.widths)
                arrived = bool(abs(gain) <= 1e3 * _ROUNDING * abs(value) or tiny)
                judged = True
            point = np.clip(x + step, model.box.low, model.box.high)
            found = objective(point) if np.all(np.abs(step) <= _LONGEST_STEP * model.sizes) else math.inf
            least_gain = 0.0 if arrived else 0.1 * max(gain, 0.0)
            if found < value - least_gain:
                x[:] = point
                return found, damping, arrived
            if arrived:
                break
        damping = _SLIGHT_DAMPING if damping < _SLIGHT_DAMPING else max(4 * damping, last_damping / 16)
    return value, damping, arrived


def _damped_step(model: _Model, damping: float, step: Floats) -> bool:
    """Parameters that would cross a bound stop at it, and the others' step is found again. False if there is none."""
    x, gradient, hessian, (low, high), _, sizes = model
    held = ((x <= low) & (gradient >= 0)) | ((x >= high) & (gradient <= 0))
    step[:] = 0.0
    for _ in range(len(x) + 1):
        matrix, right = np.eye(len(x)), step.copy()
        for i in range(len(x)):
            if not held[i]:
                right[i] = -gradient[i]
                for j in range(len(x)):
                    # A product, unlike a branch, carries an infinite curvature on as NaN, which `_solve` refuses.
                    share_held = 1.0 if held[j] else 0.0
                    right[i] -= hessian[i, j] * step[j] * share_held
                    matrix[i, j] = hessian[i, j] * (1.0 - share_held)
                matrix[i, i] += damping * (abs(hessian[i, i]) + abs(gradient[i]) / sizes[i]) + 1e-300
        if not _solve(matrix, right):
            return False
        crossing = (x + right < low) | (x + right > high)
        if not np.any(crossing & ~held):
            step[:] = right
            break
        step[:] = np.where(crossing & ~held, np.clip(x + right, low, high) - x, step)
        held |= crossing
    return True


def _solve(matrix: Floats, right: Floats) -> bool:
    """In place, by elimination. False unless the matrix is positive definite."""
    count, definite = len(right), True
    for k in range(count):
        definite = definite and bool(0 < matrix[k, k] < math.inf)
        for i in range(k + 1, count):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, count):
                matrix[i, j] -= factor * matrix[k, j]
            right[i] -= factor * right[k]
    for k in range(count - 1, -1, -1):
        for j in range(k + 1, count):
            right[k] -= matrix[k, j] * right[j]
        right[k] /= matrix[k, k]
    return definite


def _inverse(hessian: Floats) -> Floats:
    inverse = np.eye(len(hessian))
    for row in inverse:
        if not _solve(hessian.copy(), row):
            row[:] = math.nan
    return inverse
