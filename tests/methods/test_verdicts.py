"""What the verdicts say, and the parts that they are made of. Their sizes are in papers/test_calibration.py."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import signal, stats

import mcengine
from mcengine import ResultWarning, threads
from mcengine.methods.backtest.faults import clustering_p_value
from mcengine.methods.backtest.slips import has_seen_its_day
from mcengine.methods.bounds.law import long_rate_slope
from mcengine.methods.intervals import bootstrap as interval_bootstrap
from mcengine.methods.intervals.limits import interval
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.monte_carlo import joint_test
from mcengine.methods.overlap import ErrorModel
from mcengine.methods.split import split_design
from mcengine.methods.split.bootstrap import NullModel, pivotal_maximum
from mcengine.methods.split.nested import nested_errors, regression_eigenvalues
from mcengine.output import progress
from mcengine.papers.calibration import samples
from mcengine.papers.calibration.split import predictive_sample

QUICK = {"simulations": 499, "jobs": 1}


def garch(rng, days, slope=0.08, memory=0.9):
    news = samples.shocks(rng, days, 6)
    sd = samples.volatility(news, slope, memory)
    return sd * news, sd


def test_the_joint_p_value_ranks_the_smallest_p_values(rng):
    draws = rng.normal(size=(400, 3)) + rng.normal(size=(400, 1))
    smallest = (stats.rankdata(-draws, "max", axis=0) / [1, 2, 0.5]).min(axis=1)
    p_values = np.array(
        [joint_test(draws[i], np.delete(draws, i, 0), np.array([1, 2, 0.5])).p_value for i in range(400)]
    )
    assert (stats.rankdata(smallest, "min") <= np.round(400 * p_values)).all()
    assert (np.round(400 * p_values) <= stats.rankdata(smallest, "max")).all()
    assert np.mean(p_values <= 0.05) == 0.05


def test_clustering_is_hypergeometric(rng):
    for rate in (0.05, 0.2, 0.9):
        hits = rng.random(300) < rate
        k, pairs = hits.sum(), np.sum(hits[1:] & hits[:-1])
        assert clustering_p_value(hits) == pytest.approx(stats.hypergeom.sf(pairs - 1, 300, k, k - 1))


@pytest.mark.slow
def test_a_wrong_hit_rate_is_not_called_dependence(rng):
    tests = [
        mcengine.backtest(rng.normal(size=1000), np.full(1000, stats.norm.isf(0.03)), 0.01, **QUICK)["var"]
        for _ in range(150)
    ]
    assert np.mean(["too many hits" in test.verdict for test in tests]) > 0.95
    assert np.mean(["ind" in test.rejected_by for test in tests]) > 0.05
    assert np.mean([len(test.faults) > 1 for test in tests]) < 0.06  # at most 2%, and three standard errors


def test_each_fault_is_named_alone(rng):
    var = np.full(2000, 2.0)
    spread = np.arange(50, 2000, 100)

    def verdict(days, depth=None):
        y = np.where(np.isin(np.arange(2000), days), -3.0, 0.1)
        pit = None if depth is None else np.where(y < 0, depth, 0.5)
        found = mcengine.backtest(y + 0.01 * rng.random(2000), var, 0.01, pit=pit, simulations=1999, jobs=1)["var"]
        assert len(found.faults) == 1 and "as given, estimation error included" in found.verdict
        return found.verdict

    assert "too few hits (2 for 20.0 expected)" in verdict(spread[:2])
    assert "cluster (10 came the day after" in verdict(np.r_[spread[:10], spread[:10] + 1])
    assert "predicted from recent hits" in verdict(np.r_[spread[:10], spread[:10] + 3])
    assert "larger than the model says" in verdict(spread, 1e-5)
    assert "p below 0.0005" in verdict(rng.choice(2000, 60, replace=False))


def test_a_discrete_test_says_that_it_is_conservative(rng):
    found = mcengine.backtest(rng.normal(size=12), np.full(12, 3.0), 0.001, **QUICK)["var"]
    assert found.verdict_size < 0.035 and "conservative" in found.verdict


def test_a_var_that_has_seen_its_day_is_caught_and_no_other(rng):
    for _ in range(30):
        y, sd = garch(rng, 1000)
        series = pd.Series(y)
        leaks = [
            np.sqrt((series**2).ewm(alpha=0.06).mean()),
            series.rolling(60, min_periods=1).std().bfill(),
            -series.rolling(100, min_periods=1).quantile(0.01).clip(upper=-0.1),
        ]
        assert all(has_seen_its_day(y[250:], leak.to_numpy()[250:]) for leak in leaks)
        assert not any(has_seen_its_day(y[250:], leak.to_numpy()[249:-1]) for leak in leaks)
        assert not has_seen_its_day(y, sd) and not has_seen_its_day(*garch(rng, 250, 0.9, 0.0))


def test_archs_default_alignment_gets_a_warning_with_the_cure(rng, recwarn):
    y = pd.Series(garch(rng, 800)[0])
    fixed = arch_model(y, mean="Zero", o=1).fix([0.02, 0.01, 0.14, 0.9])
    var = {side: 2.5 * fixed.forecast(start=0, align=side).variance["h.1"][1:] ** 0.5 for side in ("origin", "target")}
    assert not mcengine.backtest(y[1:], var["target"], 0.01, **QUICK)["h.1"].cautions and not recwarn
    with pytest.warns(ResultWarning, match='seen its own day.*align="target"'):
        assert mcengine.backtest(y[1:], var["origin"], 0.01, **QUICK)["h.1"].verdict.startswith("Caution")


@pytest.mark.parametrize("options", [{}, {"variance": "window", "nw_lags": 3}, {"weights": "unit"}, {"hac_lags": 0}])
def test_the_split_kernel_agrees_with_the_reported_statistic(rng, options):
    x, y = rng.normal(size=(11, 120, 5)).cumsum(axis=1), rng.standard_t(4, (11, 120))
    design = split_design(120, 3, trim=0.2, **options)
    eigenvalues = regression_eigenvalues(x, y, 2, design.hac_lags)
    expected = design.pivotal_maximum(*nested_errors(x, y, 2, 3), eigenvalues)
    np.testing.assert_allclose(pivotal_maximum(x, y, 2, design), expected, rtol=1e-8)


@pytest.mark.parametrize("weights", [np.ones(6), np.eye(6)[0], 0.6 ** np.arange(6)], ids=["sum", "single", "level"])
def test_overlapping_errors_give_back_their_innovations(rng, weights):
    news = rng.normal(size=2005)
    errors = np.convolve(news, weights, "valid")
    model = ErrorModel(errors, 6)
    np.testing.assert_allclose(model.weights, weights)
    np.testing.assert_allclose(model.errors(model.innovations[None])[0], errors - errors.mean(), atol=1e-6)
    assert np.corrcoef(model.innovations, news)[0, 1] > 0.99


@pytest.mark.parametrize("horizon", [1, 3])
def test_with_no_sign_changed_the_bootstrap_gives_back_the_sample(rng, monkeypatch, horizon):
    x, y = predictive_sample(rng, 300, periods=horizon, predictors=2, persistence=0.5, autocorrelation=0.5)
    regressors = np.c_[x[1:, 0], 3 * y[:-1] + 1, x[1:, 1]]
    design = split_design(299 - horizon, horizon)
    monkeypatch.setattr("mcengine.methods.split.bootstrap.random_signs", lambda rng, *shape: np.ones(shape))
    model = NullModel(regressors, y[1:], 2, design)
    observed = pivotal_maximum(np.c_[np.ones(299), regressors][None, :-horizon], y[None, 1 + horizon :], 3, design)
    np.testing.assert_allclose(model.draw(rng, 1), observed, atol=0.02)  # the news is demeaned


def test_split_says_where_the_gain_lies(rng):
    x = rng.normal(size=400)
    slopes = np.where((np.arange(400) >= 100) & (np.arange(400) < 250), 1.5, 0.0)
    dates = pd.period_range("1980-01", periods=400, freq="M")
    found = mcengine.split(pd.Series(slopes * np.roll(x, 1) + rng.normal(size=400), dates), x, **QUICK)
    assert abs((found.gain_from - dates[100]).n) < 25 and abs((found.gain_to - dates[250]).n) < 25
    assert found.share_better == np.mean(found.path["statistic"] > 0) < 0.5
    assert found.share_significant == np.mean(found.path["p_value"] < found.p_threshold) > 0
    for words in (
        str(found.gain_from),
        f"better at {found.share_better:.0%} of the splits",
        "not give better",
        "below",
    ):
        assert words in found.verdict
    assert repr(found).startswith(found.verdict[:40])
    assert mcengine.plot(found).axes[1].lines[-1].get_ydata()[0] == found.p_threshold


def test_the_threshold_and_the_verdict_agree(rng):
    tests = [mcengine.split(*predictive_sample(rng, 100, slope=0.3)[::-1], simulations=39, jobs=1) for _ in range(40)]
    rejected = [test.p_verdict <= 0.05 for test in tests]
    assert rejected == [test.p_min < test.p_threshold for test in tests] and 0 < sum(rejected) < 40


@pytest.mark.parametrize("options", [{}, {"target_lags": 2}, {"horizon": 4}])
def test_a_summed_target_without_its_horizon_gets_the_cure(rng, recwarn, options):
    x, y = predictive_sample(rng, periods=12)
    assert not mcengine.split(y, x, horizon=12, **QUICK).cautions and not recwarn
    with pytest.warns(ResultWarning, match="moving sum of 12.*--horizon 12"):
        assert "--horizon 12" in mcengine.split(y, x, **options, **QUICK).verdict


def test_a_persistent_target_is_told_to_add_lags(rng):
    x, y = predictive_sample(rng, autocorrelation=0.7)
    with pytest.warns(ResultWarning, match="autocorrelation 0.*--target-lags"):
        mcengine.split(y, x, **QUICK)
    assert not mcengine.split(y, x, target_lags=1, **QUICK).cautions


def test_a_sample_too_short_for_a_var_still_has_a_verdict(rng):
    found = mcengine.split(rng.normal(size=20), rng.normal(size=(20, 5)), trim=0.45, **QUICK)
    assert 0 < found.p_verdict <= 1 and found.verdict_samples == 499


@pytest.mark.parametrize("name", ["z2", "z4", "z5", "z6"])
def test_the_interval_bootstrap_repeats_the_estimator(rng, name):
    levels = 100 + np.cumsum(signal.lfilter([1], [1, -0.4], garch(rng, 300, 0.3, 0.0)[0]))
    raw = RawEstimators(levels, 180, 6, 4)
    null = interval_bootstrap._Null(raw, [0.5, 0.8], [name], False)
    changes = np.diff(np.log(levels) if name == "z5" else levels)
    for coverage, classes in zip((0.5, 0.8), null._raw_classes(changes[None]), strict=True):
        np.testing.assert_array_equal(classes, interval_bootstrap._classes(raw, interval(raw, coverage, [name], False)))


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
@pytest.mark.parametrize("estimator", ["z4", "combined"])
@pytest.mark.parametrize(("scale", "shift", "words"), [(2.5, 0, "too narrow"), (0.3, 0, "too wide"), (1, 1, "too low")])
def test_interval_faults_are_named(rng, estimator, scale, shift, words):
    levels = 500 + np.cumsum(np.r_[rng.normal(size=250), shift + scale * rng.normal(size=200)])
    options = {"train_end": 249, "coverage": 0.8, "lags": 1, "arch_lags": 1, "simulations": 99, "jobs": 1}
    found = mcengine.intervals(levels, estimator=estimator, **options)
    assert words in found[0.8][estimator].verdict and found[0.8]["z2"].p_verdict is None
    assert repr(found).startswith(f"{estimator}: The 80% intervals are rejected") and "z1  the median" in repr(found)


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_the_bounds_verdict_is_exact_at_the_rho_that_a_rational_long_rate_reveals(rng):
    short = samples.autoregression(rng.normal(size=400), 0.9)[-120:]
    long = 2 + long_rate_slope(0.9, 20) * short
    found, known = mcengine.bounds(short, long, term=20), mcengine.bounds(short, long, term=20, rho=0.9)
    assert found.verdict_rho == pytest.approx(0.9)
    for name, seen in found.observed.items():
        assert seen.p_verdict == pytest.approx(known.observed[name].p_value) == known.observed[name].p_verdict
    assert "as known" in known.observed["own-mean"].verdict
    assert "too volatile to be rational" in mcengine.bounds(short, 8 * long, term=20).observed["own-mean"].verdict


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
@pytest.mark.slow
def test_noise_in_the_short_rate_does_not_pass_for_low_persistence(rng):
    p_values = []
    for _ in range(60):
        level = samples.autoregression(rng.normal(size=500), 0.97)[-150:]
        found = mcengine.bounds(level + 2 * rng.normal(size=150), long_rate_slope(0.97, 20) * level, term=20)
        p_values.append(found.observed["own-mean"].p_verdict)
    assert np.mean(np.array(p_values) <= 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)


def test_the_revision_verdict_does_not_depend_on_the_errors_option(rng):
    y = garch(rng, 900)[0]
    normal, resampled = (mcengine.revision(y, "garch", train=500, errors=e, **QUICK) for e in ("normal", "resampled"))
    assert normal.p_verdict == resampled.p_verdict and normal.p_adjusted != resampled.p_adjusted
    assert all("allows for the estimation error" in test.verdict for test in normal.coverage.values())


def test_every_command_has_its_verdict_in_json(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y, sd = garch(np.random.default_rng(1), 400)
    level = 50 + samples.autoregression(y, 0.9)
    pd.DataFrame({"y": y, "var": 2.5 * sd, "level": level, "long": 0.4 * level}).to_csv("d.csv", index=False)
    for arguments, path in (
        ("backtest d.csv --returns y --var var --level 0.01", ["var"]),
        ("split d.csv --target y --extra var", []),
        ("revision d.csv --column level --model ar --train 200", []),
        ("revision d.csv --column level --model ar --train 200", ["coverage", "var_0.05"]),
        ("revision d.csv --forecast y --forecast var", []),
        ("intervals d.csv --column level --estimator z2", ["0.8", "z2"]),
        ("bounds d.csv --short level --long long --term 20", ["spectral", "observed"]),
    ):
        found = json.loads(cli(*arguments.split(), "--json")[1])
        for key in path:
            found = found[key]
        assert 0 <= found["p_verdict"] <= 1 and "5%" in found["verdict"]


def test_a_long_simulation_shows_progress(monkeypatch, capsys):
    def run():
        return threads.simulate(lambda rng, size: rng.random(size), 50, 0, 10, 1)

    quiet = run()
    assert not capsys.readouterr().err
    monkeypatch.setattr(threads, "_QUIET_SECONDS", -1)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    np.testing.assert_array_equal(run(), quiet)
    assert "Simulating: 20 of 50" in capsys.readouterr().err


def test_a_trend_in_the_benchmark_hides_no_predictor(rng):
    x = rng.normal(size=300)
    found = mcengine.split(rng.normal(size=300) + np.roll(x, 1), x, np.arange(300.0), **QUICK)
    assert (found.p_verdict, found.verdict_samples) == (1 / 500, 499)


@pytest.mark.slow
def test_a_rare_dummy_holds_its_size(rng):
    dummy = np.arange(150) == 5
    p_values = [mcengine.split(rng.normal(size=150), dummy, simulations=39, jobs=1).p_verdict for _ in range(150)]
    assert np.mean(np.array(p_values) <= 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)


def test_errors_that_reverse_are_said_to_make_the_test_conservative(rng):
    with pytest.warns(ResultWarning, match="conservative.*--target-lags"):
        mcengine.split(np.diff(rng.normal(size=301)), rng.normal(size=300), **QUICK)


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_bounds_tell_of_changing_volatility_and_of_units(rng):
    short = 5 + samples.autoregression(rng.normal(size=200) * np.repeat([0.1, 0.5], 100), 0.9)
    verdict = mcengine.bounds(short / 12, 3 + 0.4 * short, term=20).observed["own-mean"].verdict
    assert verdict.startswith("Caution") and "same unit" in verdict and "bootstrap" in verdict
