"""The baseline: the three workloads in ordinary Numba, one path at a time.

It is given every usual advantage: NumPy's fastest generator, full fast-math, sums in local variables, no
allocation in the loops, and code written for the one model and horizon that the tables use.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

TRAIN = 1000
LENGTH = 1500
compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def _revision_f(x: NDArray[np.float64], constant: float, slope: float, variances: bool) -> float:
    a2, b2 = constant * (1 + slope), slope**2
    a3, b3 = constant + slope * a2, slope**3
    total = sum_u = sum_v = sum_d = uu = uv = vv = ud = vd = dd = 0.0
    recent = x[TRAIN - 3 : LENGTH - 1]
    for i in range(LENGTH - TRAIN):
        near, middle, far = constant + slope * recent[i + 2], a2 + b2 * recent[i + 1], a3 + b3 * recent[i]
        weight = 1.0
        if variances:
            near, middle, far = math.sqrt(near), math.sqrt(middle), math.sqrt(far)
            weight = 1 / (constant + slope * recent[i + 1])
        u, v, d = far, middle - far, near - middle
        total, sum_u, sum_v, sum_d = total + weight, sum_u + weight * u, sum_v + weight * v, sum_d + weight * d
        uu, uv, vv = uu + weight * u * u, uv + weight * u * v, vv + weight * v * v
        ud, vd, dd = ud + weight * u * d, vd + weight * v * d, dd + weight * d * d
    uu, uv, vv = uu - sum_u**2 / total, uv - sum_u * sum_v / total, vv - sum_v**2 / total
    ud, vd = ud - sum_u * sum_d / total, vd - sum_v * sum_d / total
    fitted = sum_d**2 / total + ud**2 / uu + (vd - uv * ud / uu) ** 2 / (vv - uv**2 / uu)
    return fitted * (LENGTH - TRAIN - 3) / (3 * (dd - fitted))


@compiled
def revision_ar(rng: np.random.Generator, paths: int) -> NDArray[np.float64]:
    statistics = np.empty((paths, 2))
    y = np.zeros(LENGTH)
    for path in range(paths):
        value = 0.0
        for t in range(1, LENGTH):
            value = 0.5 * value + rng.standard_normal()
            y[t] = value
        before = after = square = cross = 0.0
        for t in range(TRAIN - 1):
            before, after = before + y[t], after + y[t + 1]
            square, cross = square + y[t] ** 2, cross + y[t] * y[t + 1]
        slope = ((TRAIN - 1) * cross - before * after) / ((TRAIN - 1) * square - before**2)
        statistics[path, 0] = _revision_f(y, 0.0, 0.5, False)
        statistics[path, 1] = _revision_f(y, (after - slope * before) / (TRAIN - 1), slope, False)
    return statistics


@compiled
def revision_arch(rng: np.random.Generator, paths: int) -> NDArray[np.float64]:
    statistics = np.empty((paths, 2))
    squares = np.ones(LENGTH)
    for path in range(paths):
        value = 1.0
        for t in range(1, LENGTH):
            value = (0.5 + 0.5 * value) * rng.standard_normal() ** 2
            squares[t] = value
        constant = slope = 0.5
        for _ in range(50):  # Fisher scoring is weighted least squares of the squares on their lag
            total = lag = lag_lag = now = now_lag = 0.0
            for t in range(TRAIN - 1):
                weight = 1 / (constant + slope * squares[t]) ** 2
                total, lag, lag_lag = total + weight, lag + weight * squares[t], lag_lag + weight * squares[t] ** 2
                now, now_lag = now + weight * squares[t + 1], now_lag + weight * squares[t + 1] * squares[t]
            new_slope = (total * now_lag - lag * now) / (total * lag_lag - lag**2)
            new_constant = (now - new_slope * lag) / total
            change = abs(new_slope - slope) + abs(new_constant - constant)
            constant, slope = max(new_constant, 0.1 * constant), max(new_slope, 0.1 * slope)
            if change < 1e-6:
                break
        statistics[path, 0] = _revision_f(squares, 0.5, 0.5, True)
        statistics[path, 1] = _revision_f(squares, constant, slope, True)
    return statistics


@compiled
def split(rng: np.random.Generator, paths: int) -> NDArray[np.float64]:
    fractions = 0.9 - np.arange(8001) * 1e-4
    strides = np.sqrt(1 / fractions - 1 / (fractions + 1e-4))
    scales = (1 - fractions) ** -0.5
    strides[0] = math.sqrt(1 / 0.9 - 1)
    maxima, state = np.empty((paths, 5)), np.empty((3, 5))
    for path in range(paths):
        length = 0.0
        for q in range(5):
            state[0, q] = rng.standard_normal()
            length += state[0, q] ** 2
            state[1, q], state[2, q] = length, -1e300
        for i in range(len(fractions)):
            length = 0.0
            for q in range(5):
                position = state[0, q] + strides[i] * rng.standard_normal()
                length += position**2
                state[0, q], state[2, q] = position, max(state[2, q], scales[i] * (state[1, q] - fractions[i] * length))
        maxima[path] = state[2]
    return maxima
