"""Slow, obvious versions of the kernels, written from the formulas. They share no code with mcengine."""

import numpy as np
from scipy import optimize, special

from mcengine.simd.ziggurat import WIDTHS

LANES = 8


class Normals:
    """The kernels' normal streams, from NumPy's own SFC64 and the textbook Box-Muller transform."""

    def __init__(self, rng):
        self.lanes = []
        for words in rng.integers(0, 2**64, (3, LANES), dtype=np.uint64).T:
            bits = np.random.SFC64()
            bits.state = bits.state | {"state": {"state": np.r_[words, np.uint64(1)]}}
            self.lanes.append(bits)

    def take(self, count):
        """(LANES, count rounded up to even)."""
        words = np.array([bits.random_raw(count + count % 2) for bits in self.lanes])
        uniform = (words >> np.uint64(12)) / 2.0**52
        radius = np.sqrt(-2 * np.log(1 - uniform[:, 0::2]))
        angle = np.pi * (uniform[:, 1::2] - 0.5 + (words[:, 1::2] & np.uint64(1)))
        return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=2).reshape(LANES, -1)


class Ziggurat(Normals):
    """The ziggurat's streams, one draw at a time. Its corners are tested apart."""

    def words(self, count):
        return np.array([bits.random_raw(count) for bits in self.lanes])

    def take(self, count):
        x = WIDTHS
        f = np.exp(-(x**2) / 2)
        areas = np.r_[(x[:-1] - x[1:]) * (f[1:] - f[:-1]), f[0] / x[0]]
        words = self.words(count)
        draws = (((words >> np.uint64(12)) / 2.0**51 - 1) * x[words % np.uint64(2048)]).T.ravel()
        place = -1
        while place < len(draws):
            for own in self.words(4):
                choice, across, up, gap = 1 - (own >> np.uint64(12)) / 2.0**52
                place += 1 + int(np.log(gap) / np.log(1 - areas.sum() / np.sqrt(np.pi / 2)))
                box = np.searchsorted(np.cumsum(areas), choice * areas.sum())
                if box == 2048:
                    point = x[0] - np.log(across) / x[0]
                    height = up * f[0] * np.exp(-x[0] * (point - x[0]))
                else:
                    point, height = x[box + 1] + across * (x[box] - x[box + 1]), f[box] + up * (f[box + 1] - f[box])
                if place < len(draws) and height < np.exp(-(point**2) / 2):
                    draws[place] = -point if int(own[3]) % 2 else point
        return draws.reshape(count, LANES).T


def ar_path(shocks, intercept, slopes, start):
    y = list(start)
    for shock in shocks[len(start) :]:
        y.append(intercept + sum(b * y[-1 - i] for i, b in enumerate(slopes)) + shock)
    return np.array(y)


def arch_path(shocks, constant, slopes, start):
    y = list(start)
    for shock in shocks[len(start) :]:
        y.append(shock * np.sqrt(constant + sum(a * y[-1 - i] ** 2 for i, a in enumerate(slopes))))
    return np.array(y)


def lagged(x, order):
    return np.column_stack([np.ones(len(x) - order)] + [x[order - i : len(x) - i] for i in range(1, order + 1)])


def wls(x, y, weights):
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq(x * root[:, None], y * root, rcond=None)[0]
    fitted = x @ coefficients
    return coefficients, weights @ fitted**2, weights @ (y - fitted) ** 2


def ar_fit(y, order):
    coefficients, _, residual = wls(lagged(y, order), y[order:], np.ones(len(y) - order))
    return coefficients, residual / (len(y) - 2 * order - 1)


def arch_log_likelihood(parameters, y):
    order = len(parameters) - 1
    variance = lagged(y**2, order) @ parameters
    return -0.5 * np.sum(np.log(2 * np.pi * variance) + y[order:] ** 2 / variance)


def arch_fit(y, order):
    def objective(parameters):
        x = lagged(y**2, order)
        variance = x @ parameters
        return -arch_log_likelihood(parameters, y), 0.5 * x.T @ (1 / variance - y[order:] ** 2 / variance**2)

    bounds = [(1e-8, None)] + [(0, None)] * order
    start = np.r_[np.median(y**2), np.full(order, 0.3 / order)]
    options = {"ftol": 1e-16, "gtol": 1e-10}
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def iterated_forecast(x, parameters, target, horizon):
    history = list(x[max(0, target - horizon - len(parameters)) : target - horizon + 1])
    for _ in range(horizon):
        history.append(parameters[0] + sum(b * history[-1 - i] for i, b in enumerate(parameters[1:])))
    return history[-1]


def revision_f(y, parameters, first, model, horizon, weighted):
    x, targets = (y if model == "ar" else y**2), range(first, len(y))
    f = {h: np.array([iterated_forecast(x, parameters, t, h) for t in targets]) for h in range(1, horizon + 1)}
    weights = np.ones(len(targets))
    if model == "arch":
        f = {h: np.sqrt(variance) for h, variance in f.items()}
        if weighted:
            weights = 1 / np.array([iterated_forecast(x, parameters, t - 1, 1) for t in targets])
    regressors = np.column_stack([np.ones(len(targets)), f[horizon], *(f[j] - f[j + 1] for j in range(2, horizon))])
    _, explained, residual = wls(regressors, f[1] - f[2], weights)
    return (explained / horizon) / (residual / (len(targets) - horizon))


