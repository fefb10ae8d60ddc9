"""The optimal-revision F statistic of AR, ARCH and GARCH(1,1) forecasts, and its simulated null law.

With f_h the forecast of day t made h days earlier, f_1 - f_2 is regressed on a constant, f_H and
f_j - f_(j+1) for j = 2 .. H-1, and F tests that all H coefficients are zero. For AR, f is the mean. For
the others it is the standard deviation, and a row may be weighted by 1 / var(y_(t-1) | t-2).
F is NaN where the regression is not identified.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.arch import arch_ml, arch_recursion, garch_variances, typical_square
from mcengine.kernels.autoregression import ar_ols, ar_recursion
from mcengine.kernels.linear import add_products, copy_lower, eliminate, explained
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.elementary import inverse_root
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.packs import (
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
from mcengine.simd.samplers import fill_shocks, lane_states, normal_buffer

MODELS = ("ar", "arch", "garch")
_AR, _ARCH, _GARCH = range(3)

# Differences of standard deviations below 1e-10 of their level keep under six digits.
_NOISE = 1e-20


@inlined
def _forecast_loadings(parameters: Packs, order: int, horizon: int, model: int, loadings: Packs) -> None:
    """Row h - 1 gets (a, b_1, ..., b_p) such that E[x_t | t-h] = a + sum of b_i x_(t-h+1-i).

    For GARCH, x is the one-step variance. For AR, a is measured from its value at the longest horizon:
    that moves no F, and keeps all their digits as the coefficients go to zero.
    """
    for i in range(order + 1):
        loadings[0, i] = broadcast(i) if model == _GARCH else parameters[i]
    for h in range(1, horizon):
        lead = loadings[h - 1, 1]
        loadings[h, 0] = loadings[h - 1, 0] + lead * parameters[0]
        for i in range(1, order):
            loadings[h, i] = lead * parameters[i] + loadings[h - 1, i + 1]
        loadings[h, order] = lead * (parameters[1] + parameters[2] if model == _GARCH else parameters[order])
    if model == _AR:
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
    x: Packs, first: int, stop: int, parameters: Packs, order: int, horizon: int, model: int, weighted: int
) -> Pack:
    """F over the targets first .. stop - 1."""
    loadings = register_matrix(plus(order, horizon))
    _forecast_loadings(parameters, order, horizon, model, loadings)
    roots = model != _AR
    size = plus(horizon, 1)
    sums = register_matrix(size)
    factors = register_matrix(size)
    row = registers(size)
    f = registers(size)
    # f_H barely moves when persistence is low, so its level is taken out before it is squared.
    level = sqrt(loadings[horizon - 1, 0])
    row[0] = 1.0
    weight = 1.0 / _forecast(x, first - 2, loadings, 1, order) if weighted else broadcast(1.0)
    for t in range(first, stop):
        for h in range(1, horizon + 1):
            moment = _forecast(x, t - h, loadings, h, order)
            f[h] = sqrt(moment) if roots else moment
        # The divider is the bottleneck. One inverse root, off it, gives f_1 and the next row's weight.
        inverse = inverse_root(_forecast(x, t - 1, loadings, 1, order))
        if roots:
            f[1] = inverse * _forecast(x, t - 1, loadings, 1, order)
        row[1] = f[horizon] - level if roots else f[horizon]
        for h in range(2, horizon):
            row[h] = f[h] - f[h + 1]
        row[horizon] = f[1] - f[2]
        add_products(sums, row, weight, size)
        if weighted:
            weight = inverse * inverse
    copy_lower(sums, factors, size)
    floor = _NOISE * sums[0, 0] * level * level
    identified = eliminate(factors, horizon)
    for h in range(1, horizon + 1):
        identified = identified & (factors[h, h] > floor)
    statistic = explained(factors, horizon) / horizon / (factors[horizon, horizon] / (stop - first - horizon))
    return where(identified, statistic, np.nan)


@inlined
def _model_f(
    x: Packs,
    first: int,
    stop: int,
    parameters: Packs,
    start: Pack,
    order: int,
    horizon: int,
    model: int,
    weighted: int,
    spare: Packs,
) -> Pack:
    if model == _GARCH:
        garch_variances(x, stop, parameters, start, spare)
    statistic = _f_statistic(spare if model == _GARCH else x, first, stop, parameters, order, horizon, model, weighted)
    return where(parameters[1] > 0.0, statistic, np.nan) if model == _GARCH else statistic


@kernel
def _observed(
    series: Floats,
    parameters: Floats,
    first: int,
    order: int,
    horizon: int,
    model: int,
    weighted: int,
    spare: Floats,
    out: Floats,
) -> None:
    """`out` comes holding the first variances."""
    x, theta, statistics = packed(series), packed(parameters), packed(out)
    for group in range(len(x)):
        statistics[group] = _model_f(
            x[group], first, x.shape[1], theta[group], statistics[group], order, horizon, model, weighted, packed(spare)
        )


class _Null(NamedTuple):
    """A model to simulate from. `pool` is empty for normal shocks."""

    parameters: Floats
    start: Floats
    first_variance: float
    pool: Floats
    train: int
    length: int


@kernel
def _ar_null(state: NDArray[np.uint64], null: _Null, order: int, horizon: int, work: Floats, out: Floats) -> None:
    y = packed(work)
    theta = packed(null.parameters)
    statistics = packed(out)
    refit = registers(plus(order, 1))
    for group in range(len(statistics)):
        fill_shocks(packed(state), null.pool, work, null.length, 0)
        ar_recursion(y, null.length, theta, packed(null.start), order)
        ar_ols(y, null.train, order, refit)
        statistics[group, 0] = _f_statistic(y, null.train, null.length, theta, order, horizon, _AR, 0)
        statistics[group, 1] = _f_statistic(y, null.train, null.length, refit, order, horizon, _AR, 0)


@kernel
def _arch_null(
    state: NDArray[np.uint64],
    null: _Null,
    order: int,
    garch: int,
    horizon: int,
    weighted: int,
    work: Floats,
    spare: Floats,
    out: Floats,
) -> None:
    x = packed(work)
    theta = packed(null.parameters)
    statistics = packed(out)
    refit = registers(plus(order, 2))
    first = broadcast(null.first_variance)
    model = plus(garch, _ARCH)
    for group in range(len(statistics)):
        fill_shocks(packed(state), null.pool, work, null.length, 1)
        arch_recursion(x, null.length, theta, packed(null.start), order, garch, first)
        for i in range(len(theta)):
            refit[i] = theta[i]
        for test in range(2):
            if test:
                arch_ml(x, null.train, order, garch, first, refit)
            statistics[group, test] = _model_f(
                x, null.train, null.length, refit, first, order, horizon, model, weighted, packed(spare)
            )


def _checked_order(model: str, parameters: int, first: int, length: int, horizon: int) -> int:
    require(model in MODELS, f"model must be one of {MODELS}, got {model!r}")
    order = parameters - 2 if model == "garch" else parameters - 1
    require(
        order == 1 or (order > 1 and model != "garch"), f"parameters must be a constant and the coefficients of {model}"
    )
    require(horizon >= 2, f"horizon must be at least 2, got {horizon}")
    require(first >= horizon + order - 1, f"the first target needs {horizon + order - 1} values before it")
    require(length - first > horizon, f"horizon {horizon} needs more than {horizon} targets")
    return order


def revision_statistic(
    y: ArrayLike, parameters: ArrayLike, first: int, model: str, horizon: int = 3, weighted: bool = True
) -> Floats:
    """F for each row of `y` and of `parameters`, over the targets y[:, first:].

    `model` is "ar", "arch" or "garch", whose first variance is the mean square before the targets.
    """
    y = as_floats("y", y, 2)
    theta = as_floats("parameters", parameters, 2).copy()
    require(len(y) == len(theta), "y and parameters must have one row a series")
    order = _checked_order(model, theta.shape[1], first, y.shape[1], horizon)
    if model == "ar":
        mean = y.mean(axis=1)
        x = y - mean[:, None]
        theta[:, 0] -= mean * (1 - theta[:, 1:].sum(axis=1))
    else:
        scale = typical_square(y)
        x = y * y / scale[:, None]
        theta[:, 0] /= scale
    out = to_lanes(x[:, :first].mean(axis=1))
    sizes = Static(order), Static(horizon), Static(MODELS.index(model)), Static(model != "ar" and weighted)
    spare = lane_array(y.shape[1] if model == "garch" else 0)
    _observed(to_lanes(x), to_lanes(theta), int(first), *sizes, spare, out)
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
    first_variance: float = 1.0,
    shocks: ArrayLike = (),
) -> Floats:
    """F on `size` series from one model, each beginning with the values `start`.

    Column 0 forecasts with `parameters`, and column 1 with a refit on the first `train` values. Shocks are
    N(0, 1), or drawn from `shocks`. The data should be in units near 1 and, for AR, centred; neither
    changes F.
    """
    theta = as_floats("parameters", parameters, 1)
    start = as_floats("start", start, 1)
    order = _checked_order(model, len(theta), train, length, horizon)
    garch = model == "garch"
    require(len(start) == order, f"start must have {order} value(s), got {len(start)}")
    require(train > 2 * order + 1, f"train must exceed {2 * order + 1}, got {train}")
    out = lane_array(groups_for(size), 2)
    work = normal_buffer(length)
    if model != "ar":
        start = start**2
    theta = theta[:, None].repeat(LANES, axis=1)
    start = start[:, None].repeat(LANES, axis=1)
    null = _Null(
        parameters=theta,
        start=start,
        first_variance=float(first_variance),
        pool=as_floats("shocks", shocks, 1),
        train=int(train),
        length=int(length),
    )
    if model == "ar":
        _ar_null(lane_states(rng), null, Static(order), Static(horizon), work, out)
    else:
        sizes = Static(order), Static(garch), Static(horizon), Static(weighted)
        _arch_null(lane_states(rng), null, *sizes, work, lane_array(length if garch else 0), out)
    return from_lanes(out, size)
