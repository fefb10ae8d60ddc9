"""Each sampler against SciPy's law, tails and extreme parameters included."""

import inspect
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcengine
from mcengine.simd.library.stream import Stream
from tests.compiled.twin import assert_twins_agree, define
from tests.speed import quick_for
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
    "standard_exponential()": {(): stats.expon()},
    "standard_gamma(a)": {(2.5,): stats.gamma(2.5)},
    "standard_cauchy()": {(): stats.cauchy()},
    "lognormal(a, b)": {(1.0, 2.0): stats.lognorm(2, scale=np.e)},
    "beta(a, b)": {shapes: stats.beta(*shapes) for shapes in [(0.05, 2.0), (0.5, 0.5), (30.0, 4.0)]},
    "f(a, b)": {shapes: stats.f(*shapes) for shapes in [(1.0, 1.0), (4.0, 30.0)]},
    "noncentral_chisquare(a, b)": {shapes: stats.ncx2(*shapes) for shapes in [(0.5, 2.0), (3.0, 90.0)]},
    "logistic(a, b)": {(1.0, 2.0): stats.logistic(1, 2)},
    "gumbel(a, b)": {(1.0, 2.0): stats.gumbel_r(1, 2)},
    "weibull(a)": {(a,): stats.weibull_min(a) for a in (0.3, 4.0)},
    "pareto(a)": {(a,): stats.lomax(a) for a in (0.5, 4.0)},
    "rayleigh(a)": {(2.0,): stats.rayleigh(scale=2)},
    "triangular(-1, a, b)": {(0.0, 3.0): stats.triang(0.25, -1, 4), (3.0, 3.0): stats.triang(1, -1, 4)},
    "wald(a, b)": {(2.0, 0.5): stats.invgauss(4, scale=0.5)},
}
COUNTS = {
    "poisson(a)": {(mean,): stats.poisson(mean) for mean in (0.0, 0.01, 3.0, 29.9, 30.0, 1e6)},
    "binomial(a, b)": {
        shapes: stats.binom(*shapes)
        for shapes in [(1, 0.3), (0, 0.5), (7, 1.0), (59, 0.5), (60, 0.5), (500, 0.99), (10**6, 0.8)]
    },
    "geometric(a)": {(p,): stats.geom(p) for p in (1e-4, 0.3, 0.99)},
    "negative_binomial(a, b)": {(2.5, 0.1): stats.nbinom(2.5, 0.1)},
    "choice(a)": {(7,): stats.randint(0, 7)},
    "choice(4, p=[a, 0, b, 1 - a - b])": {(0.2, 0.7): stats.rv_discrete(values=([0, 2, 3], [0.2, 0.7, 0.1]))},
}


def draws_of(call, cells):
    function = define(
        f"def study(rng, a=0, b=0):\n    return {{'x': rng.{call[:-1]}{', ' if call[-2] != '(' else ''}size=100)}}"
    )
    grid = [dict(zip("ab", values, strict=False)) for values in cells]
    for cell in grid:
        assert_twins_agree(function, count=3, **cell)
    return mcengine.run(mcengine.Study(function, compiled=True), grid, replications=10_000, jobs=1).draws("x")


@pytest.mark.parametrize("call", quick_for(LAWS, "random()", "normal(a, b)", "standard_t(a)", "gamma(a, b)"))
def test_continuous_laws(call):
    for law, draws in zip(LAWS[call].values(), draws_of(call, LAWS[call]), strict=True):
        u = law.cdf(draws[:1000])
        assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-4
        for tail in (1e-4, 1e-3, 1e-2):
            assert_rate(np.c_[draws.ravel() < law.ppf(tail), draws.ravel() > law.isf(tail)], tail)
        for first, second in ((u[:, 1:], u[:, :-1]), (u[1:], u[:-1]), (abs(u[:, 1:] - 0.5), abs(u[:, :-1] - 0.5))):
            assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < Z / np.sqrt(first.size)


@pytest.mark.parametrize("call", quick_for(COUNTS, "poisson(a)", "choice(a)"))
@pytest.mark.slow
def test_counts(call):
    for law, draws in zip(COUNTS[call].values(), draws_of(call, COUNTS[call]), strict=True):
        assert (law.pmf(np.unique(draws)) > 0).all()
        points = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 15), 1 - 1e-3, 1 - 1e-4]))
        assert_rate(draws.reshape(-1, 1) <= points, law.cdf(points))