def coverage(hits, level):
    def log_likelihood(ones, zeros, p=None):
        p = ones / max(ones + zeros, 1) if p is None else p
        return special.xlogy(ones, p) + special.xlogy(zeros, 1 - p)

    hits = np.asarray(hits, dtype=bool)
    n = {(i, j): np.sum((hits[:-1] == i) & (hits[1:] == j)) for i in (0, 1) for j in (0, 1)}
    uc = 2 * (log_likelihood(hits.sum(), (~hits).sum()) - log_likelihood(hits.sum(), (~hits).sum(), level))
    chain = log_likelihood(n[0, 1], n[0, 0]) + log_likelihood(n[1, 1], n[1, 0])
    ind = 2 * (chain - log_likelihood(n[0, 1] + n[1, 1], n[0, 0] + n[1, 0]))
    return uc, ind, uc + ind


def recursive_errors(x, y, horizon):
    errors = np.full(len(y), np.nan)
    for t in range(len(y)):
        known = max(t - horizon + 1, 0)
        if x.shape[1] == 0:
            errors[t] = y[t]
        elif known and np.linalg.matrix_rank(x[:known]) == x.shape[1]:
            errors[t] = y[t] - x[t] @ np.linalg.lstsq(x[:known], y[:known], rcond=None)[0]
    return errors


def literal_path(z, splits, weights):
    """S at each split from the paper's sums; z is (q, n)."""
    n = z.shape[1]
    means = np.cumsum(z, axis=1)[:, :-1] / np.arange(1, n)
    terms = weights @ (2 * means * z[:, 1:] - means**2)
    return np.array([(terms[m - 1 :].sum() - np.log(m / n) * weights.sum()) / np.sqrt(1 - m / n) for m in splits])


def ito_path(at_splits, at_one, fractions, weights):
    """S from B at the splits (q, splits) and at 1."""
    return weights @ (at_one[:, None] ** 2 - at_splits**2 / fractions) / np.sqrt(1 - fractions)


def ewma(y, scheme, first, second=None, on_sd=False):
    """Lucas and Zhang's recursions: each day's variance, shape and log density, one step at a time."""
    from math import exp, lgamma, log, pi, sqrt

    variance, up, down = np.var(y[:250], ddof=1), np.maximum(y[:250], 0).mean(), np.maximum(-y[:250], 0).mean()
    shape, rows = {"skew-laplace": second, "t": second, "t5": 5, "dynamic-t": 5}.get(scheme, 0.5), []
    for value in y.tolist():
        if scheme == "dynamic-skew-laplace":
            shape = 1 / (1 + sqrt(up / down))
            up, down = (1 - second) * up + second * max(value, 0), (1 - second) * down + second * max(-value, 0)
        z, sd, nu, p = value**2 / variance, sqrt(variance), shape, shape
        if scheme == "normal":
            rows.append((variance, shape, -0.5 * (log(2 * pi * variance) + z)))
            variance += first * (value**2 - variance)
        elif "laplace" in scheme:
            k = sqrt(p**2 + (1 - p) ** 2)
            g = k * abs(value) / (1 - p if value > 0 else p)
            rows.append((variance, shape, log(k / sd) - g / sd))
            variance = ((1 - first) * sd + first * g) ** 2 if on_sd else (1 - first) * variance + first * sd * g
        else:
            constant = lgamma((nu + 1) / 2) - lgamma(nu / 2) - log((nu - 2) * pi * variance) / 2
            rows.append((variance, shape, constant - (nu + 1) / 2 * log(1 + z / (nu - 2))))
            variance += first * (1 + 3 / nu) * ((nu + 1) / (nu - 2 + z) * value**2 - variance)
        if scheme == "dynamic-t":
            gradient = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2) - log(1 + z / (nu - 2))
            gradient += (nu + 1) / (nu - 2) * z / (nu - 2 + z)
            curvature = special.zeta(2, (nu + 1) / 2) - special.zeta(2, nu / 2)
            curvature += 2 * (nu + 4) * (nu - 3) / ((nu + 1) * (nu + 3) * (nu - 2) ** 2)
            shape = 2 + exp(min(max(log(nu - 2) - second * 2 / (nu - 2) * gradient / curvature, -7), log(98)))
    return np.array(rows).T


def garch_variances(y, parameters, first):
    variances = [first]
    for value in y:
        variances.append(parameters[0] + parameters[1] * value**2 + parameters[2] * variances[-1])
    return np.array(variances)


def garch_f(y, parameters, train, horizon, first):
    one_step, t = garch_variances(y, parameters, first), np.arange(train, len(y))
    f = {}
    for h in range(1, horizon + 1):
        variance = one_step[t - h + 1]
        for _ in range(h - 1):
            variance = parameters[0] + (parameters[1] + parameters[2]) * variance
        f[h] = np.sqrt(variance)
    regressors = np.column_stack([np.ones(len(t)), f[horizon], *(f[j] - f[j + 1] for j in range(2, horizon))])
    _, explained, residual = wls(regressors, f[1] - f[2], 1 / one_step[t - 1])
    return (explained / horizon) / (residual / (len(t) - horizon))
