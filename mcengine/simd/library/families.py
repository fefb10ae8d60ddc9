"""The laws of `scipy.stats` that compiled code computes itself, in their standard forms."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcengine.simd.library.maths import exp, expm1, from_c, log, log1p, ndtr, ndtri
from mcengine.simd.library.primitives import floor
from mcengine.simd.library.special import xlog1py, xlogy

Function = Callable[..., Any]


def _scipy(name: str) -> Function:
    return from_c(f"scipy_{name}")


_stdtr, _stdtrit, _poch = map(_scipy, ("stdtr", "stdtrit", "poch"))
_gammaln, _gammainc, _gammaincc = map(_scipy, ("gammaln", "gammainc", "gammaincc"))
_gammaincinv, _gammainccinv = map(_scipy, ("gammaincinv", "gammainccinv"))
_betaln, _betainc, _betaincc = map(_scipy, ("betaln", "betainc", "betaincc"))
_betaincinv, _betainccinv, _fdtr, _fdtrc, _fdtri = map(_scipy, ("betaincinv", "betainccinv", "fdtr", "fdtrc", "fdtri"))
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)


class Continuous(NamedTuple):
    """Each function takes a point inside the support, or a probability inside (0, 1), and then the shapes.

    The log density is `log_kernel` plus `log_constant`, which takes only the shapes. Every shape must be positive.
    """

    low: float
    high: float
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function
    log_constant: Function
    log_kernel: Function


class Discrete(NamedTuple):
    """Each function takes a count from 0 to `high`, and then the shapes."""

    valid: Function
    high: Function
    cdf: Function
    sf: Function
    logpmf: Function


def _t_constant(df: float) -> float:
    return -_LOG_ROOT_TAU if df == math.inf else log(_poch(0.5 * df, 0.5)) - 0.5 * log(df * math.pi)


def _t_kernel(x: float, df: float) -> float:
    return -0.5 * x * x if df == math.inf else -0.5 * (df + 1) * log1p(x * x / df)


CONTINUOUS = {
    "norm": Continuous(
        low=-math.inf,
        high=math.inf,
        cdf=ndtr,
        sf=lambda x: ndtr(-x),
        ppf=ndtri,
        isf=lambda q: -ndtri(q),
        log_constant=lambda: -_LOG_ROOT_TAU,
        log_kernel=lambda x: -0.5 * x * x,
    ),
    "t": Continuous(
        low=-math.inf,
        high=math.inf,
        cdf=lambda x, df: _stdtr(df, x),
        sf=lambda x, df: _stdtr(df, -x),
        ppf=lambda q, df: _stdtrit(df, q),
        isf=lambda q, df: -_stdtrit(df, q),
        log_constant=_t_constant,
        log_kernel=_t_kernel,
    ),
    "chi2": Continuous(
        low=0.0,
        high=math.inf,
        cdf=lambda x, df: _gammainc(0.5 * df, 0.5 * x),
        sf=lambda x, df: _gammaincc(0.5 * df, 0.5 * x),
        ppf=lambda q, df: 2 * _gammaincinv(0.5 * df, q),
        isf=lambda q, df: 2 * _gammainccinv(0.5 * df, q),
        log_constant=lambda df: -_gammaln(0.5 * df) - 0.5 * df * math.log(2),
        log_kernel=lambda x, df: xlogy(0.5 * df - 1, x) - 0.5 * x,
    ),
    "f": Continuous(
        low=0.0,
        high=math.inf,
        cdf=lambda x, m, n: _fdtr(m, n, x),
        sf=lambda x, m, n: _fdtrc(m, n, x),
        ppf=lambda q, m, n: _fdtri(m, n, q),
        isf=lambda q, m, n: 1 / _fdtri(n, m, q),
        log_constant=lambda m, n: 0.5 * (n * log(n) + m * log(m)) - _betaln(0.5 * m, 0.5 * n),
        log_kernel=lambda x, m, n: xlogy(0.5 * m - 1, x) - 0.5 * (m + n) * log(n + m * x),
    ),
    "gamma": Continuous(
        low=0.0,
        high=math.inf,
        cdf=lambda x, a: _gammainc(a, x),
        sf=lambda x, a: _gammaincc(a, x),
        ppf=lambda q, a: _gammaincinv(a, q),
        isf=lambda q, a: _gammainccinv(a, q),
        log_constant=lambda a: -_gammaln(a),
        log_kernel=lambda x, a: xlogy(a - 1, x) - x,
    ),
    "beta": Continuous(
        low=0.0,
        high=1.0,
        cdf=lambda x, a, b: _betainc(a, b, x),
        sf=lambda x, a, b: _betaincc(a, b, x),
        ppf=lambda q, a, b: _betaincinv(a, b, q),
        isf=lambda q, a, b: _betainccinv(a, b, q),
        log_constant=lambda a, b: -_betaln(a, b),
        log_kernel=lambda x, a, b: xlogy(a - 1, x) + xlog1py(b - 1, -x),
    ),
    "expon": Continuous(
        low=0.0,
        high=math.inf,
        cdf=lambda x: -expm1(-x),
        sf=lambda x: exp(-x),
        ppf=lambda q: -log1p(-q),
        isf=lambda q: -log(q),
        log_constant=lambda: 0.0,
        log_kernel=lambda x: -x,
    ),
}


def _binomial_logpmf(k: float, n: float, p: float) -> float:
    return _gammaln(n + 1) - _gammaln(k + 1) - _gammaln(n - k + 1) + xlogy(k, p) + xlog1py(n - k, -p)


DISCRETE = {
    "binom": Discrete(
        valid=lambda n, p: (n >= 0) & (n == floor(n)) & (p >= 0) & (p <= 1),
        high=lambda n, p: n,
        cdf=lambda k, n, p: _betaincc(k + 1, n - k, p),
        sf=lambda k, n, p: _betainc(k + 1, n - k, p),
        logpmf=_binomial_logpmf,
    ),
    "poisson": Discrete(
        valid=lambda mu: mu >= 0,
        high=lambda mu: math.inf,
        cdf=lambda k, mu: _gammaincc(k + 1, mu),
        sf=lambda k, mu: _gammainc(k + 1, mu),
        logpmf=lambda k, mu: xlogy(k, mu) - _gammaln(k + 1) - mu,
    ),
}

# The calls that SciPy's own `rvs` makes, so that a replay has the same draws.
DRAWS: dict[str, Function] = {
    "norm": lambda rng, size: rng.standard_normal(size),
    "t": lambda rng, size, df: rng.standard_t(df, size),
    "chi2": lambda rng, size, df: rng.chisquare(df, size),
    "f": lambda rng, size, m, n: rng.f(m, n, size),
    "gamma": lambda rng, size, a: rng.standard_gamma(a, size),
    "beta": lambda rng, size, a, b: rng.beta(a, b, size),
    "expon": lambda rng, size: rng.standard_exponential(size),
    "uniform": lambda rng, size: rng.uniform(0.0, 1.0, size),
    "laplace": lambda rng, size: rng.laplace(0.0, 1.0, size),
    "logistic": lambda rng, size: rng.logistic(0.0, 1.0, size),
    "lognorm": lambda rng, size, s: rng.lognormal(0.0, s, size),
    "ncx2": lambda rng, size, df, nc: rng.noncentral_chisquare(df, nc, size),
    "bernoulli": lambda rng, size, p: rng.binomial(1, p, size),
    "binom": lambda rng, size, n, p: rng.binomial(n, p, size),
    "poisson": lambda rng, size, mu: rng.poisson(mu, size),
    "geom": lambda rng, size, p: rng.geometric(p, size),
    "nbinom": lambda rng, size, n, p: rng.negative_binomial(n, p, size),
    "skewnorm": lambda rng, size, a: _skew_normal(rng.normal(size=size), rng.normal(size=size), a),
}


def _skew_normal(first: Any, second: Any, a: Any) -> Any:
    tilt = a / np.sqrt(1 + a * a)
    mixed = tilt * first + second * np.sqrt(1 - tilt * tilt)
    return np.where(first >= 0, mixed, -mixed)
