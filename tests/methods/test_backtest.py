import dataclasses
import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import vartests
from arch.univariate import backtest as arch_tests
from scipy import optimize, stats

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.kernels.hits import Hits, berkowitz, hit_statistics, independent_hits, observed_berkowitz
from mcengine.methods.critical_values.coverage_law import CoverageLaw
from tests import twins
from tests.statistical import Z, assert_rate, assert_same_law


def one(*arguments, **options):
    return next(iter(mcengine.backtest(*arguments, **{"simulations": 1999, "jobs": 1} | options).values()))


@pytest.fixture
def sample(rng):
    sd = np.exp(0.3 * np.sin(np.arange(800) / 30))
    y = pd.Series(1.1 * sd * rng.normal(size=800), pd.bdate_range("2020-01-01", periods=800))
    return y, pd.Series(stats.norm.isf(0.05) * sd, y.index), stats.norm.cdf(y / sd)


def slow_dq(hits, var, level, lags):
    x = np.column_stack(
        [np.ones(len(hits) - lags), var[lags:], *(hits[lags - j : len(hits) - j] for j in range(1, lags + 1))]
    )
    fitted = x @ np.linalg.lstsq(x, hits[lags:] - level, rcond=None)[0]
    return fitted @ fitted / (level * (1 - level)), np.linalg.matrix_rank(x)


def test_against_arch_and_vartests(sample):
    y, var, pit = sample
    found = one(y, var, 0.05, pit=pit)
    theirs = (
        arch_tests.kupiec_pof(y, var, 0.05),
        arch_tests.christoffersen_independence(y, var),
        arch_tests.christoffersen_conditional_coverage(y, var, 0.05),
    )
    for ours, test in zip((found.uc, found.ind, found.cc), theirs, strict=True):
        assert (ours.statistic, ours.p_value) == pytest.approx((test.stat, test.pval))
    light = arch_tests.traffic_light(y, var, 0.05)
    assert (found.traffic_light.zone, found.traffic_light.probability) == (light.zone, pytest.approx(light.probability))
    assert found.berkowitz.statistic == pytest.approx(vartests.berkowitz_tail_test(y, var, 0.95)["statistic"], abs=1e-4)
    assert found.tick_loss == pytest.approx(np.mean(np.where(y < -var, 0.95, 0.05) * np.abs(y + var)))


def test_dq_against_least_squares_on_every_short_sequence(rng):
    for var, lags in ((1 + rng.random(8), 2), (np.ones(8), 1), (1 + rng.random(8), 0)):
        for hits in map(np.array, itertools.product([0.0, 1.0], repeat=8)):
            found = hit_statistics(Hits.from_flags(hits > 0), var, 0.2, lags)[0]
            np.testing.assert_allclose(
                found, [*twins.coverage(hits, 0.2)[:2], *slow_dq(hits, var, 0.2, lags)], atol=1e-7
            )


def test_dq_of_archmodels(external):
    data = mcengine.read_table(external / "oracles/dem_gbp_var.csv")
    found = one(data["return"], data["var99_loss"], 0.01, dq_lags=1)
    assert (found.hits, found.dq.statistic, found.dq.p_value) == (
        42,
        pytest.approx(52.46057, abs=1e-5),
        pytest.approx(2.38914e-11, rel=1e-5, abs=0),
    )


@pytest.mark.parametrize("tail", [[], [0.009], [1e-9], [0.002, 0.002], [1e-200, 0.005, 0.001]])
def test_berkowitz_with_few_values_in_the_tail(tail):
    x, cut = stats.norm.ppf(tail), stats.norm.ppf(0.01)

    def log_likelihood(mean, log_sd):
        return stats.norm.logpdf(x, mean, np.exp(log_sd)).sum() + (250 - len(x)) * stats.norm.logsf(
            cut, mean, np.exp(log_sd)
        )

    best = min(
        optimize.minimize(lambda p: -log_likelihood(*p), s, method="Nelder-Mead", tol=1e-9).fun
        for s in ([0, 0], [30, 3])
    )
    assert observed_berkowitz(np.r_[tail, np.full(250 - len(x), 0.5)], 0.01) == pytest.approx(
        2 * (-best - log_likelihood(0, 0)), abs=1e-5
    )


def test_null_draws_have_the_right_laws(rng):
    var = 1 + rng.random(300)
    hits = independent_hits(rng, 50_000, 300, 0.03)
    null = hit_statistics(hits, var, 0.03, 2)
    for test, draws in (("uc", null[:, 0]), ("ind", null[:, 1])):
        law = CoverageLaw(test, 300, 0.03)
        assert_rate(draws >= law.quantile(0.9) - 1e-9, law.p_value(law.quantile(0.9)))
    assert_same_law(null[:, 2], [slow_dq(1.0 * (rng.random(300) < 0.03), var, 0.03, 2)[0] for _ in range(3000)])
    assert_same_law(
        berkowitz(hits, 0.03 * rng.random(len(hits.days)), 0.03),
        [observed_berkowitz(rng.random(300), 0.03) for _ in range(3000)],
    )


def test_the_simulated_dq_p_value_is_the_share_of_all_sequences_that_reach_the_statistic(rng):
    var, level = 1 + rng.random(10), 0.3
    sequences = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    chances = np.where(sequences, level, 1 - level).prod(axis=1)
    statistics = np.array([slow_dq(hits, var, level, 1)[0] for hits in sequences])
    for days in ([2, 3, 4], [1, 5, 8], [0, 1, 2, 3, 7]):
        hits = np.isin(np.arange(10), days)
        found = one(np.where(hits, -3.0, 3.0), var, level, dq_lags=1, simulations=20_000).dq
        exact = chances[statistics >= slow_dq(1.0 * hits, var, level, 1)[0] - 1e-9].sum()
        assert abs(found.p_exact - exact) < Z * np.sqrt(exact * (1 - exact) / 20_000)


