import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from scipy import optimize, signal, stats

import mcengine
from mcengine import kernels
from mcengine.methods.monte_carlo import p_value_and_se, simulated_p_value
from mcengine.methods.revision.models import FittedModels, RevisionDesign
from tests import twins
from tests.statistical import Z, assert_rate


@pytest.mark.parametrize("model", ["ar", "arch"])
def test_forecasts_use_only_the_past(rng, model):
    y = kernels.simulate_arch(rng, 2, 260, 0.5, [0.4, 0.3])
    fits = FittedModels(y, RevisionDesign(model, 200, 260, order=2))
    x = y[1] if model == "ar" else y[1] ** 2
    for horizon in (1, 3):
        expected = [twins.iterated_forecast(x, fits.parameters[1], t, horizon) for t in range(200, 260)]
        np.testing.assert_allclose(fits.forecast(horizon)[1], expected, rtol=1e-12)


@pytest.mark.parametrize("model", ["ar", "arch"])
@pytest.mark.slow
def test_adjusted_test_keeps_its_size(rng, model):
    y = (
        30 + 4 * kernels.simulate_ar(rng, 3000, 750, 0.5)
        if model == "ar"
        else kernels.simulate_arch(rng, 3000, 750, 9, 0.5)
    )
    _, strict, adjusted = FittedModels(y, RevisionDesign(model, 500, 750)).test(rng, 39)
    if model == "ar":
        assert_rate(adjusted <= 0.05, 0.05)
    # With ARCH's heavy tails it is somewhat conservative.
    assert (adjusted <= 0.05).mean() < 0.05 + Z * np.sqrt(0.05 * 0.95 / 3000)
    assert (strict <= 0.05).mean() > (adjusted <= 0.05).mean()


def test_simulated_p_value_counts_ties_and_skips_missing_statistics():
    assert simulated_p_value(2.0, np.array([1.0, 2.0, 3.0, np.nan])) == 3 / 4


def test_a_simulated_p_values_error_counts_only_the_statistics_that_exist():
    simulated = np.r_[np.arange(99.0), np.full(300, np.nan)]
    assert p_value_and_se(80.0, simulated) == pytest.approx((0.2, np.sqrt(0.2 * 0.8 / 99)))


@pytest.mark.slow
def test_a_users_adjusted_p_value_refits_every_simulated_series(rng):
    def statistic(y):
        """With an AR(1) fitted to 60 values; the forecasts at two horizons span a constant and one lag."""
        slope, constant = np.polyfit(y[:59], y[1:60], 1)
        x = np.c_[np.ones(240), y[58:-2]]
        shocks = y[59:-1] - constant - slope * y[58:-2]
        fitted = x @ np.linalg.lstsq(x, shocks, rcond=None)[0]
        return fitted @ fitted / 2 / (np.sum((shocks - fitted) ** 2) / 238)

    y = signal.lfilter([1], [1, -0.6], rng.normal(size=300))
    found = mcengine.revision(y, "ar", train=60, horizon=2, simulations=4000, jobs=1)
    assert found.statistic == pytest.approx(statistic(y))
    assert found.p_strict == pytest.approx(stats.f.sf(found.statistic, 2, 238))
    constant, phi, variance = found.parameters.values()
    shocks = np.c_[np.full(2000, y[0]), rng.normal(constant, np.sqrt(variance), (2000, 299))]
    expected = np.mean([statistic(path) >= found.statistic for path in signal.lfilter([1], [1, -phi], shocks)])
    assert abs(found.p_adjusted - expected) < Z * np.sqrt(expected * (1 - expected) * (1 / 2000 + 1 / 4000))


def test_the_weighted_regression_of_a_users_forecasts_against_statsmodels(rng):
    f, weights = np.cumsum(rng.normal(size=(200, 3)), axis=1)[:, ::-1], rng.lognormal(size=200)
    found = mcengine.revision_forecasts(pd.DataFrame(f, columns=list("abc")), weights)
    model = sm.WLS(f[:, 0] - f[:, 1], np.c_[np.ones(200), f[:, 2], f[:, 1] - f[:, 2]], weights)
    plain, robust = model.fit().f_test(np.eye(3)), model.fit(cov_type="HC1").f_test(np.eye(3))
    assert (found.statistic, found.p_strict, found.p_robust) == pytest.approx(
        (plain.fvalue, plain.pvalue, robust.pvalue)
    )


