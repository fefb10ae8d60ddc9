"""The optimal-revision F statistic (see `direct`) on given series, and its simulated null law."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels.arch import arch_recursion, typical_square
from mcengine.kernels.arch.refit import arch_refit
from mcengine.kernels.autoregression import ar_ols, ar_recursion
from mcengine.kernels.revision.direct import AR, ARCH, BOTH, UNWEIGHTED, WEIGHTED, f_statistic, model_f
from mcengine.kernels.revision.sums import ar_statistics
from mcengine.simd.cache import kernel, spliced
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.packs import (
    LANES,
    Static,
    any_lane,
    broadcast,
    packed,
    plus,
    registers,
)
from mcengine.simd.samplers import fill_resampled, lane_states
from mcengine.simd.ziggurat import fill_ziggurat

MODELS = ("ar", "arch", "garch")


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
        variance = statistics[group, 0]
        statistics[group, 0], statistics[group, 1] = model_f(
            x[group], first, x.shape[1], theta[group], variance, order, horizon, model, weighted, packed(spare)
        )


class _Null(NamedTuple):
    """A model to simulate from. `pool` is empty for normal shocks."""

    parameters: Floats
    start: Floats
    first_variance: float
    pool: Floats
    train: int
    length: int


@spliced
def _fill_shocks(state: NDArray[np.uint64], null: _Null, work: Floats) -> None:
    if len(null.pool):
        fill_resampled(state, null.pool, work, null.length)
    else:
        fill_ziggurat(state, work, null.length)


@kernel
def _ar_null_by_sums(
    state: NDArray[np.uint64], null: _Null, order: int, horizon: int, work: Floats, out: Floats
) -> bool:
    """False as soon as the sums lose too many digits, as they do on an explosive path."""
    y, statistics = packed(work), packed(out)
    for group in range(len(statistics)):
        _fill_shocks(state, null, work)
        for i in range(order):
            y[i] = packed(null.start)[i]
        if any_lane(ar_statistics(y, null.train, packed(null.parameters), order, horizon, statistics[group])):
            return False
    return True


@kernel
def _ar_null(state: NDArray[np.uint64], null: _Null, order: int, horizon: int, work: Floats, out: Floats) -> None:
    y = packed(work)
    theta = packed(null.parameters)
    statistics = packed(out)
    refit = registers(plus(order, 1))
    for group in range(len(statistics)):
        _fill_shocks(state, null, work)
        ar_recursion(y, null.length, theta, packed(null.start), order)
        ar_ols(y, null.train, order, refit)
        statistics[group, 0] = f_statistic(y, null.train, null.length, theta, order, horizon, AR, 0)[0]
        statistics[group, 1] = f_statistic(y, null.train, null.length, refit, order, horizon, AR, 0)[0]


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
    model = plus(garch, ARCH)
    for group in range(len(statistics)):
        _fill_shocks(state, null, work)
        arch_recursion(x, null.length, theta, packed(null.start), order, garch, first)
        for i in range(len(theta)):
            refit[i] = theta[i]
        for test in range(2):
            if test:
                arch_refit(x, null.train, order, garch, first, refit)
            statistics[group, 0, test], statistics[group, 1, test] = model_f(
                x, null.train, null.length, refit, first, order, horizon, model, weighted, packed(spare)
            )


def _checked_order(model: str, parameters: int, first: int, length: int, horizon: int) -> int:
    require(model in MODELS, f"model must be one of {MODELS}, got {model!r}")
    order = parameters - 2 if model == "garch" else parameters - 1
    order_fits = order == 1 if model == "garch" else order >= 1
    require(order_fits, f"parameters must be a constant and the coefficients of {model}")
    require(horizon >= 2, f"horizon must be at least 2, got {horizon}")
    require(first >= horizon + order - 1, f"the first target needs {horizon + order - 1} values before it")
    require(length - first > horizon, f"horizon {horizon} needs more than {horizon} targets")
    return order


def _weighting(model: str, weighted: bool, unweighted_too: bool) -> Static:
    has_weights = model != "ar" and weighted
    require(has_weights or not unweighted_too, "unweighted_too needs a weighted ARCH or GARCH regression")
    if unweighted_too:
        return Static(BOTH)
    return Static(WEIGHTED if has_weights else UNWEIGHTED)


def revision_statistic(
    y: ArrayLike,
    parameters: ArrayLike,
    first: int,
    model: str,
    horizon: int = 3,
    weighted: bool = True,
    unweighted_too: bool = False,
) -> Floats:
    """Compute the optimal-revision F statistic.

    Parameters
    ----------
    y, parameters
        One row a series: its values, and its model's constant and coefficients.
    first
        The targets are y[:, first:].
    model
        "ar", "arch" or "garch", whose first variance is the mean square before the targets.
    horizon
        The longest forecast horizon.
    weighted
        Weight the ARCH and GARCH regressions by the inverse of the day before's variance.
    unweighted_too
        Add a second axis: the weighted statistic, and then the unweighted.

    Returns
    -------
    numpy.ndarray
        One value a series; NaN where the regression is not identified.

    Notes
    -----
    With f[h] the forecast of one day made h days before, the last revision is regressed on what was known earlier::

        f[1] - f[2] = a + b f[H] + sum over j = 2 .. H - 1 of c[j] (f[j] - f[j+1]) + error

    F tests that all H coefficients are zero. For AR, f is the mean; for ARCH and GARCH, the standard deviation.


    References
    ----------
    Hoogerheide, L., Ravazzolo, F. and van Dijk, H. K. (2011). Backtesting Value-at-Risk using forecasts for multiple
    horizons. Tinbergen Institute Discussion Paper 2011-131/4.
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
    out = lane_array(groups_for(len(y)), 2)
    out[:, 0] = to_lanes(x[:, :first].mean(axis=1))
    sizes = Static(order), Static(horizon), Static(MODELS.index(model)), _weighting(model, weighted, unweighted_too)
    spare = lane_array(y.shape[1] if model == "garch" else 0)
    _observed(to_lanes(x), to_lanes(theta), int(first), *sizes, spare, out)
    return from_lanes(out if unweighted_too else out[:, 0], len(y))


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
    unweighted_too: bool = False,
) -> Floats:
    """Simulate the revision statistic under one model.

    The data should be in units near 1 and, for AR, centred; neither changes F.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    parameters
        The constant, and then the coefficients.
    start
        The first values of every series, one for each lag.
    train, length
        The values that are fitted on, and all of them.
    model
        "ar", "arch" or "garch".
    horizon
        The longest forecast horizon.
    weighted
        Weight the ARCH and GARCH regressions by the inverse of the day before's variance.
    first_variance
        Under GARCH, that of the starting value.
    shocks
        Values to resample; by default the shocks are N(0, 1).
    unweighted_too
        Add a middle axis: the weighted statistics, and then the unweighted ones of the same series and refits.

    Returns
    -------
    numpy.ndarray
        Shaped (size, 2): F with `parameters`, and with a refit on the first `train` values.

    Notes
    -----
    The statistic is that of `revision_statistic`.

    References
    ----------
    Hoogerheide, L., Ravazzolo, F. and van Dijk, H. K. (2011). Backtesting Value-at-Risk using forecasts for multiple
    horizons. Tinbergen Institute Discussion Paper 2011-131/4.
    """
    theta = as_floats("parameters", parameters, 1)
    start = as_floats("start", start, 1)
    order = _checked_order(model, len(theta), train, length, horizon)
    garch = model == "garch"
    require(len(start) == order, f"start must have a value for each lag, {order} in all; got {len(start)}")
    require(train > 2 * order + 1, f"train must exceed {2 * order + 1}, got {train}")
    weighting = _weighting(model, weighted, unweighted_too)
    work = lane_array(length)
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
        out = lane_array(groups_for(size), 2)
        state, arguments = lane_states(rng), (null, Static(order), Static(horizon), work, out)
        if not _ar_null_by_sums(state.copy(), *arguments):
            _ar_null(state, *arguments)
        return from_lanes(out, size)
    out = lane_array(groups_for(size), 2, 2)
    sizes = Static(order), Static(garch), Static(horizon), weighting
    _arch_null(lane_states(rng), null, *sizes, work, lane_array(length if garch else 0), out)
    return from_lanes(out if unweighted_too else out[:, 0], size)
