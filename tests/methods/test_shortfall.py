"""Expected shortfall, overlapping returns and rankings in `backtest`."""

import importlib.util
import json

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.kernels.hits import Hits
from mcengine.methods.backtest import shortfall
from mcengine.methods.backtest.null import Overlapping, subsample_order
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import samples
from tests.statistical import Z, assert_rate

QUICK = {"simulations": 499, "jobs": 1}
A = 0.025
LAW = stats.t(5)
VAR = LAW.isf(A)
ES = -LAW.expect(ub=-VAR, conditional=True)


def slow_wealth(y, var, es):
    e = np.maximum(-y - var, 0) / (A * (es - var))
    return np.mean([np.cumprod(1 + stake * (e - 1)) for stake in (0.005, 0.01, 0.02, 0.05)], axis=0)


def slow_du_escanciano(u, level):
    h = np.maximum(level - u, 0) / level - level / 2
    covariances = np.array([np.mean(h[lag:] * h[: len(h) - lag]) for lag in range(6)])
    mean = np.sqrt(len(u)) * h.mean() / np.sqrt(level * (1 / 3 - level / 4))
    return mean, len(u) * np.sum((covariances[1:] / covariances[0]) ** 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_statistics_are_those_of_their_formulas(rng, sign):
    scale = 1 + rng.random(600)
    y, var, es = 1.4 * scale * LAW.rvs(600, random_state=rng), scale * VAR, scale * ES
    pit = LAW.cdf(y / scale)
    options = {"es": sign * es, "pit": pit, "var_as": "loss" if sign > 0 else "quantile"}
    found = mcengine.backtest(y, sign * var, A, **options, **QUICK)["var"].es
    wealth = slow_wealth(y, var, es)
    assert found.z2 == pytest.approx(1 + np.mean(y * (y < -var) / (A * es)))
    assert (found.e_value, found.p_value) == pytest.approx((wealth[-1], 1 / wealth.max()))
    statistics = found.du_escanciano.statistic, found.du_escanciano_conditional.statistic
    assert statistics == pytest.approx(slow_du_escanciano(pit, A))


def test_many_sequences_at_once_agree_with_one_at_a_time(rng):
    u = rng.random((200, 30))
    hits = Hits.from_flags(u < 0.1)
    found = np.transpose(shortfall.du_escanciano(hits, u[u < 0.1], 0.1))
    np.testing.assert_allclose(found, [slow_du_escanciano(row, 0.1) for row in u])
    y = 1.3 * LAW.ppf(u)
    final, evidence = shortfall.e_process(Hits.from_flags(y < -VAR), (-y[y < -VAR] - VAR) / (ES - VAR), A, 1)
    wealth = np.array([slow_wealth(row, VAR, ES) for row in y])
    np.testing.assert_allclose(
        [final, evidence], np.log([wealth[:, -1], np.maximum(wealth.max(axis=1), 1)]), atol=1e-12
    )


def test_at_a_longer_horizon_the_e_value_is_the_mean_of_the_subsamples(rng):
    y = np.convolve(rng.normal(size=305), np.ones(3), "valid")
    found = mcengine.backtest(y, np.full(303, 3.0), A, es=np.full(303, 3.5), horizon=3, **QUICK)["var"].es
    expected = np.mean([slow_wealth(y[first::3], 3.0, 3.5)[-1] for first in range(3)])
    assert (found.e_value, found.p_value) == pytest.approx((expected, min(1 / expected, 1)))


def test_du_escancianos_p_values_are_those_of_uniform_transforms(rng):
    y = 1.1 * LAW.rvs(250, random_state=rng)
    found = mcengine.backtest(y, np.full(250, VAR), A, es=np.full(250, ES), pit=LAW.cdf(y), simulations=20_000)[
        "var"
    ].es
    null = np.abs([slow_du_escanciano(row, A) for row in rng.random((3000, 250))])
    for test, draws in zip((found.du_escanciano, found.du_escanciano_conditional), null.T, strict=True):
        share = np.mean(draws >= abs(test.statistic))
        assert abs(test.p_exact - share) < Z * np.sqrt(share * (1 - share) * (1 / 3000 + 1 / 20_000))


def test_a_low_shortfall_is_rejected_and_named_though_the_var_is_right(rng):
    y, var = LAW.rvs(4000, random_state=rng), np.full(4000, VAR)
    found = mcengine.backtest(y, var, A, es=var + (ES - VAR) / 3, **QUICK)["var"]
    assert found.p_verdict <= 0.05 and "expected shortfall is too low" in found.faults[-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.assign(es=f["var"] - 0.1), "swapped"),
        (lambda f: f.assign(es=-f["es"]), "same sign"),
        (lambda f: f.assign(es=f["es"].mask(f.index == 7, 1.0)), "at 8 (1 such day)"),
    ],
)
def test_a_shortfall_below_the_var_is_refused(rng, refused, tmp_path, change, words):
    change(pd.DataFrame({"y": rng.normal(size=50), "var": 2.0, "es": 2.5})).to_csv(tmp_path / "d.csv", index=False)
    line = refused("backtest", tmp_path / "d.csv", "--returns", "y", "--var", "var", "--es", "es", "--level", A)
    assert "greater loss than VaR" in line and words in line


