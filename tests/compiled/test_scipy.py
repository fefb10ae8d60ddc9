"""SciPy's laws and special functions, against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import mcengine
from mcengine.simd.library import families, vocabulary
from tests.compiled.twin import assert_twins_agree, define
from tests.speed import quick_for

POINTS = np.array([-np.inf, -30, -1.5, 0, 1e-5, 0.025, 0.5, 0.975, 1, 2.5, 7, 40, 300, np.inf, np.nan])
SHAPES = np.array([-1, 0, 0.5, 1, 2, 7, 300])
LAWS = {
    **dict.fromkeys(["norm", "expon", "laplace"], ""),
    **dict.fromkeys(["t", "chi2", "gamma", "lognorm"], "a, "),
    **dict.fromkeys(["f", "beta"], "a, b, "),
}
PICKED = "x, a, b = rng.choice(POINTS), rng.choice(SHAPES), rng.choice(SHAPES)"


def twins_agree(lines, count=300, rtol=1e-9, **names):
    function = define("def study(rng):\n    " + "\n    ".join(lines), POINTS=POINTS, SHAPES=SHAPES, **names)
    rows = assert_twins_agree(function, count=count, rtol=rtol, atol=1e-300)
    assert any(isinstance(row, dict) for row in rows)


def test_the_laws_that_are_computed_here_are_all_tested():
    assert families.CONTINUOUS.keys() <= LAWS.keys() and families.DISCRETE.keys() == {"binom", "poisson"}


@pytest.mark.parametrize("name", quick_for(LAWS, "t"))
def test_continuous_laws(name):
    values = [f"stats.{name}.{method}(x, {LAWS[name]})" for method in ("cdf", "sf", "ppf", "isf", "logcdf")]
    values += [f"law.{method}(0.1 + x if abs(x) < np.inf else 0.3)" for method in ("pdf", "logpdf")]
    values += ["law.cdf(x)", "law.ppf(q=x)", "law.logsf(x)", f"stats.{name}.sf(POINTS, {LAWS[name]}scale=2)[5]"]
    twins_agree(
        [PICKED, f"law = stats.{name}({LAWS[name]}loc=-0.25, scale=b)", f"return {{'v': [{', '.join(values)}]}}"]
    )


@pytest.mark.parametrize(
    "law", quick_for(["binom(a, b / 2)", "binom(n=a, p=0.3, loc=1)", "poisson(a)", "geom(b / 2)"], "poisson(a)")
)
def test_discrete_laws(law):
    values = ", ".join(f"law.{method}(x if x < np.inf else 3)" for method in ("cdf", "sf", "pmf", "logpmf", "ppf"))
    twins_agree([PICKED, f"law = stats.{law}", f"return {{'v': [{values}]}}"])


def test_moments_and_intervals():
    values = "law.mean(), law.var(), law.std(), law.median(), *law.interval(0.9), stats.t.std(5), *stats.t.interval(0.9, df=a)"
    twins_agree([PICKED, "law = stats.gamma(a, scale=2)", f"return {{'v': [{values}]}}"], count=30)


@pytest.mark.parametrize("name", quick_for([*families.DRAWS, "pareto"], "norm", "t", "pareto"))
def test_scipys_draws_replay(name):
    shapes = {"binom": "9, 0.3, ", "nbinom": "9, 0.3, ", "bernoulli": "0.3, ", "geom": "0.3, "}.get(name)
    shapes = shapes or "3, " * getattr(stats, name).numargs
    one, many = f"stats.{name}.rvs({shapes}random_state=rng)", f"stats.{name}({shapes}loc=2).rvs((2, 3), rng)"
    twins_agree([f"return {{'one': {one}, 'many': {many}}}"], count=9)


@pytest.mark.slow
def test_functions_and_frozen_laws_come_from_the_grid(tmp_path):
    source = """
def study(rng, law, centre, weights):
    x = law.rvs(size=5, random_state=rng) / law.std()
    return {"centre": centre(x * weights), "u": law.cdf(x[0] * law.std())}
def trimmed(x):
    return np.sort(x)[1:-1].mean()
"""
    study = mcengine.Study(define(source), compiled=True)
    grid = {
        "law": {"t": stats.t(5), "skewed": stats.chi2(df=3, loc=-3)},
        "centre": {"median": np.median, "trimmed": study.function.__globals__["trimmed"]},
        "weights": {"flat": np.ones(5), "rising": np.linspace(0, 1, 5)},
    }
    result = mcengine.run(study, grid, replications=2000, jobs=2, out=tmp_path)
    for cell, draws in enumerate(result.draws("u")):
        assert stats.kstest(draws, "uniform").pvalue > 1e-4
        assert mcengine.replay(tmp_path, cell, 7, study, grid).matches


def is_real(function):
    return isinstance(function, np.ufunc) and f"{'d' * function.nin}->{'d' * function.nout}" in function.types


REAL = sorted(name for name in special.__all__ if is_real(getattr(special, name)))


def test_every_real_ufunc_is_known():
    assert len(REAL) > 150 and [name for name in REAL if not vocabulary.entry_for(getattr(special, name))] == []


@pytest.mark.parametrize("names", np.array_split(REAL, 8), ids=lambda names: names[0])
@pytest.mark.slow
def test_special_functions(names):
    calls = (f"{name!r}: special.{name}({', '.join('xyzuv'[: getattr(special, name).nin])})" for name in names.tolist())
    drawn = "x, y, z, u, v = rng.choice([0.25, 0.5, 1.0, 2.0, 3.0, -0.5], 5)"
    twins_agree([drawn, f"return {{{', '.join(calls)}}}"], count=24)
