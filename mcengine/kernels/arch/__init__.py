"""Zero-mean ARCH(q): var(y_t | past) = w + a_1 y_(t-1)^2 + ... + a_q y_(t-q)^2.

Parameters are (w, a_1, ..., a_q). The likelihood and the forecasts need only the squares of y, so the
building blocks work on squares and take no root.

With `garch`, the variance also has b times its last value, and b is the last parameter. `first` is then
the variance of the last starting value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels import single
from mcengine.kernels.linear import add_products, back_substitute, copy_lower, eliminate, explained, push
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.elementary import LOG_TWO, log, split_exponent
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.library.primitives import compiled_as
from mcengine.simd.packs import (
    LANES,
    Pack,
    Packs,
    Static,
    any_lane,
    broadcast,
    larger,
    packed,
    plus,
    register_matrix,
    registers,
    sqrt,
    where,
)
from mcengine.simd.samplers import fill_normals, lane_states, normal_buffer

_SMALLEST_CONSTANT = 1e-8  # for squares whose typical size is 1
_MOST_PASSES = 300
# Newton's method squares its error, so the step taken at this gain in deviance lands within about 1e-6
# standard errors of the optimum.
_CONVERGED_GAIN = 1e-6


class ARCHFit(NamedTuple):
    """One row a series; NaN where the fit did not converge.

    Attributes
    ----------
    parameters
        The constant, each lag's coefficient, and under GARCH that of the last variance.
    log_likelihood
        At the maximum.
    """

    parameters: Floats
    log_likelihood: Floats


@inlined
def arch_recursion(x: Packs, length: int, parameters: Packs, start: Packs, order: int, garch: int, first: Pack) -> None:
    """Turn the shocks in `x` into the squares of a path whose first `order` squares are `start`."""
    lags, slopes = registers(order), registers(order)
    constant, variance = parameters[0], first
    memory = parameters[order + garch]
    for i in range(order):
        x[i] = start[i]
        lags[i], slopes[i] = start[order - 1 - i], parameters[1 + i]
    for t in range(order, length):
        shock = x[t] * x[t]
        base = constant + memory * variance if garch else constant
        variance = base
        value = shock * base
        for i in range(order - 1, -1, -1):  # multiplied out: only one multiply-add waits for the newest lag
            value = value + (shock * slopes[i]) * lags[i]
            variance = variance + slopes[i] * lags[i]
        x[t] = value
        push(lags, value, order)


@inlined
def _deviance(
    x: Packs, length: int, order: int, garch: int, first: Pack, parameters: Packs, exact: Pack, system: Packs
) -> Pack:
    """Sum of log v + x / v. Fills `system` with its curvature and, in the last row, minus its gradient.

    The curvature is the Hessian in the lanes where `exact` is 1, and its expectation where it is 0.
    """
    size = plus(plus(order, garch), 1)
    sums = register_matrix(size)
    gradient = registers(size)
    row = registers(size)
    theta = registers(size)
    bend = registers(size)  # the derivative of `row` in the memory
    for i in range(size):
        theta[i] = parameters[i]
    product = broadcast(1.0)
    exponents = broadcast(0.0)
    ratios = broadcast(0.0)
    variance = first
    for t in range(order, length):
        # `row` is the variance's gradient, which under GARCH follows the same recursion as the variance.
        memory, last = theta[size - 1], variance
        variance = theta[0] + memory * last if garch else theta[0]
        for i in range(size):
            if i == 0:
                driver = broadcast(1.0)
            elif i <= order:
                driver = x[t - i]
            else:
                driver = last
            if 0 < i <= order:
                variance = variance + theta[i] * driver
            bend[i] = memory * bend[i] + (2.0 if i == size - 1 else 1.0) * row[i]
            row[i] = driver + memory * row[i] if garch else driver
        precision = 1.0 / variance
        surprise = x[t] * precision - 1.0
        ratios += surprise
        for i in range(size):
            gradient[i] += surprise * precision * row[i]
            if garch:
                sums[size - 1, i] -= exact * surprise * precision * bend[i]
        add_products(sums, row, precision * precision * (1.0 + 2.0 * exact * surprise), size)
        # One logarithm of a product replaces a thousand; moving its exponent aside stops overflow.
        product *= variance
        if t % 4 == 0:
            product, exponent = split_exponent(product)
            exponents += exponent
    copy_lower(sums, system, size)
    for i in range(size):
        system[size, i] = gradient[i]
    return log(product) + LOG_TWO * exponents + ratios + (length - order)


@inlined
def _lower_bound(index: int) -> float:
    return _SMALLEST_CONSTANT if index == 0 else 0.0


@inlined
def _newton_step(system: Packs, size: int, parameters: Packs, step: Packs) -> tuple[Pack, Pack]:
    """A projected Newton step (Bertsekas, 1982): whether it exists, and the gain that it predicts."""
    for i in range(size):
        # A parameter that its own slope carries to its bound goes there, and leaves the system.
        room = parameters[i] - _lower_bound(i)
        pinned = (system[size, i] < 0.0) & (-system[size, i] >= room * system[i, i])
        pinned = pinned & ((room <= 0.0) | (system[i, i] > 0.0))
        for j in range(size):
            if j != i:
                system[max(i, j), min(i, j)] = where(pinned, 0.0, system[max(i, j), min(i, j)])
        system[i, i] = where(pinned, where(room > 0.0, -system[size, i] / room, 1.0), system[i, i])
        system[size, i] = where(pinned & (room <= 0.0), 0.0, system[size, i])
    definite = eliminate(system, size)
    back_substitute(system, size, step)
    return definite, explained(system, size)


@inlined
def arch_ml(x: Packs, length: int, order: int, garch: int, first: Pack, parameters: Packs) -> Pack:
    """Maximise the likelihood of the first `length` squares from `parameters`, which are overwritten.

    Returns the deviance. A step that raises it is halved, and Fisher scoring stands in where the Hessian
    is not definite. Each lane stops by itself, so its result does not depend on its neighbours.
    """
    size = plus(plus(order, garch), 1)
    system = register_matrix(plus(size, 1))
    trial = registers(size)
    step = registers(size)
    proposal = registers(size)
    best, exact = broadcast(np.inf), broadcast(0.0)  # a first step by scoring lands nearer than Newton's
    running = best > 0.0
    for _ in range(_MOST_PASSES):
        for i in range(size):
            trial[i] = larger(parameters[i] + step[i], _lower_bound(i))
        deviance = _deviance(x, length, order, garch, first, trial, exact, system)
        accepted = running & (deviance <= best + 1e-9)
        if garch:  # with no reaction to news the memory is not identified, so it is held where it is
            inert = (trial[1] <= 0.0) & (system[size, 1] < 0.0)
            for i in range(size + 1):
                row = max(i, size - 1)
                column = min(i, size - 1)
                system[row, column] = where(inert, 1.0 if row == column else 0.0, system[row, column])
        definite, gain = _newton_step(system, size, trial, proposal)
        converged = accepted & definite & (gain < where(exact > 0.0, _CONVERGED_GAIN, _CONVERGED_GAIN**2))
        for i in range(size):
            parameters[i] = where(accepted, trial[i], parameters[i])
            parameters[i] = where(converged, larger(trial[i] + proposal[i], _lower_bound(i)), parameters[i])
            step[i] = where(accepted, where(definite, proposal[i], 0.0), 0.5 * step[i])
        best = where(accepted, deviance - where(converged, 0.5 * gain, 0.0), best)
        exact = where(accepted & ~definite, 0.0, 1.0)
        running = running & ~converged
        if not any_lane(running):
            break
    for i in range(size):
        parameters[i] = where(running, np.nan, parameters[i])
    return where(running, np.nan, best)


@inlined
def garch_variances(x: Packs, length: int, parameters: Packs, first: Pack, out: Packs) -> None:
    """GARCH(1,1): out[t] is the variance of the next value, given x[0] .. x[t]."""
    constant = parameters[0]
    slope = parameters[1]
    memory = parameters[2]
    variance = first
    for t in range(length):
        variance = (constant + slope * x[t]) + memory * variance
        out[t] = variance


@kernel
def _simulate(state: NDArray[np.uint64], parameters: Floats, order: int, garch: int, work: Floats, out: Floats) -> None:
    x = packed(work)
    paths = packed(out)
    start = registers(order)
    length = paths.shape[1]
    for group in range(len(paths)):
        fill_normals(packed(state), x, len(x))
        for t in range(length):
            paths[group, t] = where(x[len(x) - length + t] < 0.0, -1.0, 1.0)
        arch_recursion(x, len(x), packed(parameters), start, order, garch, broadcast(0.0))
        for t in range(length):
            paths[group, t] *= sqrt(x[len(x) - length + t])


@kernel
def _fit(squares: Floats, order: int, garch: int, firsts: Floats, parameters: Floats, deviances: Floats) -> None:
    x, estimates, out = packed(squares), packed(parameters), packed(deviances)
    for group in range(len(x)):
        out[group] = arch_ml(x[group], x.shape[1], order, garch, packed(firsts)[group], estimates[group])


def simulate_arch(
    rng: np.random.Generator,
    size: int,
    length: int,
    constant: float,
    coefficients: ArrayLike,
    burn_in: int = 500,
    memory: float = 0.0,
) -> Floats:
    """Simulate Gaussian ARCH or GARCH paths with mean zero.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    length
        The length of each path.
    constant, coefficients
        The w and a below.
    burn_in
        Steps that are simulated from zero and thrown away.
    memory
        The coefficient of the last variance, which makes it GARCH.

    Returns
    -------
    numpy.ndarray
        Shaped (size, length).

    Notes
    -----
    ``v[t] = w + a[1] y[t-1]^2 + ... + a[q] y[t-q]^2 + memory v[t-1]``

    References
    ----------
    Engle (1982) and Bollerslev (1986).
    """
    slopes = as_floats("coefficients", np.atleast_1d(coefficients), 1)
    require(len(slopes) and np.isfinite(slopes).all(), "coefficients must be one or more finite numbers")
    require(
        (slopes >= 0).all() and memory >= 0, f"coefficients must not be negative, got {slopes.tolist()} and {memory}"
    )
    require(0 < constant < np.inf, f"constant must be positive, got {constant}")
    require(min(size, length, burn_in) >= 0, "size, length and burn_in must not be negative")
    parameters = np.repeat(np.r_[constant, slopes, memory][:, None], LANES, axis=1)
    out = lane_array(groups_for(size), length)
    work = normal_buffer(len(slopes) + burn_in + length)
    _simulate(lane_states(rng), parameters, Static(len(slopes)), Static(memory > 0), work, out)
    return from_lanes(out, size)


def typical_square(y: Floats) -> Floats:
    """Each row's geometric mean of non-zero squares: a scale that heavy tails do not inflate."""
    moving = y != 0
    logs = np.log(np.abs(np.where(moving, y, 1.0))).sum(axis=1)
    return np.exp(2 * logs / np.maximum(moving.sum(axis=1), 1))