def test_garch_fit_forecasts_and_statistic(rng):
    y = kernels.simulate_arch(rng, 8, 1300, 0.1, [0.15], memory=0.75)
    fits = FittedModels(y, RevisionDesign("garch", 1000, 1300, horizon=4))
    for row, theta, statistic, forecast in zip(y, fits.parameters, fits.statistic(), fits.forecast(1), strict=True):
        first = np.mean(row[:1000] ** 2)
        variances = twins.garch_variances(row, theta, first)
        model = arch_model(row[1:1000], mean="Zero", p=1, q=1)
        backcast = (theta[1] * row[0] ** 2 + theta[2] * first) / (theta[1] + theta[2])  # gives arch our first variance
        theirs = model.fit(disp="off", backcast=backcast, tol=1e-12)
        # The two likelihoods treat the start differently, which is worth one observation in a thousand.
        assert (np.abs(theta - theirs.params) < 0.2 * theirs.std_err).all()
        np.testing.assert_allclose(forecast, variances[1000:-1], rtol=1e-10)
        assert statistic == pytest.approx(twins.garch_f(row, theta, 1000, 4, first), rel=1e-7)


@pytest.mark.slow
def test_garch_null_statistics_equal_simulating_fitting_and_testing_in_turn():
    theta = np.array([0.1, 0.25, 0.65])
    ours = kernels.revision_null(np.random.default_rng(2), 8, theta, [0.7], 600, 700, "garch", first_variance=1.3)
    for found, shocks in zip(ours[:3], twins.Ziggurat(np.random.default_rng(2)).take(700), strict=False):
        y, variance = [0.7], 1.3
        for shock in shocks[1:]:
            variance = theta @ [1, y[-1] ** 2, variance]
            y.append(shock * np.sqrt(variance))

        def deviance(parameters, y=np.array(y[:600])):  # noqa: B008
            variances = twins.garch_variances(y, parameters, 1.3)[1:-1]
            return np.sum(np.log(variances) + y[1:] ** 2 / variances)

        refit = optimize.minimize(deviance, theta, method="Nelder-Mead", bounds=[(1e-6, 2)] * 3, tol=1e-8).x
        np.testing.assert_allclose(found, [twins.garch_f(y, p, 600, 3, 1.3) for p in (theta, refit)], rtol=1e-4)


@pytest.mark.slow
def test_resampled_errors_keep_the_size_when_tails_are_fat(rng):
    y = np.array([twins.arch_path(rng.standard_t(6, 1000) / np.sqrt(1.5), 0.5, [0.4], [0.0]) for _ in range(1000)])
    sizes = [
        np.nanmean(FittedModels(y, RevisionDesign("arch", 700, 1000, resampled=flag)).test(rng, 39)[2] <= 0.05)
        for flag in (True, False)
    ]
    assert sizes[0] < 0.05 + Z * np.sqrt(0.05 * 0.95 / 1000) < sizes[1]


@pytest.mark.parametrize("model", ["ar", "arch", "garch"])
def test_a_users_series_in_any_unit(rng, model, tmp_path, cli):
    y = (
        kernels.simulate_ar(rng, 1, 900, [0.4, 0.3])[0]
        if model == "ar"
        else kernels.simulate_arch(rng, 1, 900, 0.2, 0.3, memory=0.5)[0]
    )
    np.savetxt(tmp_path / "y.csv", 1e4 * y, header="y", comments="")
    found = json.loads(
        cli(
            "revision",
            tmp_path / "y.csv",
            "--column",
            "y",
            "--model",
            model,
            "--train",
            600,
            "--simulations",
            499,
            "--json",
        )[1]
    )
    expected = mcengine.revision(y, model, train=600, simulations=499)
    assert [found[key] for key in ("statistic", "p_strict", "p_adjusted")] == pytest.approx(
        [expected.statistic, expected.p_strict, expected.p_adjusted]
    )
    assert found["coverage"]["var_0.05"]["hits"] == expected.coverage["var_0.05"].hits
    assert model != "ar" or expected.p_adjusted < 0.05


def test_no_arch_effect_is_reported_as_not_identified(rng):
    found = mcengine.revision(np.tile([2.0, 0.1], 200) * rng.normal(size=400), "arch", train=300)
    assert (
        np.isnan(found.p_adjusted)
        and "not identified" in repr(found)
        and found.coverage["var_0.05"].observations == 100
    )
