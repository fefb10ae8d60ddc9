import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import kernels
from mcengine.methods.critical_values.nested_law import SCHEMES, TESTS, draw_nested, exact_law, nested_statistic
from tests.statistical import Z, assert_mean, assert_rate, assert_same_law


def literal_limit(rng, size, scheme, split, n=2000):
    """Gain and noise from forecasting n normal draws by their recursive, rolling or fixed mean."""
    z, m = rng.normal(size=(size, n)), round(split * n)
    totals, t = np.cumsum(np.c_[np.zeros(size), z], axis=1), np.arange(m, n)
    means = {
        "recursive": totals[:, t] / t,
        "rolling": (totals[:, t] - totals[:, t - m]) / m,
        "fixed": totals[:, [m] * len(t)] / m,
    }
    return (means[scheme] * z[:, m:]).sum(axis=1), (means[scheme] ** 2).sum(axis=1)


@pytest.mark.parametrize("split", [0.15, 0.5, 0.8])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.slow
def test_kernels_have_the_law_of_real_forecasts(rng, scheme, split):
    ours, literal = kernels.nested_limit(rng, 200_000, scheme, split), literal_limit(rng, 5000, scheme, split)
    for test in TESTS:
        assert_same_law(nested_statistic(test, *ours, ours[1]), nested_statistic(test, *literal, literal[1]))
    expected = -np.log(split) if scheme == "recursive" else (1 - split) / split
    assert_mean(np.c_[ours[0], ours[0] ** 2, ours[1]], [0, expected, expected])  # Ito's isometry


@pytest.mark.parametrize("weights", [[1.0], [1.0] * 4, [3.0, 0.5]])
def test_exact_laws_against_simulation(rng, weights):
    alphas, checked = np.array([0.9, 0.1, 0.01]), 0
    for scheme in ("recursive", "fixed"):
        for test in TESTS:
            if law := exact_law(test, scheme, 0.3, np.array(weights)):
                assert_rate(
                    draw_nested(rng, 200_000, test, scheme, 0.3, np.array(weights))[:, None] > law.isf(alphas), alphas
                )
                checked += 1
    assert checked >= 4


def test_closed_forms():
    found = mcengine.critical_values("mse-f", q=2, split=0.25, statistic=60)
    assert found.critical_values["0.05"] == pytest.approx(2 * np.log(10) * np.sqrt(0.75) + 2 * np.log(0.25))
    assert found.p_value == pytest.approx(np.exp(-(60 - 2 * np.log(0.25)) / np.sqrt(0.75) / 2) / 2, rel=1e-9, abs=0)
    fixed = mcengine.critical_values("mse-t", q=3, split=0.2, scheme="fixed", statistic=0.4)
    assert fixed.exact and fixed.p_value == pytest.approx(stats.nct.sf(np.sqrt(3), 3, -0.4))


def test_simulated_critical_values_and_p_values_hold_for_real_forecasts(rng):
    found = mcengine.critical_values("enc-new", scheme="rolling", split=0.4, statistic=1.0, simulations=20_000, jobs=1)
    gain = literal_limit(rng, 5000, "rolling", 0.4)[0]
    assert not found.exact
    for point, tail in [(1.0, found.p_value), *((value, float(key)) for key, value in found.critical_values.items())]:
        assert abs(np.mean(gain > point) - tail) < Z * np.sqrt(tail * (1 - tail) * (1 / 5000 + 1 / 20_000))


def test_one_split_needs_no_adjustment_and_threads_change_nothing():
    found = mcengine.critical_values("min-p", q=2, splits=1, statistic=0.03, simulations=50_000, jobs=1)
    assert abs(found.critical_values["0.05"] - 0.05) < Z * found.standard_errors["0.05"]
    assert abs(found.p_value - 0.03) < Z * found.p_value_se
    assert found == mcengine.critical_values("min-p", q=2, splits=1, statistic=0.03, simulations=50_000, jobs=2)


def test_coverage_from_the_command_line(cli):
    found = json.loads(
        cli("critical-values", "uc", "--observations", 250, "--level", 0.01, "--statistic", 5.025168, "--json")[1]
    )
    assert found["p_value"] == pytest.approx(0.094760, abs=1e-6)
    assert all(found["sizes"][key] <= float(key) < found["sizes_at_or_above"][key] for key in ("0.10", "0.05", "0.01"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mse-f --split 1", "between 0 and 1"),
        ("mse-f --q 0", "q must be at least 1"),
        ("mse-f --q 3 --weights 1", "there are 1 weights"),
        ("mse-f --trim 0.2", "does not take trim"),
        ("min-p --scheme rolling", "does not take scheme"),
        ("min-p --trim 0.5", "trim must be"),
        ("uc --level 0.99", "did you mean 0.01"),
        ("enc-t --replications 100", "too few"),
        ("dm", "is not one of"),
    ],
)
def test_bad_options(refused, arguments, words):
    assert words in refused("critical-values", *arguments.split())


@pytest.mark.slow
def test_tables_are_written_from_stored_draws(tmp_path):
    mcengine.critical_value_tables(tmp_path, replications=500, jobs=1)
    nested = pd.read_csv(tmp_path / "nested.csv").set_index(["test", "scheme", "q", "pi", "alpha"])
    assert len(nested) == 4 * 3 * 10 * 13 * 3 and (tmp_path / "enc-t-rolling.tex").exists()
    assert pd.read_csv(tmp_path / "unit-roots.csv")["z"].abs().max() < 5
    run = mcengine.load(tmp_path / "nested")
    cell = run.grid.query("scheme == 'rolling' and ratio == 1").index[0]
    assert nested.loc[("enc-new", "rolling", 3, 1.0, 0.05), "value"] == pytest.approx(
        np.quantile(run.draws("gain", cell)[:, 2], 0.95)
    )


@pytest.mark.slow
def test_against_mccracken_and_clark_mccracken(external, rng):
    """Their tables come from 5,000 paths each; a handful of 1,000 entries may be misprints."""
    published = pd.concat(
        [
            pd.read_csv(external / "oracles/mccracken_mse_t.csv").assign(statistic="MSE-T"),
            pd.read_csv(external / "oracles/clark_mccracken_enc.csv"),
        ]
    ).query("pi > 0")
    scores = []
    for (scheme, ratio), rows in published.groupby(["scheme", "pi"]):
        gain, noise = (
            part.reshape(10, -1).cumsum(axis=0) for part in kernels.nested_limit(rng, 400_000, scheme, 1 / (1 + ratio))
        )
        for row in rows.itertuples():
            draws = nested_statistic(row.statistic.lower(), gain[row.k2 - 1], noise[row.k2 - 1], noise[row.k2 - 1])
            alpha = 1 - row.quantile
            scores.append((np.mean(draws > row.value) - alpha) / np.sqrt(alpha * (1 - alpha) * (1 / 5000 + 1 / 40_000)))
    assert len(scores) > 500 and np.mean(np.abs(scores) > Z) < 0.01


def test_a_coverage_statistic_that_was_rounded_up_keeps_its_p_value():
    days, hits, level = 1762, np.arange(200), 0.01
    rate = hits / days
    statistics = 2 * (stats.binom.logpmf(hits, days, rate) - stats.binom.logpmf(hits, days, level))
    expected = stats.binom.pmf(hits, days, level)[statistics >= statistics[27]].sum()
    assert round(statistics[27], 3) > statistics[27]
    found = mcengine.critical_values("uc", observations=days, statistic=round(statistics[27], 3))
    assert found.p_value == pytest.approx(expected)
