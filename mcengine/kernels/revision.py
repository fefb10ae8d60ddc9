"""The optimal-revision F statistic of AR and ARCH forecasts, and its simulated null law.

With f_h the forecast of day t made h days earlier, f_1 - f_2 is regressed on a constant, f_H and
f_j - f_(j+1) for j = 2 .. H-1, and F tests that all H coefficients are zero. For AR, f is the mean. For
ARCH it is the standard deviation, and a row may be weighted by 1 / var(y_(t-1) | t-2).
F is NaN where the regression is not identified.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.arch import arch_ml, arch_recursion, typical_square
from mcengine.kernels.autoregression import ar_ols, ar_recursion
from mcengine.kernels.compiler import inlined, kernel
from mcengine.kernels.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.kernels.linear import add_products, copy_lower, eliminate, explained
from mcengine.kernels.random import fill_normals, lane_states, normal_buffer
from mcengine.kernels.simd import (
    LANES,
    Pack,
    Packs,
    Static,
    broadcast,
    packed,
    plus,
    register_matrix,
    registers,
    sqrt,
    where,
)

# Differences of standard deviations below 1e-10 of their level keep under six digits.
_NOISE = 1e-20


@inlined
def _forecast_loadings(parameters: Packs, order: int, horizon: int, centred: bool, loadings: Packs) -> None:
    """Row h - 1 gets (a, b_1, ..., b_p) such that E[x_t | t-h] = a + sum of b_i x_(t-h+1-i).

    `centred` measures a from its value at the longest horizon. That moves no F for mean forecasts, and
    keeps all their digits as the coefficients go to zero.
    """
    for i in range(order + 1):
        loadings[0, i] = parameters[i]
    for h in range(1, horizon):
        lead = loadings[h - 1, 1]
        loadings[h, 0] = loadings[h - 1, 0] + lead * parameters[0]
        for i in range(1, order):
            loadings[h, i] = lead * parameters[i] + loadings[h - 1, i + 1]
        loadings[h, order] = lead * parameters[order]
    if centred:
        loadings[horizon - 1, 0] = 0.0
        for h in range(horizon - 2, -1, -1):
            loadings[h, 0] = loadings[h + 1, 0] - loadings[h, 1] * parameters[0]


@inlined
def _forecast(x: Packs, origin: int, loadings: Packs, h: int, order: int) -> Pack:
    value = loadings[h - 1, 0]
    for i in range(order):
        value = value + loadings[h - 1, 1 + i] * x[origin - i]
    return value


@inlined
def _f_statistic(
    x: Packs, first: int, stop: int, parameters: Packs, order: int, horizon: int, roots: int, weighted: int
) -> Pack:
    """F over the targets first .. stop - 1. With `roots`, x holds squares and f is a standard deviation."""
    loadings = register_matrix(plus(order, horizon))
    _forecast_loadings(parameters, order, horizon, not roots, loadings)
    size = plus(horizon, 1)
    sums, factors, row, f = register_matrix(size), register_matrix(size), registers(size), registers(size)
    # f_H barely moves when persistence is low, so its level is taken out before it is squared.
    level = sqrt(loadings[horizon - 1, 0])
    row[0] = 1.0
    for t in range(first, stop):
        for h in range(1, horizon + 1):
            moment = _forecast(x, t - h, loadings, h, order)
            f[h] = sqrt(moment) if roots else moment
        row[1] = f[horizon] - level if roots else f[horizon]
        for h in range(2, horizon):
            row[h] = f[h] - f[h + 1]
        row[horizon] = f[1] - f[2]
        weight = 1.0 / _forecast(x, t - 2, loadings, 1, order) if weighted else broadcast(1.0)
        add_products(sums, row, weight, size)
    copy_lower(sums, factors, size)
    floor = _NOISE * sums[0, 0] * level * level
    identified = eliminate(factors, horizon)
    for h in range(1, horizon + 1):
        identified = identified & (factors[h, h] > floor)
    statistic = explained(factors, horizon) / horizon / (factors[horizon, horizon] / (stop - first - horizon))
    return where(identified, statistic, np.nan)


@kernel
def _observed(
    series: Floats, parameters: Floats, first: int, order: int, horizon: int, roots: int, weighted: int, out: Floats
) -> None:
    x, theta, statistics = packed(series), packed(parameters), packed(out)
    for group in range(len(x)):
        statistics[group] = _f_statistic(x[group], first, x.shape[1], theta[group], order, horizon, roots, weighted)


@kernel
def _ar_null(
    state: NDArray[np.uint64],
    parameters: Floats,
    start: Floats,
    train: int,
    length: int,
    order: int,
    horizon: int,
    work: Floats,
    out: Floats,
) -> None:
    y, theta, statistics, refit = packed(work), packed(parameters), packed(out), registers(plus(order, 1))
    for group in range(len(statistics)):
        fill_normals(packed(state), y, length)
        ar_recursion(y, length, theta, packed(start), order)
        ar_ols(y, train, order, refit)
        statistics[group, 0] = _f_statistic(y, train, length, theta, order, horizon, 0, 0)
        statistics[group, 1] = _f_statistic(y, train, length, refit, order, horizon, 0, 0)


@kernel
def _arch_null(
    state: NDArray[np.uint64],
    parameters: Floats,
    start: Floats,
    train: int,
    length: int,
    order: int,
    horizon: int,
    weighted: int,
    work: Floats,
    out: Floats,
) -> None:
    x, theta, statistics, refit = packed(work), packed(parameters), packed(out), registers(plus(order, 1))
    for group in range(len(statistics)):
        fill_normals(packed(state), x, length)
        arch_recursion(x, length, theta, packed(start), order)
        for i in range(order + 1):
            refit[i] = theta[i]
        arch_ml(x, train, order, refit)
        statistics[group, 0] = _f_statistic(x, train, length, theta, order, horizon, 1, weighted)
        statistics[group, 1] = _f_statistic(x, train, length, refit, order, horizon, 1, weighted)


def _check_window(first: int, length: int, order: int, horizon: int) -> None:
    require(order >= 1, "parameters must hold a constant and at least one coefficient")
    require(horizon >= 2, f"horizon must be at least 2, got {horizon}")
    require(first >= horizon + order - 1, f"the first target needs {horizon + order - 1} values before it")
    require(length - first > horizon, f"horizon {horizon} needs more than {horizon} targets")


def revision_statistic(
    y: ArrayLike, parameters: ArrayLike, first: int, model: str, horizon: int = 3, weighted: bool = True
) -> Floats:
    """F for each row of `y` and of `parameters`, over the targets y[:, first:]. `model` is "ar" or "arch"."""
    y, theta = as_floats("y", y, 2), as_floats("parameters", parameters, 2).copy()
    require(model in ("ar", "arch"), f"model must be 'ar' or 'arch', got {model!r}")
    require(len(y) == len(theta), "y and parameters must have one row a series")
    order, roots = theta.shape[1] - 1, model == "arch"
    _check_window(first, y.shape[1], order, horizon)
    if roots:
        scale = typical_square(y)
        x = y * y / scale[:, None]
        theta[:, 0] /= scale
    else:
        mean = y.mean(axis=1)
        x = y - mean[:, None]
        theta[:, 0] -= mean * (1 - theta[:, 1:].sum(axis=1))
    out = lane_array(groups_for(len(y)))
    flags = Static(roots), Static(roots and weighted)
    _observed(to_lanes(x), to_lanes(theta), int(first), Static(order), Static(horizon), *flags, out)
    return from_lanes(out, len(y))


def revision_null(
    rng: np.random.Generator,
    size: int,
    parameters: ArrayLike,
    start: ArrayLike,
    train: int,
    length: int,
    model: str,
    horizon: int = 3,
    weighted: bool = True,
) -> Floats:
    """F on `size` series from one model with N(0, 1) shocks, each beginning with the values `start`.

    Column 0 forecasts with `parameters`, and column 1 with a refit on the first `train` values. The data
    should be in units near 1 and, for AR, centred; neither changes F.
    """
    theta, start = as_floats("parameters", parameters, 1), as_floats("start", start, 1)
    order = len(theta) - 1
    require(model in ("ar", "arch"), f"model must be 'ar' or 'arch', got {model!r}")
    require(len(start) == order, f"start must have {order} value(s), got {len(start)}")
    require(train > 2 * order + 1, f"train must exceed {2 * order + 1}, got {train}")
    _check_window(train, length, order, horizon)
    out, work = lane_array(groups_for(size), 2), normal_buffer(length)
    theta, start = (np.repeat(values[:, None], LANES, axis=1) for values in (theta, start))
    sizes = int(train), int(length), Static(order), Static(horizon)
    if model == "ar":
        _ar_null(lane_states(rng), theta, start, *sizes, work, out)
    else:
        _arch_null(lane_states(rng), theta, start * start, *sizes, Static(weighted), work, out)
    return from_lanes(out, size)
