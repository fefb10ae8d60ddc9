"""Zero-mean ARCH(q): var(y_t | past) = w + a_1 y_(t-1)^2 + ... + a_q y_(t-q)^2.

Parameters are (w, a_1, ..., a_q). The likelihood and the forecasts need only the squares of y, so the
building blocks work on squares and take no root.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.compiler import inlined, kernel
from mcengine.kernels.elementary import LOG_TWO, log, split_exponent
from mcengine.kernels.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.kernels.linear import add_products, back_substitute, copy_lower, eliminate, explained, push
from mcengine.kernels.random import fill_normals, lane_states, normal_buffer
from mcengine.kernels.simd import (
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

_SMALLEST_CONSTANT = 1e-8  # for squares whose typical size is 1
_MOST_PASSES = 300
# Newton's method squares its error, so the step taken at this gain in deviance lands within about 1e-6
# standard errors of the optimum.
_CONVERGED_GAIN = 1e-6


class ARCHFit(NamedTuple):
    """One row a series; NaN where the fit did not converge."""

    parameters: Floats
    log_likelihood: Floats


@inlined
def arch_recursion(x: Packs, length: int, parameters: Packs, start: Packs, order: int) -> None:
    """Turn the shocks in `x` into the squares of a path whose first `order` squares are `start`."""
    lags, slopes = registers(order), registers(order)
    constant = parameters[0]
    for i in range(order):
        x[i] = start[i]
        lags[i], slopes[i] = start[order - 1 - i], parameters[1 + i]
    for t in range(order, length):
        shock = x[t] * x[t]
        value = shock * constant
        for i in range(order - 1, -1, -1):  # multiplied out: only one multiply-add waits for the newest lag
            value = value + (shock * slopes[i]) * lags[i]
        x[t] = value
        push(lags, value, order)


@inlined
def _deviance(x: Packs, length: int, order: int, parameters: Packs, exact: Pack, system: Packs) -> Pack:
    """Sum of log v + x / v. Fills `system` with its curvature and, in the last row, minus its gradient.

    The curvature is the Hessian in the lanes where `exact` is 1, and its expectation where it is 0.
    """
    size = plus(order, 1)
    sums, gradient, row, theta = register_matrix(size), registers(size), registers(size), registers(size)
    for i in range(order + 1):
        theta[i] = parameters[i]
    row[0] = 1.0
    product, exponents, ratios = broadcast(1.0), broadcast(0.0), broadcast(0.0)
    for t in range(order, length):
        variance = theta[0]
        for i in range(1, order + 1):
            row[i] = x[t - i]
            variance = variance + theta[i] * row[i]
        precision = 1.0 / variance
        surprise = x[t] * precision - 1.0
        ratios += surprise
        for i in range(order + 1):
            gradient[i] += surprise * precision * row[i]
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
def arch_ml(x: Packs, length: int, order: int, parameters: Packs) -> Pack:
    """Maximise the likelihood of the first `length` squares from `parameters`, which are overwritten.

    Returns the deviance. A step that raises it is halved, and Fisher scoring stands in where the Hessian
    is not definite. Each lane stops by itself, so its result does not depend on its neighbours.
    """
    size = plus(order, 1)
    system = register_matrix(plus(size, 1))
    trial, step, proposal = registers(size), registers(size), registers(size)
    best, exact = broadcast(np.inf), broadcast(1.0)
    running = exact > 0.0
    for _ in range(_MOST_PASSES):
        for i in range(size):
            trial[i] = larger(parameters[i] + step[i], _lower_bound(i))
        deviance = _deviance(x, length, order, trial, exact, system)
        accepted = running & (deviance <= best + 1e-9)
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


@kernel
def _simulate(state: NDArray[np.uint64], parameters: Floats, order: int, work: Floats, out: Floats) -> None:
    x, paths, start = packed(work), packed(out), registers(order)
    length = paths.shape[1]
    for group in range(len(paths)):
        fill_normals(packed(state), x, len(x))
        for t in range(length):
            paths[group, t] = where(x[len(x) - length + t] < 0.0, -1.0, 1.0)
        arch_recursion(x, len(x), packed(parameters), start, order)
        for t in range(length):
            paths[group, t] *= sqrt(x[len(x) - length + t])


@kernel
def _fit(squares: Floats, order: int, parameters: Floats, deviances: Floats) -> None:
    x, estimates, out = packed(squares), packed(parameters), packed(deviances)
    for group in range(len(x)):
        out[group] = arch_ml(x[group], x.shape[1], order, estimates[group])


def simulate_arch(
    rng: np.random.Generator, size: int, length: int, constant: float, coefficients: ArrayLike, burn_in: int = 500
) -> Floats:
    """`size` Gaussian ARCH(q) paths, shaped (size, length). Each starts at zero, `burn_in` steps earlier."""
    slopes = as_floats("coefficients", np.atleast_1d(coefficients), 1)
    require(len(slopes) and np.isfinite(slopes).all(), "coefficients must be one or more finite numbers")
    require((slopes >= 0).all(), f"coefficients must not be negative, got {slopes.tolist()}")
    require(0 < constant < np.inf, f"constant must be positive, got {constant}")
    require(min(size, length, burn_in) >= 0, "size, length and burn_in must not be negative")
    parameters = np.repeat(np.r_[constant, slopes][:, None], LANES, axis=1)
    out = lane_array(groups_for(size), length)
    work = normal_buffer(len(slopes) + burn_in + length)
    _simulate(lane_states(rng), parameters, Static(len(slopes)), work, out)
    return from_lanes(out, size)


def typical_square(y: Floats) -> Floats:
    """Each row's geometric mean of non-zero squares: a scale that heavy tails do not inflate."""
    moving = y != 0
    logs = np.log(np.abs(np.where(moving, y, 1.0))).sum(axis=1)
    return np.exp(2 * logs / np.maximum(moving.sum(axis=1), 1))


def fit_arch(y: ArrayLike, order: int = 1) -> ARCHFit:
    """Fit ARCH(`order`) to each row of `y` by Gaussian maximum likelihood, given its first `order` values.

    The coefficients may be zero, and may sum to more than one. The best of three starts is kept.
    """
    y = as_floats("y", y, 2)
    require(order >= 1, f"order must be at least 1, got {order}")
    require(y.shape[1] > 2 * order + 1, f"ARCH({order}) needs over {2 * order + 1} values, got {y.shape[1]}")
    scale = typical_square(y)
    lanes = to_lanes(y * y / scale[:, None])
    best, estimates = np.full(len(y), np.nan), np.full((len(y), order + 1), np.nan)
    for persistence in (0.4, 0.02, 0.95):
        # The mean of a chi-square(1) is 3.56 times its geometric mean.
        start = np.r_[3.56 * (1 - 0.7 * persistence), np.full(order, persistence / order)]
        parameters, deviances = to_lanes(np.tile(start, (len(y), 1))), lane_array(len(lanes))
        _fit(lanes, Static(order), parameters, deviances)
        deviance = from_lanes(deviances, len(y))
        better = (deviance < best - _CONVERGED_GAIN) | np.isnan(best)
        best[better], estimates[better] = deviance[better], from_lanes(parameters, len(y))[better]
    estimates[:, 0] *= scale
    return ARCHFit(estimates, -0.5 * (best + (y.shape[1] - order) * np.log(2 * np.pi * scale)))
