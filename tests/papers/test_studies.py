"""The tables' studies work on blocks of samples, and must give what the methods give on each one."""

import numpy as np
import pytest
from scipy import signal, stats

import mcengine
from mcengine.kernels.predictive import predictive_rows
from mcengine.methods.backtest.battery import backtest_rows
from mcengine.methods.split import bootstrap, split_design
from mcengine.methods.split.nested import SplitDesign, nested_errors
from mcengine.papers.hansen_timmermann.studies import (
    bootstrap_test,
    bootstrap_tests,
    predictive_samples,
    recursive_forecasts,
)
from mcengine.papers.hoogerheide.studies import revision_backtest, revision_variants
from mcengine.papers.lucas_zhang.studies import backtested_samples, normal_var
from mcengine.simd.layout import from_lanes
from tests.statistical import Z, assert_same_law


@pytest.mark.parametrize("n", [25, 128, 200])
@pytest.mark.parametrize("slopes", [[0.0], [0.995], [1.02], [1.3, -0.32], [0.3, 0.0, 0.0, 0.6]])
def test_many_data_sets_at_once_give_the_bootstrap_of_each(rng, monkeypatch, n, slopes):
    shocks = rng.normal(size=(8, n + 1))
    x = signal.lfilter([1], np.r_[1, -np.array(slopes)], shocks)
    y = 3 - 0.9 * shocks + 0.4 * rng.normal(size=x.shape)
    y[4:] = signal.lfilter([1], [1, -0.6], y[4:])
    words = np.random.default_rng(1).integers(0, 2**64, (5, n // 64 + 1, 8), dtype=np.uint64)
    design = split_design(n)
    found = bootstrap.NullModels(x, y[:, 1:], design).draw(np.random.default_rng(1), 5)
    for row in range(8):
        bits = np.unpackbits(words[:, :, row].copy().view(np.uint8), axis=1, count=n + 1, bitorder="little")
        monkeypatch.setattr(bootstrap, "random_signs", lambda *_, bits=bits: 1.0 - 2.0 * bits)
        expected = bootstrap.NullModel(x[row, :, None], y[row], 0, design).draw(rng, 5)
        np.testing.assert_allclose(found[:, row], expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.slow
def test_one_pass_gives_the_revision_test_with_and_without_weights(weighted):
    def draws(study, weighted):
        return study.function(np.random.default_rng(1), 64, "arch", 0.5, 0.5, 0.1, 300, 100, 3, 39, weighted)

    found = draws(revision_variants, weighted)
    main, plain = draws(revision_backtest, weighted), draws(revision_backtest, False)
    for name, values in main.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9)
    for name in ("revision_strict", "revision_adjusted"):
        np.testing.assert_array_equal(found[f"unweighted_{name}"], plain[name])
    critical = stats.f.isf(0.05, 3, 97)
    np.testing.assert_array_equal(found["revision_f"], main["statistic"] > critical)
    np.testing.assert_array_equal(found["unweighted_revision_f"], plain["statistic"] > critical)


def test_predictive_samples_have_their_model_from_the_first_period_on(rng):
    size, slope = 40_000, 3 / np.sqrt(2 * 5)
    x, y = predictive_samples(rng, size, 5, 2, 3.0, 0.9, -0.6)
    errors = y - slope * x[:, :-1].sum(axis=2)
    shocks = (x[:, 1:] - 0.9 * x[:, :-1]) / np.sqrt(1 - 0.81)
    parts = np.c_[errors, shocks[:, :, 0], shocks[:, :, 1], x[:, 0]]
    expected = np.eye(17)
    expected[range(5), range(5, 10)] = expected[range(5, 10), range(5)] = -0.6
    assert np.abs(parts.T @ parts / size - expected).max() < Z * np.sqrt(2 / size)


def test_recursive_forecasts_are_the_papers_standardised_statistic():
    found = recursive_forecasts.function(np.random.default_rng(1), 8, 100, 2, 3.0, 0.5, -0.5, 0.1)
    rows = from_lanes(predictive_rows(np.random.default_rng(1), 8, 100, 2, 3 / np.sqrt(200), 0.5, -0.5), 8)
    splits = np.arange(10, 91)
    path = SplitDesign(splits).statistics(*nested_errors(rows[:, :, :-1], rows[:, :, -1], 1))
    path = (path - 2 * np.log(splits / 100)) / np.sqrt(1 - splits / 100)
    np.testing.assert_allclose([found["middle"], found["maximum"]], [path[:, 40], path.max(axis=1)])


@pytest.mark.slow
def test_a_block_of_bootstrap_tests_has_the_law_of_single_ones(rng):
    design = {"n": 60, "c": 2.0, "persistence": 0.95, "correlation": -0.9, "bootstrap": 19}
    block = bootstrap_tests.function(rng, 1003, **design)
    single = [bootstrap_test.function(rng, **design) for _ in range(500)]
    for name, values in block.items():
        assert_same_law(values, [one[name] for one in single])


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
@pytest.mark.parametrize("forecaster", ["correct", "constant"])
def test_a_block_of_backtests_has_each_ones_p_values(rng, forecaster):
    y, believed = backtested_samples(rng, 4, forecaster, 300)
    found = backtest_rows(rng, *normal_var(y, believed, 0.05), 0.05, 4000)
    for row in range(4):
        var, pit = stats.norm.isf(0.05) * believed[row], stats.norm.cdf(y[row] / believed[row])
        for name, test in mcengine.backtest(y[row], var, 0.05, pit=pit, simulations=4000)["var"].tests.items():
            assert found[name].asymptotic[row] == pytest.approx(test.p_value)
            assert found[name].exact[row] == pytest.approx(test.p_exact, abs=Z * 2**0.5 * test.p_exact_se + 1e-12)
