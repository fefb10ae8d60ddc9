import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

from mcengine import kernels
from tests import twins
from tests.statistical import assert_mean, assert_rate


def test_ar_paths_follow_the_recursion():
    ours = kernels.simulate_ar(np.random.default_rng(1), 11, 41, [0.5, 0.3], intercept=2.0, sigma=3.0, burn_in=5)
    normals = twins.Normals(np.random.default_rng(1))
    shocks = np.vstack([normals.take(48), normals.take(48)])[:11]
    np.testing.assert_allclose(ours, [twins.ar_path(3 * z, 2.0, [0.5, 0.3], [0, 0])[-41:] for z in shocks], atol=1e-11)


def test_arch_paths_follow_the_recursion():
    ours = kernels.simulate_arch(np.random.default_rng(1), 8, 40, 0.5, [0.5, 0.3], burn_in=5)
    shocks = twins.Normals(np.random.default_rng(1)).take(47)
    np.testing.assert_allclose(ours, [twins.arch_path(z, 0.5, [0.5, 0.3], [0, 0])[-40:] for z in shocks], atol=1e-11)


def test_paths_start_in_their_stationary_laws(rng):
    y = kernels.simulate_ar(rng, 40_000, 2, [0.5, 0.3])
    variance = 0.7 / (1.3 * (0.7**2 - 0.25))
    assert_mean(y[:, :1] * y, [variance, variance * 0.5 / 0.7])
    assert_mean(kernels.simulate_arch(rng, 40_000, 1, 0.5, [0.2, 0.1]) ** 2, 0.5 / 0.7)


@pytest.mark.parametrize("order", [1, 3])
def test_ar_fit(rng, order):
    y = 1e6 + kernels.simulate_ar(rng, 9, 200, [0.5, 0.3])
    fit = kernels.fit_ar(y, order)
    for row, parameters, variance in zip(y - 1e6, fit.parameters, fit.variance, strict=True):
        expected, expected_variance = twins.ar_fit(row, order)
        np.testing.assert_allclose(parameters[1:], AutoReg(row, order).fit().params[1:], atol=1e-10)
        assert parameters[0] == pytest.approx(expected[0] + 1e6 * (1 - expected[1:].sum()), rel=1e-9)
        assert variance == pytest.approx(expected_variance, rel=1e-9)


@pytest.mark.parametrize(("slopes", "order"), [([0.5], 1), ([0.0], 1), ([0.5, 0.3], 1), ([0.4, 0.0], 3), ([1.2], 1)])
@pytest.mark.parametrize("length", [60, 1000])
def test_arch_fit_reaches_the_optimum(rng, slopes, order, length):
    y = kernels.simulate_arch(rng, 24, length, 0.5, slopes)
    fit = kernels.fit_arch(y, order)
    for row, parameters, log_likelihood in zip(y, *fit, strict=True):
        expected = twins.arch_fit(row, order)
        assert log_likelihood == pytest.approx(twins.arch_log_likelihood(parameters, row), abs=1e-7)
        assert log_likelihood >= twins.arch_log_likelihood(expected, row) - 1e-7
        if length == 1000:
            np.testing.assert_allclose(parameters, expected, atol=1e-5)


def test_arch_fit_agrees_with_the_arch_package(rng):
    y = kernels.simulate_arch(rng, 1, 2000, 0.5, [0.4])
    theirs = arch_model(y[0, 1:], mean="Zero", vol="ARCH", p=1).fit(disp="off", backcast=y[0, 0] ** 2, tol=1e-12)
    np.testing.assert_allclose(kernels.fit_arch(y).parameters[0], theirs.params, atol=1e-4)


def test_arch_fit_ignores_units_and_neighbours(rng):
    y = kernels.simulate_arch(rng, 8, 500, 0.5, [0.5])
    fit = kernels.fit_arch(y).parameters
    assert np.array_equal(kernels.fit_arch(y[3:4]).parameters[0], fit[3])
    for scale in (1e-6, 1e6):
        np.testing.assert_allclose(kernels.fit_arch(scale * y).parameters, fit * [scale**2, 1], rtol=1e-9)


def test_degenerate_series_give_nan():
    assert np.isnan(kernels.fit_ar(np.ones((1, 50))).parameters).all()
    assert np.isnan(kernels.fit_arch(np.ones((1, 50))).parameters).all()
    assert np.isnan(kernels.fit_arch(np.full((1, 50), np.nan)).parameters).all()


@pytest.mark.parametrize(
    ("model", "parameters", "horizon", "weighted"),
    [
        ("ar", [0.3, 0.5], 3, False),
        ("ar", [0.3, 0.5, 0.2], 6, False),
        ("arch", [0.5, 0.5], 3, True),
        ("arch", [0.5, 1.1], 3, False),
        ("arch", [0.5, 0.4, 0.3], 2, True),
        ("arch", [0.5, 0.8], 9, True),
    ],
)
def test_revision_statistic(rng, model, parameters, horizon, weighted):
    y = kernels.simulate_arch(rng, 9, 160, 0.5, [0.4, 0.2])
    ours = kernels.revision_statistic(y, np.tile(parameters, (9, 1)), 40, model, horizon, weighted)
    np.testing.assert_allclose(
        ours, [twins.revision_f(row, parameters, 40, model, horizon, weighted) for row in y], 1e-7
    )


