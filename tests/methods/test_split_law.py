import numpy as np
import pytest
from scipy import integrate, special

from mcengine import kernels
from mcengine.methods.critical_values.split_law import local_law, null_law, splits_between, trimmed_splits
from mcengine.methods.split.nested import SplitDesign, nested_errors
from tests import twins
from tests.statistical import assert_rate


@pytest.mark.parametrize("q", [1, 2, 3, 5, 20])
@pytest.mark.parametrize("x", [0.001, 1.0, 8.0, 150.0])
def test_unit_weights_give_the_variance_gamma_law(q, x):
    def density(s):
        order = (q - 1) / 2
        return s**order * special.kv(order, s / 2) / (2**q * np.sqrt(np.pi) * special.gamma(q / 2))

    law, tail = null_law(np.ones(q)), integrate.quad(density, x, x + 400, epsabs=0, epsrel=1e-12, limit=200)[0]
    assert law.pdf(x) == pytest.approx(density(x), rel=1e-9, abs=0)
    assert law.sf(x) == pytest.approx(tail, rel=1e-9, abs=0)
    assert law.cdf(-x) == pytest.approx(tail, rel=1e-9, abs=0)
    assert law.isf(tail) == pytest.approx(x, rel=1e-7)


def test_local_law_against_simulated_paths(rng):
    weights, drift = [2.0, 0.5], [1.0, 2.0]
    draws = kernels.split_maximum(rng, 200_000, 4, [1], weights, drift).maximum[:, 1]
    points = np.array([-5.0, 0.0, 3.0, 15.0])
    assert_rate(draws[:, None] > points, local_law(weights, drift, 0.25).sf(points))


def test_no_split_is_lost_to_rounding():
    assert splits_between(100, 0.07, 0.29)[[0, -1]].tolist() == [7, 29]
    assert len(trimmed_splits(10_000, 0.1)) == 8001
    assert trimmed_splits(995, 0.1)[[0, -1]].tolist() == [100, 895]


def test_statistic_at_every_split(rng):
    x, y, splits = rng.normal(size=(1, 60, 3)), rng.normal(size=(1, 60)), np.arange(10, 51)
    small, large = (twins.recursive_errors(x[0, :, :columns], y[0], 2) for columns in (1, 3))
    expected = [np.sum(small[m:] ** 2 - large[m:] ** 2) / np.mean(large[10:] ** 2) for m in splits]
    np.testing.assert_allclose(SplitDesign(splits).statistics(*nested_errors(x, y, 1, 2))[0], expected, atol=1e-10)
