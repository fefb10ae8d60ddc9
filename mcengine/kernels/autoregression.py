"""AR(p): y_t = c + b_1 y_(t-1) + ... + b_p y_(t-p) + e_t. Parameters are (c, b_1, ..., b_p)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.kernels import single
from mcengine.kernels.linear import RANK_TOLERANCE, add_products, copy_lower, push, regress
from mcengine.simd.cache import inlined, kernel
from mcengine.simd.layout import Floats, as_floats, from_lanes, groups_for, lane_array, require, to_lanes
from mcengine.simd.library.primitives import compiled_as
from mcengine.simd.packs import LANES, Pack, Packs, Static, broadcast, packed, plus, register_matrix, registers, where
from mcengine.simd.samplers import fill_normals, lane_states, normal_buffer


class ARFit(NamedTuple):
    """One row a series; NaN where the lags are collinear.

    Attributes
    ----------
    parameters
        The constant, and then each lag's coefficient.
    variance
        Of the errors, allowing for the degrees of freedom.
    """

    parameters: Floats
    variance: Floats


@inlined
def ar_recursion(y: Packs, length: int, parameters: Packs, start: Packs, order: int) -> None:
    """Turn the shocks in `y` into a path whose first `order` values are `start`."""
    lags, slopes = registers(order), registers(order)
    intercept = parameters[0]
    for i in range(order):
        y[i] = start[i]
        lags[i], slopes[i] = start[order - 1 - i], parameters[1 + i]
    for t in range(order, length):
        value = intercept + y[t]
        for i in range(order - 1, -1, -1):  # the newest lag last: only one multiply-add waits for it
            value = value + slopes[i] * lags[i]
        y[t] = value
        push(lags, value, order)


@inlined
def ar_ols(y: Packs, length: int, order: int, parameters: Packs) -> Pack:
    """Fit the first `length` values, which should be near zero on average; returns the error variance."""
    size = plus(order, 2)
    sums = register_matrix(size)
    factors = register_matrix(size)
    row = registers(size)
    row[0] = 1.0
    for t in range(order, length):
        for i in range(order):
            row[1 + i] = y[t - 1 - i]
        row[order + 1] = y[t]
        add_products(sums, row, broadcast(1.0), size)
    copy_lower(sums, factors, size)
    full_rank = regress(factors, order + 1, parameters)
    return where(full_rank, factors[order + 1, order + 1] / (length - 2 * order - 1), np.nan)


@kernel
def _simulate(state: NDArray[np.uint64], parameters: Floats, order: int, work: Floats, out: Floats) -> None:
    y = packed(work)
    paths = packed(out)
    start = registers(order)
    for group in range(len(paths)):
        fill_normals(packed(state), y, len(y))
        ar_recursion(y, len(y), packed(parameters), start, order)
        for t in range(paths.shape[1]):
            paths[group, t] = y[len(y) - paths.shape[1] + t]


@kernel
def _fit(series: Floats, order: int, parameters: Floats, variances: Floats) -> None:
    y, estimates, out = packed(series), packed(parameters), packed(variances)
    for group in range(len(y)):
        out[group] = ar_ols(y[group], y.shape[1], order, estimates[group])


def simulate_ar(
    rng: np.random.Generator,
    size: int,
    length: int,
    coefficients: ArrayLike,
    intercept: float = 0.0,
    sigma: float = 1.0,
    burn_in: int = 500,
) -> Floats:
    """Simulate Gaussian autoregressions.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        The number of replications.
    length
        The length of each path.
    coefficients
        Of each lag, b.
    intercept, sigma
        The constant c, and the errors' standard deviation.
    burn_in
        Steps that are simulated from zero and thrown away.

    Returns
    -------
    numpy.ndarray
        Shaped (size, length).

    Notes
    -----
    ``y[t] = c + b[1] y[t-1] + ... + b[p] y[t-p] + e[t]``
    """
    slopes = as_floats("coefficients", np.atleast_1d(coefficients), 1)
    require(len(slopes) and np.isfinite(slopes).all(), "coefficients must be one or more finite numbers")
    require(np.isfinite(intercept), f"intercept must be finite, got {intercept}")
    require(0 < sigma < np.inf, f"sigma must be positive, got {sigma}")
    require(min(size, length, burn_in) >= 0, "size, length and burn_in must not be negative")
    parameters = np.repeat(np.r_[intercept / sigma, slopes][:, None], LANES, axis=1)
    out = lane_array(groups_for(size), length)
    work = normal_buffer(len(slopes) + burn_in + length)
    _simulate(lane_states(rng), parameters, Static(len(slopes)), work, out)
    return sigma * from_lanes(out, size)


@compiled_as(single.fit_ar_form(ARFit, RANK_TOLERANCE))
def fit_ar(y: ArrayLike, order: int = 1) -> ARFit:
    """Fit an autoregression with a constant by least squares.

    Parameters
    ----------
    y
        One row a series, or one series.
    order
        The number of lags, p.

    Returns
    -------
    ARFit
        The estimates.

    Notes
    -----
    ``y[t] = c + b[1] y[t-1] + ... + b[p] y[t-p] + e[t]``
    """
    if np.ndim(y) == 1:
        require(np.ptp(np.asarray(y)) != 0, "a single series must vary")
        return ARFit(*(part[0] for part in fit_ar(np.asarray(y)[None], order)))
    y = as_floats("y", y, 2)
    require(order >= 1, f"order must be at least 1, got {order}")
    require(y.shape[1] > 2 * order + 1, f"AR({order}) needs over {2 * order + 1} values, got {y.shape[1]}")
    mean = y.mean(axis=1)
    lanes = to_lanes(y - mean[:, None])
    parameters = lane_array(len(lanes), order + 1)
    variances = lane_array(len(lanes))
    _fit(lanes, Static(order), parameters, variances)
    estimates = from_lanes(parameters, len(y))
    estimates[:, 0] += mean * (1 - estimates[:, 1:].sum(axis=1))
    return ARFit(estimates, from_lanes(variances, len(y)))


@kernel
def _vector_recursion(paths: Floats, slopes: Floats) -> None:
    z = packed(paths)
    order, width = slopes.shape[:2]
    for group in range(len(z)):
        for t in range(order, z.shape[1]):
            for i in range(width):
                value = z[group, t, i]
                for lag in range(order):
                    for j in range(width):
                        value = value + slopes[lag, i, j] * z[group, t - 1 - lag, j]
                z[group, t, i] = value


def filter_var(shocks: ArrayLike, slopes: ArrayLike) -> Floats:
    """Run a vector autoregression on given shocks.

    Parameters
    ----------
    shocks
        Shaped (size, length, variables). The first len(slopes) rows are the starting values.
    slopes
        Shaped (lags, variables, variables).

    Returns
    -------
    numpy.ndarray
        The paths, shaped as `shocks`.

    Notes
    -----
    ``z[t] = shocks[t] + slopes[0] z[t-1] + slopes[1] z[t-2] + ...``
    """
    shocks = as_floats("shocks", shocks, 3)
    slopes = as_floats("slopes", slopes, 3)
    require(slopes.shape[1:] == (shocks.shape[2],) * 2, "slopes must be shaped (lags, variables, variables)")
    paths = to_lanes(shocks)
    _vector_recursion(paths, slopes)
    return from_lanes(paths, len(shocks))
