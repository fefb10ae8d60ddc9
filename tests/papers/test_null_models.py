"""The bootstrap table's quick path against the bootstrap that `split` itself runs."""

import numpy as np
import pytest
from scipy import signal

from mcengine.kernels.predictive import wild_rows
from mcengine.kernels.split import pivotal_statistics
from mcengine.methods.split import bootstrap, split_design
from mcengine.papers.hansen_timmermann.null_models import fit_null_models
from mcengine.papers.hansen_timmermann.studies import predictive_samples
from tests.statistical import Z


@pytest.mark.parametrize("n", [25, 128, 200])
@pytest.mark.parametrize("slopes", [[0.0], [0.995], [1.02], [1.3, -0.32], [0.3, 0.0, 0.0, 0.6]])
def test_many_data_sets_at_once_give_the_bootstrap_of_each(rng, monkeypatch, n, slopes):
    shocks = rng.normal(size=(8, n + 1))
    x = signal.lfilter([1], np.r_[1, -np.array(slopes)], shocks)
    y = 3 - 0.9 * shocks + 0.4 * rng.normal(size=x.shape)
    y[4:] = signal.lfilter([1], [1, -0.6], y[4:])
    words = rng.integers(0, 2**64, (5, n // 64 + 1, 8), dtype=np.uint64)
    design = split_design(n)
    rows = wild_rows(words, *fit_null_models(x, y[:, 1:]))
    found = pivotal_statistics(rows, bootstrap.split_rule(1, design))[:, 0]
    for row in range(8):
        bits = np.unpackbits(words[:, :, row].copy().view(np.uint8), axis=1, count=n + 1, bitorder="little")
        monkeypatch.setattr(bootstrap, "random_signs", lambda *_, bits=bits: 1.0 - 2.0 * bits)
        expected = bootstrap.NullModel(x[row, :, None], y[row], 0, design).draw(rng, 5)
        np.testing.assert_allclose(found[:, row], expected, rtol=1e-6, atol=1e-6)


def test_predictive_samples_have_their_model_from_the_first_period_on(rng):
    size, slope = 40_000, 3 / np.sqrt(2 * 5)
    x, y = predictive_samples(rng, size, 5, 2, 3.0, 0.9, -0.6)
    errors = y - slope * x[:, :-1].sum(axis=2)
    shocks = (x[:, 1:] - 0.9 * x[:, :-1]) / np.sqrt(1 - 0.81)
    parts = np.c_[errors, shocks[:, :, 0], shocks[:, :, 1], x[:, 0]]
    expected = np.eye(17)
    expected[range(5), range(5, 10)] = expected[range(5, 10), range(5)] = -0.6
    assert np.abs(parts.T @ parts / size - expected).max() < Z * np.sqrt(2 / size)