def test_simulated_overlapping_hits_have_the_rate_and_the_runs_of_normal_sums(rng):
    y = np.convolve(rng.normal(size=20_004), np.ones(5), "valid")
    null = Overlapping(y, np.ones(len(y)), 0.05, 5, Simulation(200))
    hits = null.draw(rng, 50).hits
    flags = np.zeros((50, len(y)), bool)
    flags[hits.rows, subsample_order(len(y), 5)[hits.days]] = True
    assert_rate(flags[:, ::5].ravel(), 0.05)
    cut = stats.norm.ppf(0.05)
    assert_rate(
        (flags[:, :-1] & flags[:, 1:])[:, ::6].ravel(),
        stats.multivariate_normal.cdf([cut, cut], cov=[[1, 0.8], [0.8, 1]]),
    )


def test_overlap_and_the_horizon_must_agree(rng, recwarn):
    daily = rng.standard_t(5, 1009)
    sums, var = np.convolve(daily, np.ones(10), "valid"), np.full(1000, 9.8)
    assert not mcengine.backtest(sums, var, 0.01, horizon=10, **QUICK)["var"].cautions and not recwarn
    with pytest.warns(ResultWarning, match="overlapping sums of 10 days.*--horizon 10"):
        mcengine.backtest(sums, var, 0.01, **QUICK)
    with pytest.warns(ResultWarning, match="does not look like overlapping"):
        mcengine.backtest(daily[:1000], var, 0.01, horizon=10, **QUICK)
    with pytest.raises(InputError, match="horizon of 2,000 days needs"):
        mcengine.backtest(sums, var, 0.01, horizon=2000)


def test_a_var_beside_the_sum_of_past_days_is_told_how_far_to_shift(rng):
    daily = pd.Series(rng.standard_t(5, 1100))
    var = 8 * np.sqrt((daily**2).ewm(alpha=0.06).mean()).shift()
    past = daily.rolling(10).sum()
    with pytest.warns(ResultWarning, match="seen 9 of the 10 days.*down 9 rows"):
        mcengine.backtest(past[50:], var[50:], 0.01, horizon=10, **QUICK)
    assert not mcengine.backtest(past[50:], var.shift(9)[50:], 0.01, horizon=10, **QUICK)["var"].cautions


@pytest.fixture
def rivals(rng):
    news = samples.shocks(rng, 2000)
    sd = samples.volatility(news, 0.1, 0.88)
    scales = pd.DataFrame({"low": 0.5 * sd, "near": sd * np.exp(0.02 * rng.normal(size=2000)), "true": sd, "same": sd})
    return sd * news, scales * stats.norm.isf(A), scales * stats.norm.pdf(stats.norm.ppf(A)) / A


