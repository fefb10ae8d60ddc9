"""Studies as people first write them, by subject. Do not bend one to the compiler: mend the compiler."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import inv, lstsq
from scipy import linalg, signal, stats

from mcengine import kernels


def lagmat(x, p):
    return np.column_stack([x[p - j : len(x) - j] for j in range(1, p + 1)])


def newey_west(u, lags=None):
    T = u.shape[0]
    if lags is None:
        lags = int(np.floor(4 * (T / 100) ** (2 / 9)))
    if u.ndim == 1:
        u = u[:, None]
    S = u.T @ u / T
    for j in range(1, lags + 1):
        G = u[j:].T @ u[:-j] / T
        S += (1 - j / (lags + 1)) * (G + G.T)
    return S.squeeze()


def df_gls(rng, n, trend="ct"):
    y = np.cumsum(rng.standard_t(6, n))
    z = np.ones((n, 1)) if trend == "c" else np.c_[np.ones(n), np.arange(1, n + 1)]
    a = 1 + {"c": -7.0, "ct": -13.5}[trend] / n
    ya, za = np.r_[y[0], y[1:] - a * y[:-1]], np.vstack([z[0], z[1:] - a * z[:-1]])
    yd = y - z.dot(lstsq(za, ya, rcond=None)[0])
    dy = np.diff(yd)
    X = np.hstack([yd[2:-1, np.newaxis], lagmat(dy, 2)])
    b, ssr, *_ = lstsq(X, dy[2:], rcond=None)
    return {"t": b[0] / np.sqrt(ssr[0] / (len(X) - 3) * inv(X.T @ X)[0, 0])}


def phillips_perron(rng, n):
    y = signal.lfilter([1, -0.4], [1, -1], rng.normal(size=n))
    slope, constant = np.polyfit(y[:-1], y[1:], 1)
    u = y[1:] - np.polyval([slope, constant], y[:-1])
    correction = 0.5 * (newey_west(u) - u.var()) / (np.var(y[:-1]) / n)
    return {"z": n * (slope - 1) - correction}


def two_breaks(rng, n):
    y = np.repeat([0.0, 1.0, 0.3], n // 3) + rng.normal(size=n // 3 * 3)
    h, best = int(0.15 * len(y)), None
    for first in range(h, len(y) - 2 * h):
        for second in range(first + h, len(y) - h):
            ssr = sum(((part - part.mean()) ** 2).sum() for part in np.split(y, [first, second]))
            if best is None or ssr < best[0]:
                best = (ssr, first, second)
    return {"dates": np.array(best[1:]) / len(y), "F": (y.var() * len(y) - best[0]) / best[0]}


def liml(rng, n, k=5):
    Z = rng.normal(size=(n, k))
    u, v = rng.multivariate_normal(np.zeros(2), [[1, 0.6], [0.6, 1]], n).T
    x = Z.sum(1) * 0.2 + v
    Y = np.stack([x + u, x], axis=1)
    M = np.identity(n) - Z @ np.linalg.pinv(Z)
    kappa = np.min(np.real(np.linalg.eigvals(inv(Y.T @ M @ Y) @ (Y.T @ Y))))
    out = {}
    for name, value in [("ols", 0), ("tsls", 1), ("liml", kappa), ("fuller", kappa - 1 / (n - k))]:
        w = x - value * M @ x
        out[name] = (w @ Y[:, 0]) / (w @ x)
    return {"estimate": out}


def two_step_gmm(rng, n):
    Z = np.column_stack([np.ones(n), rng.standard_normal((n, 3))])
    v = rng.standard_normal(n)
    X = np.column_stack([np.ones(n), Z[:, 1:].mean(axis=1) + v])
    y = X @ [1, 2] + (0.5 * v + rng.standard_normal(n)) * np.abs(Z[:, 1])
    W = inv(Z.T @ Z)
    for _ in range(2):
        b = np.linalg.solve(X.T @ Z @ W @ Z.T @ X, X.T @ Z @ W @ Z.T @ y)
        g = Z * (y - X @ b)[:, None]
        W = inv(np.cov(g, rowvar=False))
    J = n * g.mean(0) @ W @ g.mean(0)
    return {"b": b, "p": 1 - stats.chi2.cdf(J, df=Z.shape[1] - X.shape[1])}


def dynamic_panel(rng, n, T=6):
    alpha, y = rng.normal(size=(n, 1)), np.zeros((n, T))
    for t in range(1, T):
        y[:, [t]] = alpha + 0.5 * y[:, [t - 1]] + rng.normal(size=(n, 1))
    now, lag = (m - m.mean(axis=1, keepdims=True) for m in (y[:, 1:], y[:, :-1]))
    dy = np.diff(y, axis=1)
    ids = np.repeat(np.arange(n), T - 1)
    scores = np.bincount(ids, weights=(lag * now).ravel())
    anderson_hsiao = np.einsum("it,it", y[:, :-2], dy[:, 1:]) / np.sum(y[:, :-2] * dy[:, :-1])
    return {"within": scores.sum() / (lag**2).sum(), "ah": anderson_hsiao}


def johansen(rng, n, k=3):
    y = rng.standard_normal((n, k)).cumsum(0)
    dy = np.diff(y, axis=0)
    Z = np.hstack([np.ones((n - 2, 1)), dy[:-1]])
    R0, R1 = [a - Z @ lstsq(Z, a, rcond=None)[0] for a in (dy[1:], y[1:-1])]
    S00, S01, S11 = R0.T @ R0, R0.T @ R1, R1.T @ R1
    roots = np.sort(np.linalg.eigvals(inv(S11) @ S01.T @ inv(S00) @ S01).real)[::-1]
    return {"trace": -len(R0) * np.cumsum(np.log(1 - roots)[::-1])[::-1]}


def impulse_responses(rng, n):
    A, y = np.array([[0.5, 0.1], [0.2, 0.4]]), [np.zeros(2)]
    for _ in range(n):
        y.append(A @ y[-1] + rng.standard_normal(2))
    Y = np.array(y)
    B = lstsq(Y[:-1], Y[1:], rcond=None)[0].T
    P = np.linalg.cholesky(np.cov((Y[1:] - Y[:-1] @ B.T).T))
    responses = [np.linalg.matrix_power(B, h) @ P for h in range(5)]
    return {"irf": [r[1, 0] for r in responses], "stable": np.abs(np.linalg.eigvals(B)).max() < 1}


def stationary_bootstrap(rng, n, B=19):
    d = rng.normal(size=(n, 3))
    V, stars = np.sqrt(n) * d.mean(0).max(), []
    for _ in range(B):
        idx = np.empty(n, dtype=int)
        idx[0] = rng.integers(n)
        for t in range(1, n):
            idx[t] = rng.integers(n) if rng.random() < 0.1 else (idx[t - 1] + 1) % n
        stars.append(np.sqrt(n) * (d[idx].mean(0) - d.mean(0)).max())
    return {"p": (1 + np.sum(np.array(stars) >= V)) / (B + 1)}


def bca_interval(rng, n, B=99):
    x = rng.lognormal(0, 0.5, n)
    stars = rng.choice(x, size=(B, n), replace=True).std(axis=1, ddof=1)
    jack = np.array([np.delete(x, i).std(ddof=1) for i in range(n)])
    a = ((jack.mean() - jack) ** 3).sum() / (6 * ((jack.mean() - jack) ** 2).sum() ** 1.5)
    z0 = stats.norm.ppf((stars < x.std(ddof=1)).mean())
    z = z0 + stats.norm.ppf([0.025, 0.975])
    lo, hi = np.percentile(stars, 100 * stats.norm.cdf(z0 + z / (1 - a * z)))
    return {"covers": lo <= math.sqrt((math.exp(0.25) - 1) * math.exp(0.25)) <= hi, "width": hi - lo}


@dataclass
class State:
    mean: np.ndarray
    cov: np.ndarray


def kalman(rng, n):
    F, H, Q = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]]), np.diag([0.1, 0.01])
    y, state, loglik = rng.normal(size=n).cumsum(), State(np.zeros((2, 1)), 10 * np.eye(2)), 0
    for obs in y:
        m, P = F @ state.mean, F @ state.cov @ F.T + Q
        v, S = obs - H @ m, H @ P @ H.T + 1
        K = P @ H.T @ inv(S)
        state = State(m + K @ v, (np.eye(2) - K @ H) @ P)
        loglik += stats.norm.logpdf(v.item(), scale=np.sqrt(S[0, 0]))
    return {"loglik": loglik, "level": state.mean.flatten()}


def hodrick_prescott(rng, n):
    y = np.cumsum(rng.normal(size=n))
    D = np.diff(np.eye(n), 2, axis=0)
    cycle = y - linalg.solve(np.eye(n) + 1600 * D.T @ D, y)
    acf = np.correlate(cycle, cycle, "full")[n - 1 :]
    return {"acf": acf[1:4] / acf[0], "smooth": np.convolve(cycle, np.ones(4) / 4, mode="valid").std()}


def particle_filter(rng, n, N=50):
    y, h, loglik = rng.normal(size=n), rng.normal(size=N), 0.0
    for t in range(n):
        h = 0.9 * h + 0.3 * rng.standard_normal(N)
        w = stats.norm.pdf(y[t], 0, np.exp(h / 2))
        loglik += np.log(w.mean())
        h = h[np.searchsorted(np.cumsum(w / w.sum()), (rng.random() + np.arange(N)) / N).clip(max=N - 1)]
    return {"loglik": loglik}


def rank_tests(rng, n):
    x, y = rng.standard_cauchy(n), rng.logistic(size=n)
    pooled = np.concatenate([x, y])
    ranks = pooled.argsort().argsort() + 1
    W = ranks[:n].sum()
    permuted = [rng.permutation(ranks)[:n].sum() for _ in range(19)]
    gaps = np.abs(np.cumsum(np.where(np.argsort(pooled) < n, 1, -1))) / n
    tau = np.sign(np.subtract.outer(x, x) * np.subtract.outer(y, y))[np.triu_indices(n, 1)].mean()
    runs = 1 + np.count_nonzero(np.diff(x > np.median(x)))
    return dict(p=np.mean([w >= W for w in permuted]), ks=gaps.max(), tau=tau, runs=runs, rho=stats.spearmanr(x, y)[0])


def christoffersen(rng, n):
    hits = (rng.standard_t(5, n) < stats.t(5).ppf(0.1)).astype(int)
    counts = np.zeros((2, 2))
    np.add.at(counts, (hits[:-1], hits[1:]), 1)
    rows = counts / counts.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        lr = 2 * np.nansum(counts * np.log(rows / (counts.sum(0) / counts.sum())))
    return {"lr": lr, "zone": int(np.digitize(stats.binom.cdf(hits.sum(), n, 0.1), [0.95, 0.9999]))}


def lasso(rng, n, p=8):
    X = rng.normal(size=(n, p)) @ np.linalg.cholesky(linalg.toeplitz(0.5 ** np.arange(p))).T
    y, b = X[:, :2] @ [1, -1] + rng.normal(size=n), np.zeros(p)
    while True:
        old = b.copy()
        for j in range(p):
            z = X[:, j] @ (y - X @ b + X[:, j] * b[j]) / n
            b[j] = np.sign(z) * max(abs(z) - 0.2, 0) / (X[:, j] ** 2).mean()
        if np.allclose(b, old, rtol=0, atol=1e-12):
            break
    chosen = np.nonzero(b)[0]
    refit = lstsq(X[:, chosen], y, rcond=None)[0] if chosen.size else np.zeros(1)
    return {"size": len(chosen), "first": refit[0]}


def tobit(rng, n):
    X = np.c_[np.ones(n), rng.normal(size=n)]
    y = np.maximum(X @ [0.5, 1] + rng.normal(size=n), 0)

    def nll(theta):
        *b, log_s = theta
        index, s = X @ np.array(b), np.exp(log_s)
        return -np.sum(np.where(y > 0, stats.norm.logpdf(y, index, s), stats.norm.logcdf(-index / s)))

    fit = kernels.minimize(nll, np.append(lstsq(X, y, rcond=None)[0], 0))
    return {"theta": fit.x, "ok": fit.success}


STUDIES = [
    *(df_gls, phillips_perron, two_breaks, liml, two_step_gmm, dynamic_panel, johansen, impulse_responses),
    *(stationary_bootstrap, bca_interval, kalman, hodrick_prescott, particle_filter, rank_tests, christoffersen),
    *(lasso, tobit),
]
