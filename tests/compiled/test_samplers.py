"""Each sampler against SciPy's law, tails and extreme parameters included."""

import numpy as np
import pytest
from scipy import stats

import mcengine
from mcengine.simd.library.stream import Stream
from tests.compiled.twin import assert_twins_agree, define
from tests.statistical import Z, assert_rate

LAWS = {
    "random()": {(): stats.uniform()},
    "uniform(a, b)": {(-3.0, 1e6): stats.uniform(-3, 1e6 + 3)},
    "standard_normal()": {(): stats.norm()},
    "normal(a, b)": {(2.0, 1e-8): stats.norm(2, 1e-8)},
    "standard_t(a)": {(df,): stats.t(df) for df in (0.2, 1.0, 5.0, 1e4)}
    | {(1e18,): stats.norm(), (np.inf,): stats.norm()},
    "exponential(a)": {(1e-200,): stats.expon(scale=1e-200)},
    "laplace(a, b)": {(1.0, 3.0): stats.laplace(1, 3)},
    "chisquare(a)": {(df,): stats.chi2(df) for df in (0.1, 1.0, 7.0)},
    "gamma(a, b)": {(k, 2.0): stats.gamma(k, scale=2) for k in (0.03, 0.99, 1.0, 40.0)}
    | {(1e15, 1.0): stats.norm(1e15, 10**7.5)},
}


def draws_of(call, cells):
    function = define(
        f"def study(rng, a=0, b=0):\n    return {{'x': rng.{call[:-1]}{', ' if call[-2] != '(' else ''}size=100)}}"
    )
    grid = [dict(zip("ab", values, strict=False)) for values in cells]
    for cell in grid:
        assert_twins_agree(function, count=3, **cell)
    return mcengine.run(mcengine.Study(function, compiled=True), grid, replications=10_000, jobs=1).draws("x")


@pytest.mark.parametrize("call", LAWS)
def test_continuous_laws(call):
    for law, draws in zip(LAWS[call].values(), draws_of(call, LAWS[call]), strict=True):
        u = law.cdf(draws[:1000])
        assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-4
        for tail in (1e-4, 1e-3, 1e-2):
            assert_rate(np.c_[draws.ravel() < law.ppf(tail), draws.ravel() > law.isf(tail)], tail)
        for first, second in ((u[:, 1:], u[:, :-1]), (u[1:], u[:-1]), (abs(u[:, 1:] - 0.5), abs(u[:, :-1] - 0.5))):
            assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < Z / np.sqrt(first.size)


def test_integers_are_uniform_where_a_product_or_a_remainder_alone_is_not():
    cells = [(0, 1), (-3, 4), (0, 3 * 2**29), (0, 3 * 2**60)]
    for (low, high), draws in zip(cells, draws_of("integers(a, b)", cells), strict=True):
        assert low <= draws.min() and draws.max() < high
        if high == 4:
            assert_rate(draws.reshape(-1, 1) == np.arange(low, high), 1 / 7)
        elif high > 4:
            assert_rate(draws.ravel() < high / 3, 1 / 3)
            assert high > 2**53 or stats.chisquare(np.bincount(draws.ravel().astype(int) % 3)).pvalue > 1e-4


def test_first_draws_of_the_two_generators_are_independent_across_replications():
    function = define(
        "def study(rng):\n    return {'u': [special.ndtr(rng.normal()), rng.random(), special.ndtr(rng.normal()), rng.random()]}"
    )
    u = mcengine.run(mcengine.Study(function, compiled=True), replications=200_000, jobs=1).draws("u")[0]
    for four in (u, u[:, 0].reshape(-1, 4), u[:, 1].reshape(-1, 4)):
        cells = np.bincount((4 * four).astype(int) @ 4 ** np.arange(4), minlength=256)
        assert stats.chisquare(cells).pvalue > 1e-4


def test_the_generator_is_numpys_sfc64():
    stream, bits = Stream(1, 2), np.random.SFC64()
    bits.state = bits.state | {
        "state": {"state": np.array([stream._a, stream._b, stream._c, stream._counter], np.uint64)}
    }
    assert [stream.random() for _ in range(50)] == ((bits.random_raw(50) >> np.uint64(12)) * 2.0**-52).tolist()


@pytest.mark.parametrize(
    "call", ["normal(0, -1)", "gamma(-1)", "standard_t(0)", "integers(3, 3)", "exponential(-1)", "chisquare(0)"]
)
def test_bad_parameters_fail_as_in_numpy(call):
    function = define(f"def study(rng):\n    return {{'x': rng.{call}}}")
    with pytest.raises(ValueError):
        function(np.random.default_rng(0))
    assert assert_twins_agree(function, count=2) == ["ValueError"] * 2
