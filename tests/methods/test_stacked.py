import numpy as np

from mcengine.methods.stacked import coefficients_of


def test_each_data_set_gets_its_own_shortest_solution(rng):
    x, y = rng.normal(size=(4, 30, 3)), rng.normal(size=(4, 30, 2))
    x[1, :, 2] = x[1, :, 0]
    x[2, :, 2] = x[2, :, 0] + 1e-6 * x[2, :, 2]
    x[3] = 0
    for one_x, one_y, found in zip(x, y, coefficients_of(x, y), strict=True):
        expected = np.linalg.lstsq(one_x, one_y, rcond=None)[0]
        np.testing.assert_allclose(found, expected, rtol=1e-10)
        np.testing.assert_allclose(coefficients_of(one_x, one_y), expected, rtol=1e-10)