def _fit_rows(y: Floats, order: ArrayLike, garch: ArrayLike) -> ARCHFit:
    """Settings that depend on the draws come with a value for each row, and rows that differ are then given singly."""
    return fit_arch(y, np.unique(order).item(), np.unique(garch).item())


@compiled_as(single.fit_arch_form(ARCHFit, _fit_rows))
def fit_arch(y: ArrayLike, order: int = 1, garch: bool = False) -> ARCHFit:
    """Fit a zero-mean ARCH model by Gaussian maximum likelihood, given its first `order` values.

    The coefficients may be zero, and may sum to more than one. The best of three starts is kept.

    Parameters
    ----------
    y
        One row a series, or one series.
    order
        The number of lags, q.
    garch
        Fit GARCH(1,1), whose first variance is the mean square.

    Returns
    -------
    ARCHFit
        The estimates.

    Notes
    -----
    The variance is ``v[t] = w + a[1] y[t-1]^2 + ... + a[q] y[t-q]^2``, plus ``b v[t-1]`` under GARCH.

    References
    ----------
    Engle (1982) and Bollerslev (1986).
    """
    if np.ndim(y) == 1:
        return ARCHFit(*(part[0] for part in fit_arch(np.asarray(y)[None], order, garch)))
    y = as_floats("y", y, 2)
    require(order >= 1, f"order must be at least 1, got {order}")
    require(y.shape[1] > 2 * order + 1, f"ARCH({order}) needs over {2 * order + 1} values, got {y.shape[1]}")
    require(order == 1 or not garch, "GARCH must have order 1")
    scale = typical_square(y)
    lanes = to_lanes(y * y / scale[:, None])
    best = np.full(len(y), np.nan)
    if garch:
        starts = [[0.08, 0.9], [0.2, 0.5], [0.02, 0.97]]
    else:
        starts = [[total / order] * order for total in (0.4, 0.02, 0.8)]
    estimates = np.full((len(y), 1 + len(starts[0])), np.nan)
    for slopes in starts:
        start = np.r_[3.56 * (1 - sum(slopes)), slopes]  # a chi-square(1) has 3.56 times its geometric mean
        parameters = to_lanes(np.tile(start, (len(y), 1)))
        deviances = lane_array(len(lanes))
        _fit(lanes, Static(order), Static(garch), lanes.mean(axis=1), parameters, deviances)
        deviance = from_lanes(deviances, len(y))
        better = (deviance < best - _CONVERGED_GAIN) | np.isnan(best)
        best[better] = deviance[better]
        estimates[better] = from_lanes(parameters, len(y))[better]
    estimates[:, 0] *= scale
    return ARCHFit(estimates, -0.5 * (best + (y.shape[1] - order) * np.log(2 * np.pi * scale)))


@kernel
def _variance_path(shocks: Floats, constant: float, slope: float, memory: float, out: Floats) -> None:
    variance = constant / (1.0 - slope - memory)
    for t in range(len(shocks)):
        out[t] = variance
        variance = constant + (slope * shocks[t] ** 2 + memory) * variance


def garch_variance_path(shocks: ArrayLike, constant: float, slope: float, memory: float) -> Floats:
    """Run one stationary GARCH(1,1) model on your own shocks, from its mean variance.

    Parameters
    ----------
    shocks
        Standardised, z.
    constant, slope, memory
        In ``v[t+1] = constant + (slope z[t]^2 + memory) v[t]``.

    Returns
    -------
    numpy.ndarray
        The variance of each day.
    """
    require(constant > 0 and min(slope, memory) >= 0 and slope + memory < 1, "the GARCH model must be stationary")
    shocks = as_floats("shocks", shocks, 1)
    out = np.empty(len(shocks))
    _variance_path(shocks, float(constant), float(slope), float(memory), out)
    return out
