import numpy as np
import pytest

from mcengine import kernels
from mcengine.methods.monte_carlo import simulated_p_value
from mcengine.methods.revision import FittedModels, RevisionDesign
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
