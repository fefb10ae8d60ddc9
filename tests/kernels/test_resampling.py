import numpy as np
import pytest
import statsmodels.api as sm

from mcengine.kernels.hits import Hits, hit_statistics
from mcengine.kernels.resampling import Recursion, garch_filter, pruned_autoregression, recursion_paths
from tests import twins


def test_paths_follow_the_recursion(rng):
    shocks = rng.normal(size=(11, 40))
    model = Recursion([0.1, 0.5, -0.2], [0.2, 0.3, -0.4], [1.0, -1.0], [0.5, 2.0], 0.4, 1.5, 0.3)
    for z, path in zip(shocks, recursion_paths(model, shocks), strict=True):
        y, e, variance = [1.0, -1.0], [0.5, 2.0], 1.5
        for shock in z[2:]:
            variance = max(0.2 + 0.3 * e[-1] ** 2 - 0.4 * e[-2] ** 2 + 0.4 * variance, 0.3)
            e.append(shock * variance**0.5)
            y.append(0.1 + 0.5 * y[-1] - 0.2 * y[-2] + e[-1])
        np.testing.assert_allclose(path, y)


def test_each_row_is_filtered_with_its_own_garch(rng):
    squares, theta, firsts = rng.random((9, 30)), rng.random((9, 3)), rng.random(9)
    variance = firsts
    for x, found in zip(squares.T, garch_filter(squares, theta, firsts).T, strict=True):
        variance = theta[:, 0] + theta[:, 1] * x + theta[:, 2] * variance
        np.testing.assert_allclose(found, variance)


@pytest.mark.parametrize(("lags", "first"), [(1, 1), (5, 5), (12, 24)])
def test_pruning_against_statsmodels(rng, lags, first):
    series = 3 + rng.standard_t(4, (10, 200))
    for y, fitted in zip(series, pruned_autoregression(series, lags, first, 150), strict=True):
        x = twins.lagged(y, lags)
        rows = slice(first - lags, 150 - lags)
        keep = np.abs(sm.OLS(y[first:150], x[rows]).fit(cov_type="HC0").tvalues) > 1
        keep[0] = True
        np.testing.assert_allclose(fitted, x[:, keep] @ sm.OLS(y[first:150], x[rows][:, keep]).fit().params)


def test_each_hit_sequence_may_have_its_own_var(rng):
    flags, var = rng.random((6, 80)) < 0.1, 1 + rng.random((6, 80))
    var[2] = 1
    apart = [hit_statistics(Hits.from_flags(one), own, 0.1, 2)[0] for one, own in zip(flags, var, strict=True)]
    np.testing.assert_allclose(hit_statistics(Hits.from_flags(flags), var, 0.1, 2), apart)