def rows_from(expression, replications=48_000):
    function = define(f"def study(rng):\n    {expression}\n    return {{'x': x}}")
    assert_twins_agree(function, count=9)
    return mcengine.run(mcengine.Study(function, compiled=True), replications=replications, jobs=1).draws("x")[0]


@pytest.mark.parametrize(
    "expression",
    quick_for(
        [
            "x = rng.permutation(4)",
            "x = rng.permutation([0, 1, 2, 3])",
            "x = rng.permutation(np.outer([1, 2], np.arange(4)), axis=1)[0]",
            "x = rng.permuted(np.tile(np.arange(4), (2, 1)), axis=1)[1]",
            "x = np.arange(4); rng.shuffle(x)",
            "x = list(range(4)); rng.shuffle(x)",
            "x = rng.choice(np.arange(4), (2, 2), replace=False).ravel()",
        ],
        "x = rng.permutation(4)",
        "x = np.arange(4); rng.shuffle(x)",
    ),
)
def test_every_order_is_as_likely(expression):
    orders = np.array(list(itertools.permutations(range(4))))
    assert_rate((rows_from(expression)[:, None] == orders).all(axis=2), 1 / 24)


def test_weighted_choices_without_replacement_are_successive_draws():
    p, pairs = np.array([0.5, 0.0, 0.3, 0.2]), np.array(list(itertools.permutations(range(4), 2)))
    rows = rows_from(f"x = rng.choice(4, 2, False, {p.tolist()})")
    assert_rate((rows[:, None] == pairs).all(axis=2), p[pairs[:, 0]] * p[pairs[:, 1]] / (1 - p[pairs[:, 0]]))


@pytest.mark.parametrize(
    "cov",
    [
        [[2, -0.9, 0], [-0.9, 1, 0.3], [0, 0.3, 4]],
        pytest.param([[1, 1, 2], [1, 1, 2], [2, 2, 5]], marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_multivariate_normal(cov):
    rows = rows_from(f"x = rng.multivariate_normal([1, 2, 3], {cov}, size=2)[1] - [1, 2, 3]")
    for weights in np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, -1], [0, 1, 1]]):
        assert stats.kstest(rows @ weights, stats.norm(0, np.sqrt(weights @ cov @ weights)).cdf).pvalue > 1e-4


@pytest.mark.slow
def test_dirichlet_and_multinomial():
    shares, counts = (
        rows_from("x = rng.dirichlet([0.3, 1, 4])"),
        rows_from("x = rng.multinomial(9, [0.2, 0.5, 0.3], 2)[1]"),
    )
    assert np.allclose(shares.sum(axis=1), 1) and (counts.sum(axis=1) == 9).all()
    for j, (alpha, p) in enumerate([(0.3, 0.2), (1, 0.5), (4, 0.3)]):
        assert stats.kstest(shares[:, j], stats.beta(alpha, 5.3 - alpha).cdf).pvalue > 1e-4
        assert_rate(counts[:, j, None] <= np.arange(7), stats.binom.cdf(np.arange(7), 9, p))


def test_every_sampler_is_tested():
    source = Path(__file__).read_text("utf-8")
    public = [name for name in dir(Stream) if name[0] != "_" and inspect.isfunction(getattr(Stream, name))]
    assert [name for name in public if f'"{name}(' not in source and f"rng.{name}(" not in source] == []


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
    "call",
    [
        *("normal(0, -1)", "gamma(-1)", "standard_t(0)", "integers(3, 3)", "exponential(-1)", "chisquare(0)"),
        *("binomial(3, 1.5)", "poisson(-1)", "geometric(0)", "beta(0, 1)", "f(1, 0)", "lognormal(0, -1)", "pareto(0)"),
        *("choice(0)", "choice(3, 4, replace=False)", "choice(2, p=[0.5, 0.6])", "choice(3, p=[0.5, 0.5])"),
        "multivariate_normal([0, 0], [[1, 2], [2, 1]], check_valid='raise')",
    ],
)
def test_bad_parameters_fail_as_in_numpy(call):
    function = define(f"def study(rng):\n    return {{'x': rng.{call}}}")
    with pytest.raises(ValueError):
        function(np.random.default_rng(0))
    assert assert_twins_agree(function, count=2) == ["ValueError"] * 2
