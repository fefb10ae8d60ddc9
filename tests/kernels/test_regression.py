import numpy as np
import pytest
from statsmodels.regression.recursive_ls import RecursiveLS

from mcengine import kernels
from tests import twins


@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares(rng, weighted):
    x, y = rng.normal(size=(11, 50, 4)), rng.normal(size=(11, 50))
    weights = rng.exponential(size=y.shape) * (rng.random(y.shape) > 0.1) if weighted else np.ones_like(y)
    fit = kernels.least_squares(x, y, weights if weighted else None)
    for row in range(11):
        for ours, expected in zip(fit, twins.wls(x[row], y[row], weights[row]), strict=True):
            np.testing.assert_allclose(ours[row], expected, rtol=1e-10)


def test_collinear_regressors_give_nan(rng):
    x = rng.normal(size=(2, 50, 3))
    x[0, :, 2] = 0.3 * x[0, :, 0] - 7 * x[0, :, 1]
    fit = kernels.least_squares(x, rng.normal(size=(2, 50)))
    assert np.isnan(fit.coefficients[0]).all() and np.isfinite(fit.coefficients[1]).all()


@pytest.mark.parametrize("horizon", [1, 4])
def test_recursive_errors_of_every_nested_model(rng, horizon):
    x, y = rng.normal(size=(9, 40, 4)), rng.normal(size=(9, 40))
    x[:, :, 0] = 1
    x[:, :12, 2] = 0  # a dummy that starts late
    x[:, :20, 3] = 0.1 * x[:, :20, 1] + 0.7  # collinear at first
    ours = kernels.recursive_errors(x, y, horizon)
    for row in range(9):
        for columns in range(5):
            expected = twins.recursive_errors(x[row, :, :columns], y[row], horizon)
            np.testing.assert_allclose(ours[row, :, columns], expected, rtol=1e-7)


def test_recursive_errors_agree_with_statsmodels(rng):
    x, y = np.column_stack([np.ones(200), rng.normal(size=(200, 2))]), rng.normal(size=200)
    theirs = RecursiveLS(y, x).fit().forecasts_error[0]
    np.testing.assert_allclose(kernels.recursive_errors(x[None], y[None])[0, 5:, -1], theirs[5:], atol=1e-8)


def test_the_update_is_stable_where_normal_equations_fail(rng):
    z, y = rng.normal(size=(1, 2000)), rng.normal(size=(1, 2000))
    well, ill = (np.stack([np.ones_like(z), column], axis=2) for column in (z, 1e8 + z))
    np.testing.assert_allclose(
        kernels.recursive_errors(ill, y)[0, 10:], kernels.recursive_errors(well, y)[0, 10:], atol=1e-5
    )
