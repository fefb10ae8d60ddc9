"""The optimal-revision F statistic of AR, ARCH and GARCH(1,1) forecasts, on packs.

With f_h the forecast of day t made h days earlier, f_1 - f_2 is regressed on a constant, f_H and
f_j - f_(j+1) for j = 2 .. H-1, and F tests that all H coefficients are zero. For AR, f is the mean. For
the others it is the standard deviation, and a row may be weighted by 1 / var(y_(t-1) | t-2).
F is NaN where the regression is not identified.
"""

import numpy as np

from mcengine.kernels.arch import garch_variances
from mcengine.kernels.linear import add_products, copy_lower, eliminate, explained
from mcengine.simd.cache import inlined, spliced
from mcengine.simd.elementary import inverse_root
from mcengine.simd.packs import Pack, Packs, broadcast, plus, register_matrix, registers, sqrt, where

AR, ARCH, GARCH = range(3)
UNWEIGHTED, WEIGHTED, BOTH = range(3)

# Differences of standard deviations below 1e-10 of their level keep under six digits.
_NOISE = 1e-20


@inlined
def forecast_loadings(parameters: Packs, order: int, horizon: int, model: int, loadings: Packs) -> None:
    """Row h - 1 gets (a, b_1, ..., b_p) such that E[x_t | t-h] = a + sum of b_i x_(t-h+1-i).

    For GARCH, x is the one-step variance. For AR, a is measured from its value at the longest horizon:
    that moves no F, and keeps all their digits as the coefficients go to zero.
    """
    for i in range(order + 1):
        loadings[0, i] = broadcast(i) if model == GARCH else parameters[i]
    for h in range(1, horizon):
        lead = loadings[h - 1, 1]
        loadings[h, 0] = loadings[h - 1, 0] + lead * parameters[0]
        for i in range(1, order):
            loadings[h, i] = lead * parameters[i] + loadings[h - 1, i + 1]
        loadings[h, order] = lead * (parameters[1] + parameters[2] if model == GARCH else parameters[order])
    if model == AR:
        loadings[horizon - 1, 0] = 0.0
        for h in range(horizon - 2, -1, -1):
            loadings[h, 0] = loadings[h + 1, 0] - loadings[h, 1] * parameters[0]


@inlined
def _forecast(x: Packs, origin: int, loadings: Packs, h: int, order: int) -> Pack:
    value = loadings[h - 1, 0]
    for i in range(order):
        value = value + loadings[h - 1, 1 + i] * x[np.uint64(origin - i)]  # unsigned, so not tested for wrapping
    return value


@inlined
def from_products(products: Packs, horizon: int, floor: Pack, targets: int) -> Pack:
    """F from the cross-products of the regressors and the revision, which are left factored."""
    identified = eliminate(products, horizon)
    for h in range(1, horizon + 1):
        identified = identified & (products[h, h] > floor)
    statistic = explained(products, horizon) / horizon / (products[horizon, horizon] / (targets - horizon))
    return where(identified, statistic, np.nan)


@inlined
def f_statistic(
    x: Packs, first: int, stop: int, parameters: Packs, order: int, horizon: int, model: int, weighted: int
) -> tuple[Pack, Pack]:
    """F over the targets first .. stop - 1; and, if `weighted` is BOTH, F without weights from the same forecasts."""
    loadings = register_matrix(plus(order, horizon))
    forecast_loadings(parameters, order, horizon, model, loadings)
    roots = model != AR
    size = plus(horizon, 1)
    sums = register_matrix(size)
    plain_sums = register_matrix(size)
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
        if weighted == BOTH:
            add_products(plain_sums, row, broadcast(1.0), size)
        if weighted:
            weight = inverse * inverse
    copy_lower(sums, factors, size)
    statistic = from_products(factors, horizon, _NOISE * sums[0, 0] * level * level, stop - first)
    if weighted != BOTH:
        return statistic, statistic
    copy_lower(plain_sums, factors, size)
    return statistic, from_products(factors, horizon, _NOISE * plain_sums[0, 0] * level * level, stop - first)


@spliced
def model_f(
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
) -> tuple[Pack, Pack]:
    if model == GARCH:
        garch_variances(x, stop, parameters, start, spare)
    found = f_statistic(spare if model == GARCH else x, first, stop, parameters, order, horizon, model, weighted)
    blank = where(parameters[1] > 0.0, 0.0, np.nan) if model == GARCH else broadcast(0.0)
    return found[0] + blank, found[1] + blank