def test_asymptotic_p_values_have_their_degrees_of_freedom(sample):
    y, var, pit = sample
    found = one(y, var, 0.05, pit=pit)
    for name, df in {"uc": 1, "ind": 1, "cc": 2, "dq": 6, "berkowitz": 2}.items():
        test = found.tests[name]
        assert (test.df, test.p_value) == (df, pytest.approx(stats.chi2.sf(test.statistic, df)))


def test_the_zones_are_those_of_the_basel_table():
    """Basel Committee (1996), table 2: 250 days at 99%."""
    lights = [
        one(np.where(np.arange(250) < hits, -3.0, 1.0), np.full(250, 2.0), 0.01).traffic_light for hits in range(12)
    ]
    assert [light.zone for light in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


def test_no_hit_in_250_days(rng):
    found = one(rng.uniform(-1, 1, 250), np.full(250, 2.0), 0.01)
    assert (found.uc.statistic, found.uc.p_value, found.uc.p_exact) == pytest.approx(
        (5.025168, 0.024982, 0.094760), abs=1e-6
    )
    assert found.ind.statistic == 0 and found.dq.df == 1 and not found.rejected_by  # the verdict is the exact test's


def test_all_hits_and_far_tails():
    assert one(np.full(250, -3.0), np.full(250, 2.0), 0.01).uc.statistic == pytest.approx(2302.585093)
    found = one(np.where(np.arange(250) % 4 == 0, -3.0, 1.0), np.full(250, 2.0), 0.01)
    assert 0 < found.uc.p_value < 1e-60 and found.uc.p_exact == pytest.approx(
        stats.binom.sf(62, 250, 0.01), rel=1e-9, abs=0
    )


@pytest.mark.slow
def test_a_million_days(rng):
    y = rng.normal(size=10**6)
    found = one(y, np.full(10**6, stats.norm.isf(0.01)), 0.01, simulations=999)
    assert found.cc.statistic == pytest.approx(twins.coverage(y < stats.norm.ppf(0.01), 0.01)[2], abs=1e-7)
    assert abs(found.cc.p_exact - found.cc.p_value) < Z * found.cc.p_exact_se


def test_signs_and_units(sample, rng):
    y, var, _ = sample
    with pytest.raises(InputError, match=r"other sign.*positive loss.*--var-as quantile"):
        one(y, -var, 0.05)
    assert one(y, -var, 0.05, var_as="quantile") == one(y, var, 0.05)
    gains = rng.normal(5, 1, 500)
    assert one(gains, np.full(500, -3.355146), 0.05).hits == (gains < 3.355146).sum()
    assert one(np.full(20, -2.0), np.full(20, 2.0), 0.05).hits == 0  # on the limit is no hit
    for scale in (0.01, 1e6):
        assert one(scale * y, scale * var, 0.05).dq.statistic == pytest.approx(one(y, var, 0.05).dq.statistic)
    with pytest.warns(ResultWarning, match="same unit"):
        one(y / 100, var, 0.05)
    with pytest.raises(InputError, match=r"did you mean 0\.01"):
        one(y, var, 0.99)


def test_different_dates_are_aligned_and_reported(sample):
    y, var, _ = sample
    with pytest.warns(ResultWarning, match="151 row.*649 rows from 2020-05-20"):
        found = one(y[:750], var[100:].drop(var.index[300]), 0.05)
    kept = y.index[100:750].drop(var.index[300])
    assert found.missing_days == 151 and "151 days" in found.verdict
    assert dataclasses.replace(found, missing_days=0, cautions=[]) == one(y[kept], var[kept], 0.05)
    with pytest.raises(InputError, match="799 rows, but returns has 800"):
        one(y.to_numpy(), var.to_numpy()[1:], 0.05)


def test_several_columns_on_the_command_line(sample, tmp_path, cli, refused):
    y, var, _ = sample
    pd.DataFrame({"r": y, "five": var, "one": 1.41 * var, "text": var.map("{}%".format)}).to_csv(tmp_path / "f.csv")
    base = ("backtest", tmp_path / "f.csv", "--returns", "r")
    found = json.loads(cli(*base, "--var", "five", "--var", "one", "--level", 0.05, "--level", 0.01, "--json")[1])
    assert list(found) == ["five", "one"] and found["one"]["uc"]["p_exact"] == pytest.approx(
        one(y, 1.41 * var, 0.01).uc.p_exact
    )
    assert all({"statistic", "p_value", "p_exact"} <= found["five"][test].keys() for test in ("uc", "ind", "cc", "dq"))
    assert "--percent" in refused(*base, "--var", "text", "--level", 0.05)


def test_the_plain_revision_regression_against_statsmodels(rng):
    f = pd.DataFrame(np.cumsum(rng.normal(size=(200, 4)), axis=1)[:, ::-1], columns=list("abcd"))
    found = mcengine.revision_forecasts(f)
    model = sm.OLS(f["a"] - f["b"], np.column_stack([np.ones(200), f["d"], f["b"] - f["c"], f["c"] - f["d"]]))
    plain, robust = model.fit().f_test(np.eye(4)), model.fit(cov_type="HC1").f_test(np.eye(4))
    assert (found.statistic, found.p_strict, found.p_robust) == pytest.approx(
        (plain.fvalue, plain.pvalue, robust.pvalue)
    )
    with pytest.raises(InputError, match="not identified"):
        mcengine.revision_forecasts(f[["a"]].assign(b=f["a"], c=f["a"]))