def test_ar_statistic_keeps_its_digits_as_the_coefficient_vanishes(rng):
    y = rng.normal(5, 1, (1, 300))
    errors = y[0, 1:] - 5  # the limit regresses the last error on the two before it
    x = np.column_stack([np.ones(200), errors[96:-3], errors[97:-2]])
    _, explained, residual = twins.wls(x, errors[98:-1], np.ones(200))
    found = kernels.revision_statistic(y, [[5, 1e-10]], 100, "ar")
    assert found[0] == pytest.approx(explained / 3 / (residual / 197), rel=1e-6)


@pytest.mark.parametrize(("model", "slope"), [("ar", 0.0), ("arch", 0.0), ("arch", 1e-6)])
def test_a_flat_term_structure_is_not_identified(rng, model, slope):
    assert np.isnan(kernels.revision_statistic(rng.normal(size=(1, 300)), [[1, slope]], 100, model)).all()


def test_in_sample_ar_statistic_is_zero_for_two_horizons(rng):
    y = kernels.simulate_ar(rng, 8, 300, [0.5], intercept=1.0)
    assert (kernels.revision_statistic(y, kernels.fit_ar(y[:, :-1]).parameters, 2, "ar", 2) < 1e-20).all()


@pytest.mark.parametrize("model", ["ar", "arch"])
def test_null_statistics_equal_simulating_fitting_and_testing_in_turn(model):
    parameters, start = np.array([0.5, 0.5]), [0.7]
    ours = kernels.revision_null(np.random.default_rng(2), 8, parameters, start, 300, 400, model)
    for found, shocks in zip(ours, twins.Ziggurat(np.random.default_rng(2)).take(400), strict=True):
        y = (twins.ar_path if model == "ar" else twins.arch_path)(shocks, 0.5, [0.5], start)
        refit = twins.ar_fit(y[:300], 1)[0] if model == "ar" else twins.arch_fit(y[:300], 1)
        expected = [twins.revision_f(y, theta, 300, model, 3, True) for theta in (parameters, refit)]
        np.testing.assert_allclose(found, expected, rtol=1e-8 if model == "ar" else 1e-5)


@pytest.mark.parametrize(
    ("model", "parameters", "horizon"),
    [
        ("ar", [0.3, 1e-4], 3),
        ("ar", [0.1, 1.0], 3),
        ("ar", [0.0, 1.03], 3),
        ("ar", [0.2, 0.5, -0.3], 4),
        ("arch", [0.5, 0.5], 3),
        ("arch", [0.9, 0.08], 3),
        ("arch", [0.1, 0.99], 3),
    ],
)
@pytest.mark.slow
def test_the_nulls_short_cuts_give_the_direct_statistics(model, parameters, horizon):
    order, size = len(parameters) - 1, 200
    ours = kernels.revision_null(np.random.default_rng(3), size, parameters, [0.7] * order, 300, 400, model, horizon)
    normals, path = twins.Ziggurat(np.random.default_rng(3)), twins.ar_path if model == "ar" else twins.arch_path
    shocks = np.vstack([normals.take(400) for _ in range(size // 8)])
    y = np.array([path(row, parameters[0], parameters[1:], [0.7] * order) for row in shocks])
    refit = (kernels.fit_ar if model == "ar" else kernels.fit_arch)(y[:, :300], order).parameters
    for column, theta in enumerate([np.tile(parameters, (size, 1)), refit]):
        expected = kernels.revision_statistic(y, theta, 300, model, horizon)
        np.testing.assert_allclose(ours[:, column], expected, rtol=1e-5)


def test_a_refit_does_not_stay_at_a_local_maximum_without_arch(rng):
    pool, size = rng.standard_t(4, 500) / 2**0.5, 20_000
    ours = kernels.revision_null(rng, size, [0.9, 0.1], [1.0], 30, 60, "arch", shocks=pool)[:, 1]
    y = np.ones((5 * size, 30))
    for t in range(1, 30):
        y[:, t] = rng.choice(pool, len(y)) * np.sqrt(0.9 + 0.1 * y[:, t - 1] ** 2)
    assert_rate(np.isnan(ours), np.mean(kernels.fit_arch(y).parameters[:, 1] < 1e-4))


def test_strict_ar_statistic_has_the_f_distribution(rng):
    strict = kernels.revision_null(rng, 20_000, [0, 0.5], [0.0], 1000, 1500, "ar")[:, 0]
    assert_rate(strict > stats.f.isf(0.05, 3, 497), 0.05)


@pytest.mark.parametrize(
    "call",
    [
        lambda rng: kernels.simulate_arch(rng, 1, 10, 0.0, [0.5]),
        lambda rng: kernels.simulate_arch(rng, 1, 10, 1.0, [-0.5]),
        lambda rng: kernels.simulate_ar(rng, 1, 10, []),
        lambda rng: kernels.fit_ar(np.ones(10)),
        lambda rng: kernels.fit_arch(np.ones((1, 3))),
        lambda rng: kernels.revision_statistic(np.ones((1, 50)), [[1, 0.5]], 1, "ar"),
        lambda rng: kernels.revision_statistic(np.ones((1, 50)), [[1, 0.5]], 48, "ar"),
        lambda rng: kernels.revision_null(rng, 8, [1, 0.5], [], 100, 200, "ar"),
        lambda rng: kernels.split_maximum(rng, 8, 100, [100], [1.0]),
        lambda rng: kernels.brownian_paths(rng, 8, [0.5, 0.2]),
        lambda rng: kernels.least_squares(np.ones((1, 5, 2)), np.ones((1, 6))),
    ],
)
def test_bad_shapes_and_parameters_never_reach_a_kernel(rng, call):
    with pytest.raises(ValueError, match=r"must|needs"):
        call(rng)
