import numpy as np
import pytest

from mcengine import kernels
from tests import twins
from tests.statistical import assert_mean, assert_same_law

WEIGHTS, DRIFT = np.array([2.0, 1.0, 0.5]), np.array([1.5, 0.0, -1.0])


def test_paths_are_cumulated_draws_with_brownian_covariance(rng):
    times = np.array([0.1, 0.25, 1.0])
    expected = np.cumsum(twins.Normals(np.random.default_rng(1)).take(3)[:, :3] * np.sqrt([0.1, 0.15, 0.75]), axis=1)
    np.testing.assert_allclose(kernels.brownian_paths(np.random.default_rng(1), 8, times), expected, atol=1e-13)
    paths = kernels.brownian_paths(rng, 50_000, times)
    assert_mean(paths[:, :, None] * paths[:, None, :], np.minimum.outer(times, times))


def assert_maxima(found, lane, splits, n, path_for):
    for q in (1, 2, 3):
        path = path_for(q)
        assert found.maximum[lane, q - 1] == pytest.approx(path.max(), abs=1e-10)
        assert found.split[lane, q - 1] == splits[path.argmax()] / n


def test_literal_form_equals_the_papers_sums():
    n, splits = 200, np.arange(20, 181)
    found = kernels.split_maximum(np.random.default_rng(1), 8, n, splits, WEIGHTS, DRIFT, literal=True, locate=True)
    normals = twins.Ziggurat(np.random.default_rng(1))
    draws = np.stack([normals.take(n) + drift / np.sqrt(n) for drift in DRIFT], axis=1)
    for lane, z in enumerate(draws):
        assert_maxima(found, lane, splits, n, lambda q, z=z: twins.literal_path(z[:q], splits, WEIGHTS[:q]))


def test_ito_form_equals_its_formula():
    n, splits = 200, np.arange(20, 181)
    found = kernels.split_maximum(np.random.default_rng(1), 8, n, splits, WEIGHTS, DRIFT, locate=True)
    normals, u = twins.Ziggurat(np.random.default_rng(1)), splits[::-1] / n
    ends = normals.take(3) + DRIFT
    steps = (
        np.hstack([normals.take(3 * 85), normals.take(3 * 76)]).reshape(8, -1, 3)
        * np.sqrt(np.diff(np.r_[1, 1 / u]))[:, None]
    )
    for lane, end in enumerate(ends):
        b = u * (end + np.cumsum(steps[lane], axis=0)).T
        assert_maxima(found, lane, splits[::-1], n, lambda q, b=b, e=end: twins.ito_path(b[:q], e[:q], u, WEIGHTS[:q]))


def test_inverted_time_has_the_law_of_a_forward_path(rng):
    splits = np.arange(1, 10)
    u = np.r_[splits / 10, 1]
    b = np.cumsum(rng.normal(0, np.sqrt(0.1), (20_000, 3, 10)), axis=2) + DRIFT[:, None] * u
    forward = [twins.ito_path(path[:, :-1], path[:, -1], u[:-1], WEIGHTS).max() for path in b]
    assert_same_law(kernels.split_maximum(rng, 20_000, 10, splits, WEIGHTS, DRIFT).maximum[:, -1], forward)


def test_both_forms_have_one_law_on_a_fine_grid(rng):
    forms = [kernels.split_maximum(rng, 10_000, 5000, np.arange(500, 4501), [1, 1], literal=flag) for flag in (0, 1)]
    assert_same_law(forms[0].maximum[:, 1], forms[1].maximum[:, 1])