@pytest.mark.parametrize("joint", [False, True])
def test_models_are_ranked_by_loss_with_archs_confidence_set(rivals, joint):
    y, var, es = rivals
    found = mcengine.backtest(y, var, A, es=es if joint else None, **QUICK)
    errors = var.add(y, axis=0)
    losses = (-errors).clip(lower=0) / (A * es) + var / es + np.log(es) - 1 if joint else errors * (A - (errors < 0))
    table = found.ranking.set_index("model")
    assert table["loss"].to_dict() == pytest.approx(losses.mean().to_dict()) and table["loss"].is_monotonic_increasing
    direct = MCS(losses.drop(columns="same"), 0.05, 2000, 44, seed=0)
    direct.compute()
    assert table["p_mcs"].drop("same").to_dict() == direct.pvalues["Pvalue"].to_dict()
    assert found["same"].ranking == found["true"].ranking and not found["low"].ranking.in_confidence_set
    assert "cannot be told apart" in repr(found) and " ".join(repr(found).split()).endswith("worse: low.")


def test_without_arch_the_ranking_names_the_extra(rivals, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    found = mcengine.backtest(*rivals[:2], A, **QUICK)
    assert found["low"].ranking.rank == 4 and ".[ranking]" in repr(found)


def test_only_columns_of_one_level_are_ranked_together(rivals):
    found = mcengine.backtest(*rivals[:2], [0.1, A, A, 0.01], **QUICK)
    assert set(found.ranking["model"]) == {"near", "true"} and found["low"].ranking is None


def test_the_worst_window_is_named_and_drawn(rng, cli, tmp_path):
    frame = pd.DataFrame(
        {"y": rng.normal(size=1000), "var": 5.0, "es": 6.0}, pd.bdate_range("2006-01-02", periods=1000)
    )
    frame.iloc[300:420:10, 0] = -7
    frame.rename_axis("date").to_csv(tmp_path / "d.csv")
    options = ["--returns", "y", "--var", "var", "--es", "es", "--level", 0.01, "--plot", tmp_path / "b.png"]
    found = json.loads(cli("backtest", tmp_path / "d.csv", *options, "--json")[1])["var"]
    worst = found["worst_window"]
    assert (found["traffic_light"]["zone"], worst["zone"], worst["hits"]) == ("green", "red", 12)
    assert (worst["first"], worst["last"]) == tuple(str(frame.index[day].date()) for day in (161, 410))
    assert {"z2", "e_value", "p_value"} <= found["es"].keys() and (tmp_path / "b.png").stat().st_size > 10_000
    lower = mcengine.plot(mcengine.backtest(frame["y"], frame["var"], 0.01, **QUICK)).axes[1]
    np.testing.assert_array_equal(lower.lines[0].get_ydata(), (frame["y"] < -5).rolling(250).sum().dropna())


def test_rounding_and_a_look_ahead_decide_no_ranking(rivals):
    y, var, _ = rivals
    columns = pd.DataFrame(
        {"true": var["true"], "rounded": var["true"].round(3) + 0.001, "leak": var["true"].shift(-1)}
    )
    with pytest.warns(ResultWarning, match="leak.*seen its own day"):
        found = mcengine.backtest(y[:-1], columns[:-1], A, **QUICK)
    assert found.ranking.set_index("model")["p_mcs"].to_dict() == {"true": 1, "rounded": 1}


def test_columns_with_the_vars_names_are_paired_by_name(rivals):
    y, var, es = rivals
    in_order, reverse = (mcengine.backtest(y, var, A, es=given, **QUICK) for given in (es, es.iloc[:, ::-1]))
    assert in_order["true"].es == reverse["true"].es
