import itertools

import numpy as np
import pytest
from scipy import stats

from mcengine import kernels
from mcengine.methods.critical_values.coverage_law import CoverageLaw
from tests import twins


def test_statistics_and_law_on_every_short_sequence():
    hits = np.array(list(itertools.product([False, True], repeat=10)))
    expected = np.array([twins.coverage(row, 0.2) for row in hits])
    np.testing.assert_allclose(np.transpose(kernels.coverage_statistics(hits, 0.2)), expected, atol=1e-11)
    probabilities = 0.2 ** hits.sum(axis=1) * 0.8 ** (~hits).sum(axis=1)
    for test, values in zip(("uc", "ind", "cc"), expected.T, strict=True):
        law = CoverageLaw(test, 10, 0.2)
        for value in np.unique(values.round(12)):
            assert law.p_value(value) == pytest.approx(probabilities[values >= value - 1e-9].sum(), rel=1e-10)


def test_a_million_days(rng):
    hits = rng.random((1, 10**6)) < 0.01
    np.testing.assert_allclose(
        np.ravel(kernels.coverage_statistics(hits, 0.01)), twins.coverage(hits[0], 0.01), atol=1e-8
    )


def test_unconditional_law_is_binomial():
    values = np.array([twins.coverage(np.arange(500) < count, 0.05)[0] for count in range(501)])
    expected = stats.binom.pmf(np.arange(501), 500, 0.05)[values >= values[16] - 1e-9].sum()
    assert CoverageLaw("uc", 500, 0.05).p_value(values[16]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("test", "level", "point"),
    [("uc", 0.05, 3.888272), ("cc", 0.05, 5.751293), ("uc", 0.01, 4.813361), ("cc", 0.01, 4.817377)],
)
def test_critical_values_for_500_days(test, level, point):
    assert CoverageLaw(test, 500, level).quantile(0.95) == pytest.approx(point, abs=1e-6)
