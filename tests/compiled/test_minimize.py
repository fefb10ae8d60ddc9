"""`kernels.minimize`, against closed forms and SciPy, and compiled against plain."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, signal, special

from mcengine import kernels
from tests.compiled.twin import assert_twins_agree, define


def garch(rng, unit=1.0):
    r, h = np.zeros(1000), 1.0
    for t, z in enumerate(rng.standard_normal(len(r))):
        r[t] = np.sqrt(h) * z
        h = 0.1 + 0.15 * r[t] ** 2 + 0.75 * h
    squares = (unit * r) ** 2

    def loss(p):
        h = signal.lfilter([1], [1, -p[2]], p[0] + p[1] * squares[:-1], zi=[p[2] * squares.mean()])[0]
        return 0.5 * np.sum(np.log(h) + squares[1:] / h)

    return loss, [0.1 * unit**2, 0.1, 0.8], [(1e-6 * unit**2, None), (0, 1), (0, 1)]


def arma(rng):
    y = signal.lfilter([1, 0.4], [1, -0.5], rng.normal(size=150))
    return lambda p: np.mean(signal.lfilter([1, -p[0]], [1, p[1]], y) ** 2), [0, 0], [(-0.99, 0.99)] * 2


def moments(rng):
    x = rng.gamma(3, 2, 200)
    return lambda p: (x.mean() - p[0] * p[1]) ** 2 + (x.var() - p[0] * p[1] ** 2) ** 2, [1, 1], None


def not_negative(rng):
    x, y = rng.normal(size=(30, 5)) + 1, rng.normal(size=30)
    return lambda b: np.sum((y - x @ b) ** 2), np.ones(5), [(0, None)] * 5


def penalised(rng):
    loss, start, _ = garch(rng)
    return lambda p: loss(p) if min(p) > 0 and p[1] + p[2] < 1 else 1e10, start, None


def valley(rng):
    return optimize.rosen, rng.normal(size=2) * 2, [(None, None), (-1, 0.5)]


@pytest.mark.parametrize("problem", [garch, arma, moments, not_negative, penalised, valley])
def test_scipy_finds_nothing_lower_nearby(problem, rng):
    """From the start too, but for the valley, which has two minima."""
    for _ in range(10):
        loss, start, bounds = problem(rng)
        found = kernels.minimize(loss, start, bounds=bounds)
        assert found.success and found.fun == loss(found.x)
        for point in [found.x] if problem is valley else [found.x, start]:
            for method in ("L-BFGS-B", "Nelder-Mead"):
                assert found.fun <= optimize.minimize(loss, point, bounds=bounds, method=method).fun + 1e-8


def test_the_units_do_not_matter():
    fits = [
        kernels.minimize(*problem[:2], bounds=problem[2]).x
        for problem in (garch(np.random.default_rng(1), unit) for unit in (1, 1e-3))
    ]
    np.testing.assert_allclose(fits[1] * [1e6, 1, 1], fits[0], rtol=1e-5)


def test_estimates_and_covariances_are_those_of_statsmodels(rng):
    x = np.c_[np.ones(300), rng.normal(size=(300, 2)) * [100, 0.01]]
    y = x @ [0.2, 0.005, 50] + rng.normal(size=300) > 0
    found = kernels.minimize(lambda b, x, signs: -special.log_ndtr(signs * (x @ b)).sum(), np.zeros(3), (x, 2 * y - 1))
    expected = sm.Probit(y, x).fit(disp=False)
    np.testing.assert_allclose(found.x, expected.params, rtol=1e-6)
    np.testing.assert_allclose(found.hess_inv, expected.cov_params(), rtol=1e-3)


def test_it_stays_within_the_bounds():
    def loss(p):
        assert 0 <= p[0] <= 1 and p[1] == 2
        return (p[0] - 3) ** 2 + p[1]

    assert kernels.minimize(loss, [-5, 0], bounds=[(0, 1), (2, 2)]).x.tolist() == [1, 2]


@pytest.mark.parametrize(
    "loss",
    [
        lambda p: p[0] + p[1] ** 2,
        lambda p: np.nan,
        lambda p: abs(p[0] - p[1]) + 0.1 * abs(p[0] + p[1] - 9),
        lambda p: (p[0] - 5) ** 2 + p[1] ** 2 if p[0] < 3 else np.inf,
    ],
    ids=["unbounded", "nowhere", "kink", "wall"],
)
def test_failure_is_reported(loss):
    assert not kernels.minimize(loss, [1.0, 1.5]).success


@pytest.mark.parametrize("bounds", [[(0, 1)], [(0, 1), (2, 1)]])
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="bound"):
        kernels.minimize(np.sum, [1.0, 1.0], bounds=bounds)


def test_compiled_and_plain_agree():
    source = """
def loss(p, x):
    return np.sum(np.log(p[1]) + 3 * np.log1p(((x - p[0]) / p[1]) ** 2 / 5))
def study(rng):
    x = rng.standard_t(5, 40)
    fit = kernels.minimize(loss, [0, 1], args=(x,), bounds=[(None, 0.1), (1e-6, None)])
    falls = kernels.minimize(lambda p: p[0] * x[0], 0.5, bounds=[(0, None)])
    return {"x": fit.x, "fun": fit.fun, "cov": fit.hess_inv.round(2), "success": [fit.success, falls.success]}
"""
    rows = assert_twins_agree(define(source), rtol=1e-6, atol=1e-8)
    assert {tuple(row["success"]) for row in rows} == {(1, 0), (1, 1)}
